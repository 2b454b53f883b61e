//! Status, text and positions, and which radios they show to be in an emergency.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use gateway_config::{GroupId, Ssi};
use lmr_link::LinkContext;
use lmr_link::expiring_map::ExpiringMap;
use lmr_link::tetra::delivery_reports::{DeliveryReports, Part, Sender};
use lmr_link::tetra::{self, EMERGENCY_STATUS};
use lmr_types::call::{Event, ShortMessage, ShortMessageContent};
use lmr_types::clock::Instant;
use lmr_types::failure::DeliveryError;
use lmr_types::identity::Identity;
use lmr_types::journal::{Discard, Kind};
use lmr_types::pipe::PipeId;
use lmr_types::railway::restriction::objection;
use lmr_wire::brew::message::{Change, Message, Uuid};
use lmr_wire::tetra::sds::{LONGEST_TEXT, Sds};

use super::BrewLink;
use super::group_sds::GroupMessage;
use super::peer::Peer;
use super::socket::Socket;

/// A radio repeats its emergency status, and says nothing when the emergency is over.
const EMERGENCY_LASTS: Duration = Duration::from_secs(30);

/// How long a message of ours may take to come back, or to be refused.
const ROUND_TRIP: Duration = Duration::from_secs(30);

const MOST_TRANSFERS: usize = 256;
const MOST_RADIOS: usize = 65_536;

struct Transfer {
    uuid: Uuid,
    source: Option<Ssi>,
    destination: Ssi,
}

#[derive(Default)]
struct Radio {
    /// Where it last registered.
    cell: Option<PipeId>,
    last_group: Option<GroupId>,
    emergency_until: Option<Instant>,
}

#[derive(Default)]
pub(super) struct ShortData {
    /// Those whose data has yet to come, the newest first.
    transfers: VecDeque<Transfer>,
    /// The transfers that we have sent, each with its destination and reference.
    sent: ExpiringMap<Uuid, (Ssi, Option<u8>), 16_384>,
    radios: BTreeMap<Ssi, Radio>,
    pub(super) reports: DeliveryReports,
    /// For a simulator.
    pub(super) has_every_radio: bool,
}

impl ShortData {
    pub(super) fn expect(&mut self, uuid: Uuid, source: Option<Ssi>, destination: Ssi) {
        self.transfers.truncate(MOST_TRANSFERS);
        self.transfers.push_front(Transfer { uuid, source, destination });
    }

    fn radio(&mut self, issi: Ssi) -> &mut Radio {
        if self.radios.len() >= MOST_RADIOS && !self.radios.contains_key(&issi) {
            self.radios.pop_first();
        }
        self.radios.entry(issi).or_default()
    }

    /// Returns whether the radio is in an emergency.
    pub(super) fn note_talker(&mut self, issi: Ssi, group: GroupId, now: Instant) -> bool {
        let radio = self.radio(issi);
        radio.last_group = Some(group);
        radio.emergency_until.is_some_and(|until| now < until)
    }

    /// A radio that moves may register at its new cell before the old one lets go of it.
    pub(super) fn follow(&mut self, issi: Ssi, pipe: PipeId, change: Change) {
        let cell = &mut self.radio(issi).cell;
        match change {
            Change::Deregister => _ = cell.take_if(|cell| *cell == pipe),
            Change::Deaffiliate => {}
            _ => *cell = Some(pipe),
        }
    }

    pub(super) fn cell_of(&self, issi: Ssi) -> Option<PipeId> {
        self.radios.get(&issi)?.cell
    }

    pub(super) fn send(
        &mut self,
        socket: &Socket,
        (source, destination): (Ssi, Ssi),
        parts: &[Part],
        cx: &mut LinkContext,
    ) {
        for Part { data, reference, .. } in parts.iter().cloned() {
            let uuid = Uuid::random(&mut cx.resources.rng);
            self.sent.keep(uuid, (destination, reference), ROUND_TRIP, cx);
            socket.send(&Message::ShortTransfer { uuid, source: Some(source), destination }, cx);
            socket.send(&Message::ShortData { uuid, bits: 8 * data.len() as u16, data }, cx);
        }
    }

    /// The peer could not pass a message on.
    pub(super) fn fail(&mut self, uuid: Uuid, why: String, cx: &mut LinkContext) {
        cx.record(Kind::MessageLost, &why);
        if let Some(&(to, Some(reference))) = self.sent.get(&uuid, cx.now) {
            self.reports.settle((to, reference), Err(DeliveryError::Rejected(why)), cx);
        }
    }
}

impl BrewLink {
    /// Returns how many peers it goes to.
    pub(super) fn send_to_group(
        &mut self,
        group: GroupId,
        short_message: &ShortMessage,
        except: Option<PipeId>,
        cx: &mut LinkContext,
    ) -> Result<usize, DeliveryError> {
        let Some(&gssi) = self.numbers.get(&group) else { return Ok(0) };
        let source = short_message.from.as_ref().and_then(tetra::ssi_of).unwrap_or(self.issi);
        let parts = self.short_data.reports.compose(short_message, LONGEST_TEXT, false)?;
        let (is_alert, mut reached, mut crowded) = (short_message.content.is_alert(), 0, None);
        for (_, peer) in self.peers.iter_mut().filter(|(pipe, _)| Some(**pipe) != except) {
            let radios: VecDeque<_> = peer.radios_of(gssi).filter(|&it| it != source).collect();
            if self.is_client {
                self.short_data.send(&peer.socket, (source, gssi), &parts, cx);
            } else if radios.is_empty() {
                continue;
            } else if !peer.copies.push(GroupMessage {
                group,
                source,
                parts: parts.clone(),
                is_alert,
                radios,
            }) {
                crowded = Some(DeliveryError::PeerQueueFull(peer.name.clone()));
                continue;
            }
            reached += 1;
        }
        crowded.map_or(Ok(reached), Err)
    }

    /// The group that a radio's message concerns when it names none: the one that the radio last
    /// talked on, else one that it is affiliated to, else the link's first.
    fn group_of(&mut self, pipe: PipeId, radio: Option<Ssi>) -> Option<GroupId> {
        let talked = radio.and_then(|radio| self.short_data.radio(radio).last_group);
        let affiliated = || {
            self.peers
                .get(&pipe)?
                .groups_of(radio?)
                .iter()
                .find_map(|it| self.by_number.get(it))
                .copied()
        };
        talked.or_else(affiliated).or(self.numbers.keys().next().copied())
    }

    pub(super) fn handle_short_data(
        &mut self,
        pipe: PipeId,
        uuid: Uuid,
        bits: u16,
        data: &[u8],
        cx: &mut LinkContext,
    ) {
        let place = self.short_data.transfers.iter().position(|it| it.uuid == uuid);
        let Some(Transfer { source, destination, .. }) =
            place.and_then(|it| self.short_data.transfers.remove(it))
        else {
            return cx.discard(Discard::MalformedData, "short data of no known transfer");
        };
        let is_from_us = source == Some(self.issi) && !self.short_data.has_every_radio;
        if is_from_us || self.short_data.sent.get(&uuid, cx.now).is_some() {
            return cx.discard(Discard::Echo, "a message of ours that came back");
        }
        source.inspect(|&radio| self.short_data.follow(radio, pipe, Change::Reregister));
        let named = self.by_number.get(&destination).copied();
        let is_individual = named.is_none() && self.is_somebody(destination, cx);
        let is_ours = named.is_some() || is_individual || destination == self.issi;
        let from = source.map(|it| cx.talker(Identity::Tetra(it)));
        let Some(group) = named.or_else(|| self.group_of(pipe, source)) else { return };
        let Some(socket) = self.peers.get(&pipe).map(|peer| &peer.socket) else { return };
        socket.send(&Message::Report { uuid, status: u8::from(!is_ours) }, cx);

        let sds = match *data {
            [high, low] if bits == 16 => {
                let status = u16::from_be_bytes([high, low]);
                Sds::short_report(status).ok_or(status)
            }
            _ => Ok(Sds::parse(data)),
        };
        // An emergency counts whoever it is addressed to. Any other status ends it.
        let (content, receipt) = match sds {
            Err(status) => {
                let is_emergency = status == EMERGENCY_STATUS;
                let is_repeat = self.set_emergency(pipe, group, source, is_emergency, cx);
                if is_repeat || (is_emergency && named.is_none()) {
                    return;
                }
                (ShortMessageContent::Status(status), None)
            }
            Ok(Sds::Text { text, receipt }) => (ShortMessageContent::Text(text), receipt),
            Ok(Sds::Position(report)) => {
                cx.record(Kind::Position, report).talker(from.as_ref());
                source.inspect(|&radio| cx.locate(Identity::Tetra(radio), report.fix()));
                if report.is_emergency() {
                    self.set_emergency(pipe, group, source, true, cx);
                }
                return;
            }
            Ok(Sds::Report { reference, outcome }) => {
                if let Some((radio, outcome)) = source.zip(outcome) {
                    self.short_data.reports.settle(
                        (radio, reference),
                        outcome.map_err(DeliveryError::Rejected),
                        cx,
                    );
                }
                return;
            }
            Ok(Sds::Other) => return,
        };
        match source {
            Some(from) if is_individual => self.short_data.reports.forward(
                Sender { from, to: destination, receipt },
                content,
                cx,
            ),
            _ if named.is_some() => {
                self.pass_round(pipe, group, ShortMessage::new(from, content), cx)
            }
            _ if destination == self.issi => {
                if let Some((receipt, radio)) = receipt.zip(source) {
                    self.send_parts(pipe, (self.issi, radio), &[Part::report(receipt)], cx);
                }
                cx.emit(group, Event::ShortMessage(ShortMessage::new(from, content)));
            }
            _ => cx.discard(Discard::UnknownGroup, format_args!("a message for {destination}")),
        }
    }

    /// Gives a radio's message for a group to its other radios, and to its other legs.
    fn pass_round(
        &mut self,
        pipe: PipeId,
        group: GroupId,
        short_message: ShortMessage,
        cx: &mut LinkContext,
    ) {
        let is_alert = short_message.content.is_alert();
        let objection = objection(cx.config, group, short_message.from.as_ref(), [None; 2]);
        // A cell gives a text to its own radios, but leaves a status to us.
        let is_status = matches!(short_message.content, ShortMessageContent::Status(_));
        let served = Some(pipe).filter(|_| self.is_client || !is_status);
        if (is_alert || objection.is_none())
            && let Err(why) = self.send_to_group(group, &short_message, served, cx)
        {
            cx.record(Kind::MessageLost, why).group(group).alarm(is_alert);
        }
        // An alert has gone to those already.
        if !is_alert {
            cx.emit(group, Event::ShortMessage(short_message));
        }
    }

    /// Returns whether it only repeats an emergency that is known.
    fn set_emergency(
        &mut self,
        pipe: PipeId,
        group: GroupId,
        source: Option<Ssi>,
        is_on: bool,
        cx: &mut LinkContext,
    ) -> bool {
        let until = is_on.then(|| cx.now + EMERGENCY_LASTS);
        let before = source.and_then(|it| {
            std::mem::replace(&mut self.short_data.radio(it).emergency_until, until)
        });
        if !is_on || before.is_some_and(|until| cx.now < until) {
            return is_on;
        }
        let (talker, signalled_type) =
            (source.map(|it| cx.talker(Identity::Tetra(it))), Some(cx.table().emergency().id));
        cx.record(Kind::EmergencyAlert, "a radio signals an emergency")
            .group(group)
            .talker(talker.as_ref())
            .alarm(true);
        self.join(pipe, group, cx);
        if let Some(channel) = self.channel(pipe, group) {
            match channel.heard.as_mut().filter(|heard| heard.over.talker == talker) {
                Some(heard) => {
                    heard.over.signalled_type = signalled_type;
                    channel.hang_time_call.key_up(heard.over.clone(), cx);
                }
                None => channel.hang_time_call.declare_emergency(talker.clone(), cx),
            }
        }
        if let Some(Peer { socket, channels, .. }) =
            self.peers.get_mut(&pipe).filter(|_| self.yields)
        {
            channels.entry(group).and_modify(|channel| channel.give_way(socket, cx));
        }
        cx.raise_alert(Some(group), talker);
        false
    }
}
