//! Floor control with one peer: as the [`server`] towards a participant, or as a [`participant`].
//!
//! Neither arbitrates. They send the core's decisions, and repeat them until they are acknowledged.

mod alias;
pub mod message;
mod multi_talker;
mod participant;
mod server;

use std::net::SocketAddr;
use std::time::Duration;

use gateway_config::{Alias, CallTypeId, GroupId, Indicator, SipUri};
use lmr_link::LinkContext;
use lmr_types::call::PartyId;
use lmr_types::clock::Instant;
use lmr_wire::rtp::Ssrc;

use self::message::{Field, FloorIndicator, FloorMessage, Kind};
pub(super) use self::participant::Participant;
pub(super) use self::server::{ParticipantRequest, Server};
use super::offer::FloorTerms;

/// Speech and floor control travel apart, so the last packets of a spurt may come this long after
/// the message that ends it.
const STRAGGLERS: Duration = Duration::from_millis(40);

/// Speech this soon after a talk has ended is its tail, not a new talker.
const TAIL_TIME: Duration = Duration::from_millis(500);

/// T7, T8, T20, T100 and T101: how soon an unanswered message is repeated.
const REPEAT: Duration = Duration::from_secs(1);

/// C7, C20, C100 and C101: how often in all.
const TRIES: u8 = 3;

/// Queue Info's positions for "not in the queue" and "not telling".
const NOT_QUEUED: u8 = 254;
const UNDISCLOSED: u8 = 255;

/// The Source field's values for our two roles.
const FROM_PARTICIPANT: u16 = 0;
const FROM_CONTROLLING: u16 = 2;

/// A session's floor-control stream.
pub(super) struct Channel {
    pub(super) group: GroupId,
    pub(super) party: PartyId,
    pub(super) local: SocketAddr,
    /// `None` while the peer has agreed to no floor control.
    pub(super) terms: Option<FloorTerms>,
    /// Of our floor messages, unless the peer has asked for another.
    pub(super) ssrc: Ssrc,
    /// Of our speech. It starts as `ssrc`, and a server may assign another with each grant.
    pub(super) speech_ssrc: Ssrc,
    pub(super) call_type: CallTypeId,
    /// A type that only our configuration gives to the home's own call, and that the home is not told.
    pub(super) local_type: Option<CallTypeId>,
    /// A type that the peer has refused, and is not asked for again.
    pub(super) refused_type: Option<CallTypeId>,
    /// We let several talk at once, as the server.
    pub(super) is_shared: bool,
    /// Messages that wait for our answer to an INVITE to go out before them.
    pub(super) deferred: Option<Vec<FloorMessage>>,
    /// The talker whom we last played, if they have an alias.
    pub(super) alias: Option<(SipUri, Alias)>,
}

impl Channel {
    fn queueing(&self) -> bool {
        self.terms.is_some_and(|terms| terms.options.queueing)
    }

    /// Takes the SSRC that the server has assigned, under which alone it passes on our speech.
    pub(super) fn speak_as(&mut self, assigned: Option<Ssrc>) {
        self.speech_ssrc = assigned.unwrap_or(self.speech_ssrc);
    }

    fn is_ours(&self, ssrc: Ssrc) -> bool {
        [self.ssrc, self.speech_ssrc].contains(&ssrc)
    }

    /// Whether an indicator does more than repeat the type of the call.
    pub(super) fn is_news(&self, indicator: Indicator, cx: &LinkContext) -> bool {
        self.indicator(cx) != Some(indicator)
    }

    /// The indicator of the call as the peer knows it.
    fn indicator(&self, cx: &LinkContext) -> Option<Indicator> {
        let is_withheld = [self.local_type, self.refused_type].contains(&Some(self.call_type));
        cx.table()[self.call_type].mcptt.indicator.filter(|_| !is_withheld)
    }

    /// Sends a message, closed by the Floor Indicator that every kind but Ack carries.
    fn send(&mut self, kind: Kind, fields: impl IntoIterator<Item = Field>, cx: &mut LinkContext) {
        let indicator = FloorIndicator::new(self.indicator(cx), self.queueing());
        let is_shared = self.is_shared || kind == Kind::ReleaseMultiTalker;
        let indicator = indicator.with_multi_talker(is_shared);
        let closing = (kind != Kind::Ack).then_some(Field::Indicator(indicator));
        let fields = self.with_alias(kind, fields).into_iter().chain(closing).collect();
        let ssrc = self.terms.and_then(|terms| terms.options.floor_ssrc).unwrap_or(self.ssrc);
        let message = FloorMessage { kind, ack_wanted: false, ssrc, fields };
        match &mut self.deferred {
            Some(deferred) if deferred.len() < 16 => deferred.push(message),
            _ => self.transmit(&message, cx),
        }
    }

    fn transmit(&self, message: &FloorMessage, cx: &mut LinkContext) {
        if let Some(terms) = self.terms {
            cx.send_media(self.local, terms.address, message.to_bytes());
        }
    }

    pub(super) fn send_deferred(&mut self, cx: &mut LinkContext) {
        for message in self.deferred.take().unwrap_or_default() {
            self.transmit(&message, cx);
        }
    }

    fn acknowledge(&mut self, message: &FloorMessage, source: u16, cx: &mut LinkContext) {
        if message.ack_wanted {
            self.send(
                Kind::Ack,
                [Field::Source(source), Field::MessageType(message.kind as u8)],
                cx,
            );
        }
    }
}

/// A message that is sent again until it is answered, a few times at most.
#[derive(Clone, Copy)]
struct Repeat {
    due: Instant,
    left: u8,
}

impl Repeat {
    /// For a message that has just been sent for the first time.
    fn after(now: Instant) -> Option<Self> {
        Some(Self { due: now + REPEAT, left: TRIES - 1 })
    }

    /// Whether to send again now. Clears the timer with the last try.
    fn fire(timer: &mut Option<Self>, now: Instant) -> bool {
        let Some(Self { left, .. }) = timer.take_if(|timer| timer.due <= now) else { return false };
        *timer = (left > 1).then_some(Self { due: now + REPEAT, left: left - 1 });
        true
    }
}
