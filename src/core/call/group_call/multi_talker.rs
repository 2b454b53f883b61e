//! Multi-talker control: the limit on simultaneous talkers, and the initiator's first permission to
//! talk (3GPP TR 22.889, 9.7).

use std::collections::BTreeSet;
use std::time::Duration;

use gateway_config::{Group, TalkerLimit};
use lmr_types::call::{Command, Duplex, PartyId, Revocation, SpurtId, TalkId};
use lmr_types::clock::{Instant, earliest};
use lmr_types::journal::Kind;

use super::Call;
use super::talks::EMERGENCY_FIRST;
use crate::call::context::Context;
use crate::call::floor::FloorEntry;

/// While there are more talkers than the limit, one who is silent for this long loses the floor. It
/// is longer than a pause for breath.
const SILENCE_LIMIT: Duration = Duration::from_millis(1500);

pub(super) struct MultiTalker {
    pub(super) limit: TalkerLimit,
    /// The group's own limit, by which to notice that a reload has changed it.
    configured: TalkerLimit,
    first_permission: FirstPermission,
    /// The parties that have been told that the floor is shared.
    told: BTreeSet<PartyId>,
}

#[derive(Clone, Copy)]
enum FirstPermission {
    /// It counts from when the floor is first given out, however long the call has to wait for that.
    For(Duration),
    Until(Instant),
    Over,
}

impl MultiTalker {
    pub(super) fn new(group: &Group) -> Self {
        let first_permission =
            group.first_permission.map_or(FirstPermission::Over, FirstPermission::For);
        let (limit, told) = (group.talkers, BTreeSet::new());
        Self { limit, configured: limit, first_permission, told }
    }

    pub(super) fn is_reserved(&self) -> bool {
        !matches!(self.first_permission, FirstPermission::Over)
    }
}

impl Call {
    /// The holders who must go if `talk` is to have the floor.
    pub(super) fn conflicting_holders(&self, talk: &FloorEntry) -> Vec<&FloorEntry> {
        let holders = &self.floor.holders;
        let conflicting: Vec<_> =
            holders.iter().filter(|holder| self.conflicts(talk, holder)).collect();
        // Over a lowered limit a newcomer still takes only one place, so the number never grows.
        let is_full = !self.home_decides() && holders.len() >= self.multi_talker.limit.get();
        if is_full && conflicting.is_empty() {
            Vec::from_iter(self.floor.lowest_priority())
        } else {
            conflicting
        }
    }

    /// Whether two cannot both have the floor, whatever the limit.
    fn conflicts(&self, a: &FloorEntry, b: &FloorEntry) -> bool {
        let is_half = |talk: &FloorEntry| talk.request.duplex == Duplex::Half;
        let share_a_channel = a.id().party == b.id().party && (is_half(a) || is_half(b));
        // We are one participant to the home, and only the home can say that its floor is shared.
        let home_forbids = match (self.is_from_home(a), self.is_from_home(b)) {
            (false, false) => self.home_decides(),
            (a_is_its, b_is_its) => (a_is_its && is_half(a)) || (b_is_its && is_half(b)),
        };
        share_a_channel || home_forbids || a.would_miss(b) || b.would_miss(a)
    }

    /// Whether the initiator's first permission keeps `talk` waiting.
    pub(super) fn is_blocked_by_reservation(&self, talk: &FloorEntry) -> bool {
        // A radio system's party stands for all its radios, of which only one is the initiator.
        let names = talk.request.talker.as_ref().zip(self.origin.caller.as_ref());
        let is_initiator = talk.id().party == self.origin.party
            && names.is_none_or(|(talker, caller)| talker.identity == caller.identity);
        self.multi_talker.is_reserved() && !is_initiator && !talk.emergency
    }

    pub(super) fn advance_multi_talker(&mut self, cx: &mut Context) {
        let configured = cx.config.group(self.group).talkers;
        if std::mem::replace(&mut self.multi_talker.configured, configured) != configured {
            self.set_limit(configured, "a reload", cx);
        }
        self.multi_talker.first_permission = match self.multi_talker.first_permission {
            FirstPermission::For(span) if self.gives_out_floor() => {
                FirstPermission::Until(cx.now + span)
            }
            FirstPermission::Until(end) if end <= cx.now => FirstPermission::Over,
            unchanged => unchanged,
        };
        while let Some((_, talk)) = self.next_to_stop().filter(|&(at, _)| at <= cx.now) {
            self.displace(&[talk], Revocation::OverLimit, cx);
        }
        // The floor stays shared until those who were granted it under an earlier limit have
        // finished.
        let lingers = !self.multi_talker.told.is_empty() && !self.floor.holders.is_empty();
        let is_ours_to_share = self.multi_talker.limit > TalkerLimit::ONE && !self.home_decides();
        self.signal_multi_talker(is_ours_to_share || lingers, cx);
    }

    pub(super) fn multi_talker_deadline(&self) -> Option<Instant> {
        let reservation = match self.multi_talker.first_permission {
            FirstPermission::Until(end) => Some(end),
            FirstPermission::For(_) | FirstPermission::Over => None,
        };
        earliest([reservation, self.next_to_stop().map(|(at, _)| at)])
    }

    /// While there are too many talkers: who will first have been silent for long enough, and when.
    fn next_to_stop(&self) -> Option<(Instant, TalkId)> {
        let holders = &self.floor.holders;
        let is_over = holders.len() > self.multi_talker.limit.get() && !self.home_decides();
        let may_go = holders.iter().filter(|talk| is_over && !talk.emergency);
        may_go.map(|talk| (talk.spoke + SILENCE_LIMIT, talk.id())).min()
    }

    pub(super) fn set_limit(&mut self, limit: TalkerLimit, by: &str, cx: &mut Context) {
        let old = std::mem::replace(&mut self.multi_talker.limit, limit);
        let is_over = self.floor.holders.len() > limit.get();
        let effect = if is_over { "; it is met as talkers stop" } else { "" };
        self.record(cx, Kind::TalkerLimit, format_args!("was {old}, now {limit} by {by}{effect}"));
    }

    fn signal_multi_talker(&mut self, shared: bool, cx: &mut Context) {
        let parties = self.legs.iter().flat_map(|leg| &leg.parties).map(|party| party.id);
        let told = if shared { parties.collect() } else { BTreeSet::new() };
        for &party in told.symmetric_difference(&self.multi_talker.told) {
            let command = Command::ShareFloor { party, shared: told.contains(&party) };
            self.order(party.link, command, cx);
        }
        self.multi_talker.told = told;
    }

    /// Mixes a new talker's spurt with those of the floor holders.
    pub(super) fn join_holders(&mut self, spurt: SpurtId, emergency: bool, cx: &mut Context) {
        if self.floor.holders.is_empty() {
            return;
        }
        self.signal_multi_talker(true, cx);
        let mix_partner = self.floor.holders.iter().find(|holder| holder.emergency || !emergency);
        if let Some(beside) = mix_partner.and_then(|holder| holder.spurt) {
            self.relay.mix_in(spurt, beside, cx.now);
        }
        // The emergency has dropped the non-emergency speech that was buffered for slow listeners.
        // Those talkers continue in new spurts, mixed under the emergency talker.
        let mut holders = std::mem::take(&mut self.floor.holders);
        for holder in holders.iter_mut().filter(|holder| emergency && !holder.emergency) {
            holder.spurt.inspect(|&old| self.relay.cut_voice(old, EMERGENCY_FIRST));
            self.begin_spurt(holder, cx);
            self.relay.open(self.last_spurt);
            self.relay.mix_in(self.last_spurt, spurt, cx.now);
        }
        self.floor.holders = holders;
    }

    /// A talk has become an emergency. It must not be delayed by an existing mix, or by an earlier
    /// removal by an operator.
    pub(super) fn promote_to_emergency(&mut self, id: TalkId, cx: &mut Context) {
        let removed = self.floor.removed.extract_if(.., |talk| talk.id() == id).next();
        if let Some(talk) = removed {
            return self.enqueue(talk, cx);
        }
        if let Some(spurt) = self.floor.find(id).and_then(|talk| talk.spurt)
            && self.relay.is_mixed(spurt)
            && let Some(talk) = self.floor.remove_holder(|talk| talk.id() == id)
        {
            self.relay.cut_voice(spurt, EMERGENCY_FIRST);
            self.take_floor(talk, "the talker declared an emergency", cx);
        }
    }
}
