//! The parsers of packets and byte streams, each on its own.

use std::fmt::Debug;

use bytes::{Bytes, BytesMut};
use codecs::amr_wb::{self, Packing};
use lmr_mcptt::floor::message::FloorMessage;
use lmr_mcptt::info::Info;
use lmr_mcptt::mcdata::Envelope;
use lmr_sip::digest::{self, Answers, Claim};
use lmr_sip::{Framer, Message, Method};
use lmr_types::net::{Packet, Transport};
use lmr_wire::rtp::RtpPacket;
use lmr_wire::srtp::Crypto;
use lmr_wire::tetra::{lip, sds};

pub(super) fn sip(input: &[u8]) {
    let (payload, address) = (Bytes::copy_from_slice(input), ([127, 0, 0, 1], 5060).into());
    let packet = Packet { transport: Transport::Udp, local: address, remote: address, payload };
    let message = match Message::parse(packet.payload.clone()) {
        Ok(message) => message,
        Err(malformed) => return drop(malformed.reply(&packet)),
    };
    let _ = (message.via_host(), message.branch(), message.tag("From"), message.tag("To"));
    let _ = (message.uri_in("Contact"), Info::of(&message), Envelope::of(&message));
    let claim =
        Claim { user: "u", password: "p", method: &Method::Invite, uri: "sip:u", cnonce: "c" };
    let mut answers = Answers::default();
    answers.learn(&message);
    answers.sign(&claim);
    assert!(answers.headers().all(|(_, value)| !value.contains(['\r', '\n'])));
    let _ = message.header("Authorization").map(|it| digest::verify(it, "r", &claim));
}

/// What could be read is written as something that reads the same.
pub(super) fn packets(input: &[u8]) {
    let rtp = RtpPacket::parse(&Bytes::copy_from_slice(input));
    let payload = rtp.as_ref().map_or(input, |it| &it.payload);
    for message in FloorMessage::parse_all(input).into_iter().flatten() {
        // An empty field of id 0 at the end reads as padding.
        let again = FloorMessage::parse_all(&message.to_bytes()).expect("we can read our own");
        assert!(matches!(&again[..], [it] if message.fields.starts_with(&it.fields)));
    }
    if let Ok(it) = lmr_wire::p25::payload::Payload::parse(payload) {
        assert_eq!(lmr_wire::p25::payload::Payload::parse(&it.to_bytes()).ok(), Some(it));
    }
    for packing in [Packing::OctetAligned, Packing::BandwidthEfficient] {
        if let Ok(it) = amr_wb::Payload::parse(payload, packing) {
            assert_eq!(amr_wb::Payload::parse(&it.to_bytes(packing), packing).ok(), Some(it));
        }
    }
    if let Ok(it) = lmr_wire::brew::message::Message::parse(input) {
        drop(it.to_bytes());
    }
    drop(lmr_v24::record::Record::parse(input).map(|it| it.to_bytes()));
    drop(sds::Sds::parse(input));
    let _ = lip::Report::parse(input).map(|it| (it.fix(), it.is_emergency()));
    let _ = Crypto::parse(&String::from_utf8_lossy(input));
}

/// A stream reads the same whole as in pieces.
pub(super) fn streams(input: &[u8]) {
    in_any_pieces(input, |pieces| {
        let mut parser = lmr_pei::parser::Parser::default();
        pieces.flat_map(|piece| parser.push(piece)).collect()
    });
    in_any_pieces(input, |pieces| {
        let (mut deframer, mut frames) = (lmr_v24::host::Deframer::default(), Vec::new());
        for piece in pieces {
            deframer.push(piece);
            frames.extend(std::iter::from_fn(|| deframer.pop()));
        }
        frames
    });
    in_any_pieces(input, |mut pieces| {
        let (mut deframer, mut frames) = (lmr_wire::brew::frames::Deframer::default(), Vec::new());
        let _ = pieces.try_for_each(|piece| {
            deframer.push(piece);
            drain(&mut frames, || deframer.pop())
        });
        frames
    });
    in_any_pieces(input, |mut pieces| {
        let (mut framer, mut buffer, mut messages) = (Framer::default(), BytesMut::new(), vec![]);
        let _ = pieces.try_for_each(|piece| {
            buffer.extend(piece);
            drain(&mut messages, || framer.decode(&mut buffer))
        });
        messages
    });
    let _ = lmr_brew::http::request(input)
        .map(|it| it.map(|it| lmr_brew::http::switching_protocols(&it)));
    let _ = lmr_brew::http::response(input);
}

fn in_any_pieces<T: PartialEq + Debug>(input: &[u8], read: fn(std::slice::Chunks<u8>) -> Vec<T>) {
    assert_eq!(read(input.chunks(usize::MAX)), read(input.chunks(1 + input.len() % 7)));
}

fn drain<T, E>(all: &mut Vec<T>, mut next: impl FnMut() -> Result<Option<T>, E>) -> Result<(), E> {
    while let Some(item) = next()? {
        all.push(item);
    }
    Ok(())
}
