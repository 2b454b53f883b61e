//! RFC 4028.

use super::*;

fn asking_for(seconds: u64) -> Rig {
    Rig::with(Profile { session_expires: Some(Duration::from_secs(seconds)), ..profile() })
}

#[test]
fn we_refresh_with_update_when_the_peer_allows_it() {
    let mut rig = asking_for(1800);
    let (_, invite) = rig.call("Session-Expires: 600;refresher=uac\nAllow: INVITE, UPDATE\n");
    assert_eq!((invite.header("Session-Expires"), invite.header("Supported")), ("1800", "timer"));
    for _ in 0..3 {
        let (after, update) = rig.wait_for("UPDATE");
        assert_eq!((after, update.header("Session-Expires")), (300_000, "600;refresher=uac"));
        rig.receive(&update.answer(200, "x: 600;refresher=uac\n"));
    }
    expect_events!(rig);
}

#[test]
fn otherwise_we_refresh_with_our_last_sdp_and_nothing_else() {
    let mut rig = asking_for(100);
    let (session, _) = rig.call("");
    for (offer, status) in [("accepted", 200), ("refused", 488)] {
        let content = sdp(offer).part(Part::new("text/xml", "<emergency/>")).header("Priority", 1);
        rig.agent.reinvite(rig.now, session, content);
        let [reinvite] = rig.sent(["INVITE"]);
        rig.receive(&reinvite.answer(status, ""));
        rig.sent(["ACK"]);
    }
    let (after, refresh) = rig.wait_for("INVITE");
    assert_eq!((after, refresh.body(), refresh.header("Priority")), (50_000, "accepted", ""));
}

#[test]
fn a_refused_update_gives_way_to_a_reinvite() {
    let mut rig = asking_for(100);
    rig.call("Allow: UPDATE\n");
    let (_, update) = rig.wait_for("UPDATE");
    rig.receive(&update.answer(405, ""));
    let [refresh] = rig.sent(["INVITE"]);
    rig.receive(&refresh.answer(200, OFFER));
    expect_events!(rig, Event::Answered { .. });
}

#[test]
fn a_failing_refresh_is_tried_again_until_the_session_expires() {
    let mut rig = asking_for(100);
    rig.call("Allow: UPDATE\n");
    for expected in [50_000, 25_000, 12_500] {
        let (after, update) = rig.wait_for("UPDATE");
        assert_eq!(after, expected);
        rig.receive(&update.answer(503, ""));
    }
    assert_eq!(rig.wait_for("BYE").0, 12_500);
    expect_events!(rig, Event::Ended { cause: Ending::Expired, .. });
}

#[test]
fn a_422_raises_the_interval_unless_it_asks_for_nothing_more() {
    let mut rig = asking_for(90);
    let (_, first) = rig.dial();
    rig.receive(&first.answer(422, "Min-SE: 1200\n"));
    let [_, second] = rig.sent(["ACK", "INVITE"]);
    assert_eq!([second.all("Session-Expires"), second.all("Min-SE")], [["1200"], ["1200"]]);
    assert_eq!(second.all("Supported"), ["timer"]);
    rig.receive(&second.answer(422, "Min-SE: 1200\n"));
    expect_events!(rig, Event::Ended { cause: Ending::Rejected(_), .. });
}

#[test]
fn too_short_an_interval_gets_422() {
    let mut rig = Rig::new();
    rig.receive(&request("INVITE", 10, "", "Supported: timer\nSession-Expires: 30\n"));
    assert_eq!(rig.sent(["422"])[0].header("Min-SE"), "90");
    expect_events!(rig);
    rig.assert_all_freed();
}

#[test]
fn a_peer_that_stops_refreshing_gets_a_bye_shortly_before_expiry() {
    const TERMS: &str = "Supported: timer\nSession-Expires: 1800\n";
    let mut rig = Rig::new();
    let (_, ok) = rig.pick_up(TERMS);
    assert_eq!(
        (ok.header("Session-Expires"), ok.header("Require")),
        ("1800;refresher=uac", "timer")
    );
    assert!(rig.wait(900).is_empty());
    rig.receive(&request("UPDATE", 11, ok.tag(), TERMS));
    rig.sent(["200"]);
    assert_eq!(rig.wait_for("BYE").0, 1_768_000);
    expect_events!(rig, Event::Ended { cause: Ending::Expired, .. });
    rig.assert_all_freed();
}

#[test]
fn we_refresh_for_a_caller_that_knows_no_timers() {
    let mut rig = Rig::new();
    let (_, ok) = rig.pick_up("Session-Expires: 200\n");
    assert_eq!((ok.header("Session-Expires"), ok.header("Require")), ("200;refresher=uas", ""));
    let (after, refresh) = rig.wait_for("INVITE");
    assert_eq!((after, refresh.header("Session-Expires")), (100_000, "200;refresher=uac"));
}

#[test]
fn no_timer_runs_if_neither_side_asks_for_one() {
    let mut rig = Rig::new();
    let (_, invite) = rig.call("");
    assert_eq!(invite.header("Session-Expires"), "");
    rig.wait(40);
    assert_eq!(rig.agent.next_deadline(), None);
}
