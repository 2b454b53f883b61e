//! The affiliations that we keep, and our own.

use super::*;

pub(super) const FOR_EVER: &str = "Event: presence\r\nExpires: 4294967295\r\n";

pub(super) fn pidf(entity: &str, tuple: &str, affiliations: &str) -> Part {
    let text = format!(
        r#"<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:m="urn:3gpp:ns:mcpttPresInfo:1.0"
        entity="{entity}"><tuple id="{tuple}"><status>{affiliations}</status></tuple>
        <m:p-id>p&lt;1&amp;</m:p-id></presence>"#
    );
    ("application/pidf+xml", text)
}

impl Bench {
    /// Publishes a user's groups in the client's form.
    pub(super) fn affiliate(&mut self, user: &str, groups: &[&str]) -> Sip {
        let user = format!("sip:{user}@rail.example");
        let list: String =
            groups.iter().map(|it| format!("<m:affiliation group='{it}'/>")).collect();
        let parts = [info(&uri_element("mcptt-request-uri", &user)), pidf(&user, "client", &list)];
        self.ask_once("PUBLISH", FOR_EVER, &parts)
    }

    /// Accepts the gateway's PUBLISH and SUBSCRIBE, and notifies this status.
    pub(super) fn confirm_affiliation(&mut self, status: &str) -> Dialog {
        let publish = self.await_request("PUBLISH", 0);
        self.reply(&publish, 200, FOR_EVER, &[]);
        let subscribe = self.await_request("SUBSCRIBE", 0);
        let mut watch = self.reply(&subscribe, 200, "Expires: 3600\r\n", &[]);
        let listed = format!("<m:affiliation client='c' status='{status}'/>");
        let body = pidf(CREW_URI, "sip:gateway@iwf.rail.example", &listed);
        let headers = "Event: presence\r\nSubscription-State: active;expires=3600\r\n";
        assert_eq!(self.ask(&mut watch, "NOTIFY", headers, &[body]).status(), 200);
        watch
    }

    pub(super) fn join_homes_chat(&mut self, terms: Terms) -> Dialog {
        self.confirm_affiliation("affiliated");
        self.answer(terms)
    }
}

#[test]
fn a_clients_list_is_its_whole_set_and_each_change_is_notified() {
    let mut b = bench("", &[]);
    let bob = info(&uri_element("mcptt-request-uri", "sip:bob@rail.example"));
    assert_eq!(b.ask_once("SUBSCRIBE", FOR_EVER, &[bob]).status(), 200);
    let notified = |b: &mut Bench| {
        let notify = b.await_request("NOTIFY", 0);
        b.reply(&notify, 200, "", &[]);
        notify
    };
    assert!(!notified(&mut b).has(CREW_URI));
    b.affiliate("bob", &[CREW_URI, "sip:other@rail.example"]).expect(&["200 OK", "SIP-ETag"]);
    let listed = format!(r#"group="{CREW_URI}" status="affiliated""#);
    assert!(!notified(&mut b).expect(&[&listed, "p-id>p&lt;1&amp;<"]).has("sip:other"));
    b.affiliate("bob", &["sip:notice@iwf.rail.example"]);
    assert!(!notified(&mut b).expect(&["sip:notice@"]).has(CREW_URI));
}

#[test]
fn a_server_affiliates_its_user_named_in_the_body_or_only_in_the_tuple() {
    for subject in [info_from("bob", ""), info(&uri_element("mcptt-request-uri", CREW_URI))] {
        let mut b = bench("", &[]);
        let body = pidf(CREW_URI, "sip:bob@rail.example", "<m:affiliation client='c'/>");
        assert_eq!(b.ask_once("PUBLISH", FOR_EVER, &[subject, body]).status(), 200);
        b.call(ALICE);
        b.await_request("INVITE sip:bob@rail.example", 0);
    }
}

#[test]
fn a_publish_that_cannot_be_served_says_why() {
    let mut b = bench(HOMED, &[]);
    let body = [pidf("sip:bob@rail.example", "c", "")];
    b.ask_once("PUBLISH", "Event: presence\r\nExpires: 3600\r\n", &body)
        .expect(&["SIP/2.0 423", "Min-Expires: 4294967295"]);
    assert_eq!(b.ask_once("PUBLISH", "Event: poc-settings\r\n", &body).status(), 489);
    assert_eq!(b.ask_once("PUBLISH", FOR_EVER, &[]).status(), 412);
    let alias = "<functionalAlias xmlns='urn:3gpp:ns:mcpttPresInfoFA:1.0'/>";
    for body in
        [pidf("sip:bob@rail.example", "c", alias), pidf(CREW_URI, "sip:bob@rail.example", "")]
    {
        assert_eq!(b.ask_once("PUBLISH", FOR_EVER, &[body]).refusal(), (403, Some(100)));
    }
}

#[test]
fn affiliating_enters_a_running_call_and_leaving_the_group_leaves_it() {
    let mut b = bench("", &[(200, CREW, "operation", 200)]);
    b.wait(1000);
    b.affiliate("bob", &[CREW_URI]);
    let bob = b.answer(BOB);
    b.wait(100);
    assert_eq!(b.rtp(&bob).len(), 5);
    let user = info(&uri_element("mcptt-request-uri", "sip:bob@rail.example"));
    b.ask_once("PUBLISH", "Event: presence\r\nExpires: 0\r\n", &[user]);
    b.await_request("BYE", 0);
}

#[test]
fn leaving_the_group_does_not_cut_off_a_user_in_an_emergency() {
    let mut b = bench("", &[]);
    b.affiliate("alice", &[CREW_URI]);
    b.call(ALICE.talking().saying(EMERGENCY));
    b.affiliate("alice", &[]);
    assert!(b.sent_request("BYE").is_none());
}

#[test]
fn require_affiliation_lets_in_only_the_affiliated_the_members_and_emergencies() {
    let site = Site { frmcs: "require_affiliation = true", crew: BOB_IS_MEMBER, ..Site::default() };
    let mut b = Bench::new(site, &[]);
    assert_eq!(b.try_call(ALICE).opening.refusal(), (403, Some(120)));
    let mut nameless = b.dialog(CREW_URI);
    let invite = nameless.request("INVITE", "", &[ALICE.sdp(nameless.port)]);
    b.send_sip(invite.replace("sip:participating@rail.example", "tel:+1234"));
    assert_eq!(b.take(|it| it.status() >= 200).unwrap().refusal(), (403, Some(120)));
    b.affiliate("alice", &[CREW_URI]);
    for terms in [ALICE, BOB, CAROL.saying(EMERGENCY)] {
        b.call(terms);
    }
}

#[test]
fn our_affiliation_is_retried_ever_more_slowly_with_one_alarm() {
    let mut b = bench(HOMED, &[]);
    let mut publish = b.await_request("PUBLISH", 0);
    let entity = format!(r#"entity="{CREW_URI}""#);
    publish.expect(&[
        "Expires: 4294967295",
        &entity,
        r#"<tuple id="sip:gateway@iwf.rail.example">"#,
    ]);
    for pause in [2000, 4000, 8000, 16_000, 30_000] {
        b.reply(&publish, 403, "", &[]);
        b.wait(pause - 1);
        assert!(b.sent_request("PUBLISH").is_none());
        publish = b.await_request("PUBLISH", 1);
    }
    assert_eq!(b.alarms(Kind::Affiliation), 1);
}

#[test]
fn an_affiliation_that_is_never_confirmed_is_an_alarm_and_is_tried_again() {
    for status in ["affiliating", "deaffiliating"] {
        let mut b = bench(HOMED, &[]);
        b.confirm_affiliation(status);
        b.wait(45_000);
        assert!(b.sent_request("PUBLISH").is_some(), "{status}");
        assert_eq!(b.alarms(Kind::Affiliation), 1);
    }
}

#[test]
fn an_affiliation_is_published_each_minute_and_its_subscription_renewed_when_it_runs_out() {
    let mut b = bench(HOMED, &[]);
    b.confirm_affiliation("affiliated");
    for _ in 0..59 {
        let for_mcdata = b.take(Sip::is_mcdata_publish).unwrap();
        b.reply(&for_mcdata, 200, "", &[]);
        b.wait(59_000);
        assert!(b.sent_request("PUBLISH").is_none());
        let renewal = b.await_request("PUBLISH", 2000);
        b.reply(&renewal, 200, "", &[]);
    }
    assert!(b.sent_request("SUBSCRIBE").is_none());
    b.wait(70_000);
    b.confirm_affiliation("affiliated");
    assert_eq!(b.alarms(Kind::Affiliation), 0);
}

#[test]
fn a_home_that_has_forgotten_us_is_told_again_and_the_emergency_redialled() {
    let mut b = bench(HOMED, &[(200, CREW, "operation-emergency", 100)]);
    b.confirm_affiliation("affiliated");
    let invite = b.await_request("INVITE", 500);
    b.reply(&invite, 403, "Warning: 399 home \"120 not affiliated\"\r\n", &[]);
    b.await_request("PUBLISH", 1);
    let home = b.answer(HOME.talking());
    home.opening.expect(&[EMERGENCY]);
    b.wait(4000);
    let delivered = b.logged(Kind::SpeechDelivered)[0];
    assert_eq!((delivered.link, delivered.dropped), (Some(FRMCS), Some(0)));
}
