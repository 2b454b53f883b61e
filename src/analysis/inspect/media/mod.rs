//! Finds the RTP streams among the datagrams, and keeps the table of them.

mod candidates;
mod content;
mod encoding;
mod format;
mod jitter;
mod recognise;
mod sequence;
mod series;
mod setting;
mod stream;

use std::borrow::Cow;
use std::io;
use std::time::Duration;

use foldhash::HashMap;
use lmr_capture::reader::{Datagram, Extent, Weight};
use rtp_rs::RtpReader;

use self::candidates::Candidates;
pub(super) use self::content::Content;
pub use self::encoding::CodecChoice;
pub(super) use self::encoding::Encoding;
pub(super) use self::sequence::Place;
use self::stream::Stream;
use super::Time;
use super::calls::Calls;
use super::endpoints::{Endpoints, Ends};
use super::findings::Findings;
use super::floor::Floor;
use super::ladder::Ladder;
use super::listing::Listing;
use super::spurts::Spurts;

/// Streams that may hold packets and a decoder at one time. The others keep only their counts.
const MOST_AWAKE: usize = 2048;

/// Longer than any pause within a spurt.
const IDLE: Duration = Duration::from_secs(30);

/// Streams that get a plot in a report.
const MOST_SERIES: usize = 200;

/// What a stream reads and writes outside itself.
pub(super) struct StreamContext<'a> {
    pub(super) calls: &'a Calls,
    pub(super) endpoints: &'a Endpoints,
    pub(super) floor: &'a mut Floor,
    pub(super) spurts: &'a mut Spurts,
    pub(super) ladder: &'a mut Ladder,
}

/// What a stream's packets share.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Key {
    pub(super) ends: Ends,
    pub(super) ssrc: u32,
}

/// An RTP packet as it was captured.
struct Packet<'a> {
    time: Time,
    sequence: u16,
    timestamp: u32,
    payload_type: u8,
    /// `None` if the snap length cut it. It is copied only if the packet has to wait.
    payload: Option<Cow<'a, [u8]>>,
}

impl<'a> Packet<'a> {
    fn parse(time: Time, datagram: &'a Datagram, extent: Extent) -> Option<(Key, Self)> {
        let bytes = &datagram.payload;
        let mut fixed: [u8; RtpReader::MIN_HEADER_LEN] = *bytes.first_chunk()?;
        // Of the first octet only the version is kept: the rest points at what may be cut off.
        fixed[0] &= 0xc0;
        let header = RtpReader::new(&fixed).ok()?;
        let payload = match extent {
            Extent::Whole => Some(RtpReader::new(bytes).ok()?.payload().into()),
            Extent::Snapped => None,
        };
        let packet = Self {
            time,
            sequence: header.sequence_number().into(),
            timestamp: header.timestamp(),
            payload_type: header.payload_type(),
            payload,
        };
        Some((Key { ends: (datagram.src, datagram.dst), ssrc: header.ssrc() }, packet))
    }

    fn into_owned(self) -> Packet<'static> {
        let Self { time, sequence, timestamp, payload_type, payload } = self;
        let payload = payload.map(|bytes| bytes.into_owned().into());
        Packet { time, sequence, timestamp, payload_type, payload }
    }
}

impl Weight for Packet<'_> {
    fn weight(&self) -> usize {
        size_of::<Self>() + self.payload.as_deref().map_or(0, <[u8]>::len)
    }
}

pub(super) struct Streams {
    streams: Listing<Stream, 50_000>,
    index: HashMap<Key, usize>,
    awake: Vec<usize>,
    /// How often a stream was put to sleep that was not idle.
    interruptions: usize,
    candidates: Candidates,
    choices: Vec<CodecChoice>,
    for_report: bool,
}

impl Streams {
    pub(super) fn new(choices: Vec<CodecChoice>, for_report: bool) -> Self {
        let (streams, index, awake, candidates) = Default::default();
        Self { streams, index, awake, interruptions: 0, candidates, choices, for_report }
    }

    pub(super) fn take(
        &mut self,
        now: Time,
        datagram: &Datagram,
        extent: Extent,
        around: &mut StreamContext,
    ) -> io::Result<()> {
        let Some((key, packet)) = Packet::parse(now, datagram, extent) else { return Ok(()) };
        if let Some(&index) = self.index.get(&key) {
            return self.pass(index, packet, datagram, around);
        }
        let Some(packets) = self.candidates.admit(key, packet, around.endpoints) else {
            return Ok(());
        };
        let id = self.streams.len() + 1;
        let stream = Stream::new(id, key, now, self.for_report && id <= MOST_SERIES);
        let Some(index) = self.streams.push(stream) else { return Ok(()) };
        self.index.insert(key, index);
        packets.into_iter().try_for_each(|packet| self.pass(index, packet, datagram, around))
    }

    fn pass(
        &mut self,
        index: usize,
        packet: Packet,
        datagram: &Datagram,
        around: &mut StreamContext,
    ) -> io::Result<()> {
        if !self.streams[index].is_awake() {
            self.make_room(packet.time, around.spurts)?;
            self.awake.push(index);
        }
        self.streams[index].take(packet, datagram, &self.choices, around)
    }

    /// Now and then puts the idle streams to sleep and, if too many remain, the least recent.
    fn make_room(&mut self, now: Time, spurts: &mut Spurts) -> io::Result<()> {
        if !self.awake.len().is_multiple_of(MOST_AWAKE / 8) {
            return Ok(());
        }
        let quiet_for = |index: usize| self.streams[index].latest().apart(now);
        self.awake.sort_by_key(|&index| quiet_for(index));
        let busy = self.awake.partition_point(|&index| quiet_for(index) < IDLE);
        let kept = busy.min(MOST_AWAKE - MOST_AWAKE / 8);
        self.interruptions += busy - kept;
        self.awake
            .drain(kept..)
            .try_for_each(|index| self.streams[index].sleep(&self.choices, spurts))
    }

    pub(super) fn finish(mut self, spurts: &mut Spurts, findings: &mut Findings) -> io::Result<()> {
        self.awake
            .iter()
            .try_for_each(|&index| self.streams[index].sleep(&self.choices, spurts))?;
        if self.interruptions > 0 {
            findings.warnings.push(format!(
                "about {MOST_AWAKE} streams can be followed at once, so spurts may have been \
                 split; streams interrupted: {}",
                self.interruptions
            ));
        }
        let unplotted = self.streams.len().saturating_sub(MOST_SERIES) as u64;
        findings.note_omission(unplotted, || {
            format!("The first {MOST_SERIES} streams are plotted; {unplotted} more are not.")
        });
        let streams = self.streams.finish("streams", &mut findings.warnings);
        findings.streams = streams.into_iter().map(Stream::into_finding).collect();
        Ok(())
    }
}
