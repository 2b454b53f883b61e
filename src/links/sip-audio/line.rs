//! One open line to the peer: a dialog and its audio. It may outlast many calls of its group.

use std::net::SocketAddr;

use bytes::Bytes;
use gateway_config::{GroupId, Keying, SipAudioLink};
use lmr_link::LinkContext;
use lmr_link::hang_time::{HangTimeCall, Over};
use lmr_link::sdp::{self, Description, SdpError};
use lmr_sip::{Content, Message, Method, Part, SessionId};
use lmr_types::call::{Event, Gate, PartyId, Playback, Scale, SpurtId, TalkerPriority};
use lmr_types::clock::{Instant, earliest};
use lmr_types::identity::Talker;
use lmr_types::journal::Discard;

use super::formats::Formats;
use super::keyer::{Keyed, Keyer};
use super::offer::{self, Terms};
use super::priority::{Change, Priority};
use super::rx::AudioRx;
use super::tx::AudioTx;

/// Plain audio has no talker priority.
const PRIORITY: TalkerPriority = TalkerPriority { band: None, level: 0, scale: Scale("audio") };

pub(super) struct Line {
    group: GroupId,
    pub(super) dialog: Option<SessionId>,
    /// We dialled it for one call, and hang up with that.
    pub(super) is_for_one_call: bool,
    pub(super) talker: Option<Talker>,
    pub(super) priority: Priority,
    formats: Formats,
    terms: Option<Terms>,
    origin: sdp::Origin,
    rx: AudioRx,
    tx: AudioTx,
    keyer: Keyer,
    /// A spurt whose voice waits for our key event to get through.
    keying_up: Option<(PartyId, SpurtId)>,
    is_playing: bool,
}

impl Line {
    pub(super) fn new(
        group: GroupId,
        local: SocketAddr,
        link: &SipAudioLink,
        cx: &mut LinkContext,
    ) -> Self {
        Self {
            group,
            dialog: None,
            is_for_one_call: false,
            talker: None,
            priority: Priority::new(cx.table()),
            formats: Formats::default(),
            terms: None,
            origin: sdp::Origin::new(&mut cx.resources.rng),
            rx: AudioRx::default(),
            tx: AudioTx::new(local, &mut cx.resources.rng),
            keyer: Keyer::new(link),
            keying_up: None,
            is_playing: false,
        }
    }

    pub(super) fn read_priority(&mut self, request: &Message, cx: &LinkContext) -> Change {
        let change = self.priority.read_request(request, cx.table());
        self.keyer.may_break_in &= change.withdrawn.is_none();
        self.keyer.may_break_in |= change.claimed.is_some_and(|it| cx.table()[it].is_emergency());
        change
    }

    pub(super) fn end_call(&mut self) {
        self.priority.end_call();
        self.keyer.may_break_in = false;
    }

    pub(super) fn port(&self) -> SocketAddr {
        self.tx.local
    }

    pub(super) fn is_agreed(&self) -> bool {
        self.terms.is_some()
    }

    /// Takes in the SDP of a message, and returns what it comes to if there is any.
    pub(super) fn negotiate(
        &mut self,
        message: &Message,
        link: &SipAudioLink,
        cx: &mut LinkContext,
    ) -> Result<Option<&Terms>, SdpError> {
        let Some(description) = Description::of(message, &link.sip)? else { return Ok(None) };
        let terms = Terms::read(&description, &mut self.formats, link)?;
        cx.agree_key(self.port(), terms.key);
        Ok(Some(self.terms.insert(terms)))
    }

    /// The body of our 200: the answer to a request's offer, or an offer if an INVITE has none.
    pub(super) fn reply_to(
        &mut self,
        request: &Message,
        link: &SipAudioLink,
        cx: &mut LinkContext,
    ) -> Result<Content, SdpError> {
        let local = self.port();
        let description = match self.negotiate(request, link, cx)?.map(|it| it.answer(local.port()))
        {
            Some(sections) => self.origin.describe("-", local.ip(), &sections, cx),
            None if request.method() == Some(&Method::Invite) => self.offer(link, cx),
            None => return Ok(Content::default()),
        };
        Ok(Content::default().part(description))
    }

    /// Everything that the link can do, both ways: only the peer ever holds a line (RFC 6337, 5.3).
    pub(super) fn offer(&mut self, link: &SipAudioLink, cx: &mut LinkContext) -> Part {
        let mappings = self.formats.offer(link, self.terms.as_ref().map(|terms| terms.voice));
        let outline = self.terms.as_ref().map(|terms| terms.outline.clone()).unwrap_or_default();
        let sections = offer::sections(&outline, self.port().port(), &mappings, "");
        self.origin.describe("-", self.port().ip(), &sections, cx)
    }

    pub(super) fn handle_media(&mut self, datagram: &Bytes, cx: &mut LinkContext) {
        // Ringing tones and announcements before the answer are not a talker.
        if self.is_agreed() {
            self.rx.push(datagram, cx);
        }
    }

    pub(super) fn play(
        &mut self,
        party: PartyId,
        playback: Playback,
        link: &SipAudioLink,
        cx: &mut LinkContext,
    ) {
        let Some(terms) = &self.terms else { return };
        let (key_up, key_down) = link.key_events;
        let key = match playback {
            Playback::Start(spurt) => {
                if !self.tx.is_pressing() {
                    self.tx.begin_spurt(terms.voice, cx.now);
                }
                (self.keying_up, self.is_playing) = (Some((party, spurt.id)), true);
                key_up
            }
            Playback::End => {
                (self.keying_up, self.is_playing) = (None, false);
                key_down
            }
            Playback::Voice(frame) => return self.tx.send_voice(frame, terms, cx),
            Playback::Update(_) => return,
        };
        self.keyer.set_sending(self.is_playing, cx.now);
        if link.keying == Keying::Events {
            self.tx.press(key, cx.now);
        }
    }

    /// Does whatever is due, and passes the peer's overs to the core.
    pub(super) fn advance(&mut self, hang_time_call: &mut HangTimeCall, cx: &mut LinkContext) {
        let Some(terms) = &self.terms else { return };
        self.tx.handle_timeout(terms, cx);
        if let Some((party, spurt)) = self.keying_up.take_if(|_| !self.tx.is_pressing()) {
            cx.emit(self.group, Event::Gated { party, spurt, gate: Gate::Open });
        }
        let mut keyed = Vec::new();
        for sound in self.rx.poll(&self.formats, cx) {
            keyed.extend(self.keyer.handle_sound(sound, cx.now));
        }
        if self.keyer.next_deadline().is_some_and(|at| at <= cx.now) {
            keyed.extend(self.keyer.release());
        }
        hang_time_call
            .set_reception(terms.address.map(|_| terms.voice.reception(self.rx.ceiling)), cx);

        let signalled_type = self.priority.signalled_type(cx.table());
        let over = || Over { talker: self.talker.clone(), signalled_type, priority: PRIORITY };
        for keyed in keyed {
            match keyed {
                Keyed::Up => hang_time_call.key_up(over(), cx),
                Keyed::Voice(frame) => {
                    // The core may have given up on a keyed talker who sent nothing for a while.
                    hang_time_call.key_up(over(), cx);
                    hang_time_call.voice(frame, cx);
                }
                Keyed::Down => hang_time_call.key_down(cx),
                Keyed::Echo => cx.discard(Discard::Echo, "sound on the line while we were sending"),
            }
        }
    }

    /// Passes on the last of the peer's voice.
    pub(super) fn close(&mut self, hang_time_call: &mut HangTimeCall, cx: &mut LinkContext) {
        self.rx.hurry();
        self.advance(hang_time_call, cx);
        // A box that never hears the key go up may keep its transmitter on.
        self.terms.iter().for_each(|terms| self.tx.finish_keys(terms, cx));
        hang_time_call.set_reception(None, cx);
        cx.close_port(self.port());
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        earliest([self.rx.next_deadline(), self.tx.next_deadline(), self.keyer.next_deadline()])
    }
}
