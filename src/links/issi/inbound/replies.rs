//! What the home says to the sender of a spurt: Grant, Wait or Deny, and Mute or Unmute.

use std::time::Duration;

use lmr_link::LinkContext;
use lmr_types::call::{FloorResponse, Revocation};
use lmr_types::clock::Instant;
use lmr_wire::p25::payload::{PacketType, Payload, ServiceOptions, Tsn};

use crate::stream::Stream;

/// Tunmute.
const MUTE_REPEAT: Duration = Duration::from_millis(250);

pub(super) struct Replies {
    tsn: Tsn,
    options: ServiceOptions,
    /// The sender sent Request, and so expects an answer.
    asked: bool,
    answer: Option<PacketType>,
    muted: bool,
    told_of_muting: Option<Instant>,
}

impl Replies {
    pub(super) fn new(first: &Payload) -> Self {
        let Payload { tsn, options, .. } = *first;
        Self { tsn, options, asked: false, answer: None, muted: false, told_of_muting: None }
    }

    pub(super) fn has_muted(&self) -> bool {
        self.muted
    }

    /// Sends what has changed, and repeats what the sender's packet `to` shows that it missed.
    pub(super) fn send(
        &mut self,
        floor_response: Option<FloorResponse>,
        is_talking: bool,
        to: Option<&Payload>,
        stream: &mut Stream,
        cx: &mut LinkContext,
    ) {
        self.options = to.map_or(self.options, |payload| payload.options);
        let is_request = to.is_some_and(|payload| payload.packet_type == PacketType::Request);
        self.asked |= is_request;
        let answer = self.answer(floor_response, is_request);
        let muting =
            self.muting(floor_response, is_talking, to.map(|payload| payload.muted), cx.now);
        for kind in answer.into_iter().chain(muting) {
            stream.send(Payload::new(kind, self.options, self.tsn), cx);
        }
    }

    fn answer(
        &mut self,
        floor_response: Option<FloorResponse>,
        is_request: bool,
    ) -> Option<PacketType> {
        let answer = floor_response.and_then(|floor_response| match floor_response {
            FloorResponse::Granted => Some(PacketType::Grant),
            FloorResponse::Pending | FloorResponse::Queued { .. } => Some(PacketType::Wait),
            FloorResponse::Denied(_) => Some(PacketType::Deny),
            // A request that an operator has taken out of the queue would otherwise wait on.
            FloorResponse::Revoked(Revocation::ByOperator) if !self.muted => {
                matches!(self.answer, Some(PacketType::Wait | PacketType::Deny))
                    .then_some(PacketType::Deny)
            }
            FloorResponse::Revoked(_) => None,
        });
        let changed = std::mem::replace(&mut self.answer, answer) != answer;
        // Wait is for a sender that is still asking; one that was talking has had Mute.
        let needless = answer == Some(PacketType::Wait) && self.muted;
        answer.filter(|_| is_request || (self.asked && changed && !needless))
    }

    /// There is no revoke on the ISSI: a talker who should not be talking is muted.
    fn muting(
        &mut self,
        floor_response: Option<FloorResponse>,
        is_talking: bool,
        says_muted: Option<bool>,
        now: Instant,
    ) -> Option<PacketType> {
        let wanted = match floor_response {
            None | Some(FloorResponse::Granted | FloorResponse::Pending) => false,
            Some(FloorResponse::Queued { .. } | FloorResponse::Denied(_)) => {
                is_talking || self.muted
            }
            Some(FloorResponse::Revoked(_)) => true,
        };
        let may_repeat = self.told_of_muting.is_none_or(|at| now.since(at) >= MUTE_REPEAT);
        (wanted != self.muted || (says_muted == Some(!wanted) && may_repeat)).then(|| {
            (self.muted, self.told_of_muting) = (wanted, Some(now));
            if wanted { PacketType::Mute } else { PacketType::Unmute }
        })
    }
}
