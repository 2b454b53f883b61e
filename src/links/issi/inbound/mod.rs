//! Spurts that the peer sends: requests to grant as the home, or the home's own as a serving RFSS.
//!
//! This file puts packets in order and sorts them into spurts. [`spurt`] tells the core about each
//! one, and [`replies`] tells the sender what the core decided.

mod replies;
mod spurt;

use std::collections::BTreeMap;
use std::time::Duration;

use gateway_config::CallTypeId;
use lmr_link::LinkContext;
use lmr_link::rtp::RtpReceiver;
use lmr_types::call::{Denial, FloorResponse, Revocation, TalkId};
use lmr_types::clock::{Instant, earliest};
use lmr_wire::p25::payload::{PacketType, Payload, Tsn};
use lmr_wire::reorder::InOrder;
use lmr_wire::rtp::RtpPacket;

use self::spurt::Spurt;
use super::leg::{Leg, Role};
use super::stream::Stream;

/// Equipment repeats End a second later, and packets of a finished spurt are to be ignored.
const TAIL_TIME: Duration = Duration::from_secs(2);

/// A talker's claim to the floor. The greater wins.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Rank {
    pub(super) emergency: bool,
    pub(super) transmit_priority: u8,
}

/// What the rest of the session knows that bears on an incoming spurt.
#[derive(Clone, Copy)]
pub(super) struct CallState {
    /// The emergency that the peer's Priority header declared, which covers all its talkers.
    pub(super) emergency: Option<CallTypeId>,
    /// The call is an emergency by our header, and not by the peer's.
    pub(super) is_our_emergency: bool,
    /// The peer has said in SIP that the call is encrypted.
    pub(super) protected: bool,
    /// Our own talker, while we are sending.
    pub(super) ours: Option<Rank>,
}

pub(super) struct Inbound {
    leg: Leg,
    /// `None` keeps the place of a packet that belongs to no spurt of the peer's.
    rtp: RtpReceiver<Option<Payload>>,
    spurts: BTreeMap<Tsn, Spurt>,
    ended: BTreeMap<Tsn, Instant>,
}

impl Inbound {
    pub(super) fn new(leg: Leg) -> Self {
        let (rtp, spurts, ended) = Default::default();
        Self { leg, rtp, spurts, ended }
    }

    pub(super) fn push(&mut self, rtp: &RtpPacket, payload: Option<Payload>, cx: &mut LinkContext) {
        let opening = payload.as_ref().filter(|it| self.opens_spurt(it, cx.now)).cloned();
        if payload.as_ref().is_some_and(|it| it.packet_type == PacketType::End) {
            self.rtp.expect_others_before(rtp);
        }
        // A spurt that we have never seen is no duplicate: the sender has started counting anew.
        self.rtp.push_or_restart(rtp, payload, opening.map(Some), cx);
    }

    fn opens_spurt(&self, payload: &Payload, now: Instant) -> bool {
        use PacketType::{Progress, Request, Start};
        matches!(payload.packet_type, Request | Start | Progress)
            && !self.spurts.contains_key(&payload.tsn)
            && !self.has_just_ended(payload.tsn, now)
    }

    /// The core has ended its call, and wants no more of the spurts that are under way.
    pub(super) fn dismiss(&mut self) {
        for spurt in self.spurts.values_mut() {
            spurt.floor_response = Some(FloorResponse::Denied(Denial::NoResources));
        }
    }

    /// Whether a packet begins a spurt, or makes an emergency of one.
    pub(super) fn is_news(&self, payload: &Payload, now: Instant) -> bool {
        match self.spurts.get(&payload.tsn) {
            Some(spurt) => payload.options.is_emergency() && !spurt.has_emergency_option(),
            // A home may give a radio the same TSN for each of its spurts.
            None => payload.packet_type == PacketType::Start || self.opens_spurt(payload, now),
        }
    }

    fn has_just_ended(&self, tsn: Tsn, now: Instant) -> bool {
        self.ended.get(&tsn).is_some_and(|&at| now.since(at) < TAIL_TIME)
    }

    /// Whether a radio that is keyed now has the emergency option set.
    pub(super) fn has_emergency_talker(&self) -> bool {
        self.spurts.values().any(Spurt::has_emergency_option)
    }

    /// Whether a radio that is keyed now is configured to make calls of this type.
    pub(super) fn has_talker_of(&self, call_type: CallTypeId) -> bool {
        self.spurts.values().any(|spurt| spurt.talkers_type() == Some(call_type))
    }

    /// Handles the packets that are in order, the spurts that have timed out, and any change in the
    /// call's state. A talker who is waiting or muted sends no packet that would trigger the last.
    pub(super) fn advance(&mut self, state: CallState, stream: &mut Stream, cx: &mut LinkContext) {
        while let Some(InOrder { packet, lost }) = self.rtp.pop(cx.now) {
            self.spurts.values_mut().for_each(|spurt| spurt.note_loss(lost));
            if let Some(payload) = packet {
                self.handle(&payload, state, stream, cx);
            }
        }
        let now = cx.now;
        for (_, spurt) in self.spurts.extract_if(.., |_, spurt| spurt.expiry() <= now) {
            spurt.finish(cx);
        }
        self.review(state, cx);
    }

    /// The home has granted the floor to a queued talker of ours. Every talker of equal or higher
    /// rank must have released it, although their End may arrive after the Grant.
    pub(super) fn hand_over(
        &mut self,
        next: Rank,
        state: CallState,
        stream: &mut Stream,
        cx: &mut LinkContext,
    ) {
        self.rtp.flush();
        self.advance(state, stream, cx);
        let has_let_go = |spurt: &Spurt| spurt.talk().is_some() && spurt.rank(state) >= next;
        for (tsn, spurt) in self.spurts.extract_if(.., |_, spurt| has_let_go(spurt)) {
            self.ended.insert(tsn, cx.now);
            spurt.finish(cx);
        }
    }

    /// Passes on all that has come, without waiting for the packets that have not.
    pub(super) fn close(&mut self, state: CallState, stream: &mut Stream, cx: &mut LinkContext) {
        self.rtp.flush();
        self.advance(state, stream, cx);
        std::mem::take(&mut self.spurts).into_values().for_each(|spurt| spurt.finish(cx));
    }

    fn handle(
        &mut self,
        payload: &Payload,
        state: CallState,
        stream: &mut Stream,
        cx: &mut LinkContext,
    ) {
        let tsn = payload.tsn;
        match payload.packet_type {
            PacketType::End => {
                self.ended.insert(tsn, cx.now);
                return self.spurts.remove(&tsn).into_iter().for_each(|spurt| spurt.finish(cx));
            }
            PacketType::Request | PacketType::Start => drop(self.ended.remove(&tsn)),
            PacketType::Progress if !self.has_just_ended(tsn, cx.now) => {}
            _ if self.spurts.contains_key(&tsn) => {}
            _ => return,
        }
        let spurt = self.spurts.entry(tsn);
        let spurt = spurt.or_insert_with(|| Spurt::new(self.leg, payload, state.protected, cx));
        let clear = spurt.absorb(payload, cx);
        self.review(state, cx);
        if let Some(spurt) = self.spurts.get_mut(&tsn) {
            spurt.pass_on(clear, cx);
            spurt.reply(Some(payload), stream, cx);
        }
    }

    /// Brings the core's view of every spurt up to date.
    fn review(&mut self, state: CallState, cx: &mut LinkContext) {
        let winners = self.spurts.values().filter(|spurt| spurt.is_winning(cx.now));
        let winner = winners.map(|spurt| spurt.rank(state)).chain(state.ours).max();
        for spurt in self.spurts.values_mut() {
            // Some homes mark every spurt as losing, so the mark counts only when there is someone
            // to whom it could have lost.
            let outvoted = self.leg.role == Role::Serving
                && spurt.is_losing()
                && winner >= Some(spurt.rank(state));
            spurt.update_core(state, outvoted, cx);
        }
    }

    pub(super) fn handle_floor_response(
        &mut self,
        talk: TalkId,
        floor_response: FloorResponse,
        stream: &mut Stream,
        cx: &mut LinkContext,
    ) {
        if floor_response == FloorResponse::Revoked(Revocation::Silent) {
            // If it does speak after all, that is a new talk.
            self.spurts.retain(|_, spurt| spurt.talk() != Some(talk));
        } else if let Some(spurt) = self.spurts.values_mut().find(|it| it.talk() == Some(talk)) {
            spurt.floor_response = Some(floor_response);
            spurt.reply(None, stream, cx);
        }
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        earliest([self.rtp.next_deadline(), self.spurts.values().map(Spurt::expiry).min()])
    }
}
