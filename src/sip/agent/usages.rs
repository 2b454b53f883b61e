//! An agent's sessions and subscriptions, and the ways of finding one.

use std::collections::BTreeMap;

use lmr_types::clock::{Deadlines, Instant};

use crate::dialog::Dialog;
use crate::endpoint::Endpoint;
use crate::event::Usage;
use crate::session::Session;
use crate::subscription::Subscription;
use crate::transport::Hop;
use crate::{Message, RequestId, SessionId, SubscriptionId};

/// For sessions and subscriptions each, so that subscribers cannot crowd out calls.
const MAX_DIALOGS: usize = 4096;

/// Every change goes through [`Self::session`] or [`Self::subscription`], which keep the indexes
/// true and remove what has terminated.
#[derive(Default)]
pub(crate) struct Usages {
    sessions: BTreeMap<SessionId, Session>,
    subscriptions: BTreeMap<SubscriptionId, Subscription>,
    /// We choose the local tag, and choose it afresh for each dialog.
    by_tag: BTreeMap<String, Usage>,
    by_unanswered: BTreeMap<RequestId, SessionId>,
    deadlines: Deadlines<Usage>,
}

impl Usages {
    pub(crate) fn has_room_for_session(&self) -> bool {
        self.sessions.len() < MAX_DIALOGS
    }

    pub(crate) fn has_room_for_subscription(&self) -> bool {
        self.subscriptions.len() < MAX_DIALOGS
    }

    pub(crate) fn add_session(
        &mut self,
        endpoint: &mut Endpoint,
        now: Instant,
        id: SessionId,
        new: Session,
    ) {
        self.by_tag.insert(new.dialog.local_tag().to_owned(), Usage::Session(id));
        self.sessions.insert(id, new);
        self.session(endpoint, now, id, |_, _| ());
    }

    pub(crate) fn add_subscription(&mut self, id: SubscriptionId, new: Subscription) {
        self.by_tag.insert(new.dialog.local_tag().to_owned(), Usage::Subscription(id));
        self.deadlines.set(Usage::Subscription(id), new.deadline());
        self.subscriptions.insert(id, new);
    }

    /// Gives a session an input, if it still exists, and lets it advance.
    pub(crate) fn session(
        &mut self,
        endpoint: &mut Endpoint,
        now: Instant,
        id: SessionId,
        input: impl FnOnce(&mut Session, &mut Endpoint),
    ) {
        let Some(session) = self.sessions.get_mut(&id) else { return };
        for request in session.unanswered() {
            self.by_unanswered.remove(&request);
        }
        input(session, endpoint);
        session.advance(endpoint, now);
        if session.is_terminated() {
            self.by_tag.remove(session.dialog.local_tag());
            self.deadlines.set(Usage::Session(id), None);
            self.sessions.remove(&id);
        } else {
            self.by_unanswered.extend(session.unanswered().map(|request| (request, id)));
            self.deadlines.set(Usage::Session(id), session.deadline());
        }
    }

    /// Gives a subscription an input, if it still exists.
    pub(crate) fn subscription(
        &mut self,
        id: SubscriptionId,
        input: impl FnOnce(&mut Subscription),
    ) {
        let Some(subscription) = self.subscriptions.get_mut(&id) else { return };
        input(subscription);
        if subscription.is_terminated() {
            self.by_tag.remove(subscription.dialog.local_tag());
            self.deadlines.set(Usage::Subscription(id), None);
            self.subscriptions.remove(&id);
        } else {
            self.deadlines.set(Usage::Subscription(id), subscription.deadline());
        }
    }

    pub(crate) fn sessions(&self) -> &BTreeMap<SessionId, Session> {
        &self.sessions
    }

    pub(crate) fn subscriptions(&self) -> &BTreeMap<SubscriptionId, Subscription> {
        &self.subscriptions
    }

    /// The usage of the dialog that a request is in.
    pub(crate) fn find(&self, request: &Message) -> Option<Usage> {
        let usage = *self.by_tag.get(request.tag("To"))?;
        let dialog = match usage {
            Usage::Session(id) => &self.sessions.get(&id)?.dialog,
            Usage::Subscription(id) => &self.subscriptions.get(&id)?.dialog,
        };
        dialog.matches(request).then_some(usage)
    }

    /// The session that owes `request` its final response.
    pub(crate) fn waiting_on(&self, request: RequestId) -> Option<SessionId> {
        self.by_unanswered.get(&request).copied()
    }

    pub(crate) fn dialog(&mut self, usage: Usage) -> Option<&mut Dialog> {
        match usage {
            Usage::Session(id) => self.sessions.get_mut(&id).map(|s| &mut s.dialog),
            Usage::Subscription(id) => self.subscriptions.get_mut(&id).map(|s| &mut s.dialog),
        }
    }

    pub(crate) fn forget_connection(&mut self, broken: Hop) {
        let sessions = self.sessions.values_mut().map(|s| &mut s.dialog);
        for dialog in sessions.chain(self.subscriptions.values_mut().map(|s| &mut s.dialog)) {
            dialog.forget_connection(broken);
        }
    }

    pub(crate) fn handle_timeout(&mut self, endpoint: &mut Endpoint, now: Instant) {
        while let Some(usage) = self.deadlines.pop_due(now) {
            match usage {
                Usage::Session(id) => self.session(endpoint, now, id, |_, _| ()),
                Usage::Subscription(id) => {
                    self.subscription(id, |s| s.handle_timeout(endpoint, now))
                }
            }
        }
    }

    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        self.deadlines.next()
    }

    #[cfg(test)]
    pub(crate) fn is_empty(&self) -> bool {
        self.sessions.is_empty()
            && self.subscriptions.is_empty()
            && self.by_tag.is_empty()
            && self.by_unanswered.is_empty()
    }
}
