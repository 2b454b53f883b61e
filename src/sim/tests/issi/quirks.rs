//! What real equipment and other implementations do, rightly or not.

use lmr_types::journal::Kind;

use super::rfss::*;
use super::wire::{Radio, Sip, frames, rtp, sdp, unhex};

/// An INVITE, changed by `quirk`, must make a call that carries voice.
fn assert_calls(we: We, quirk: impl Fn(&mut Bench, Leg, Sip) -> Sip) {
    let mut bench = Bench::new(we);
    let near = bench.new_leg(NEAR, YARD_ID);
    let invite = bench.invitation(near, "4;a", "");
    let invite = quirk(&mut bench, near, invite);
    assert_eq!(bench.offer(near, &invite).outcome(), "200");
    bench.say(near, Radio::new(we.near_tsn()), 5);
    let east = bench.pick_up(EAST);
    bench.wait(200);
    assert_eq!(bench.voice(east), frames(0..5));
}

/// What the home sends in `play` must come out as one spurt with these frames.
fn assert_heard(expected: std::ops::Range<usize>, play: impl Fn(&mut Bench, Leg, Radio)) -> Bench {
    let mut bench = Bench::new(We::Serving);
    let (near, east) = bench.yard_call();
    play(&mut bench, near, Radio::new(3));
    assert_eq!(bench.signals(east), ["Start 3", "End 3"]);
    assert_eq!(bench.voice(east), frames(expected));
    assert_eq!(bench.reasons(Kind::Discarded), [""; 0]);
    bench
}

#[test]
fn a_transport_in_lower_case_and_a_padded_content_length() {
    assert_calls(We::Home, |_, _, invite| {
        invite.with("/UDP", "/udp").with("Length: ", "Length:   ")
    });
}

#[test]
fn a_domain_in_the_origin_a_start_time_and_another_session_name() {
    assert_calls(We::Home, |bench, near, _| {
        let body = sdp(bench.dialog(near).media)
            .replace(
                "1 1 IN IP4 127.0.0.30",
                "1218040358828 1218040358828 IN IP4 02.002.abcde.p25dr",
            )
            .replace("t=0 0", "t=3427028804 0")
            .replace("Groupcall", "GroupCall");
        bench.request(near, "INVITE", &NEAR.contact(YARD_ID), &body)
    });
}

#[test]
fn an_offer_with_the_modes_of_later_editions() {
    assert_calls(We::Home, |bench, near, _| {
        let body = sdp(bench.dialog(near).media).replace("AVP 100", "AVP 101 102 100");
        bench.request(near, "INVITE", &NEAR.contact(YARD_ID), &body)
    });
}

#[test]
fn a_home_that_addresses_its_invite_as_a_serving_rfss_would() {
    let route = "Route: <sip:TIA-P25-Groupcall@01.002.abcde.p25dr;lr>\r\nPriority";
    assert_calls(We::Serving, |_, _, invite| invite.with("Priority", route));
}

#[test]
fn a_multipart_body_with_unknown_parameters() {
    assert_calls(We::Home, |bench, near, _| {
        bench.invitation(near, "4;a", "x-new:7 nonsense c-p:0")
    });
}

#[test]
fn a_missing_priority_header_is_the_lowest_in_a_collision() {
    let mut bench = Bench::new(We::Serving);
    bench.call(EAST, YARD_ID, "4;a");
    let near = bench.new_leg(NEAR, YARD_ID);
    let invite = bench.invitation(near, "4;a", "").with("Priority: 4;a\r\n", "");
    assert_eq!(bench.offer(near, &invite).outcome(), "603/28");
}

#[test]
fn a_request_from_an_ephemeral_port_is_answered_on_5060() {
    let mut bench = Bench::new(We::Home);
    let near = bench.new_leg(NEAR, YARD_ID);
    let invite = bench.invitation(near, "4;a", "");
    bench.receive("127.0.0.30:32774".parse().unwrap(), GATEWAY, invite.0.clone());
    assert_eq!(bench.conclude(near, &invite).outcome(), "200");
}

#[test]
fn an_options_poll_is_answered() {
    let mut bench = Bench::new(We::Home);
    let near = bench.new_leg(NEAR, YARD_ID);
    let poll = bench.request(near, "OPTIONS", "", "");
    assert_eq!(bench.exchange(NEAR, &poll).outcome(), "200");
}

#[test]
fn an_ack_on_the_invites_branch_without_max_forwards() {
    let mut bench = Bench::new(We::Home);
    let near = bench.new_leg(NEAR, YARD_ID);
    let invite = bench.invitation(near, "4;a", "");
    let answer = bench.exchange(NEAR, &invite);
    let head = invite.0.split("Max-Forwards").next().unwrap().replace("INVITE", "ACK");
    let to = format!("To: {}", answer.header("To"));
    bench.send(NEAR, &Sip::new(&head, "").with(&format!("To: {}", invite.header("To")), &to));
    bench.sent.clear();
    bench.wait(5000);
    assert!(bench.sent.iter().all(|(_, packet)| packet.payload != answer.0));
}

#[test]
fn a_profile_with_no_content_type_a_broken_line_and_ten_times_the_lifetime() {
    let mut bench = Bench::with_link(We::Serving, "registration = '100s'");
    let request = bench.registers(YARD_ID).remove(0);
    let response =
        request.response("200 OK", "Expires: 1000", "g-as:1\r\ng-ag:fffff fffffff\r\ng-s:2\r\n");
    bench.send(NEAR, &response.with("Content-Type: application/x-tia-p25-issi\r\n", ""));
    assert_eq!(
        bench.reasons(Kind::Registration),
        ["registered, but the home allows only encrypted calls"]
    );
    bench.wait(50_000);
    assert_eq!(bench.registers(YARD_ID).len(), 1);
}

#[test]
fn unknown_group_for_not_registered_and_no_space_after_the_code() {
    for (status, code) in [("404 Not Found", "21"), ("403 Forbidden", "19")] {
        let mut bench = Bench::new(We::Serving);
        bench.registers(YARD_ID);
        bench.call(EAST, YARD_ID, "4;a");
        let invite = bench.expect(NEAR, "INVITE");
        bench.send(NEAR, &invite.response(status, &NEAR.warning(code), "").with(": as", ":as"));
        let request = bench.registers(YARD_ID).remove(0);
        bench.send(NEAR, &request.response("200 OK", "", ""));
        bench.pick_up(NEAR);
        assert_eq!(bench.logged(Kind::LegUp).len(), 2);
    }
}

#[test]
fn an_answer_with_the_wrong_cseq_and_an_empty_timestamp() {
    let mut bench = Bench::new(We::Home);
    let east = bench.call(EAST, YARD_ID, "4;a");
    let invite = bench.expect(NEAR, "INVITE");
    let near = bench.leg_of(NEAR, &invite);
    let answer = bench.acceptance(near, &invite, "");
    bench.send(NEAR, &answer.with(invite.header("CSeq"), "1002 INVITE\r\nTimestamp: "));
    bench.expect(NEAR, "ACK");
    bench.say(east, Radio::new(2), 5);
    assert_eq!(bench.voice(near), frames(0..5));
}

#[test]
fn a_home_that_marks_every_spurt_as_losing() {
    assert_heard(0..10, |bench, near, radio| bench.say(near, Radio { losing: true, ..radio }, 10));
}

#[test]
fn a_grant_marked_as_losing() {
    let mut bench = Bench::new(We::Serving);
    let (near, east) = bench.yard_call();
    bench.signal(east, "Request", 2);
    bench.rtp(near, "81 81000004 01040500");
    assert_eq!(bench.signals(east), ["Wait 2", "Grant 2"]);
}

#[test]
fn a_spurt_with_no_start_and_no_header_that_begins_in_mid_superframe() {
    assert_heard(13..30, |bench, near, radio| bench.say(near, Radio { frame: 13, ..radio }, 17));
}

#[test]
fn half_a_second_between_a_repeated_start_and_the_first_voice() {
    assert_heard(0..10, |bench, near, radio| {
        for _ in 0..2 {
            bench.signal(near, "Start", 3);
            bench.wait(450);
        }
        bench.say(near, radio, 10);
    });
}

#[test]
fn an_end_repeated_a_second_later_in_the_next_spurt() {
    let mut bench = Bench::new(We::Serving);
    let (near, east) = bench.yard_call();
    bench.say(near, Radio::new(3), 5);
    let mut next = Radio { frame: 5, ..Radio::new(5) };
    bench.talk(near, &mut next, 30);
    bench.signal(near, "Progress", 3);
    bench.signal(near, "End", 3);
    bench.say(near, next, 5);
    assert_eq!(bench.signals(east), ["Start 3", "End 3", "Start 5", "End 5"]);
    assert_eq!(bench.voice(east), frames(0..40));
}

#[test]
fn a_header_word_with_group_zero_and_junk_in_its_last_octet() {
    assert_heard(0..10, |bench, near, mut radio| {
        bench.talk(near, &mut radio, 5);
        bench.rtp(near, &radio.header_word(0x80, 0));
        bench.say(near, radio, 5);
    });
}

#[test]
fn a_whole_spurt_from_unit_zero_with_no_options_and_no_priority() {
    let bench = assert_heard(0..30, |bench, near, radio| {
        bench.say(near, Radio { unit: "abcde002000000", options: 0, priority: 0, ..radio }, 30);
    });
    assert_eq!((&bench.logged(Kind::TalkEnded)[0].talker, bench.call_type()), (&None, "operation"));
}

#[test]
fn vendor_and_reserved_blocks_in_mid_spurt() {
    let bench = assert_heard(0..11, |bench, near, mut radio| {
        bench.talk(near, &mut radio, 5);
        bench.rtp(
            near,
            "83 81000004 8b000008 bf00000b 02040600 abcde00200177104 3409000004000000001771",
        );
        let blocks = [(127, "9001ff".to_owned()), (20, String::new()), radio.voice_block()];
        bench.rtp(near, &radio.packet_with("Progress", &blocks));
        bench.say(near, radio, 5);
    });
    assert_eq!(bench.logged(Kind::TalkerKnown).len(), 0);
}

#[test]
fn a_consoles_control_word() {
    let bench = assert_heard(0..0, |bench, near, radio| {
        bench.rtp(
            near,
            "82 81000004 8f000018 04040600 abcde002000bb904 abcde00200000100 abcde00200000210",
        );
        bench.say(near, radio, 0);
    });
    let talker = bench.logged(Kind::TalkEnded)[0].talker.as_ref().unwrap();
    assert_eq!(talker.to_string(), "abcde002000bb9");
}

#[test]
fn frame_nine_with_the_type_ca() {
    assert_heard(0..12, |bench, near, mut radio| {
        bench.talk(near, &mut radio, 8);
        bench.dialog(near).sequence += 1;
        bench.rtp(near, &radio.voice(1).replace("6ace40", "cace40"));
        bench.say(near, radio, 3);
    });
}

#[test]
fn any_timestamp_ssrc_and_signal_bit_with_rtcp_in_between() {
    assert_heard(0..10, |bench, near, mut radio| {
        for count in 0..10 {
            let mut packet = rtp(991 + u16::from(count), &radio.voice(1));
            (packet[7], packet[11]) = (200 - count, count);
            packet[12] |= count << 7;
            bench.deliver(near, &packet);
            bench.deliver(near, &unhex("80c90001 00000001"));
        }
        bench.say(near, radio, 0);
    });
}

#[test]
fn a_peer_that_keeps_its_own_heartbeat_period_of_thirty_seconds() {
    let site = crate::tests::rig::Site { gateway: "hang_time = '5min'", ..Default::default() };
    let mut bench = Bench::at(We::Home, site);
    let near = bench.call(NEAR, YARD_ID, "4;a");
    for _ in 0..4 {
        bench.rtp(near, "01 81000004 0900001e");
        bench.wait(30_000);
    }
    assert_eq!(bench.take(NEAR, "BYE"), []);
}

#[test]
fn an_emergency_call_whose_packets_lack_the_emergency_option() {
    let mut bench = Bench::new(We::Home);
    let near = bench.call(NEAR, YARD_ID, "4;e");
    let east = bench.pick_up(EAST);
    bench.talk(east, &mut Radio { priority: 0x28, ..Radio::new(2) }, 2);
    bench.signal(near, "Request", 2);
    assert_eq!(bench.signals(near), ["Start 3", "Grant 2", "End 3"]);
}
