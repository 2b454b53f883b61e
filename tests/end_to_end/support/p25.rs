//! A P25 system's end of a group call on the ISSI.

use std::net::SocketAddr;

use codecs::{Codec, Frame};

use super::sip::{Content, Dialog, Message, Peer};
use super::site::{Host, Site};
use super::wire::{Port, Rtp};
use super::{speech, wait_for};

pub const GROUP: &str = "sip:abcde0020001@p25dr;user=TIA-P25-SG";
pub const NORMAL: &str = "4;a";
pub const EMERGENCY: &str = "10;e";

/// The radio that talks, and the MCPTT ID that the gateway should give it.
const RADIO: u64 = 0x00ab_cde0_0200_1771;
pub const RADIO_AS_USER: &str = "sip:abcde002001771@iwf.rail.example";

/// The unit id that the site gives to the control centre.
pub const CONTROL: u64 = 0x00ab_cde0_0200_0001;

const VOICE_BLOCK: u8 = 0;
const PACKET_TYPE_BLOCK: u8 = 1;
const HEADER_BLOCK: u8 = 5;
const PTT_BLOCK: u8 = 11;

/// The algorithm that the header word of clear voice names.
const CLEAR: u8 = 0x80;

#[derive(Clone, Copy, Debug)]
pub enum Ptt {
    Request = 0,
    Grant = 1,
    Progress = 2,
    End = 3,
    Start = 4,
}

pub fn peer(site: &Site) -> Peer {
    Peer::new(site, Host::P25, site.issi())
}

pub fn description(port: &Port) -> Content {
    let number = port.address.port();
    let audio = format!("m=audio {number} RTP/AVP 100\r\na=rtpmap:100 X-TIA-P25-IMBE/8000\r\n");
    Content::default().sdp(port, &audio)
}

/// The blocks of one RTP payload, each with its type.
pub struct Blocks(Vec<(u8, Vec<u8>)>);

impl Blocks {
    pub fn of(packet: &[u8]) -> Self {
        let payload = &packet[Rtp::HEADER..];
        let (headers, mut rest) = payload[1..].split_at(usize::from(payload[0] & 0x3f) * 4);
        let block = |header: &[u8]| {
            let length = usize::from(u16::from_be_bytes([header[2], header[3]]) & 0x3ff);
            (header[0] & 0x7f, rest.split_off(..length).unwrap().to_vec())
        };
        Self(headers.chunks(4).map(block).collect())
    }

    /// A packet of the radio's spurt number `spurt`, perhaps with a frame and its place in the spurt.
    pub fn payload(kind: Ptt, spurt: u8, voice: Option<(usize, &Frame)>) -> Vec<u8> {
        let mut blocks = vec![(PACKET_TYPE_BLOCK, vec![kind as u8, 4, spurt << 1, 0])];
        if !matches!(kind, Ptt::End) {
            blocks.push((PTT_BLOCK, (RADIO << 8 | 4).to_be_bytes().into()));
        }
        if let Some((0, _)) = voice {
            blocks.push((HEADER_BLOCK, [&[0; 9][..], &[CLEAR], &[0; 8]].concat()));
        }
        blocks.extend(voice.map(|(index, frame)| (VOICE_BLOCK, voice_block(index, frame))));
        let headers = blocks.iter().flat_map(|(kind, it)| [0x80 | kind, 0, 0, it.len() as u8]);
        let bodies = blocks.iter().flat_map(|(_, block)| block.iter().copied());
        [blocks.len() as u8].into_iter().chain(headers).chain(bodies).collect()
    }

    fn all(&self, kind: u8) -> impl Iterator<Item = &[u8]> {
        self.0.iter().filter(move |it| it.0 == kind).map(|it| &it.1[..])
    }

    pub fn is(&self, kind: Ptt) -> bool {
        self.all(PACKET_TYPE_BLOCK).any(|block| block[0] & 0x7f == kind as u8)
    }

    pub fn talker(&self) -> u64 {
        u64::from_be_bytes(self.all(PTT_BLOCK).next().unwrap().try_into().unwrap()) >> 8
    }

    pub fn voice(&self) -> Vec<Frame> {
        self.all(VOICE_BLOCK).map(|block| Frame::new(Codec::Imbe, &block[1..12]).unwrap()).collect()
    }
}

/// A clear voice block at its place in the superframe of 18.
fn voice_block(index: usize, frame: &Frame) -> Vec<u8> {
    let place = (index % 18) as u8;
    let (frame_type, extra): (u8, &[u8]) = match place {
        0..=7 | 9 | 10 => (0xc2 + place, &[]),
        8 | 17 => (0x62 + place, &[0; 3]),
        14 => (0x62 + place, &[0x80, 0, 0, 0]),
        15 => (0x62 + place, &[0xac, 0xb8, 0xa4, 0]),
        16 => (0x62 + place, &[0x9b, 0xdc, 0x75, 0]),
        _ => (0x62 + place, &[0; 4]),
    };
    [&[frame_type], frame.bytes(), &[0, 0], extra].concat()
}

pub struct Call {
    pub dialog: Dialog,
    /// The gateway's INVITE, or its 200.
    pub setup: Message,
    pub media_to: SocketAddr,
    port: Port,
    rtp: Rtp,
    /// The transmission sequence number of our latest spurt.
    spurt: u8,
}

impl Call {
    #[track_caller]
    pub fn place(peer: &mut Peer, priority: &str) -> Self {
        let (port, mut dialog) = (peer.port.sibling(), Dialog::new(GROUP, GROUP));
        let offer = description(&port).header("Priority", priority);
        let answer = peer.request(&mut dialog, "INVITE", offer);
        Self::new(port, dialog, answer)
    }

    #[track_caller]
    pub fn answer(peer: &mut Peer) -> Self {
        let port = peer.port.sibling();
        let invite = peer.answer(description(&port));
        Self::new(port, Dialog::answering(&invite), invite)
    }

    fn new(port: Port, dialog: Dialog, setup: Message) -> Self {
        let rtp = Rtp { payload_type: 100, ssrc: 2, ticks_per_packet: 160, sent: 0 };
        Self { dialog, media_to: setup.media("audio"), setup, port, rtp, spurt: 0 }
    }

    #[track_caller]
    pub fn change_priority(&mut self, peer: &mut Peer, priority: &str) {
        let offer = description(&self.port).header("Priority", priority);
        peer.request(&mut self.dialog, "INVITE", offer);
    }

    /// Answers a re-INVITE, and returns it.
    #[track_caller]
    pub fn accept_change(&self, peer: &mut Peer) -> Message {
        peer.answer(description(&self.port))
    }

    fn send(&mut self, kind: Ptt, voice: Option<(usize, &Frame)>) {
        self.port.send(self.media_to, &self.rtp.packet(&Blocks::payload(kind, self.spurt, voice)));
    }

    /// Waits for a packet, passing over those of other kinds.
    #[track_caller]
    pub fn expect(&self, kind: Ptt) -> Blocks {
        wait_for(&format!("PTT {kind:?}"), || {
            let packets = std::iter::from_fn(|| self.port.receive());
            packets.map(|packet| Blocks::of(&packet)).find(|blocks| blocks.is(kind))
        })
    }

    pub fn next_packet(&self) -> Option<Blocks> {
        self.port.receive().map(|packet| Blocks::of(&packet))
    }

    pub fn press(&mut self) {
        self.spurt += 2;
        self.send(Ptt::Request, None);
    }

    pub fn say(&mut self, frames: &[Frame]) {
        for (index, frame) in speech::paced(frames).enumerate() {
            self.send(Ptt::Progress, Some((index, frame)));
        }
    }

    pub fn release(&mut self) {
        self.send(Ptt::End, None);
    }

    /// The voice of the gateway's next over, once that has ended.
    #[track_caller]
    pub fn hear_over(&self) -> Vec<Frame> {
        let mut heard = Vec::new();
        wait_for("the end of an over", || {
            let blocks = self.next_packet()?;
            heard.extend(blocks.voice());
            blocks.is(Ptt::End).then_some(())
        });
        heard
    }

    #[track_caller]
    pub fn hear(&self, count: usize) -> Vec<Frame> {
        let mut frames = Vec::new();
        while frames.len() < count {
            frames.extend(self.expect(Ptt::Progress).voice());
        }
        frames
    }
}
