//! Spurts that we send: announced with Start as the home, asked for with Request when serving.

use std::time::Duration;

use codecs::Frame;
use lmr_link::LinkContext;
use lmr_types::call::{Denial, Event, FloorResponse, Gate, SpurtId};
use lmr_types::clock::{Instant, earliest};
use lmr_wire::p25::payload::{
    CLEAR, HeaderWord, PacketType, Payload, PttWord, ServiceOptions, Tsn, VoiceBlock,
};

use super::stream::Stream;
use super::{Leg, Role, Subject};

/// Trequest.
const REQUEST_REPEAT: Duration = Duration::from_millis(500);
/// RequestTimeout.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(1);
/// WaitTimeout.
const WAIT_REPEAT: Duration = Duration::from_secs(5);
/// Tmuteprogress.
const MUTED_REPEAT: Duration = Duration::from_millis(500);
/// Half of the receiver's Tendloss: a pause in the voice must not end the spurt there.
const KEEP_ALIVE: Duration = Duration::from_millis(100);
/// Tend, and how often End is sent in all.
const END_REPEAT: (Duration, u8) = (Duration::from_millis(20), 3);
/// The network id of a header word: the default access code, then the data unit id of a header.
const NETWORK_ID: u16 = 0x2930;

/// How a spurt is labelled on the wire.
#[derive(Clone, Copy)]
pub(super) struct Label {
    pub(super) word: PttWord,
    pub(super) emergency: bool,
    /// The emergency service option is set.
    pub(super) has_option: bool,
}

impl Label {
    fn urgency(self) -> (bool, u8) {
        (self.emergency, self.word.transmit_priority)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Requesting {
        since: Instant,
    },
    Waiting,
    /// An emergency that was denied, between one attempt and the next.
    Denied,
    Transmitting,
    Muted,
}

struct Spurt {
    id: SpurtId,
    tsn: Tsn,
    label: Label,
    state: State,
    /// The home has told it to wait.
    was_queued: bool,
    /// When the present state has something to send again.
    due: Instant,
    frames: u64,
    /// Voice that waits for its packet to fill.
    blocks: Vec<VoiceBlock>,
    /// Stands in, once, for a frame that was lost.
    last_imbe: Option<[u8; 11]>,
}

impl Spurt {
    fn payload(&self, kind: PacketType) -> Payload {
        let mut payload =
            Payload::new(kind, ServiceOptions::clear_voice(self.label.has_option), self.tsn);
        payload.muted = self.state == State::Muted;
        if matches!(kind, PacketType::Request | PacketType::Start | PacketType::Progress) {
            payload.ptt = Some(self.label.word);
        }
        payload
    }
}

pub(super) struct Outbound {
    leg: Leg,
    frames_per_packet: u8,
    last_tsn: Tsn,
    spurt: Option<Spurt>,
    /// An End still to be repeated: when next, and how many more times.
    ending: Option<(Payload, Instant, u8)>,
}

impl Outbound {
    pub(super) fn new(leg: Leg, frames_per_packet: u8) -> Self {
        let last_tsn = Tsn(if leg.role == Role::Home { 1 } else { 0 });
        Self { leg, frames_per_packet, last_tsn, spurt: None, ending: None }
    }

    /// The label of the spurt that we are sending now.
    pub(super) fn transmitting(&self) -> Option<Label> {
        self.spurt.as_ref().filter(|it| it.state == State::Transmitting).map(|it| it.label)
    }

    /// The label of our spurt, if this packet grants it the floor from the home's queue.
    pub(super) fn leaves_queue(&self, payload: &Payload) -> Option<Label> {
        let spurt = self.spurt.as_ref().filter(|it| it.was_queued && it.tsn == payload.tsn)?;
        let is_asking = matches!(spurt.state, State::Requesting { .. } | State::Waiting);
        (is_asking && payload.packet_type == PacketType::Grant).then_some(spurt.label)
    }

    pub(super) fn start(
        &mut self,
        id: SpurtId,
        label: Label,
        stream: &mut Stream,
        cx: &mut LinkContext,
    ) {
        self.end(stream, cx);
        self.last_tsn = self.last_tsn.next();
        let (state, kind, pause) = match self.leg.role {
            Role::Home => (State::Transmitting, PacketType::Start, KEEP_ALIVE),
            Role::Serving => {
                (State::Requesting { since: cx.now }, PacketType::Request, REQUEST_REPEAT)
            }
        };
        let (tsn, due, blocks) = (self.last_tsn, cx.now + pause, Vec::new());
        let spurt = self.spurt.insert(Spurt {
            id,
            tsn,
            label,
            state,
            was_queued: false,
            due,
            frames: 0,
            blocks,
            last_imbe: None,
        });
        stream.send(spurt.payload(kind), cx);
    }

    /// A spurt that the home is holding back asks again at once when it becomes more urgent.
    pub(super) fn relabel(&mut self, label: Label, stream: &mut Stream, cx: &mut LinkContext) {
        let Some(spurt) = &mut self.spurt else { return };
        let before = std::mem::replace(&mut spurt.label, label);
        if label.urgency() <= before.urgency() || self.leg.role == Role::Home {
            return;
        }
        match spurt.state {
            State::Requesting { .. } | State::Waiting => self.request(stream, cx),
            // A muted spurt sends only heartbeats, which have no room for a transmit priority.
            State::Muted | State::Denied => {
                let id = spurt.id;
                self.start(id, label, stream, cx);
                self.report(FloorResponse::Pending, cx);
            }
            State::Transmitting => {}
        }
    }

    pub(super) fn leave_out_option(&mut self) {
        self.spurt.iter_mut().for_each(|spurt| spurt.label.has_option = false);
    }

    fn request(&mut self, stream: &mut Stream, cx: &mut LinkContext) {
        let Some(spurt) = &mut self.spurt else { return };
        if spurt.state == State::Waiting {
            spurt.state = State::Requesting { since: cx.now };
        }
        spurt.due = cx.now + REQUEST_REPEAT;
        stream.send(spurt.payload(PacketType::Request), cx);
    }

    pub(super) fn voice(
        &mut self,
        frame: Option<&Frame>,
        stream: &mut Stream,
        cx: &mut LinkContext,
    ) {
        let Some(spurt) = self.spurt.as_mut().filter(|it| it.state == State::Transmitting) else {
            return;
        };
        let bits = |frame: &Frame| <[u8; 11]>::try_from(frame.bytes()).ok();
        let stand_in = std::mem::replace(&mut spurt.last_imbe, frame.and_then(bits));
        let imbe = spurt.last_imbe.or(stand_in).or_else(|| bits(&Frame::imbe_silence()));
        spurt.blocks.push(VoiceBlock::clear(
            spurt.frames,
            imbe.unwrap_or_default(),
            frame.is_none(),
        ));
        spurt.frames += 1;
        if spurt.blocks.len() >= self.frames_per_packet.into() {
            self.send_progress(stream, cx);
        }
    }

    fn send_progress(&mut self, stream: &mut Stream, cx: &mut LinkContext) {
        let Some(spurt) = &mut self.spurt else { return };
        let mut payload = spurt.payload(PacketType::Progress);
        let is_first = spurt.frames == spurt.blocks.len() as u64;
        payload.header = is_first.then(|| HeaderWord {
            message_indicator: [0; 9],
            algorithm: CLEAR,
            key: 0,
            manufacturer: 0,
            group: if let Subject::Group(sgid) = self.leg.subject { sgid.group() } else { 0 },
            network: NETWORK_ID,
            flags: self.frames_per_packet << 4,
        });
        payload.voice = std::mem::take(&mut spurt.blocks);
        spurt.due = cx.now + KEEP_ALIVE;
        stream.send(payload, cx);
    }

    pub(super) fn end(&mut self, stream: &mut Stream, cx: &mut LinkContext) {
        if self
            .spurt
            .as_ref()
            .is_some_and(|it| it.state == State::Transmitting && !it.blocks.is_empty())
        {
            self.send_progress(stream, cx);
        }
        if let Some(spurt) = self.spurt.take().filter(|spurt| spurt.state != State::Denied) {
            self.send_end(spurt.payload(PacketType::End), END_REPEAT.1, stream, cx);
        }
    }

    fn send_end(&mut self, end: Payload, times: u8, stream: &mut Stream, cx: &mut LinkContext) {
        stream.send(end.clone(), cx);
        self.ending = (times > 1).then(|| (end, cx.now + END_REPEAT.0, times - 1));
    }

    /// Takes the peer's Grant, Wait, Deny, Mute or Unmute.
    pub(super) fn handle(&mut self, payload: &Payload, stream: &mut Stream, cx: &mut LinkContext) {
        let Some(spurt) = self.spurt.as_mut().filter(|spurt| spurt.tsn == payload.tsn) else {
            return;
        };
        let asking = matches!(spurt.state, State::Requesting { .. } | State::Waiting);
        let emergency = spurt.label.emergency;
        match (payload.packet_type, spurt.state) {
            (PacketType::Grant, _) if asking => self.transmit(stream, cx),
            (PacketType::Wait, _) if asking => {
                let repeat = if emergency { REQUEST_REPEAT } else { WAIT_REPEAT };
                (spurt.due, spurt.was_queued) = (cx.now + repeat, true);
                if std::mem::replace(&mut spurt.state, State::Waiting) != State::Waiting {
                    self.report(FloorResponse::Queued { position: None }, cx);
                }
            }
            (PacketType::Deny, state)
                if self.leg.role == Role::Serving && state != State::Denied =>
            {
                (spurt.state, spurt.due) = (State::Denied, cx.now + REQUEST_TIMEOUT);
                let end = spurt.payload(PacketType::End);
                self.send_end(end, END_REPEAT.1, stream, cx);
                self.report(FloorResponse::Denied(Denial::ByHome), cx);
            }
            (
                kind @ (PacketType::Mute | PacketType::Unmute),
                State::Transmitting | State::Muted,
            ) => {
                self.set_muted(kind == PacketType::Mute, stream, cx);
            }
            _ => {}
        }
    }

    fn set_muted(&mut self, muted: bool, stream: &mut Stream, cx: &mut LinkContext) {
        let Some(spurt) = &mut self.spurt else { return };
        (spurt.state, spurt.due) = match muted {
            true => (State::Muted, cx.now + MUTED_REPEAT),
            false => (State::Transmitting, cx.now + KEEP_ALIVE),
        };
        stream.send(spurt.payload(PacketType::Heartbeat), cx);
        // What the home will not take of an emergency now is held for it, not dropped.
        if muted && spurt.label.emergency && self.leg.role == Role::Serving {
            return self.report(FloorResponse::Pending, cx);
        }
        if muted {
            spurt.blocks.clear();
        }
        let gate = if muted { Gate::Muted("the far end muted it") } else { Gate::Open };
        cx.emit(self.leg.group, Event::Gated { party: self.leg.party, spurt: spurt.id, gate });
    }

    fn transmit(&mut self, stream: &mut Stream, cx: &mut LinkContext) {
        if let Some(spurt) = &mut self.spurt {
            spurt.state = State::Transmitting;
        }
        self.send_progress(stream, cx);
        self.report(FloorResponse::Granted, cx);
    }

    fn report(&self, floor_response: FloorResponse, cx: &mut LinkContext) {
        if let Some(spurt) = &self.spurt {
            let event =
                Event::HomeAnswered { party: self.leg.party, spurt: spurt.id, floor_response };
            cx.emit(self.leg.group, event);
        }
    }

    pub(super) fn handle_timeout(&mut self, stream: &mut Stream, cx: &mut LinkContext) {
        if let Some((end, _, times)) = self.ending.take_if(|(_, due, _)| *due <= cx.now) {
            self.send_end(end, times, stream, cx);
        }
        let Some(spurt) = self.spurt.as_mut().filter(|spurt| spurt.due <= cx.now) else { return };
        match spurt.state {
            // With no answer an emergency grants itself, which the ISSI allows.
            State::Requesting { since } if cx.now.since(since) >= REQUEST_TIMEOUT => {
                spurt.due = cx.now + REQUEST_REPEAT;
                match spurt.label.emergency {
                    true => self.transmit(stream, cx),
                    false => self.report(FloorResponse::Denied(Denial::ByHome), cx),
                }
            }
            State::Requesting { .. } | State::Waiting => self.request(stream, cx),
            State::Denied => {
                let (id, label) = (spurt.id, spurt.label);
                self.start(id, label, stream, cx);
            }
            State::Transmitting => self.send_progress(stream, cx),
            State::Muted => {
                spurt.due = cx.now + MUTED_REPEAT;
                stream.send(spurt.payload(PacketType::Heartbeat), cx);
            }
        }
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        earliest([self.spurt.as_ref().map(|it| it.due), self.ending.as_ref().map(|it| it.1)])
    }
}
