//! The recorded far end of one link.
//!
//! A capture shows dialogs between the peer and the host ([`RecordedDialog`]s); the gateway, standing in for
//! that host, makes its own ([`LiveDialog`]). This module binds one to the other:
//!
//! - [`reading`] turns the capture into actions on a timeline, some seconds ahead of the present.
//! - [`playing`] carries them out, rewriting each packet to fit the live dialog.
//! - [`answering`] replies to what the gateway sends, with the recorded answer if there is one and
//!   with a plain yes if there is none.

mod answering;
mod media_rewriter;
mod playing;
mod reading;

use std::collections::{BTreeMap, VecDeque};
use std::net::SocketAddr;
use std::time::Duration;

use bytes::Bytes;
use gateway_config::{Address, Config, GroupId, LinkId, SipLink};
use lmr_sip::{Message, Method};
use lmr_types::clock::Instant;
use lmr_types::net::{Packet, Transport};

use self::media_rewriter::MediaRewriter;
pub(super) use self::media_rewriter::issi_payload;
pub(super) use self::reading::{MediaRoute, Side};
use super::media::{MediaEnds, Port};
use super::survey::subject;

/// How far apart in time a recorded request and the gateway's may be and still be the same one.
/// The capture is read this far ahead.
pub(super) const LEEWAY: Duration = Duration::from_secs(5);

/// How long a recorded packet waits for the gateway to get to where the host was.
const PATIENCE: Duration = Duration::from_secs(1);

/// How long a finished dialog or a request is remembered: a SIP transaction's life, twice.
const MEMORY: Duration = Duration::from_secs(64);

/// Dialogs and requests that are followed at once. Beyond this the oldest is forgotten.
const MOST_FOLLOWED: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct RecordedDialogId(u64);

/// How SIP travels from the peer.
#[derive(Clone, Copy)]
struct Hop {
    transport: Transport,
    from: SocketAddr,
}

/// A dialog of the capture.
struct RecordedDialog {
    capture_merge: usize,
    /// Its Call-ID and the tag of its first INVITE's From.
    name: (String, String),
    group: Option<GroupId>,
    placed_by: Side,
    hop: Hop,
    host_ip: std::net::IpAddr,
    host_media: MediaEnds,
    peer_media: MediaEnds,
    peer_sdp: Option<Bytes>,
    was_answered: bool,
    began: Instant,
    ended: Option<Instant>,
    /// When the peer answered a request for the floor.
    floor_answers: VecDeque<Instant>,
    /// Media that waits for the gateway to be ready for it.
    waiting: VecDeque<(Instant, Port, SocketAddr, Bytes)>,
}

impl RecordedDialog {
    fn is_running(&self, at: Instant) -> bool {
        self.began <= at && self.ended.is_none_or(|end| at < end)
    }
}

/// A dialog that the gateway has with this peer.
struct LiveDialog {
    group: Option<GroupId>,
    take: Option<RecordedDialogId>,
    hop: Hop,
    /// From and To of the peer's requests.
    peer_name: String,
    gateway_name: String,
    /// The peer's INVITE while the gateway has not answered it finally.
    ringing: Option<Message>,
    /// The CSeq of a 2xx of the gateway's that has had no ACK.
    unacknowledged: Option<u32>,
    gateway_media: MediaEnds,
    peer_sdp: Option<Bytes>,
    media_rewriter: MediaRewriter,
}

/// A request that the host sent, and what the peer said to it.
struct Exchange {
    branch: String,
    method: Method,
    cseq: u32,
    to: String,
    group: Option<GroupId>,
    in_dialog: bool,
    take: Option<RecordedDialogId>,
    at: Instant,
    /// Each with how long it took.
    responses: Vec<(Duration, Hop, Bytes)>,
    is_used: bool,
    /// The gateway's request that stands for it, and when that was sent.
    stand_in: Option<(Instant, Message)>,
}

enum Action {
    Request { hop: Hop, take: Option<RecordedDialogId>, bytes: Bytes },
    Response { hop: Hop, to_branch: String, bytes: Bytes },
    Media { take: RecordedDialogId, port: Port, from: SocketAddr, bytes: Bytes },
}

pub(super) struct RecordedPeer {
    sip: SipLink,
    is_issi: bool,
    groups: BTreeMap<Address, GroupId>,
    takes: BTreeMap<RecordedDialogId, RecordedDialog>,
    exchanges: VecDeque<Exchange>,
    /// By Call-ID.
    live: BTreeMap<String, LiveDialog>,
    timeline: BTreeMap<(Instant, u64), Action>,
    serial: u64,
    /// For the gateway, each as its sender sees it.
    outbox: Vec<Packet>,
    /// Recorded media for which the gateway had no session.
    pub(super) unplayed: u64,
    /// INVITEs of the gateway's that the capture had no answer to.
    pub(super) improvised: u64,
}

impl RecordedPeer {
    pub(super) fn new(config: &Config, link: LinkId, sip: SipLink) -> Self {
        let groups =
            lmr_link::legs_of(config, link).map(|(group, address)| (address.clone(), group.id));
        Self {
            sip,
            is_issi: matches!(config.link(link).kind, gateway_config::LinkKind::Issi(_)),
            groups: groups.collect(),
            takes: BTreeMap::new(),
            exchanges: VecDeque::new(),
            live: BTreeMap::new(),
            timeline: BTreeMap::new(),
            serial: 0,
            outbox: Vec::new(),
            unplayed: 0,
            improvised: 0,
        }
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        self.timeline.first_key_value().map(|((at, _), _)| *at)
    }

    pub(super) fn take_packets(&mut self) -> Vec<Packet> {
        std::mem::take(&mut self.outbox)
    }

    /// Counts the media that is still waiting when the replay ends.
    pub(super) fn give_up(&mut self) {
        self.unplayed +=
            self.takes.values_mut().map(|take| take.waiting.drain(..).count() as u64).sum::<u64>();
    }

    fn group_of(&self, request: &Message) -> Option<GroupId> {
        self.groups.get(&subject(request)?).copied()
    }

    fn next_serial(&mut self) -> u64 {
        self.serial += 1;
        self.serial
    }

    fn schedule(&mut self, at: Instant, action: Action) {
        let serial = self.next_serial();
        self.timeline.insert((at, serial), action);
    }

    fn send_sip(&mut self, hop: Hop, payload: Bytes) {
        self.outbox.push(Packet {
            transport: hop.transport,
            local: hop.from,
            remote: self.sip.listen,
            payload,
        });
    }

    fn forget_the_past(&mut self, now: Instant) {
        while self.exchanges.len() > MOST_FOLLOWED
            || self.exchanges.front().is_some_and(|it| it.at + MEMORY < now)
        {
            self.exchanges.pop_front();
        }
        let excess = self.takes.len().saturating_sub(MOST_FOLLOWED);
        let mut age = 0..;
        let is_past = |_: &RecordedDialogId, take: &mut RecordedDialog| {
            age.next() < Some(excess) || take.ended.is_some_and(|end| end + MEMORY < now)
        };
        self.unplayed += self
            .takes
            .extract_if(.., is_past)
            .map(|(_, take)| take.waiting.len() as u64)
            .sum::<u64>();
    }
}
