//! The peer's RTP, as frames of 20 ms and key presses, in order.

use std::collections::VecDeque;

use bytes::Bytes;
use codecs::amr_wb::{Mode, Payload};
use codecs::{Codec, Frame};
use lmr_link::LinkContext;
use lmr_types::clock::Instant;
use lmr_types::journal::Discard;
use lmr_wire::reorder::{InOrder, Reorder};
use lmr_wire::rtp::{PayloadType, RtpPacket, Ssrc, is_rtcp};

use super::formats::{Formats, Mapping, Voice};

const COMFORT_NOISE: PayloadType = PayloadType::new(13);

/// Samples in a frame of G.711, at one octet each.
const G711_FRAME: usize = 160;

/// The most frames that one gap is filled with. After a longer one the listeners have run dry.
const LONGEST_FILL: u32 = 10;

pub(super) enum Sound {
    /// `None` was lost.
    Frame(Option<Frame>),
    Key(u8),
}

#[derive(Default)]
pub(super) struct Inflow {
    source: Option<Ssrc>,
    reorder: Reorder<RtpPacket>,
    /// That of the last voice.
    codec: Option<Codec>,
    /// The timestamp that follows the last voice.
    expected: Option<u32>,
    /// G.711 that does not fill a frame yet: packets of 10 and 30 ms are common.
    remainder: VecDeque<u8>,
    /// The timestamp of the last event, which each of its many packets repeats.
    last_event: Option<u32>,
    /// The highest AMR-WB mode that the peer wants.
    pub(super) ceiling: Option<Mode>,
}

impl Inflow {
    pub(super) fn push(&mut self, datagram: &Bytes, cx: &mut LinkContext) {
        if is_rtcp(datagram) {
            return;
        }
        let packet = match RtpPacket::parse(datagram) {
            Ok(packet) => packet,
            Err(error) => return cx.discard(Discard::MalformedRtp, error),
        };
        if self.source.replace(packet.ssrc) != Some(packet.ssrc) {
            self.reorder.restart();
            self.expected = None;
        }
        let sequence = packet.sequence;
        let arrival = self.reorder.push_timed(cx.now, (sequence, packet.timestamp), packet);
        cx.count_arrival(arrival, sequence);
    }

    /// Stops waiting for missing packets, because the line is closing.
    pub(super) fn hurry(&mut self) {
        self.reorder.flush();
    }

    pub(super) fn poll(&mut self, formats: &Formats, cx: &mut LinkContext) -> Vec<Sound> {
        let mut sounds = Vec::new();
        while let Some(InOrder { packet, lost }) = self.reorder.pop(cx.now) {
            match formats.get(packet.payload_type) {
                Some(Mapping::Voice(voice)) => {
                    self.read_voice(&packet, lost > 0, voice, &mut sounds, cx)
                }
                Some(Mapping::Events(_)) => {
                    let is_new =
                        self.last_event.replace(packet.timestamp) != Some(packet.timestamp);
                    sounds.extend(
                        packet.payload.first().filter(|_| is_new).map(|&event| Sound::Key(event)),
                    );
                }
                None if packet.payload_type == COMFORT_NOISE => {}
                None => cx.discard(
                    Discard::MalformedRtp,
                    format_args!("payload type {} was not agreed", packet.payload_type),
                ),
            }
        }
        sounds
    }

    fn read_voice(
        &mut self,
        packet: &RtpPacket,
        after_loss: bool,
        voice: Voice,
        sounds: &mut Vec<Sound>,
        cx: &mut LinkContext,
    ) {
        if self.codec.replace(voice.codec()) != Some(voice.codec()) {
            (self.remainder, self.expected) = Default::default();
        }
        let ticks = voice.codec().frame_samples() as u32;
        let (frames, duration) = match voice {
            Voice::G711(codec, _) => {
                self.remainder.extend(&packet.payload);
                let whole: Vec<_> = self
                    .remainder
                    .drain(..self.remainder.len() / G711_FRAME * G711_FRAME)
                    .collect();
                let frames =
                    whole.chunks(G711_FRAME).filter_map(|samples| Frame::new(codec, samples).ok());
                (frames.collect(), packet.payload.len() as u32)
            }
            Voice::AmrWb(format) => match Payload::parse(&packet.payload, format.packing) {
                Ok(Payload { cmr, frames }) => {
                    self.ceiling = cmr;
                    let duration = ticks * frames.len() as u32;
                    (frames, duration)
                }
                Err(error) => return cx.discard(Discard::MalformedRtp, error),
            },
        };
        let expected = self.expected.replace(packet.timestamp.wrapping_add(duration));
        let gap = expected.map_or(0, |expected| {
            (packet.timestamp.wrapping_sub(expected) as i32).max(0) as u32 / ticks
        });
        // A gap without a loss is silence that was not sent. AMR-WB has a frame to say so.
        let filler = if after_loss {
            Some(None)
        } else {
            matches!(voice, Voice::AmrWb(_)).then(|| Some(Frame::amr_no_data()))
        };
        let fill = filler
            .filter(|_| gap <= LONGEST_FILL)
            .into_iter()
            .flat_map(|frame| vec![frame; gap as usize]);
        sounds.extend(fill.chain(frames.into_iter().map(Some)).map(Sound::Frame));
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        self.reorder.deadline()
    }
}
