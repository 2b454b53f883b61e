//! The early dialogs of our INVITE: PRACK (RFC 3262, 4) and the callee's UPDATE (RFC 3311, 5.2).
//!
//! The link knows of neither. Media before the 2xx is never a talker's, so all that it needs is the
//! callee's latest description, which it finds in the 2xx whether or not that came with one.

use bytes::Bytes;
use lmr_types::clock::Instant;
use lmr_types::net::Packet;

use super::Session;
use crate::dialog::Dialog;
use crate::endpoint::Endpoint;
use crate::event::Usage;
use crate::request::Request;
use crate::sdp::{self, Direction};
use crate::transaction::{MAX_FORKS, Owner};
use crate::{Content, Message, Method, Part, RequestId, Status};

/// What each branch of a fork has said so far.
#[derive(Default)]
pub(crate) struct EarlyDialogs(Vec<EarlyDialog>);

#[derive(Default)]
struct EarlyDialog {
    tag: String,
    /// That of the last reliable response.
    rseq: Option<u32>,
    description: Option<Bytes>,
    stage: Stage,
}

/// How far offer and answer have got.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Stage {
    /// Any description so far was only a preview of the answer.
    #[default]
    Offered,
    Answered,
    /// The callee has changed its description, so one in the 2xx is out of date.
    Updated,
}

impl EarlyDialogs {
    fn get(&mut self, tag: &str) -> Option<&mut EarlyDialog> {
        self.0.iter_mut().find(|early| early.tag == tag)
    }

    fn get_or_add(&mut self, tag: &str) -> Option<&mut EarlyDialog> {
        if self.get(tag).is_none() && self.0.len() < MAX_FORKS {
            self.0.push(EarlyDialog { tag: tag.to_owned(), ..EarlyDialog::default() });
        }
        self.get(tag)
    }

    /// Gives a 2xx the description that holds in its dialog.
    pub(crate) fn complete(mut self, response: &mut Message) {
        if let Some(EarlyDialog { description: Some(data), stage, .. }) =
            self.get(response.tag("To"))
            && (*stage == Stage::Updated || response.part(sdp::CONTENT_TYPE).is_none())
        {
            response.set_part(Part::new(sdp::CONTENT_TYPE, data.clone()));
        }
    }
}

impl Session {
    /// Takes a 101 to 199 to our INVITE. Returns whether it is news.
    pub(super) fn on_provisional(
        &mut self,
        endpoint: &mut Endpoint,
        now: Instant,
        invite: &Request,
        response: &Message,
        from: &Packet,
    ) -> bool {
        let Some(early) = self.early.get_or_add(response.tag("To")) else {
            endpoint.wire.dropped += 1;
            return false;
        };
        let rseq = response.header("RSeq").and_then(|it| it.parse::<u32>().ok());
        let rseq = rseq.filter(|_| response.lists("Require", "100rel"));
        if rseq.zip(early.rseq).is_some_and(|(this, last)| this != last.wrapping_add(1)) {
            return false;
        }
        early.rseq = rseq.or(early.rseq);
        if let (Some(data), Stage::Offered) = (response.part(sdp::CONTENT_TYPE), early.stage) {
            early.description = Some(Bytes::copy_from_slice(data));
            early.stage = if rseq.is_some() { Stage::Answered } else { Stage::Offered };
        }
        if let Some(rseq) = rseq {
            let mut dialog = self.dialog.clone();
            if !dialog.is_established() {
                dialog = Dialog::forked_from(invite);
                dialog.establish(response, from);
            }
            let rack = format_args!("{rseq} {} {}", invite.cseq, invite.method);
            let content = Content::default().header("RAck", rack);
            let prack = dialog.request(endpoint.profile(), Method::Prack, content);
            // The forks share one count, so that whichever wins goes on above its own PRACKs.
            let prack = Request { cseq: self.dialog.next_seq(), ..prack };
            endpoint.send(now, Owner::Usage(Usage::Session(self.id)), prack);
        }
        true
    }

    /// Answers an offer that the callee makes before its 2xx, with all that we offered ourselves.
    /// Returns whether it was one, and came at a time when an offer may.
    pub(super) fn answer_early_offer(
        &mut self,
        endpoint: &mut Endpoint,
        now: Instant,
        request: RequestId,
        update: &Message,
    ) -> bool {
        let is_early = !self.dialog.is_established() && update.method() == Some(&Method::Update);
        let early = self.early.get(update.tag("From")).filter(|it| it.stage >= Stage::Answered);
        let (true, Some(early), Some(Ok(offer)), Some(ours)) =
            (is_early, early, update.sdp(), self.first_offer.clone())
        else {
            return false;
        };
        early.description = update.part(sdp::CONTENT_TYPE).map(Bytes::copy_from_slice);
        early.stage = Stage::Updated;
        self.preconditions.learn(update);
        let streams = offer.medias.iter().zip(&self.preconditions.attributes);
        let attributes: Vec<_> = streams
            .map(|(media, qos)| qos.clone() + Direction::of(&offer, media).answer())
            .collect();
        let answer = self.amendments.apply(Content::default().part(ours), &attributes);
        self.remember_sdp(&answer);
        endpoint.respond(now, request, Status::OK, self.dialog.with_contact(answer));
        true
    }
}
