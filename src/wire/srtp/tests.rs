//! The cipher against libsrtp's test vectors, and an SRTP context against bad input.

use bytes::Bytes;
use lmr_types::net::{Packet, Transport};

use super::*;

fn hex(text: &str) -> Vec<u8> {
    (0..text.len())
        .step_by(2)
        .map(|at| u8::from_str_radix(&text[at..at + 2], 16).unwrap())
        .collect()
}

fn key(byte: u8) -> Crypto {
    Crypto { tag: 1, key: MasterKey([byte; 30]) }
}

fn srtp_context(ours: u8, theirs: u8) -> SrtpContext {
    let mut srtp_context = SrtpContext::new(key(ours).key).unwrap();
    srtp_context.agree(key(theirs)).unwrap();
    srtp_context
}

fn packet(payload: impl Into<Bytes>) -> Packet {
    let address = "127.0.0.1:4000".parse().unwrap();
    Packet { transport: Transport::Udp, local: address, remote: address, payload: payload.into() }
}

fn rtp(sequence: u16) -> Vec<u8> {
    [&[0x80, 8], &sequence.to_be_bytes()[..], &[0; 4], &[7; 4], b"voice"].concat()
}

const FLOOR_REQUEST: &[u8] = b"\x80\xcc\x00\x02\x07\x07\x07\x07MCPT";

#[test]
fn packets_come_out_as_libsrtp_makes_them() {
    // The master key and salt of RFC 3711, B.3.
    let key = hex("e1f97a0d3e018be0d64fa32c06de41390ec675ad498afeebb6960b3aabe6");
    let key = MasterKey(key.try_into().unwrap());
    for (header, sealed) in [
        ("800f1234decafbadcafebabe", "4e55dc4ce79978d88ca4d215949d2402b78d6acc99ea179b8dbb"),
        ("81c8000bcafebabe", "7128035be487b9bdbef89041f977a5a880000001993e08cd54d6c1230798"),
    ] {
        let (clear, sealed) =
            ([hex(header), vec![0xab; 16]].concat(), [hex(header), hex(sealed)].concat());
        assert_eq!(SrtpContext::new(key).unwrap().seal(&clear).unwrap(), sealed);
        assert_eq!(Opener::new(key).unwrap().open(&sealed).unwrap(), clear);
    }
}

#[test]
fn a_packet_opens_once_even_if_its_key_is_given_again() {
    let (mut sender, mut receiver) = (srtp_context(1, 2), srtp_context(2, 1));
    for clear in [&rtp(9), FLOOR_REQUEST] {
        let sealed = packet(sender.seal(clear).unwrap());
        assert_eq!(receiver.open(&sealed).unwrap().unwrap(), clear);
        for again in [1, 3, 1] {
            receiver.agree(key(again)).unwrap();
            assert!(receiver.open(&sealed).is_err());
        }
    }
}

#[test]
fn a_stream_goes_on_through_a_wrap_and_a_change_of_key() {
    let (mut old, mut new, mut receiver) =
        (srtp_context(1, 2), srtp_context(3, 2), srtp_context(2, 1));
    for sequence in [65_534, 65_535, 0, 1] {
        assert!(receiver.open(&packet(old.seal(&rtp(sequence)).unwrap())).is_ok());
    }
    receiver.agree(key(3)).unwrap();
    assert!(receiver.open(&packet(new.seal(&rtp(3)).unwrap())).is_ok());
    assert!(receiver.open(&packet(old.seal(&rtp(2)).unwrap())).is_ok());
}

#[test]
fn nothing_cut_short_or_changed_is_opened() {
    let (mut sender, mut receiver) = (srtp_context(1, 2), srtp_context(2, 1));
    for clear in [&rtp(9), FLOOR_REQUEST] {
        let sealed = sender.seal(clear).unwrap();
        for at in 0..sealed.len() {
            assert!(receiver.open(&packet(sealed.slice(..at))).is_err());
            for change in 1..=u8::MAX {
                let mut changed = sealed.to_vec();
                changed[at] ^= change;
                assert!(receiver.open(&packet(changed)).is_err());
            }
        }
        assert!(receiver.open(&packet(sealed)).is_ok());
    }
}

#[test]
fn random_header_extensions_are_refused() {
    let (mut rng, mut receiver) = (fastrand::Rng::with_seed(1), srtp_context(2, 1));
    for _ in 0..50_000 {
        let mut bytes = rtp(1)[..12].to_vec();
        bytes[0] = 0x90;
        bytes.extend(rng.choice([[0xbe, 0xde], [0x10, 0], [1, 2]]).unwrap());
        bytes.extend([0, rng.u8(..6)]);
        bytes.extend((0..rng.usize(..40)).map(|_| rng.u8(..) >> rng.u8(..8)));
        assert!(receiver.open(&packet(bytes)).is_err());
    }
}

#[test]
fn only_so_much_waits_for_a_key() {
    let mut receiver = SrtpContext::new(key(2).key).unwrap();
    let kept = (0..500).filter(|&it| matches!(receiver.open(&packet(rtp(it))), Ok(None))).count();
    assert_eq!((kept, receiver.agree(key(1)).unwrap().len()), (100, 100));
}

#[test]
fn an_attribute_is_taken_only_if_all_of_it_can_be_honoured() {
    let inline = format!("inline:{}", "AQEB".repeat(10));
    for rest in ["", "|2^31", "|1048576 WSH=64", " -x"] {
        let parsed = Crypto::parse(&format!("7 {SUITE} {inline}{rest}"));
        assert_eq!(parsed, Some(Crypto { tag: 7, ..key(1) }), "{rest}");
    }
    for rest in ["|2^20|1:4", "|1:4", " UNENCRYPTED_SRTP", " KDR=4", "AQEB", &format!(";{inline}")]
    {
        assert_eq!(Crypto::parse(&format!("7 {SUITE} {inline}{rest}")), None, "{rest}");
    }
    assert_eq!(Crypto::parse(&format!("7 AES_CM_128_HMAC_SHA1_32 {inline}")), None);
    assert_eq!(format!("{:?}", key(1).key), "MasterKey(..)");
}
