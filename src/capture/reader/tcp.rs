//! Takes SIP and Brew messages out of TCP segments that may be late, repeated, or missing from the capture.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::Duration;

use bytes::{Buf, BytesMut};
use etherparse::TcpSlice;
use lmr_sip::Framer;
use lmr_types::net::Transport;
use memchr::{memmem, memrchr};

use super::ip::IpPayload;
use super::recent::{Recent, Weight};
use super::stack::{Ready, Stamp};
use super::{BrewStream, Carrier, Datagram, Extent, start_line};

const BUDGET: usize = 16 << 20;

/// What may pile up behind a gap before the gap is taken for the capture's, not the network's.
const MOST_EARLY: usize = 256 * 1024;

/// Several retransmission timeouts.
const PATIENCE: Duration = Duration::from_secs(10);

/// A segment this far from the expected one belongs to a new connection between the same ports.
const FAR: i64 = 1 << 24;

const LONGEST_START_LINE: usize = 1024;

/// Source and destination.
type Ends = (SocketAddr, SocketAddr);

pub(super) struct Connections {
    streams: Recent<Ends, Stream>,
    gaps: u64,
}

impl Default for Connections {
    fn default() -> Self {
        Self { streams: Recent::new(BUDGET), gaps: 0 }
    }
}

impl Connections {
    pub(super) fn take(&mut self, stamp: Stamp, ip: &IpPayload, tcp: &TcpSlice, ready: &mut Ready) {
        let src = SocketAddr::new(ip.src, tcp.source_port());
        let dst = SocketAddr::new(ip.dst, tcp.destination_port());
        let gaps = &mut self.gaps;
        // The other direction goes first: this segment may answer a message that waits there.
        if tcp.ack() && self.streams.get(&(dst, src)).is_some_and(|it| !it.early.is_empty()) {
            let out = &mut Output { ends: (dst, src), ready, gaps };
            self.streams.update(out.ends, |it| it.acknowledged(tcp.acknowledgment_number(), out));
        }
        if tcp.syn() || !tcp.payload().is_empty() || ip.missing > 0 {
            let out = &mut Output { ends: (src, dst), ready, gaps };
            self.streams.update(out.ends, |stream| stream.take(stamp, tcp, ip.missing, out));
        }
    }

    /// Gives up on every gap.
    pub(super) fn finish(&mut self, ready: &mut Ready) {
        for (ends, mut stream) in self.streams.drain() {
            stream.skip_gaps_while(|_, _| true, &mut Output { ends, ready, gaps: &mut self.gaps });
        }
        ready.make_contiguous().sort_by_key(|(datagram, _)| datagram.frame);
    }

    /// How often a part of a SIP connection was missing.
    pub(super) fn gaps(&self) -> u64 {
        self.gaps
    }
}

struct Output<'a> {
    ends: Ends,
    ready: &'a mut Ready,
    gaps: &'a mut u64,
}

impl Output<'_> {
    fn message(&mut self, stamp: Stamp, bytes: &[u8], extent: Extent) {
        self.add(stamp, Carrier::Ip, bytes, extent);
    }

    fn add(
        &mut self,
        Stamp { frame, time }: Stamp,
        carrier: Carrier,
        bytes: &[u8],
        extent: Extent,
    ) {
        // Copied, so that whoever keeps a message does not keep the stream's buffer.
        let ((src, dst), payload) = (self.ends, bytes.to_vec().into());
        let datagram =
            Datagram { frame, time, transport: Transport::Tcp, carrier, src, dst, payload };
        self.ready.push_back((datagram, extent));
    }
}

struct Segment {
    stamp: Stamp,
    bytes: Vec<u8>,
    /// Lost to the snap length.
    missing: usize,
}

impl Segment {
    fn weight(&self) -> usize {
        size_of::<Self>() + self.bytes.len()
    }
}

/// One direction of a connection.
#[derive(Default)]
struct Stream {
    /// The sequence number of the SYN, by which a copy of it is known.
    initial: Option<u32>,
    /// The sequence number due next, counted on past the 32-bit wrap.
    next: Option<i64>,
    early: BTreeMap<i64, Segment>,
    early_weight: usize,
    /// Of the latest packet that has gone into `messages`.
    stamp: Stamp,
    messages: Messages,
    brew: BrewStream,
}

impl Stream {
    fn take(&mut self, stamp: Stamp, tcp: &TcpSlice, missing: usize, out: &mut Output) {
        let sequence = tcp.sequence_number().wrapping_add(tcp.syn().into());
        let is_far = self.next.is_none_or(|next| (self.extend(sequence) - next).abs() > FAR);
        let initial = tcp.syn().then_some(sequence);
        if is_far || (initial.is_some() && initial != self.initial) {
            self.skip_gaps_while(|_, _| true, out);
            *self = Self { initial, next: Some(sequence.into()), ..Self::default() };
        }
        let segment = Segment { stamp, bytes: tcp.payload().to_vec(), missing };
        let place = self.extend(sequence);
        if self.early.get(&place).is_none_or(|held| held.bytes.len() < segment.bytes.len()) {
            self.early_weight += segment.weight();
            self.early_weight -= self.early.insert(place, segment).map_or(0, |it| it.weight());
        }
        self.advance(out);
        let is_overdue = |stream: &Self, (_, first): (&i64, &Segment)| {
            stream.early_weight > MOST_EARLY || stamp.time.abs_diff(first.stamp.time) > PATIENCE
        };
        self.skip_gaps_while(is_overdue, out);
    }

    /// The receiver has what lies beyond a gap, so nobody will send the missing bytes again.
    fn acknowledged(&mut self, sequence: u32, out: &mut Output) {
        let received = self.extend(sequence);
        self.skip_gaps_while(|_, (&place, _)| place < received, out);
    }

    fn extend(&self, sequence: u32) -> i64 {
        let next = self.next.unwrap_or_default();
        next + i64::from(sequence.wrapping_sub(next as u32) as i32)
    }

    fn skip_gaps_while(&mut self, due: impl Fn(&Self, (&i64, &Segment)) -> bool, out: &mut Output) {
        while let Some(first) = self.early.first_key_value().filter(|&first| due(self, first)) {
            self.next = Some(*first.0);
            self.messages.interrupt();
            let was_brew = std::mem::take(&mut self.brew).is_followed();
            self.advance(out);
            *out.gaps += u64::from(self.messages.is_sip || was_brew);
        }
    }

    /// Passes on the segments whose turn has come, less what has been passed on before.
    fn advance(&mut self, out: &mut Output) {
        while let Some(next) = self.next
            && let Some(first) = self.early.first_entry().filter(|first| *first.key() <= next)
        {
            let (place, segment) = first.remove_entry();
            self.early_weight -= segment.weight();
            let end = place + (segment.bytes.len() + segment.missing) as i64;
            if end <= next {
                continue;
            }
            (self.next, self.stamp) = (Some(end), self.stamp.max(segment.stamp));
            let news = segment.bytes.get((next - place) as usize..).unwrap_or_default();
            for frame in if self.messages.is_sip { Vec::new() } else { self.brew.push(news) } {
                out.add(
                    self.stamp,
                    Carrier::Brew { from_client: frame.is_masked },
                    &frame.payload,
                    Extent::Whole,
                );
            }
            if !self.brew.is_followed() {
                self.messages.push(news, |message| out.message(self.stamp, message, Extent::Whole));
            }
            if segment.missing > 0 {
                self.brew = BrewStream::default();
            }
            if segment.missing > 0
                && let Some(beginning) = self.messages.interrupt()
            {
                out.message(self.stamp, &beginning, Extent::Snapped);
            }
        }
    }
}

impl Weight for Stream {
    fn weight(&self) -> usize {
        self.early_weight + self.messages.buffer.capacity() + self.brew.weight()
    }
}

/// Finds the messages in bytes that are in order, but may begin anywhere and may not be SIP.
#[derive(Default)]
struct Messages {
    buffer: BytesMut,
    /// Present while the buffer begins with a message.
    framer: Option<Framer>,
    is_sip: bool,
}

impl Messages {
    fn push(&mut self, bytes: &[u8], mut found: impl FnMut(&[u8])) {
        self.buffer.extend_from_slice(bytes);
        loop {
            let Some(framer) = &mut self.framer else {
                let Some(start) = start_line::find(&self.buffer) else {
                    return self.keep_last_line();
                };
                self.buffer.advance(start);
                (self.framer, self.is_sip) = (Some(Framer::default()), true);
                continue;
            };
            match framer.decode(&mut self.buffer) {
                Ok(None) => return,
                Ok(Some(message)) => found(&message),
                // Its length is unknown, but it was a message and its headers say which.
                Err(_) => match memmem::find(&self.buffer, b"\r\n\r\n") {
                    Some(end) => found(&self.buffer.split_to(end + 4)),
                    None => self.buffer.clear(),
                },
            }
            self.framer = None;
        }
    }

    /// An unfinished line may yet turn out to be a start line.
    fn keep_last_line(&mut self) {
        let line = memrchr(b'\n', &self.buffer).map_or(0, |end| end + 1);
        let earliest = self.buffer.len().saturating_sub(LONGEST_START_LINE);
        self.buffer = self.buffer[line.max(earliest)..].into();
    }

    /// What comes next does not follow on. Returns the beginning of a message, if there was one.
    fn interrupt(&mut self) -> Option<BytesMut> {
        self.framer = None;
        Some(std::mem::take(&mut self.buffer)).filter(|rest| start_line::begins_like_sip(rest))
    }
}
