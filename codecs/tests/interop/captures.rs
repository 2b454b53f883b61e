//! AMR-WB payloads as real phones send them.

use std::process::Command;

use lmr_codecs::Codec;
use lmr_codecs::amr_wb::{Mode, Packing, Payload};

use crate::outside::{decode, from_hex, lines, run, trace};

/// The payloads of the RTP packets that pass a display filter.
fn payloads(capture: &str, filter: &str) -> Vec<Vec<u8>> {
    let text = run(Command::new("tshark")
        .args(["-n", "--enable-heuristic", "rtp_udp", "-Y", filter])
        .args(["-T", "fields", "-e", "rtp.payload", "-r"])
        .arg(trace(capture)));
    lines(&text).map(from_hex).collect()
}

/// Counts the speech and DTX frames of a stream, which must be written back the same, decode to
/// sound, and fail as the other packing.
fn check(
    payloads: &[Vec<u8>],
    packing: Packing,
    other: Packing,
    cmr: Option<Mode>,
) -> (usize, usize) {
    let mut frames = Vec::new();
    for bytes in payloads {
        let payload = Payload::parse(bytes, packing).unwrap();
        assert_eq!(payload.cmr, cmr);
        assert_eq!(&payload.to_bytes(packing), bytes);
        assert!(Payload::parse(bytes, other).is_err());
        frames.extend(payload.frames);
    }
    assert!(!decode(Codec::AmrWb, &frames).is_quiet());
    let speech = frames.iter().filter(|frame| frame.amr_mode() == Mode::new(8)).count();
    (speech, frames.iter().filter(|frame| frame.is_dtx()).count())
}

#[test]
#[ignore = "needs LMR_TRACES and tshark"]
fn bandwidth_efficient_payloads_from_a_volte_phone_are_understood() {
    let stream = payloads("rtp/volte-amrwb-be-rtp-only.pcap", "rtp && udp.srcport == 1242");
    assert_eq!(check(&stream, Packing::BandwidthEfficient, Packing::OctetAligned, None), (91, 28));
}

#[test]
#[ignore = "needs LMR_TRACES and tshark"]
fn octet_aligned_payloads_from_ekiga_are_understood() {
    let stream = payloads("rtp/ekiga-amrwb-oa.pcap", "rtp.ssrc == 0xf7050fb8 && !icmp");
    let counts = check(&stream, Packing::OctetAligned, Packing::BandwidthEfficient, Mode::new(8));
    assert_eq!(counts, (395, 0));
}
