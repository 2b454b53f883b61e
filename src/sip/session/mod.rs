//! Sessions: the INVITE usage of a dialog (13 to 15).
//!
//! Either side may send INVITEs during a session, so `uac` and `uas` hold the two roles in an
//! exchange and not two kinds of session. `early` and `reliable` hold the same two before a 2xx.
//! Inputs only record what has happened or is wanted. [`Session::advance`] then sends whatever has
//! become possible.

mod amendment;
mod early;
mod precondition;
mod reliable;
mod timer;
mod uac;
mod uas;

use lmr_types::clock::{Instant, earliest};
pub(crate) use uac::dismiss;

use self::amendment::Amendments;
use self::early::EarlyDialogs;
use self::precondition::Preconditions;
use self::reliable::Provisionals;
use self::timer::SessionTimer;
use self::uac::Outgoing;
use self::uas::{Incoming, Unacknowledged};
use super::dialog::Dialog;
use super::endpoint::Endpoint;
use super::{Content, Ending, Event, Message, Part, Phase, SessionId, Status};

/// In every state after `Confirmed` the session is over for the link, which hears no more of it.
#[derive(Debug)]
enum State {
    /// The first INVITE has no final response yet.
    Early,
    Confirmed,
    /// Our first INVITE is being cancelled. This is the content of the BYE, should a 2xx cross.
    Cancelling(Content),
    /// A BYE is owed, and waits only for the ACK of our 2xx (15).
    Closing(Content),
    /// Our BYE is on its way. The name is from RFC 5407 2.
    Mortal,
    Terminated,
}

pub(crate) struct Session {
    id: SessionId,
    pub dialog: Dialog,
    state: State,
    /// Whether we sent the first INVITE, and so chose the Call-ID.
    is_caller: bool,
    outgoing: Option<Outgoing>,
    incoming: Option<Incoming>,
    unacknowledged: Option<Unacknowledged>,
    early: EarlyDialogs,
    provisionals: Provisionals,
    preconditions: Preconditions,
    amendments: Amendments,
    /// The link's re-INVITE, while something is in its way.
    waiting: Option<Content>,
    /// When the pause after a 491 or a Retry-After ends.
    paused_until: Option<Instant>,
    /// How often in a row a request of ours has been turned away and tried again.
    retries: u8,
    timer: SessionTimer,
    /// Our side of the last completed offer and answer, which a refreshing re-INVITE repeats.
    local_sdp: Option<Part>,
    /// That of our first INVITE as the link wrote it, until that has its 2xx.
    first_offer: Option<Part>,
    peer_allows_update: bool,
}

impl Session {
    fn new(endpoint: &Endpoint, id: SessionId, dialog: Dialog) -> Self {
        Self {
            id,
            is_caller: !dialog.is_established(),
            dialog,
            state: State::Early,
            outgoing: None,
            incoming: None,
            unacknowledged: None,
            early: EarlyDialogs::default(),
            provisionals: Provisionals::default(),
            preconditions: Preconditions::default(),
            amendments: Amendments::default(),
            waiting: None,
            paused_until: None,
            retries: 0,
            timer: SessionTimer::new(endpoint.profile().session_expires),
            local_sdp: None,
            first_offer: None,
            peer_allows_update: false,
        }
    }

    /// Whether the link still knows of this session.
    pub(crate) fn is_live(&self) -> bool {
        matches!(self.state, State::Early | State::Confirmed)
    }

    /// Whether the peer holds a confirmed dialog, and has not been seen to give it up.
    pub(crate) fn needs_bye(&self) -> bool {
        matches!(self.state, State::Confirmed | State::Closing(_) | State::Mortal)
    }

    pub(crate) fn phase(&self, endpoint: &Endpoint) -> Phase {
        match &self.outgoing {
            _ if self.needs_bye() => Phase::Dialog,
            Some(invite) if endpoint.clients.is_unanswered(&invite.key) => Phase::Unanswered,
            _ => Phase::Proceeding,
        }
    }

    pub(crate) fn hurry(&self, endpoint: &mut Endpoint, now: Instant) {
        self.outgoing.as_ref().inspect(|outgoing| endpoint.clients.hurry(now, &outgoing.key));
    }

    pub(crate) fn is_terminated(&self) -> bool {
        matches!(self.state, State::Terminated)
    }

    /// Whether an INVITE of ours could start now (14.1).
    fn is_idle(&self) -> bool {
        matches!(self.state, State::Confirmed)
            && self.outgoing.is_none()
            && self.incoming.is_none()
            && self.unacknowledged.is_none()
            && self.paused_until.is_none()
    }

    pub(crate) fn reinvite(&mut self, content: Content) {
        self.waiting = Some(content);
    }

    /// Ends the session with whatever its state calls for.
    pub(crate) fn end(&mut self, endpoint: &mut Endpoint, now: Instant, content: Content) {
        match (&self.state, &self.outgoing) {
            (State::Early, Some(invite)) => {
                endpoint.clients.cancel(&mut endpoint.wire, now, &invite.key, content.clone());
                self.state = State::Cancelling(content);
            }
            (State::Early, None) => {
                self.refuse_incoming(endpoint, now, Status::TEMPORARILY_UNAVAILABLE, content);
                self.state = State::Terminated;
            }
            (State::Confirmed, _) => {
                self.drop_exchanges(endpoint, now);
                self.state = State::Closing(content);
            }
            _ => {}
        }
    }

    /// Ends the session for a cause of the stack's own, telling both the link and the peer.
    fn fail(&mut self, endpoint: &mut Endpoint, now: Instant, cause: Ending) {
        self.report_end(endpoint, cause);
        self.end(endpoint, now, Content::default());
    }

    /// Ends a session that the peer knows to be over.
    fn terminate(&mut self, endpoint: &mut Endpoint, now: Instant, cause: Ending) {
        self.report_end(endpoint, cause);
        self.drop_exchanges(endpoint, now);
        self.state = State::Terminated;
    }

    fn report_end(&self, endpoint: &mut Endpoint, cause: Ending) {
        if self.is_live() {
            endpoint.emit(Event::Ended { session: self.id, cause });
        }
    }

    /// Leaves no transaction waiting on this session (15.1.2).
    fn drop_exchanges(&mut self, endpoint: &mut Endpoint, now: Instant) {
        self.refuse_incoming(endpoint, now, Status::REQUEST_TERMINATED, Content::default());
        if let Some(outgoing) = self.outgoing.take() {
            endpoint.clients.abandon(now, &outgoing.key);
        }
    }

    /// Learns what the peer says of itself in an INVITE or UPDATE, or in the 2xx to one.
    fn learn_from(&mut self, message: &Message) {
        self.dialog.refresh_target(message);
        if message.header("Allow").is_some() {
            self.peer_allows_update = message.lists("Allow", "UPDATE");
        }
    }

    fn with_preconditions(&mut self, content: Content) -> Content {
        self.amendments.apply(content, &self.preconditions.attributes)
    }

    fn remember_sdp(&mut self, content: &Content) {
        if let Some(sdp) = content.sdp() {
            self.local_sdp = Some(sdp.clone());
        }
    }

    /// Runs the timers and sends what is due. To be called after every input.
    pub(crate) fn advance(&mut self, endpoint: &mut Endpoint, now: Instant) {
        if self.is_terminated() {
            return;
        }
        self.advance_provisionals(endpoint, now);
        self.repeat_answer(endpoint, now);
        self.paused_until.take_if(|until| *until <= now);
        if matches!(self.state, State::Confirmed) && self.timer.has_expired(now) {
            self.fail(endpoint, now, Ending::Expired);
        }
        if let (State::Closing(content), None) = (&self.state, &self.unacknowledged) {
            self.send_bye(endpoint, now, content.clone());
        } else if self.is_idle() {
            if let Some(content) = self.waiting.take() {
                self.send_reinvite(endpoint, now, content);
            } else if self.timer.fire_refresh(now) {
                self.send_refresh(endpoint, now);
            }
        }
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        let is_confirmed = matches!(self.state, State::Confirmed);
        earliest([
            self.unacknowledged.as_ref().map(Unacknowledged::deadline),
            self.provisionals.deadline(),
            self.paused_until,
            self.timer.deadline(self.is_idle()).filter(|_| is_confirmed),
        ])
    }
}
