//! What a gateway takes up from the process before it.

use std::fs;
use std::time::Instant;

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::support::bridge::{Bridge, Call};
use crate::support::mcptt::{self, CONTROL, GROUP, Handset, IS_EMERGENCY};
use crate::support::program::Gateway;
use crate::support::sip::{Dialog, Message};
use crate::support::site::Site;
use crate::support::{assert_contains, p25, wait_for};

fn memory(site: &Site) -> Value {
    let bytes = fs::read(site.path("state/railway.json")).unwrap_or_default();
    serde_json::from_slice(&bytes).unwrap_or_default()
}

/// Kills the gateway once its file has a session on each link, and whatever `has` looks for.
fn kill(bridge: &mut Bridge, has: impl Fn(&Value) -> bool) {
    wait_for("the file", || {
        let memory = memory(&bridge.site);
        let has_session = |link: &&str| memory["links"][link]["dialogs"]["sessions"][0].is_object();
        (["frmcs", "p25"].iter().all(has_session) && has(&memory)).then_some(())
    });
    bridge.gateway.signal(Signal::KILL);
    bridge.gateway.exit_status();
}

/// `ours` is the gateway's INVITE or its 200, which gave the dialog its tag.
#[track_caller]
pub fn assert_ends(request: &Message, ours: &Message) {
    let local = ours.header(if ours.status().is_some() { "To" } else { "From" });
    assert_eq!(
        (request.header("Call-ID"), request.header("From")),
        (ours.header("Call-ID"), local)
    );
    assert_contains(request.header("To"), ";tag=peer");
    let number =
        |it: &Message| it.header("CSeq").split(' ').next().unwrap().parse::<u32>().unwrap();
    assert!(ours.status().is_some() || number(request) > number(ours));
}

/// The caller is neither a member nor affiliated, so only the memory can lead back to them.
fn in_an_emergency() -> (Bridge, Call) {
    let mut site = Site::new();
    (site.group_keys, site.mcptt_keys) = (String::new(), "emergency_state = '1h'".to_owned());
    let mut bridge = Bridge::start(site);
    let user = Handset::new(&bridge.mcptt).call_group(&mut bridge.mcptt, GROUP, IS_EMERGENCY);
    let radio = p25::Call::answer(&mut bridge.p25);
    (bridge, Call { user, radio })
}

#[test]
fn after_kill_9_dead_dialogs_are_ended_and_an_emergency_comes_back() {
    let (mut bridge, dead) = in_an_emergency();
    kill(&mut bridge, |it| it["emergencies"]["yard"] == CONTROL);

    let start = Instant::now();
    bridge.gateway = Gateway::start(&bridge.site);
    assert_eq!(bridge.mcptt.exchange(&bridge.mcptt.options()).status(), Some(200));
    let serving = start.elapsed();
    assert_ends(&bridge.mcptt.accept("BYE"), &dead.user.setup);
    assert_ends(&bridge.p25.accept("BYE"), &dead.radio.setup);
    let user = Handset::new(&bridge.mcptt).answer(&mut bridge.mcptt);
    let radio = p25::Call::answer(&mut bridge.p25);
    println!("from the start: serving in {serving:.0?}, both legs up in {:.0?}", start.elapsed());

    assert_eq!(radio.setup.header("Priority"), p25::EMERGENCY);
    assert_contains(&user.setup.text, "emergency-ind");
    assert_eq!(bridge.gateway.event("emergency_resumed", &[("talker", CONTROL)])["alarm"], true);
    bridge.gateway.await_legs();
    Call { user, radio }.assert_voice_passes_both_ways();
}

#[test]
fn an_emergency_of_long_ago_is_an_alarm_and_no_call_but_its_group_state_holds() {
    let (mut bridge, _dead) = in_an_emergency();
    kill(&mut bridge, |it| it["links"]["frmcs"]["emergency_states"][0] == "yard");
    let mut aged = memory(&bridge.site);
    aged["at"] = json!(jiff::Timestamp::now() - jiff::SignedDuration::from_mins(6));
    fs::write(bridge.site.path("state/railway.json"), aged.to_string()).unwrap();

    bridge.gateway = Gateway::start(&bridge.site);
    bridge.p25.accept("BYE");
    bridge.gateway.event("emergency_lost", &[("group", "yard")]);
    assert_eq!(bridge.site.json("calls"), json!([]));
    Handset::new(&bridge.mcptt).call(&mut bridge.mcptt);
    assert_eq!(p25::Call::answer(&mut bridge.p25).setup.header("Priority"), p25::EMERGENCY);
}

#[test]
fn an_ordinary_call_is_only_ended_and_an_affiliation_holds() {
    let mut site = Site::new();
    site.group_keys.clear();
    let mut bridge = Bridge::start(site);
    mcptt::affiliate(&mut bridge.mcptt, GROUP, CONTROL);
    let lasting = mcptt::about_affiliation(GROUP, CONTROL);
    let subscribed = bridge.mcptt.request(&mut Dialog::new(CONTROL, GROUP), "SUBSCRIBE", lasting);
    bridge.mcptt.accept("NOTIFY");
    let dead = bridge.call_from_p25();
    kill(&mut bridge, |_| true);

    bridge.gateway = Gateway::start(&bridge.site);
    assert_ends(&bridge.mcptt.accept("BYE"), &dead.user.setup);
    assert_ends(&bridge.p25.accept("BYE"), &dead.radio.setup);
    let last = bridge.mcptt.accept("NOTIFY");
    assert_ends(&last, &subscribed);
    assert_eq!(last.header("Subscription-State"), "terminated;reason=deactivated");
    assert_eq!(bridge.site.json("calls"), json!([]));
    assert_contains(&bridge.call_from_p25().user.setup.text, CONTROL);
}

#[test]
fn an_orderly_restart_resumes_an_emergency_unless_an_operator_has_ended_it() {
    let (mut bridge, _first) = in_an_emergency();
    let restart = |bridge: &mut Bridge| {
        bridge.gateway.signal(Signal::TERM);
        bridge.mcptt.accept("BYE");
        bridge.p25.accept("BYE");
        bridge.gateway.exit_status();
        bridge.gateway = Gateway::start(&bridge.site);
    };
    restart(&mut bridge);
    Handset::new(&bridge.mcptt).answer(&mut bridge.mcptt);
    p25::Call::answer(&mut bridge.p25);
    let call = &bridge.site.json("calls")[0]["call"];
    assert!(bridge.gateway.events().iter().all(|it| it["event"] != "dialogs_cleared"));
    bridge.site.run(&format!("end-call {call}")).with_code(0);
    restart(&mut bridge);
    assert_eq!(bridge.site.json("calls"), json!([]));
}
