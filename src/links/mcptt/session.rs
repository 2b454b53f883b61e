//! One dialog with a participant or with a group's controlling server.

use std::time::Duration;

use gateway_config::{CallTypeId, GroupId, McpttLink, SipUri};
use lmr_link::sdp::{Description, SdpError};
use lmr_link::signalling::Signalling;
use lmr_link::{EarlyMedia, Io};
use lmr_sip::{Addressing, Content, Message, RequestId, SessionId, Status};
use lmr_types::call::{Cause, Event, Offer, Reception, TalkId, Verdict};
use lmr_types::clock::Instant;
use lmr_types::identity::Talker;
use lmr_types::net::Packet;

use super::info::Info;
use super::offer::{FloorOptions, FloorTerms, Terms};
use super::plane::{Floor, Input, Plane};
use super::signs;

/// How long speech alone does not offer a chat's call again after it was turned away.
const REOFFER: Duration = Duration::from_secs(1);

/// An INVITE or re-INVITE of the peer's that we have yet to answer.
#[derive(Clone, Copy)]
pub(super) struct Unanswered {
    pub(super) request: RequestId,
    /// The core has yet to say whether the party is let in.
    pub(super) awaits_admission: bool,
    /// The INVITE asked for the floor, and the answer is to say whether it got it.
    pub(super) awaits_verdict: Option<TalkId>,
    pub(super) implicit_request: bool,
    /// It cancels this type, and the core has yet to say whether it may.
    pub(super) cancels: Option<CallTypeId>,
}

pub(super) struct Session {
    pub(super) dialog: SessionId,
    pub(super) plane: Plane,
    pub(super) established: bool,
    pub(super) unanswered: Option<Unanswered>,
    /// A chat session outlasts the calls that take place in it.
    pub(super) is_chat: bool,
    /// Whether the core counts it as a party at present.
    pub(super) in_call: bool,
    /// The type of call that the peer takes this to be.
    pub(super) told: CallTypeId,
    /// What it took the call to be before the re-INVITE that it has yet to answer.
    pub(super) changing_from: Option<CallTypeId>,
    /// Our INVITE without the signs of its type, until it is answered.
    pub(super) plain_invite: Option<(Addressing, Content)>,
    /// The Contact and the mcptt-info that name this session in our re-INVITEs.
    pub(super) contact: String,
    pub(super) subject: Info,
    /// Which of our users the group's home invited.
    pub(super) invitee: Option<SipUri>,
    early: EarlyMedia,
    reoffer_at: Instant,
    /// What the core was last told that the peer can hear.
    reported: Option<Reception>,
}

impl Session {
    pub(super) fn new(
        dialog: SessionId,
        plane: Plane,
        told: CallTypeId,
        contact: String,
        subject: Info,
    ) -> Self {
        let is_chat = subject.session_type.as_deref() == Some("chat");
        Self {
            dialog,
            plane,
            established: false,
            unanswered: None,
            is_chat,
            in_call: false,
            told,
            changing_from: None,
            plain_invite: None,
            contact,
            subject,
            invitee: None,
            early: EarlyMedia::default(),
            reoffer_at: Instant::ZERO,
            reported: None,
        }
    }

    pub(super) fn group(&self) -> GroupId {
        self.plane.channel.group
    }

    pub(super) fn is_with(&self, user: &SipUri) -> bool {
        self.plane.is_server() && self.subject.request_uri.as_ref() == Some(user)
    }

    /// Takes in the SDP of a message, if it has any, and returns its floor options.
    pub(super) fn negotiate(
        &mut self,
        message: &Message,
        link: &McpttLink,
        io: &mut Io,
    ) -> Result<Option<FloorOptions>, SdpError> {
        let Some(description) = Description::of(message, &link.sip)? else {
            // There is no direction to answer, so the next description in a 200 is an offer.
            self.plane.terms.iter_mut().for_each(|terms| terms.direction = "");
            return Ok(None);
        };
        let terms = Terms::read(&description, self.plane.formats(), &link.sip)?;
        let options = terms.floor.map(|floor| floor.options);
        self.plane.agree(terms, io);
        Ok(options)
    }

    /// Asks the core for a call, or for a place in the one there is.
    pub(super) fn offer(&mut self, caller: Option<Talker>, sign: Option<CallTypeId>, io: &mut Io) {
        let is_home = !self.plane.is_server();
        let offer = Offer {
            party: self.plane.party(),
            caller,
            sign,
            is_system: is_home,
            is_home,
            confirm_within: None,
        };
        io.emit(self.group(), Event::Offered(offer));
        (self.in_call, self.reported) = (true, None);
    }

    /// The group's home has begun a call. What our configuration makes of that is our own affair.
    pub(super) fn note_homes_call(&mut self, caller: Option<&Talker>, io: &Io) {
        let types =
            [Some(io.config.group(self.group()).call_type), caller.and_then(Talker::call_type)];
        let local = io.table().highest(types.into_iter().flatten());
        self.plane.channel.local_type =
            local.filter(|&it| it != io.table().everyday().id && Some(it) != self.plane.sign);
    }

    /// Joins the session to a call that somebody else placed.
    pub(super) fn enter_call(&mut self, io: &mut Io) {
        let who = self.plane.user.clone();
        io.emit(self.group(), Event::Inviting { party: self.plane.party(), who });
        (self.in_call, self.reported) = (true, None);
    }

    /// The call is over, and the chat session stays.
    pub(super) fn leave_call(
        &mut self,
        cause: Cause,
        lasting: Option<CallTypeId>,
        sip: &mut Signalling,
        io: &mut Io,
    ) {
        self.in_call = false;
        if matches!(cause, Cause::Blocked | Cause::QueueFull | Cause::Stopped) {
            self.reoffer_at = io.now + REOFFER;
        }
        if let Floor::Server(floor) = &self.plane.floor {
            floor.deny_waiting(&mut self.plane.channel, io);
        }
        self.plane.fall_silent(io);
        (self.plane.channel.local_type, self.plane.channel.refused_type) = (None, None);
        // A home keeps the group's state, so what it indicated is for it to cancel.
        let (table, is_server) = (io.table(), self.plane.is_server());
        self.plane.sign.take_if(|sign| is_server || table[*sign].mcptt.indicator.is_none());
        if let Some(unanswered) = &mut self.unanswered {
            (unanswered.awaits_admission, unanswered.awaits_verdict, unanswered.cancels) =
                (false, None, None);
        }
        self.rest(lasting, sip, io);
        self.answer_if_ready(sip, io);
    }

    /// Between calls a chat session has the type that its next call will inherit.
    pub(super) fn rest(&mut self, lasting: Option<CallTypeId>, sip: &mut Signalling, io: &mut Io) {
        self.plane.channel.call_type =
            lasting.or(self.plane.sign).unwrap_or(io.table().everyday().id);
        self.bring_up_to_date(sip, io);
    }

    /// The peer says that the call is of this type. A lesser claim leaves a greater one standing.
    pub(super) fn claim(&mut self, sign: CallTypeId, link: &McpttLink, io: &mut Io) {
        let table = io.table();
        self.plane.sign = table.highest(self.plane.sign.into_iter().chain([sign]));
        self.told = sign;
        self.plane.channel.local_type.take_if(|it| *it == sign);
        self.plane.channel.refused_type.take_if(|it| *it == sign);
        // The core never refuses a raise, and our answer is not to wait for it.
        if table[sign].priority.outranks(table[self.plane.channel.call_type].priority) {
            self.set_call_type(sign, link, io);
        }
    }

    /// The peer takes a type back, and believes that done until it is told otherwise.
    pub(super) fn withdraw(&mut self, sign: CallTypeId, io: &Io) {
        let everyday = io.table().everyday().id;
        self.plane.sign.take_if(|own| *own == sign);
        if self.told == sign {
            self.told = everyday;
        }
        if !self.in_call && self.plane.channel.call_type == sign {
            self.plane.channel.call_type = everyday;
        }
    }

    /// `lasting` is the emergency that the group is still in from an earlier call.
    pub(super) fn handle_media(
        &mut self,
        packet: &Packet,
        lasting: Option<CallTypeId>,
        io: &mut Io,
    ) {
        if self.plane.terms.is_none() {
            return self.early.keep(packet, io);
        }
        let Some(input) = self.plane.read(packet, io) else { return };
        if !self.in_call && self.plane.brings_talker(&input, io.now) {
            if matches!(input, Input::Speech(..)) && io.now < self.reoffer_at {
                return;
            }
            if !self.plane.is_server() {
                self.note_homes_call(input.talker(io).as_ref(), io);
            }
            self.offer(self.plane.user.clone(), lasting.or(self.plane.sign), io);
        }
        self.plane.handle(input, io);
        self.report_reception(io);
    }

    pub(super) fn handle_early_media(&mut self, io: &mut Io) {
        for packet in self.early.take() {
            self.handle_media(&packet, None, io);
        }
    }

    pub(super) fn handle_verdict(
        &mut self,
        talk: TalkId,
        verdict: Verdict,
        sip: &mut Signalling,
        io: &mut Io,
    ) {
        self.plane.handle_verdict(talk, verdict, io);
        if let Some(unanswered) = &mut self.unanswered {
            unanswered.awaits_verdict.take_if(|awaited| *awaited == talk);
        }
        self.answer_if_ready(sip, io);
    }

    /// Tells the core when the peer becomes able to hear, or wants its speech another way.
    pub(super) fn report_reception(&mut self, io: &mut Io) {
        let reception = self.plane.reception().filter(|_| self.established);
        if self.in_call && std::mem::replace(&mut self.reported, reception) != reception {
            io.emit(self.group(), Event::Listening { party: self.plane.party(), reception });
        }
    }

    /// The floor options of a description that asks for nothing and grants nothing.
    pub(super) fn standing_options(&self) -> FloorOptions {
        match self.plane.channel.terms {
            Some(FloorTerms { options: FloorOptions { queueing, priority, .. }, .. }) => {
                FloorOptions { queueing, priority, ..FloorOptions::default() }
            }
            None => FloorOptions::offered(),
        }
    }

    /// Sends the 200 once everything that it has to say is known.
    pub(super) fn answer_if_ready(&mut self, sip: &mut Signalling, io: &mut Io) {
        let ready = |it: &mut Unanswered| {
            !it.awaits_admission && it.awaits_verdict.is_none() && it.cancels.is_none()
        };
        let Some(Unanswered { request, implicit_request, .. }) = self.unanswered.take_if(ready)
        else {
            return;
        };
        let understands_grant = self.plane.channel.terms.is_some_and(|terms| terms.options.granted);
        let holds_floor = matches!(&self.plane.floor, Floor::Server(floor) if floor.is_granted());
        let granted = implicit_request && understands_grant && holds_floor;
        let talker_ssrc = self.plane.assigned_ssrc().filter(|_| implicit_request);
        let options =
            FloorOptions { implicit_request, granted, talker_ssrc, ..self.standing_options() };
        let sdp = self.plane.reply(options, io);
        let mut content = Content::default().header("Contact", &self.contact).part(sdp);

        // Whoever joins late inherits the state of the call.
        let call_type = self.plane.channel.call_type;
        let indicator = |id: CallTypeId| io.table()[id].mcptt.indicator;
        if self.plane.is_server() {
            if let Some(actual) =
                indicator(call_type).filter(|&it| Some(it) != indicator(self.told))
            {
                let mut info = Info::default();
                info.set(actual, true);
                content = content.part(info.to_part());
            }
            self.told = call_type;
        }
        sip.agent.respond(io.now, request, Status::OK, content);
        sip.flush(io);
        self.established = true;
        self.plane.channel.send_deferred(io);
        self.report_reception(io);
    }

    /// Tells the peer by re-INVITE if the call is no longer of the type that it believes. One change
    /// is answered before the next is sent.
    pub(super) fn bring_up_to_date(&mut self, sip: &mut Signalling, io: &mut Io) {
        let (table, channel) = (io.table(), &self.plane.channel);
        let call_type = match channel.local_type == Some(channel.call_type) {
            true => self.plane.sign.unwrap_or(table.everyday().id),
            false => channel.call_type,
        };
        let is_busy =
            !self.established || self.unanswered.is_some() || self.changing_from.is_some();
        let old = &table[self.told];
        let new = signs::next_step(old, &table[call_type], table);
        if is_busy || new.id == old.id || Some(new.id) == channel.refused_type {
            return;
        }
        self.told = new.id;
        if !signs::look_alike(new, old) {
            self.changing_from = Some(old.id);
            let sdp = self.plane.describe(self.standing_options(), io);
            let content = Content::default().header("Contact", &self.contact).part(sdp);
            let content = signs::mark(content, self.subject.clone(), new, Some(old));
            sip.agent.reinvite(io.now, self.dialog, content);
        }
    }

    /// The peer has refused our re-INVITE, and the call is to it what it was.
    pub(super) fn handle_refused_change(&mut self, sip: &mut Signalling, io: &mut Io) {
        if let Some(before) = self.changing_from.take() {
            self.plane.channel.refused_type = Some(std::mem::replace(&mut self.told, before));
            self.bring_up_to_date(sip, io);
        }
    }

    /// Sends our first INVITE, and keeps what it takes to place it again as an ordinary call.
    pub(super) fn invite(
        plane: Plane,
        (to, content): (Addressing, Content),
        (contact, subject): (String, Info),
        sip: &mut Signalling,
        io: &Io,
    ) -> Self {
        let (table, told) = (io.table(), plane.channel.call_type);
        let can_be_lowered =
            !plane.is_server() && !signs::look_alike(&table[told], table.everyday());
        let plain_invite = can_be_lowered.then(|| (to.clone(), content.clone()));
        let dialog =
            sip.invite(io.now, to, signs::mark(content, subject.clone(), &table[told], None));
        Self { plain_invite, ..Self::new(dialog, plane, told, contact, subject) }
    }

    /// Takes the core's word on what type the call is.
    pub(super) fn set_call_type(&mut self, call_type: CallTypeId, link: &McpttLink, io: &mut Io) {
        let table = io.table();
        if std::mem::replace(&mut self.plane.channel.call_type, call_type) != call_type {
            self.plane.channel.refused_type = None;
            // Its own claim ends with the state that it claimed, whoever cancelled that.
            self.plane
                .sign
                .take_if(|sign| table[*sign].priority.outranks(table[call_type].priority));
            self.plane.relabel(link, io);
        }
    }
}
