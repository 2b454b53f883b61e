//! An MCPTT user's end of a group call (TS 24.379, TS 24.380).

use std::net::SocketAddr;

use codecs::{Codec, Frame};

use super::sip::{Content, Dialog, Message, Peer};
use super::site::{Host, Site};
use super::wire::{Port, Rtp};
use super::{speech, wait_for};

pub const GROUP: &str = "sip:yard@iwf.rail.example";
pub const CONTROL: &str = "sip:control@rail.example";
pub const IS_EMERGENCY: &str = "<emergency-ind><mcpttBoolean>true</mcpttBoolean></emergency-ind>";

/// Payload types as the gateway offers them, so that one description serves as offer and answer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Packing {
    BandwidthEfficient = 97,
    OctetAligned = 98,
}

/// RTCP subtypes of floor control.
#[derive(Clone, Copy, Debug)]
pub enum Floor {
    Request = 0,
    Granted = 1,
    Taken = 2,
    Deny = 3,
    Release = 4,
    Idle = 5,
    Revoke = 6,
    QueuePositionRequest = 8,
    QueuePositionInfo = 9,
    Ack = 10,
    ReleaseMultiTalker = 15,
    GrantedWantingAck = 17,
    ReleaseWantingAck = 20,
}

pub fn peer(site: &Site) -> Peer {
    Peer::new(site, Host::Mcptt, site.sip(Host::Gateway))
}

/// Adds the mcptt-info of a request by `user` about `group`, with any further elements.
pub fn with_info(content: Content, group: &str, user: &str, more: &str) -> Content {
    let body = format!(
        "<mcpttinfo xmlns=\"urn:3gpp:ns:mcpttInfo:1.0\"><mcptt-Params>\
         <mcptt-request-uri><mcpttURI>{group}</mcpttURI></mcptt-request-uri>\
         <mcptt-calling-user-id><mcpttURI>{user}</mcpttURI></mcptt-calling-user-id>\
         {more}</mcptt-Params></mcpttinfo>"
    );
    content.part("application/vnd.3gpp.mcptt-info+xml", body)
}

/// What a PUBLISH and a SUBSCRIBE about a user's affiliation have in common.
pub fn about_affiliation(group: &str, user: &str) -> Content {
    let content = with_info(Content::default(), group, user, "");
    content.header("Event", "presence").header("Expires", u32::MAX)
}

#[track_caller]
pub fn affiliate(peer: &mut Peer, group: &str, user: &str) {
    let wish = format!(
        "<presence xmlns=\"urn:ietf:params:xml:ns:pidf\" xmlns:m=\"urn:3gpp:ns:mcpttPresInfo:1.0\" \
         entity=\"{group}\"><tuple id=\"{user}\"><status><m:affiliation client=\"desk\"/></status>\
         </tuple></presence>"
    );
    let content = about_affiliation(group, user).part("application/pidf+xml", wish);
    peer.request(&mut Dialog::new(user, group), "PUBLISH", content);
}

/// A user's two media ports, before there is a call.
pub struct Handset {
    speech: Port,
    floor: Port,
    pub user: &'static str,
    pub packing: Packing,
    pub floor_options: &'static str,
}

impl Handset {
    pub fn new(peer: &Peer) -> Self {
        Self {
            speech: peer.port.sibling(),
            floor: peer.port.sibling(),
            user: CONTROL,
            packing: Packing::OctetAligned,
            floor_options: "mc_queueing;mc_priority=255",
        }
    }

    pub fn description(&self) -> Content {
        let (speech, floor) = (self.speech.address.port(), self.floor.address.port());
        let (number, aligned) = (self.packing as u8, self.packing == Packing::OctetAligned);
        let sections = format!(
            "m=audio {speech} RTP/AVP {number}\r\na=rtpmap:{number} AMR-WB/16000\r\n\
             a=fmtp:{number} octet-align={}\r\n\
             m=application {floor} udp MCPTT\r\na=fmtp:MCPTT {}\r\n",
            u8::from(aligned),
            self.floor_options
        );
        Content::default().sdp(&self.speech, &sections)
    }

    #[track_caller]
    pub fn call(self, peer: &mut Peer) -> Call {
        self.call_group(peer, GROUP, "")
    }

    /// `more` is further elements for the mcptt-info.
    #[track_caller]
    pub fn call_group(self, peer: &mut Peer, group: &str, more: &str) -> Call {
        self.call_at(peer, group, group, more)
    }

    /// The same, with `target` in the headers.
    #[track_caller]
    pub fn call_at(self, peer: &mut Peer, target: &str, group: &str, more: &str) -> Call {
        let mut dialog = Dialog::new(self.user, target);
        let offer = with_info(self.description(), group, self.user, more);
        let answer = peer.request(&mut dialog, "INVITE", offer);
        self.in_call(dialog, answer)
    }

    #[track_caller]
    pub fn answer(self, peer: &mut Peer) -> Call {
        let invite = peer.answer(self.description());
        self.in_call(Dialog::answering(&invite), invite)
    }

    fn in_call(self, dialog: Dialog, setup: Message) -> Call {
        let rtp = Rtp { payload_type: self.packing as u8, ssrc: 7, ticks_per_packet: 320, sent: 0 };
        let (speech_to, floor_to) = (setup.media("audio"), setup.media("application"));
        Call { handset: self, dialog, setup, speech_to, floor_to, rtp }
    }
}

pub struct Call {
    pub handset: Handset,
    pub dialog: Dialog,
    /// The gateway's INVITE, or its 200.
    pub setup: Message,
    pub speech_to: SocketAddr,
    pub floor_to: SocketAddr,
    rtp: Rtp,
}

impl Call {
    /// `fields` are whole, padding included.
    pub fn send_floor(&self, kind: Floor, fields: &[u8]) {
        let header = [0x80 | kind as u8, 204, 0, 2 + fields.len() as u8 / 4];
        let packet = [&header, &self.rtp.ssrc.to_be_bytes(), b"MCPT", fields].concat();
        self.handset.floor.send(self.floor_to, &packet);
    }

    /// Waits for a floor message, passing over those of other kinds, and returns its fields.
    #[track_caller]
    pub fn expect_floor(&self, kind: Floor) -> Vec<u8> {
        let is_it = |packet: &Vec<u8>| packet[0] & 0x0f == kind as u8 && &packet[8..12] == b"MCPT";
        let mut packet = wait_for(&format!("Floor {kind:?}"), || {
            std::iter::from_fn(|| self.handset.floor.receive()).find(is_it)
        });
        packet.split_off(12)
    }

    #[track_caller]
    pub fn take_floor(&self) {
        self.send_floor(Floor::Request, &[]);
        self.expect_floor(Floor::Granted);
    }

    /// Waits for Floor Taken, and returns the Granted Party's Identity.
    #[track_caller]
    pub fn talker(&self) -> String {
        let mut fields = &self.expect_floor(Floor::Taken)[..];
        while fields[0] != 4 {
            fields = &fields[(2 + usize::from(fields[1])).next_multiple_of(4)..];
        }
        String::from_utf8(fields[2..][..fields[1].into()].to_vec()).unwrap()
    }

    /// Sends octet-aligned packets: a stored frame behind an empty mode request.
    pub fn say(&mut self, frames: &[Frame]) {
        for frame in speech::paced(frames) {
            let packet = self.rtp.packet(&[&[0xf0], frame.bytes()].concat());
            self.handset.speech.send(self.speech_to, &packet);
        }
    }

    /// Lets go of the floor.
    pub fn release(&self) {
        self.send_floor(Floor::Release, &[]);
    }

    /// The payload of a speech packet that has arrived.
    pub fn payload(&self) -> Option<Vec<u8>> {
        let mut packet = self.handset.speech.receive()?;
        assert_eq!(packet[1] & 0x7f, self.rtp.payload_type);
        Some(packet.split_off(Rtp::HEADER))
    }

    /// Waits for so many octet-aligned packets of one frame each.
    #[track_caller]
    pub fn hear(&self, count: usize) -> Vec<Frame> {
        let payload = |index| wait_for(&format!("AMR-WB frame {index}"), || self.payload());
        (0..count).map(|index| Frame::new(Codec::AmrWb, &payload(index)[1..]).unwrap()).collect()
    }
}
