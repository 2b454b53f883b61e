//! One dialog with a participant or with a group's controlling server.

use std::time::Duration;

use gateway_config::{CallTypeId, GroupId, McpttLink, SipUri};
use lmr_link::sdp::{Description, SdpError};
use lmr_link::trunk::SipTrunk;
use lmr_link::{EarlyMedia, LinkContext};
use lmr_sip::{Addressing, Content, Message, RequestId, SessionId, Status};
use lmr_types::call::{Event, FloorResponse, Offer, Reception, ReleaseCause, TalkId};
use lmr_types::clock::Instant;
use lmr_types::identity::Talker;
use lmr_types::net::Packet;

use super::call_types;
use super::info::Info;
use super::media_plane::{Floor, Input, MediaPlane};
use super::offer::{FloorOptions, FloorTerms, Terms};

/// After a chat group's call is refused, speech alone does not offer it again for this long.
const REOFFER: Duration = Duration::from_secs(1);

/// An INVITE or re-INVITE of the peer's that we have yet to answer.
#[derive(Clone, Copy)]
pub(super) struct Unanswered {
    pub(super) request: RequestId,
    /// The core has yet to say whether the party is let in.
    pub(super) awaits_admission: bool,
    /// The INVITE asked for the floor, and the answer is to say whether it got it.
    pub(super) awaits_floor_response: Option<TalkId>,
    pub(super) implicit_request: bool,
    /// It cancels this type, and the core has yet to say whether it may.
    pub(super) cancels: Option<CallTypeId>,
}

pub(super) struct Session {
    pub(super) dialog: SessionId,
    pub(super) plane: MediaPlane,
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
    /// Our INVITE without the indicators and headers of its call type, until it is answered.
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
        plane: MediaPlane,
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
        cx: &mut LinkContext,
    ) -> Result<Option<FloorOptions>, SdpError> {
        let Some(description) = Description::of(message, &link.sip)? else {
            // There is no direction to answer, so the next description in a 200 is an offer.
            self.plane.terms.iter_mut().for_each(|terms| terms.direction = "");
            return Ok(None);
        };
        let terms = Terms::read(&description, self.plane.formats(), &link.sip)?;
        let options = terms.floor.map(|floor| floor.options);
        self.plane.agree(terms, cx);
        Ok(options)
    }

    /// Asks the core for a call, or for a place in the one there is.
    pub(super) fn offer(
        &mut self,
        caller: Option<Talker>,
        signalled_type: Option<CallTypeId>,
        cx: &mut LinkContext,
    ) {
        let is_home = !self.plane.is_server();
        let offer = Offer {
            party: self.plane.party(),
            caller,
            signalled_type,
            is_system: is_home,
            is_home,
            confirm_within: None,
        };
        cx.emit(self.group(), Event::Offered(offer));
        (self.in_call, self.reported) = (true, None);
    }

    /// The group's home has begun a call. A type that only our configuration gives it stays local.
    pub(super) fn note_homes_call(&mut self, caller: Option<&Talker>, cx: &LinkContext) {
        let types =
            [Some(cx.config.group(self.group()).call_type), caller.and_then(Talker::call_type)];
        let local = cx.table().highest(types.into_iter().flatten());
        self.plane.channel.local_type = local
            .filter(|&it| it != cx.table().everyday().id && Some(it) != self.plane.signalled_type);
    }

    /// Joins the session to a call that somebody else placed.
    pub(super) fn enter_call(&mut self, cx: &mut LinkContext) {
        let who = self.plane.user.clone();
        cx.emit(self.group(), Event::Inviting { party: self.plane.party(), who });
        (self.in_call, self.reported) = (true, None);
    }

    /// The call is over, and the chat session stays.
    pub(super) fn leave_call(
        &mut self,
        cause: ReleaseCause,
        lasting: Option<CallTypeId>,
        sip: &mut SipTrunk,
        cx: &mut LinkContext,
    ) {
        self.in_call = false;
        if matches!(
            cause,
            ReleaseCause::Blocked | ReleaseCause::QueueFull | ReleaseCause::Preempted
        ) {
            self.reoffer_at = cx.now + REOFFER;
        }
        if let Floor::Server(floor) = &self.plane.floor {
            floor.deny_waiting(&mut self.plane.channel, cx);
        }
        self.plane.end_all_talk(cx);
        (self.plane.channel.local_type, self.plane.channel.refused_type) = (None, None);
        // A home keeps the group's state, so what it indicated is for it to cancel.
        let (table, is_server) = (cx.table(), self.plane.is_server());
        self.plane.signalled_type.take_if(|signalled_type| {
            is_server || table[*signalled_type].mcptt.indicator.is_none()
        });
        if let Some(unanswered) = &mut self.unanswered {
            (unanswered.awaits_admission, unanswered.awaits_floor_response, unanswered.cancels) =
                (false, None, None);
        }
        self.rest(lasting, sip, cx);
        self.answer_if_ready(sip, cx);
    }

    /// Between calls a chat session has the type that its next call will inherit.
    pub(super) fn rest(
        &mut self,
        lasting: Option<CallTypeId>,
        sip: &mut SipTrunk,
        cx: &mut LinkContext,
    ) {
        self.plane.channel.call_type =
            lasting.or(self.plane.signalled_type).unwrap_or(cx.table().everyday().id);
        self.bring_up_to_date(sip, cx);
    }

    /// The peer says that the call is of this type. A lesser claim leaves a greater one standing.
    pub(super) fn claim(
        &mut self,
        signalled_type: CallTypeId,
        link: &McpttLink,
        cx: &mut LinkContext,
    ) {
        let table = cx.table();
        self.plane.signalled_type =
            table.highest(self.plane.signalled_type.into_iter().chain([signalled_type]));
        self.told = signalled_type;
        self.plane.channel.local_type.take_if(|it| *it == signalled_type);
        self.plane.channel.refused_type.take_if(|it| *it == signalled_type);
        // The core never refuses a raise, and our answer is not to wait for it.
        if table[signalled_type].priority.outranks(table[self.plane.channel.call_type].priority) {
            self.set_call_type(signalled_type, link, cx);
        }
    }

    /// The peer takes a type back, and believes that done until it is told otherwise.
    pub(super) fn withdraw(&mut self, signalled_type: CallTypeId, cx: &LinkContext) {
        let everyday = cx.table().everyday().id;
        self.plane.signalled_type.take_if(|own| *own == signalled_type);
        if self.told == signalled_type {
            self.told = everyday;
        }
        if !self.in_call && self.plane.channel.call_type == signalled_type {
            self.plane.channel.call_type = everyday;
        }
    }

    /// `lasting` is the emergency that the group is still in from an earlier call.
    pub(super) fn handle_media(
        &mut self,
        packet: &Packet,
        lasting: Option<CallTypeId>,
        cx: &mut LinkContext,
    ) {
        if self.plane.terms.is_none() {
            return self.early.keep(packet, cx);
        }
        let Some(input) = self.plane.read(packet, cx) else { return };
        if !self.in_call && self.plane.brings_talker(&input, cx.now) {
            if matches!(input, Input::Speech(..)) && cx.now < self.reoffer_at {
                return;
            }
            if !self.plane.is_server() {
                self.note_homes_call(input.talker(cx).as_ref(), cx);
            }
            self.offer(self.plane.user.clone(), lasting.or(self.plane.signalled_type), cx);
        }
        self.plane.handle(input, cx);
        self.report_reception(cx);
    }

    pub(super) fn handle_early_media(&mut self, cx: &mut LinkContext) {
        for packet in self.early.take() {
            self.handle_media(&packet, None, cx);
        }
    }

    pub(super) fn handle_floor_response(
        &mut self,
        talk: TalkId,
        floor_response: FloorResponse,
        sip: &mut SipTrunk,
        cx: &mut LinkContext,
    ) {
        self.plane.handle_floor_response(talk, floor_response, cx);
        if let Some(unanswered) = &mut self.unanswered {
            unanswered.awaits_floor_response.take_if(|awaited| *awaited == talk);
        }
        self.answer_if_ready(sip, cx);
    }

    /// Tells the core when the peer becomes able to hear, or wants its speech another way.
    pub(super) fn report_reception(&mut self, cx: &mut LinkContext) {
        let reception = self.plane.reception().filter(|_| self.established);
        if self.in_call && std::mem::replace(&mut self.reported, reception) != reception {
            cx.emit(self.group(), Event::Listening { party: self.plane.party(), reception });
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
    pub(super) fn answer_if_ready(&mut self, sip: &mut SipTrunk, cx: &mut LinkContext) {
        let ready = |it: &mut Unanswered| {
            !it.awaits_admission && it.awaits_floor_response.is_none() && it.cancels.is_none()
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
        let sdp = self.plane.reply(options, cx);
        let mut content = Content::default().header("Contact", &self.contact).part(sdp);

        // Whoever joins late inherits the state of the call.
        let call_type = self.plane.channel.call_type;
        let indicator = |id: CallTypeId| cx.table()[id].mcptt.indicator;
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
        sip.agent.respond(cx.now, request, Status::OK, content);
        sip.flush(cx);
        self.established = true;
        self.plane.channel.send_deferred(cx);
        self.report_reception(cx);
    }

    /// Tells the peer by re-INVITE if the call is no longer of the type that it believes. One change
    /// is answered before the next is sent.
    pub(super) fn bring_up_to_date(&mut self, sip: &mut SipTrunk, cx: &mut LinkContext) {
        let (table, channel) = (cx.table(), &self.plane.channel);
        let call_type = match channel.local_type == Some(channel.call_type) {
            true => self.plane.signalled_type.unwrap_or(table.everyday().id),
            false => channel.call_type,
        };
        let is_busy =
            !self.established || self.unanswered.is_some() || self.changing_from.is_some();
        let old = &table[self.told];
        let new = call_types::next_step(old, &table[call_type], table);
        if is_busy || new.id == old.id || Some(new.id) == channel.refused_type {
            return;
        }
        self.told = new.id;
        if !call_types::look_alike(new, old) {
            self.changing_from = Some(old.id);
            let sdp = self.plane.describe(self.standing_options(), cx);
            let content = Content::default().header("Contact", &self.contact).part(sdp);
            let content = call_types::mark(content, self.subject.clone(), new, Some(old));
            sip.agent.reinvite(cx.now, self.dialog, content);
        }
    }

    /// The peer has refused our re-INVITE, so it still has the call's previous type.
    pub(super) fn handle_refused_change(&mut self, sip: &mut SipTrunk, cx: &mut LinkContext) {
        if let Some(before) = self.changing_from.take() {
            self.plane.channel.refused_type = Some(std::mem::replace(&mut self.told, before));
            self.bring_up_to_date(sip, cx);
        }
    }

    /// Sends our first INVITE, and keeps what it takes to place it again as an ordinary call.
    pub(super) fn invite(
        plane: MediaPlane,
        (to, content): (Addressing, Content),
        (contact, subject): (String, Info),
        sip: &mut SipTrunk,
        cx: &LinkContext,
    ) -> Self {
        let (table, told) = (cx.table(), plane.channel.call_type);
        let can_be_lowered =
            !plane.is_server() && !call_types::look_alike(&table[told], table.everyday());
        let plain_invite = can_be_lowered.then(|| (to.clone(), content.clone()));
        let dialog =
            sip.invite(cx.now, to, call_types::mark(content, subject.clone(), &table[told], None));
        Self { plain_invite, ..Self::new(dialog, plane, told, contact, subject) }
    }

    /// Applies the call type that the core has decided.
    pub(super) fn set_call_type(
        &mut self,
        call_type: CallTypeId,
        link: &McpttLink,
        cx: &mut LinkContext,
    ) {
        let table = cx.table();
        if std::mem::replace(&mut self.plane.channel.call_type, call_type) != call_type {
            self.plane.channel.refused_type = None;
            // Its own claim ends with the state that it claimed, whoever cancelled that.
            self.plane.signalled_type.take_if(|signalled_type| {
                table[*signalled_type].priority.outranks(table[call_type].priority)
            });
            self.plane.relabel(link, cx);
        }
    }
}
