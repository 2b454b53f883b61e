//! A group on a radio system that has no call set-up: a user presses PTT, talks, and releases it.
//!
//! The core needs a call around these overs. [`HangTimeCall`] starts one with the first over, and
//! ends it when nobody has transmitted for the hang time.

use std::time::Duration;

use codecs::Frame;
use gateway_config::{CallTypeId, GroupId};
use lmr_types::call::{
    Command, Departure, Duplex, Event, FloorRequest, FloorResponse, Offer, PartyId, Playback,
    QueueingCapability, Reception, Revocation, TalkerPriority,
};
use lmr_types::clock::Instant;
use lmr_types::failure::LegFailure;
use lmr_types::identity::Talker;
use lmr_types::railway::restriction::objection;

use super::LinkContext;

/// An emergency in which nobody has spoken yet is kept up this long, to be answered.
const ANSWER_TIME: Duration = Duration::from_secs(30);

/// What is known about the user who is transmitting.
#[derive(Clone, Debug, PartialEq)]
pub struct Over {
    pub talker: Option<Talker>,
    pub signalled_type: Option<CallTypeId>,
    pub priority: TalkerPriority,
}

pub struct HangTimeCall {
    group: GroupId,
    /// `None` while the far end cannot hear.
    reception: Option<Reception>,
    hang_time: Duration,
    party: Option<PartyId>,
    /// The call began on this side, which must therefore end it.
    is_caller: bool,
    /// The core has given the call this link's channel.
    connected: bool,
    over: Option<Over>,
    /// The core's talk for `over`; `None` if the core denied it.
    request: Option<FloorRequest>,
    playing: bool,
    quiet_since: Instant,
    awaits_answer: bool,
}

impl HangTimeCall {
    pub fn new(
        group: GroupId,
        reception: impl Into<Option<Reception>>,
        hang_time: Duration,
    ) -> Self {
        let reception = reception.into();
        let (party, is_caller, connected, over, request, playing, quiet_since) = Default::default();
        Self {
            group,
            reception,
            hang_time,
            party,
            is_caller,
            connected,
            over,
            request,
            playing,
            quiet_since,
            awaits_answer: false,
        }
    }

    pub fn party(&self) -> Option<PartyId> {
        self.party
    }

    /// Whether the core wants this group carried here.
    pub fn is_connected(&self) -> bool {
        self.connected
    }

    pub fn set_reception(&mut self, reception: Option<Reception>, cx: &mut LinkContext) {
        if std::mem::replace(&mut self.reception, reception) != reception {
            self.party.inspect(|&party| self.listen(party, cx));
        }
    }

    pub fn over(&self) -> Option<&Over> {
        self.over.as_ref()
    }

    /// Handles the press of an emergency button.
    pub fn declare_emergency(&mut self, caller: Option<Talker>, cx: &mut LinkContext) {
        self.declare(caller, Some(cx.table().emergency().id), cx);
        self.awaits_answer = true;
    }

    /// Starts a call, or raises the one there is, with nobody talking.
    pub fn declare(
        &mut self,
        caller: Option<Talker>,
        signalled_type: Option<CallTypeId>,
        cx: &mut LinkContext,
    ) -> PartyId {
        (self.quiet_since, self.awaits_answer) = (cx.now, false);
        // A barred caller must not raise a running call, which might then stop another.
        let objection = objection(cx.config, self.group, caller.as_ref(), [signalled_type, None]);
        let signalled_type = signalled_type.filter(|_| objection.is_none());
        if let Some(party) = self.party {
            signalled_type
                .inspect(|&signalled_type| cx.emit(self.group, Event::Upgraded { signalled_type }));
            return party;
        }
        let party = *self.party.insert(cx.new_party());
        self.is_caller = true;
        let offer = Offer {
            party,
            caller,
            signalled_type,
            is_system: true,
            is_home: false,
            confirm_within: None,
        };
        cx.emit(self.group, Event::Offered(offer));
        party
    }

    /// Adopts a party that the link is about to offer in a private call, which has no hang time.
    pub fn adopt(&mut self, party: PartyId) {
        self.party = Some(party);
    }

    /// Somebody has keyed up, or more has become known of the one who has.
    pub fn key_up(&mut self, over: Over, cx: &mut LinkContext) {
        let before = self.over.replace(over.clone());
        self.awaits_answer = false;
        // An over that was turned down gets another chance only by becoming more urgent.
        let is_hopeless = self.request.is_none()
            && before.as_ref().is_some_and(|it| it.signalled_type == over.signalled_type);
        if is_hopeless || before.as_ref() == Some(&over) {
            return;
        }
        let Over { talker, signalled_type, priority } = over;
        let party = self.party.unwrap_or_else(|| self.declare(talker.clone(), signalled_type, cx));
        let talk = self.request.as_ref().map_or_else(|| cx.new_talk(party), |request| request.talk);
        let request = FloorRequest {
            talk,
            talker,
            signalled_type,
            priority,
            patience: QueueingCapability::OnAir,
            duplex: Duplex::Half,
        };
        cx.emit(self.group, Event::FloorRequested(self.request.insert(request).clone()));
    }

    /// The next frame of the over; `None` for one that was lost.
    pub fn voice(&mut self, frame: Option<Frame>, cx: &mut LinkContext) {
        if let Some(request) = &self.request {
            cx.emit(self.group, Event::Voice { talk: request.talk, frame });
        }
    }

    pub fn key_down(&mut self, cx: &mut LinkContext) {
        if self.over.take().is_some() {
            self.quiet_since = cx.now;
        }
        if let Some(request) = self.request.take() {
            cx.emit(self.group, Event::TalkEnded { talk: request.talk });
        }
    }

    /// Drops out of the call: the link is down, or the radio has gone to another group.
    pub fn leave(&mut self, how: Departure, cx: &mut LinkContext) {
        self.key_down(cx);
        self.playing = false;
        self.is_caller &= how == Departure::Suspended;
        if let Some(party) = self.party.take() {
            cx.emit(self.group, Event::Left { party, how });
        }
    }

    /// Updates the call's state from a command. `fault` says why the link cannot carry a call at
    /// present. The caller sees every command too, and does what it requires on the wire.
    pub fn handle_command(&mut self, command: &Command, fault: Option<&str>, cx: &mut LinkContext) {
        match *command {
            Command::Admit { party, .. } | Command::Wait { party, .. }
                if self.party != Some(party) =>
            {
                cx.emit(self.group, Event::Left { party, how: Departure::HungUp });
            }
            Command::Admit { party, .. } => self.listen(party, cx),
            Command::Connect(_) => {
                (self.connected, self.quiet_since) = (true, cx.now);
                let party = *self.party.get_or_insert_with(|| {
                    let party = cx.new_party();
                    cx.emit(self.group, Event::Inviting { party, who: None });
                    party
                });
                match fault {
                    Some(why) => {
                        self.leave(Departure::Failed(LegFailure::Bearer(why.to_owned())), cx)
                    }
                    None => self.listen(party, cx),
                }
            }
            // Someone who is on the air stays a party, to be heard when the call resumes.
            Command::Suspend => {
                self.connected = false;
                if self.over.is_none() {
                    self.leave(Departure::Suspended, cx);
                }
            }
            Command::Release(_) => {
                (self.party, self.request) = (None, None);
                // An emergency that is still on the air makes a new call with its next word.
                self.over.take_if(|over| cx.is_emergency(self.group, &[over.signalled_type]));
                (self.is_caller, self.connected, self.playing) = (false, false, false);
            }
            Command::Floor { talk, floor_response }
                if self.request.as_ref().is_some_and(|it| it.talk == talk) =>
            {
                match floor_response {
                    FloorResponse::Revoked(Revocation::Silent) => {
                        (self.over, self.request, self.quiet_since) = (None, None, cx.now)
                    }
                    FloorResponse::Denied(_) | FloorResponse::Revoked(Revocation::ByHome) => {
                        self.request = None
                    }
                    _ => {}
                }
            }
            Command::Play { ref playback, .. } => {
                self.awaits_answer = false;
                (self.playing, self.quiet_since) = (!matches!(playback, Playback::End), cx.now);
            }
            Command::Wait { .. }
            | Command::CallTypeChanged(_)
            | Command::Line(_)
            | Command::Floor { .. }
            | Command::ShareFloor { .. } => {}
        }
    }

    fn listen(&self, party: PartyId, cx: &mut LinkContext) {
        cx.emit(self.group, Event::Listening { party, reception: self.reception });
    }

    /// Hang time does not run while a call is queued, because the call waits to be resumed.
    pub fn next_deadline(&self) -> Option<Instant> {
        let hangs = self.is_caller
            && self.connected
            && self.party.is_some()
            && self.over.is_none()
            && !self.playing;
        let least = if self.awaits_answer { ANSWER_TIME } else { Duration::ZERO };
        hangs.then(|| self.quiet_since + self.hang_time.max(least))
    }

    /// Hangs up now if the call is only waiting for its hang time to pass.
    pub fn end_hang_time(&mut self, cx: &mut LinkContext) {
        if self.next_deadline().is_some() {
            self.leave(Departure::HungUp, cx);
        }
    }

    pub fn handle_timeout(&mut self, cx: &mut LinkContext) {
        if self.next_deadline().is_some_and(|at| at <= cx.now) {
            self.leave(Departure::HungUp, cx);
        }
    }
}
