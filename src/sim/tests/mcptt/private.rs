//! Private calls: to radios, to aliases, and on one device after another.

use lmr_core::call::InvitedUserState::{Present, Ringing, Waiting};

use super::*;

pub(super) const UNIT: &str = "abcde002001771";
const DRIVER: &str = "sip:driver@rail.example";

/// Alice calls this user privately, as a client does.
pub(super) fn private(callee: &str) -> Terms<'_> {
    Terms { session_type: "private", group: callee, ..ALICE }
}

pub(super) fn list(user: &str) -> Part {
    let root = r#"<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">"#;
    let text = format!(r#"{root}<list><entry uri="{user}"/></list></resource-lists>"#);
    ("application/resource-lists+xml", text)
}

pub(super) fn with_tables(more: &str) -> Bench {
    Bench::new(Site { more, ..Site::default() }, &[])
}

/// A driver whose default device is on MCPTT, and who has a radio too.
fn driver(devices: &str) -> String {
    format!(
        "[[user]]\nname = 'driver'\nmcptt = '{DRIVER}'\np25 = '{UNIT}'\ndevices = [{devices}]
         aliases = ['de.4711.cab.driver@rail.example']\n"
    )
}

const ALIAS: &str = "sip:de.4711.cab.driver@rail.example";
const TO_ALIAS: &str =
    "<anyExt><call-to-functional-alias-ind>true</call-to-functional-alias-ind></anyExt>";

impl Bench {
    /// Sends an INVITE that may have to ring.
    pub(super) fn dial(&mut self, terms: Terms) -> Dialog {
        let mut dialog = self.dialog(terms.target);
        let mut parts = terms.parts(dialog.port);
        parts.push(list(terms.group));
        self.send_sip(dialog.request("INVITE", terms.headers, &parts));
        self.wait(20);
        dialog
    }

    /// The final response to that INVITE, if it has come. A 200 is acknowledged.
    pub(super) fn outcome(&mut self, dialog: &mut Dialog) -> Option<(u16, Option<u16>)> {
        let id = dialog.call_id().to_owned();
        dialog.opening = self.take(|it| it.status() >= 200 && it.header("Call-ID") == id)?;
        if dialog.opening.status() == 200 {
            dialog.confirm();
            self.send_sip(dialog.request("ACK", "", &[]));
        }
        Some(dialog.opening.refusal())
    }

    #[track_caller]
    pub(super) fn connect(&mut self, terms: Terms) -> Dialog {
        let mut dialog = self.dial(terms);
        assert_eq!(self.outcome(&mut dialog), Some((200, None)));
        dialog
    }
}

#[test]
fn a_user_calls_a_radio_is_granted_the_floor_on_its_answer_and_is_heard_whole() {
    let mut b = bench("", &[]);
    let mut alice = b.connect(private(RADIO).talking());
    assert!(b.take(|it| it.status() == 180).is_some());
    assert!(b.floor_names(&alice).ends_with("Granted"));
    assert_eq!(b.guests(), [Present, Present]);
    b.talk(&mut alice, 20);
    b.hang_up(&mut alice);
    assert_eq!(b.on_air(), [20]);
    assert!(b.heard(P25)[0].group.is_line());
    assert_eq!(b.logged(Kind::CallEnded)[0].reason, "the caller hung up");
    b.assert_no_call_is_left();
}

#[test]
fn a_server_that_controls_the_private_call_keeps_its_floor() {
    let mut b = bench("", &[]);
    let mut home = b.dialog(ALICE.target).with_focus();
    let terms = private(RADIO);
    b.send_sip(home.request("INVITE", "", &terms.parts(home.port)));
    b.wait(20);
    assert_eq!(b.outcome(&mut home), Some((200, None)));
    assert!(!home.opening.has("isfocus"));
    b.send_floor(&home, &taken("alice", ""));
    b.talk(&mut home, 20);
    b.hang_up(&mut home);
    assert_eq!(b.on_air(), [20]);
}

#[test]
fn a_callee_who_is_nowhere_is_refused_as_unknown() {
    let mut b = bench("", &[]);
    for callee in
        ["sip:bob@rail.example", "sip:nobody@iwf.rail.example", "sip:1001@iwf.rail.example"]
    {
        let mut alice = b.dial(private(callee));
        assert_eq!(b.outcome(&mut alice), Some((404, Some(141))), "{callee}");
    }
    assert!(b.sent_request("INVITE").is_none());
    b.assert_no_call_is_left();
}

#[test]
fn a_restriction_refuses_a_private_call_with_its_code_but_never_an_emergency() {
    let rule = "[[restriction]]\nname = 'quiet cab'\nto = ['###.###.###.driver']";
    let mut b = with_tables(&format!("{}{rule}", driver("'p25'")));
    let mut alice = b.dial(private(DRIVER));
    assert_eq!(b.outcome(&mut alice), Some((403, Some(107))));
    assert!(b.logged(Kind::Barred)[0].reason.ends_with("quiet cab"));
    b.assert_no_call_is_left();

    let mut alice = b.connect(private(DRIVER).saying(EMERGENCY).talking());
    b.talk(&mut alice, 20);
    b.hang_up(&mut alice);
    assert_eq!(b.on_air(), [20]);
}

#[test]
fn a_call_to_an_alias_reaches_everybody_who_holds_it() {
    let named = format!(
        "<anyExt>{}<call-to-functional-alias-ind>1</call-to-functional-alias-ind></anyExt>",
        uri_element("called-functional-alias-URI", ALIAS)
    );
    let bob =
        "[[user]]\nmcptt = 'sip:bob@rail.example'\naliases = ['de.4711.cab.driver@rail.example']";
    for terms in [private(ALIAS).saying(TO_ALIAS), private(ALIAS), private(RADIO).saying(&named)] {
        let mut b = with_tables(&format!("{}{bob}", driver("'p25'")));
        let mut alice = b.connect(terms.talking());
        let bob = b.answer(BOB);
        bob.opening.expect(&["INVITE sip:bob@rail.example ", "<session-type>private<"]);
        b.talk(&mut alice, 20);
        b.send_floor(&alice, "84");
        assert_eq!((b.on_air(), b.rtp(&bob).len()), (vec![20], 20));
    }
}

#[test]
fn a_caller_who_gives_up_stops_every_ringing() {
    let holder = |name| {
        format!(
            "[[user]]\nmcptt = 'sip:{name}@rail.example'\naliases = ['de.4711.cab.driver@rail.example']\n"
        )
    };
    let mut b = with_tables(&(holder("bob") + &holder("carol")));
    b.dial(private(ALIAS));
    for _ in 0..2 {
        let invite = b.sent_request("INVITE").unwrap();
        b.reply(&invite, 180, "", &[]);
    }
    assert_eq!(b.guests(), [Present, Ringing, Ringing]);
    b.remove_user("sip:alice@rail.example").unwrap();
    assert!(b.sent_request("CANCEL").is_some() && b.sent_request("CANCEL").is_some());
    b.assert_no_call_is_left();
}

#[test]
fn rules_on_caller_callee_and_type_decide_who_answers_automatically() {
    let cases = [
        ("from = ['sip:alice@rail.example']", "", "Auto"),
        ("from = ['sip:carol@rail.example']", "", "Manual"),
        ("to = ['###.###.###.driver']", "", "Auto"),
        ("to = ['###.###.###.guard']", "", "Manual"),
        ("call_types = ['control-safety']", PERIL, "Auto"),
        ("call_types = ['control-safety']", "", "Manual"),
        ("call_types = ['control-safety']", EMERGENCY, "Auto"),
    ];
    for (rule, params, mode) in cases {
        let mut b = with_tables(&format!("{}[[auto_answer]]\n{rule}", driver("'frmcs'")));
        b.dial(private(ALIAS).saying(params));
        assert_eq!(
            b.sent_request("INVITE").unwrap().header("Answer-Mode"),
            mode,
            "{rule} {params}"
        );
    }
}

#[test]
fn a_group_call_is_always_to_be_answered_automatically() {
    let mut b = bench(BOB_IS_MEMBER, &[(200, CREW, "operation", 5)]);
    assert_eq!(b.await_request("INVITE", 500).header("Answer-Mode"), "Auto");
}

#[test]
fn the_default_device_is_the_first_that_the_user_table_lists() {
    for (devices, link) in [("'frmcs', 'p25'", FRMCS), ("'p25', 'frmcs'", P25)] {
        let mut b = with_tables(&format!("{}[[auto_answer]]", driver(devices)));
        b.dial(private(ALIAS));
        let calls = b.logged(Kind::Guest).into_iter().filter(|it| it.reason.contains("automatic"));
        assert_eq!(calls.map(|it| it.link).collect::<Vec<_>>(), [Some(link)]);
        assert_eq!(b.sent_request("INVITE").is_some(), link == FRMCS);
    }
}

#[test]
fn the_next_device_is_called_when_the_default_fails_or_does_not_answer() {
    for (status, wait) in [(480, 20), (180, 4100)] {
        let mut b = with_tables(&format!("{}[[auto_answer]]", driver("'frmcs', 'p25'")));
        let mut alice = b.dial(private(ALIAS).talking());
        let invite = b.sent_request("INVITE").unwrap();
        b.reply(&invite, status, "", &[]);
        assert_eq!(b.outcome(&mut alice), None);
        b.wait(wait);
        assert_eq!(b.outcome(&mut alice), Some((200, None)));
        assert_eq!(b.sent_request("CANCEL").is_some(), status == 180);
        b.talk(&mut alice, 20);
        b.hang_up(&mut alice);
        assert_eq!(b.on_air(), [20]);
        b.assert_no_call_is_left();
    }
}

#[test]
fn ringing_raises_no_alarm_and_ends_in_a_refusal() {
    let mut b = with_tables(&driver("'frmcs'"));
    let mut alice = b.dial(private(ALIAS).talking());
    let invite = b.sent_request("INVITE").unwrap();
    b.reply(&invite, 180, "", &[]);
    b.wait(19_000);
    assert_eq!(b.outcome(&mut alice), None);
    b.wait(1100);
    assert_eq!(b.outcome(&mut alice), Some((480, None)));
    assert!(!b.records.iter().any(|it| it.alarm && it.call.is_some()));
    b.assert_no_call_is_left();
}

#[test]
fn an_emergency_keeps_ringing_and_raises_an_alarm() {
    let mut b = with_tables(&driver("'frmcs'"));
    b.connect(private(ALIAS).saying(EMERGENCY));
    for _ in 0..3 {
        let invite = b.await_request("INVITE", 1100);
        b.reply(&invite, 486, "", &[]);
    }
    b.wait(10);
    b.answer(BOB).opening.expect(&[EMERGENCY, "Resource-Priority: mcpttp.15"]);
    assert_eq!((b.guests(), b.alarms(Kind::GuestMissed)), (vec![Present, Present], 1));
}

#[test]
fn a_private_call_and_a_group_call_stop_each_other_by_the_call_table() {
    let mut b = Bench::new(Site { p25: "channels = 1", ..Site::default() }, &[]);
    let mut alice = b.connect(private(RADIO));
    let mut bob = b.call(BOB.saying(EMERGENCY).talking());
    b.talk(&mut bob, 10);
    assert_eq!(b.guests(), [Present, Waiting]);
    b.send_floor(&bob, "84");
    b.hang_up(&mut bob);
    b.wait(500);
    // The radio is called back, and the user's dialog has stood all the while.
    assert_eq!(b.guests(), [Present, Present]);
    b.send_floor(&alice, "80");
    b.talk(&mut alice, 20);
    b.hang_up(&mut alice);
    assert_eq!(b.on_air(), [10, 20]);

    b.call(CAROL);
    b.wait(100);
    b.connect(private(RADIO).saying(EMERGENCY));
    let stopped = b.logged(Kind::CallStopped);
    let stopped: Vec<_> =
        stopped.iter().map(|it| &b.config.group(it.group.unwrap()).name).collect();
    assert_eq!(stopped, ["(private)", "crew"]);
}

#[test]
fn a_private_call_waits_behind_its_equal_and_rings_when_that_ends() {
    let mut b = Bench::new(Site { p25: "channels = 1", ..Site::default() }, &[]);
    let mut bob = b.call(BOB);
    b.wait(100);
    let mut alice = b.dial(private(RADIO));
    b.wait(25_000);
    assert_eq!((b.outcome(&mut alice), b.guests()), (None, vec![Present, Waiting]));
    b.hang_up(&mut bob);
    b.wait(100);
    assert_eq!(b.outcome(&mut alice), Some((200, None)));
}

#[test]
fn a_link_that_is_out_of_service_fails_its_invited_users() {
    let mut b = bench("", &[]);
    b.connect(private(RADIO));
    let now = b.now;
    b.gateway.set_in_service(now, P25, false);
    b.wait(1500);
    assert!(b.sent_request("BYE").is_some());
    let mut alice = b.dial(private(RADIO));
    assert_eq!(b.outcome(&mut alice), Some((480, None)));
    b.assert_no_call_is_left();
}

#[test]
fn a_reload_that_adds_a_group_leaves_a_private_call_alone() {
    let mut b = bench("", &[]);
    let mut alice = b.connect(private(RADIO).talking());
    b.talk(&mut alice, 10);
    let more = "[[group]]\nname = 'yard'\nlegs = { frmcs = 'sip:yard@iwf.rail.example' }";
    let (config, changes) = b.config.followed_by(Site { more, ..Site::default() }.config());
    let now = b.now;
    b.gateway.reload(now, config.into(), &changes, codecs::Codecs::default());
    b.talk(&mut alice, 10);
    b.hang_up(&mut alice);
    assert_eq!(b.on_air(), [20]);
}
