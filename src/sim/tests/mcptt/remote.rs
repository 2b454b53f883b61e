//! Remotely initiated calls.

use std::process::Command;

use lmr_capture::CaptureWriter;
use lmr_core::call::InvitedUserState::Present;
use lmr_core::call::Progress;
use lmr_types::net::Transport;

use super::private::{UNIT, list, private, with_tables};
use super::*;

const CONTROLLER: &str = "[[user]]\nmcptt = 'sip:alice@rail.example'\nrole = 'controller'\n";
const BOB_URI: &str = "sip:bob@rail.example";
const SUCCESS: &str = "<remotely-initiated-call-outcome>success<";

impl Bench {
    /// `user` asks that `target` call the crew group, or call them.
    fn request(&mut self, user: &str, kind: &str, target: &str, more: &str) -> Sip {
        let params = format!(
            "<anyExt><request-type>remotely-initiated-{kind}-call-request</request-type>\
             <notify-remote-user>true</notify-remote-user>{more}</anyExt>"
        );
        let response = self.ask_once("MESSAGE", "", &[info_from(user, &params), list(target)]);
        self.wait(100);
        response
    }

    fn respond(&mut self, user: &str, outcome: &str) {
        let params = format!(
            "<anyExt><response-type>remotely-initiated-group-call-response</response-type>\
             <remotely-initiated-call-outcome>{outcome}</remotely-initiated-call-outcome></anyExt>"
        );
        assert_eq!(self.ask_once("MESSAGE", "", &[info_from(user, &params)]).status(), 200);
    }

    #[track_caller]
    fn take_message(&mut self, status: u16) -> Sip {
        let message = self.sent_request("MESSAGE").expect("a MESSAGE");
        self.reply(&message, status, "", &[]);
        message
    }
}

#[test]
fn a_controller_has_a_radio_place_a_private_call() {
    let mut b = with_tables(CONTROLLER);
    assert_eq!(b.request("alice", "private", RADIO, "").status(), 200);
    b.take_message(200).expect(&[
        "MESSAGE sip:alice@rail.example ",
        "<response-type>remotely-initiated-private-call-response<",
        &uri_element("mcptt-calling-user-id", RADIO),
        SUCCESS,
    ]);
    let mut alice = b.answer(ALICE);
    alice.opening.expect(&["<session-type>private<", &uri_element("mcptt-calling-user-id", RADIO)]);
    assert_eq!(b.guests(), [Present, Present]);
    b.send_floor(&alice, "80");
    b.talk(&mut alice, 20);
    b.hang_up(&mut alice);
    assert_eq!(b.on_air(), [20]);
    b.assert_no_call_is_left();
}

#[test]
fn a_controller_has_a_radio_place_a_group_call_at_the_priority_asked_for() {
    let site =
        Site { crew: BOB_IS_MEMBER, p25: "channels = 1", more: CONTROLLER, ..Site::default() };
    let mut b = Bench::new(site, &[]);
    b.request(
        "alice",
        "group",
        RADIO,
        "<ric-app-level-priority>mcpttp.10</ric-app-level-priority>",
    );
    b.take_message(200).expect(&["remotely-initiated-group-call-response", SUCCESS]);
    let mut bob = b.answer(BOB);
    bob.opening.expect(&["prearranged", PERIL, &uri_element("mcptt-calling-user-id", RADIO)]);
    b.send_floor(&bob, "80");
    b.talk(&mut bob, 20);
    b.send_floor(&bob, "84");
    assert_eq!((b.on_air(), b.heard(P25)[0].group), (vec![20], CREW));
}

#[test]
fn a_user_who_is_asked_accepts_or_refuses_and_the_controller_is_told() {
    for outcome in ["success", "fail"] {
        let mut b = with_tables(CONTROLLER);
        b.request("alice", "group", BOB_URI, "");
        b.take_message(200).expect(&[
            "<request-type>remotely-initiated-group-call-request</request-type>",
            &uri_element("mcptt-request-uri", BOB_URI),
            &uri_element("mcptt-calling-user-id", "sip:alice@rail.example"),
            &uri_element("mcptt-calling-group-id", CREW_URI),
        ]);
        b.respond("carol", "success");
        assert!(b.sent_request("MESSAGE").is_none());
        b.respond("bob", outcome);
        b.take_message(200).expect(&["MESSAGE sip:alice@", &format!("outcome>{outcome}<")]);
        b.assert_no_call_is_left();
    }
}

#[test]
fn only_a_controller_may_ask_but_anybody_may_ask_a_controller_to_call_them() {
    let mut b = with_tables(CONTROLLER);
    assert_eq!(b.request("bob", "group", RADIO, "").refusal(), (403, Some(157)));
    assert_eq!(b.request("bob", "private", RADIO, "").refusal(), (403, Some(158)));
    let alice = "sip:alice@rail.example";
    let another = uri_element("mcptt-called-party-id", RADIO);
    assert_eq!(b.request("bob", "private", alice, &another).refusal(), (403, Some(158)));
    assert!(b.logged(Kind::CallStarted).is_empty() && b.sent_request("MESSAGE").is_none());

    assert_eq!(b.request("bob", "private", alice, "").status(), 200);
    let asked = b.take_message(200);
    asked.expect(&["MESSAGE sip:alice@", &uri_element("mcptt-called-party-id", BOB_URI)]);
}

#[test]
fn an_operator_learns_that_nobody_responded() {
    let mut b = bench("", &[]);
    let number = b.order_call(BOB_URI, "crew", false).unwrap();
    b.take_message(200);
    b.wait(19_000);
    assert!(matches!(b.progress_of(number), Progress::Asked { .. }));
    b.wait(1100);
    assert_eq!(b.progress_of(number), Progress::Failed("no answer".to_owned()));
}

#[test]
fn a_request_that_cannot_be_delivered_goes_to_the_next_device() {
    let mut b = with_tables(&format!("[[user]]\nmcptt = '{BOB_URI}'\np25 = '{UNIT}'"));
    let number = b.order_call(BOB_URI, "sip:carol@rail.example", false).unwrap();
    b.take_message(404);
    b.answer(CAROL).opening.expect(&["INVITE sip:carol@"]);
    assert!(matches!(b.progress_of(number), Progress::Accepted(Some(_))));
}

#[test]
fn open_requests_are_bounded() {
    let mut b = bench("", &[]);
    let mut outcomes = (0..257).map(|_| b.order_call(BOB_URI, "crew", false));
    assert_eq!(outcomes.position(|it| it.is_err()), Some(256));
    assert_eq!(b.logged(Kind::Discarded).len(), 1);
}

#[test]
fn damaged_requests_leave_no_call_and_no_port_behind() {
    let mut b = with_tables(CONTROLLER);
    let mut rng = fastrand::Rng::with_seed(1);
    let remote =
        "<anyExt><request-type>remotely-initiated-private-call-request</request-type></anyExt>";
    for round in 0..400 {
        let mut dialog = b.dialog(ALICE.target);
        let (method, mut parts) = match round % 2 {
            0 => ("INVITE", private(RADIO).talking().parts(dialog.port)),
            _ => ("MESSAGE", vec![info_from("alice", remote)]),
        };
        parts.push(list(RADIO));
        let mut bytes = dialog.request(method, "", &parts).into_bytes();
        let at = rng.usize(bytes.len() / 3..bytes.len());
        bytes[at] = rng.u8(..);
        b.send_sip(bytes);
        b.wait(200);
    }
    assert!(b.logged(Kind::CallStarted).len() > 20 && b.logged(Kind::RequestRefused).len() > 20);
    b.wait(120_000);
    b.assert_no_call_is_left();
}

#[test]
#[ignore = "needs tshark"]
fn tshark_reads_private_and_remotely_initiated_calls_without_complaint() {
    let mut b = with_tables(CONTROLLER);
    b.dial(private(RADIO));
    b.dial(private("sip:nobody@iwf.rail.example"));
    b.request("alice", "private", RADIO, "");
    b.request("alice", "group", BOB_URI, "");

    let file = tempfile::NamedTempFile::new().unwrap();
    let mut capture = CaptureWriter::new(file.as_file()).unwrap();
    let to_p25 = b.take_sent(([127, 0, 0, 30], 5060).into()).into_iter();
    let to_mcptt = std::iter::from_fn(|| b.take(|_| true)).map(|it| it.0.into());
    for message in to_p25.map(|(_, packet)| packet.payload).chain(to_mcptt) {
        let ends = (gateway_port(5060), peer_port(5060));
        capture.write(ms(0), Transport::Udp, ends, &message).unwrap();
    }
    let rows = |filter: &str, field: &str| {
        let mut tshark = Command::new("tshark");
        tshark.args(["-n", "-T", "fields", "-e", field, "-Y", filter, "-r"]).arg(file.path());
        let output = tshark.output().unwrap();
        assert!(output.status.success());
        String::from_utf8(output.stdout).unwrap()
    };
    assert_eq!(rows("_ws.malformed || _ws.expert.severity >= warning || !sip", "frame.number"), "");
    for (filter, field, expected) in [
        ("sip.Route", "sdp.session_name", "TIA-P25-U2UCall"),
        ("sip.Method == INVITE", "sip.Answer-Mode", "Manual"),
        ("sip.Method == INVITE", "xml.attribute", "uri=\"sip:alice@rail.example\""),
        ("sip.Method == MESSAGE", "xml.cdata", "remotely-initiated-group-call-request"),
        ("sip.Method == MESSAGE", "xml.cdata", "remotely-initiated-private-call-response"),
        ("sip.Status-Code == 404", "sip.Warning", "141"),
    ] {
        assert!(rows(filter, field).contains(expected), "{field} of {filter}");
    }
}
