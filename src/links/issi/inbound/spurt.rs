//! One spurt of the peer's: who is talking, how urgently, and what the core has been told of it.

use std::time::Duration;

use codecs::{Codec, Frame};
use gateway_config::CallTypeId;
use lmr_link::{LinkContext, classify_talker};
use lmr_types::call::{
    Denial, Duplex, Event, FloorRequest, FloorResponse, QueueingCapability, Revocation, TalkId,
    TalkerPriority,
};
use lmr_types::clock::Instant;
use lmr_types::identity::{Identity, Talker};
use lmr_types::journal::Kind;
use lmr_wire::p25::encryption::{EncryptionDetector, Finding};
use lmr_wire::p25::payload::{FramePlace, PacketType, Payload, VoiceBlock};

use super::replies::Replies;
use super::{CallState, Rank};
use crate::leg::{Leg, Role, SCALE};
use crate::stream::Stream;

/// Tendloss. The standard's 200 ms would split a spurt at every hiccup of the network.
const END_LOSS: Duration = Duration::from_secs(1);
/// Tmuteendloss: a muted sender shows with heartbeats that it is still keyed.
const MUTED_END_LOSS: Duration = Duration::from_secs(2);
/// A sender that was told to wait asks again every 5 s; this lets one such request be lost.
const WAITING_LOSS: Duration = Duration::from_secs(12);
const MOST_FRAMES_PER_PACKET: u16 = 3;

pub(super) struct Spurt {
    leg: Leg,
    heard: Instant,
    talker: Option<Talker>,
    transmit_priority: u8,
    /// The most urgent call type that its transmit priority has stood for.
    signalled_type: Option<CallTypeId>,
    /// Once set it stays: a station that loses the radio's link control reports default options.
    emergency_option: bool,
    /// It was heard without that option before we made the call an emergency.
    began_as_ordinary: bool,
    /// The option only repeats what we have told the peer about the call.
    is_option_echoed: bool,
    losing: bool,
    /// What the core was last told; `None` while the spurt is kept from it.
    request: Option<FloorRequest>,
    pub(super) floor_response: Option<FloorResponse>,
    replies: Replies,
    encryption: EncryptionDetector,
    /// Whether it was an emergency when its encryption was last logged.
    reported_encrypted: Option<bool>,
    sends_voice: bool,
    /// The place of the last frame, and the packets lost since.
    last_frame: Option<FramePlace>,
    lost_packets: u16,
}

impl Spurt {
    pub(super) fn new(leg: Leg, first: &Payload, protected: bool, cx: &LinkContext) -> Self {
        Self {
            leg,
            heard: cx.now,
            talker: None,
            transmit_priority: cx.table().everyday().p25.transmit,
            signalled_type: None,
            emergency_option: false,
            began_as_ordinary: false,
            is_option_echoed: false,
            losing: false,
            request: None,
            floor_response: None,
            replies: Replies::new(first),
            encryption: if protected {
                EncryptionDetector::in_protected_call()
            } else {
                EncryptionDetector::default()
            },
            reported_encrypted: None,
            sends_voice: false,
            last_frame: None,
            lost_packets: 0,
        }
    }

    pub(super) fn talk(&self) -> Option<TalkId> {
        self.request.as_ref().map(|request| request.talk)
    }

    pub(super) fn has_emergency_option(&self) -> bool {
        self.emergency_option && !self.is_option_echoed
    }

    /// An RFSS may mark every packet of an emergency call. Whoever merely talks in ours must not
    /// keep the floor from the one who declared it.
    fn judge_emergency_option(&mut self, state: CallState, cx: &LinkContext) {
        if !state.is_our_emergency {
            self.began_as_ordinary = !self.emergency_option;
        }
        let shortfall = cx.table().emergency().p25.transmit.saturating_sub(self.transmit_priority);
        let leaves_room = shortfall == 1;
        self.is_option_echoed =
            state.is_our_emergency && shortfall > 0 && (self.began_as_ordinary || leaves_room);
    }

    /// The call type that its talker's configuration gives, unless its signalling claims that too.
    pub(super) fn talkers_type(&self) -> Option<CallTypeId> {
        let claimed = self.request.as_ref()?.signalled_type;
        self.talker.as_ref()?.call_type().filter(|&it| Some(it) != claimed)
    }

    pub(super) fn rank(&self, state: CallState) -> Rank {
        let emergency = self.has_emergency_option() || state.emergency.is_some();
        Rank { emergency, transmit_priority: self.transmit_priority }
    }

    pub(super) fn is_losing(&self) -> bool {
        self.losing
    }

    /// A Start whose End was lost must not keep the next talker from being heard.
    pub(super) fn is_winning(&self, now: Instant) -> bool {
        !self.losing && now.since(self.heard) < END_LOSS
    }

    pub(super) fn expiry(&self) -> Instant {
        let patience = match (self.sends_voice, self.replies.has_muted()) {
            (false, _) => WAITING_LOSS,
            (true, true) => MUTED_END_LOSS,
            (true, false) => END_LOSS,
        };
        self.heard + patience
    }

    fn is_encrypted(&self) -> bool {
        matches!(self.encryption.finding, Finding::Encrypted(_))
    }

    pub(super) fn note_loss(&mut self, packets: u16) {
        self.lost_packets = self.lost_packets.saturating_add(packets);
    }

    /// Takes in a packet, and returns the frames that are now known to be clear.
    pub(super) fn absorb(&mut self, payload: &Payload, cx: &LinkContext) -> Vec<VoiceBlock> {
        self.heard = cx.now;
        // A heartbeat is all that a muted radio can declare its emergency with.
        self.emergency_option |= payload.options.is_emergency();
        if payload.packet_type == PacketType::Heartbeat {
            return Vec::new();
        }
        self.losing = payload.losing;
        self.sends_voice |= !payload.voice.is_empty();
        if let Some(word) = payload.ptt {
            self.transmit_priority = word.transmit_priority;
            if let Some(unit) = word.talker() {
                self.talker = Some(cx.talker(Identity::P25(unit)));
            }
        }
        self.encryption.sift(payload)
    }

    /// Tells the core of a new talk, of what has changed about one, or that it is not to be heard.
    pub(super) fn update_core(&mut self, state: CallState, outvoted: bool, cx: &mut LinkContext) {
        self.judge_emergency_option(state, cx);
        if self.is_encrypted() {
            self.withdraw(cx);
            self.report_encrypted(self.rank(state).emergency, cx);
        } else if outvoted {
            self.withdraw(cx);
        } else {
            self.request_floor(state, cx);
        }
    }

    fn request_floor(&mut self, state: CallState, cx: &mut LinkContext) {
        let (table, level) = (cx.table(), self.transmit_priority);
        let (band, by_level) = classify_talker(table, level, |call_type| call_type.p25.transmit);
        self.signalled_type = table.highest(self.signalled_type.into_iter().chain(by_level));
        let by_option = self.has_emergency_option().then(|| table.emergency().id);
        let request = FloorRequest {
            talk: self.talk().unwrap_or_else(|| cx.new_talk(self.leg.party)),
            talker: self.talker.clone(),
            signalled_type: table
                .highest([state.emergency, by_option, self.signalled_type].into_iter().flatten()),
            priority: TalkerPriority { band, level, scale: SCALE },
            patience: QueueingCapability::StaysKeyed,
            duplex: Duplex::Half,
        };
        let turned_away = matches!(
            self.floor_response,
            Some(FloorResponse::Denied(_) | FloorResponse::Revoked(Revocation::ByHome))
        );
        let is_news = self.request.as_ref().is_none_or(|known| {
            if turned_away {
                known.signalled_type != request.signalled_type
            } else {
                *known != request
            }
        });
        if is_news {
            // The old refusal must not be sent in answer to the new claim.
            self.floor_response.take_if(|_| turned_away);
            self.request = Some(request.clone());
            cx.emit(self.leg.group, Event::FloorRequested(request));
        }
    }

    fn withdraw(&mut self, cx: &mut LinkContext) {
        self.floor_response = None;
        if let Some(FloorRequest { talk, .. }) = self.request.take() {
            cx.emit(self.leg.group, Event::TalkEnded { talk });
        }
    }

    fn report_encrypted(&mut self, emergency: bool, cx: &mut LinkContext) {
        if self.reported_encrypted.replace(emergency) == Some(emergency) {
            return;
        }
        let voice = if emergency { "emergency voice" } else { "voice" };
        let reason = match self.encryption.finding {
            Finding::Encrypted(Some(id)) => {
                format!("{voice} encrypted with algorithm {id:#04x} cannot be bridged")
            }
            _ => format!("{voice} marked as protected cannot be bridged"),
        };
        let record = cx.record(Kind::EncryptedVoice, reason);
        record.group(self.leg.group).talker(self.talker.as_ref()).alarm(true);
        // The speech is lost, but the other side must still learn that there is an emergency.
        if self.emergency_option {
            cx.emit(self.leg.group, Event::Upgraded { signalled_type: cx.table().emergency().id });
        }
    }

    pub(super) fn pass_on(&mut self, blocks: Vec<VoiceBlock>, cx: &mut LinkContext) {
        let Some(talk) = self.talk() else { return };
        for block in blocks {
            // A lost packet may have held three frames or none; the frame types tell which.
            let gap = self.last_frame.zip(block.place()).map_or(0, |(last, it)| last.gap_to(it));
            let most =
                std::mem::take(&mut self.lost_packets).saturating_mul(MOST_FRAMES_PER_PACKET);
            for _ in 0..most.min(gap.into()) {
                cx.emit(self.leg.group, Event::Voice { talk, frame: None });
            }
            self.last_frame = block.place();
            let frame = Frame::new(Codec::Imbe, &block.imbe).ok().filter(|_| !block.is_lost());
            cx.emit(self.leg.group, Event::Voice { talk, frame });
        }
    }

    /// As the home, sends Grant, Wait, Deny or Mute after a packet or a new floor response.
    pub(super) fn reply(
        &mut self,
        to: Option<&Payload>,
        stream: &mut Stream,
        cx: &mut LinkContext,
    ) {
        if self.leg.role != Role::Home {
            return;
        }
        let floor_response = match (self.is_encrypted(), self.reported_encrypted) {
            (false, _) => self.floor_response,
            // Radios at the peer have the key, and a refusal would silence it for them too.
            (true, Some(true)) => Some(FloorResponse::Granted),
            (true, _) => Some(FloorResponse::Denied(Denial::NoResources)),
        };
        self.replies.send(floor_response, self.sends_voice, to, stream, cx);
    }

    pub(super) fn finish(mut self, cx: &mut LinkContext) {
        let clear = self.encryption.finish();
        self.pass_on(clear, cx);
        if self.is_encrypted() && self.reported_encrypted.is_none() {
            self.report_encrypted(self.emergency_option, cx);
        }
        self.withdraw(cx);
    }
}
