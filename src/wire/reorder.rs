//! Puts RTP packets back in order.
//!
//! A packet that is in order is passed on at once. Only a gap makes anything wait, and only for as
//! long as the stream's own lateness suggests.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use lmr_types::clock::Instant;

/// Covers two neighbouring 20 ms packets that swapped places, with time to spare.
const SHORTEST_WAIT: Duration = Duration::from_millis(40);

/// Waiting longer would cost more in delay than a concealed frame costs in quality.
const LONGEST_WAIT: Duration = Duration::from_millis(160);

/// Added to the lateness that was seen.
const MARGIN: Duration = Duration::from_millis(10);

/// A jump of this many packets, either way, means that the sender started afresh.
const RESTART: i64 = 128;

/// If every packet is late for this long, the packet that ran ahead of them was a stray.
const MISLED: Duration = Duration::from_millis(60);

/// What became of a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arrival {
    Accepted,
    Duplicate,
    /// It had been given up for lost.
    Late,
}

/// A packet in its turn.
#[derive(Debug, PartialEq, Eq)]
pub struct InOrder<T> {
    pub packet: T,
    /// How many packets before it never came.
    pub lost: u16,
}

pub struct Reorder<T> {
    /// The sequence number due next, counted on past the 16-bit wrap.
    expected: Option<i64>,
    early: BTreeMap<i64, (Instant, T)>,
    ready: VecDeque<InOrder<T>>,
    /// Bit n is set if packet `expected - 1 - n` came.
    seen: u128,
    /// When the packet came that last went ahead of missing ones. A latecomer is timed from then.
    overtaken: Instant,
    wait: Duration,
    /// Since when no packet has been in time.
    late_since: Option<Instant>,
    /// The furthest that the stream's timestamps have got.
    newest: Option<u32>,
    /// When the numbering last stepped back, and at which timestamp.
    stepped_back: Option<(Instant, u32)>,
}

/// Compares two timestamps across their wrap.
fn is_after(timestamp: u32, other: u32) -> bool {
    timestamp.wrapping_sub(other) as i32 > 0
}

impl<T> Default for Reorder<T> {
    fn default() -> Self {
        let (early, ready) = Default::default();
        Self {
            expected: None,
            early,
            ready,
            seen: 0,
            overtaken: Instant::ZERO,
            wait: SHORTEST_WAIT,
            late_since: None,
            newest: None,
            stepped_back: None,
        }
    }
}

impl<T> Reorder<T> {
    /// Takes a packet by its sequence number and its timestamp.
    ///
    /// A switch that changes the source behind one SSRC may step the numbering back while the
    /// timestamps run on. So a packet is late, or a duplicate, only if its timestamp is old too.
    pub fn push_timed(
        &mut self,
        now: Instant,
        (sequence, timestamp): (u16, u32),
        packet: T,
    ) -> Arrival {
        let is_newest = self.newest.is_none_or(|newest| is_after(timestamp, newest));
        let ahead = self.expected.map_or(0, |it| sequence.wrapping_sub(it as u16) as i16);
        let is_from_before_step =
            |(at, first)| now.since(at) <= LONGEST_WAIT && is_after(first, timestamp);
        if ahead < 0 && is_newest {
            self.restart();
            self.stepped_back = Some((now, timestamp));
        } else if self.stepped_back.is_some_and(is_from_before_step) {
            return Arrival::Late;
        }
        let arrival = self.push(now, sequence, packet);
        if is_newest || self.newest.is_none() {
            self.newest = Some(timestamp);
        }
        arrival
    }

    fn push(&mut self, now: Instant, sequence: u16, packet: T) -> Arrival {
        let expected = *self.expected.get_or_insert(sequence.into());
        let ahead = i64::from(sequence.wrapping_sub(expected as u16) as i16);
        if ahead.abs() >= RESTART {
            self.restart();
            return self.push(now, sequence, packet);
        }
        if ahead < 0 {
            let bit = 1 << (-ahead - 1);
            if self.seen & bit != 0 {
                return Arrival::Duplicate;
            }
            if ahead < -3 && now.since(*self.late_since.get_or_insert(now)) >= MISLED {
                self.restart();
                return self.push(now, sequence, packet);
            }
            self.seen |= bit;
            self.wait = (now.since(self.overtaken) + MARGIN).clamp(self.wait, LONGEST_WAIT);
            return Arrival::Late;
        }
        if self.early.contains_key(&(expected + ahead)) {
            return Arrival::Duplicate;
        }
        self.early.insert(expected + ahead, (now, packet));
        self.late_since = None;
        Arrival::Accepted
    }

    /// Says that this packet cannot be a stream's first. If it comes first, it waits as after a gap.
    pub fn expect_others_before(&mut self, sequence: u16) {
        self.expected.get_or_insert(i64::from(sequence) - RESTART / 2);
    }

    /// Stops waiting for the packets that are missing.
    pub fn flush(&mut self) {
        while let Some(packet) = self.take_first() {
            self.ready.push_back(packet);
        }
    }

    /// Takes the next packet as the start of a new stream.
    pub fn restart(&mut self) {
        self.flush();
        (self.expected, self.seen, self.newest, self.stepped_back) = (None, 0, None, None);
    }

    /// The next packet, if it is in order or has waited long enough for those before it.
    pub fn pop(&mut self, now: Instant) -> Option<InOrder<T>> {
        if let Some(packet) = self.ready.pop_front() {
            return Some(packet);
        }
        let in_order = self.early.keys().next().copied() == self.expected;
        if in_order || self.deadline()? <= now { self.take_first() } else { None }
    }

    fn take_first(&mut self) -> Option<InOrder<T>> {
        let (sequence, (arrived, packet)) = self.early.pop_first()?;
        let lost = (sequence - self.expected.replace(sequence + 1)?) as u16;
        if lost > 0 || self.seen == 0 {
            self.overtaken = arrived;
        }
        self.seen = self.seen.unbounded_shl(u32::from(lost) + 1) | 1;
        Some(InOrder { packet, lost })
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.early.values().map(|(arrived, _)| *arrived + self.wait).min()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(ms: u64) -> Instant {
        Instant::ZERO + Duration::from_millis(ms)
    }

    /// Pushes each `(time, sequence)` and lists what comes out as `(time, sequence, lost)`.
    fn run(arrivals: &[(u64, u16)]) -> Vec<(u64, u16, u16)> {
        let mut reorder = Reorder::default();
        let mut out = Vec::new();
        for ms in 0..1000 {
            for &(_, sequence) in arrivals.iter().filter(|(when, _)| *when == ms) {
                reorder.push(at(ms), sequence, sequence);
            }
            while let Some(InOrder { packet, lost }) = reorder.pop(at(ms)) {
                out.push((ms, packet, lost));
            }
        }
        out
    }

    #[test]
    fn packets_in_order_do_not_wait_even_across_the_wrap() {
        let out = run(&[(0, 65534), (20, 65535), (40, 0), (60, 1)]);
        assert_eq!(out, [(0, 65534, 0), (20, 65535, 0), (40, 0, 0), (60, 1, 0)]);
    }

    #[test]
    fn swapped_packets_come_out_in_order() {
        assert_eq!(run(&[(0, 65535), (40, 1), (45, 0)]), [(0, 65535, 0), (45, 0, 0), (45, 1, 0)]);
    }

    #[test]
    fn a_gap_is_given_up_after_the_wait_and_counted() {
        assert_eq!(run(&[(0, 1), (60, 4), (80, 5)]), [(0, 1, 0), (100, 4, 2), (100, 5, 0)]);
    }

    #[test]
    fn the_wait_grows_to_the_lateness_that_was_seen() {
        let out = run(&[(0, 1), (40, 3), (100, 2), (200, 5), (260, 4), (300, 7)]);
        assert_eq!(out, [(0, 1, 0), (80, 3, 1), (260, 4, 0), (260, 5, 0), (370, 7, 1)]);
    }

    #[test]
    fn duplicates_are_told_from_latecomers() {
        let mut reorder = Reorder::default();
        let arrivals = [1, 1, 3, 3].map(|sequence| reorder.push(at(0), sequence, ()));
        assert_eq!(arrivals, [Arrival::Accepted, Arrival::Duplicate].repeat(2)[..]);
        while reorder.pop(at(500)).is_some() {}
        let arrivals = [1, 2, 2].map(|sequence| reorder.push(at(500), sequence, ()));
        assert_eq!(arrivals, [Arrival::Duplicate, Arrival::Late, Arrival::Duplicate]);
    }

    #[test]
    fn one_stray_packet_from_ahead_does_not_make_the_stream_late_for_long() {
        let stream = (0..20).map(|sequence| (20 * u64::from(sequence), sequence));
        let out = run(&stream.chain([(5, 100)]).collect::<Vec<_>>());
        assert_eq!(out.iter().filter(|(_, sequence, _)| *sequence < 20).count(), 17);
    }

    #[test]
    fn numbers_that_step_back_are_followed_while_the_timestamps_run_on() {
        for step in [1, 2, 3, 60, 127] {
            let (mut reorder, mut played) = (Reorder::default(), Vec::new());
            let numbered = |frame: u16| {
                let sequence = if frame < 200 { frame } else { frame - step };
                (sequence, (160 * u32::from(frame)).wrapping_sub(32_100))
            };
            for frame in 0..400 {
                let now = at(20 * u64::from(frame));
                assert_eq!(reorder.push_timed(now, numbered(frame), frame), Arrival::Accepted);
                // A copy of the one before, which at the step is of the old numbering.
                let copy = frame.saturating_sub(1);
                assert_ne!(reorder.push_timed(now, numbered(copy), copy), Arrival::Accepted);
                played
                    .extend(std::iter::from_fn(|| reorder.pop(now)).map(|it| (it.packet, it.lost)));
            }
            assert_eq!(played, Vec::from_iter((0..400).map(|frame| (frame, 0))), "back by {step}");
        }
    }

    #[test]
    fn a_sender_that_starts_afresh_is_followed_at_once() {
        let out = run(&[(0, 5000), (20, 7), (40, 8), (60, 30000)]);
        assert_eq!(out, [(0, 5000, 0), (20, 7, 0), (40, 8, 0), (60, 30000, 0)]);
    }
}
