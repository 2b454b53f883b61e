//! The commands that have people call, bring them into a call and take them out.

use std::thread;

use crate::support::bridge::Bridge;
use crate::support::mcptt::Handset;
use crate::support::program::Outcome;
use crate::support::site::Site;
use crate::support::{assert_contains, wait_for};

const POLICE: &str = "sip:desk@police.example";

#[test]
fn a_call_is_forwarded_and_its_guest_removed_on_record() {
    let mut bridge = Bridge::start(Site::new());
    let _call = bridge.call_from_mcptt();
    let refused = bridge.site.run(&format!("forward 9 {POLICE}")).with_code(1);
    assert_contains(&refused.stderr, "no running or queued call 9");

    bridge.site.run(&format!("forward 1 {POLICE}")).with_code(0);
    let _police = Handset::new(&bridge.mcptt).answer(&mut bridge.mcptt);
    bridge.gateway.event("guest", &[("talker", POLICE), ("reason", "answered")]);
    assert_contains(&bridge.site.run("calls").stdout, &format!("{POLICE} present"));

    bridge.site.run(&format!("remove-user 1 {POLICE}")).with_code(0);
    bridge.mcptt.accept("BYE");
    let orders =
        || Some(bridge.site.run("log --operators").stdout).filter(|it| it.contains("removed"));
    assert_contains(&wait_for("the orders' records", orders), "forwarded the call to");
}

#[test]
fn private_calls_are_placed_side_by_side_and_each_is_on_record() {
    let mut bridge = Bridge::start(Site::new());
    let mut handsets = Vec::new();
    for call in 1..=2 {
        let line = format!("private-call sip:a{call}@rail.example sip:b{call}@rail.example");
        let mut command = bridge.site.command(&line);
        let placing = thread::spawn(move || Outcome::of(&mut command));
        for _ in 0..2 {
            handsets.push(Handset::new(&bridge.mcptt).answer(&mut bridge.mcptt));
        }
        assert_contains(&placing.join().unwrap().with_code(0).stdout, &format!("in call {call}"));
    }
    let records = wait_for("both records", || {
        bridge.site.json("records").as_array().filter(|it| it.len() == 2).cloned()
    });
    assert!(records.iter().all(|it| it["group"] == "(private)" && it["ended"].is_null()));

    let failed = bridge.site.run("remote-call 1001 --group yard").with_code(1);
    assert_contains(&failed.stderr, "did not place the call: they are on none of the links");
}
