//! Checking each request that arrives, and finding who answers it (8.2, 9.2, 12.2.2).

use lmr_types::clock::Instant;
use lmr_types::net::Packet;

use super::Agent;
use super::objection::Objection;
use crate::dialog::Dialog;
use crate::event::Usage;
use crate::session::Session;
use crate::subscription::Subscription;
use crate::transaction::Admission;
use crate::{Content, Event, Message, Method, RequestId, SessionId, Status, SubscriptionId};

/// A SUBSCRIBE that the link has yet to answer.
pub(crate) struct Subscribe {
    message: Message,
    effect: Effect,
}

/// What accepting a SUBSCRIBE would do.
enum Effect {
    Start(Box<Dialog>),
    Refresh(SubscriptionId),
}

impl Agent {
    pub(super) fn handle_request(&mut self, now: Instant, message: Message, from: &Packet) {
        let method = message.cseq_method().clone();
        if method == Method::Ack {
            return self.handle_ack(now, message);
        }
        // The response to a CANCEL bears the same tag as that to its INVITE (9.2).
        let invite = (method == Method::Cancel).then(|| self.endpoint.servers.invite_for(&message));
        let (cancelled, tag) = match invite.flatten() {
            Some((invite, tag)) => (Some(invite), tag.to_owned()),
            None => (None, self.endpoint.token()),
        };
        let id = RequestId(self.next_id());
        let endpoint = &mut self.endpoint;
        match endpoint.servers.admit(&mut endpoint.wire, now, (id, &tag), &message, from) {
            Admission::Handled => return,
            _ if method == Method::Cancel => return self.handle_cancel(now, id, cancelled),
            Admission::Merged => return endpoint.reply(now, id, Status::LOOP_DETECTED),
            Admission::New => {}
        }
        // Some clients put the tag of the last response in their next REGISTER or PUBLISH.
        let never_in_dialog = matches!(method, Method::Register | Method::Publish);
        if let Some(Objection { status, content, why }) = self.objection(&message) {
            self.endpoint.respond(now, id, status, content);
            self.endpoint.events.extend(why.map(|why| Event::Refused { message, status, why }));
        } else if never_in_dialog || message.tag("To").is_empty() {
            self.handle_outside_dialog(now, id, message, from, &tag);
        } else {
            self.handle_in_dialog(now, id, message, from);
        }
    }

    fn handle_ack(&mut self, now: Instant, ack: Message) {
        if self.endpoint.servers.absorb_ack(now, &ack) {
            return;
        }
        match self.usages.find(&ack) {
            Some(Usage::Session(id)) => self.with_session(now, id, |s, e| s.on_ack(e, ack)),
            _ => self.endpoint.wire.dropped += 1,
        }
    }

    fn handle_cancel(&mut self, now: Instant, cancel: RequestId, invite: Option<RequestId>) {
        let Some(invite) = invite else {
            return self.endpoint.reply(now, cancel, Status::NO_SUCH_CALL);
        };
        self.endpoint.reply(now, cancel, Status::OK);
        if let Some(id) = self.usages.waiting_on(invite) {
            self.with_session(now, id, |session, endpoint| session.on_cancel(endpoint, now));
        }
    }

    fn handle_outside_dialog(
        &mut self,
        now: Instant,
        request: RequestId,
        message: Message,
        from: &Packet,
        tag: &str,
    ) {
        match message.cseq_method() {
            Method::Invite if self.usages.has_room_for_session() => {
                let (id, dialog) =
                    (SessionId(self.next_id()), Dialog::answering(&message, from, tag));
                let session =
                    Session::invited(&mut self.endpoint, now, id, dialog, request, message);
                self.usages.add_session(&mut self.endpoint, now, id, session);
            }
            Method::Invite => self.refuse_for_load(now, request),
            Method::Subscribe => {
                let effect = Effect::Start(Box::new(Dialog::answering(&message, from, tag)));
                self.hand_up_subscribe(request, message, effect);
            }
            Method::Bye | Method::Update | Method::Prack | Method::Notify => {
                self.endpoint.reply(now, request, Status::NO_SUCH_CALL);
            }
            _ => self.handle_plain(now, request, message),
        }
    }

    fn handle_in_dialog(
        &mut self,
        now: Instant,
        request: RequestId,
        message: Message,
        from: &Packet,
    ) {
        let Self { usages, endpoint, .. } = self;
        let Some(usage) = usages.find(&message) else {
            return endpoint.reply(now, request, Status::NO_SUCH_CALL);
        };
        if !usages.dialog(usage).is_some_and(|dialog| dialog.admit(&message)) {
            return endpoint.reply(now, request, Status::SERVER_ERROR);
        }
        let is_notifier =
            |id| usages.subscriptions().get(&id).is_some_and(Subscription::is_notifier);
        match (usage, message.cseq_method()) {
            (Usage::Session(id), Method::Invite | Method::Update) => {
                self.with_session(now, id, |s, e| s.on_change(e, now, request, message));
            }
            (Usage::Session(id), Method::Prack) => {
                self.with_session(now, id, |s, e| s.on_prack(e, now, request, message));
            }
            (Usage::Session(id), Method::Bye) => {
                self.with_session(now, id, |s, e| s.on_bye(e, now, request));
            }
            (Usage::Subscription(id), Method::Subscribe) if is_notifier(id) => {
                self.hand_up_subscribe(request, message, Effect::Refresh(id));
            }
            (Usage::Subscription(id), Method::Notify) if !is_notifier(id) => {
                usages.subscription(id, |s| s.on_notify(endpoint, now, request, message, from));
            }
            // These would add a second usage to the dialog (RFC 6665 4.5.2).
            (_, Method::Invite | Method::Subscribe) => {
                endpoint.reply(now, request, Status::FORBIDDEN)
            }
            (_, Method::Bye | Method::Update | Method::Prack | Method::Notify) => {
                endpoint.reply(now, request, Status::NO_SUCH_CALL);
            }
            _ => self.handle_plain(now, request, message),
        }
    }

    /// Takes a request that is the same in a dialog as outside one.
    fn handle_plain(&mut self, now: Instant, request: RequestId, message: Message) {
        if message.method() == Some(&Method::Options) {
            let supported = Vec::from_iter(self.extensions()).join(", ");
            let content = Content::default().header("Supported", supported);
            self.endpoint.respond(now, request, Status::OK, content);
        } else {
            self.endpoint.emit(Event::Request { request, message, subscription: None });
        }
    }

    fn refuse_for_load(&mut self, now: Instant, request: RequestId) {
        self.endpoint.wire.dropped += 1;
        self.endpoint.reply(now, request, Status::SERVICE_UNAVAILABLE);
    }

    fn hand_up_subscribe(&mut self, request: RequestId, message: Message, effect: Effect) {
        let subscription = match effect {
            Effect::Start(_) => None,
            Effect::Refresh(id) => Some(id),
        };
        self.subscribes.insert(request, Subscribe { message: message.clone(), effect });
        self.endpoint.emit(Event::Request { request, message, subscription });
    }

    pub(super) fn accept_subscribe(
        &mut self,
        now: Instant,
        request: RequestId,
        status: Status,
        content: Content,
    ) -> Option<SubscriptionId> {
        let Subscribe { message, effect } = self.subscribes.remove(&request)?;
        let id = match effect {
            Effect::Start(dialog) if self.usages.has_room_for_subscription() => {
                let id = SubscriptionId(self.next_id());
                self.usages.add_subscription(id, Subscription::notifier(id, *dialog, &message));
                id
            }
            Effect::Start(_) => {
                self.refuse_for_load(now, request);
                return None;
            }
            Effect::Refresh(id) if self.usages.subscriptions().contains_key(&id) => id,
            Effect::Refresh(_) => {
                self.endpoint.reply(now, request, Status::NO_SUCH_CALL);
                return None;
            }
        };
        self.usages.subscription(id, |subscription| {
            subscription.accept(&mut self.endpoint, now, (request, &message), status, content);
        });
        Some(id)
    }

    pub(super) fn respond_outside_session(
        &mut self,
        now: Instant,
        request: RequestId,
        status: Status,
        content: Content,
    ) {
        let effect = self.subscribes.get(&request).map(|subscribe| &subscribe.effect);
        if status.is_success() && matches!(effect, Some(Effect::Refresh(_))) {
            self.accept_subscribe(now, request, status, content);
            return;
        }
        if !status.is_provisional() {
            self.subscribes.remove(&request);
        }
        self.endpoint.respond(now, request, status, content);
    }

    /// Answers in place of a link that never did.
    pub(super) fn handle_neglect(&mut self, now: Instant, request: RequestId) {
        self.endpoint.wire.dropped += 1;
        match self.usages.waiting_on(request) {
            Some(id) => self.with_session(now, id, |s, e| s.on_neglect(e, now)),
            None => self.respond(now, request, Status::SERVER_ERROR, Content::default()),
        }
    }
}
