//! Attaching as one ordinary client: register, authorise, affiliate (TS 24.379, 7.2 and 9.2.1).
//!
//! Each step follows the success of the one before. Whichever fails, all are taken again, since
//! the likeliest cause is a server that has restarted and forgotten us.

use std::time::Duration;

use lmr_link::trunk::registration::{RegisterOutcome, Registration};
use lmr_link::trunk::success;
use lmr_link::{LinkContext, backoff};
use lmr_sip::{Addressing, Content, Failure, Message, Method, RequestId, SubscriptionId};
use lmr_types::clock::Instant;
use lmr_types::journal::Kind;

use super::info::Info;
use super::presence::{self, Affiliation, FOR_EVER, Presence, Tuple};
use super::routing::Service;
use super::xml::Element;
use super::{McpttLink, Timer, names};

#[derive(Clone, Copy, PartialEq, Eq, strum::Display)]
enum Step {
    #[strum(to_string = "registered")]
    Register,
    #[strum(to_string = "authorised")]
    Authorise,
    #[strum(to_string = "affiliated")]
    Affiliate,
}

#[derive(Default)]
pub(super) struct Client {
    /// A registration may be refreshed while either of the other steps is under way.
    registration: Registration,
    publishing: Option<(RequestId, Step)>,

    is_authorised: bool,
    subscription: Option<SubscriptionId>,

    /// The step that last raised an alarm, and the failures since all last succeeded.
    fault: Option<Step>,
    failures: u32,
}

impl Client {
    pub(super) fn awaits(&self, request: RequestId) -> bool {
        self.registration.awaits(request) || self.publishing.is_some_and(|it| it.0 == request)
    }

    pub(super) fn is_watching(&self, subscription: SubscriptionId) -> bool {
        self.subscription == Some(subscription)
    }
}

impl McpttLink {
    /// Names the client that we affiliated, which a controlling function checks. A client leaves it
    /// to its server to name the user.
    pub(super) fn with_client_id(&self, info: Info) -> Info {
        let calling_user = info.calling_user.filter(|_| self.settings.client.is_none());
        Info { calling_user, client_id: Some(names::client_id(&self.settings)), ..info }
    }

    pub(super) fn attach_afresh(&mut self, at: Instant) {
        (self.client.is_authorised, self.client.publishing) = (false, None);
        self.deadlines.set(Timer::Register, Some(at));
    }

    pub(super) fn register(&mut self, cx: &LinkContext) {
        if let Some(client) = &self.settings.client {
            let user = &self.settings.identity;
            self.client.registration.register(user, client.register, &mut self.sip, cx.now);
        }
    }

    /// A request to our server about our own user.
    fn about_us(
        &self,
        service: Service,
        event: &str,
        lifetime: u32,
        access_token: Option<String>,
    ) -> (Addressing, Content) {
        let user = &self.settings.identity;
        let info = self.with_client_id(Info {
            request_uri: Some(user.clone()),
            access_token,
            ..Info::default()
        });
        let content = self.event_headers(service, event, lifetime);
        (self.to_own_server(service), content.part(info.to_part_for(service)))
    }

    /// Without these settings a server never invites its client.
    pub(super) fn authorise(&mut self, service: Service, cx: &LinkContext) -> RequestId {
        let token = self.settings.client.as_ref().map(|client| client.token.clone());
        let (to, content) = self.about_us(service, "poc-settings", FOR_EVER, token);
        let answer_mode =
            Element::new("am-settings").child(Element::new("answer-mode").text("automatic"));
        let entity = Element::new("entity").attribute("id", names::client_id(&self.settings));
        let settings =
            Element::in_namespace("poc-settings", "urn:oma:params:xml:ns:poc:poc-settings")
                .child(entity.child(answer_mode));
        let content = content.part(settings.into_part("application/poc-settings+xml"));
        self.sip.agent.request(cx.now, Method::Publish, to, content)
    }

    /// One group's affiliation must be renewed, but a client can only publish them all.
    pub(super) fn renew_client_affiliations(&mut self, cx: &mut LinkContext) {
        if self.client.publishing.is_none() {
            self.affiliate_as_client(cx);
        }
    }

    pub(super) fn affiliate_as_client(&mut self, cx: &mut LinkContext) {
        if self.client.is_authorised {
            self.client.publishing =
                Some((self.publish_groups(Service::Voice, true, cx), Step::Affiliate));
            self.by_uri
                .values()
                .for_each(|&group| self.deadlines.set(Timer::Affiliate(group), None));
        }
    }

    pub(super) fn publish_groups(
        &mut self,
        service: Service,
        lasts: bool,
        cx: &mut LinkContext,
    ) -> RequestId {
        let groups = self.by_uri.keys().filter(|_| lasts);
        let affiliations =
            groups.map(|uri| Affiliation { group: Some(uri.clone()), ..Affiliation::default() });
        let user = &self.settings.identity;
        let presence = Presence {
            service,
            entity: user.clone(),
            tuples: vec![Tuple {
                id: names::client_id(&self.settings).to_string(),
                affiliations: affiliations.collect(),
            }],
            publication: Some(format!("{:016x}", cx.resources.rng.u64(..))),
        };
        let (to, content) =
            self.about_us(service, "presence", if lasts { FOR_EVER } else { 0 }, None);
        self.sip.agent.request(cx.now, Method::Publish, to, content.part(presence.to_part()))
    }

    fn watch_groups(&mut self, cx: &LinkContext) {
        let (to, content) = self.about_us(Service::Voice, "presence", FOR_EVER, None);
        let subscription =
            self.sip.agent.subscribe(cx.now, to, content.header("Accept", presence::CONTENT_TYPE));
        if let Some(old) = self.client.subscription.replace(subscription) {
            self.sip.agent.forget(old);
        }
        for group in self.by_uri.values().copied().collect::<Vec<_>>() {
            self.await_confirmation(group, cx);
        }
    }

    pub(super) fn handle_client_outcome(
        &mut self,
        request: RequestId,
        outcome: Result<Message, Failure>,
        cx: &mut LinkContext,
    ) {
        match self.client.registration.handle_response(request, &outcome, cx) {
            Some(RegisterOutcome::Registered { refresh_in }) => {
                self.handle_registered(refresh_in, cx)
            }
            Some(RegisterOutcome::TooBrief) => self.register(cx),
            Some(RegisterOutcome::Failed(why)) => self.handle_failed_step(Step::Register, &why, cx),
            None => self.handle_published(request, &outcome, cx),
        }
    }

    fn handle_published(
        &mut self,
        request: RequestId,
        outcome: &Result<Message, Failure>,
        cx: &mut LinkContext,
    ) {
        let Some((_, step)) = self.client.publishing.take_if(|it| it.0 == request) else { return };
        if let Err(why) = success(outcome) {
            self.handle_failed_step(step, &why, cx);
        } else if step == Step::Authorise {
            self.client.is_authorised = true;
            cx.record(Kind::Registration, "authorised");
            self.affiliate_as_client(cx);
        } else {
            (self.client.fault, self.client.failures) = (None, 0);
            self.watch_groups(cx);
            self.attach_for_data(cx);
        }
    }

    fn handle_failed_step(&mut self, step: Step, why: &str, cx: &mut LinkContext) {
        if self.client.fault.replace(step) != Some(step) {
            let kind = if step == Step::Affiliate { Kind::Affiliation } else { Kind::Registration };
            cx.record(kind, format_args!("not {step}: {why}")).alarm(true);
        }
        self.client.failures = self.client.failures.saturating_add(1);
        self.attach_afresh(cx.now + backoff(self.client.failures));
    }

    fn handle_registered(&mut self, refresh_in: Duration, cx: &mut LinkContext) {
        self.deadlines.hasten(Timer::Register, cx.now + refresh_in);
        if !self.client.is_authorised && self.client.publishing.is_none() {
            self.client.publishing = Some((self.authorise(Service::Voice, cx), Step::Authorise));
        } else if self.client.is_authorised && self.data_affiliations.has_failed() {
            self.attach_for_data(cx);
        }
    }

    pub(super) fn detach(&mut self, cx: &mut LinkContext) {
        let Client { mut registration, is_authorised, subscription, .. } =
            std::mem::take(&mut self.client);
        subscription.inspect(|&it| self.sip.agent.forget(it));
        if is_authorised {
            self.publish_groups(Service::Voice, false, cx);
        }
        self.detach_for_data(cx);
        registration.deregister(&self.settings.identity, &mut self.sip, cx.now);
    }
}
