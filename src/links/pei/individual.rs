//! Individual calls. Each is kept as a temporary [group](Group), whose number is the other radio's.

use gateway_config::{CallTypeId, GroupId, Ssi};
use lmr_link::LinkContext;
use lmr_link::private_calls::Dial;
use lmr_types::call::{Command, Departure, LineCommand};
use lmr_types::identity::Identity;

use super::PeiLink;
use super::at::At;
use super::group::Group;
use super::record::{Cause, Incoming};

/// The state that an individual call has in addition to a group's.
#[derive(Clone, Copy)]
pub(super) struct Individual {
    /// Hook signalling: the called radio rings, and is not simply put through.
    pub(super) rings: bool,
    stage: Stage,
    /// The core has admitted a caller who is still hearing it ring.
    must_answer: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    /// The radio has yet to be in its call, or the core to hear of that.
    New,
    Up,
    HungUp,
    Failed(Cause),
}

impl Individual {
    /// Unlike a group call, an individual call cannot be rejoined once the radio has left it.
    pub(super) fn may_be_dialled(self) -> bool {
        self.stage == Stage::New
    }
}

impl PeiLink {
    fn open_individual_call(
        &mut self,
        call_id: GroupId,
        other: Ssi,
        rings: bool,
        cx: &LinkContext,
    ) -> &mut Group {
        let mut group = Group::of_individual_call(call_id, other, cx);
        group.individual = Some(Individual { rings, stage: Stage::New, must_answer: false });
        self.groups.entry(call_id).insert_entry(group).into_mut()
    }

    /// The id for an incoming individual call, if the link accepts those.
    pub(super) fn individual_call_for(
        &mut self,
        incoming: &Incoming,
        cx: &mut LinkContext,
    ) -> Option<GroupId> {
        let known = self.call.as_ref().filter(|call| call.instance == Some(incoming.instance));
        known.and_then(|call| call.group).filter(|id| id.is_line()).or_else(|| {
            let caller = incoming.caller.map(|it| it.ssi).filter(|&it| !self.is_own(Some(it)))?;
            let call_id = self.settings.individual_calls_to.is_some().then(|| cx.new_line())?;
            self.open_individual_call(call_id, caller, incoming.rings, cx);
            Some(call_id)
        })
    }

    /// Tells the core of that call, or that it has become more urgent.
    pub(super) fn offer_individual_call(
        &mut self,
        call_id: GroupId,
        signalled_type: Option<CallTypeId>,
        cx: &mut LinkContext,
    ) {
        let Some(called) = self.settings.individual_calls_to.clone() else { return };
        // The radio is in this call now, so a call that is only in hang time must not delay it.
        let others = self.groups.values_mut().filter(|it| it.individual.is_none());
        others
            .filter(|it| it.answer_by.is_none())
            .for_each(|it| it.hang_time_call.end_hang_time(cx));
        let Some(group) = self.groups.get_mut(&call_id) else { return };
        let Some(Individual { rings, stage, .. }) = &mut group.individual else { return };
        if std::mem::replace(stage, Stage::Up) != Stage::New {
            return signalled_type.into_iter().for_each(|signalled_type| {
                cx.emit(call_id, lmr_types::call::Event::Upgraded { signalled_type })
            });
        }
        let (caller, awaits_answer) = (cx.talker(Identity::Tetra(group.gssi)), *rings);
        let party = group.begin_individual_call(cx);
        cx.dial(
            call_id,
            Dial { party, caller, called, signalled_type, is_home: false, awaits_answer },
        );
    }

    /// Returns the command if it is still to be handled as for a group.
    pub(super) fn handle_private_command(
        &mut self,
        call_id: GroupId,
        command: Command,
        cx: &mut LinkContext,
    ) -> Option<Command> {
        self.wake.at(cx.now);
        match command {
            Command::Line(LineCommand::Ring { callee, call, automatic }) => {
                let Identity::Tetra(ssi) = callee.identity else { return None };
                self.open_individual_call(call_id, ssi, !automatic, cx);
                Some(Command::Connect(call))
            }
            Command::Admit { ref call, .. } => {
                let is_up = self.call.as_ref().is_some_and(|it| it.is_up_on(call_id));
                let group = self.groups.get_mut(&call_id)?;
                group.individual.iter_mut().for_each(|it| it.must_answer = it.rings && !is_up);
                group.handle_command(&Command::Connect(call.clone()), cx);
                Some(command)
            }
            Command::Release(cause) => {
                if self.heard.as_ref().is_some_and(|heard| heard.group == call_id) {
                    self.end_over(cx);
                }
                self.tx.take_if(|tx| tx.group == call_id);
                self.groups.remove(&call_id);
                for call in self.call_on(call_id) {
                    call.must_end = Some("the private call is over");
                    call.is_stopped = cause == lmr_types::call::ReleaseCause::Preempted;
                }
                None
            }
            command => Some(command),
        }
    }

    pub(super) fn next_answer(&mut self) -> Option<At> {
        let call_id = self.call.as_ref().filter(|call| call.must_end.is_none())?.group?;
        let individual = self.groups.get_mut(&call_id)?.individual.as_mut()?;
        std::mem::take(&mut individual.must_answer).then_some(At::Answer)
    }

    /// The network has released an individual call; `is_refused` if ours had not been connected
    /// yet.
    pub(super) fn individual_call_released(
        &mut self,
        call_id: GroupId,
        is_refused: bool,
        why: Cause,
    ) {
        if let Some(individual) =
            self.groups.get_mut(&call_id).and_then(|it| it.individual.as_mut())
        {
            let has_failed = is_refused || why == Cause::PRE_EMPTED;
            individual.stage = if has_failed { Stage::Failed(why) } else { Stage::HungUp };
        }
    }

    /// Tells the core that an individual call is over, once its last speech has been received.
    pub(super) fn check_individual_calls(&mut self, cx: &mut LinkContext) {
        let current = self.call.as_ref().and_then(|call| Some((call.group?, call.is_connected)));
        let heard = self.heard.as_ref().map(|heard| heard.group);
        for (&call_id, group) in self.groups.iter_mut().filter(|(id, _)| Some(**id) != heard) {
            let Some(Individual { stage, .. }) = &mut group.individual else { continue };
            match *stage {
                Stage::New if current == Some((call_id, true)) => *stage = Stage::Up,
                Stage::Up if current.is_none_or(|(id, _)| id != call_id) => {
                    group.fail("the radio has left the call", cx);
                }
                Stage::New | Stage::Up => {}
                Stage::HungUp => group.hang_time_call.leave(Departure::HungUp, cx),
                Stage::Failed(why) => {
                    group.fail(&format!("the network released the call ({why})"), cx);
                }
            }
        }
    }
}
