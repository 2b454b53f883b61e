//! The messages that the radio has accepted but has not yet confirmed as sent.
//!
//! A radio reports on most of them, but not on all. A failure comes as an error, a report, or both.
//! Only the report on a text says which message is meant; for the rest it is the newest.

use std::collections::VecDeque;
use std::time::Duration;

use lmr_types::clock::Instant;

use super::record::ErrorCode;
use super::wake::Wake;

/// A message without a report by then is taken to have been sent.
const TIMEOUT: Duration = Duration::from_secs(30);

/// How long the report on a message may trail its error.
const REPORT_AFTER_ERROR: Duration = Duration::from_millis(300);

/// As many as references can tell apart. An older one is taken to have been sent.
const MOST_MESSAGES: usize = 256;

struct Taken<M> {
    message: M,
    /// Its SDS-TL reference, which a status lacks.
    reference: Option<u8>,
    at: Instant,
    error: Option<(Option<ErrorCode>, Instant)>,
}

/// The newest first.
pub(super) struct Unconfirmed<M>(VecDeque<Taken<M>>);

impl<M> Unconfirmed<M> {
    pub(super) fn new() -> Self {
        Self(VecDeque::new())
    }

    pub(super) fn push(&mut self, message: M, reference: Option<u8>, now: Instant) {
        self.0.truncate(MOST_MESSAGES - 1);
        self.0.push_front(Taken { message, reference, at: now, error: None });
    }

    pub(super) fn note_error(&mut self, code: Option<ErrorCode>, now: Instant) {
        if let Some(newest) = self.0.iter_mut().find(|it| it.error.is_none()) {
            newest.error = Some((code, now + REPORT_AFTER_ERROR));
        }
    }

    pub(super) fn has_error(&self) -> bool {
        self.0.iter().any(|it| it.error.is_some())
    }

    /// Takes out the message that a report is about, with the error that came for it.
    pub(super) fn take(
        &mut self,
        reference: Option<u8>,
        now: Instant,
    ) -> Option<(M, Option<ErrorCode>)> {
        self.0.retain(|it| now < it.at + TIMEOUT);
        let named = self.0.iter().position(|it| reference.is_some() && it.reference == reference);
        let nameless =
            || self.0.iter().position(|it| reference.is_none() || it.reference.is_none());
        let Taken { message, error, .. } = self.0.remove(named.or_else(nameless)?)?;
        Some((message, error.and_then(|(code, _)| code)))
    }

    /// Takes out a message whose error no report has followed.
    pub(super) fn pop_refused(
        &mut self,
        wake: &mut Wake,
        now: Instant,
    ) -> Option<(M, Option<ErrorCode>)> {
        let is_due = |it: &Taken<M>| it.error.is_some_and(|(_, until)| wake.is_due(until, now));
        let place = self.0.iter().position(is_due)?;
        let Taken { message, error, .. } = self.0.remove(place)?;
        Some((message, error?.0))
    }
}
