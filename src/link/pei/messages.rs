//! Status, text and positions.

use std::collections::VecDeque;
use std::ops::RangeInclusive;
use std::time::Duration;

use gateway_config::{GroupId, Ssi};

use super::PeiLink;
use super::at::{Answer, At};
use super::record::{Message, Payload, Sending};
use crate::call::{Bulletin, BulletinContent, Event};
use crate::clock::Instant;
use crate::identity::Identity;
use crate::journal::{Discard, Kind};
use crate::link::Io;
use crate::link::tetra::EMERGENCY_STATUS;
use crate::link::tetra::sds::{self, Sds};

/// A radio repeats its emergency signs. Within this time they are the same emergency.
const SAME_EMERGENCY: Duration = Duration::from_secs(30);
const MOST_EMERGENCIES: usize = 256;

/// These statuses are receipts for text.
const SHORT_REPORTS: RangeInclusive<u16> = 0x7c00..=0x7fff;

/// What fits in the 1184 bits that a radio is known to take. A longer text is sent in parts.
const LONGEST_PART: usize = 144;
const MOST_WAITING: usize = 32;

/// How often a message is tried on a radio that is busy, and how soon.
const ATTEMPTS: u8 = 5;
const RETRY: Duration = Duration::from_millis(400);

impl PeiLink {
    pub(super) fn receive(&mut self, message: Message, io: &mut Io) {
        let from = message.from.map(|it| it.ssi);
        if self.is_own(from) {
            return io.discard(Discard::Echo, "short data of the gateway's own");
        }
        // What is not for a group is for the radio itself.
        let named = message.to.and_then(|to| self.group_of(to.ssi));
        let Some(id) = named.or(self.talks_on(from)).or(self.standby()) else { return };
        let talker = from.map(|ssi| io.talker(Identity::Tetra(ssi)));
        let content = match message.payload {
            Payload::Status(EMERGENCY_STATUS) => {
                if !self.emergency(id, from, "a radio sent the emergency status", io) {
                    return;
                }
                BulletinContent::Status(EMERGENCY_STATUS)
            }
            Payload::Status(status) if SHORT_REPORTS.contains(&status) => return,
            Payload::Status(status) => BulletinContent::Status(status),
            Payload::Type4(data) => match Sds::parse(&data) {
                Sds::Text { text, receipt } => {
                    // If every member answered a group's message, the sender would be swamped.
                    if let (Some(receipt), Some(to), None) = (receipt, from, named) {
                        self.outgoing.push_receipt(to, &receipt, io);
                    }
                    BulletinContent::Text(text)
                }
                Sds::Position(report) => {
                    io.record(Kind::Position, report).group(id).talker(talker.as_ref());
                    if report.is_emergency() {
                        let why =
                            format!("a radio reported an emergency with its position ({report})");
                        self.emergency(id, from, &why, io);
                    }
                    return;
                }
                Sds::Other => {
                    return io.discard(Discard::MalformedData, "short data that is not read");
                }
            },
            Payload::Fixed(_) => {
                return io.discard(Discard::MalformedData, "short data of type 1 to 3");
            }
        };
        io.emit(id, Event::Bulletin(Bulletin { from: talker, content }));
    }

    pub(super) fn is_in_emergency(&self, ssi: Option<Ssi>, now: Instant) -> bool {
        self.emergencies.iter().any(|&(radio, at)| radio == ssi && now.since(at) < SAME_EMERGENCY)
    }

    /// Starts an emergency call, or raises the group's call to one. Returns whether it is news.
    fn emergency(&mut self, id: GroupId, from: Option<Ssi>, why: &str, io: &mut Io) -> bool {
        if self.is_in_emergency(from, io.now) {
            return false;
        }
        self.emergencies.truncate(MOST_EMERGENCIES - 1);
        self.emergencies.push_front((from, io.now));
        let talker = from.map(|ssi| io.talker(Identity::Tetra(ssi)));
        io.record(Kind::EmergencyAlert, why).group(id).talker(talker.as_ref()).alarm(true);
        self.offer(id, talker, Some(io.table().emergency().id), io);
        self.rank_over_again(io);
        true
    }

    /// A message does not get between the commands that set a call up.
    pub(super) fn next_message_command(&mut self, now: Instant) -> Option<At> {
        let next = self.outgoing.waiting.front().filter(|_| !self.dialler.is_setting_up())?;
        if !self.wake.is_due(next.not_before, now) {
            return None;
        }
        let definition = At::DefineMessage { is_status: next.is_status };
        Some(match self.last_taken.as_ref() == Some(&definition) {
            true => At::Send { to: next.to, data: next.data.clone() },
            false => definition,
        })
    }
}

/// The messages that wait for the port. The first stays until the radio has answered for it.
#[derive(Default)]
pub(super) struct Outgoing {
    waiting: VecDeque<Waiting>,
    reference: u8,
}

struct Waiting {
    /// `None` for a receipt.
    group: Option<GroupId>,
    to: Ssi,
    is_status: bool,
    data: Vec<u8>,
    attempts: u8,
    not_before: Instant,
}

impl Waiting {
    fn new(group: Option<GroupId>, to: Ssi, is_status: bool, data: Vec<u8>) -> Self {
        Self { group, to, is_status, data, attempts: 0, not_before: Instant::ZERO }
    }

    fn report_lost(&self, why: &str, io: &mut Io) {
        let is_emergency = self.is_status && self.data == EMERGENCY_STATUS.to_be_bytes();
        io.record(Kind::MessageLost, why).alarm(is_emergency).group = self.group;
    }
}

impl Outgoing {
    pub(super) fn push(
        &mut self,
        group: GroupId,
        to: Ssi,
        content: &BulletinContent,
    ) -> Result<(), String> {
        let parts = match content {
            BulletinContent::Status(status) => vec![status.to_be_bytes().to_vec()],
            BulletinContent::Text(text) => {
                let characters: Vec<char> = text.chars().collect();
                let part = |part: &[char]| {
                    self.reference = self.reference.wrapping_add(1);
                    sds::text_message(&String::from_iter(part), self.reference)
                };
                characters.chunks(LONGEST_PART).map(part).collect()
            }
        };
        // The last place is kept for an emergency.
        let is_emergency = *content == BulletinContent::Status(EMERGENCY_STATUS);
        if self.waiting.len() + parts.len() > MOST_WAITING + usize::from(is_emergency) {
            return Err("more is waiting than the radio can send".to_owned());
        }
        let is_status = matches!(content, BulletinContent::Status(_));
        self.waiting
            .extend(parts.into_iter().map(|it| Waiting::new(Some(group), to, is_status, it)));
        Ok(())
    }

    fn push_receipt(&mut self, to: Ssi, receipt: &[u8], io: &mut Io) {
        match self.waiting.len() < MOST_WAITING {
            true => self.waiting.push_back(Waiting::new(None, to, false, receipt.to_vec())),
            false => io.discard(Discard::Overflow, "a receipt for a text"),
        }
    }

    pub(super) fn answered(&mut self, command: &At, answer: Answer, io: &mut Io) {
        let Some(first) = self.waiting.front_mut() else { return };
        match answer {
            Answer::Ok if matches!(command, At::DefineMessage { .. }) => return,
            Answer::Ok => {}
            Answer::Refused(_) if answer.is_passing() && first.attempts + 1 < ATTEMPTS => {
                (first.attempts, first.not_before) = (first.attempts + 1, io.now + RETRY);
                return;
            }
            Answer::Refused(_) | Answer::Silence => first.report_lost(&answer.to(command), io),
        }
        self.waiting.pop_front();
    }

    pub(super) fn progressed(progress: Sending, io: &mut Io) {
        if progress == Sending::Failed {
            io.record(Kind::MessageLost, "the radio could not send a message over the air");
        }
    }

    pub(super) fn abandon(&mut self, why: &str, io: &mut Io) {
        self.waiting.drain(..).for_each(|message| message.report_lost(why, io));
    }
}
