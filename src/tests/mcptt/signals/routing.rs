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
