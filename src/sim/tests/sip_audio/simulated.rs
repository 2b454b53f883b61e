//! The simulated switch, which is to be no easier to satisfy than a real one.

use gateway_config::LinkId;

use super::*;

const PBX: LinkId = LinkId(1);

#[test]
fn both_sides_are_heard_through_its_habits_whoever_dials() {
    for (dial, habits) in [
        ("always", ["RTP/AVP 0 8 96\r\n", "b=AS:82.4", "\r\n\0"]),
        ("never", ["RTP/AVP 0 96\r\n", "Require: 100rel", "Identity: <tel:"]),
    ] {
        let mut bench = Bench::new(&format!("dial = '{dial}'\n{EVENTS}"), |it| {
            vec![it.cue(FRMCS, ms(3000), CREW, "operation", 20)]
        });
        let cue = bench.network.cue(PBX, ms(6000), CREW, "operation", 30);
        bench.network.add_peer(PBX, vec![cue]);
        bench.wait(9000);
        let at_switch = bench.network.heard(PBX).iter().map(|spurt| spurt.frames.len());
        assert_eq!((Vec::from_iter(at_switch), bench.heard()), (vec![20], vec![30]), "{dial}");
        let received = bench.network.received.iter();
        let text: String = received.map(|(_, it)| String::from_utf8_lossy(&it.payload)).collect();
        assert!(habits.iter().all(|it| text.contains(it)), "{dial}");
    }
}
