//! The peer's RTP, as frames of 20 ms and key presses, in order.

use bytes::Bytes;
use codecs::amr_wb::{Mode, Payload};
use codecs::{Codec, Frame};
use lmr_link::LinkContext;
use lmr_link::rtp::{COMFORT_NOISE, G711Framer, LONGEST_FILL, RtpReceiver, frames_missing};
use lmr_types::clock::Instant;
use lmr_types::journal::Discard;
use lmr_wire::reorder::InOrder;
use lmr_wire::rtp::RtpPacket;

use super::formats::{Formats, Mapping, Voice};

pub(super) enum Sound {
    /// `None` was lost.
    Frame(Option<Frame>),
    Key(u8),
}

#[derive(Default)]
pub(super) struct AudioRx {
    rtp: RtpReceiver<RtpPacket>,
    /// That of the last voice.
    codec: Option<Codec>,
    /// The timestamp that follows the last voice.
    expected: Option<u32>,
    framer: G711Framer,
    /// The timestamp of the last event, which each of its many packets repeats.
    last_event: Option<u32>,
    /// The highest AMR-WB mode that the peer wants.
    pub(super) ceiling: Option<Mode>,
}

impl AudioRx {
    pub(super) fn push(&mut self, datagram: &Bytes, cx: &mut LinkContext) {
        if self.rtp.receive(datagram, cx) {
            self.expected = None;
        }
    }

    /// Stops waiting for missing packets, because the line is closing.
    pub(super) fn hurry(&mut self) {
        self.rtp.flush();
    }

    pub(super) fn poll(&mut self, formats: &Formats, cx: &mut LinkContext) -> Vec<Sound> {
        let mut sounds = Vec::new();
        while let Some(InOrder { packet, lost }) = self.rtp.pop(cx.now) {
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
            (self.framer, self.expected) = Default::default();
        }
        let ticks = voice.codec().frame_samples() as u32;
        let (frames, duration) = match voice {
            Voice::G711(codec, _) => {
                (self.framer.push(codec, &packet.payload), packet.payload.len() as u32)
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
        let gap = frames_missing(expected, packet.timestamp, ticks);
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
        self.rtp.next_deadline()
    }
}
