//! The ISSI's bodies and RTP bytes, written and read without any of the gateway's own code.

use std::net::SocketAddr;

pub(super) use crate::tests::text::{Sip, hex, unhex};

pub(super) fn sdp(media: SocketAddr) -> String {
    let (ip, port) = (media.ip(), media.port());
    format!(
        "v=0\r\no=- 1 1 IN IP4 {ip}\r\ns=TIA-P25-Groupcall\r\nc=IN IP4 {ip}\r\nt=0 0\r\n\
         m=audio {port} RTP/AVP 100\r\na=rtpmap:100 X-TIA-P25-IMBE/8000\r\n"
    )
}

/// An SDP, with call parameters beside it if there are any.
pub(super) fn call_body(media: SocketAddr, parameters: &str) -> String {
    if parameters.is_empty() {
        return sdp(media);
    }
    format!(
        "--P25 ISSI body boundary\r\nContent-Type: application/sdp\r\n\r\n{}\r\n\
         --P25 ISSI body boundary\r\nContent-Type: application/x-tia-p25-issi\r\n\r\n{}\r\n\r\n\
         --P25 ISSI body boundary--\r\n",
        sdp(media),
        parameters.replace(' ', "\r\n")
    )
}

/// The packet types, each at its number.
const KINDS: [&str; 11] = [
    "Request",
    "Grant",
    "Progress",
    "End",
    "Start",
    "Mute",
    "Unmute",
    "Wait",
    "Deny",
    "Heartbeat",
    "Query",
];

const FRAME_TYPES: [&str; 18] = [
    "c2", "c3", "c4", "c5", "c6", "c7", "c8", "c9", "6a", "cb", "cc", "6d", "6e", "6f", "70", "71",
    "72", "73",
];

pub(super) const CLEAR_SYNC: [&str; 6] =
    ["00000000", "00000000", "00000000", "80000000", "acb8a400", "9bdc7500"];
pub(super) const AES_SYNC: [&str; 6] =
    ["12345600", "789abc00", "def01100", "84000100", "5a5a5a00", "a5a5a500"];

/// An IMBE frame that carries its own number. It is loud, so that catching up does not skip it.
pub(super) fn imbe(number: usize) -> String {
    format!("ce4021b16eb00004{number:04x}44")
}

pub(super) fn frames(numbers: impl IntoIterator<Item = usize>) -> Vec<String> {
    numbers.into_iter().map(imbe).collect()
}

/// One press of a radio's button. Its methods give RTP payloads in hex.
#[derive(Clone, Copy)]
pub(super) struct Radio {
    pub(super) tsn: u8,
    pub(super) options: u8,
    pub(super) unit: &'static str,
    pub(super) priority: u8,
    pub(super) losing: bool,
    pub(super) muted: bool,
    pub(super) sync: [&'static str; 6],
    /// Its next voice comes with a header word that says "clear", as equipment's first does.
    pub(super) has_header: bool,
    /// The number of its next frame.
    pub(super) frame: usize,
}

impl Radio {
    pub(super) const NOBODY: &str = "00000000000000";

    pub(super) fn new(tsn: u8) -> Self {
        let (unit, sync) = ("abcde002001771", CLEAR_SYNC);
        let (losing, muted, frame) = Default::default();
        Self { tsn, options: 4, unit, priority: 4, losing, muted, sync, has_header: true, frame }
    }

    pub(super) fn in_emergency(tsn: u8) -> Self {
        Self { options: 0x84, priority: 0x2f, ..Self::new(tsn) }
    }

    /// A packet with these further blocks, each with its type.
    pub(super) fn packet_with(&self, kind: &str, further: &[(u8, String)]) -> String {
        let number = KINDS.iter().position(|it| *it == kind).unwrap() as u8;
        let first = number | u8::from(self.muted) << 7;
        let tsn = self.tsn << 1 | u8::from(self.losing);
        let mut blocks = vec![(1, hex(&[first, self.options, tsn, 0]))];
        if ["Request", "Start", "Progress"].contains(&kind) {
            blocks.push((11, format!("{}{:02x}", self.unit, self.priority)));
        }
        blocks.extend_from_slice(further);
        let headers =
            blocks.iter().map(|(it, body)| format!("{:02x}{:06x}", it | 0x80, body.len() / 2));
        let bodies = blocks.iter().map(|(_, body)| body.clone());
        [format!("{:02x}", blocks.len())].into_iter().chain(headers).chain(bodies).collect()
    }

    pub(super) fn packet(&self, kind: &str) -> String {
        self.packet_with(kind, &[])
    }

    fn header_block(algorithm: u8, group: u16) -> (u8, String) {
        let indicator = if algorithm == 0x80 { "00" } else { "5a" }.repeat(9);
        (5, format!("{indicator}{algorithm:02x}000000{group:04x}f7e0ec"))
    }

    pub(super) fn header_word(&self, algorithm: u8, group: u16) -> String {
        self.packet_with("Progress", &[Self::header_block(algorithm, group)])
    }

    pub(super) fn voice_block(&mut self) -> (u8, String) {
        let (number, place) = (self.frame, self.frame % 18);
        self.frame += 1;
        let extra = match place {
            8 | 17 => "000000",
            11..=16 => self.sync[place - 11],
            _ => "",
        };
        (0, format!("{}{}0000{extra}", FRAME_TYPES[place], imbe(number)))
    }

    pub(super) fn voice(&mut self, frames: usize) -> String {
        let header = std::mem::take(&mut self.has_header).then(|| Self::header_block(0x80, 0));
        let blocks: Vec<_> =
            header.into_iter().chain((0..frames).map(|_| self.voice_block())).collect();
        self.packet_with("Progress", &blocks)
    }
}

pub(super) fn rtp(sequence: u16, payload: &str) -> Vec<u8> {
    unhex(&format!("8064 {sequence:04x} 00000000 00000002 {payload}"))
}

/// A datagram of the gateway's.
#[derive(Debug)]
pub(super) struct Rtp(pub(super) Vec<u8>);

impl Rtp {
    pub(super) fn payload(&self) -> &[u8] {
        &self.0[12..]
    }

    pub(super) fn blocks(&self, wanted: u8) -> Vec<&[u8]> {
        let (headers, mut bodies) = self.0[13..].split_at(4 * usize::from(self.0[12] & 0x3f));
        let block = |header: &[u8]| {
            let body = bodies.split_off(..usize::from(header[3])).unwrap();
            (header[0] == 0x80 | wanted).then_some(body)
        };
        headers.chunks(4).filter_map(block).collect()
    }

    pub(super) fn kind(&self) -> &'static str {
        KINDS[usize::from(self.blocks(1)[0][0] & 0x7f)]
    }

    pub(super) fn tsn(&self) -> u8 {
        self.blocks(1)[0][2] >> 1
    }

    /// Such as `Grant 2`, or `Heartbeat 2 muted`.
    pub(super) fn summary(&self) -> String {
        let muted = if self.blocks(1)[0][0] & 0x80 == 0 { "" } else { " muted" };
        format!("{} {}{muted}", self.kind(), self.tsn())
    }

    /// Service options, unit and transmit priority.
    pub(super) fn label(&self) -> String {
        let word = self.blocks(11)[0];
        format!("{:02x} {} {:02x}", self.blocks(1)[0][1], hex(&word[..7]), word[7])
    }

    /// Each IMBE frame, or `lost` for one that is marked so.
    pub(super) fn voice(&self) -> Vec<String> {
        let frame = |it: &[u8]| if it[12] & 1 == 0 { hex(&it[1..12]) } else { "lost".to_owned() };
        self.blocks(0).into_iter().map(frame).collect()
    }
}
