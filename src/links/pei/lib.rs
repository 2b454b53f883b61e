//! The `tetra-pei` link: a TETRA radio, worked by AT commands on a serial port.
//!
//! The radio takes one command at a time and is in one call at a time. So no command is ever
//! queued. The link keeps what the core wants ([`Group`], [`TxSpurt`]) and what the radio is doing
//! ([`RadioCall`]), and whenever the port is free it works out the one command that brings the two
//! closest. An emergency therefore waits for one answer at most, and nothing stale is ever sent.

mod at;
pub mod audio;
mod call;
mod call_setup;
pub mod fields;
mod group;
mod individual;
mod messages;
mod outgoing;
pub mod parser;
mod port;
pub mod record;
mod route;
mod rx;
mod supervisor;
mod tx;
mod unconfirmed;
mod wake;

use std::collections::{BTreeMap, VecDeque};

use gateway_config::{Address, Config, GroupId, LinkId, LinkKind, Ssi};
use lmr_link::{Checkpointing, Link, LinkContext, ShortDataService};
use lmr_types::call::{Command, DeliveryStatus, MessageRef, Playback, ReleaseCause, ShortMessage};
use lmr_types::clock::{Instant, earliest};
use lmr_types::failure::DeliveryError;
use lmr_types::identity::Talker;
use lmr_types::journal::Kind;
use lmr_types::pipe::{PipeEvent, PipeId};
use lmr_types::railway::Notice;

use self::at::{Answer, At};
use self::audio::Audio;
use self::call::RadioCall;
use self::call_setup::CallSetup;
use self::group::Group;
use self::outgoing::Outgoing;
use self::port::{Port, PortEvent};
use self::record::{Instance, Record};
use self::rx::{Preroll, RxOver};
use self::supervisor::Supervisor;
use self::tx::TxSpurt;
use self::wake::Wake;

pub struct PeiLink {
    settings: gateway_config::PeiLink,
    /// The identities of the site's own radios. Speech from one of them is our own transmission.
    siblings: Vec<Ssi>,
    port: Port,
    supervisor: Supervisor,
    audio: Audio,
    /// The health that was last logged; `None` until it is first known.
    health: Option<Result<(), String>>,
    groups: BTreeMap<GroupId, Group>,
    call: Option<RadioCall>,
    /// A call that is not ours, in which the radio has been given the floor all the same.
    stray: Option<Instance>,
    call_setup: CallSetup,
    tx: Option<TxSpurt>,
    heard: Option<RxOver>,
    preroll: Preroll,
    /// The radios that have signalled an emergency by short data, and when. Newest first.
    emergencies: VecDeque<(Option<Ssi>, Instant)>,
    outgoing: Outgoing,
    /// The last command, if the radio took it. Some commands rely on the one before.
    last_taken: Option<At>,
    wake: Wake,
}

impl PeiLink {
    pub fn new(config: &Config, id: LinkId, settings: &gateway_config::PeiLink, seed: u64) -> Self {
        let groups = lmr_link::legs_of(config, id).filter_map(|(group, address)| match *address {
            Address::Tetra(gssi) => Some((group.id, Group::new(group, gssi, settings.hang_time))),
            _ => None,
        });
        let siblings = config.links.iter().filter_map(|link| match &link.kind {
            LinkKind::Pei(radio) => radio.identity,
            _ => None,
        });
        let (health, call, stray, call_setup, tx, heard) = Default::default();
        let (preroll, emergencies, last_taken, wake) = Default::default();
        Self {
            settings: settings.clone(),
            siblings: siblings.collect(),
            port: Port::new(settings.serial.clone()),
            supervisor: Supervisor::new(settings),
            audio: Audio::new(&settings.audio, settings.transmit_gain_db, seed),
            health,
            groups: groups.collect(),
            call,
            stray,
            call_setup,
            tx,
            heard,
            preroll,
            emergencies,
            outgoing: Outgoing::new(settings.encrypt_texts),
            last_taken,
            wake,
        }
    }

    /// The group to which the core has given the radio.
    fn holder(&self) -> Option<GroupId> {
        self.groups.iter().find(|(_, group)| group.hang_time_call.is_connected()).map(|(&id, _)| id)
    }

    fn standby(&self) -> Option<GroupId> {
        self.settings.standby_group.or_else(|| self.groups.keys().copied().find(|id| !id.is_line()))
    }

    fn group_of(&self, gssi: Ssi) -> Option<GroupId> {
        let mut groups = self.groups.iter().filter(|(id, _)| !id.is_line());
        groups.find(|(_, group)| group.gssi == gssi).map(|(&id, _)| id)
    }

    fn call_on(&mut self, id: GroupId) -> impl Iterator<Item = &mut RadioCall> {
        self.call.iter_mut().filter(move |call| call.group == Some(id))
    }

    fn is_own(&self, ssi: Option<Ssi>) -> bool {
        ssi.is_some_and(|ssi| self.supervisor.identity == Some(ssi) || self.siblings.contains(&ssi))
    }

    fn handle_port_event(&mut self, port_event: PortEvent, cx: &mut LinkContext) {
        match port_event {
            PortEvent::Lost(why) => self.lose_radio(why, cx),
            PortEvent::Answered { command, answer, echoed } => {
                if self.supervisor.answered(&command, answer, echoed, cx) {
                    return self.lose_radio("the radio has restarted".to_owned(), cx);
                }
                match command {
                    At::Select { .. }
                    | At::DefineCall { .. }
                    | At::DefineIndividualCall { .. }
                    | At::Dial(_) => {
                        self.setup_answered(&command, answer, cx);
                    }
                    At::Demand { .. } | At::Cease(_) => self.floor_answered(&command, answer, cx),
                    At::DefineMessage { .. } | At::Send { .. } => {
                        self.outgoing.answered(&command, answer, cx);
                    }
                    At::EchoOff | At::Init(_) => self.call_setup.forget_selection(),
                    At::Attention | At::Route(_) | At::Ask(_) | At::HangUp | At::Answer => {}
                }
                self.last_taken = (answer == Answer::Ok).then_some(command);
            }
            PortEvent::MessageRefused(code) => self.outgoing.refused_late(code, cx.now),
            PortEvent::Refused(code) => match self.last_taken.take() {
                Some(dial @ At::Dial(_)) => self.setup_answered(&dial, Answer::Refused(code), cx),
                Some(demand @ At::Demand { .. }) => {
                    self.floor_answered(&demand, Answer::Refused(code), cx)
                }
                _ => {}
            },
            PortEvent::Record(Record::Message(message)) => self.receive(message, cx),
            PortEvent::Record(Record::Sending { progress, reference }) => {
                self.outgoing.progressed(progress, reference, cx)
            }
            PortEvent::Record(Record::Group { group, selected: true }) => {
                self.call_setup.selected = Some(group.ssi);
            }
            PortEvent::Record(record) => {
                self.follow_call(&record, cx);
                self.supervisor.observe(record, cx);
            }
        }
    }

    fn lose_radio(&mut self, why: String, cx: &mut LinkContext) {
        self.supervisor.lose(why.clone());
        self.report_health(cx);
        self.end_over(cx);
        // A radio that has only lost its cable may still be on the air for us.
        let was_ours = self.call.take().is_some_and(|call| call.is_our_doing());
        self.call =
            was_ours.then(|| RadioCall::unknown("it is left from before the fault", cx.now));
        (self.tx, self.stray, self.call_setup, self.last_taken) = Default::default();
        self.groups.values_mut().for_each(|group| group.fail(&why, cx));
        self.outgoing.abandon(&why, cx);
    }

    fn report_health(&mut self, cx: &mut LinkContext) {
        let fault = self.supervisor.fault().or_else(|| self.audio.fault().map(str::to_owned));
        let health = match fault {
            Some(why) => Err(why),
            None if self.supervisor.is_ready() && self.audio.is_open() => Ok(()),
            None => return,
        };
        if self.health.as_ref() != Some(&health) {
            match &health {
                Ok(()) => cx.record(Kind::LinkUp, self.supervisor.describe()),
                Err(why) => cx.record(Kind::LinkDown, why).alarm(true),
            };
            self.health = Some(health);
        }
    }

    /// Calls come before messages, and those before housekeeping.
    fn next_command(&mut self, cx: &mut LinkContext) -> Option<At> {
        if self.supervisor.is_in_step() {
            let command = (self.stray.take().map(At::Cease))
                .or_else(|| self.next_answer())
                .or_else(|| self.next_call_command(cx))
                .or_else(|| self.next_message_command(cx.now));
            if command.is_some() {
                return command;
            }
        }
        let is_idle = self.holder().is_none() && !self.has_talker();
        self.supervisor.next_command(is_idle, cx.now, &mut self.wake)
    }
}

/// Commands go out only from `handle_timeout`, which every other input makes due at once. By then
/// the core has had its whole say on that input, such as whether a call that came in stops ours.
impl Link for PeiLink {
    fn start(&mut self, cx: &mut LinkContext) {
        self.handle_timeout(cx);
    }

    fn handle_pipe(&mut self, pipe: PipeId, event: PipeEvent, cx: &mut LinkContext) {
        if self.audio.owns(pipe) {
            if !matches!(event, PipeEvent::Data(_)) {
                self.wake.at(cx.now);
            }
            return self
                .audio
                .handle_pipe(event, cx)
                .into_iter()
                .for_each(|it| self.receive_sound(it, cx));
        }
        self.port
            .handle_pipe(pipe, event, cx)
            .into_iter()
            .for_each(|it| self.handle_port_event(it, cx));
        self.shut_gate_if_off_air(cx);
        self.wake.at(cx.now);
    }

    fn reload_groups(&mut self, groups: &[GroupId], cx: &mut LinkContext) {
        if self.heard.as_ref().is_some_and(|heard| groups.contains(&heard.group)) {
            self.end_over(cx);
        }
        for &id in groups {
            self.tx.take_if(|tx| tx.group == id);
            self.call_on(id).for_each(|call| {
                (call.group, call.must_end) = (None, Some("a reload changed its group"))
            });
            self.groups.remove(&id);
            if let Some(&Address::Tetra(gssi)) = cx.address_of(id) {
                self.groups
                    .insert(id, Group::new(cx.config.group(id), gssi, self.settings.hang_time));
            }
            self.call_setup.forget_selection();
        }
        self.wake.at(cx.now);
    }

    fn handle_command(&mut self, id: GroupId, command: Command, cx: &mut LinkContext) {
        let command =
            if id.is_line() { self.handle_private_command(id, command, cx) } else { Some(command) };
        let Some((command, group)) = command.zip(self.groups.get_mut(&id)) else { return };
        group.handle_command(&command, cx);
        match command {
            Command::Play { playback: Playback::Voice(frame), .. } => {
                return self.play(id, frame, cx);
            }
            Command::Play { party, playback } => self.handle_playback(id, party, playback, cx),
            Command::Suspend | Command::Release(_) => {
                self.tx.take_if(|tx| tx.group == id);
                let is_cut =
                    matches!(command, Command::Suspend | Command::Release(ReleaseCause::Preempted));
                self.call_on(id).for_each(|call| call.is_stopped = is_cut);
            }
            Command::Connect(_) => self.call_on(id).for_each(|call| call.is_stopped = false),
            _ => {}
        }
        self.wake.at(cx.now);
    }

    fn handle_timeout(&mut self, cx: &mut LinkContext) {
        self.wake = Wake::default();
        self.audio.handle_timeout(cx).into_iter().for_each(|sound| self.receive_sound(sound, cx));
        if let Some(port_event) = self.port.handle_timeout(cx) {
            self.handle_port_event(port_event, cx);
        }
        self.report_health(cx);
        self.outgoing.handle_timeout(&mut self.wake, cx);
        self.check_over_timers(cx);
        self.check_demand_timers(cx);
        self.check_individual_calls(cx);
        self.review_call(cx);
        self.check_setup_timers(cx);
        self.groups.values_mut().for_each(|group| group.check_hang_time(&mut self.wake, cx));
        self.work_gate(cx);
        if self.port.is_free()
            && let Some(command) = self.next_command(cx)
        {
            self.port.send(command, cx);
        }
    }

    fn next_deadline(&self) -> Option<Instant> {
        let reports = self.outgoing.reports.next_deadline();
        earliest([
            self.wake.deadline(),
            self.port.next_deadline(),
            self.audio.next_deadline(),
            reports,
        ])
    }

    fn shut_down(&mut self, cx: &mut LinkContext) {
        if let Some(call) = self.call.as_mut().filter(|call| call.is_our_doing()) {
            call.must_end = Some("the gateway is shutting down");
        }
        self.wake.at(cx.now);
    }

    /// The radio must not be left on the air.
    fn is_settled(&self) -> bool {
        !self.supervisor.is_ready()
            || (self.port.is_free() && !self.call.as_ref().is_some_and(RadioCall::is_our_doing))
    }

    fn short_data(&mut self) -> Option<&mut dyn ShortDataService> {
        Some(self)
    }

    fn checkpointing(&mut self) -> Option<&mut dyn Checkpointing> {
        Some(self)
    }
}

impl ShortDataService for PeiLink {
    fn send_short_message(
        &mut self,
        id: GroupId,
        short_message: &ShortMessage,
        cx: &mut LinkContext,
    ) -> Result<(), DeliveryError> {
        let group = self.groups.get(&id).ok_or(DeliveryError::UnknownGroup)?;
        self.supervisor.fault().map(DeliveryError::Unavailable).map_or(Ok(()), Err)?;
        self.wake.at(cx.now);
        self.outgoing.push_for_group(id, group.gssi, short_message)
    }

    fn send_to_user(
        &mut self,
        to: &Talker,
        message: &ShortMessage,
        cx: &mut LinkContext,
    ) -> Result<(), DeliveryError> {
        self.write_to(to, message, cx)
    }

    fn handle_delivery_status(
        &mut self,
        message_ref: MessageRef,
        delivery_status: DeliveryStatus,
        cx: &mut LinkContext,
    ) {
        self.answer_sender(message_ref, &delivery_status, cx);
    }

    fn notify(
        &mut self,
        user: &Talker,
        notice: &Notice,
        cx: &mut LinkContext,
    ) -> Result<(), DeliveryError> {
        self.tell(user, notice, cx)
    }
}

impl Checkpointing for PeiLink {
    fn checkpoint(&self, _config: &Config) -> lmr_link::LinkCheckpoint {
        let is_on_air = self.call.as_ref().is_some_and(RadioCall::is_our_doing);
        lmr_link::LinkCheckpoint { is_on_air, ..Default::default() }
    }

    fn restore(
        &mut self,
        checkpoint: &lmr_link::LinkCheckpoint,
        _restart: lmr_link::Restart,
        cx: &mut LinkContext,
    ) {
        let why = "it is left from before the restart";
        self.call = checkpoint.is_on_air.then(|| RadioCall::unknown(why, cx.now));
    }
}
