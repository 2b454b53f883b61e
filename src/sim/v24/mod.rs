//! A simulated station and its radios. Voice is the work of our own link, on the adapter's far side.
//!
//! - A radio in an emergency sends an alarm before it talks, and a cancel when it has finished. It
//!   repeats each until it is acknowledged.
//! - The station passes up a neighbour's Deny Response with each ordinary call.
//! - It puts no record on the air whose status bits say talk-around.

mod adapter;

use std::time::Duration;

use gateway_config::{Address, Config, GroupId, LinkId};
use lmr_link::{Link, LinkContext};
use lmr_types::call::{CallInfo, Command};
use lmr_types::clock::{Instant, earliest};
use lmr_types::identity::Identity;
use lmr_types::journal::Kind;
use lmr_types::pipe::{PipeEvent, PipeId};
use lmr_v24::record::Record;
use lmr_v24::signalling::{Alarm, Signal};
use lmr_v24::words::{Talkgroup, Unit};
use lmr_v24::{Line, V24Link};

use self::adapter::Adapter;

const RETRY: Duration = Duration::from_secs(2);
const MOST_TRIES: u8 = 20;

/// The reason for which the neighbour denies: the radio is not valid.
const NOT_VALID: u8 = 0x10;

/// An alarm or a cancel that has not been acknowledged.
struct Attempt {
    signal: Signal,
    unit: Unit,
    tries: u8,
    due: Instant,
}

pub(super) struct Station {
    link: V24Link<Adapter>,
    /// The radio that is in an emergency.
    in_emergency: Option<(GroupId, Talkgroup, Unit)>,
    attempt: Option<Attempt>,
}

impl Station {
    pub(super) fn new(config: &Config, id: LinkId, settings: &gateway_config::V24Link) -> Self {
        let link = V24Link::on(Adapter::new(settings.serial.path.clone()), config, id, settings);
        Self { link, in_emergency: None, attempt: None }
    }

    fn begin_call(&mut self, group: GroupId, call: &CallInfo, cx: &mut LinkContext) {
        let caller = call.caller.as_ref().map(|it| &it.identity);
        let address = cx.config.group(group).legs.first().map(|leg| &leg.address);
        let (Some(Address::P25(sgid)), Some(Identity::P25(suid))) = (address, caller) else {
            return;
        };
        let (talkgroup, unit) = (Talkgroup(sgid.group()), Unit(suid.unit()));
        if cx.table()[call.call_type].is_emergency() {
            self.in_emergency = Some((group, talkgroup, unit));
            let alarm = Alarm { group: Some(talkgroup), source: Some(unit), man_down: false };
            self.attempt =
                Some(Attempt { signal: Signal::Alarm(alarm), unit, tries: 0, due: cx.now });
        } else {
            self.send(Signal::Deny { reason: NOT_VALID, target: unit }, cx);
        }
    }

    fn send(&mut self, signal: Signal, cx: &mut LinkContext) {
        self.link.line().send(Record::Signalling(signal.encode()), cx);
    }

    fn try_again(&mut self, cx: &mut LinkContext) {
        let Some(mut attempt) = self.attempt.take_if(|it| it.due <= cx.now) else { return };
        if attempt.tries == MOST_TRIES {
            cx.record(Kind::RadioState, "the radio gives up: nobody has acknowledged it")
                .alarm(true);
            return;
        }
        self.send(attempt.signal, cx);
        (attempt.tries, attempt.due) = (attempt.tries + 1, cx.now + RETRY);
        self.attempt = Some(attempt);
    }
}

impl Link for Station {
    fn start(&mut self, cx: &mut LinkContext) {
        self.link.start(cx);
    }

    fn handle_pipe(&mut self, pipe: PipeId, event: PipeEvent, cx: &mut LinkContext) {
        self.link.handle_pipe(pipe, event, cx);
        for unit in self.link.line().take_acknowledged() {
            if self.attempt.take_if(|attempt| attempt.unit == unit).is_some() {
                cx.record(Kind::RadioState, "the radio has been acknowledged");
            }
        }
    }

    fn handle_command(&mut self, group: GroupId, command: Command, cx: &mut LinkContext) {
        match &command {
            Command::Connect(call) => self.begin_call(group, call, cx),
            Command::Release(_) => {
                if let Some((_, talkgroup, unit)) = self.in_emergency.take_if(|it| it.0 == group) {
                    let signal = Signal::Cancel { group: Some(talkgroup), source: unit };
                    self.attempt = Some(Attempt { signal, unit, tries: 0, due: cx.now });
                }
            }
            _ => {}
        }
        self.try_again(cx);
        self.link.handle_command(group, command, cx);
    }

    fn handle_timeout(&mut self, cx: &mut LinkContext) {
        self.try_again(cx);
        self.link.handle_timeout(cx);
    }

    fn next_deadline(&self) -> Option<Instant> {
        earliest([self.link.next_deadline(), self.attempt.as_ref().map(|it| it.due)])
    }

    fn shut_down(&mut self, cx: &mut LinkContext) {
        self.link.shut_down(cx);
    }
}
