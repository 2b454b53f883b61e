//! Status, text and positions.

use lmr_types::journal::Kind;
use lmr_types::pipe::PipeId;

use super::wire::*;
use crate::tests::rig::{CREW, NOTICE, ms};

pub(super) fn transfer(bench: &mut Bench, pipe: PipeId, destination: &str, data: &str) {
    let bits = hex(&(4 * data.len() as u16).to_le_bytes());
    bench.send(pipe, &format!("f10b{}{RADIO}{destination}{}", uuid(7), "00".repeat(32)));
    bench.send(
        pipe,
        &format!("f201{}{bits}{data:0<width$}", uuid(7), width = data.len().next_multiple_of(2)),
    );
}

fn types(bench: &Bench, kind: Kind) -> Vec<&str> {
    let table = &bench.network.config.call_table;
    bench.network.logged(kind).iter().map(|it| table[it.call.unwrap().1].name.as_str()).collect()
}

#[test]
fn emergency_status_or_the_lip_reason_starts_one_emergency_on_the_radios_group() {
    for data in ["0000", "0a0393e946305b0902602"] {
        let mut bench = Bench::new(SERVER, |_| vec![]);
        let cell = bench.cell(RADIO, G92);
        (0..3).for_each(|_| transfer(&mut bench, cell, OURS, data));
        assert_eq!(types(&bench, Kind::CallStarted), ["operation-emergency"], "{data}");
        assert!(
            matches!(bench.network.logged(Kind::EmergencyAlert)[..], [one] if one.group == Some(NOTICE))
        );
        assert_eq!(bench.take(cell)[0].1, format!("f202{}080000", uuid(7)));
    }
}

#[test]
fn a_radio_in_emergency_talks_as_one_although_its_cell_drops_the_priority() {
    let mut bench = Bench::new(SERVER, |_| vec![]);
    let cell = bench.cell(RADIO, &format!("{G91}{G92}"));
    transfer(&mut bench, cell, OURS, "0000");
    bench.over(cell, G92, 0, 5);
    assert_eq!(types(&bench, Kind::CallStarted), ["operation-emergency"; 2]);

    // Any other status ends its emergency.
    transfer(&mut bench, cell, OURS, "8001");
    bench.run_for(ms(120_000));
    bench.over(cell, G92, 0, 5);
    assert_eq!(types(&bench, Kind::CallStarted)[2], "operation");
}

#[test]
fn emergency_status_in_mid_over_raises_the_call() {
    let (mut bench, pipe) = Bench::core("", |_| vec![]);
    bench.send(pipe, &group_tx(&uuid(1), RADIO, G92, 0));
    transfer(&mut bench, pipe, OURS, "0000");
    assert_eq!(types(&bench, Kind::CallReranked), ["operation-emergency"]);
}

#[test]
fn a_text_or_status_to_a_group_reaches_its_other_cells_and_does_not_come_back() {
    for data in ["820001014869", "8001"] {
        let mut bench = Bench::new(SERVER, |_| vec![]);
        let (near, far) = (bench.cell(RADIO, G91), bench.cell("42420f00", G91));
        transfer(&mut bench, near, G91, data);
        let sent = bench.take(far);
        assert_eq!((&sent[0].1[36..52], sent[0].1.len()), (&*format!("{RADIO}42420f00"), 2 * 58));
        assert_eq!(&sent[1].1[40..], data);
        sent.iter().for_each(|(_, message)| bench.send(far, message));
        assert!(
            matches!(bench.network.logged(Kind::MessageReceived)[..], [one] if one.group == Some(CREW))
        );
        assert_eq!(kinds(&bench.take(near)), [("f202", 1)]);
    }
}

#[test]
fn a_text_to_us_gets_the_receipt_that_it_asks_for() {
    let (mut bench, pipe) = Bench::core("", |_| vec![]);
    transfer(&mut bench, pipe, OURS, "820408014869");
    let sent = bench.take(pipe);
    assert_eq!(
        (&sent[1].1[36..52], &sent[2].1[36..]),
        (&*format!("{OURS}{RADIO}"), "200082100008")
    );
    assert_eq!(bench.network.logged(Kind::MessageReceived)[0].reason, "text \"Hi\"");
}
