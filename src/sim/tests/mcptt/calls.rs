//! Placing, joining, refusing, stopping and ending calls.

use lmr_engine::Input;

use super::*;

const ONE_CHANNEL: Site =
    Site { gateway: "", frmcs: "", p25: "channels = 1", crew: "", notice: "", more: "" };
const REFUSE_WHEN_BLOCKED: &str = "[[call_type]]\nname = 'operation'\nwhen_blocked = 'refuse'";

#[test]
fn a_users_call_is_heard_on_the_radios_up_to_the_last_word_before_bye() {
    let mut b = bench("", &[]);
    let mut alice = b.call(ALICE.talking());
    alice.opening.expect(&[";isfocus", "a=fmtp:MCPTT mc_queueing;mc_granted;mc_implicit_request"]);
    b.talk(&mut alice, 20);
    // The last packet waits for one that is lost, and the BYE comes first.
    let frames = speech(AMR_WB, 1);
    let [_lost, last] = [(); 2].map(|()| alice.stream.packet(&frames));
    b.send_rtp(&alice, last);
    b.hang_up(&mut alice);
    assert_eq!(b.on_air(), [22]);
    assert_eq!(b.gateway.open_ports(), 0);
}

#[test]
fn a_radios_call_invites_the_members_and_loses_no_word_to_a_slow_answer() {
    let mut b = bench(BOB_IS_MEMBER, &[(200, CREW, "operation", 30)]);
    b.wait(500);
    let bob = b.answer(BOB);
    bob.opening.expect(&[
        "INVITE sip:bob@rail.example SIP/2.0",
        "Accept-Contact: *;+g.3gpp.mcptt;require;explicit",
        "P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt",
        "Resource-Priority: mcpttp.0",
        ";isfocus",
        "<session-type>prearranged</session-type>",
        &uri_element("mcptt-request-uri", "sip:bob@rail.example"),
        &uri_element("mcptt-calling-user-id", RADIO),
        &uri_element("mcptt-calling-group-id", CREW_URI),
    ]);
    b.await_request("BYE", 2000);
    assert_eq!(b.rtp(&bob).len(), 30);
    assert!(b.floor(&bob)[0].starts_with(&format!("82 {}", text_field(4, &[], RADIO))));
}

#[test]
fn a_radios_call_goes_to_the_groups_home_with_an_implicit_request() {
    let frmcs = "peer_psi = 'sip:control@rail.example'";
    let site = Site { frmcs, crew: HOMED, ..Site::default() };
    let mut b = Bench::new(site, &[(200, CREW, "operation", 30)]);
    let home = b.answer(HOME.talking());
    let group = uri_element("mcptt-request-uri", CREW_URI);
    home.opening.expect(&["INVITE sip:control@rail.example ", "mc_implicit_request", &group]);
    assert!(!home.opening.has("isfocus"));
    b.await_request("BYE", 2000);
    assert_eq!((b.rtp(&home).len(), b.floor_names(&home)), (30, "Release".to_owned()));
}

#[test]
fn the_homes_call_is_heard_on_the_radios_and_ends_with_its_bye() {
    let mut b = bench(HOMED, &[]);
    let mut home = b.call(HOME);
    b.send_floor(&home, &taken("alice", ""));
    b.talk(&mut home, 20);
    b.hang_up(&mut home);
    assert_eq!((b.on_air(), b.gateway.open_ports()), (vec![20], 0));
    assert_eq!(b.talkers(), ["sip:alice@rail.example"]);
}

#[test]
fn one_session_serves_all_the_radios_that_a_home_invites() {
    let mut b = bench(HOMED, &[]);
    b.call(HOME);
    let second = b.try_call(Terms { invitee: Some(RADIO), ..HOME });
    assert_eq!(second.opening.refusal(), (486, Some(123)));
}

#[test]
fn joining_a_chat_starts_no_call_and_the_session_outlasts_each_call() {
    let mut b = bench("", &[(40_000, CREW, "operation", 10)]);
    let mut alice = b.call(ALICE.chat());
    assert_eq!(b.call_type(CREW), "none");
    b.send_floor(&alice, REQUEST);
    b.talk(&mut alice, 10);
    b.send_floor(&alice, RELEASE);
    assert_eq!(b.on_air(), [10]);
    b.wait(45_000);
    assert_eq!((b.rtp(&alice).len(), b.logged(Kind::CallEnded).len()), (10, 2));
    assert!(b.sent_request("BYE").is_none());
}

#[test]
fn we_stay_in_a_homes_chat_and_rejoin_when_thrown_out() {
    let mut b = bench(HOMED_CHAT, &[(2000, CREW, "operation", 10)]);
    let mut home = b.join_homes_chat(HOME);
    home.opening.expect(&["<session-type>chat</session-type>"]);
    b.send_floor(&home, &taken("alice", ""));
    b.talk(&mut home, 10);
    b.send_floor(&home, IDLE);
    assert_eq!(b.on_air(), [10]);
    b.wait(1300);
    b.send_floor(&home, GRANTED);
    b.wait(1000);
    assert_eq!(b.rtp(&home).len(), 10);
    b.hang_up(&mut home);
    b.await_request("INVITE", 1000);
}

#[test]
fn joining_a_homes_chat_is_tried_again_when_there_was_no_port() {
    let site = Site { gateway: "media_ports = '20000-20007'", crew: HOMED_CHAT, ..Site::default() };
    let mut b = Bench::new(site, &[]);
    let mut alice = b.call(ALICE.on_notice().chat());
    b.confirm_affiliation("affiliated");
    b.wait(100);
    assert!(b.sent_request("INVITE").is_none());
    b.hang_up(&mut alice);
    b.await_request("INVITE", 2000);
}

#[test]
fn a_member_rejoins_by_the_session_identity_alone() {
    let mut b = bench("", &[(200, CREW, "operation", 100)]);
    let alice = b.call(ALICE);
    let identity = alice.opening.header("Contact").split(['<', '>']).nth(1).unwrap();
    b.wait(1000);
    let bob = b.call(Terms { target: identity, group: "", ..BOB });
    b.wait(100);
    assert!(b.floor_names(&bob).starts_with("Taken"));
    assert_eq!(b.rtp(&bob).len(), 5);
}

#[test]
fn an_invite_without_sdp_gets_our_offer() {
    let mut b = bench("", &[]);
    let mut alice = b.call(Terms { audio: "", ..ALICE });
    alice.opening.expect(&["RTP/AVP 97 98"]);
    b.send_floor(&alice, REQUEST);
    b.talk(&mut alice, 10);
    b.send_floor(&alice, RELEASE);
    assert_eq!(b.on_air(), [10]);
}

#[test]
fn each_refusal_has_its_status_and_warning_code_and_keeps_no_port() {
    let (crew, notice) = ("session_type = 'prearranged'", "session_type = 'chat'");
    let mut b = Bench::new(Site { crew, notice, ..Site::default() }, &[]);
    let crc = format!("{AMR}\r\na=fmtp:97 octet-align=1;crc=1");
    for (terms, refusal) in [
        (Terms { group: "sip:nobody@iwf.rail.example", ..ALICE }, (404, Some(163))),
        (ALICE.chat(), (404, Some(117))),
        (ALICE.on_notice(), (404, Some(118))),
        (Terms { session_type: "ambient-listening", ..ALICE }, (403, Some(100))),
        (ALICE.saying("<unclosed>"), (400, None)),
        (Terms { audio: "8", ..ALICE }, (488, None)),
        (Terms { audio: &crc, ..ALICE }, (488, None)),
        (Terms { address: "127.0.0.99", ..ALICE }, (488, None)),
    ] {
        assert_eq!(b.try_call(terms).opening.refusal(), refusal);
    }
    assert_eq!((b.gateway.open_ports(), b.logged(Kind::RequestRefused).len()), (0, 8));
}

#[test]
fn a_stopped_call_loses_the_floor_keeps_its_dialog_and_resumes() {
    let mut b = Bench::new(ONE_CHANNEL, &[(500, NOTICE, "operation-emergency", 25)]);
    let mut alice = b.call(ALICE.talking());
    b.talk(&mut alice, 21);
    let revoke = format!("86 {} 0d028400", text_field(2, &[0, 4], "Media Burst pre-empted"));
    assert!(b.floor(&alice).contains(&revoke));
    b.send_floor(&alice, RELEASE);
    b.send_floor(&alice, REQUEST);
    assert_eq!(b.floor(&alice), ["89 03020105 0d028400"]);
    b.wait(1000);
    assert!(b.floor_names(&alice).ends_with("Granted"));
    b.talk(&mut alice, 10);
    b.send_floor(&alice, RELEASE);
    assert_eq!(b.on_air().last(), Some(&10));
    assert!(b.sent_request("BYE").is_none());
}

#[test]
fn a_stopped_call_that_is_not_to_be_queued_gets_a_bye_that_says_why() {
    let more = "[[call_type]]\nname = 'operation'\nwhen_stopped = 'release'";
    let mut b = Bench::new(Site { more, ..ONE_CHANNEL }, &[]);
    let alice = b.call(ALICE.talking());
    b.call(BOB.on_notice().saying(EMERGENCY));
    b.await_request("BYE", 0).expect(&["Reason: preemption;cause=1"]);
    assert_eq!(b.floor_names(&alice), "Granted Revoke");
}

#[test]
fn a_blocked_call_is_accepted_and_its_talker_queued_until_the_way_is_clear() {
    let mut b = Bench::new(ONE_CHANNEL, &[]);
    let mut bob = b.call(BOB.on_notice());
    let alice = b.call(ALICE.talking());
    assert!(!alice.opening.has("mc_granted"));
    assert_eq!(b.floor_names(&alice), "Position");
    b.hang_up(&mut bob);
    assert_eq!(b.floor_names(&alice), "Granted");
}

#[test]
fn a_blocked_call_that_is_not_to_be_queued_is_refused() {
    let mut b = Bench::new(Site { more: REFUSE_WHEN_BLOCKED, ..ONE_CHANNEL }, &[]);
    b.call(BOB.on_notice());
    assert_eq!(b.try_call(ALICE.talking()).opening.refusal(), (486, Some(103)));
    let carol = b.call(CAROL.chat());
    b.send_floor(&carol, REQUEST);
    assert_eq!(
        b.floor(&carol),
        [format!("83 {} 0d028400", text_field(2, &[0, 6], "No resources available"))]
    );
}

#[test]
fn a_refused_talker_in_a_homes_chat_is_not_offered_again_with_every_packet() {
    let mut b =
        Bench::new(Site { crew: HOMED_CHAT, more: REFUSE_WHEN_BLOCKED, ..ONE_CHANNEL }, &[]);
    let mut home = b.join_homes_chat(HOME);
    b.call(BOB.on_notice());
    b.talk(&mut home, 75);
    assert_eq!(b.logged(Kind::CallRefused).len(), 2);
}

#[test]
fn priority_headers_and_numbers_are_read() {
    let more = "[[call_type]]\nname = 'public-emergency'\nmcptt.user_requested_priority = [110200]";
    let number = "<anyExt><user-requested-priority>110200</user-requested-priority></anyExt>";
    let trusting = "emergency_by_resource_priority = true";
    for (frmcs, headers, params, call_type) in [
        ("", "Resource-Priority: ets.0, MCPTTP.10\r\n", "", "control-safety"),
        ("", "Resource-Priority: mcpttp.0\r\n", number, "public-emergency"),
        ("", "Resource-Priority: mcpttp.3\r\n", "", "operation"),
        ("", "Resource-Priority: mcpttp.15\r\n", "", "operation"),
        (trusting, "Resource-Priority: mcpttp.15\r\n", "", "operation-emergency"),
        ("", "Resource-Priority: mcptt.0\r\n", EMERGENCY, "operation-emergency"),
        ("", "", "<m:emergency-ind xmlns:m='x'> 1 </m:emergency-ind>", "operation-emergency"),
        ("", "", PERIL, "control-safety"),
    ] {
        let mut b = Bench::new(Site { frmcs, more, ..Site::default() }, &[]);
        b.call(Terms { headers, params, ..ALICE });
        assert_eq!(b.call_type(CREW), call_type, "{headers} {params}");
    }
}

#[test]
fn priority_headers_and_indicators_are_written() {
    for (call_type, header, indicator) in [
        ("operation-emergency", "mcpttp.15", EMERGENCY),
        ("control-safety", "mcpttp.10", PERIL),
        ("public-emergency", "mcpttp.8", "</mcptt-calling-group-id></mcptt-Params>"),
    ] {
        let mut b = bench(BOB_IS_MEMBER, &[(200, CREW, call_type, 10)]);
        let invite = b.await_request("INVITE", 500);
        assert_eq!(invite.expect(&[indicator]).header("Resource-Priority"), header);
    }
}

#[test]
fn a_change_that_shows_only_in_the_requested_priority_is_signalled() {
    let more = "[[call_type]]\nname = 'public-emergency'\n\
                mcptt = { resource_priority = 'mcpttp.0', user_requested_priority = [110200] }";
    let site = Site { more, ..Site::default() };
    let mut b = Bench::new(site, &[(200, CREW, "public-emergency", 50)]);
    let alice = b.call(ALICE);
    b.wait(300);
    b.accept_change(&alice).unwrap().expect(&["<user-requested-priority>110200<"]);
}

#[test]
fn the_identity_table_names_talkers_in_both_directions() {
    let more = "[[user]]\nmcptt = 'sip:driver@rail.example'\np25 = 'abcde002001771'\n\
                [[user]]\nmcptt = 'sip:alice@rail.example'\np25 = 'abcde002000042'";
    let mut b = Bench::new(Site { more, ..Site::default() }, &[(1000, CREW, "operation", 10)]);
    let mut alice = b.call(ALICE.talking());
    b.talk(&mut alice, 10);
    b.send_floor(&alice, RELEASE);
    b.wait(1000);
    assert_eq!(b.heard(P25)[0].talker.as_ref().unwrap().to_string(), "abcde002000042");
    assert!(b.floor(&alice).iter().any(|it| it.starts_with(&taken("driver", ""))));
}

#[test]
fn shutting_down_ends_every_session_and_affiliation_and_takes_no_new_one() {
    let site = Site { frmcs: "options_interval = 'off'", crew: HOMED, ..Site::default() };
    let mut b = Bench::new(site, &[]);
    b.confirm_affiliation("affiliated");
    b.call(HOME);
    b.call(ALICE.on_notice().chat());
    b.wait(100);
    b.input(Input::ShutDown);
    b.wait(100);
    for (method, says) in [("BYE", "shutting down"), ("BYE", ""), ("PUBLISH", "Expires: 0")] {
        assert!(!b.gateway.is_settled());
        let request = b.await_request(method, 0);
        b.reply(request.expect(&[says]), 200, "", &[]);
    }
    for lifetime in ["Expires: 4294967295", "Expires: 0"] {
        assert!(!b.gateway.is_settled());
        let for_mcdata = b.take(Sip::is_mcdata_publish).unwrap();
        b.reply(for_mcdata.expect(&[lifetime]), 200, "", &[]);
    }
    assert!(b.gateway.is_settled());
    assert_eq!(b.try_call(BOB.on_notice().chat()).opening.status(), 503);
    assert_eq!(b.affiliate("bob", &[]).status(), 503);
    assert_eq!(b.gateway.open_ports(), 0);
}

#[test]
fn a_call_on_a_temporary_group_is_a_call_of_the_group_of_ours_that_it_names() {
    const TEMPORARY: &str = "sip:regroup-7@rail.example";
    for crew in [HOMED, ""] {
        let mut b = bench(crew, &[(1500, CREW, "operation-emergency", 10)]);
        let terms = Terms { group: TEMPORARY, ..HOME };
        let stranger = uri_element("associated-group-id", "sip:other@rail.example");
        assert_eq!(b.try_call(terms.saying(&stranger)).opening.refusal(), (404, Some(163)));
        let mut home = b.call(terms.saying(&uri_element("associated-group-id", CREW_URI)));
        b.send_floor(&home, &taken("alice", ""));
        b.talk(&mut home, 10);
        b.send_floor(&home, IDLE);
        assert_eq!(b.on_air(), [10]);
        b.await_request("INVITE", 1000).expect(&[&uri_element("mcptt-request-uri", TEMPORARY)]);
    }
}
