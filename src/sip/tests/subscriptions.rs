//! RFC 6665, in both roles.

use super::*;

const ACTIVE: &str = "Event: presence\nSubscription-State: active\n";

fn subscribe(rig: &mut Rig) -> (SubscriptionId, Sent) {
    let id = rig.agent.subscribe(rig.now, bob(), none().header("Event", "presence"));
    let [sent] = rig.sent(["SUBSCRIBE"]);
    (id, sent)
}

fn accept(rig: &mut Rig, expires: u32) -> (SubscriptionId, Sent) {
    let headers = format!("{PEER_CONTACT}Event: presence\nExpires: {expires}\n");
    rig.receive(&request("SUBSCRIBE", 1, "", &headers));
    expect_events!(rig, Event::Request { request, subscription: None, .. });
    let id = rig.agent.accept_subscription(rig.now, request, none()).unwrap();
    let [ok] = rig.sent(["200"]);
    (id, ok)
}

fn notify(rig: &mut Rig, id: SubscriptionId, state: &str) -> Sent {
    rig.agent.notify(rig.now, id, none().header("Subscription-State", state));
    let [sent] = rig.sent(["NOTIFY"]);
    sent
}

#[test]
fn a_notify_may_come_before_the_200_and_the_last_one_ends_the_subscription() {
    let mut rig = Rig::new();
    let (_, sent) = subscribe(&mut rig);
    rig.receive(&sent.counter("NOTIFY", 1, ACTIVE));
    rig.receive(&sent.answer(200, "Expires: 4294967295\n"));
    rig.sent(["200"]);
    rig.wait(1_000_000);
    expect_events!(rig, Event::Notified { .. });
    rig.receive(&sent.counter("NOTIFY", 2, "Subscription-State: terminated;reason=noresource\n"));
    expect_events!(rig, Event::Notified { .. }, Event::SubscriptionEnded { .. });
    rig.assert_all_freed();
}

#[test]
fn a_subscription_ends_if_refused_or_never_notified() {
    for status in [200, 489] {
        let mut rig = Rig::new();
        let (_, sent) = subscribe(&mut rig);
        rig.receive(&sent.answer(status, ""));
        rig.assert_all_freed();
        expect_events!(rig, Event::SubscriptionEnded { .. });
    }
}

#[test]
fn a_forgotten_subscription_answers_481() {
    let mut rig = Rig::new();
    let (id, sent) = subscribe(&mut rig);
    rig.receive(&sent.counter("NOTIFY", 1, ACTIVE));
    rig.agent.forget(id);
    rig.receive(&sent.counter("NOTIFY", 2, ACTIVE));
    rig.sent(["200", "481"]);
    rig.assert_all_freed();
    expect_events!(rig);
}

#[test]
fn a_peers_subscription_lasts_until_it_is_no_longer_refreshed() {
    let mut rig = Rig::new();
    let (id, ok) = accept(&mut rig, 60);
    assert_eq!((ok.header("Expires"), ok.header("Contact")), ("60", "<sip:gw@192.0.2.10>"));
    rig.wait(50);
    rig.receive(&request("SUBSCRIBE", 2, ok.tag(), "Expires: 100\n"));
    expect_events!(rig, Event::Request { request, subscription, .. });
    assert_eq!(subscription, Some(id));
    rig.respond(request, Status::OK, none());
    rig.sent(["200"]);
    let (after, last) = rig.wait_for("NOTIFY");
    assert_eq!((after, last.header("Subscription-State")), (105_000, "terminated;reason=timeout"));
    assert_eq!((last.header("From"), last.header("Event")), (ok.header("To"), "presence"));
    expect_events!(rig, Event::SubscriptionEnded { .. });
    rig.assert_all_freed();
}

#[test]
fn a_fetch_leaves_time_for_its_one_notify() {
    let mut rig = Rig::new();
    let (id, _) = accept(&mut rig, 0);
    rig.wait(1);
    notify(&mut rig, id, "terminated");
    rig.assert_all_freed();
    expect_events!(rig);
}

#[test]
fn a_failed_notify_ends_the_subscription_unless_a_newer_one_overtook_it() {
    let mut rig = Rig::new();
    let (id, _) = accept(&mut rig, u32::MAX);
    let (older, newer) = (notify(&mut rig, id, "active"), notify(&mut rig, id, "active"));
    rig.receive(&older.answer(500, ""));
    expect_events!(rig);
    rig.receive(&newer.answer(481, ""));
    expect_events!(rig, Event::SubscriptionEnded { .. });
    rig.assert_all_freed();
}
