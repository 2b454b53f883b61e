//! One of the radio's groups, and its leg of the core's call.

use std::time::Duration;

use codecs::Format;
use gateway_config::{CallTypeId, GroupId, Ssi};
use lmr_link::LinkContext;
use lmr_link::hang_time::{HangTimeCall, Over};
use lmr_types::call::{Command, Departure, PartyId, Playback, Reception};
use lmr_types::clock::Instant;
use lmr_types::failure::LegFailure;
use lmr_types::identity::Talker;

use super::individual::Individual;
use super::wake::Wake;

const RECEPTION: Reception = Reception::gated(Format::Pcma);

pub(super) struct Group {
    pub(super) gssi: Ssi,
    pub(super) hang_time_call: HangTimeCall,
    pub(super) call_type: CallTypeId,
    /// A radio began the core's call, so there is nobody to ring until somebody answers.
    began_here: bool,
    /// The core waits for a TETRA call to be set up.
    pub(super) must_dial: bool,
    /// The TETRA call is over, so the hang time need not be waited out.
    pub(super) is_released: bool,
    /// An emergency in which nobody has spoken is kept up until then.
    pub(super) answer_by: Option<Instant>,
    /// Present if this is an individual call.
    pub(super) individual: Option<Individual>,
}

impl Group {
    pub(super) fn new(group: &gateway_config::Group, gssi: Ssi, hang_time: Duration) -> Self {
        let (began_here, must_dial, is_released, answer_by) = Default::default();
        let (hang_time_call, call_type) =
            (HangTimeCall::new(group.id, RECEPTION, hang_time), group.call_type);
        let individual = None;
        Self {
            gssi,
            hang_time_call,
            call_type,
            began_here,
            must_dial,
            is_released,
            answer_by,
            individual,
        }
    }

    pub(super) fn of_individual_call(call_id: GroupId, other: Ssi, cx: &LinkContext) -> Self {
        let hang_time_call = HangTimeCall::new(call_id, RECEPTION, Duration::ZERO);
        Self { hang_time_call, ..Self::new(cx.config.group(call_id), other, Duration::ZERO) }
    }

    /// Returns the party of the radio that is calling.
    pub(super) fn begin_individual_call(&mut self, cx: &mut LinkContext) -> PartyId {
        let party = cx.new_party();
        self.began_here = true;
        self.hang_time_call.adopt(party);
        party
    }

    /// The radio is in the group's call: only now does the leg count as set up.
    pub(super) fn connected(&mut self, cx: &mut LinkContext) {
        (self.must_dial, self.is_released) = (false, false);
        self.hang_time_call.set_reception(Some(RECEPTION), cx);
    }

    fn note_origin(&mut self) {
        self.began_here |=
            self.hang_time_call.party().is_none() && !self.hang_time_call.is_connected();
    }

    /// Offers the core a call, or raises the one that it has.
    pub(super) fn declare(
        &mut self,
        caller: Option<Talker>,
        signalled_type: Option<CallTypeId>,
        cx: &mut LinkContext,
    ) {
        self.note_origin();
        if !self.must_dial {
            self.hang_time_call.set_reception(Some(RECEPTION), cx);
        }
        self.hang_time_call.declare(caller, signalled_type, cx);
    }

    pub(super) fn key_up(&mut self, over: Over, cx: &mut LinkContext) {
        self.note_origin();
        self.connected(cx);
        self.answer_by = None;
        self.hang_time_call.key_up(over, cx);
    }

    /// The core dials an emergency's leg again, and keeps its speech meanwhile.
    pub(super) fn fail(&mut self, why: &str, cx: &mut LinkContext) {
        (self.began_here, self.must_dial, self.is_released, self.answer_by) = Default::default();
        self.hang_time_call.leave(Departure::Failed(LegFailure::Bearer(why.to_owned())), cx);
    }

    pub(super) fn handle_command(&mut self, command: &Command, cx: &mut LinkContext) {
        match command {
            Command::Connect(call) => {
                (self.call_type, self.must_dial) = (call.call_type, !self.began_here);
                self.hang_time_call.set_reception(self.began_here.then_some(RECEPTION), cx);
            }
            Command::Admit { call, .. }
            | Command::Wait { call, .. }
            | Command::CallTypeChanged(call) => {
                self.call_type = call.call_type;
            }
            Command::Line(_) => {}
            Command::Suspend => self.must_dial = false,
            Command::Release(_) => {
                (self.began_here, self.must_dial, self.is_released, self.answer_by) =
                    Default::default();
            }
            Command::Play { playback: Playback::Start(_), .. } => {
                (self.is_released, self.answer_by) = (false, None);
            }
            Command::Play { .. } | Command::Floor { .. } | Command::ShareFloor { .. } => {}
        }
        self.hang_time_call.handle_command(command, None, cx);
    }

    pub(super) fn check_hang_time(&mut self, wake: &mut Wake, cx: &mut LinkContext) {
        if self.answer_by.is_some_and(|at| !wake.is_due(at, cx.now))
            || self.hang_time_call.over().is_some()
        {
            return;
        }
        self.answer_by = None;
        let is_released = std::mem::take(&mut self.is_released);
        if is_released && self.began_here && !self.hang_time_call.is_connected() {
            // Its caller gave up while it was queued.
            self.hang_time_call.leave(Departure::HungUp, cx);
        } else if is_released
            || self.hang_time_call.next_deadline().is_some_and(|at| wake.is_due(at, cx.now))
        {
            self.hang_time_call.end_hang_time(cx);
        }
    }
}
