//! One spurt of the peer's: who is talking, how urgently, and what the core has been told of it.

use std::time::Duration;

use codecs::{Codec, Frame};
use gateway_config::CallTypeId;
use lmr_link::{Io, classify_talker};
use lmr_types::call::{
    Denial, Duplex, Event, Patience, Revocation, TalkId, TalkRequest, TalkerPriority, Verdict,
};
use lmr_types::clock::Instant;
use lmr_types::identity::{Identity, Talker};
use lmr_types::journal::Kind;
use lmr_wire::p25::encryption::{Finding, Secrecy};
use lmr_wire::p25::payload::{FramePlace, PacketType, Payload, VoiceBlock};

use super::replies::Replies;
use super::{Circumstances, Rank};
use crate::stream::Stream;
use crate::{Role, SCALE, Seat};

/// Tendloss. The standard's 200 ms would split a spurt at every hiccup of the network.
const END_LOSS: Duration = Duration::from_secs(1);
/// Tmuteendloss: a muted sender shows with heartbeats that it is still keyed.
const MUTED_END_LOSS: Duration = Duration::from_secs(2);
/// A sender that was told to wait asks again every 5 s; this lets one such request be lost.
const WAITING_LOSS: Duration = Duration::from_secs(12);
const MOST_FRAMES_PER_PACKET: u16 = 3;

pub(super) struct Spurt {
    seat: Seat,
    heard: Instant,
    talker: Option<Talker>,
    transmit_priority: u8,
    /// The most urgent call type that its transmit priority has stood for.
    sign: Option<CallTypeId>,
    /// Once set it stays: a station that loses the radio's link control reports default options.
    emergency_option: bool,
    /// It was heard without that option before we made the call an emergency.
    began_as_ordinary: bool,
    /// The option only repeats what we have told the peer about the call.
    is_option_echoed: bool,
    losing: bool,
    /// What the core was last told; `None` while the spurt is kept from it.
    request: Option<TalkRequest>,
    pub(super) verdict: Option<Verdict>,
    replies: Replies,
    secrecy: Secrecy,
    /// Whether it was an emergency when its encryption was last put on record.
    reported_encrypted: Option<bool>,
    sends_voice: bool,
    /// The place of the last frame, and the packets lost since.
    last_frame: Option<FramePlace>,
    lost_packets: u16,
}

impl Spurt {
    pub(super) fn new(seat: Seat, first: &Payload, protected: bool, io: &Io) -> Self {
        Self {
            seat,
            heard: io.now,
            talker: None,
            transmit_priority: io.table().everyday().p25.transmit,
            sign: None,
            emergency_option: false,
            began_as_ordinary: false,
            is_option_echoed: false,
            losing: false,
            request: None,
            verdict: None,
            replies: Replies::new(first),
            secrecy: if protected { Secrecy::in_protected_call() } else { Secrecy::default() },
            reported_encrypted: None,
            sends_voice: false,
            last_frame: None,
            lost_packets: 0,
        }
    }

    pub(super) fn talk(&self) -> Option<TalkId> {
        self.request.as_ref().map(|request| request.talk)
    }

    pub(super) fn has_emergency_option(&self) -> bool {
        self.emergency_option && !self.is_option_echoed
    }

    /// An RFSS may mark every packet of an emergency call. Whoever merely talks in ours must not
    /// keep the floor from the one who declared it.
    fn judge_emergency_option(&mut self, state: Circumstances, io: &Io) {
        if !state.is_our_emergency {
            self.began_as_ordinary = !self.emergency_option;
        }
        let shortfall = io.table().emergency().p25.transmit.saturating_sub(self.transmit_priority);
        let leaves_room = shortfall == 1;
        self.is_option_echoed =
            state.is_our_emergency && shortfall > 0 && (self.began_as_ordinary || leaves_room);
    }

    /// The call type that its talker's configuration gives, unless its signalling claims that too.
    pub(super) fn talkers_type(&self) -> Option<CallTypeId> {
        let claimed = self.request.as_ref()?.sign;
        self.talker.as_ref()?.call_type().filter(|&it| Some(it) != claimed)
    }

    pub(super) fn rank(&self, state: Circumstances) -> Rank {
        let emergency = self.has_emergency_option() || state.emergency.is_some();
        Rank { emergency, transmit_priority: self.transmit_priority }
    }

    pub(super) fn is_losing(&self) -> bool {
        self.losing
    }

    /// A Start whose End was lost must not keep the next talker from being heard.
    pub(super) fn is_winning(&self, now: Instant) -> bool {
        !self.losing && now.since(self.heard) < END_LOSS
    }

    pub(super) fn expiry(&self) -> Instant {
        let patience = match (self.sends_voice, self.replies.has_muted()) {
            (false, _) => WAITING_LOSS,
            (true, true) => MUTED_END_LOSS,
            (true, false) => END_LOSS,
        };
        self.heard + patience
    }

    fn is_encrypted(&self) -> bool {
        matches!(self.secrecy.finding, Finding::Encrypted(_))
    }

    pub(super) fn note_loss(&mut self, packets: u16) {
        self.lost_packets = self.lost_packets.saturating_add(packets);
    }

    /// Takes in a packet, and returns the frames that are now known to be clear.
    pub(super) fn absorb(&mut self, payload: &Payload, io: &Io) -> Vec<VoiceBlock> {
        self.heard = io.now;
        // A heartbeat is all that a muted radio can declare its emergency with.
        self.emergency_option |= payload.options.is_emergency();
        if payload.packet_type == PacketType::Heartbeat {
            return Vec::new();
        }
        self.losing = payload.losing;
        self.sends_voice |= !payload.voice.is_empty();
        if let Some(word) = payload.ptt {
            self.transmit_priority = word.transmit_priority;
            if let Some(unit) = word.talker() {
                self.talker = Some(io.talker(Identity::P25(unit)));
            }
        }
        self.secrecy.sift(payload)
    }

    /// Tells the core of a new talk, of what has changed about one, or that it is not to be heard.
    pub(super) fn update_core(&mut self, state: Circumstances, outvoted: bool, io: &mut Io) {
        self.judge_emergency_option(state, io);
        if self.is_encrypted() {
            self.withdraw(io);
            self.report_encrypted(self.rank(state).emergency, io);
        } else if outvoted {
            self.withdraw(io);
        } else {
            self.request_floor(state, io);
        }
    }

    fn request_floor(&mut self, state: Circumstances, io: &mut Io) {
        let (table, level) = (io.table(), self.transmit_priority);
        let (band, by_level) = classify_talker(table, level, |call_type| call_type.p25.transmit);
        self.sign = table.highest(self.sign.into_iter().chain(by_level));
        let by_option = self.has_emergency_option().then(|| table.emergency().id);
        let request = TalkRequest {
            talk: self.talk().unwrap_or_else(|| io.new_talk(self.seat.party)),
            talker: self.talker.clone(),
            sign: table.highest([state.emergency, by_option, self.sign].into_iter().flatten()),
            priority: TalkerPriority { band, level, scale: SCALE },
            patience: Patience::StaysKeyed,
            duplex: Duplex::Half,
        };
        let turned_away =
            matches!(self.verdict, Some(Verdict::Denied(_) | Verdict::Revoked(Revocation::ByHome)));
        let is_news = self.request.as_ref().is_none_or(|known| {
            if turned_away { known.sign != request.sign } else { *known != request }
        });
        if is_news {
            // The old refusal must not be sent in answer to the new claim.
            self.verdict.take_if(|_| turned_away);
            self.request = Some(request.clone());
            io.emit(self.seat.group, Event::TalkRequested(request));
        }
    }

    fn withdraw(&mut self, io: &mut Io) {
        self.verdict = None;
        if let Some(TalkRequest { talk, .. }) = self.request.take() {
            io.emit(self.seat.group, Event::TalkEnded { talk });
        }
    }

    fn report_encrypted(&mut self, emergency: bool, io: &mut Io) {
        if self.reported_encrypted.replace(emergency) == Some(emergency) {
            return;
        }
        let voice = if emergency { "emergency voice" } else { "voice" };
        let reason = match self.secrecy.finding {
            Finding::Encrypted(Some(id)) => {
                format!("{voice} encrypted with algorithm {id:#04x} cannot be bridged")
            }
            _ => format!("{voice} marked as protected cannot be bridged"),
        };
        let record = io.record(Kind::EncryptedVoice, reason);
        record.group(self.seat.group).talker(self.talker.as_ref()).alarm(true);
        // The words are lost, but the other side must still learn that there is an emergency.
        if self.emergency_option {
            io.emit(self.seat.group, Event::Raised { sign: io.table().emergency().id });
        }
    }

    pub(super) fn pass_on(&mut self, blocks: Vec<VoiceBlock>, io: &mut Io) {
        let Some(talk) = self.talk() else { return };
        for block in blocks {
            // A lost packet may have held three frames or none; the frame types tell which.
            let gap = self.last_frame.zip(block.place()).map_or(0, |(last, it)| last.gap_to(it));
            let most =
                std::mem::take(&mut self.lost_packets).saturating_mul(MOST_FRAMES_PER_PACKET);
            for _ in 0..most.min(gap.into()) {
                io.emit(self.seat.group, Event::Voice { talk, frame: None });
            }
            self.last_frame = block.place();
            let frame = Frame::new(Codec::Imbe, &block.imbe).ok().filter(|_| !block.is_lost());
            io.emit(self.seat.group, Event::Voice { talk, frame });
        }
    }

    /// As the home, tells the sender where it stands, after its packet or after a new verdict.
    pub(super) fn reply(&mut self, to: Option<&Payload>, stream: &mut Stream, io: &mut Io) {
        if self.seat.role != Role::Home {
            return;
        }
        let verdict = match (self.is_encrypted(), self.reported_encrypted) {
            (false, _) => self.verdict,
            // Radios at the peer have the key, and a refusal would silence it for them too.
            (true, Some(true)) => Some(Verdict::Granted),
            (true, _) => Some(Verdict::Denied(Denial::NoResources)),
        };
        self.replies.send(verdict, self.sends_voice, to, stream, io);
    }

    pub(super) fn finish(mut self, io: &mut Io) {
        let clear = self.secrecy.finish();
        self.pass_on(clear, io);
        if self.is_encrypted() && self.reported_encrypted.is_none() {
            self.report_encrypted(self.emergency_option, io);
        }
        self.withdraw(io);
    }
}
