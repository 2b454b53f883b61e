//! Which of the peer's functions each request goes to, and in whose name.

use super::*;

const FUNCTIONS: &str = "peer_psi = 'sip:any@rail.example'\n\
    peer_controlling_psi = 'sip:cf@rail.example'\npeer_participating_psi = 'sip:pf@rail.example'\n\
    peer_data_controlling_psi = 'sip:data-cf@rail.example'\npeer_data_psi = 'sip:data@rail.example'";

#[test]
fn calls_and_affiliations_go_to_the_function_that_serves_them() {
    let own = &format!("{HOMED}\ncontrolling_psi = 'sip:crew-cf@rail.example'");
    for (crew, function) in [(BOB_IS_MEMBER, "pf"), (HOMED, "cf"), (own, "crew-cf")] {
        let site = Site { frmcs: FUNCTIONS, crew, ..Site::default() };
        let mut b = Bench::new(site, &[(200, CREW, "operation", 10)]);
        if crew != BOB_IS_MEMBER {
            let publish = b.await_request(&format!("PUBLISH sip:{function}@rail.example "), 0);
            b.reply(&publish, 200, "", &[]);
            b.await_request(&format!("SUBSCRIBE sip:{function}@rail.example "), 0);
        }
        b.await_request(&format!("INVITE sip:{function}@rail.example "), 500);
    }
}

#[test]
fn alerts_and_texts_go_to_the_function_that_serves_them() {
    for (cab, alert, text) in [(BOB_IS_MEMBER, "pf", "data"), (HOMED, "cf", "data-cf")] {
        let mut b = site_with_radio(Site { frmcs: FUNCTIONS, ..Site::default() }, cab, &[]);
        b.radio_sends(12, 91, "820008014869");
        b.await_request(&format!("MESSAGE sip:{text}@rail.example "), 0).expect(&["group-sds"]);
        b.radio_sends(13, 91, "0000");
        b.await_request(&format!("MESSAGE sip:{alert}@rail.example "), 0).expect(&["<alert-ind"]);
    }
}

/// The client that a PUBLISH affiliates, as the element that a later request must have.
fn client_of(publish: &Sip) -> String {
    let id = publish.0.split_once("client=\"").unwrap().1.split('"').next().unwrap();
    assert!(id.starts_with("urn:uuid:"), "{id}");
    format!("<mcptt-client-id type=\"Normal\"><mcpttString>{id}<")
}

#[test]
fn a_call_and_its_upgrade_name_the_client_that_we_affiliated() {
    for is_upgrade in [false, true] {
        let mut b = bench(HOMED, &[(200, CREW, "operation-emergency", 10)]);
        let client = client_of(&b.await_request("PUBLISH", 0));
        is_upgrade.then(|| b.call(HOME));
        b.await_request("INVITE", 500).expect(&[&client, EMERGENCY]);
    }
}

#[test]
fn with_call_as_identity_a_home_hears_of_no_radio_and_our_own_members_still_do() {
    const GATEWAY: &str = "sip:gateway@iwf.rail.example";
    let alias = "[[user]]\np25 = 'abcde002001771'\naliases = ['de.4711.cab.driver@rail.example']";
    for (group, name, other) in [(HOMED, GATEWAY, RADIO), (BOB_IS_MEMBER, RADIO, GATEWAY)] {
        let site = Site { frmcs: "call_as = 'identity'", crew: group, ..Site::default() };
        let mut b =
            site_with_radio(site, &format!("{group}\n{alias}"), &[(4200, CREW, "operation", 10)]);
        let call = b.answer(BOB);
        call.opening.expect(&[&uri_element("mcptt-calling-user-id", name)]);
        b.wait(100);
        let floor = b.floor(&call).concat();
        let names = |user| floor.contains(&text_field(6, &[], user)[2..]);
        assert!(names(name) && !names(other), "{floor}");

        b.radio_sends(13, 91, "0000");
        b.radio_sends(12, 91, "820008014869");
        let messages = b.messages();
        let named = messages.iter().filter(|it| it.has("sip:1001@iwf.rail.example")).count();
        assert_eq!((messages.len(), named), (2, if group == HOMED { 0 } else { 2 }));
        assert!(b.take(|it| it.has("de.4711")).is_none());
    }
}
