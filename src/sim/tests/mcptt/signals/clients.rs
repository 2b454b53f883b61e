//! Affiliations client by client, and MCData's apart from MCPTT's.

use super::super::affiliation::{FOR_EVER, pidf};
use super::*;

const DRIVER: &str = "sip:driver@rail.example";
const LEAVING: &str = "Event: presence\r\nExpires: 0\r\n";
const MCDATA: &str = "P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcdata\r\n";

fn about_driver() -> Part {
    info(
        &(uri_element("mcptt-request-uri", CAB_URI)
            + &uri_element("mcptt-calling-user-id", DRIVER)),
    )
}

fn in_mcdata((kind, text): Part) -> Part {
    let kind = if kind.contains("pidf") { kind } else { "application/vnd.3gpp.mcdata-info+xml" };
    (kind, text.replace("mcptt", "mcdata"))
}

/// A server's PUBLISH for the driver's clients.
fn with_clients(clients: &[&str]) -> [Part; 2] {
    let list: String = clients.iter().map(|it| format!("<m:affiliation client='{it}'/>")).collect();
    [about_driver(), pidf(CAB_URI, DRIVER, &list)]
}

impl Bench {
    #[track_caller]
    fn accepts(&mut self, method: &str, headers: &str, parts: &[Part]) {
        self.ask_once(method, headers, parts).expect(&["SIP/2.0 200"]);
    }

    #[track_caller]
    fn notified(&mut self) -> Sip {
        let notify = self.await_request("NOTIFY", 0);
        self.reply(&notify, 200, "", &[]);
        notify
    }

    /// Whether the driver is invited to an emergency, and whether they get the group's text.
    fn reaches_driver(&mut self) -> (bool, bool) {
        self.radio_sends(12, 91, "820008014869");
        let reads = self.messages().iter().any(|it| it.has(DRIVER));
        self.call(Terms { group: CAB_URI, ..ALICE.saying(EMERGENCY) });
        (self.sent_request("INVITE sip:driver@").is_some(), reads)
    }
}

#[test]
fn a_server_is_notified_of_each_client_and_when_it_expires() {
    let mut b = with_radio("");
    b.accepts("PUBLISH", FOR_EVER, &with_clients(&["urn:uuid:a", "urn:uuid:b"]));
    b.accepts("SUBSCRIBE", FOR_EVER, &[about_driver()]);
    let entry = |client| {
        format!(
            "<affiliation xmlns=\"urn:3gpp:ns:mcpttPresInfo:1.0\" group=\"{CAB_URI}\" \
             client=\"urn:uuid:{client}\" status=\"affiliated\" expires=\"21"
        )
    };
    b.notified().expect(&[&format!("<tuple id=\"{DRIVER}\">"), &entry("a"), &entry("b")]);
    b.accepts("PUBLISH", FOR_EVER, &with_clients(&["urn:uuid:b"]));
    assert!(!b.notified().expect(&[&entry("b")]).has("urn:uuid:a"));
}

#[test]
fn a_user_stays_affiliated_until_their_last_client_has_left() {
    let listed = &format!("<m:affiliation group='{CAB_URI}'/>");
    for (leavers, is_affiliated) in [(&["cab"][..], true), (&["cab", "handheld"], false)] {
        let mut b = with_radio("");
        for client in ["cab", "handheld"] {
            b.accepts("PUBLISH", FOR_EVER, &[pidf(DRIVER, client, listed)]);
        }
        for client in leavers {
            b.accepts("PUBLISH", LEAVING, &[pidf(DRIVER, client, "")]);
        }
        assert_eq!(b.reaches_driver(), (is_affiliated, is_affiliated));
    }
}

#[test]
fn a_seventeenth_client_takes_the_place_of_the_oldest() {
    let (mut b, listed) = (with_radio(""), &format!("<m:affiliation group='{CAB_URI}'/>"));
    for serial in 1..=17 {
        b.accepts("PUBLISH", FOR_EVER, &[pidf(DRIVER, &format!("radio-{serial}"), listed)]);
    }
    b.accepts("SUBSCRIBE", FOR_EVER, &[info(&uri_element("mcptt-request-uri", DRIVER))]);
    assert!(!b.notified().expect(&["id=\"radio-2\"", "id=\"radio-17\""]).has("id=\"radio-1\""));
}

#[test]
fn leaving_mcdata_ends_the_texts_and_not_the_calls_whatever_shows_that_it_is_mcdata() {
    let [subject, list] = with_clients(&[]);
    for (service, parts) in [
        (MCDATA, [subject.clone(), list.clone()]),
        ("", [in_mcdata(subject.clone()), list.clone()]),
        ("", [subject, in_mcdata(list)]),
    ] {
        let mut b = with_radio("");
        b.accepts("PUBLISH", FOR_EVER, &with_clients(&["c"]));
        b.accepts("PUBLISH", FOR_EVER, &with_clients(&["c"]).map(in_mcdata));
        b.accepts("PUBLISH", &format!("{LEAVING}{service}"), &parts);
        assert_eq!(b.reaches_driver(), (true, false));
    }
}

#[test]
fn an_affiliation_for_mcdata_alone_brings_texts_and_is_notified_in_its_own_terms() {
    let mut b = with_radio("");
    b.accepts("SUBSCRIBE", FOR_EVER, &[in_mcdata(about_driver())]);
    assert!(!b.notified().has("<affiliation"));
    b.accepts("PUBLISH", FOR_EVER, &with_clients(&["c"]).map(in_mcdata));
    b.notified().expect(&["<affiliation xmlns=\"urn:3gpp:ns:mcdataPresInfo:1.0\"", "client=\"c\""]);
    assert_eq!(b.reaches_driver(), (false, true));
}

#[test]
fn leaving_mcvideo_is_refused_and_ends_nothing() {
    let mut b = with_radio("");
    b.accepts("PUBLISH", FOR_EVER, &with_clients(&["c"]));
    let headers = LEAVING.to_owned() + &MCDATA.replace("mcdata", "mcvideo");
    assert_eq!(b.ask_once("PUBLISH", &headers, &with_clients(&[])).refusal(), (403, Some(100)));
    assert_eq!(b.reaches_driver(), (true, true));
}

#[test]
fn we_affiliate_for_mcdata_beside_mcptt_and_renew_and_end_both() {
    let frmcs = "peer_data_psi = 'sip:data@rail.example'";
    let mut b = Bench::new(Site { frmcs, crew: HOMED, ..Site::default() }, &[]);
    b.confirm_affiliation("affiliated");
    for status in [403, 403, 200] {
        let publish = b.take(Sip::is_mcdata_publish).unwrap();
        publish.expect(&[
            "PUBLISH sip:data@rail.example ",
            "Expires: 4294967295",
            &format!("<mcdata-request-uri type=\"Normal\"><mcdataURI>{CREW_URI}<"),
            "<affiliation xmlns=\"urn:3gpp:ns:mcdataPresInfo:1.0\" client=\"urn:uuid:",
        ]);
        b.reply(&publish, status, "", &[]);
        b.wait(59_000);
        let renewal = b.await_request("PUBLISH", 2000);
        b.reply(&renewal, 200, "", &[]);
    }
    assert_eq!(b.alarms(Kind::Affiliation), 1);
    b.input(lmr_engine::Input::ShutDown);
    b.take(|it| it.is_mcdata_publish() && it.header("Expires") == "0").unwrap();
}

#[test]
fn a_server_without_mcdata_is_no_alarm_and_need_not_be_asked() {
    for (frmcs, requests) in [("", 1), ("affiliate_mcdata = false", 0)] {
        let mut b = Bench::new(Site { frmcs, crew: HOMED, ..Site::default() }, &[]);
        b.confirm_affiliation("affiliated");
        let publish = b.take(Sip::is_mcdata_publish);
        assert_eq!(publish.iter().map(|it| b.reply(it, 404, "", &[])).count(), requests);
        assert_eq!(b.alarms(Kind::Affiliation), 0);
    }
}
