//! A controller steers the floor of a call.

use serde_json::Value;

use crate::support::bridge::Bridge;
use crate::support::http::{ask, open_api, token};
use crate::support::mcptt::{Floor, Handset};
use crate::support::site::Site;
use crate::support::{assert_contains, wait_for};

const SHUNTER: &str = "sip:shunter@rail.example";

#[test]
fn a_controller_sees_selects_and_removes_talkers_and_each_order_is_on_record() {
    let mut site = Site::new();
    let api = open_api(&mut site, "");
    let mut bridge = Bridge::start(site);
    let first = bridge.call_from_mcptt().user;
    let mut handset = Handset::new(&bridge.mcptt);
    handset.user = SHUNTER;
    let second = handset.call(&mut bridge.mcptt);
    first.take_floor();
    second.send_floor(Floor::Request, &[]);
    second.expect_floor(Floor::QueuePositionInfo);

    let site = &bridge.site;
    let call = &site.json("calls")[0];
    let id = &call["requests"][0]["id"];
    assert_eq!(
        (&call["talker_limit"], &call["requests"][0]["talker"]),
        (&1.into(), &SHUNTER.into())
    );
    let shown = site.run("talkers 1").with_code(0).stdout;
    assert_contains(shown.split_once("\nWaiting\n").unwrap().1, &format!("{id}  {SHUNTER}"));

    let select = format!("POST /api/v1/calls/1/talkers/{id}/select");
    let statuses =
        ["viewer", "controller", "controller"].map(|it| ask(api, &token(it), &select, "").status);
    assert_eq!(statuses, [403, 200, 409]);
    second.expect_floor(Floor::Granted);
    first.expect_floor(Floor::Revoke);

    assert_contains(&site.run("talkers 1 --limit 9").with_code(1).stderr, "from 1 to 8");
    assert_contains(&site.run("talkers 7").with_code(1).stderr, "no running or queued call 7");
    assert_eq!(site.json("talkers 1 --limit 2")["talker_limit"], 2);
    first.take_floor();
    let left = site.json(&format!("talkers 1 --remove {id}"));
    assert_eq!(left["talkers"].as_array().unwrap().len(), 1);
    second.expect_floor(Floor::Revoke);

    let removal = format!("removed talker {id}");
    wait_for("the orders' records", || {
        let orders = bridge.gateway.events().into_iter().filter(|it| it["event"] == "operator");
        let reasons: Vec<Value> = orders.map(|it| it["reason"].clone()).collect();
        (reasons == [&format!("selected talker {id}"), "set the limit on talkers to 2", &removal])
            .then_some(())
    });
}
