//! Text and status as MCData short data (TS 24.282, 9.2.2), with its reports (12.2).
//!
//! Users and groups are taken to have the same ids in MCData as in MCPTT.

use std::collections::BTreeSet;
use std::time::Duration;

use gateway_config::{GroupId, SipUri};
use lmr_link::expiring_map::ExpiringMap;
use lmr_link::{LinkContext, PendingDelivery};
use lmr_sip::{Content, Message, Part, RequestId, Status};
use lmr_types::call::{DeliveryStatus, Event, MessageRef, ShortMessage, ShortMessageContent};
use lmr_types::failure::DeliveryError;
use lmr_types::identity::{Identity, Talker};
use lmr_types::journal::{Discard, Kind};
use lmr_types::railway::restriction::objection;

use super::McpttLink;
use super::info::Info;
use super::location::unix_time;
use super::mcdata::{self, DataError, Envelope, MessageId, Signalling};
use super::names::{self, Refusal};
use super::routing::Service;

/// How long a message is remembered: for its report, and to know a copy of it.
const MEMORY: Duration = Duration::from_mins(10);

/// A user of the peer's whose message is on its way.
struct Sender {
    /// Until it is answered.
    request: Option<RequestId>,
    user: SipUri,
    /// The user or group that they wrote to.
    to: SipUri,
    /// Present if they have asked for a report.
    id: Option<MessageId>,
}

#[derive(Default)]
pub(super) struct ShortData {
    /// A home sends a group's message to each of our radios that it knows, and ours back to us.
    seen: ExpiringMap<(GroupId, MessageId), (), 4096>,
    awaited: ExpiringMap<MessageId, MessageRef, 4096>,
    senders: ExpiringMap<MessageRef, Sender, 4096>,
}

impl From<DataError> for Refusal {
    fn from(error: DataError) -> Self {
        match error {
            DataError::Truncated => Self::new(Status::BAD_REQUEST, error),
            DataError::Unserved(_) => Self::new(Status::UNSUPPORTED_MEDIA_TYPE, error),
        }
    }
}

impl McpttLink {
    pub(super) fn handle_short_data(
        &mut self,
        request: RequestId,
        message: &Message,
        cx: &mut LinkContext,
    ) -> Result<(), Refusal> {
        let part = |content_type| message.part(content_type).unwrap_or_default();
        let (id, wants_report, sender) = match Signalling::parse(part(mcdata::SIGNALLING))? {
            Signalling::Message { id, wants_report, sender } => (id, wants_report, sender),
            Signalling::Report { id, is_delivered } => {
                is_delivered.inspect(|&is_delivered| self.take_report(id, is_delivered, cx));
                self.sip.agent.respond(cx.now, request, Status::OK, Content::default());
                return Ok(());
            }
        };
        let content = mcdata::read_payload(part(mcdata::PAYLOAD))?;
        let Envelope { from, to, group } = Envelope::of(message)?;
        let user = from.or(sender).or_else(|| Self::calling_user(message, &Info::default()));
        let user = user.ok_or_else(Refusal::unknown_user)?;
        let short_message =
            ShortMessage::new(Some(cx.talker(Identity::Mcptt(user.clone()))), content);
        let sender =
            |to| Sender { request: Some(request), user, to, id: wants_report.then_some(id) };
        match (group, to) {
            (Some(group), member) => {
                self.take_for_group(sender(group), (id, member.is_some()), short_message, cx)
            }
            (None, to) => {
                let to = to
                    .or_else(|| message.uri_in("To")?.parse().ok())
                    .ok_or_else(Refusal::unknown_user)?;
                let addressee = self.addressee(&to, cx);
                let message_ref = Some(self.follow(sender(to), cx));
                cx.route_short_message(addressee, ShortMessage { message_ref, ..short_message });
                Ok(())
            }
        }
    }

    /// A message to an alias is for whoever took that first.
    fn addressee(&self, uri: &SipUri, cx: &LinkContext) -> Talker {
        let holders = uri.as_str().parse().map(|alias| cx.directory.holders(&alias));
        let holder = holders.ok().and_then(|all| all.into_iter().next());
        holder.unwrap_or_else(|| names::person_named(uri, &self.settings, cx))
    }

    fn follow(&mut self, sender: Sender, cx: &mut LinkContext) -> MessageRef {
        let message_ref = cx.new_message_ref();
        self.short_data.senders.keep(message_ref, sender, MEMORY, cx);
        message_ref
    }

    /// `is_copy` if a controlling function has addressed it to one member.
    fn take_for_group(
        &mut self,
        mut sender: Sender,
        (id, is_copy): (MessageId, bool),
        mut short_message: ShortMessage,
        cx: &mut LinkContext,
    ) -> Result<(), Refusal> {
        let &group =
            self.by_uri.get(&sender.to).ok_or_else(|| Refusal::unknown_group(Some(&sender.to)))?;
        let is_seen = self.short_data.seen.get(&(group, id), cx.now).is_some();
        let from = short_message.from.as_ref();
        if let Some(why) = objection(cx.config, group, from, [None; 2]).filter(|_| !is_seen) {
            cx.record(Kind::Barred, &why).group(group).talker(from);
            return Err(Refusal::not_allowed(why));
        }
        let fans_out = self.controls(group, cx) && !is_copy;
        let belongs = || self.readers_of(group, cx).contains(&sender.user);
        if fans_out && self.settings.require_affiliation && !belongs() {
            return Err(Refusal::not_affiliated());
        }
        if let Some(request) = sender.request.take() {
            self.sip.agent.respond(cx.now, request, Status::ACCEPTED, Content::default());
        }
        if is_seen {
            cx.discard(Discard::Echo, "a copy of a group's message");
            return Ok(());
        }
        self.short_data.seen.keep((group, id), (), MEMORY, cx);
        // Unless somebody here has it, the sender is to know if no other leg takes it.
        if fans_out && self.fan_out(group, id, &short_message, cx).is_err() {
            short_message.message_ref = Some(self.follow(sender, cx));
        }
        cx.emit(group, Event::ShortMessage(short_message));
        Ok(())
    }

    fn take_report(&mut self, id: MessageId, is_delivered: bool, cx: &mut LinkContext) {
        if let Some(message_ref) = self.short_data.awaited.take(&id, cx.now) {
            let outcome = is_delivered.then_some(()).ok_or(DeliveryError::ReportedUndelivered);
            cx.report_delivery(PendingDelivery::Individual(message_ref), outcome);
        }
    }

    /// The answer to their request says what is known at once, and a MESSAGE what is learnt later.
    pub(super) fn answer_sender(
        &mut self,
        message_ref: MessageRef,
        delivery_status: DeliveryStatus,
        cx: &mut LinkContext,
    ) {
        let Some(mut sender) = self.short_data.senders.take(&message_ref, cx.now) else { return };
        if let Some(request) = sender.request.take() {
            let refusal = match &delivery_status {
                DeliveryStatus::Barred(why) => Some(Refusal::not_allowed(why)),
                DeliveryStatus::Lost(why) => {
                    Some(Refusal::new(Status::TEMPORARILY_UNAVAILABLE, why))
                }
                DeliveryStatus::Sent | DeliveryStatus::Delivered => None,
            };
            if let Some(refusal) = refusal {
                return self.refuse(request, &refusal, false, cx);
            }
            self.sip.agent.respond(cx.now, request, Status::ACCEPTED, Content::default());
        }
        match (delivery_status, sender.id) {
            (DeliveryStatus::Sent, _) => {
                self.short_data.senders.keep(message_ref, sender, MEMORY, cx)
            }
            (delivery_status, Some(id)) => {
                let envelope =
                    Envelope { from: Some(sender.to), to: Some(sender.user), group: None };
                let report = Signalling::report(
                    id,
                    delivery_status == DeliveryStatus::Delivered,
                    unix_time(cx),
                );
                self.send_data(envelope, report, None, None, cx);
            }
            (DeliveryStatus::Delivered, None) => {}
            (DeliveryStatus::Barred(why), None) => self.report_failure(&sender, &why, cx),
            (DeliveryStatus::Lost(why), None) => self.report_failure(&sender, &why.to_string(), cx),
        }
    }

    /// Tells a sender who asked for no delivery report, in a text, that their message has failed.
    fn report_failure(&mut self, sender: &Sender, why: &str, cx: &mut LinkContext) {
        let text = ShortMessageContent::Text(format!("Not delivered to {}: {why}", sender.to));
        // It is far shorter than the longest text.
        _ = self.write(&sender.user, None, &text, None, cx);
    }

    pub(super) fn write_to_group(
        &mut self,
        group: GroupId,
        short_message: &ShortMessage,
        cx: &mut LinkContext,
    ) -> Result<(), DeliveryError> {
        let id = MessageId::random(&mut cx.resources.rng);
        self.short_data.seen.keep((group, id), (), MEMORY, cx);
        if self.controls(group, cx) {
            return self.fan_out(group, id, short_message, cx);
        }
        let from = Some(names::user_of(short_message.from.as_ref(), &self.settings));
        let envelope = Envelope { from, to: None, group: Some(self.groups[&group].uri.clone()) };
        let payload = mcdata::write_payload(&short_message.content)?;
        self.send_data(
            envelope,
            Signalling::message(id, false, unix_time(cx)),
            Some(payload),
            None,
            cx,
        );
        Ok(())
    }

    /// Those who get the texts of a group that we control.
    fn readers_of(&self, group: GroupId, cx: &LinkContext) -> BTreeSet<SipUri> {
        let (mut readers, listed) = (self.members_of(group, cx), &cx.config.group(group).members);
        readers.retain(|user| {
            listed.contains(user) || !self.affiliation_server.has_left_data(group, user)
        });
        readers.extend(self.affiliation_server.of(Service::Data).users_of(group).cloned());
        readers
    }

    /// No member is asked for a report: one would say nothing of the others, nor of the radios.
    fn fan_out(
        &mut self,
        group: GroupId,
        id: MessageId,
        short_message: &ShortMessage,
        cx: &mut LinkContext,
    ) -> Result<(), DeliveryError> {
        let from = names::own_name(short_message.from.as_ref(), &self.settings);
        let payload = mcdata::write_payload(&short_message.content)?;
        let mut members = self.readers_of(group, cx);
        members.remove(&from);
        if members.is_empty() {
            return Err(DeliveryError::Unavailable(names::NO_MEMBERS.to_owned()));
        }
        for member in members {
            let group = Some(self.groups[&group].uri.clone());
            let envelope = Envelope { from: Some(from.clone()), to: Some(member), group };
            self.send_data(
                envelope,
                Signalling::message(id, false, unix_time(cx)),
                Some(payload.clone()),
                None,
                cx,
            );
        }
        Ok(())
    }

    pub(super) fn write_to_user(
        &mut self,
        to: &Talker,
        message: &ShortMessage,
        cx: &mut LinkContext,
    ) -> Result<(), DeliveryError> {
        if message.came_from(cx.link) {
            return Err(DeliveryError::NoRadio);
        }
        let to = names::own_name(Some(to), &self.settings);
        self.write(
            &to,
            message.from.as_ref(),
            &message.content,
            message.message_ref.map(PendingDelivery::Individual),
            cx,
        )
    }

    pub(super) fn write(
        &mut self,
        to: &SipUri,
        from: Option<&Talker>,
        content: &ShortMessageContent,
        pending_delivery: Option<PendingDelivery>,
        cx: &mut LinkContext,
    ) -> Result<(), DeliveryError> {
        let (id, payload) =
            (MessageId::random(&mut cx.resources.rng), mcdata::write_payload(content)?);
        let message_ref = if let Some(PendingDelivery::Individual(message_ref)) = pending_delivery {
            Some(message_ref)
        } else {
            None
        };
        message_ref
            .inspect(|&message_ref| self.short_data.awaited.keep(id, message_ref, MEMORY, cx));
        let from = Some(names::user_of(from, &self.settings));
        let signalling = Signalling::message(id, message_ref.is_some(), unix_time(cx));
        self.send_data(
            Envelope { from, to: Some(to.clone()), group: None },
            signalling,
            Some(payload),
            pending_delivery,
            cx,
        );
        Ok(())
    }

    /// Without a payload it is a report.
    fn send_data(
        &mut self,
        mut envelope: Envelope,
        signalling: Part,
        payload: Option<Part>,
        pending_delivery: Option<PendingDelivery>,
        cx: &LinkContext,
    ) {
        let group = envelope.group.as_ref().and_then(|uri| self.by_uri.get(uri));
        let to = match (&envelope.to, group) {
            (Some(user), _) => self.to_user(Service::Data, user),
            (None, Some(&group)) => self.to_home(Service::Data, group),
            (None, None) => return,
        };
        let content = self.service_headers("mcdata.sds");
        // A client leaves it to its server to say who it is.
        envelope.from.take_if(|_| self.settings.client.is_some());
        let is_checked = envelope.to.is_none() || self.settings.client.is_some();
        let client = is_checked.then(|| names::client_id(&self.settings));
        let parts = envelope.to_parts(payload.is_none(), client);
        let parts = parts.into_iter().chain([signalling]).chain(payload);
        self.send_message(to, parts.fold(content, Content::part), pending_delivery, cx);
    }
}
