//! The codec's names, payload types and directions in SDP.

use super::rfss::*;
use super::wire::{Radio, Sip, frames, sdp};

const USUAL: &str = "RTP/AVP 100\r\na=rtpmap:100 X-TIA-P25-IMBE/8000\r\n";

/// An INVITE or re-INVITE whose SDP has this after the port, or that has no SDP. Returns the response.
fn offer(bench: &mut Bench, leg: Leg, stream: Option<&str>) -> Sip {
    let body = stream.map(|it| sdp(bench.dialog(leg).media).replace(USUAL, it)).unwrap_or_default();
    let headers = format!("{}\nPriority: 4;a", NEAR.contact(YARD_ID));
    let invite = bench.request(leg, "INVITE", &headers, &body);
    if stream.is_some() { bench.offer(leg, &invite) } else { bench.exchange(NEAR, &invite) }
}

/// Sends one frame under each of these payload types.
fn talk_under(bench: &mut Bench, leg: Leg, numbers: &[u8]) {
    let mut radio = Radio::new(2);
    for &number in numbers {
        let mut datagram = bench.number(leg, &radio.voice(1));
        datagram[1] = number;
        bench.deliver(leg, &datagram);
        bench.wait(20);
    }
    bench.say(leg, radio, 0);
}

#[test]
fn the_later_name_of_the_codec_is_accepted_echoed_and_kept() {
    let mut bench = Bench::new(We::Home);
    let near = bench.new_leg(NEAR, YARD_ID);
    let stream = "RTP/AVP 101 100\r\na=rtpmap:101 X-TIA-P25-HalfRate/8000\r\n\
                  a=rtpmap:100 x-tia-p25-fullrate/8000\r\n";
    let ours = "RTP/AVP 100\r\na=rtpmap:100 X-TIA-P25-FullRate/8000\r\n";
    assert!(offer(&mut bench, near, Some(stream)).body().ends_with(ours));
    bench.wait(60);
    let east = bench.pick_up(EAST);
    bench.say(near, Radio::new(2), 5);
    assert_eq!(bench.voice(east), frames(0..5));
    bench.invite(east, "10;e", "");
    assert!(bench.expect(NEAR, "INVITE").body().ends_with(ours));
}

#[test]
fn our_offer_has_the_configured_name_and_an_answer_may_have_either() {
    for (key, name) in [("", "IMBE"), ("codec_name = 'X-TIA-P25-FullRate'", "FullRate")] {
        let mut bench = Bench::with_link(We::Home, key);
        let east = bench.call(EAST, YARD_ID, "4;a");
        let invite = bench.expect(NEAR, "INVITE");
        assert!(invite.body().ends_with(&format!("a=rtpmap:100 X-TIA-P25-{name}/8000\r\n")));
        let near = bench.accept(NEAR, &invite);
        bench.say(east, Radio::new(2), 5);
        assert_eq!(bench.voice(near), frames(0..5));
    }
}

#[test]
fn voice_is_taken_under_every_number_that_has_stood_for_imbe() {
    let mut bench = Bench::new(We::Home);
    let (near, east) = bench.yard_call();
    let two = "RTP/AVP 96 97\r\na=rtpmap:96 X-TIA-P25-IMBE/8000\r\n\
               a=rtpmap:97 X-TIA-P25-FullRate/8000\r\n";
    offer(&mut bench, near, Some(two));
    offer(&mut bench, near, Some(&USUAL.replace("100", "98")));
    talk_under(&mut bench, near, &[100, 96, 97, 98]);
    assert_eq!(bench.voice(east), frames(0..4));
    bench.say(east, Radio::new(2), 1);
    assert!(bench.progress(near).iter().all(|packet| packet.0[1] == 98));
}

#[test]
fn the_usual_number_is_not_imbe_once_the_peer_has_given_it_to_another_codec() {
    let mut bench = Bench::new(We::Home);
    let near = bench.new_leg(NEAR, YARD_ID);
    let stream = "RTP/AVP 100 96\r\na=rtpmap:100 X-TIA-P25-HalfRate/8000\r\n\
                  a=rtpmap:96 X-TIA-P25-IMBE/8000\r\n";
    offer(&mut bench, near, Some(stream));
    bench.wait(60);
    let east = bench.pick_up(EAST);
    talk_under(&mut bench, near, &[96, 96, 100]);
    assert_eq!(bench.voice(east), frames(0..2));
}

#[test]
fn speech_is_held_for_a_peer_on_hold_until_it_answers_our_offer() {
    for (theirs, ours) in [("inactive", "inactive"), ("sendonly", "recvonly")] {
        let mut bench = Bench::new(We::Home);
        let (near, east) = bench.yard_call();
        let answer = offer(&mut bench, near, Some(&format!("{USUAL}a={theirs}\r\n")));
        assert!(answer.body().ends_with(&format!("{USUAL}a={ours}\r\n")));
        let mut radio = Radio::new(2);
        bench.talk(east, &mut radio, 10);
        assert_eq!(bench.voice(near).len(), 0);

        let ours = offer(&mut bench, near, None);
        assert!(ours.body().ends_with(USUAL));
        let body = sdp(bench.dialog(near).media);
        let ack = bench.request(near, "ACK", "", &body);
        let number = ours.header("CSeq").replace("INVITE", "ACK");
        bench.send(NEAR, &ack.with(ack.header("CSeq"), &number));
        bench.say(east, radio, 5);
        assert_eq!(bench.voice(near), frames(0..15));
    }
}

#[test]
fn a_peer_on_hold_is_asked_again_with_an_offer_to_send_and_receive() {
    let mut bench = Bench::new(We::Home);
    let (near, east) = bench.yard_call();
    offer(&mut bench, near, Some(&format!("{USUAL}a=inactive\r\n")));
    bench.wait(4000);
    let invite = bench.expect(NEAR, "INVITE");
    assert!(invite.body().ends_with(USUAL));
    bench.send(NEAR, &bench.acceptance(near, &invite, ""));
    bench.say(east, Radio::new(2), 5);
    assert_eq!(bench.voice(near), frames(0..5));
}

#[test]
fn the_streams_direction_beats_the_sessions_and_other_streams_are_declined() {
    let mut bench = Bench::new(We::Home);
    let (near, east) = bench.yard_call();
    let body = sdp(bench.dialog(near).media).replace("m=audio", "a=inactive\r\nm=audio")
        + "a=sendrecv\r\nm=video 26000 RTP/AVP 31\r\n";
    let invite = bench.request(near, "INVITE", &NEAR.contact(YARD_ID), &body);
    let answer = bench.offer(near, &invite);
    assert!(answer.body().ends_with(&format!("{USUAL}m=video 0 RTP/AVP 31\r\n")));
    bench.say(east, Radio::new(2), 5);
    assert_eq!(bench.voice(near), frames(0..5));
}
