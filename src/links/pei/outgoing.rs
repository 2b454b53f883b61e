//! The messages that wait for the port, the most urgent first.

use std::collections::VecDeque;
use std::time::Duration;

use gateway_config::{GroupId, Ssi};
use lmr_link::tetra::delivery_reports::{DeliveryReports, Part};
use lmr_link::{LinkContext, PendingDelivery};
use lmr_types::call::{ShortMessage, ShortMessageContent};
use lmr_types::clock::Instant;
use lmr_types::failure::DeliveryError;
use lmr_types::journal::{Discard, Kind};
use lmr_wire::tetra::sds;

use super::at::{Answer, At};
use super::record::{ErrorCode, Sending};
use super::unconfirmed::Unconfirmed;
use super::wake::Wake;

/// What fits in the 1184 bits that a radio is known to take. A longer text is sent in parts.
const LONGEST_PART: usize = 144;

/// How soon a message is tried again on a radio that was busy or could not send it.
const RETRY: Duration = Duration::from_millis(400);

/// A radio sends one message at a time. The next waits this long for its report on the last.
const SENDING: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Rank {
    /// The emergency status, which tells a whole group at once.
    Emergency,
    Alert,
    Ordinary,
}

impl Rank {
    /// Each rank has its own limit, so that none is crowded out by another.
    fn room(self) -> usize {
        match self {
            Self::Alert => 512,
            Self::Emergency | Self::Ordinary => 32,
        }
    }

    /// An alert that fails is begun again by the railway services.
    fn attempts(self) -> u8 {
        match self {
            Self::Emergency => 25,
            Self::Alert | Self::Ordinary => 5,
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

pub(super) struct Outgoing {
    encrypts_texts: bool,
    waiting: VecDeque<Waiting>,
    /// The message whose command the radio has not answered yet.
    offered: Option<Waiting>,
    on_air: Unconfirmed<Waiting>,
    /// The radio is taken to be sending a message until then.
    busy_until: Instant,
    pub(super) reports: DeliveryReports,
}

impl Outgoing {
    pub(super) fn new(encrypts_texts: bool) -> Self {
        let (waiting, offered, busy_until, reports) = Default::default();
        Self { encrypts_texts, waiting, offered, on_air: Unconfirmed::new(), busy_until, reports }
    }

    pub(super) fn push_for_group(
        &mut self,
        group: GroupId,
        to: Ssi,
        short_message: &ShortMessage,
    ) -> Result<(), DeliveryError> {
        let rank = match short_message.content {
            ShortMessageContent::EMERGENCY => Rank::Emergency,
            _ => Rank::Ordinary,
        };
        let parts = self.reports.compose(short_message, LONGEST_PART, false)?;
        self.push(Some(group), to, parts, rank)
    }

    pub(super) fn push_for_radio(
        &mut self,
        to: Ssi,
        short_message: &ShortMessage,
        rank: Rank,
        pending_delivery: Option<PendingDelivery>,
        cx: &mut LinkContext,
    ) -> Result<(), DeliveryError> {
        let parts =
            self.reports.compose(short_message, LONGEST_PART, pending_delivery.is_some())?;
        self.push(None, to, parts.clone(), rank)?;
        pending_delivery
            .inspect(|&pending_delivery| self.reports.follow(to, &parts, pending_delivery, cx));
        Ok(())
    }

    pub(super) fn push_answers(&mut self, to: Ssi, answers: Vec<Part>, cx: &mut LinkContext) {
        if self.push(None, to, answers, Rank::Ordinary).is_err() {
            cx.discard(Discard::Overflow, "a receipt for a text");
        }
    }

    fn push(
        &mut self,
        group: Option<GroupId>,
        to: Ssi,
        parts: Vec<Part>,
        rank: Rank,
    ) -> Result<(), DeliveryError> {
        let peers = self.waiting.iter().chain(&self.offered).filter(|it| it.rank == rank);
        if peers.count() + parts.len() > rank.room() {
            return Err(DeliveryError::QueueFull);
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
        let next = self.waiting.pop_front_if(|next| {
            let is_free = !self.on_air.has_error() && wake.is_due(self.busy_until, now);
            (is_free || next.rank == Rank::Emergency) && wake.is_due(next.not_before, now)
        })?;
        let Waiting { to, part, .. } = self.offered.insert(next);
        let definition =
            At::DefineMessage { is_status: part.is_status, is_encrypted: self.encrypts_texts };
        Some(match last_taken == Some(&definition) {
            true => At::Send { to: *to, data: part.data.clone() },
            false => definition,
        })
    }

    pub(super) fn answered(&mut self, command: &At, answer: Answer, cx: &mut LinkContext) {
        let Some(message) = self.offered.take() else { return };
        match answer {
            Answer::Ok if matches!(command, At::DefineMessage { .. }) => self.put_back(message),
            Answer::Ok => {
                let Part { data, is_status, reference } = &message.part;
                reference.inspect(|&it| self.reports.note_sent((message.to, it), cx));
                let on_the_air = sds::reference_of(data).filter(|_| !is_status);
                self.on_air.push(message, on_the_air, cx.now);
            }
            Answer::Refused(_) if answer.is_passing() => {
                self.retry(message, &answer.to(command), cx)
            }
            // The message may have been sent, but a duplicate is better than a loss.
            Answer::Silence if message.rank == Rank::Emergency => {
                self.retry(message, &answer.to(command), cx)
            }
            Answer::Refused(_) | Answer::Silence => self.lose(&message, &answer.to(command), cx),
        }
    }

    /// It is still the first of its rank, but something more urgent may have come meanwhile.
    fn put_back(&mut self, message: Waiting) {
        let place = self.waiting.partition_point(|it| it.rank < message.rank);
        self.waiting.insert(place, message);
    }

    fn retry(&mut self, mut message: Waiting, why: &str, cx: &mut LinkContext) {
        (message.attempts, message.not_before) = (message.attempts + 1, cx.now + RETRY);
        if message.attempts == message.rank.attempts() {
            return self.lose(&message, why, cx);
        }
        if message.attempts == 1 && message.rank == Rank::Emergency {
            let reason = format_args!("{why}: the emergency status is sent again");
            cx.record(Kind::RadioState, reason).alarm(true).group = message.group;
        }
        self.put_back(message);
    }

    pub(super) fn refused_late(&mut self, code: Option<ErrorCode>, now: Instant) {
        self.on_air.note_error(code, now);
    }

    pub(super) fn progressed(
        &mut self,
        progress: Sending,
        reference: Option<u8>,
        cx: &mut LinkContext,
    ) {
        if progress == Sending::Accepted {
            return self.busy_until = cx.now + SENDING;
        }
        self.busy_until = cx.now;
        match (self.on_air.take(reference, cx.now), progress) {
            (Some((message, error)), Sending::Failed) => self.retry(message, &not_sent(error), cx),
            (None, Sending::Failed) => _ = cx.record(Kind::MessageLost, not_sent(None)),
            _ => {}
        }
    }

    pub(super) fn handle_timeout(&mut self, wake: &mut Wake, cx: &mut LinkContext) {
        self.reports.handle_timeout(cx);
        while let Some((message, code)) = self.on_air.pop_refused(wake, cx.now) {
            self.busy_until = cx.now;
            self.retry(message, &not_sent(code), cx);
        }
    }

    pub(super) fn abandon(&mut self, why: &str, cx: &mut LinkContext) {
        self.on_air = Unconfirmed::new();
        for message in self.offered.take().into_iter().chain(std::mem::take(&mut self.waiting)) {
            self.lose(&message, why, cx);
        }
    }

    fn lose(&mut self, message: &Waiting, why: &str, cx: &mut LinkContext) {
        cx.record(Kind::MessageLost, why).alarm(message.rank == Rank::Emergency).group =
            message.group;
        if let Some(reference) = message.part.reference {
            self.reports.settle(
                (message.to, reference),
                Err(DeliveryError::Rejected(why.to_owned())),
                cx,
            );
        }
    }
}

fn not_sent(code: Option<ErrorCode>) -> String {
    let code = code.map(|code| format!(" ({code})")).unwrap_or_default();
    format!("the radio could not send a message over the air{code}")
}
