//! Functional aliases.

use super::*;

const DRIVER: &str = "sip:de.4711.cab.driver@rail.example";
const PUBLICATION: &str = "Event: presence\r\nExpires: 4294967295\r\n";

fn list(user: &str, holdings: &str) -> Part {
    let root = format!("<presence xmlns:fa='urn:3gpp:ns:mcpttPresInfoFA:1.0' entity='{user}'>");
    (
        "application/pidf+xml",
        format!("{root}<tuple id='c'><status>{holdings}</status></tuple></presence>"),
    )
}

#[test]
fn a_radios_alias_is_published_followed_and_sent_with_its_speech() {
    let for_client = |status| {
        list(
            RADIO,
            &format!("<fa:functionalAlias functionalAliasID='{DRIVER}' status='{status}'/>"),
        )
    };
    let for_server = |user| list(DRIVER, &format!("<fa:functionalAlias user='{user}'/>"));
    for (held, alarms) in [
        (for_server(RADIO), 0),
        (for_server("sip:other@rail.example"), 1),
        (for_client("activated"), 0),
        (for_client("take-over-possible"), 1),
    ] {
        let more = &format!("[[user]]\np25 = 'abcde002001771'\naliases = ['{DRIVER}']");
        let site = Site { crew: BOB_IS_MEMBER, more, ..Site::default() };
        let mut b = Bench::new(site, &[(200, CREW, "operation", 20)]);
        let publish = b.await_request("PUBLISH", 0);
        let subject =
            uri_element("mcptt-request-uri", DRIVER) + &uri_element("mcptt-calling-user-id", RADIO);
        let entry = format!("entity=\"{DRIVER}\"><tuple id=\"{RADIO}\"><status><functionalAlias ");
        publish.expect(&[&subject, &entry, &format!("user=\"{RADIO}\"")]);
        b.reply(&publish, 200, "", &[]);
        let fetch = b.await_request("SUBSCRIBE", 0);
        let mut watch = b.reply(fetch.expect(&[&subject]), 200, "Expires: 0\r\n", &[]);
        b.ask(
            &mut watch,
            "NOTIFY",
            "Event: presence\r\nSubscription-State: terminated\r\n",
            &[held],
        );
        assert_eq!(b.alarms(Kind::AliasRefused), alarms);

        let bob = b.answer(BOB);
        bob.opening.expect(&[&uri_element("functional-alias-URI", DRIVER)]);
        b.wait(200);
        assert!(b.floor(&bob).iter().any(|it| it.contains(&text_field(17, &[], DRIVER))));
    }
}

#[test]
fn a_fleets_aliases_are_paced() {
    let user =
        |ssi| format!("[[user]]\ntetra = {ssi}\naliases = ['de.{ssi}.cab.driver@rail.example']\n");
    let mut b =
        Bench::new(Site { more: &(1..500).map(user).collect::<String>(), ..Site::default() }, &[]);
    assert_eq!(std::iter::from_fn(|| b.sent_request("PUBLISH")).count(), 6);
}

#[test]
fn a_peers_alias_is_taken_and_is_no_affiliation() {
    let (mut b, alice) = (bench("", &[]), "sip:alice@rail.example");
    let holds = |b: &Bench| b.gateway.railway().talker(alice.parse().unwrap()).aliases.len();
    let holding = format!("<fa:functionalAlias functionalAliasID='{DRIVER}'/>");
    assert_eq!(b.ask_once("PUBLISH", PUBLICATION, &[list(alice, &holding)]).status(), 200);
    assert_eq!(holds(&b), 1);
    assert_eq!(b.ask_once("PUBLISH", PUBLICATION, &[list(alice, "")]).status(), 200);
    assert!(holds(&b) == 0 && b.sent_request("PUBLISH").is_none());

    let mut call = b.call(ALICE.saying(&uri_element("functional-alias-URI", DRIVER)).talking());
    b.talk(&mut call, 2);
    b.send_floor(&call, RELEASE);
    b.wait(100);
    b.send_floor(&call, &format!("{REQUEST} {}", text_field(17, &[], "sip:guard@rail.example")));
    let names = ["de.4711.cab.driver", "guard"].map(|it| format!("{it}@rail.example ({alice})"));
    assert_eq!(b.talkers(), names);
}

#[test]
fn a_server_activates_one_alias_and_is_notified_in_its_own_form() {
    let (mut b, alice) = (bench("", &[]), "sip:alice@rail.example");
    let subject =
        uri_element("mcptt-request-uri", DRIVER) + &uri_element("mcptt-calling-user-id", alice);
    let holding = list(DRIVER, &format!("<fa:functionalAlias user='{alice}'/>"));
    b.ask_once("PUBLISH", PUBLICATION, &[info(&subject), holding]).expect(&["200 OK"]);
    b.ask_once("SUBSCRIBE", PUBLICATION, &[info(&subject)]).expect(&["200 OK"]);
    let notify = b.await_request("NOTIFY", 0);
    notify.expect(&[&format!("entity=\"{DRIVER}\""), &format!("user=\"{alice}\" expires=")]);
    b.reply(&notify, 200, "", &[]);
    b.ask_once("PUBLISH", "Event: presence\r\nExpires: 0\r\n", &[info(&subject), list(DRIVER, "")]);
    assert!(!b.await_request("NOTIFY", 0).has("<functionalAlias"));
}
