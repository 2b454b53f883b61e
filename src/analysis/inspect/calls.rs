//! Follows calls through their SIP messages, of which a capture may hold only some.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use gateway_config::Indicator;
use lmr_capture::reader::Datagram;
use lmr_mcptt::info::Info;
use lmr_sip::{Message, Method, Status};

use super::findings::{Alert, Call, CallId, Findings, Protocol, Rank, Text};
use super::listing::Listing;
use super::{Time, words};

const MOST_RANKS: usize = 32;

/// How long after its end a call's INVITE may still be passing through a proxy, or be tried again.
const AFTERLIFE: Duration = Duration::from_secs(32);

#[derive(Default)]
pub(super) struct Calls {
    calls: Listing<Followed, 50_000>,
    /// By a hash of the Call-ID, which may be of any length, with the caller's tag and without.
    latest: HashMap<u64, CallId>,
    hasher: RandomState,
    alerts: Listing<Alert, 10_000>,
}

struct Followed {
    call: Call,
    /// The CSeq of the INVITE that sets it up; `None` if that was before the capture.
    invite: Option<u32>,
    /// The CSeq of the re-INVITE that brought the last rank, which a refusal takes back.
    change: Option<u32>,
    /// The ISSI's word that the call's voice is encrypted.
    is_protected: bool,
}

impl Calls {
    /// Returns the call that the message belongs to.
    pub(super) fn take(&mut self, now: Time, on: &Datagram, message: &Message) -> Option<&Call> {
        let known = self.id_of(message);
        let id = match message.method() {
            Some(Method::Invite) if known.is_none_or(|id| self.is_history(id, now)) => {
                self.begin(now, on, message)?
            }
            Some(Method::Message) => {
                self.take_alert(now, on, message);
                known?
            }
            _ => known?,
        };
        let followed = self.calls.get_mut(id - 1)?;
        if followed.call.protocol == Protocol::Issi {
            followed.is_protected =
                lmr_issi::says_protected(message).unwrap_or(followed.is_protected);
        }
        match (message.cseq_method(), message.status()) {
            (Method::Invite, None) => followed.invited(now, message),
            (Method::Invite, Some(status)) => followed.answered(now, status, message),
            (Method::Bye, _) => followed.call.end = followed.call.end.or(Some(now)),
            _ => {}
        }
        Some(&followed.call)
    }

    /// An RF subsystem may extend a call under the same Call-ID, and then only the tags tell the
    /// legs apart. Within a dialog, wrong ones are forgiven.
    pub(super) fn id_of(&self, message: &Message) -> Option<CallId> {
        let find = |tag| self.latest.get(&self.key(message, tag)).copied();
        let to = message.tag("To");
        find(Some(message.tag("From")))
            .or_else(|| if to.is_empty() { None } else { find(Some(to)).or_else(|| find(None)) })
    }

    fn key(&self, message: &Message, callers_tag: Option<&str>) -> u64 {
        self.hasher.hash_one((message.call_id(), callers_tag))
    }

    pub(super) fn get(&self, id: CallId) -> Option<&Call> {
        self.calls.get(id - 1).map(|followed| &followed.call)
    }

    pub(super) fn is_protected(&self, id: CallId) -> bool {
        self.calls.get(id - 1).is_some_and(|followed| followed.is_protected)
    }

    /// Whether a call was an emergency at some time from `start` to `end`.
    pub(super) fn was_emergency(&self, id: Option<CallId>, start: Time, end: Time) -> bool {
        let ranks = id.and_then(|id| self.get(id)).map_or(&[][..], |call| &call.ranks);
        let first = ranks.iter().rposition(|rank| rank.since <= start).unwrap_or(0);
        ranks[first..].iter().any(|rank| rank.emergency && rank.since <= end)
    }

    fn is_history(&self, id: CallId, now: Time) -> bool {
        self.get(id).and_then(|call| call.end).is_some_and(|end| now.apart(end) > AFTERLIFE)
    }

    fn begin(&mut self, now: Time, on: &Datagram, invite: &Message) -> Option<CallId> {
        let info = Info::of(invite).unwrap_or_default();
        let protocol = protocol_of(invite, &info);
        let (from, to) = parties(invite, &info);
        let call = Call {
            id: self.calls.len() + 1,
            call_id: words::printable(invite.call_id()),
            protocol,
            src: on.src,
            dst: on.dst,
            // A group call's From names the group again. Its Via names the RF subsystem.
            from: match invite.via_host() {
                Some(host) if protocol == Protocol::Issi && from == to => words::printable(host),
                _ => from,
            },
            to,
            start: now,
            setup_ms: None,
            end: None,
            status: None,
            cause: None,
            emergency: false,
            ranks: vec![rank_of(now, invite, &info, None)],
        };
        let first = invite.tag("To").is_empty().then(|| invite.cseq());
        let id =
            self.calls.push(Followed { call, invite: first, change: None, is_protected: false })?
                + 1;
        for tag in [Some(invite.tag("From")), None] {
            self.latest.insert(self.key(invite, tag), id);
        }
        Some(id)
    }

    fn take_alert(&mut self, time: Time, on: &Datagram, message: &Message) {
        let info = Info::of(message).unwrap_or_default();
        if let (Some(raised), None) = (info.alert, info.alert_received) {
            let (from, to) = parties(message, &info);
            self.alerts.push(Alert { time, src: on.src, dst: on.dst, from, to, raised });
        }
    }

    pub(super) fn finish(self, findings: &mut Findings) {
        let complete = |Followed { call, .. }| Call {
            emergency: call.ranks.iter().any(|rank| rank.emergency),
            ..call
        };
        let calls = self.calls.finish("calls", &mut findings.warnings);
        findings.calls = calls.into_iter().map(complete).collect();
        findings.alerts = self.alerts.finish("alerts", &mut findings.warnings);
    }
}

impl Followed {
    fn invited(&mut self, now: Time, invite: &Message) {
        let call = &mut self.call;
        if invite.tag("To").is_empty() {
            // A second try, as after a challenge. With the same CSeq it is the next hop's copy.
            if call.setup_ms.is_none() && self.invite < Some(invite.cseq()) {
                self.invite = Some(invite.cseq());
                (call.status, call.cause, call.end) = (None, None, None);
            }
        } else if let Some(last) = call.ranks.last() {
            let rank = rank_of(now, invite, &Info::of(invite).unwrap_or_default(), Some(last));
            if rank != (Rank { since: now, ..last.clone() }) {
                call.ranks.truncate(MOST_RANKS - 1);
                call.ranks.push(rank);
                self.change = Some(invite.cseq());
            }
        }
    }

    fn answered(&mut self, now: Time, status: Status, response: &Message) {
        let (call, cseq) = (&mut self.call, response.cseq());
        if status.is_provisional() {
            return;
        }
        if self.change.take_if(|change| *change == cseq).is_some() && !status.is_success() {
            call.ranks.pop();
        }
        // A success is not matched by CSeq, because some ISSI equipment answers with a wrong one.
        let Some(invite) = self.invite.filter(|_| call.setup_ms.is_none()) else { return };
        if status.is_success() {
            call.setup_ms = Some(now.ms_since(call.start));
            // One branch of a forked INVITE may have been refused first.
            call.end = call.end.filter(|_| call.status.is_none());
            (call.status, call.cause) = (Some(status.0), None);
        } else if call.status.is_none() && cseq == invite {
            let warning = response.header("Warning").and_then(|text| text.split('"').nth(1));
            (call.status, call.end) = (Some(status.0), Some(now));
            call.cause = warning.map(words::printable);
        }
    }
}

fn protocol_of(invite: &Message, info: &Info) -> Protocol {
    let is_mcptt = |value: &str| value.contains("3gpp.mcptt");
    if lmr_wire::sip_profile::is_issi(invite) {
        Protocol::Issi
    } else if *info != Info::default() || invite.values("Accept-Contact").any(is_mcptt) {
        Protocol::Mcptt
    } else {
        Protocol::Sip
    }
}

/// Who calls whom. In MCPTT the headers name servers, and the body the user and the group.
fn parties(request: &Message, info: &Info) -> (Text, Text) {
    let header = |name| request.uri_in(name).unwrap_or_default();
    let called = info.calling_group.as_ref().or(info.request_uri.as_ref());
    (
        words::party(info.calling_user.as_ref().map_or(header("From"), |uri| uri.as_str())),
        words::party(called.map_or(header("To"), |uri| uri.as_str())),
    )
}

/// What an INVITE does not mention stays as it was.
fn rank_of(since: Time, invite: &Message, info: &Info, before: Option<&Rank>) -> Rank {
    let p25 = lmr_issi::priority_of(invite);
    let priority = (info.user_requested_priority.map(words::printable))
        .or_else(|| invite.header("Resource-Priority").map(words::printable))
        .or_else(|| invite.header("Priority").map(words::printable));
    // GSM-R's highest level is the railway emergency.
    let emlpp = invite.values("Resource-Priority").find_map(|value| {
        let (namespace, level) = value.split_once('.')?;
        namespace.eq_ignore_ascii_case("q735").then_some(level == "0")
    });
    let emergency =
        info.says(Indicator::Emergency).or(p25.map(|priority| priority.emergency)).or(emlpp);
    let imminent_peril = info.says(Indicator::ImminentPeril);
    Rank {
        since,
        priority: priority.or_else(|| before?.priority.clone()),
        emergency: emergency.unwrap_or(before.is_some_and(|rank| rank.emergency)),
        imminent_peril: imminent_peril.unwrap_or(before.is_some_and(|rank| rank.imminent_peril)),
    }
}
