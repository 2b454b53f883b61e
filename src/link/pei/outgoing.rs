//! The messages that wait for the port, the most urgent first.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use gateway_config::{GroupId, Ssi};

use super::at::{Answer, At};
use super::record::Sending;
use super::wake::Wake;
use crate::call::{Bulletin, BulletinContent};
use crate::clock::Instant;
use crate::journal::{Discard, Kind};
use crate::link::tetra::post::{Part, Post};
use crate::link::{Errand, Io};

/// What fits in the 1184 bits that a radio is known to take. A longer text is sent in parts.
const LONGEST_PART: usize = 144;

/// How often a message is tried on a radio that is busy, and how soon.
const ATTEMPTS: u8 = 5;
const RETRY: Duration = Duration::from_millis(400);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Rank {
    /// The emergency status, which tells a whole group at once.
    Emergency,
    Alert,
    Ordinary,
}

impl Rank {
    /// Each has its own, so that none is crowded out by another.
    fn room(self) -> usize {
        match self {
            Self::Alert => 512,
            Self::Emergency | Self::Ordinary => 32,
        }
    }
}

struct Waiting {
    /// `None` if it is for one radio.
    group: Option<GroupId>,
    to: Ssi,
    part: Part,
    rank: Rank,
    attempts: u8,
    not_before: Instant,
}

#[derive(Default)]
pub(super) struct Outgoing {
    waiting: VecDeque<Waiting>,
    /// The one for which a command is with the radio.
    offered: Option<Waiting>,
    /// Whom each reference last went to, since `+CMGS` names only that.
    addressees: BTreeMap<u8, Ssi>,
    pub(super) post: Post,
}

impl Outgoing {
    pub(super) fn push_for_group(
        &mut self,
        group: GroupId,
        to: Ssi,
        bulletin: &Bulletin,
    ) -> Result<(), String> {
        let rank = match bulletin.content {
            BulletinContent::EMERGENCY => Rank::Emergency,
            _ => Rank::Ordinary,
        };
        let parts = self.post.compose(bulletin, LONGEST_PART, false)?;
        self.push(Some(group), to, parts, rank)
    }

    pub(super) fn push_for_radio(
        &mut self,
        to: Ssi,
        bulletin: &Bulletin,
        rank: Rank,
        errand: Option<Errand>,
        io: &mut Io,
    ) -> Result<(), String> {
        let parts = self.post.compose(bulletin, LONGEST_PART, errand.is_some())?;
        self.push(None, to, parts.clone(), rank)?;
        errand.inspect(|&errand| self.post.follow(to, &parts, errand, io));
        Ok(())
    }

    pub(super) fn push_answers(&mut self, to: Ssi, answers: Vec<Part>, io: &mut Io) {
        if self.push(None, to, answers, Rank::Ordinary).is_err() {
            io.discard(Discard::Overflow, "a receipt for a text");
        }
    }

    fn push(
        &mut self,
        group: Option<GroupId>,
        to: Ssi,
        parts: Vec<Part>,
        rank: Rank,
    ) -> Result<(), String> {
        let peers = self.waiting.iter().chain(&self.offered).filter(|it| it.rank == rank);
        if peers.count() + parts.len() > rank.room() {
            return Err("more is waiting than the radio can send".to_owned());
        }
        for part in parts {
            let place = self.waiting.partition_point(|it| it.rank <= rank);
            let message = Waiting { group, to, part, rank, attempts: 0, not_before: Instant::ZERO };
            self.waiting.insert(place, message);
        }
        Ok(())
    }

    /// `last_taken` is the command before, if the radio took it.
    pub(super) fn next_command(
        &mut self,
        last_taken: Option<&At>,
        wake: &mut Wake,
        now: Instant,
    ) -> Option<At> {
        let next = self.waiting.pop_front_if(|next| wake.is_due(next.not_before, now))?;
        let Waiting { to, part, .. } = self.offered.insert(next);
        let definition = At::DefineMessage { is_status: part.is_status };
        Some(match last_taken == Some(&definition) {
            true => At::Send { to: *to, data: part.data.clone() },
            false => definition,
        })
    }

    pub(super) fn answered(&mut self, command: &At, answer: Answer, io: &mut Io) {
        let Some(mut message) = self.offered.take() else { return };
        match answer {
            Answer::Ok if matches!(command, At::DefineMessage { .. }) => {}
            Answer::Ok => {
                if let Some(reference) = message.part.reference {
                    self.addressees.insert(reference, message.to);
                    self.post.note_sent((message.to, reference), io);
                }
                return;
            }
            Answer::Refused(_) if answer.is_passing() && message.attempts + 1 < ATTEMPTS => {
                (message.attempts, message.not_before) = (message.attempts + 1, io.now + RETRY);
            }
            Answer::Refused(_) | Answer::Silence => {
                return self.lose(&message, &answer.to(command), io);
            }
        }
        // It is still the first of its rank, but something more urgent may have come meanwhile.
        let place = self.waiting.partition_point(|it| it.rank < message.rank);
        self.waiting.insert(place, message);
    }

    pub(super) fn progressed(&mut self, progress: Sending, reference: Option<u8>, io: &mut Io) {
        if progress == Sending::Failed {
            let why = "the radio could not send a message over the air";
            io.record(Kind::MessageLost, why);
            if let Some((reference, to)) =
                reference.and_then(|it| self.addressees.remove_entry(&it))
            {
                self.post.settle((to, reference), Err(why.to_owned()), io);
            }
        }
    }

    pub(super) fn abandon(&mut self, why: &str, io: &mut Io) {
        for message in self.offered.take().into_iter().chain(std::mem::take(&mut self.waiting)) {
            self.lose(&message, why, io);
        }
    }

    fn lose(&mut self, message: &Waiting, why: &str, io: &mut Io) {
        io.record(Kind::MessageLost, why).alarm(message.rank == Rank::Emergency).group =
            message.group;
        if let Some(reference) = message.part.reference {
            self.post.settle((message.to, reference), Err(why.to_owned()), io);
        }
    }
}
