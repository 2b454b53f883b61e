//! Positions and alerts, in and out.

use lmr_core::railway::{AlertRequest, AlertSource, Criteria};

use super::*;

const RAISED: &str = "<alert-ind type=\"Normal\"><mcpttBoolean>true";
const CANCELLED: &str = "<alert-ind type=\"Normal\"><mcpttBoolean>false";

/// 48 N, 2 E.
fn location() -> Part {
    let point = "<longitude><threebytes>93206</threebytes></longitude><latitude><threebytes>4473924</threebytes></latitude>";
    let report = format!(
        "<location-info><Report><CurrentCoordinate>{point}</CurrentCoordinate></Report></location-info>"
    );
    ("application/vnd.3gpp.mcptt-location-info+xml", report)
}

fn alert(user: &str, is_raised: bool) -> Part {
    let names =
        uri_element("mcptt-request-uri", CAB_URI) + &uri_element("mcptt-calling-user-id", user);
    info(&format!("{names}<alert-ind>{is_raised}</alert-ind>"))
}

#[test]
fn a_button_reaches_each_member_once_with_the_radios_position() {
    for railway in ["", "[railway]\n[[user]]\nmcptt = 'sip:bob@rail.example'\nrole = 'controller'"]
    {
        let mut b = with_radio(&format!("{BOB_IS_MEMBER}\n{railway}"));
        b.radio_sends(12, 1000, "0A0393E946305B0902681");
        b.radio_sends(12, 1000, "0A30000000000007FFE810");
        (0..3).for_each(|_| b.radio_sends(13, 91, "0000"));
        let alerts: Vec<_> = b.messages().into_iter().filter(|it| it.has(RAISED)).collect();
        assert_eq!(alerts.len(), 1);
        alerts[0].expect(&[
            "MESSAGE sip:bob@",
            "sip:1001@iwf.rail.example",
            "<threebytes>37",
            "<threebytes>121",
        ]);
        assert_eq!(b.logged(Kind::AlertRaised).len(), usize::from(!railway.is_empty()));
        assert!(!b.given_to_radio().contains(&"91 0000".to_owned()));
    }
}

#[test]
fn an_alert_that_the_home_sends_back_goes_no_further() {
    let mut b = with_radio(HOMED);
    b.radio_sends(13, 91, "0000");
    b.messages()[0].expect(&["MESSAGE sip:cab@", RAISED]);
    assert_eq!(
        b.ask_once("MESSAGE", "", &[alert("sip:1001@iwf.rail.example", true)]).status(),
        200
    );
    assert_eq!((b.given_to_radio().len(), b.alarms(Kind::EmergencyAlert)), (0, 1));
}

#[test]
fn an_mcptt_alert_reaches_tetra_and_only_a_controller_ends_it() {
    let mut b =
        with_radio("[railway]\n[[user]]\nmcptt = 'sip:bob@rail.example'\nrole = 'controller'");
    let alice = "sip:alice@rail.example";
    (0..2).for_each(|_| _ = b.ask_once("MESSAGE", "", &[alert(alice, true), location()]));
    assert_eq!(b.given_to_radio(), ["91 0000"]);
    let place = b.gateway.railway().fix_of(&alice.parse().unwrap(), b.now).unwrap().place;
    assert!((place.latitude - 48.0).abs() + (place.longitude - 2.0).abs() < 0.001);

    b.ask_once("MESSAGE", "", &[alert(alice, false)]).expect(&["SIP/2.0 403", RAISED]);
    assert!(b.logged(Kind::AlertEnded).is_empty());
    assert_eq!(b.ask_once("MESSAGE", "", &[alert("sip:bob@rail.example", false)]).status(), 200);
    assert_eq!(b.logged(Kind::AlertEnded).len(), 1);
}

#[test]
fn a_location_needs_no_group_and_an_invite_may_bring_an_alert() {
    let mut b = with_radio("");
    assert_eq!(b.ask_once("MESSAGE", "", &[location()]).status(), 200);
    assert!(
        b.gateway
            .railway()
            .fix_of(&"sip:participating@rail.example".parse().unwrap(), b.now)
            .is_some()
    );
    b.call(Terms {
        group: CAB_URI,
        ..ALICE.saying(&format!("{EMERGENCY}<alert-ind>true</alert-ind>"))
    });
    assert_eq!(b.given_to_radio(), ["91 0000"]);
}

#[test]
fn an_alerted_user_is_brought_into_the_call_and_kept_there_until_it_ends() {
    let mut b = with_radio("call_type = 'operation-emergency'\n[railway]\nalert_groups = ['cab']");
    let users = ["sip:bob@rail.example", "1001"].map(str::to_owned).into();
    let alert_request = AlertRequest {
        criteria: Criteria { users, ..Criteria::default() },
        ..AlertRequest::default()
    };
    let (cause, now) = (AlertSource::Operator { name: "control".to_owned(), key: None }, b.now);
    let id = b.gateway.use_railway(now, |it, cx| it.raise(cause, alert_request, cx)).unwrap();
    let delivered = |b: &Bench| {
        b.logged(Kind::AlertRecipient).iter().filter(|it| it.reason == "delivered").count()
    };
    assert!(b.given_to_radio()[0].starts_with("1001 8204") && delivered(&b) == 1);
    let told = b.messages();
    told[0].expect(&["<group-geo-area-ind>true", "<associated-group-id", CAB_URI]);
    told[1].expect(&[RAISED]);
    told[2].expect(&["one-to-one-sds", "EMERGENCY ALERT 1 from control"]);
    assert_eq!(delivered(&b), 2);

    b.call(Terms { group: CAB_URI, ..ALICE });
    let mut bob = b.answer(BOB);
    b.hang_up(&mut bob);
    b.answer(BOB).opening.expect(&["INVITE sip:bob@"]);

    let now = b.now;
    b.gateway.use_railway(now, |it, cx| it.end(id, "control", cx)).unwrap();
    b.wait(1);
    let told = b.messages();
    assert!(
        [CANCELLED, "<group-geo-area-ind>false"]
            .iter()
            .all(|text| told.iter().any(|it| it.has(text)))
    );
    assert_eq!(b.logged(Kind::AlertEnded)[0].group, Some(CAB));
    assert!(b.sent_request("BYE").is_some());
    b.wait(6000);
    assert!(b.sent_request("INVITE").is_none());
}
