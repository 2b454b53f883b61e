//! The media side of an MCPTT peer: floor messages as hex, and AMR-WB packed bit by bit.

use codecs::{Codec, Format, Frame};
use lmr_types::clock::Instant;

use super::*;

/// Floor messages are written as their first octet and their fields, without the RTCP header.
pub(super) const REQUEST: &str = "80 00020500 0d028400";
pub(super) const RELEASE: &str = "84 0d028400";
pub(super) const GRANTED: &str = "81 0102001e 00020500 0d028400";
pub(super) const IDLE: &str = "85 0d028400";

/// How many frames the IMBE encoder, which looks ahead, adds to a spurt.
fn imbe_tail() -> usize {
    let sound =
        codecs::Codecs::default().decoder(Codec::AmrWb).unwrap().decode(&speech(AMR_WB, 1)[0]);
    let (mut encoder, mut frames) =
        (codecs::Codecs::default().encoder(Format::Imbe).unwrap(), Vec::new());
    encoder.encode(&sound, &mut frames);
    encoder.flush(&mut frames);
    frames.len() - 1
}

pub(super) fn unhex(text: &str) -> Vec<u8> {
    let digits = text.replace(' ', "");
    let octet = |at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap();
    (0..digits.len()).step_by(2).map(octet).collect()
}

fn words(bytes: &[u8]) -> Vec<String> {
    bytes.chunks(4).map(|word| word.iter().map(|it| format!("{it:02x}")).collect()).collect()
}

/// A floor field whose value is `prefix` and then text.
pub(super) fn text_field(id: u8, prefix: &[u8], text: &str) -> String {
    let mut field = [&[id, (prefix.len() + text.len()) as u8], prefix, text.as_bytes()].concat();
    field.resize(field.len().next_multiple_of(4), 0);
    words(&field).join(" ")
}

pub(super) fn taken(user: &str, more: &str) -> String {
    format!("82 {} {more}", text_field(4, &[], &format!("sip:{user}@rail.example")))
}

pub(super) fn floor_packet(message: &str) -> Vec<u8> {
    let bytes = unhex(message);
    let header = [bytes[0], 204, 0, 2 + (bytes.len() / 4) as u8, 1, 2, 3, 4];
    [&header, &b"MCPT"[..], &bytes[1..]].concat()
}

/// An RTP payload (RFC 4867, 4.3 and 4.4) from frames in the storage form.
pub(super) fn pack(cmr: u8, frames: &[Frame], aligned: bool) -> Vec<u8> {
    const BITS: [usize; 10] = [132, 177, 253, 285, 317, 365, 397, 461, 477, 40];
    let mut fields = vec![format!("{cmr:04b}")];
    for (index, frame) in frames.iter().enumerate() {
        fields.push(format!("{}{:05b}", u8::from(index + 1 < frames.len()), frame.bytes()[0] >> 2));
    }
    for frame in frames {
        let bits: String = frame.bytes()[1..].iter().map(|it| format!("{it:08b}")).collect();
        let length = BITS.get(usize::from(frame.bytes()[0] >> 3)).unwrap_or(&0);
        fields.push(bits[..*length].to_owned());
    }
    let pad = |bits: String| format!("{bits:0<0$}", bits.len().next_multiple_of(8));
    let bits = pad(fields.into_iter().map(|it| if aligned { pad(it) } else { it }).collect());
    (0..bits.len()).step_by(8).map(|at| u8::from_str_radix(&bits[at..at + 8], 2).unwrap()).collect()
}

/// The peer's RTP stream.
#[derive(Clone)]
pub(super) struct Stream {
    pub(super) payload_type: u8,
    pub(super) aligned: bool,
    pub(super) cmr: u8,
    pub(super) ssrc: u32,
    pub(super) sequence: u16,
    pub(super) timestamp: u32,
}

impl Default for Stream {
    /// Both counters wrap within the first few packets of every test.
    fn default() -> Self {
        let (sequence, timestamp) = (u16::MAX - 3, u32::MAX - 2000);
        Self { payload_type: 97, aligned: false, cmr: 15, ssrc: 0x0102_0304, sequence, timestamp }
    }
}

impl Stream {
    /// The marker is never set, as on some real devices.
    pub(super) fn packet(&mut self, frames: &[Frame]) -> Vec<u8> {
        let packet = [
            &[0x80, self.payload_type][..],
            &self.sequence.to_be_bytes(),
            &self.timestamp.to_be_bytes(),
            &self.ssrc.to_be_bytes(),
            &pack(self.cmr, frames, self.aligned),
        ];
        let packet = packet.concat();
        self.sequence = self.sequence.wrapping_add(1);
        self.timestamp = self.timestamp.wrapping_add(320 * frames.len() as u32);
        packet
    }
}

/// An RTP packet from the gateway.
#[derive(Debug)]
pub(super) struct Rtp {
    pub(super) at: Instant,
    pub(super) marker: bool,
    pub(super) payload_type: u8,
    pub(super) sequence: u16,
    pub(super) timestamp: u32,
    pub(super) ssrc: u32,
    pub(super) payload: Vec<u8>,
}

impl Rtp {
    /// The type of the first frame in a bandwidth-efficient payload.
    pub(super) fn frame_type(&self) -> u8 {
        (self.payload[0] & 7) << 1 | self.payload[1] >> 7
    }
}

impl Bench {
    pub(super) fn send_floor(&mut self, dialog: &Dialog, message: &str) {
        let (from, to) = dialog.floor_path();
        self.receive(from, to, floor_packet(message));
    }

    /// The floor messages sent in a dialog since the last look.
    pub(super) fn floor(&mut self, dialog: &Dialog) -> Vec<String> {
        let show = |bytes: &[u8]| {
            assert_eq!(bytes[1..4], [204, 0, (bytes.len() / 4 - 1) as u8]);
            assert_eq!((&bytes[8..12], bytes.len() % 4), (&b"MCPT"[..], 0));
            [words(&bytes[..1]), words(&bytes[12..])].concat().join(" ")
        };
        self.take_sent(dialog.floor_path().0).iter().map(|(_, it)| show(&it.payload)).collect()
    }

    /// The same, but only the names of the messages.
    pub(super) fn floor_names(&mut self, dialog: &Dialog) -> String {
        let names = "Request Granted Taken Deny Release Idle Revoke ? Position? Position Ack";
        let name = |it: &String| names.split(' ').nth(usize::from(unhex(it)[0] & 15)).unwrap();
        self.floor(dialog).iter().map(name).collect::<Vec<_>>().join(" ")
    }

    pub(super) fn send_rtp(&mut self, dialog: &Dialog, packet: Vec<u8>) {
        let (from, to) = dialog.speech_path();
        self.receive(from, to, packet);
    }

    /// Sends frames in real time, so many to a packet.
    pub(super) fn say(&mut self, dialog: &mut Dialog, frames: &[Frame], per_packet: usize) {
        for frames in frames.chunks(per_packet) {
            let packet = dialog.stream.packet(frames);
            self.send_rtp(dialog, packet);
            self.wait(20 * frames.len() as u64);
        }
    }

    pub(super) fn talk(&mut self, dialog: &mut Dialog, frames: usize) {
        self.say(dialog, &speech(AMR_WB, frames), 1);
    }

    /// The speech sent in a dialog since the last look.
    pub(super) fn rtp(&mut self, dialog: &Dialog) -> Vec<Rtp> {
        let read = |at, bytes: &[u8]| Rtp {
            at,
            marker: bytes[1] > 127,
            payload_type: bytes[1] & 127,
            sequence: u16::from_be_bytes([bytes[2], bytes[3]]),
            timestamp: u32::from_be_bytes(bytes[4..8].try_into().unwrap()),
            ssrc: u32::from_be_bytes(bytes[8..12].try_into().unwrap()),
            payload: bytes[12..].to_vec(),
        };
        self.take_sent(dialog.speech_path().0)
            .iter()
            .map(|(at, it)| read(*at, &it.payload))
            .collect()
    }

    /// How many of each MCPTT talker's frames the radios heard, once those spurts have ended.
    pub(super) fn on_air(&mut self) -> Vec<usize> {
        self.wait(500);
        let count = |it: &crate::Heard| it.frames.iter().filter(|it| it.1.is_some()).count();
        self.heard(P25).iter().map(|it| count(it).saturating_sub(imbe_tail())).collect()
    }

    /// Who was given the floor, in order.
    pub(super) fn talkers(&self) -> Vec<String> {
        let name = |it: &&lmr_types::journal::Record| it.talker.as_ref().map(ToString::to_string);
        self.logged(Kind::FloorGranted).iter().map(|it| name(it).unwrap_or_default()).collect()
    }
}
