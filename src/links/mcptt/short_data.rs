//! Text and status as MCData short data (TS 24.282, 9.2.2), with its reports (12.2).
//!
//! Users and groups are taken to have the same ids in MCData as in MCPTT.

use std::collections::BTreeSet;
use std::time::Duration;

use gateway_config::{GroupId, SipUri};
use lmr_link::ledger::Ledger;
use lmr_link::{Errand, Io};
use lmr_sip::{Content, Message, Part, RequestId, Status};
use lmr_types::call::{Bulletin, BulletinContent, Event, Fate, Ticket};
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
    seen: Ledger<(GroupId, MessageId), (), 4096>,
    awaited: Ledger<MessageId, Ticket, 4096>,
    senders: Ledger<Ticket, Sender, 4096>,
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
        io: &mut Io,
    ) -> Result<(), Refusal> {
        let part = |content_type| message.part(content_type).unwrap_or_default();
        let (id, wants_report, sender) = match Signalling::parse(part(mcdata::SIGNALLING))? {
            Signalling::Message { id, wants_report, sender } => (id, wants_report, sender),
            Signalling::Report { id, is_delivered } => {
                is_delivered.inspect(|&is_delivered| self.take_report(id, is_delivered, io));
                self.sip.agent.respond(io.now, request, Status::OK, Content::default());
                return Ok(());
            }
        };
        let content = mcdata::read_payload(part(mcdata::PAYLOAD))?;
        let Envelope { from, to, group } = Envelope::of(message)?;
        let user = from.or(sender).or_else(|| Self::calling_user(message, &Info::default()));
        let user = user.ok_or_else(Refusal::unknown_user)?;
        let bulletin = Bulletin::new(Some(io.talker(Identity::Mcptt(user.clone()))), content);
        let sender =
            |to| Sender { request: Some(request), user, to, id: wants_report.then_some(id) };
        match (group, to) {
            (Some(group), member) => {
                self.take_for_group(sender(group), (id, member.is_some()), bulletin, io)
            }
            (None, to) => {
                let to = to
                    .or_else(|| message.uri_in("To")?.parse().ok())
                    .ok_or_else(Refusal::unknown_user)?;
                let addressee = self.addressee(&to, io);
                let ticket = Some(self.follow(sender(to), io));
                io.post(addressee, Bulletin { ticket, ..bulletin });
                Ok(())
            }
        }
    }

    /// A message to an alias is for whoever took that first.
    fn addressee(&self, uri: &SipUri, io: &Io) -> Talker {
        let holders = uri.as_str().parse().map(|alias| io.directory.holders(&alias));
        let holder = holders.ok().and_then(|all| all.into_iter().next());
        holder.unwrap_or_else(|| names::person_named(uri, &self.settings, io))
    }

    fn follow(&mut self, sender: Sender, io: &mut Io) -> Ticket {
        let ticket = io.new_ticket();
        self.short_data.senders.keep(ticket, sender, MEMORY, io);
        ticket
    }

    /// `is_copy` if a controlling function has addressed it to one member.
    fn take_for_group(
        &mut self,
        mut sender: Sender,
        (id, is_copy): (MessageId, bool),
        mut bulletin: Bulletin,
        io: &mut Io,
    ) -> Result<(), Refusal> {
        let &group =
            self.by_uri.get(&sender.to).ok_or_else(|| Refusal::unknown_group(Some(&sender.to)))?;
        let is_seen = self.short_data.seen.get(&(group, id), io.now).is_some();
        let from = bulletin.from.as_ref();
        if let Some(why) = objection(io.config, group, from, [None; 2]).filter(|_| !is_seen) {
            io.record(Kind::Barred, &why).group(group).talker(from);
            return Err(Refusal::not_allowed(why));
        }
        let fans_out = self.controls(group, io) && !is_copy;
        let belongs = || self.readers_of(group, io).contains(&sender.user);
        if fans_out && self.settings.require_affiliation && !belongs() {
            return Err(Refusal::not_affiliated());
        }
        if let Some(request) = sender.request.take() {
            self.sip.agent.respond(io.now, request, Status::ACCEPTED, Content::default());
        }
        if is_seen {
            io.discard(Discard::Echo, "a copy of a group's message");
            return Ok(());
        }
        self.short_data.seen.keep((group, id), (), MEMORY, io);
        // Unless somebody here has it, the sender is to know if no other leg takes it.
        if fans_out && self.fan_out(group, id, &bulletin, io).is_err() {
            bulletin.ticket = Some(self.follow(sender, io));
        }
        io.emit(group, Event::Bulletin(bulletin));
        Ok(())
    }

    fn take_report(&mut self, id: MessageId, is_delivered: bool, io: &mut Io) {
        if let Some(ticket) = self.short_data.awaited.take(&id, io.now) {
            let outcome =
                is_delivered.then_some(()).ok_or("the MCData system reports it undelivered");
            io.settle(Errand::Letter(ticket), outcome.map_err(str::to_owned));
        }
    }

    /// The answer to their request says what is known at once, and a MESSAGE what is learnt later.
    pub(super) fn answer_sender(&mut self, ticket: Ticket, fate: Fate, io: &mut Io) {
        let Some(mut sender) = self.short_data.senders.take(&ticket, io.now) else { return };
        if let Some(request) = sender.request.take() {
            let refusal = match &fate {
                Fate::Barred(why) => Some(Refusal::not_allowed(why)),
                Fate::Lost(why) => Some(Refusal::new(Status::TEMPORARILY_UNAVAILABLE, why)),
                Fate::Sent | Fate::Delivered => None,
            };
            if let Some(refusal) = refusal {
                return self.refuse(request, &refusal, false, io);
            }
            self.sip.agent.respond(io.now, request, Status::ACCEPTED, Content::default());
        }
        match (fate, sender.id) {
            (Fate::Sent, _) => self.short_data.senders.keep(ticket, sender, MEMORY, io),
            (fate, Some(id)) => {
                let envelope =
                    Envelope { from: Some(sender.to), to: Some(sender.user), group: None };
                let report = Signalling::report(id, fate == Fate::Delivered, unix_time(io));
                self.send_data(envelope, report, None, None, io);
            }
            (Fate::Delivered, None) => {}
            (Fate::Barred(why) | Fate::Lost(why), None) => {
                let excuse =
                    BulletinContent::Text(format!("Not delivered to {}: {why}", sender.to));
                // It is far shorter than the longest text.
                _ = self.write(&sender.user, None, &excuse, None, io);
            }
        }
    }

    pub(super) fn write_to_group(
        &mut self,
        group: GroupId,
        bulletin: &Bulletin,
        io: &mut Io,
    ) -> Result<(), String> {
        let id = MessageId::random(&mut io.commons.rng);
        self.short_data.seen.keep((group, id), (), MEMORY, io);
        if self.controls(group, io) {
            return self.fan_out(group, id, bulletin, io);
        }
        let from = Some(names::user_of(bulletin.from.as_ref(), &self.settings));
        let envelope = Envelope { from, to: None, group: Some(self.groups[&group].uri.clone()) };
        let payload = mcdata::write_payload(&bulletin.content)?;
        self.send_data(
            envelope,
            Signalling::message(id, false, unix_time(io)),
            Some(payload),
            None,
            io,
        );
        Ok(())
    }

    /// Those who get the texts of a group that we control.
    fn readers_of(&self, group: GroupId, io: &Io) -> BTreeSet<SipUri> {
        let (mut readers, listed) = (self.members_of(group, io), &io.config.group(group).members);
        readers.retain(|user| listed.contains(user) || !self.roster.has_left_data(group, user));
        readers.extend(self.roster.of(Service::Data).users_of(group).cloned());
        readers
    }

    /// No member is asked for a report: one would say nothing of the others, nor of the radios.
    fn fan_out(
        &mut self,
        group: GroupId,
        id: MessageId,
        bulletin: &Bulletin,
        io: &mut Io,
    ) -> Result<(), String> {
        let from = names::own_name(bulletin.from.as_ref(), &self.settings);
        let payload = mcdata::write_payload(&bulletin.content)?;
        let mut members = self.readers_of(group, io);
        members.remove(&from);
        if members.is_empty() {
            return Err(names::NO_MEMBERS.to_owned());
        }
        for member in members {
            let group = Some(self.groups[&group].uri.clone());
            let envelope = Envelope { from: Some(from.clone()), to: Some(member), group };
            self.send_data(
                envelope,
                Signalling::message(id, false, unix_time(io)),
                Some(payload.clone()),
                None,
                io,
            );
        }
        Ok(())
    }

    pub(super) fn write_to_user(
        &mut self,
        to: &Talker,
        letter: &Bulletin,
        io: &mut Io,
    ) -> Result<(), String> {
        if letter.came_from(io.link) {
            return Err("they have no radio here".to_owned());
        }
        let to = names::own_name(Some(to), &self.settings);
        self.write(
            &to,
            letter.from.as_ref(),
            &letter.content,
            letter.ticket.map(Errand::Letter),
            io,
        )
    }

    pub(super) fn write(
        &mut self,
        to: &SipUri,
        from: Option<&Talker>,
        content: &BulletinContent,
        errand: Option<Errand>,
        io: &mut Io,
    ) -> Result<(), String> {
        let (id, payload) =
            (MessageId::random(&mut io.commons.rng), mcdata::write_payload(content)?);
        let ticket = if let Some(Errand::Letter(ticket)) = errand { Some(ticket) } else { None };
        ticket.inspect(|&ticket| self.short_data.awaited.keep(id, ticket, MEMORY, io));
        let from = Some(names::user_of(from, &self.settings));
        let signalling = Signalling::message(id, ticket.is_some(), unix_time(io));
        self.send_data(
            Envelope { from, to: Some(to.clone()), group: None },
            signalling,
            Some(payload),
            errand,
            io,
        );
        Ok(())
    }

    /// Without a payload it is a report.
    fn send_data(
        &mut self,
        mut envelope: Envelope,
        signalling: Part,
        payload: Option<Part>,
        errand: Option<Errand>,
        io: &Io,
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
        self.send_message(to, parts.fold(content, Content::part), errand, io);
    }
}
