//! The `p25-v24` link: a P25 station's V.24 port, through a DVM-V24 adapter.
//!
//! There is no call and no floor on this link. The station passes up what it receives, and keys up
//! when it is sent a start record. Its voice frames are the ISSI's, bit for bit.

mod adapter;
mod alarms;
pub mod host;
pub mod reception;
pub mod record;
pub mod reed_solomon;
mod rx;
pub mod signalling;
mod transmission;
mod tx;
pub mod words;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use codecs::Format;
use gateway_config::{Address, CallTypeId, Config, GroupId, LinkId, Rfss};
use lmr_link::hang_time::HangTimeCall;
use lmr_link::units::Units;
use lmr_link::{Link, LinkContext};
use lmr_types::call::{Command, Departure, FloorResponse, Playback, Reception};
use lmr_types::clock::{Instant, earliest};
use lmr_types::failure::LegFailure;
use lmr_types::pipe::{PipeEvent, PipeId};

use self::adapter::Adapter;
use self::alarms::{Alarms, Declarers};
use self::record::Record;
use self::rx::RxOver;
use self::transmission::Label;
use self::tx::{Transmitter, TxSpurt};
use self::words::{Talkgroup, Unit};

/// What carries records to the other end. Both ends send the same records, so a simulated station
/// is this link on another line.
pub trait Line: Send {
    /// Why nothing can be sent at present.
    fn fault(&self) -> Option<&str>;

    fn send(&mut self, record: Record, cx: &mut LinkContext);

    /// Returns the records that have arrived.
    fn handle_pipe(&mut self, pipe: PipeId, event: PipeEvent, cx: &mut LinkContext) -> Vec<Record>;

    fn handle_timeout(&mut self, cx: &mut LinkContext) -> Vec<Record>;

    fn next_deadline(&self) -> Option<Instant>;
}

struct Group {
    talkgroup: Talkgroup,
    hang_time_call: HangTimeCall,
    call_type: CallTypeId,
    declarers: Declarers,
}

impl Group {
    fn new(group: &gateway_config::Group, address: &Address, hang_time: Duration) -> Option<Self> {
        let Address::P25(sgid) = address else { return None };
        let hang_time_call = HangTimeCall::new(group.id, Reception::gated(Format::Imbe), hang_time);
        Some(Self {
            talkgroup: Talkgroup(sgid.group()),
            hang_time_call,
            call_type: group.call_type,
            declarers: Declarers::default(),
        })
    }

    fn note_declarer(&mut self, unit: Option<Unit>, cx: &LinkContext) {
        let was_emergency =
            self.hang_time_call.party().is_some() && cx.table()[self.call_type].is_emergency();
        self.declarers.add(unit, was_emergency);
    }
}

pub struct V24Link<L = Adapter> {
    line: L,
    /// Names the system that the radios belong to.
    rfss: Rfss,
    hang_time: Duration,
    units: Units,
    groups: BTreeMap<GroupId, Group>,
    by_talkgroup: BTreeMap<Talkgroup, GroupId>,
    /// The groups that may have a call.
    active: BTreeSet<GroupId>,
    heard: Option<RxOver>,
    tx: Option<Transmitter>,
    waiting: Option<TxSpurt>,
    /// Whom we last sent, and until when the station may send that back.
    last_sent: Option<(Label, Instant)>,
    alarms: Alarms,
}

impl V24Link {
    pub fn new(
        config: &Config,
        id: LinkId,
        settings: &gateway_config::V24Link,
        _seed: u64,
    ) -> Self {
        Self::on(Adapter::new(settings.serial.clone()), config, id, settings)
    }
}

impl<L: Line> V24Link<L> {
    pub fn on(line: L, config: &Config, id: LinkId, settings: &gateway_config::V24Link) -> Self {
        let groups: BTreeMap<_, _> = lmr_link::legs_of(config, id)
            .filter_map(|(group, address)| {
                Some((group.id, Group::new(group, address, settings.hang_time)?))
            })
            .collect();
        let (active, heard, tx, waiting, last_sent, alarms) = Default::default();
        Self {
            line,
            rfss: settings.rfss,
            hang_time: settings.hang_time,
            units: Units::new(settings.rfss, settings.default_unit, settings.unit_pool.clone()),
            by_talkgroup: groups.iter().map(|(&id, group)| (group.talkgroup, id)).collect(),
            groups,
            active,
            heard,
            tx,
            waiting,
            last_sent,
            alarms,
        }
    }

    pub fn line(&mut self) -> &mut L {
        &mut self.line
    }

    /// Acts on what the line has brought, or on its failure.
    fn advance(&mut self, records: &[Record], cx: &mut LinkContext) {
        records.iter().for_each(|record| self.handle_record(record, cx));
        let fault = self.line.fault().map(str::to_owned);
        if fault.is_some() || self.heard.as_ref().is_some_and(|heard| heard.until <= cx.now) {
            self.stop_rx(cx);
        }
        if fault.is_some() {
            self.waiting = None;
            self.stop_tx(|_| true, cx);
        }
        self.advance_tx(cx);
        self.active.retain(|id| {
            let Some(Group { hang_time_call, .. }) = self.groups.get_mut(id) else { return false };
            match &fault {
                Some(why) => {
                    hang_time_call.leave(Departure::Failed(LegFailure::Bearer(why.clone())), cx)
                }
                None => hang_time_call.handle_timeout(cx),
            }
            hang_time_call.party().is_some()
        });
    }
}

impl<L: Line> Link for V24Link<L> {
    fn start(&mut self, cx: &mut LinkContext) {
        self.handle_timeout(cx);
    }

    fn handle_pipe(&mut self, pipe: PipeId, event: PipeEvent, cx: &mut LinkContext) {
        let records = self.line.handle_pipe(pipe, event, cx);
        self.advance(&records, cx);
    }

    fn reload_groups(&mut self, groups: &[GroupId], cx: &mut LinkContext) {
        self.stop_tx(|sent| groups.contains(&sent), cx);
        self.waiting.take_if(|turn| groups.contains(&turn.group));
        for &id in groups {
            self.groups.remove(&id);
            if let Some(group) =
                cx.address_of(id).and_then(|it| Group::new(cx.config.group(id), it, self.hang_time))
            {
                self.groups.insert(id, group);
            }
        }
        self.by_talkgroup = self.groups.iter().map(|(&id, group)| (group.talkgroup, id)).collect();
    }

    fn handle_command(&mut self, id: GroupId, command: Command, cx: &mut LinkContext) {
        let Some(group) = self.groups.get_mut(&id) else { return };
        group.hang_time_call.handle_command(&command, self.line.fault(), cx);
        self.active.insert(id);
        match command {
            Command::Admit { ref call, .. }
            | Command::Wait { ref call, .. }
            | Command::Connect(ref call)
            | Command::CallTypeChanged(ref call) => {
                let is_emergency = |call_type| cx.table()[call_type].is_emergency();
                let before = std::mem::replace(&mut group.call_type, call.call_type);
                if is_emergency(before)
                    && !is_emergency(call.call_type)
                    && matches!(command, Command::CallTypeChanged(_))
                {
                    group.declarers = Declarers::default();
                }
            }
            Command::Suspend => self.stop_tx(|sent| sent == id, cx),
            Command::Release(_) => group.declarers = Declarers::default(),
            Command::ShareFloor { .. } | Command::Line(_) => {}
            Command::Floor { floor_response, .. } => {
                let heard = self.heard.as_mut().filter(|heard| heard.group == Some(id));
                heard
                    .into_iter()
                    .for_each(|heard| heard.granted = floor_response == FloorResponse::Granted);
            }
            Command::Play { party, playback } => {
                group.declarers.has_others |=
                    matches!(&playback, Playback::Start(it) | Playback::Update(it) if it.emergency);
                self.play(id, party, playback, cx);
            }
        }
        self.advance_tx(cx);
    }

    fn handle_timeout(&mut self, cx: &mut LinkContext) {
        let records = self.line.handle_timeout(cx);
        self.advance(&records, cx);
    }

    fn next_deadline(&self) -> Option<Instant> {
        let hang_times =
            self.active.iter().map(|id| self.groups.get(id)?.hang_time_call.next_deadline());
        let tx = self.tx.as_ref().and_then(|it| it.transmission.next_deadline());
        earliest(hang_times.chain([
            self.line.next_deadline(),
            self.heard.as_ref().map(|it| it.until),
            tx,
            self.alarms.next_deadline().filter(|_| self.tx.is_none()),
        ]))
    }

    fn shut_down(&mut self, cx: &mut LinkContext) {
        self.stop_tx(|_| true, cx);
    }
}
