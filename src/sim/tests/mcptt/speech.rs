//! AMR-WB over RTP, in and out.

use codecs::amr_wb::Mode;
use codecs::{Codec, Format, Frame};

use super::*;

fn with_fmtp(parameters: &str) -> String {
    format!("{AMR}\r\na=fmtp:97 {parameters}")
}

/// Alice has the floor, and Bob listens with this audio section.
fn relay_to(audio: &str) -> (Bench, Dialog, Dialog) {
    let mut b = bench("", &[]);
    let bob = b.call(Terms { audio, ..BOB });
    let alice = b.call(ALICE.talking());
    (b, alice, bob)
}

fn payloads(packets: &[Rtp]) -> Vec<Vec<u8>> {
    packets.iter().map(|it| it.payload.clone()).collect()
}

fn one_each(frames: &[Frame], aligned: bool) -> Vec<Vec<u8>> {
    frames.chunks(1).map(|frame| pack(15, frame, aligned)).collect()
}

/// Each packet's place in the stream, in frames by its timestamp.
fn places(packets: &[Rtp]) -> Vec<u32> {
    packets.iter().map(|it| it.timestamp.wrapping_sub(packets[0].timestamp) / 320).collect()
}

fn radio_to_bob(frmcs: &str, audio: &str, frames: usize) -> Vec<Rtp> {
    let site = Site { frmcs, crew: BOB_IS_MEMBER, ..Site::default() };
    let mut b = Bench::new(site, &[(200, CREW, "operation", frames)]);
    let bob = b.answer(Terms { audio, ..BOB });
    b.wait(20 * frames as u64 + 500);
    b.rtp(&bob)
}

#[test]
fn octet_align_is_repeated_in_the_answer_and_followed_both_ways() {
    let (mut b, mut alice, mut bob) = relay_to(&with_fmtp("octet-align=1"));
    assert!(bob.opening.has("a=fmtp:97 octet-align=1;") && !alice.opening.has("octet-align"));
    let frames = speech(AMR_WB, 10);
    b.say(&mut alice, &frames, 1);
    assert_eq!(payloads(&b.rtp(&bob)), one_each(&frames, true));
    bob.stream.aligned = true;
    b.send_floor(&bob, "80 00020900");
    b.say(&mut bob, &frames, 1);
    assert_eq!(payloads(&b.rtp(&alice)), one_each(&frames, false));
}

#[test]
fn what_we_send_is_a_payload_form_and_never_the_storage_form() {
    for (audio, number, start, length) in
        [(AMR, 97, [0xf1, 0x40], 33), ("98", 98, [0xf0, 0x14], 34)]
    {
        let packets = radio_to_bob("", audio, 20);
        assert_eq!(places(&packets), Vec::from_iter(0..20));
        for (it, index) in packets.iter().zip(0..) {
            assert_eq!(
                (it.payload_type, it.payload.len(), it.marker),
                (number, length, index == 0)
            );
            assert_eq!(
                [it.payload[0], it.payload[1] & if number == 97 { 0xc0 } else { 0xff }],
                start
            );
            assert_eq!(it.sequence.wrapping_sub(packets[0].sequence), index);
        }
    }
}

#[test]
fn an_unnamed_payload_type_is_taken_for_amr_wb_unless_another_is_named_so() {
    let named = "101 104\r\na=rtpmap:104 amr-wb/16000";
    for (audio, chosen) in [("99", "RTP/AVP 99\r"), (named, "RTP/AVP 104\r")] {
        bench("", &[]).call(Terms { audio, ..ALICE }).opening.expect(&[chosen]);
    }
}

#[test]
fn several_frames_in_a_packet_are_all_played_in_order() {
    for per_packet in [2, 5, 12] {
        let (mut b, mut alice, bob) = relay_to(AMR);
        let frames = speech(AMR_WB, 60);
        b.say(&mut alice, &frames, per_packet);
        b.send_floor(&alice, RELEASE);
        assert_eq!(b.on_air(), [60]);
        let packets = b.rtp(&bob);
        assert_eq!(payloads(&packets), one_each(&frames, false));
        assert_eq!(places(&packets), Vec::from_iter(0..60));
    }
}

#[test]
fn we_fill_packets_up_to_maxptime_and_send_the_remainder_at_the_end() {
    let packets =
        radio_to_bob("amr_wb.frames_per_packet = 4", &format!("{AMR}\r\na=maxptime:60"), 10);
    assert_eq!(places(&packets), [0, 3, 6, 9]);
    assert_eq!(Vec::from_iter(packets.iter().map(|it| it.payload.len())), [98, 98, 98, 33]);
}

#[test]
fn held_speech_is_encoded_within_the_mode_set_of_a_late_answer() {
    let mut b = bench(BOB_IS_MEMBER, &[(200, CREW, "operation", 20)]);
    b.wait(400);
    let bob = b.answer(Terms { audio: &with_fmtp("mode-set=0,1"), ..BOB });
    b.wait(1000);
    assert_eq!(Vec::from_iter(b.rtp(&bob).iter().map(Rtp::frame_type)), [1; 20]);
}

#[test]
fn relayed_speech_is_transcoded_only_for_a_listener_whose_mode_set_excludes_it() {
    let (mut b, mut alice, bob) = relay_to(&with_fmtp("mode-set=0,2"));
    bob.opening.expect(&["mode-set=0,2;"]);
    let carol = b.call(CAROL);
    let frames = speech(Format::AmrWb { mode: Mode::new(8).unwrap(), dtx: false }, 10);
    b.say(&mut alice, &frames, 1);
    assert_eq!(Vec::from_iter(b.rtp(&bob).iter().map(Rtp::frame_type)), [2; 10]);
    assert_eq!(payloads(&b.rtp(&carol)), one_each(&frames, false));
}

#[test]
fn a_mode_request_holds_until_it_is_lifted_and_draws_no_revoke() {
    let (mut b, mut alice, mut bob) = relay_to(AMR);
    for (cmr, mode) in [(0, 0), (8, 2), (1, 1), (15, 2)] {
        bob.stream.cmr = cmr;
        b.say(&mut bob, &[Frame::amr_no_data()], 1);
        b.talk(&mut alice, 5);
        assert_eq!(Vec::from_iter(b.rtp(&bob).iter().map(Rtp::frame_type)), [mode; 5]);
    }
    assert_eq!(b.floor_names(&bob), "Taken");
}

#[test]
fn sid_and_no_data_within_a_spurt_keep_the_timing() {
    for sends_no_data in [false, true] {
        let (mut b, mut alice, bob) = relay_to(AMR);
        let sid = Frame::new(Codec::AmrWb, &[9 << 3 | 4, 0, 0, 0, 0, 2]).unwrap();
        b.talk(&mut alice, 5);
        for place in 0..44 {
            if place % 8 == 0 {
                b.say(&mut alice, std::slice::from_ref(&sid), 1);
            } else if sends_no_data {
                b.say(&mut alice, &[Frame::amr_no_data()], 1);
            } else {
                alice.stream.timestamp = alice.stream.timestamp.wrapping_add(320);
                b.wait(20);
            }
        }
        b.talk(&mut alice, 2);
        b.send_floor(&alice, RELEASE);
        assert_eq!(b.on_air(), [51]);
        let on_air = &b.heard(P25)[0].frames[..49];
        assert!(on_air.windows(2).all(|it| it[1].0.since(it[0].0) <= ms(40)));
        let packets = b.rtp(&bob);
        assert_eq!(places(&packets), [0, 1, 2, 3, 4, 5, 13, 21, 29, 37, 45, 49, 50]);
        assert!(packets[11].marker && b.logged(Kind::Discarded).is_empty());
    }
}

#[test]
fn with_dtx_our_pauses_skip_timestamps_but_no_sequence_numbers() {
    let packets = radio_to_bob("amr_wb.dtx = true", AMR, 300);
    assert!(packets.len() < 300 && packets.iter().any(|it| it.frame_type() == 9));
    for ((it, place), index) in packets.iter().zip(places(&packets)).zip(0..) {
        assert_eq!(it.sequence.wrapping_sub(packets[0].sequence), index);
        assert!(it.at.since(packets[0].at).abs_diff(ms(20) * place) <= ms(20), "{it:?}");
    }
}

#[test]
fn reordering_and_duplicates_are_undone_and_a_loss_keeps_its_place() {
    let (mut b, mut alice, bob) = relay_to(AMR);
    let mut frames = speech(AMR_WB, 12);
    let sent: Vec<_> = frames.chunks(1).map(|frame| alice.stream.packet(frame)).collect();
    for index in [0, 1, 2, 4, 3, 3, 5, 7, 6, 9, 10, 1, 11] {
        b.send_rtp(&alice, sent[index].clone());
        b.wait(20);
    }
    b.send_floor(&alice, RELEASE);
    assert_eq!(b.on_air(), [12]);
    let packets = b.rtp(&bob);
    frames.remove(8);
    assert_eq!(payloads(&packets), one_each(&frames, false));
    assert_eq!(places(&packets), [0, 1, 2, 3, 4, 5, 6, 7, 9, 10, 11]);
    assert_eq!(packets[8].sequence.wrapping_sub(packets[7].sequence), 2);
}

#[test]
fn a_talker_whose_stream_starts_afresh_loses_no_frame() {
    let (mut b, mut alice, bob) = relay_to(AMR);
    b.talk(&mut alice, 10);
    alice.stream = Stream { ssrc: 7, ..Stream::default() };
    b.talk(&mut alice, 10);
    assert_eq!(places(&b.rtp(&bob)), Vec::from_iter(0..20));
}

#[test]
fn a_listener_on_hold_is_sent_nothing() {
    let (mut b, mut alice, mut bob) = relay_to(AMR);
    let audio = &format!("{AMR}\r\na=sendonly");
    b.reinvite(&mut bob, Terms { audio, ..BOB }).expect(&["a=recvonly"]);
    b.talk(&mut alice, 5);
    assert!(b.rtp(&bob).is_empty());
}
