//! Status, text and positions, and which radios they show to be in an emergency.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use gateway_config::{GroupId, Ssi};

use super::BrewLink;
use super::message::{Message, Uuid};
use super::socket::Socket;
use crate::call::{Bulletin, BulletinContent, Event};
use crate::clock::Instant;
use crate::identity::Identity;
use crate::journal::{Discard, Kind};
use crate::link::Io;
use crate::link::tetra::sds::{self, Sds};
use crate::link::tetra::{self, EMERGENCY_STATUS};
use crate::pipe::PipeId;

/// A radio repeats its emergency status, and says nothing when the emergency is over.
const EMERGENCY_LASTS: Duration = Duration::from_secs(30);

const MOST_TRANSFERS: usize = 256;
const MOST_RADIOS: usize = 65_536;

struct Transfer {
    uuid: Uuid,
    source: Option<Ssi>,
    destination: Ssi,
}

#[derive(Default)]
struct Radio {
    last_group: Option<GroupId>,
    emergency_until: Option<Instant>,
}

#[derive(Default)]
pub(super) struct ShortData {
    /// Those whose data has yet to come, the newest first.
    transfers: VecDeque<Transfer>,
    /// Our own latest, by which one that comes back is known.
    sent: VecDeque<Uuid>,
    radios: BTreeMap<Ssi, Radio>,
    reference: u8,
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

    fn send(
        &mut self,
        socket: &Socket,
        (source, destination): (Ssi, Ssi),
        data: Vec<u8>,
        io: &mut Io,
    ) {
        let uuid = Uuid::random(&mut io.commons.rng);
        self.sent.truncate(MOST_TRANSFERS);
        self.sent.push_front(uuid);
        socket.send(&Message::ShortTransfer { uuid, source: Some(source), destination }, io);
        socket.send(&Message::ShortData { uuid, bits: 8 * data.len() as u16, data }, io);
    }
}

impl BrewLink {
    /// Returns how many peers it went to.
    pub(super) fn send_to_group(
        &mut self,
        group: GroupId,
        bulletin: &Bulletin,
        except: Option<PipeId>,
        io: &mut Io,
    ) -> usize {
        let Some(&gssi) = self.numbers.get(&group) else { return 0 };
        let source = bulletin.from.as_ref().and_then(tetra::ssi_of).unwrap_or(self.issi);
        self.short_data.reference = self.short_data.reference.wrapping_add(1);
        let data = match &bulletin.content {
            BulletinContent::Status(number) => number.to_be_bytes().to_vec(),
            BulletinContent::Text(text) => sds::text_message(text, self.short_data.reference),
        };
        let peers = self
            .peers
            .iter()
            .filter(|&(&pipe, peer)| Some(pipe) != except && peer.listens_to(group));
        peers
            .map(|(_, peer)| self.short_data.send(&peer.socket, (source, gssi), data.clone(), io))
            .count()
    }

    /// The group that a radio's message concerns when it names none: the one that the radio last
    /// talked on, else one that it is affiliated to, else the link's first.
    fn group_of(&mut self, pipe: PipeId, radio: Option<Ssi>) -> Option<GroupId> {
        let talked = radio.and_then(|radio| self.short_data.radio(radio).last_group);
        let affiliated = || self.peers.get(&pipe)?.groups_of(radio?).first().copied();
        talked.or_else(affiliated).or(self.numbers.keys().next().copied())
    }

    pub(super) fn hear_short_data(
        &mut self,
        pipe: PipeId,
        uuid: Uuid,
        bits: u16,
        data: &[u8],
        io: &mut Io,
    ) {
        let place = self.short_data.transfers.iter().position(|it| it.uuid == uuid);
        let Some(Transfer { source, destination, .. }) =
            place.and_then(|it| self.short_data.transfers.remove(it))
        else {
            return io.discard(Discard::MalformedData, "short data of no known transfer");
        };
        if self.short_data.sent.contains(&uuid) {
            return io.discard(Discard::Echo, "a message of ours that came back");
        }
        let named = self.by_number.get(&destination).copied();
        let (is_ours, from) = (
            named.is_some() || destination == self.issi,
            source.map(|it| io.talker(Identity::Tetra(it))),
        );
        let Some(group) = named.or_else(|| self.group_of(pipe, source)) else { return };
        let Some(socket) = self.peers.get(&pipe).map(|peer| &peer.socket) else { return };
        socket.send(&Message::Report { uuid, status: u8::from(!is_ours) }, io);

        let (content, emergency) = match (data, Sds::parse(data)) {
            (&[high, low], _) if bits == 16 => {
                let status = u16::from_be_bytes([high, low]);
                (Some(BulletinContent::Status(status)), Some(status == EMERGENCY_STATUS))
            }
            (_, Sds::Text { text, receipt }) => {
                if let Some((receipt, radio)) =
                    receipt.zip(source).filter(|_| destination == self.issi)
                {
                    self.short_data.send(socket, (self.issi, radio), receipt.into(), io);
                }
                (Some(BulletinContent::Text(text)), None)
            }
            (_, Sds::Position(report)) => {
                io.record(Kind::Position, report).talker(from.as_ref());
                (None, report.is_emergency().then_some(true))
            }
            (_, Sds::Other) => (None, None),
        };
        // An emergency counts whoever it is addressed to. Any other status ends it.
        let is_repeat = emergency.is_some_and(|it| self.set_emergency(pipe, group, source, it, io));
        match content.filter(|_| !is_repeat) {
            Some(content) if is_ours => {
                let bulletin = Bulletin { from, content };
                named.inspect(|&group| _ = self.send_to_group(group, &bulletin, Some(pipe), io));
                io.emit(group, Event::Bulletin(bulletin));
            }
            Some(_) => {
                io.discard(Discard::UnknownGroup, format_args!("a message for {destination}"))
            }
            None => {}
        }
    }

    /// Returns whether it only repeats an emergency that is known.
    fn set_emergency(
        &mut self,
        pipe: PipeId,
        group: GroupId,
        source: Option<Ssi>,
        is_on: bool,
        io: &mut Io,
    ) -> bool {
        let until = is_on.then(|| io.now + EMERGENCY_LASTS);
        let before = source.and_then(|it| {
            std::mem::replace(&mut self.short_data.radio(it).emergency_until, until)
        });
        if !is_on || before.is_some_and(|until| io.now < until) {
            return is_on;
        }
        let (talker, sign) =
            (source.map(|it| io.talker(Identity::Tetra(it))), Some(io.table().emergency().id));
        io.record(Kind::EmergencyAlert, "a radio signals an emergency")
            .group(group)
            .talker(talker.as_ref())
            .alarm(true);
        self.join(pipe, group, io);
        let Some(channel) = self.channel(pipe, group) else { return false };
        match channel.heard.as_mut().filter(|heard| heard.over.talker == talker) {
            Some(heard) => {
                heard.over.sign = sign;
                channel.air.key_up(heard.over.clone(), io);
            }
            None => channel.air.declare_emergency(talker, io),
        }
        false
    }
}
