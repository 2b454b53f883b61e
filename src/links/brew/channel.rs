//! One group between us and one peer. Only one of the two can talk at a time, and since neither can
//! interrupt the other, whoever comes second waits.

use std::time::Duration;

use codecs::{Format, Frame};
use gateway_config::{GroupId, Ssi};
use lmr_link::LinkContext;
use lmr_link::hang_time::{HangTimeCall, Over};
use lmr_link::tetra::EMERGENCY_PRIORITY;
use lmr_types::call::{Event, FloorResponse, Gate, PartyId, Reception, SpurtId};
use lmr_types::clock::{Instant, earliest};
use lmr_types::journal::{Discard, Kind};
use lmr_wire::brew::message::Uuid;

use super::socket::Socket;
use super::tx::{Label, Sender};

/// An over whose end never comes is over after this long without voice. A gap of 113 ms is normal,
/// and a TCP retransmission may add a second.
pub(super) const SILENCE: Duration = Duration::from_millis(1500);

/// It is taken up again if its voice comes back within this long.
const FORGOTTEN: Duration = Duration::from_secs(30);

/// What we sent may come back for this long after we stop.
const ECHO: Duration = Duration::from_secs(1);

/// Between an over that the peer cut off and the next try.
const RETRY: Duration = Duration::from_millis(200);

/// How long a radio that has signalled an emergency gets to take the floor from our talker.
const RIGHT_OF_WAY: Duration = Duration::from_secs(3);

/// The over that the peer is sending.
pub(super) struct RxOver {
    pub(super) uuid: Uuid,
    pub(super) over: Over,
    at: Instant,
    is_keyed: bool,
}

/// The spurt that the core is playing.
struct TxSpurt {
    party: PartyId,
    spurt: SpurtId,
    gate: Gate,
}

/// Why our speech cannot be transmitted yet.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Obstacle {
    Talker,
    NoSlot,
}

/// A wait to transmit, as it was last logged.
#[derive(Clone, Copy)]
struct Hold {
    since: Instant,
    obstacle: Obstacle,
    is_urgent: bool,
}

pub(super) struct Channel {
    group: GroupId,
    pub(super) gssi: Ssi,
    pub(super) hang_time_call: HangTimeCall,
    pub(super) heard: Option<RxOver>,
    pub(super) sender: Sender,
    turn: Option<TxSpurt>,
    not_before: Option<Instant>,
    hold: Option<Hold>,
    last_sent: Option<(Label, Instant)>,
}

impl Channel {
    pub(super) fn new(group: GroupId, gssi: Ssi, hang_time: Duration) -> Self {
        let hang_time_call = HangTimeCall::new(group, Reception::gated(Format::Acelp), hang_time);
        let (heard, turn, not_before, hold, last_sent) = Default::default();
        Self {
            group,
            gssi,
            hang_time_call,
            heard,
            sender: Sender::new(gssi),
            turn,
            not_before,
            hold,
            last_sent,
        }
    }

    pub(super) fn is_receiving(&self) -> bool {
        self.heard.as_ref().is_some_and(|heard| heard.is_keyed)
    }

    pub(super) fn is_on_air(&self) -> bool {
        self.sender.uuid().is_some()
    }

    /// The label of the speech that has yet to be sent; `None` if there is none.
    pub(super) fn call_priority(&self) -> Option<u8> {
        self.sender.pending().map(|label| label.priority)
    }

    pub(super) fn held_since(&self) -> Option<Instant> {
        self.hold.map(|hold| hold.since)
    }

    pub(super) fn is_idle(&self) -> bool {
        let is_silent = self.sender.uuid().is_none() && self.sender.pending().is_none();
        is_silent
            && self.hang_time_call.party().is_none()
            && self.heard.is_none()
            && self.last_sent.is_none()
    }

    /// Whether an over from `source` is ours, sent back by the peer or by a bridge behind it.
    pub(super) fn is_echo(&self, source: Option<Ssi>, priority: u8) -> bool {
        let sent = self.sender.announced().or(self.last_sent.map(|(label, _)| label));
        sent.is_some_and(|sent| Some(sent.source) == source && sent.priority >= priority)
    }

    pub(super) fn begin_rx(&mut self, uuid: Uuid, over: Over, cx: &mut LinkContext) {
        let is_same = |it: &RxOver| it.uuid == uuid && it.over.talker == over.talker;
        if !self.heard.as_ref().is_some_and(is_same) {
            self.hang_time_call.key_down(cx);
        }
        self.not_before = None;
        self.hang_time_call.key_up(over.clone(), cx);
        self.heard = Some(RxOver { uuid, over, at: cx.now, is_keyed: true });
    }

    pub(super) fn handle_message(&mut self, frames: [Frame; 2], cx: &mut LinkContext) {
        let Some(heard) = &mut self.heard else { return };
        (heard.at, heard.is_keyed) = (cx.now, true);
        self.hang_time_call.key_up(heard.over.clone(), cx);
        frames.into_iter().for_each(|frame| self.hang_time_call.voice(Some(frame), cx));
    }

    pub(super) fn end_rx(&mut self, cx: &mut LinkContext) {
        self.heard = None;
        self.hang_time_call.key_down(cx);
    }

    pub(super) fn begin_turn(
        &mut self,
        party: PartyId,
        spurt: SpurtId,
        label: Label,
        cx: &mut LinkContext,
    ) {
        let is_lesser = |queued: Label| queued.priority < EMERGENCY_PRIORITY;
        if label.priority == EMERGENCY_PRIORITY && self.sender.pending().is_some_and(is_lesser) {
            self.abandon(cx.now, "an emergency talker came first", cx);
        }
        self.not_before.take_if(|_| label.is_emergency_talker);
        self.turn = Some(TxSpurt { party, spurt, gate: Gate::Shut });
        self.sender.set_live(Some(label), cx.now);
    }

    pub(super) fn end_turn(&mut self, cx: &mut LinkContext) {
        self.turn = None;
        self.sender.set_live(None, cx.now);
    }

    /// Drops the voice that was queued by `time`. The core counts it as sent, so it is reported here.
    pub(super) fn abandon(&mut self, time: Instant, why: &str, cx: &mut LinkContext) {
        let emergency = self.is_urgent();
        if let dropped @ 1.. = self.sender.drop_until(time) {
            let record = cx.record(Kind::SpeechLost, format_args!("not delivered: {why}"));
            record.group(self.group).frames(0, dropped).alarm(emergency);
        }
    }

    pub(super) fn is_urgent(&self) -> bool {
        self.call_priority() == Some(EMERGENCY_PRIORITY)
    }

    pub(super) fn go_off_air(&mut self, socket: &Socket, cx: &mut LinkContext) {
        self.last_sent = self.sender.announced().map(|it| (it, cx.now + ECHO)).or(self.last_sent);
        self.sender.go_off_air().inspect(|idle| socket.send(idle, cx));
    }

    /// The peer is not playing our over. The speech that it missed is sent again, if that is known.
    pub(super) fn lose_air(&mut self, why: &str, socket: &Socket, cx: &mut LinkContext) {
        let is_trailing = self.sender.ends_at().is_some();
        let delivery_status = match self.sender.rewind(cx.now) {
            true => "it will be sent again",
            false if is_trailing => return self.go_off_air(socket, cx),
            false => "the rest will follow",
        };
        let alarm = self.is_urgent();
        cx.record(Kind::RadioState, format_args!("{why}; {delivery_status}"))
            .group(self.group)
            .alarm(alarm);
        self.go_off_air(socket, cx);
    }

    /// A radio is in an emergency, and its cell will not let it interrupt. So our over is broken off
    /// for a while, and its speech is held.
    pub(super) fn give_way(&mut self, socket: &Socket, cx: &mut LinkContext) {
        if self.is_on_air() && self.sender.may_give_way() {
            self.not_before = Some(cx.now + RIGHT_OF_WAY);
            self.go_off_air(socket, cx);
            let reason = "our over is broken off, so that the radio in an emergency can talk";
            cx.record(Kind::RadioState, reason).group(self.group);
        }
    }

    /// The peer has ended or refused our over. A core decides who talks, so an everyday talker loses
    /// the floor. A base station speaks only for its own cell. An emergency tries again.
    pub(super) fn be_cut_off(&mut self, is_core: bool, socket: &Socket, cx: &mut LinkContext) {
        const WHY: &str = "the far end cut our over off";
        self.not_before = Some(cx.now + RETRY);
        if self.is_urgent() {
            return self.lose_air(WHY, socket, cx);
        }
        // The next talker has had no part in that over.
        if self.sender.ends_at().is_some() {
            return self.go_off_air(socket, cx);
        }
        self.abandon(cx.now, WHY, cx);
        self.go_off_air(socket, cx);
        self.sender.set_live(None, cx.now);
        self.sender.drop_until(cx.now);
        if let Some(TxSpurt { party, spurt, .. }) = self.turn.take() {
            let floor_response = FloorResponse::Revoked(lmr_types::call::Revocation::ByHome);
            cx.emit(
                self.group,
                match is_core {
                    true => Event::HomeAnswered { party, spurt, floor_response },
                    false => Event::Gated { party, spurt, gate: Gate::Muted(WHY) },
                },
            );
        }
    }

    /// Does whatever is due.
    pub(super) fn advance(
        &mut self,
        obstacle: Option<Obstacle>,
        socket: &Socket,
        cx: &mut LinkContext,
    ) {
        self.heard.take_if(|heard| cx.now >= heard.at + FORGOTTEN);
        if let Some(heard) =
            self.heard.as_mut().filter(|it| it.is_keyed && cx.now >= it.at + SILENCE)
        {
            heard.is_keyed = false;
            self.hang_time_call.key_down(cx);
        }
        self.last_sent.take_if(|(_, until)| *until <= cx.now);
        self.not_before.take_if(|at| *at <= cx.now);
        if let Some(oldest) =
            self.sender.oldest().filter(|&it| cx.now >= it + cx.config.gateway.hold)
        {
            self.abandon(oldest + Duration::from_secs(1), "held longer than the hold allows", cx);
        }
        if self.sender.ends_at().is_some_and(|at| at <= cx.now) {
            self.go_off_air(socket, cx);
        }
        self.claim_air(obstacle, cx);
        while let Some(message) = self.sender.poll(cx.now) {
            socket.send(&message, cx);
        }
        let gate = if self.sender.carries_live() { Gate::Open } else { Gate::Shut };
        if let Some(turn) = self.turn.as_mut().filter(|turn| turn.gate != gate) {
            turn.gate = gate;
            cx.emit(self.group, Event::Gated { party: turn.party, spurt: turn.spurt, gate });
        }
        self.hang_time_call.handle_timeout(cx);
    }

    fn claim_air(&mut self, obstacle: Option<Obstacle>, cx: &mut LinkContext) {
        if self.is_on_air() || self.sender.pending().is_none() {
            return self.hold = None;
        }
        match obstacle {
            Some(obstacle) => self.wait_for(obstacle, cx),
            None if self.not_before.is_some() => {}
            None => {
                if let Some(Hold { since, obstacle, .. }) = self.hold.take() {
                    let reason = match obstacle {
                        Obstacle::Talker => {
                            "the TETRA talker has finished: the held speech goes out"
                        }
                        Obstacle::NoSlot => "a traffic slot is free: the held speech goes out",
                    };
                    let waited = cx.now.since(since);
                    cx.record(Kind::RadioState, reason).group(self.group).elapsed(waited);
                }
                self.sender.go_on_air(Uuid::random(&mut cx.resources.rng), cx.now);
            }
        }
    }

    /// Logs a wait, and logs it again if its cause changes or the call becomes an emergency.
    fn wait_for(&mut self, obstacle: Obstacle, cx: &mut LinkContext) {
        let (since, is_urgent) = (self.held_since().unwrap_or(cx.now), self.is_urgent());
        let before = self.hold.replace(Hold { since, obstacle, is_urgent });
        if before.is_none_or(|it| it.obstacle != obstacle || (is_urgent && !it.is_urgent)) {
            let reason = match obstacle {
                Obstacle::Talker => {
                    "a TETRA talker cannot be interrupted: speech is held until the over ends"
                }
                Obstacle::NoSlot => "no traffic slot is free: speech is held until one is",
            };
            cx.record(Kind::LegWaiting, reason).group(self.group).alarm(is_urgent);
        }
    }

    pub(super) fn push(&mut self, frame: Option<Frame>, cx: &mut LinkContext) {
        if !self.sender.push(frame.unwrap_or_else(Frame::acelp_silence), cx.now) {
            cx.discard(Discard::Overflow, "voice beyond what can be queued for a Brew peer");
        }
    }

    pub(super) fn next_deadline(&self, hold: Duration) -> Option<Instant> {
        earliest([
            self.heard.as_ref().map(|it| it.at + if it.is_keyed { SILENCE } else { FORGOTTEN }),
            self.last_sent.map(|(_, until)| until),
            self.not_before,
            self.sender.oldest().map(|queued| queued + hold),
            self.sender.next_deadline(),
            self.hang_time_call.next_deadline(),
        ])
    }
}
