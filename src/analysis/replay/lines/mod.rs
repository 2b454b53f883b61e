//! Plays the far ends of the links that do not speak SIP.
//!
//! | Link | Its recorded far end is played by |
//! |---|---|
//! | `tetra-brew` | connections that carry the recorded messages unchanged ([`brew`]) |
//! | `p25-v24` | the simulated adapter, with the recorded records put on its line |
//! | `tetra-pei` | the simulated radio, whose people place the recorded calls and say a built-in clip. Recorded short data is put on its line |

mod brew;
pub(super) mod host_mapping;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::Duration;

use codecs::{Format, Frame};
use gateway_config::{Address, Config, GroupId, LinkId, LinkKind, Ssi};
use lmr_capture::reader::{Carrier, Datagram};
use lmr_capture::serial_log::{Dialect, EntryKind};
use lmr_link::{legs_of, tetra};
use lmr_pei::parser::Parser;
use lmr_pei::record::{Message, Payload, Record};
use lmr_sim::ReplayUsers;
use lmr_sim::clips::ANNOUNCEMENT;
use lmr_sim::network::Network;
use lmr_sim::virtual_streams::Owner;
use lmr_types::clock::Instant;
use lmr_types::identity::Identity;
use lmr_v24::host::{Deframer, HostFrame};

use self::brew::Stations;
use self::host_mapping::Role;
use super::peer::Side;
use super::stimulus_player::{StimulusPlayer, Turn};
use crate::overs::{Label, LineMonitor, Observation, OverId};

/// A radio's over whose end the log lacks is cut off after this many frames: five minutes.
const LONGEST_OVER: usize = 15_000;

/// An over that is going on in a capture.
struct OpenOver {
    turn: Turn,
    /// For an over that has no speech of its own: how many frames it has been lent, and from when.
    lent: Option<(usize, Instant)>,
}

/// What is kept for each capture.
#[derive(Default)]
struct Reading {
    line_monitor: LineMonitor,
    overs: BTreeMap<OverId, OpenOver>,
    adapter: Deframer,
    radio: Parser,
}

pub(super) struct Lines {
    config: Arc<Config>,
    groups: HashMap<(LinkId, u32), GroupId>,
    readings: BTreeMap<usize, Reading>,
    stations: Stations,
    /// Bytes for a simulated device's line, by their time.
    due: BTreeMap<(Instant, usize), (LinkId, Vec<u8>)>,
    count: usize,
    clip: Vec<Frame>,
}

/// A group's number on the air.
fn number_of(address: &Address) -> Option<u32> {
    match address {
        Address::Tetra(gssi) => Some(gssi.get()),
        Address::P25(sgid) => Some(sgid.group().into()),
        Address::Mcptt(_) | Address::Sip(_) => None,
    }
}

impl Lines {
    pub(super) fn new(config: Arc<Config>) -> Self {
        let numbered = |id| {
            legs_of(&config, id)
                .filter_map(move |(group, it)| Some(((id, number_of(it)?), group.id)))
        };
        let groups = config.links.iter().flat_map(|link| numbered(link.id)).collect();
        let (readings, stations, due, count, clip) = Default::default();
        Self { config, groups, readings, stations, due, count, clip }
    }

    /// Sets up the connections that a capture has.
    pub(super) fn connect(
        &mut self,
        capture_merge: usize,
        roles: &[Role],
        network: &mut Network<ReplayUsers>,
    ) {
        roles.iter().for_each(|role| self.stations.add(capture_merge, role, network));
    }

    pub(super) fn read(
        &mut self,
        capture_merge: usize,
        at: Instant,
        datagram: &Datagram,
        roles: &[Role],
        stimulus_player: &mut StimulusPlayer,
    ) {
        let Some((role, from)) =
            roles.iter().find_map(|role| Some((role, role.side_of(datagram)?)))
        else {
            return;
        };
        let mut reading = self.readings.remove(&capture_merge).unwrap_or_default();
        let bytes = match (datagram.carrier, from) {
            (Carrier::Brew { .. }, Side::Peer) => {
                self.stations.schedule(capture_merge, role, at, &datagram.payload);
                Vec::new()
            }
            (Carrier::Serial(Dialect::V24, EntryKind::Read), _) => {
                reading.adapter.push(&datagram.payload);
                let frames = std::iter::from_fn(|| reading.adapter.pop());
                frames
                    .filter(|it| matches!(it, HostFrame::Record(_)))
                    .flat_map(|it| it.to_bytes())
                    .collect()
            }
            (Carrier::Serial(Dialect::Pei, EntryKind::Read), _) => reading
                .radio
                .push(&datagram.payload)
                .iter()
                .filter_map(short_data)
                .collect::<String>()
                .into(),
            _ => Vec::new(),
        };
        if !bytes.is_empty() {
            self.count += 1;
            self.due.insert((at, self.count), (role.link, bytes));
        }
        self.lend_speech(&mut reading, at, stimulus_player);
        for observation in reading.line_monitor.watch(datagram) {
            self.follow(
                &mut reading,
                (capture_merge, role.link, from),
                at,
                observation,
                stimulus_player,
            );
        }
        self.readings.insert(capture_merge, reading);
    }

    fn follow(
        &self,
        reading: &mut Reading,
        (capture_merge, link, from): (usize, LinkId, Side),
        at: Instant,
        observation: Observation,
        stimulus_player: &mut StimulusPlayer,
    ) {
        match observation {
            Observation::Over(id, label) => {
                let Some(&group) = label.group.and_then(|number| self.groups.get(&(link, number)))
                else {
                    return;
                };
                let (from, kind) = (
                    if label.is_reverse { Side::Host } else { from },
                    &self.config.link(link).kind,
                );
                let is_radio = matches!(kind, LinkKind::Pei(_));
                let turn = Turn {
                    capture_merge,
                    link,
                    over: id,
                    group,
                    from,
                    is_acted: is_radio && from == Side::Peer,
                    talker: talker_of(label, kind),
                    sign: match label.emergency {
                        true => Some(self.config.call_table.emergency().id),
                        false => label
                            .priority
                            .and_then(|it| tetra::signalled_type_of(it, &self.config.call_table)),
                    },
                };
                stimulus_player.begin_turn(at, &turn, !reading.overs.contains_key(&id));
                reading.overs.insert(id, OpenOver { turn, lent: is_radio.then_some((0, at)) });
            }
            Observation::Voice(id, Some(frame)) => reading
                .overs
                .get(&id)
                .into_iter()
                .for_each(|it| stimulus_player.say(at, &it.turn, frame.clone())),
            Observation::End(id, _) => reading
                .overs
                .remove(&id)
                .into_iter()
                .for_each(|it| stimulus_player.end_turn(at, &it.turn)),
            _ => {}
        }
    }

    fn lend_speech(
        &mut self,
        reading: &mut Reading,
        until: Instant,
        stimulus_player: &mut StimulusPlayer,
    ) {
        for OpenOver { turn, lent } in reading.overs.values_mut() {
            while let Some((count, at)) =
                lent.filter(|&(count, at)| at < until && count < LONGEST_OVER)
            {
                if self.clip.is_empty() {
                    self.clip = ANNOUNCEMENT.frames(Format::Pcma);
                }
                stimulus_player.say(at, turn, self.clip[count % self.clip.len()].clone());
                *lent = Some((count + 1, at + Duration::from_millis(20)));
            }
        }
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        let serial = self.due.first_key_value().map(|((at, _), _)| *at);
        lmr_types::clock::earliest([serial, self.stations.next_deadline()])
    }

    /// Sends what is due, and answers what the gateway has sent.
    pub(super) fn play(&mut self, network: &mut Network<ReplayUsers>) {
        let now = network.now;
        while let Some((link, bytes)) =
            self.due.first_entry().filter(|it| it.key().0 <= now).map(|it| it.remove())
        {
            network.virtual_streams.write_on_pty(now, Owner::Peer(link), bytes.into());
        }
        self.stations.play(network);
    }
}

fn talker_of(label: Label, kind: &LinkKind) -> Option<Identity> {
    match kind {
        LinkKind::V24(link) => Some(Identity::P25(link.rfss.unit(label.talker?))),
        _ => Ssi::new(label.talker?).map(Identity::Tetra),
    }
}

/// A radio's report of a message, as it would write it.
fn short_data(record: &Record) -> Option<String> {
    let Record::Message(Message { from, to, bits, payload, .. }) = record else { return None };
    let (service, data) = match payload {
        Payload::Status(status) => (13, format!("{status:04X}")),
        Payload::Type4(octets) => (12, octets.iter().map(|octet| format!("{octet:02X}")).collect()),
        Payload::Fixed(_) => return None,
    };
    let [from, to] = [from, to].map(|party| party.map(|it| it.ssi.to_string()).unwrap_or_default());
    Some(format!("\r\n+CTSDSR: {service},{from},0,{to},0,{bits}\r\n{data}\r\n"))
}
