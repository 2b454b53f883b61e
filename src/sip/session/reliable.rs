//! Our responses to a first INVITE, where the peer wants them reliable (RFC 3262, 3) or has
//! preconditions to meet (RFC 3312, 6).
//!
//! The link knows of neither. It accepts the INVITE, and so starts the call everywhere else, as soon
//! as it can. If the peer is not ready by then, the link's answer goes ahead in a 183 and the 200
//! follows when it is.

use std::time::Duration;

use lmr_types::clock::{Instant, earliest};
use lmr_types::net::Packet;

use super::uas::Incoming;
use super::{Session, State};
use crate::endpoint::Endpoint;
use crate::transaction::{Backoff, TIMEOUT};
use crate::{Content, Ending, Message, Method, RequestId, Status, sdp};

/// How long a 200 waits for the peer's preconditions. A bearer takes some hundreds of milliseconds,
/// and a call without a guaranteed one is better than no call.
const PRECONDITION_PATIENCE: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(crate) struct Provisionals {
    /// That of the last one sent.
    rseq: Option<u32>,
    /// Only one at a time may lack its PRACK.
    unacknowledged: Option<Provisional>,
    /// A newer one replaces one that waits.
    waiting: Option<(Status, Content)>,
    /// Whether one of them has carried our answer, or is about to.
    has_answer: bool,
    acceptance: Option<Acceptance>,
}

struct Provisional {
    response: Packet,
    /// That of its INVITE.
    cseq: u32,
    has_answer: bool,
    repeat: Backoff,
    give_up_at: Instant,
}

/// The link's 2xx, while it may not be sent.
struct Acceptance {
    invite: Incoming,
    status: Status,
    content: Content,
    /// Until when it waits for preconditions.
    patience: Option<Instant>,
}

impl Provisionals {
    /// The INVITE that the link has accepted, if the peer has yet to be told.
    pub(crate) fn accepted(&self) -> Option<&Incoming> {
        self.acceptance.as_ref().map(|acceptance| &acceptance.invite)
    }

    /// Stops sending, because the INVITE is getting its final response. Returns it if it is here.
    pub(crate) fn finish(&mut self) -> Option<Incoming> {
        (self.waiting, self.unacknowledged) = (None, None);
        self.acceptance.take().map(|acceptance| acceptance.invite)
    }

    /// A 2xx may overtake any provisional but one with a description.
    fn is_answer_in_doubt(&self) -> bool {
        self.unacknowledged.as_ref().is_some_and(|sent| sent.has_answer)
            || self.waiting.as_ref().is_some_and(|(_, content)| content.sdp().is_some())
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        let repeat = self.unacknowledged.as_ref().map(|it| it.repeat.at.min(it.give_up_at));
        earliest([repeat, self.acceptance.as_ref().and_then(|it| it.patience)])
    }
}

impl Session {
    /// Sends the link's 101 to 199, reliably if the first INVITE requires that.
    pub(super) fn send_provisional(
        &mut self,
        endpoint: &mut Endpoint,
        now: Instant,
        status: Status,
        content: Content,
    ) {
        let Some(Incoming { id, request }) = &self.incoming else { return };
        if status == Status::TRYING || !request.lists("Require", "100rel") {
            let (id, content) = (*id, self.with_preconditions(content));
            endpoint.respond(now, id, status, self.dialog.with_contact(content));
        } else if self.is_first_invite(request) && request.part(sdp::CONTENT_TYPE).is_some() {
            // Were there no offer, this would have to make one, so then only the 2xx is sent.
            self.queue_provisional(status, content);
        }
    }

    fn queue_provisional(&mut self, status: Status, mut content: Content) {
        let reliable = &mut self.provisionals;
        // There is one answer to an offer, and it is not to be lost with a response that waited.
        let description = content.take_sdp().filter(|_| !reliable.has_answer);
        let description = description.or_else(|| reliable.waiting.take()?.1.take_sdp());
        reliable.has_answer |= description.is_some();
        reliable.waiting = Some((status, description.into_iter().fold(content, Content::part)));
    }

    /// Takes the link's 2xx to the first INVITE. [`Self::advance_provisionals`] sends it.
    pub(super) fn accept_invite(
        &mut self,
        endpoint: &Endpoint,
        now: Instant,
        invite: Incoming,
        status: Status,
        mut content: Content,
    ) {
        let can_confirm =
            invite.request.supports("100rel") && endpoint.profile().allow.contains(&Method::Update);
        let waits = self.preconditions.is_unmet && can_confirm;
        if (waits || self.provisionals.has_answer)
            && let Some(answer) = content.take_sdp().filter(|_| !self.provisionals.has_answer)
        {
            let progress = self.dialog.with_contact(content.only("Contact")).part(answer);
            self.queue_provisional(Status::SESSION_PROGRESS, progress);
        }
        let patience = waits.then(|| now + PRECONDITION_PATIENCE);
        self.provisionals.acceptance = Some(Acceptance { invite, status, content, patience });
    }

    /// Takes a PRACK, which may bring a new offer (5).
    pub(crate) fn on_prack(
        &mut self,
        endpoint: &mut Endpoint,
        now: Instant,
        request: RequestId,
        prack: Message,
    ) {
        let rack = prack.header("RAck").unwrap_or_default().split_ascii_whitespace();
        let numbers: Vec<_> = rack.take(2).map(|word| word.parse::<u32>().ok()).collect();
        let reliable = &mut self.provisionals;
        // The 2xx may have overtaken it, so the number is kept for longer than the response.
        let is_ours = reliable.rseq.is_some()
            && numbers.first() == Some(&reliable.rseq)
            && reliable.unacknowledged.as_ref().is_none_or(|it| numbers[1..] == [Some(it.cseq)]);
        if !is_ours {
            return endpoint.reply(now, request, Status::NO_SUCH_CALL);
        }
        reliable.unacknowledged = None;
        if prack.part(sdp::CONTENT_TYPE).is_none() {
            endpoint.reply(now, request, Status::OK);
        } else if self.incoming.is_none() && self.is_live() {
            self.hand_up_change(endpoint, now, request, prack);
        } else {
            // The link is still busy with the INVITE, and a PRACK cannot be put off.
            let answer = self.local_sdp.iter().cloned().fold(Content::default(), Content::part);
            endpoint.respond(now, request, Status::OK, answer);
        }
    }

    /// Runs the timers, and sends whichever response has become possible.
    pub(super) fn advance_provisionals(&mut self, endpoint: &mut Endpoint, now: Instant) {
        if let Some(sent) = &mut self.provisionals.unacknowledged {
            if sent.give_up_at <= now {
                self.refuse_incoming(endpoint, now, Status::SERVER_ERROR, Content::default());
                return self.terminate(endpoint, now, Ending::NoAck);
            } else if sent.repeat.fire(now) {
                endpoint.wire.send(sent.response.clone());
            }
        } else if let Some((status, content)) = self.provisionals.waiting.take() {
            self.send_reliably(endpoint, now, status, content);
        }

        let is_clear = !self.provisionals.is_answer_in_doubt() && self.incoming.is_none();
        let is_unmet = self.preconditions.is_unmet;
        let is_due = |acceptance: &mut Acceptance| {
            acceptance.patience.take_if(|until| !is_unmet || *until <= now);
            is_clear && acceptance.patience.is_none()
        };
        if let Some(Acceptance { invite, status, content, .. }) =
            self.provisionals.acceptance.take_if(is_due)
        {
            self.provisionals.finish();
            self.state = State::Confirmed;
            self.accept(endpoint, now, invite.id, &invite.request, status, content);
        }
    }

    fn send_reliably(
        &mut self,
        endpoint: &mut Endpoint,
        now: Instant,
        status: Status,
        content: Content,
    ) {
        let Some(invite) = self.provisionals.accepted().or(self.incoming.as_ref()) else { return };
        let (id, cseq) = (invite.id, invite.request.cseq());
        let rseq = self.provisionals.rseq.map_or_else(|| endpoint.rng.u32(1..1 << 30), |it| it + 1);
        let content = self.with_preconditions(content);
        self.remember_sdp(&content);
        let has_answer = content.sdp().is_some();
        let content = content.header("Require", "100rel").header("RSeq", rseq);
        let content = endpoint.profile().with_allow(self.dialog.with_contact(content));
        self.provisionals.rseq = Some(rseq);
        self.provisionals.unacknowledged =
            endpoint.respond(now, id, status, content).map(|response| Provisional {
                response,
                cseq,
                has_answer,
                repeat: Backoff::unlimited(now),
                give_up_at: now + TIMEOUT,
            });
    }
}
