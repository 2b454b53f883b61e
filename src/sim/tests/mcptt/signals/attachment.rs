//! Ad hoc routing, and attaching as a client.

use super::*;

#[test]
fn ad_hoc_requests_follow_the_first_rule_that_fits_and_then_their_id() {
    let frmcs = "adhoc_emergency_group = 'notice'\nadhoc = [\n\
        { group = 'notice', emergency = false, id = 'sip:yard-*', from = ['sip:bob@rail.example'] },\n\
        { group = 'crew', criteria = 'North', priority = '100-199' }]";
    let north = |priority| {
        format!(
            "<adhoc-alert-ind>true</adhoc-alert-ind><user-requested-priority>{priority}</user-requested-priority>\
             <call-participants-criterias>area=NORTH</call-participants-criterias>"
        )
    };
    for (priority, group) in [(150, CREW), (200, NOTICE)] {
        let mut b = Bench::new(Site { frmcs, ..Site::default() }, &[]);
        let rec =
            Terms { session_type: "adhoc", group: "sip:rec-1@rail.example", audio: "", ..HOME };
        for params in [&north(priority), "<adhoc-alert-ind>false</adhoc-alert-ind>"] {
            assert_eq!(b.ask_once("MESSAGE", "", &rec.saying(params).parts(0)).status(), 200);
        }
        assert_eq!(
            b.logged(Kind::EmergencyAlert).iter().map(|it| it.group).collect::<Vec<_>>(),
            [Some(group); 2]
        );
        b.call(Terms {
            audio: AMR,
            ..rec.saying("<adhoc-emergency-ind>true</adhoc-emergency-ind>")
        });
        assert_eq!(b.call_type(group), "operation-emergency");

        let yard = Terms { group: "sip:yard-7@rail.example", audio: AMR, ..rec };
        assert_eq!(b.try_call(yard).opening.status(), 404);
        b.call(Terms { user: "bob", ..yard });
    }
}

#[test]
fn a_client_registers_authorises_affiliates_and_calls_as_one_user() {
    let frmcs = "identity = 'sip:donor@rail.example'\npeer_psi = 'sip:as@rail.example'\n\
        username = 'donor'\npassword = 'example'\nclient = { token = 'a<b', register = '60s' }";
    let site = Site { frmcs, crew: HOMED, notice: HOMED, ..Site::default() };
    let mut b = Bench::new(site, &[(3000, CREW, "operation", 10)]);
    let mut step = |method, status, headers| {
        let request = b.await_request(method, 2000);
        b.reply(&request, status, headers, &[]);
        request
    };
    step("REGISTER", 401, "WWW-Authenticate: Digest realm=\"rail\", nonce=\"1\"\r\n");
    step("REGISTER", 200, "").expect(&["Authorization: Digest", "Expires: 60"]);
    step("PUBLISH", 403, "").expect(&["poc-settings", "<mcpttString>a&lt;b<"]);
    step("REGISTER", 200, "");
    step("PUBLISH", 200, "").expect(&["<answer-mode>automatic"]);
    step("PUBLISH", 200, "").expect(&[
        "entity=\"sip:donor@",
        "group=\"sip:crew@",
        "group=\"sip:notice@",
    ]);
    step("SUBSCRIBE", 200, "");
    assert_eq!(b.alarms(Kind::Registration), 1);
    for part in ["<mcdataString>a&lt;b<", "mcdataPresInfo:1.0\" group=\"sip:crew@"] {
        let publish = b.take(Sip::is_mcdata_publish).unwrap();
        b.reply(publish.expect(&[part]), 200, "", &[]);
    }

    let invite = b.await_request("INVITE sip:as@", 1500);
    invite.expect(&["P-Preferred-Service", "<mcptt-client-id"]);
    assert!(!invite.has("abcde") && !invite.has("P-Asserted"));
    b.call(Terms { invitee: Some("sip:donor@rail.example"), ..ALICE.on_notice() });
    b.await_request("REGISTER", 30_000);
}

const CLIENT: &str = "identity = 'sip:donor@rail.example'\n\
    peer_participating_psi = 'sip:as@rail.example'\nclient = { token = 't' }";

#[test]
fn a_clients_private_call_is_for_the_callee_and_waits_for_the_servers_grant() {
    let more = "[[user]]\nmcptt = 'sip:alice@rail.example'\naliases = ['desk@rail.example']";
    let site = Site { frmcs: CLIENT, crew: HOMED, notice: HOMED, more, ..Site::default() };
    let mut b = Bench::new(site, &[]);
    let mut bob = b.dial(Terms { user: "bob", ..private::private("sip:desk@rail.example") });
    let alice = b.answer(ALICE);
    let callee = r#"<entry uri="sip:alice@rail.example"/>"#;
    alice.opening.expect(&["INVITE sip:as@", callee, "<mcptt-client-id"]);
    assert_eq!(b.outcome(&mut bob), Some((200, None)));
    for ours in [&alice.opening, &bob.opening] {
        assert!(!ours.has("isfocus") && !ours.has("calling-user-id"), "{}", ours.0);
    }

    b.send_floor(&bob, &taken("bob", ""));
    b.talk(&mut bob, 20);
    assert_eq!((b.floor_names(&alice).as_str(), b.rtp(&alice).len()), ("Request", 0));
    b.send_floor(&alice, GRANTED);
    b.send_floor(&bob, IDLE);
    b.wait(600);
    assert_eq!((b.floor_names(&alice).as_str(), b.rtp(&alice).len()), ("Release", 20));
}
