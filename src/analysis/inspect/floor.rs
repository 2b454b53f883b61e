//! Pairs requests for the floor with their answers, on MCPTT and on the ISSI.

use std::time::Duration;

use gateway_config::Indicator;
use lmr_capture::reader::Recent;
use lmr_mcptt::floor::message::{Field, FloorMessage, Kind};
use lmr_wire::p25::payload::{PacketType, Payload};

use super::calls::Calls;
use super::endpoints::{Endpoints, Ends, ImplicitRequest};
use super::findings::{CallId, Exchange, Findings, Outcome, Protocol, Text};
use super::listing::Listing;
use super::turns::{Path, Turn, Turns};
use super::{Time, words};

/// A request this soon after its answer crossed it on the way.
const CROSSING: Duration = Duration::from_millis(100);

/// Nothing is repeated after so long a pause: the ISSI asks again 5 s after a Wait.
const REPETITION: Duration = Duration::from_secs(6);

#[derive(Default)]
pub(super) struct Floor {
    pub(super) turns: Turns,
    exchanges: Listing<Exchange, 100_000>,
    latest: Latest,
}

/// Where an exchange takes place.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Channel {
    /// From the participant to the server.
    ends: Ends,
    /// The ISSI has several exchanges going at once; MCPTT has no such number.
    tsn: Option<u8>,
}

/// Each channel's latest exchange, and the time of its latest step.
struct Latest(Recent<Channel, Option<(usize, Time)>>);

impl Default for Latest {
    fn default() -> Self {
        Self(Recent::new(4 << 20))
    }
}

/// What the two protocols' messages have in common.
enum Step {
    Request,
    Queue(Option<u8>),
    Grant,
    Deny(Option<Text>),
    Revoke(Option<Text>),
    Release,
    /// The server says that nobody has the floor.
    Idle,
}

/// What a message says about the request.
#[derive(Default)]
struct Claim {
    call: Option<CallId>,
    talker: Option<Text>,
    priority: Option<u8>,
    emergency: bool,
}

impl Step {
    fn channel(&self, (src, dst): Ends, tsn: Option<u8>) -> Channel {
        let is_participants = matches!(self, Self::Request | Self::Release);
        Channel { ends: if is_participants { (src, dst) } else { (dst, src) }, tsn }
    }
}

impl Floor {
    pub(super) fn take_issi(&mut self, now: Time, ends: Ends, call: Option<CallId>, it: &Payload) {
        let step = match it.packet_type {
            PacketType::Request => Step::Request,
            PacketType::Wait => Step::Queue(None),
            PacketType::Grant => Step::Grant,
            PacketType::Deny => Step::Deny(None),
            PacketType::Mute => Step::Revoke(None),
            PacketType::End => Step::Release,
            _ => return,
        };
        let claim = Claim {
            call,
            talker: words::issi_talker(it),
            priority: it.ptt.map(|word| word.transmit_priority),
            emergency: it.options.is_emergency(),
        };
        self.record(now, step.channel(ends, Some(it.tsn.0)), step, claim);
    }

    pub(super) fn take_mcptt(
        &mut self,
        now: Time,
        ends: Ends,
        call: Option<CallId>,
        message: &FloorMessage,
        endpoints: &Endpoints,
    ) {
        let urgency = message.indicator().and_then(|indicator| indicator.urgency());
        let claim = Claim {
            call,
            talker: message.granted_party().or(message.user_id()).map(words::party),
            priority: message.priority(),
            emergency: urgency == Some(Indicator::Emergency),
        };
        // Some servers name the talker's SSRC in the header instead of in its field.
        let named = |field: &Field| if let Field::Ssrc(ssrc) = field { Some(*ssrc) } else { None };
        let ssrc = message.fields.iter().find_map(named).unwrap_or(message.ssrc).0;
        let along = Path::beside(ends, call, endpoints);
        let step = match message.kind {
            Kind::Request => Step::Request,
            Kind::QueuePositionInfo => Step::Queue(message.queue_position()),
            Kind::Granted => Step::Grant,
            Kind::Deny => Step::Deny(words::floor_cause(message)),
            Kind::Revoke => Step::Revoke(words::floor_cause(message)),
            Kind::Release => Step::Release,
            Kind::Idle => Step::Idle,
            Kind::Taken => {
                let Claim { talker, priority, emergency, .. } = claim;
                let turn = Turn { since: now, talker, priority, emergency, ssrc, end: None };
                return self.turns.begin(along, turn);
            }
            Kind::ReleaseMultiTalker => return self.turns.end(now, along, claim.talker.as_ref()),
            _ => return,
        };
        if matches!(step, Step::Release | Step::Idle) {
            self.turns.end(now, along, None);
        }
        self.record_mcptt(now, step.channel(ends, None), step, claim, ssrc, endpoints);
    }

    pub(super) fn take_implicit(
        &mut self,
        now: Time,
        request: &ImplicitRequest,
        endpoints: &Endpoints,
        calls: &Calls,
    ) {
        let channel = Channel { ends: request.ends, tsn: None };
        let call = endpoints.call_between(request.ends, calls);
        let claim = || Claim { call, ..Claim::default() };
        if let Some(exchange) = self.record(request.time, channel, Step::Request, claim()) {
            exchange.implicit = true;
            exchange.talker = endpoints.get(request.ends.0).map(|it| it.party.clone());
        }
        if request.is_granted {
            self.record_mcptt(now, channel, Step::Grant, claim(), 0, endpoints);
        }
    }

    /// Records a step, and what it means for the participant's speech.
    fn record_mcptt(
        &mut self,
        now: Time,
        channel: Channel,
        step: Step,
        claim: Claim,
        ssrc: u32,
        endpoints: &Endpoints,
    ) {
        let from_participant = Path::beside(channel.ends, claim.call, endpoints);
        let (is_grant, is_idle) = (matches!(step, Step::Grant), matches!(step, Step::Idle));
        if is_idle {
            self.turns.end(now, from_participant, None);
        }
        let Some(exchange) = self.record(now, channel, step, claim) else { return };
        if exchange.talker.is_none() {
            exchange.talker = endpoints.get(channel.ends.0).map(|it| it.party.clone());
        }
        if is_grant && exchange.end.is_none() {
            let (talker, priority) = (exchange.talker.clone(), exchange.priority);
            let emergency = exchange.emergency;
            let turn = Turn { since: now, talker, priority, emergency, ssrc, end: None };
            self.turns.begin(from_participant, turn);
        }
    }

    fn record(
        &mut self,
        now: Time,
        on: Channel,
        step: Step,
        claim: Claim,
    ) -> Option<&mut Exchange> {
        let index = self.latest.0.update(on, |latest| {
            let continued = latest.filter(|&(index, then)| {
                continues(&self.exchanges[index], &step, &claim, now.apart(then))
            });
            let index = match (continued, &step) {
                (Some((index, _)), _) => index,
                (None, Step::Release | Step::Idle | Step::Revoke(_)) => return None,
                (None, _) => self.exchanges.push(begin(now, on, claim.call))?,
            };
            *latest = Some((index, now));
            Some(index)
        })?;
        let exchange = &mut self.exchanges[index];
        exchange.talker = exchange.talker.take().or(claim.talker);
        exchange.priority = exchange.priority.or(claim.priority);
        exchange.emergency |= claim.emergency;
        apply(exchange, now, step);
        Some(exchange)
    }

    pub(super) fn finish(self, calls: &Calls, findings: &mut Findings) {
        findings.floor = self.exchanges.finish("floor exchanges", &mut findings.warnings);
        findings.floor.sort_by_key(|exchange| exchange.start);
        for it in &mut findings.floor {
            it.emergency |= calls.was_emergency(it.call, it.start, it.start);
        }
    }
}

fn begin(start: Time, channel: Channel, call: Option<CallId>) -> Exchange {
    Exchange {
        protocol: if channel.tsn.is_some() { Protocol::Issi } else { Protocol::Mcptt },
        call,
        participant: channel.ends.0,
        server: channel.ends.1,
        talker: None,
        priority: None,
        emergency: false,
        start,
        requests: 0,
        implicit: false,
        outcome: Outcome::Unanswered,
        queued: false,
        queue_position: None,
        answer_ms: None,
        access_ms: None,
        revoked: None,
        cause: None,
        end: None,
    }
}

/// Whether a step belongs to an exchange whose last step was `pause` ago.
fn continues(exchange: &Exchange, step: &Step, claim: &Claim, pause: Duration) -> bool {
    let is_open = exchange.end.is_none();
    let is_waiting = is_open && matches!(exchange.outcome, Outcome::Unanswered | Outcome::Queued);
    let is_same_talker = claim.talker.is_none() || claim.talker == exchange.talker;
    // The ISSI numbers its requests. On MCPTT only the time tells a repeat from a new press.
    let is_repeat = exchange.protocol == Protocol::Issi && pause < REPETITION;
    claim.call == exchange.call
        && match step {
            Step::Request if is_waiting => is_repeat || (is_same_talker && pause < REPETITION),
            Step::Request => is_repeat || (is_open && is_same_talker && pause < CROSSING),
            Step::Grant if !is_open => is_repeat || pause < CROSSING,
            Step::Queue(_) | Step::Grant | Step::Deny(_) => is_waiting || pause < REPETITION,
            Step::Revoke(_) | Step::Release => is_open,
            Step::Idle => is_open && exchange.outcome == Outcome::Granted,
        }
}

fn apply(exchange: &mut Exchange, now: Time, step: Step) {
    let waited = (exchange.requests > 0).then(|| now.ms_since(exchange.start));
    let is_undecided = !matches!(exchange.outcome, Outcome::Granted | Outcome::Denied);
    if matches!(step, Step::Queue(_) | Step::Grant | Step::Deny(_)) {
        exchange.answer_ms = exchange.answer_ms.or(waited);
    }
    match step {
        Step::Request => exchange.requests = exchange.requests.saturating_add(1),
        Step::Queue(position) if exchange.outcome == Outcome::Unanswered => {
            (exchange.outcome, exchange.queued) = (Outcome::Queued, true);
            exchange.queue_position = position;
        }
        Step::Grant if is_undecided => {
            (exchange.outcome, exchange.access_ms) = (Outcome::Granted, waited);
        }
        Step::Deny(cause) if is_undecided => {
            (exchange.outcome, exchange.cause, exchange.end) = (Outcome::Denied, cause, Some(now));
        }
        Step::Revoke(cause) if exchange.revoked.is_none() => {
            (exchange.revoked, exchange.cause) = (Some(now), cause);
        }
        Step::Release | Step::Idle => {
            exchange.end = Some(now);
            if exchange.outcome == Outcome::Queued {
                exchange.outcome = Outcome::Withdrawn;
            }
        }
        Step::Queue(_) | Step::Grant | Step::Deny(_) | Step::Revoke(_) => {}
    }
}
