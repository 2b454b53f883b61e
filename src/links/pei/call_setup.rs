//! Call set-up: puts the radio into the call of the group that holds it, and clears any other call.

use std::time::Duration;

use gateway_config::{GroupId, Ssi};
use lmr_link::LinkContext;
use lmr_link::tetra::PRE_EMPTIVE_PRIORITY;
use lmr_types::clock::Instant;
use lmr_types::journal::Kind;

use super::PeiLink;
use super::at::{Answer, At};
use super::call::RadioCall;
use super::group::Group;
use super::record::{ErrorCode, Instance};

/// A leg fails if its call is not up after this long, or after the second if the network says
/// that it is queued: dialling again would lose its place.
const SETUP: Duration = Duration::from_secs(5);
const QUEUED_SETUP: Duration = Duration::from_secs(30);

/// Before a command that the radio was too busy for is tried again.
const RETRY: Duration = Duration::from_millis(200);

/// How long the next call waits for the radio to confirm that it has left the last.
const CLEARING: Duration = Duration::from_millis(300);

/// Reports about a call that we have left may still come for this long.
const STRAGGLERS: Duration = Duration::from_secs(2);

/// When the network has taken the radio from an ordinary call, the call that it is wanted for gets
/// this long to arrive. An emergency call gets as long to name its talker.
const RIGHT_OF_WAY: Duration = Duration::from_secs(1);

/// A selection that was refused, or that somebody undid at the radio, is repeated this often.
const RESELECT: Duration = Duration::from_secs(5);

/// If the radio has not reported on a call for this long, its release is taken to have been lost.
const FORGOTTEN: Duration = Duration::from_secs(60);

#[derive(Default)]
pub(super) struct CallSetup {
    pub(super) selected: Option<Ssi>,
    /// The group that was last asked for, and when it may be asked for again.
    selecting: Option<(Ssi, Instant)>,
    refused_group: Option<Ssi>,
    /// The call that we last left, until its release is confirmed or this time has come.
    cleared: Option<(Instance, Instant)>,
    not_before: Instant,
    /// What last went wrong, to be given as the reason if the leg fails.
    trouble: Option<String>,
    setup: Option<Setup>,
}

/// The holder's wait for its call.
struct Setup {
    group: GroupId,
    until: Instant,
    /// The radio would not take the call's priority.
    is_plain: bool,
    refusals: u32,
}

impl CallSetup {
    pub(super) fn forget_selection(&mut self) {
        (self.selected, self.selecting) = (None, None);
    }

    pub(super) fn is_setting_up(&self) -> bool {
        self.setup.is_some()
    }

    /// Whatever was being waited for has happened.
    pub(super) fn resume(&mut self) {
        self.not_before = Instant::ZERO;
    }

    pub(super) fn stand_back(&mut self, why: String, is_emergency: bool, now: Instant) {
        self.not_before = now + if is_emergency { RETRY } else { RIGHT_OF_WAY };
        self.trouble = Some(why);
    }

    pub(super) fn has_cleared(&self, instance: Instance, now: Instant) -> bool {
        self.cleared.is_some_and(|(cleared, until)| cleared == instance && now < until)
    }

    /// Whether a release is the one that we asked for.
    pub(super) fn confirm_cleared(&mut self, instance: Instance, now: Instant) -> bool {
        let is_it = self.has_cleared(instance, now);
        if is_it {
            self.cleared = None;
            self.resume();
        }
        is_it
    }
}

impl PeiLink {
    /// Whether the group has something for the radio to do.
    fn needs_radio(&self, id: GroupId) -> bool {
        self.tx.as_ref().is_some_and(|tx| tx.group == id)
            || self.groups.get(&id).is_some_and(|group| group.must_dial)
    }

    fn call_priority(&self, id: GroupId, cx: &LinkContext) -> u8 {
        self.groups.get(&id).map_or(0, |group| cx.table()[group.call_type].tetra.call_priority)
    }

    /// Times the holder's wait for its call, and fails its leg if that cannot come.
    pub(super) fn check_setup_timers(&mut self, cx: &mut LinkContext) {
        let Some(id) = self.holder().filter(|&id| self.needs_radio(id)) else {
            return self.call_setup.setup = None;
        };
        if let Some(why) = self.audio.fault().map(str::to_owned) {
            return self.give_up(id, &why, cx);
        }
        if self.call.as_ref().is_some_and(|call| call.is_up_on(id)) {
            (self.call_setup.setup, self.call_setup.trouble) = (None, None);
            self.groups.entry(id).and_modify(|group| group.connected(cx));
            return;
        }
        if let Some(why) = self.supervisor.fault() {
            return self.give_up(id, &why, cx);
        }
        if self.call_setup.setup.as_ref().is_none_or(|setup| setup.group != id) {
            // The core decides how long an individual call may ring.
            let ringing = id.is_line().then_some(cx.config.private_calls.ring_time);
            let until = cx.now + SETUP + ringing.unwrap_or_default();
            self.call_setup.setup = Some(Setup { group: id, until, is_plain: false, refusals: 0 });
            if self.is_emergency(id, cx) {
                self.call_setup.not_before = self.call_setup.not_before.min(cx.now + RETRY);
            }
        }
        if self.call_setup.setup.as_ref().is_some_and(|it| self.wake.is_due(it.until, cx.now)) {
            let why = self.call_setup.trouble.take();
            self.give_up(id, why.as_deref().unwrap_or("the network did not set the call up"), cx);
        }
    }

    pub(super) fn queued_by_network(&mut self, cx: &mut LinkContext) {
        let Some(Setup { group, until, .. }) = &mut self.call_setup.setup else { return };
        *until = cx.now + QUEUED_SETUP;
        let (group, why) = (*group, "the network has queued the call for a channel");
        if self.call_setup.trouble.replace(why.to_owned()).as_deref() != Some(why) {
            let is_emergency = self.is_emergency(group, cx);
            cx.record(Kind::RadioState, why).group(group).alarm(is_emergency);
        }
    }

    pub(super) fn give_up(&mut self, id: GroupId, why: &str, cx: &mut LinkContext) {
        self.tx.take_if(|tx| tx.group == id);
        self.call_setup.setup.take_if(|setup| setup.group == id);
        if let Some(call) = self.call.as_mut().filter(|it| it.group == Some(id) && !it.is_connected)
        {
            call.must_end = Some("it was not set up in time");
        }
        self.groups.entry(id).and_modify(|group| group.fail(why, cx));
    }

    pub(super) fn next_call_command(&mut self, cx: &mut LinkContext) -> Option<At> {
        if self.call.is_none() {
            return self.next_setup_command(cx);
        }
        if let Some(command) = self.next_floor_command(cx) {
            return Some(command);
        }
        let call = self.call.take_if(|call| call.must_end.is_some() && !call.is_on_air())?;
        self.end_over(cx);
        self.call_setup.cleared = call.instance.map(|instance| (instance, cx.now + STRAGGLERS));
        self.call_setup.not_before =
            cx.now + if call.instance.is_some() { CLEARING } else { RETRY };
        let reason = format_args!("the radio leaves its call: {}", call.must_end?);
        cx.record(Kind::RadioState, reason).group = call.group;
        Some(At::HangUp)
    }

    /// Decides whether the radio is to leave its call.
    pub(super) fn review_call(&mut self, cx: &LinkContext) {
        if let Some(why) = self.reason_to_leave(cx) {
            self.call.iter_mut().for_each(|call| call.must_end = Some(why));
        }
    }

    fn reason_to_leave(&mut self, cx: &LinkContext) -> Option<&'static str> {
        let (holder, call) = (self.holder(), self.call.as_ref()?);
        let has_talker = self.has_talker();
        match holder {
            _ if call.must_end.is_some() => None,
            Some(id) if call.group == Some(id) => {
                // A call keeps the priority that it was set up with. Only its owner can end it for
                // everybody; in another's we first try to interrupt.
                let wanted = self.call_priority(id, cx);
                let is_too_low = wanted >= PRE_EMPTIVE_PRIORITY && wanted > call.priority;
                let may_end = call.we_dialled || self.tx.as_ref().is_some_and(|it| it.is_barred);
                (is_too_low && may_end && !id.is_line() && self.needs_radio(id))
                    .then_some("it is set up again at a higher priority")
            }
            Some(id) => {
                // Two emergencies: the one that is being spoken is not cut off.
                let is_emergency = call
                    .signalled_type
                    .is_some_and(|signalled_type| cx.table()[signalled_type].is_emergency())
                    || (!call.we_dialled && call.group.is_some_and(|it| self.is_emergency(it, cx)));
                let stays = is_emergency
                    && (has_talker
                        || !self.needs_radio(id)
                        || !self.wake.is_due(call.active + RIGHT_OF_WAY, cx.now));
                (!stays).then_some("another group's call has the radio")
            }
            None if call.we_dialled && call.is_stopped => Some("it was stopped"),
            None if has_talker => None,
            None if call.we_dialled => Some("it is over"),
            None => (self.wake.is_due(call.active + FORGOTTEN, cx.now))
                .then_some("nothing has been heard of it"),
        }
    }

    fn next_setup_command(&mut self, cx: &mut LinkContext) -> Option<At> {
        if self.supervisor.fault().is_some()
            || !self.wake.is_due(self.call_setup.not_before, cx.now)
        {
            return None;
        }
        let id = self.holder().or(self.standby())?;
        let &Group { gssi, individual, .. } = self.groups.get(&id)?;
        let asked = self.call_setup.selecting.filter(|&(asked, _)| asked == gssi);
        if individual.is_none()
            && self.call_setup.selected != Some(gssi)
            && asked.is_none_or(|(_, again)| self.wake.is_due(again, cx.now))
        {
            self.call_setup.selecting = Some((gssi, cx.now + RESELECT));
            let others =
                self.groups.values().filter(|it| it.individual.is_none()).map(|it| it.gssi);
            let scanned = others.filter(|&other| self.settings.scan && other != gssi).collect();
            return Some(At::Select { group: gssi, scanned });
        }

        let setup = self.call_setup.setup.as_ref().filter(|setup| setup.group == id)?;
        let priority = self.call_priority(id, cx);
        let asked = if setup.is_plain { 0 } else { priority };
        let definition = match individual {
            Some(call) if !call.may_be_dialled() => return None,
            Some(call) => At::DefineIndividualCall { priority: asked, rings: call.rings },
            None => At::DefineCall { priority: asked },
        };
        if self.last_taken.as_ref() != Some(&definition) {
            return Some(definition);
        }
        self.call =
            Some(RadioCall { we_dialled: true, ..RadioCall::new(Some(id), priority, cx.now) });
        Some(At::Dial(gssi))
    }

    pub(super) fn setup_answered(&mut self, command: &At, answer: Answer, cx: &mut LinkContext) {
        match (command, answer) {
            (&At::Select { group, .. }, Answer::Ok) => {
                (self.call_setup.selected, self.call_setup.refused_group) = (Some(group), None);
            }
            // The call names its group, so it is dialled all the same.
            (&At::Select { group, .. }, _) => {
                if self.call_setup.refused_group.replace(group) != Some(group) {
                    let record = cx.record(Kind::RadioState, answer.to(command));
                    record.alarm(!answer.is_passing()).group = self.group_of(group);
                }
            }
            (_, Answer::Ok) | (At::Dial(_), Answer::Silence) => {}
            (At::Dial(_), _) => {
                // If it is not there any more, a call that came in has taken its place.
                if self.call.take_if(|call| call.we_dialled && call.instance.is_none()).is_some() {
                    self.refused(command, answer, cx);
                }
            }
            _ => self.refused(command, answer, cx),
        }
    }

    fn refused(&mut self, command: &At, answer: Answer, cx: &mut LinkContext) {
        let Some(id) = self.call_setup.setup.as_ref().map(|setup| setup.group) else { return };
        let (why, priority) = (answer.to(command), self.call_priority(id, cx));
        let Some(setup) = &mut self.call_setup.setup else { return };
        if answer.is_passing() {
            setup.refusals += 1;
            let is_stuck = answer == Answer::Refused(Some(ErrorCode::WRONG_STATE));
            if is_stuck && setup.refusals > 1 && self.call.is_none() {
                self.call = Some(RadioCall::unknown("it is in one that it did not report", cx.now));
            }
            (self.call_setup.not_before, self.call_setup.selecting) = (cx.now + RETRY, None);
            self.call_setup.trouble = Some(why);
        } else if priority > 0
            && !setup.is_plain
            && answer != Answer::Refused(Some(ErrorCode::NO_SERVICE))
        {
            // A call without its priority is better than none.
            setup.is_plain = true;
            let reason = format_args!("{why}: the call is tried without its priority");
            cx.record(Kind::RadioState, reason).group(id).alarm(true);
        } else {
            self.give_up(id, &why, cx);
        }
    }
}
