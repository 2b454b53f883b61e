//! Whose speech MCPTT floor control has announced on each path. AMR-WB itself names nobody.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use lmr_capture::reader::{Recent, Weight};

use super::Time;
use super::endpoints::{Endpoints, Ends};
use super::findings::{CallId, Text};

/// Speech and floor control travel apart, so either may overtake the other by this much.
pub(super) const SKEW: Duration = Duration::from_millis(300);

/// On one path, in a multi-talker call.
const MOST_TALKERS: usize = 8;

/// One party's time with the floor.
#[derive(Clone)]
pub(super) struct Turn {
    /// Tells two turns of one talker apart.
    pub(super) since: Time,
    pub(super) talker: Option<Text>,
    pub(super) priority: Option<u8>,
    pub(super) emergency: bool,
    /// What the speech will probably be sent with.
    pub(super) ssrc: u32,
    pub(super) end: Option<Time>,
}

/// The way that a talker's speech goes.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Path {
    Announced {
        call: CallId,
        to: SocketAddr,
    },
    /// Without SDP nothing else ties a floor port to a speech port.
    Hosts {
        from: IpAddr,
        to: IpAddr,
    },
}

impl Path {
    /// The path of the speech that goes the same way as floor messages between these ends.
    pub(super) fn beside((from, to): Ends, call: Option<CallId>, endpoints: &Endpoints) -> Self {
        match call.zip(endpoints.get(to).and_then(|endpoint| endpoint.speech)) {
            Some((call, to)) => Self::Announced { call, to },
            None => Self::Hosts { from: from.ip(), to: to.ip() },
        }
    }
}

pub(super) struct Turns(Recent<Path, Vec<Turn>>);

impl Weight for Turn {
    /// A guess at the talker's name.
    fn weight(&self) -> usize {
        size_of::<Self>()
    }
}

impl Default for Turns {
    fn default() -> Self {
        Self(Recent::new(8 << 20))
    }
}

impl Turns {
    pub(super) fn begin(&mut self, path: Path, turn: Turn) {
        self.0.update(path, |turns| {
            let is_same = |it: &Turn| it.talker == turn.talker && it.ssrc == turn.ssrc;
            if turns.last().is_some_and(|last| last.end.is_none() && is_same(last)) {
                return;
            }
            turns.retain(|it| it.end.is_none_or(|end| end.apart(turn.since) < SKEW));
            if turns.len() == MOST_TALKERS {
                turns.remove(0);
            }
            turns.push(turn);
        });
    }

    /// Ends one talker's turn, or everybody's.
    pub(super) fn end(&mut self, now: Time, path: Path, talker: Option<&Text>) {
        self.0.update(path, |turns| {
            for turn in
                turns.iter_mut().filter(|it| talker.is_none() || it.talker.as_ref() == talker)
            {
                turn.end.get_or_insert(now);
            }
        });
    }

    /// The turn that a speech packet belongs to.
    pub(super) fn of(
        &self,
        now: Time,
        ends: Ends,
        call: Option<CallId>,
        ssrc: u32,
    ) -> Option<&Turn> {
        let announced = call.and_then(|call| self.0.get(&Path::Announced { call, to: ends.1 }));
        let hosts = || self.0.get(&Path::Hosts { from: ends.0.ip(), to: ends.1.ip() });
        let turns = announced.or_else(hosts)?.iter().rev();
        let mut current = turns.filter(|turn| turn.end.is_none_or(|end| now.apart(end) < SKEW));
        current.clone().find(|turn| turn.ssrc == ssrc).or_else(|| current.next())
    }
}
