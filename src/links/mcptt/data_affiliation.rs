//! Our own affiliation for MCData, without which a home neither takes nor sends a group's texts
//! (TS 24.282, clause 8).
//!
//! It follows each MCPTT affiliation that the server accepts, and so shares that one's renewals.
//! It has no subscription, since those would halve the dialogs that are left for calls.

use std::collections::BTreeMap;

use gateway_config::GroupId;
use lmr_link::LinkContext;
use lmr_link::trunk::success;
use lmr_sip::{Failure, Message, RequestId};
use lmr_types::journal::Kind;

use super::McpttLink;
use super::routing::Service;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Scope {
    Group(GroupId),
    /// A client publishes all its groups at once.
    Client,
}

#[derive(Clone, Copy)]
enum Step {
    Authorise,
    Affiliate(Scope),
}

#[derive(Default)]
pub(super) struct DataAffiliations {
    /// Bounded by the agent's transactions.
    requests: BTreeMap<RequestId, Step>,
    /// Whether the last attempt was accepted.
    outcomes: BTreeMap<Scope, bool>,
}

impl DataAffiliations {
    pub(super) fn awaits(&self, request: RequestId) -> bool {
        self.requests.contains_key(&request)
    }

    pub(super) fn has_failed(&self) -> bool {
        self.outcomes.values().any(|is_accepted| !is_accepted)
    }

    /// Returns whether the server may hold an affiliation.
    fn forget(&mut self, scope: Scope) -> bool {
        let before = self.requests.len();
        self.requests.retain(|_, step| step.scope() != scope);
        self.outcomes.remove(&scope) == Some(true) || self.requests.len() < before
    }
}

impl Step {
    fn scope(self) -> Scope {
        match self {
            Self::Authorise => Scope::Client,
            Self::Affiliate(scope) => scope,
        }
    }
}

impl McpttLink {
    pub(super) fn affiliate_for_data(&mut self, group: GroupId, cx: &mut LinkContext) {
        if self.settings.affiliate_mcdata {
            let request = self.publish(Service::Data, group, true, cx);
            self.data_affiliations.requests.insert(request, Step::Affiliate(Scope::Group(group)));
        }
    }

    pub(super) fn deaffiliate_for_data(&mut self, group: GroupId, cx: &mut LinkContext) {
        if self.data_affiliations.forget(Scope::Group(group)) {
            self.publish(Service::Data, group, false, cx);
        }
    }

    pub(super) fn attach_for_data(&mut self, cx: &LinkContext) {
        if self.settings.affiliate_mcdata {
            let request = self.authorise(Service::Data, cx);
            self.data_affiliations.requests.insert(request, Step::Authorise);
        }
    }

    pub(super) fn detach_for_data(&mut self, cx: &mut LinkContext) {
        if self.data_affiliations.forget(Scope::Client) {
            self.publish_groups(Service::Data, false, cx);
        }
    }

    pub(super) fn handle_data_outcome(
        &mut self,
        request: RequestId,
        outcome: Result<Message, Failure>,
        cx: &mut LinkContext,
    ) {
        let Some(step) = self.data_affiliations.requests.remove(&request) else { return };
        let outcome = success(&outcome);
        if let (Step::Authorise, Ok(_)) = (step, &outcome) {
            let request = self.publish_groups(Service::Data, true, cx);
            self.data_affiliations.requests.insert(request, Step::Affiliate(Scope::Client));
            return;
        }
        let earlier = self.data_affiliations.outcomes.insert(step.scope(), outcome.is_ok());
        // Many servers have no MCData. A site that has given it addresses of its own expects it.
        let is_expected = self.settings.peer_data_functions != self.settings.peer_functions;
        let record = match (outcome, earlier) {
            (Err(why), None | Some(true)) => cx
                .record(Kind::Affiliation, format_args!("not affiliated for MCData: {why}"))
                .alarm(is_expected),
            (Ok(_), Some(false)) => cx.record(Kind::Affiliation, "affiliated for MCData"),
            _ => return,
        };
        if let Scope::Group(group) = step.scope() {
            record.group(group);
        }
    }
}
