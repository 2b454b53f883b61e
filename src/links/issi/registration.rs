//! Group registration: ours with the home when we serve a group, the peer's when we are its home.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use gateway_config::{GroupId, Sgid};
use lmr_link::trunk::registration::{granted_lifetime, refresh_interval};
use lmr_link::trunk::{lifetime, success};
use lmr_link::{LinkContext, backoff};
use lmr_sip::{Addressing, Content, Failure, Message, Method, Part, RequestId, Status};
use lmr_types::clock::{Deadlines, Instant};
use lmr_types::journal::Kind;

use super::profile::{self, Code, Parameter};
use super::{IssiLink, Role};

/// Between one group's request and the next, so that a large site does not flood its peer.
const STAGGER: Duration = Duration::from_millis(5);

/// A home that refuses one group again and again is not sent all the others each time.
const BETWEEN_RENEWALS: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum RegistrationState {
    /// As the home we call such a peer anyway: it may have registered before we restarted.
    #[default]
    Unknown,
    Registered,
    /// The peer has said that it has nobody in the group.
    Withdrawn,
    Failed {
        attempts: u32,
    },
}

#[derive(Default)]
pub(super) struct Registrations {
    state: BTreeMap<GroupId, RegistrationState>,
    /// When to register again as a serving RFSS, or to query as the home.
    due: Deadlines<GroupId>,
    pending: BTreeMap<RequestId, GroupId>,
    /// When the home was last found to have forgotten us.
    forgotten: Option<Instant>,
}

impl Registrations {
    pub(super) fn is_withdrawn(&self, group: GroupId) -> bool {
        self.state.get(&group) == Some(&RegistrationState::Withdrawn)
    }

    /// A peer that calls has somebody in the group, whatever it said before.
    pub(super) fn peer_called(&mut self, group: GroupId) {
        if self.is_withdrawn(group) {
            self.state.remove(&group);
        }
    }

    /// Registers or queries a group, after `turn` others.
    pub(super) fn begin(&mut self, group: GroupId, turn: u32, now: Instant) {
        self.due.set(group, Some(now + STAGGER * turn));
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        self.due.next()
    }
}

impl IssiLink {
    /// Registers the groups that we serve, queries those whose home we are, or both.
    pub(super) fn renew_registrations(&mut self, register: bool, query: bool, now: Instant) {
        let pending: BTreeSet<_> = self.registrations.pending.values().copied().collect();
        let mut at = now;
        for (&group, &(_, role)) in &self.groups {
            if !pending.contains(&group) && (if role == Role::Serving { register } else { query }) {
                self.registrations.due.set(group, Some(at));
                at += STAGGER;
            }
        }
    }

    pub(super) fn registrations_timeout(&mut self, cx: &mut LinkContext) {
        while let Some(group) = self.registrations.due.pop_due(cx.now) {
            match self.groups.get(&group) {
                Some((_, Role::Serving)) => self.register(group, self.settings.registration, cx),
                Some(&(sgid, Role::Home)) => {
                    let query = Parameter::body(&[(Parameter::FORCE, 0), (Parameter::CONFIRM, 1)]);
                    self.send_register(group, sgid, Content::default().part(query), cx);
                }
                None => {}
            }
        }
    }

    /// Registers a group that the home may have lost. The other groups are renewed too, since a
    /// restart loses them all.
    pub(super) fn register_anew(&mut self, group: GroupId, cx: &mut LinkContext) {
        self.register(group, self.settings.registration, cx);
        if self.registrations.forgotten.is_none_or(|at| cx.now.since(at) >= BETWEEN_RENEWALS) {
            self.registrations.forgotten = Some(cx.now);
            self.renew_registrations(true, false, cx.now);
        }
    }

    fn register(&mut self, group: GroupId, lifetime: Duration, cx: &mut LinkContext) {
        let Some(&(sgid, _)) = self.groups.get(&group) else { return };
        let content =
            profile::about_group(sgid, self.settings.rfss).header("Expires", lifetime.as_secs());
        self.registrations.due.set(group, None);
        self.send_register(group, sgid, content, cx);
    }

    fn send_register(
        &mut self,
        group: GroupId,
        sgid: Sgid,
        content: Content,
        cx: &mut LinkContext,
    ) {
        let to = self.registrar_of(sgid);
        let request = self.sip.agent.request(cx.now, Method::Register, to, content);
        self.registrations.pending.insert(request, group);
    }

    fn registrar_of(&self, sgid: Sgid) -> Addressing {
        let uri = format!("sip:{}", self.settings.peer_rfss.domain());
        let name = profile::group_uri(sgid, None);
        Addressing { uri, from: name.clone(), to: name }
    }

    /// OPTIONS came late to the ISSI, but every edition has the group query. Any group will do.
    pub(super) fn choose_query(&mut self) {
        let query = self.groups.values().next().map(|&(sgid, _)| self.registrar_of(sgid));
        self.sip.set_query(query.as_ref());
    }

    pub(super) fn deregister(&mut self, group: GroupId, cx: &mut LinkContext) {
        let was_registered =
            self.registrations.state.remove(&group) == Some(RegistrationState::Registered);
        if was_registered && matches!(self.groups.get(&group), Some((_, Role::Serving))) {
            self.register(group, Duration::ZERO, cx);
        }
        self.registrations.due.set(group, None);
        self.registrations.pending.retain(|_, it| *it != group);
    }

    pub(super) fn deregister_all(&mut self, cx: &mut LinkContext) {
        let Registrations { state, pending, .. } = std::mem::take(&mut self.registrations);
        let registered = state.into_iter().filter(|&(_, it)| it == RegistrationState::Registered);
        // A REGISTER that is still on its way may yet be granted.
        let groups: BTreeSet<_> =
            registered.map(|(group, _)| group).chain(pending.into_values()).collect();
        for group in groups {
            if matches!(self.groups.get(&group), Some((_, Role::Serving))) {
                self.register(group, Duration::ZERO, cx);
            }
        }
        self.registrations.pending.clear();
    }

    pub(super) fn handle_response(
        &mut self,
        request: RequestId,
        outcome: &Result<Message, Failure>,
        cx: &mut LinkContext,
    ) {
        let Some(group) = self.registrations.pending.remove(&request) else { return };
        let Some(&(_, role)) = self.groups.get(&group) else { return };
        match (role, success(outcome)) {
            (Role::Home, Ok(response)) => {
                if let Some(lifetime) = lifetime(response) {
                    self.peer_registered(group, lifetime.min(self.settings.registration), cx);
                }
            }
            // Not every RFSS knows the query, so a failure says nothing about its radios.
            (Role::Home, Err(_)) => {}
            (Role::Serving, Ok(response)) if lifetime(response) == Some(Duration::ZERO) => {
                self.not_registered(group, "the home granted 0 s", cx);
            }
            (Role::Serving, Ok(response)) => self.registered(group, response, cx),
            (Role::Serving, Err(why)) => self.not_registered(group, &why, cx),
        }
    }

    fn not_registered(&mut self, group: GroupId, why: &str, cx: &mut LinkContext) {
        let state = self.registrations.state.entry(group).or_default();
        let attempts =
            if let RegistrationState::Failed { attempts } = *state { attempts + 1 } else { 1 };
        *state = RegistrationState::Failed { attempts };
        self.registrations.due.set(group, Some(cx.now + backoff(attempts)));
        if attempts == 1 {
            let record = cx.record(Kind::Registration, format_args!("not registered: {why}"));
            record.group(group).alarm(true);
        }
    }

    fn registered(&mut self, group: GroupId, response: &Message, cx: &mut LinkContext) {
        let granted = granted_lifetime(response, self.settings.registration);
        // A home that has restarted says nothing, and answers a query as if it knew us.
        let pause = refresh_interval(granted, self.settings.reregister);
        self.registrations.due.set(group, Some(cx.now + pause));
        if self.registrations.state.insert(group, RegistrationState::Registered)
            != Some(RegistrationState::Registered)
        {
            let catch = [
                (Parameter::SECURITY, 2, "allows only encrypted calls"),
                (Parameter::EMERGENCY_CAPABLE, 0, "allows no emergency calls"),
                (Parameter::ACCESS, 0, "allows only emergency calls"),
            ];
            let catch =
                catch.iter().find(|(parameter, value, _)| parameter.of(response) == Some(*value));
            let reason = match catch {
                Some((.., catch)) => format!("registered, but the home {catch}"),
                None => format!("registered with the home for {} s", granted.as_secs()),
            };
            cx.record(Kind::Registration, reason).group(group).alarm(catch.is_some());
        }
        self.retry_invitation(group, cx);
    }

    pub(super) fn handle_register(
        &mut self,
        request: RequestId,
        message: &Message,
        cx: &mut LinkContext,
    ) {
        let (group, sgid, role) = match self.subject(message) {
            Ok(subject) => subject,
            Err((code, why)) => return self.refuse(request, code, why, cx),
        };
        let is_query = message.header("Contact").is_none() && message.header("Expires").is_none();
        let is_from_home =
            [Parameter::FORCE, Parameter::CONFIRM].iter().any(|it| it.of(message).is_some());
        let longest = self.settings.registration;
        let granted = granted_lifetime(message, longest);
        let answer =
            profile::about_group(sgid, self.settings.rfss).header("Expires", granted.as_secs());
        match (role, is_query) {
            (Role::Serving, true) => {
                self.sip.agent.respond(cx.now, request, Status::OK, answer);
                if Parameter::FORCE.is_set(message) {
                    self.register(group, longest, cx);
                }
            }
            // Only a home asks its peer to confirm or to register again.
            (Role::Home, _) if !(is_query && is_from_home) => {
                let answer = answer.part(group_profile(group, cx));
                self.sip.agent.respond(cx.now, request, Status::OK, answer);
                if !is_query {
                    self.peer_registered(group, granted, cx);
                }
            }
            _ => {
                let why =
                    format!("the two ends disagree on who is the home of {sgid}; check `home`");
                self.refuse(request, Code::RegistrationRefused, why, cx);
            }
        }
    }

    fn peer_registered(&mut self, group: GroupId, lifetime: Duration, cx: &mut LinkContext) {
        let (state, reason) = match lifetime.is_zero() {
            true => (RegistrationState::Withdrawn, "the peer deregistered"),
            false => (RegistrationState::Registered, "the peer registered"),
        };
        // When a registration runs out the peer is asked, rather than assumed to be gone.
        self.registrations.due.set(group, (!lifetime.is_zero()).then(|| cx.now + lifetime));
        if self.registrations.state.insert(group, state) != Some(state) {
            cx.record(Kind::Registration, reason).group(group);
        }
        if state == RegistrationState::Registered {
            // A peer that registers in mid-call may have restarted.
            self.sessions.get_mut(&group).into_iter().for_each(|it| it.stream.check(cx));
            self.reschedule(group);
            self.connect(group, cx);
        }
    }
}

/// What we tell a serving RFSS about a group whose home we are.
fn group_profile(group: GroupId, cx: &LinkContext) -> Part {
    let call_type = &cx.table()[cx.config.group(group).call_type];
    Parameter::body(&[
        (Parameter::ACCESS, 1),
        (Parameter::PRIORITY, call_type.p25.priority.level),
        (Parameter::EMERGENCY_CAPABLE, 1),
        (Parameter::EMERGENCY_PREEMPTS, 1),
        (Parameter::INTERRUPT_MODE, 1),
        (Parameter::SECURITY, 1),
    ])
}
