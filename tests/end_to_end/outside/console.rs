//! The console in Chromium.

use serde_json::json;

use super::webdriver::Browser;
use crate::operate::railway::{RADIO, railway_site};
use crate::operate::{HOSTILE, busy_site, pre_empt};
use crate::support::bridge::Bridge;
use crate::support::http::{open_api, token};
use crate::support::mcptt::{Floor, Handset};
use crate::support::site::Site;
use crate::support::speech::order;
use crate::support::wait_for;

#[test]
#[ignore = "needs chromium, chromium-driver and curl"]
fn the_console_shows_a_pre_emption_plays_its_recording_and_ends_it() {
    let mut site = busy_site();
    let api = open_api(&mut site, "");
    let mut bridge = Bridge::start(site);
    let browser = Browser::open(&bridge.site, &format!("http://{api}/"));
    let sign_in = |token: &str| browser.type_in("#token", &format!("{token}\n"));
    let mut emergency = pre_empt(&mut bridge);
    sign_in("wrong");
    assert!(!browser.await_text("not accepted").contains("notice"));

    sign_in(&token("viewer"));
    let page = browser.await_text("yard was pre-empted by notice");
    for part in ["EMERGENCY on notice", "for a channel of p25", "channels in use: 1 of 1", HOSTILE]
    {
        assert!(page.contains(part), "{part:?} is not in {page}");
    }
    assert!(!page.contains("Test call") && !page.contains("Take out"));
    assert_eq!(browser.evaluate("document.images.length"), 0);
    let foreign =
        "performance.getEntriesByType('resource').filter(it => !it.name.startsWith(origin))";
    assert_eq!(browser.evaluate(foreign), json!([]));

    browser.click("#sign-out");
    sign_in(&token("controller"));
    emergency.user.take_floor();
    emergency.user.say(&order());
    browser.click("[aria-label='End: call 2']");
    browser.post("alert/accept", json!({}));
    bridge.gateway.event("call_resumed", &[("group", "yard")]);
    browser.await_text("Nothing is waiting.");

    wait_for("the record", || bridge.site.json("records 2")["ended"].as_str().map(drop));
    browser.click("a[href='#records']");
    browser.click("[aria-label='Open: call 2']");
    browser.click("[aria-label='Play all: call 2']");
    let played = || browser.evaluate("document.querySelector('audio').currentTime").as_f64();
    wait_for("the playback", || played().filter(|&seconds| seconds > 1.0));
    assert!(browser.await_text("an operator ended it").contains(HOSTILE));
    assert_eq!(browser.evaluate("document.images.length"), 0);

    bridge.gateway.stop();
    browser.await_text("No contact with the gateway");
}

#[test]
#[ignore = "needs chromium, chromium-driver and curl"]
fn a_controller_raises_an_alert_from_the_map_and_sees_a_radio_enter_it() {
    let mut site = railway_site();
    let api = open_api(&mut site, "");
    let bridge = Bridge::start(site);
    bridge.site.run(&format!("locate {RADIO} 52.0 10.0")).with_code(0);
    let browser = Browser::open(&bridge.site, &format!("http://{api}/#railway"));
    let count = |selector: &str, expected: u64| {
        let found = || browser.evaluate(&format!("document.querySelectorAll('{selector}').length"));
        wait_for(selector, || (found() == expected).then_some(()));
    };
    browser.type_in("#token", &format!("{}\n", token("controller")));
    count("[data-area]", 7);
    count(".radio.up", 1);
    browser.click("[data-area=Yard]");
    browser.type_in("#raise [name=text]", &format!("{HOSTILE}\n"));
    browser.post("alert/accept", json!({}));
    assert!(browser.await_text("Nobody meets its conditions yet.").contains(HOSTILE));
    count("[data-area=Yard].down", 1);

    bridge.site.run(&format!("locate {RADIO} 51.975 10.26")).with_code(0);
    browser.await_text("voice only");
    count(".radio.down", 1);
    count("img", 0);
    browser.click("[aria-label='End: alert 1']");
    browser.post("alert/accept", json!({}));
    browser.await_text("No alert is open.");
}

#[test]
#[ignore = "needs chromium, chromium-driver and curl"]
fn the_console_selects_and_removes_talkers_and_raises_their_limit() {
    let mut site = Site::new();
    let api = open_api(&mut site, "");
    let mut bridge = Bridge::start(site);
    let browser = Browser::open(&bridge.site, &format!("http://{api}/"));
    browser.type_in("#token", &format!("{}\n", token("controller")));
    let first = bridge.call_from_mcptt().user;
    let mut handset = Handset::new(&bridge.mcptt);
    handset.user = "sip:shunter@rail.example";
    let second = handset.call(&mut bridge.mcptt);
    browser.click("[aria-label='More: 2 at once in call 1']");
    browser.click("[aria-label='Fewer: 1 at once in call 1']");
    browser.await_text("1 at once");

    first.take_floor();
    second.send_floor(Floor::Request, &[]);
    browser.click("[aria-label^='Select: talker']");
    browser.await_text("selected");
    second.expect_floor(Floor::Granted);
    browser.click("[aria-label^='Remove: talker']");
    bridge.gateway.event("floor_revoked", &[("reason", "an operator removed the talker")]);
}
