//! Short data for one radio.

use lmr_core::railway::{AlertRequest, AlertSource, Criteria};
use lmr_types::journal::Kind;

use super::short_data::transfer;
use super::wire::*;
use crate::tests::rig::{FRMCS, ms};

const OTHER: &str = "42420f00";

#[test]
fn an_alert_goes_to_the_radios_cell_alone_and_again_until_the_radio_reports() {
    let mut bench = Bench::new(SERVER, |_| vec![]);
    let (near, far) = (bench.cell(RADIO, G91), bench.cell(OTHER, G91));
    let criteria = Criteria { users: vec!["1000001".to_owned()], ..Criteria::default() };
    let (cause, now) =
        (AlertSource::Operator { name: "control".to_owned(), key: None }, bench.network.now);
    bench
        .network
        .gateway
        .use_railway(now, |it, cx| {
            it.raise(cause, AlertRequest { criteria, ..AlertRequest::default() }, cx)
        })
        .unwrap();
    bench.run_for(ms(35_000));
    let sent = bench.take(near);
    let heads: Vec<_> =
        sent.iter().filter(|it| it.1.starts_with("f201")).map(|it| &it.1[40..46]).collect();
    assert_eq!((heads, bench.take(far).len()), (vec!["820401", "820402"], 0));

    let is_delivered = |bench: &Bench| {
        bench.network.logged(Kind::AlertRecipient).iter().any(|it| it.reason == "delivered")
    };
    assert!(!is_delivered(&bench));
    transfer(&mut bench, near, OURS, "7e02");
    assert!(is_delivered(&bench));
}

#[test]
fn a_radios_text_for_an_mcptt_user_gets_that_users_report() {
    let user = "[[user]]\nmcptt = 'sip:control@rail.example'\ntetra = 1000002";
    let mut bench = Bench::new(&format!("{SERVER}{user}"), |_| vec![]);
    let cell = bench.cell(RADIO, G91);
    transfer(&mut bench, cell, OTHER, "820408014869");
    assert_eq!(kinds(&bench.take(cell)), [("f202", 1)]);
    bench.run_for(ms(20));
    let (to, message) = &bench.network.peers[&FRMCS].core.letters[0];
    assert_eq!(format!("{} for {to}", message.content), "text \"Hi\" for sip:control@rail.example");
    let sent = bench.take(cell);
    assert_eq!((&sent[0].1[36..52], &sent[1].1[40..]), (&*format!("{OTHER}{RADIO}"), "82100008"));
}
