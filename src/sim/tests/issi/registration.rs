//! Group registration and the home query.

use lmr_engine::Input;
use lmr_types::journal::Kind;

use super::rfss::*;
use super::wire::Sip;

fn register(bench: &mut Bench, group: &str, expires: u32) -> Sip {
    let leg = bench.new_leg(NEAR, group);
    let headers = format!("{}\nExpires: {expires}", NEAR.contact(group));
    let request = bench.request(leg, "REGISTER", &headers, "");
    bench.exchange(NEAR, &request)
}

/// Answers the one REGISTER for `yard` that must be there, and returns it.
#[track_caller]
fn answer(bench: &mut Bench, status: &str, headers: &str, body: &str) -> Sip {
    let [request] = bench.registers(YARD_ID).try_into().unwrap();
    bench.send(NEAR, &request.response(status, headers, body));
    request
}

#[test]
fn a_serving_rfss_registers_and_refreshes_at_half_the_granted_time() {
    let mut bench = Bench::with_link(We::Serving, "reregister = 'off'");
    let first = answer(&mut bench, "200 OK", "Expires: 100", "");
    assert_eq!(first.start_line(), "REGISTER sip:02.002.abcde.p25dr SIP/2.0");
    assert_eq!(first.header("To"), "<sip:abcde0020003@p25dr;user=TIA-P25-SG>");
    assert_eq!(first.header("Contact"), "<sip:abcde0020003@01.002.abcde.p25dr;user=TIA-P25-SG>");
    assert_eq!(first.header("Expires"), "86400");
    bench.wait(49_900);
    assert_eq!(bench.registers(YARD_ID), []);
    bench.wait(200);
    assert_eq!(answer(&mut bench, "200 OK", "", "").header("Call-ID"), first.header("Call-ID"));
}

#[test]
fn a_refused_registration_is_retried_ever_more_slowly_with_one_alarm() {
    for (status, headers) in [("403 Forbidden", &*NEAR.warning("1A")), ("200 OK", "Expires: 0")] {
        let mut bench = Bench::new(We::Serving);
        for pause in [2000, 4000, 8000] {
            answer(&mut bench, status, headers, "");
            bench.wait(pause - 10);
            assert_eq!(bench.registers(YARD_ID), []);
            bench.wait(10);
        }
        answer(&mut bench, "200 OK", "", "");
        let alarms: Vec<_> = bench.logged(Kind::Registration).iter().map(|it| it.alarm).collect();
        assert_eq!(alarms, [true, false]);
    }
}

#[test]
fn an_unanswered_registration_is_tried_again() {
    let mut bench = Bench::new(We::Serving);
    bench.wait(35_000);
    assert_eq!(bench.registers(YARD_ID).len(), 2);
}

#[test]
fn a_profile_that_forbids_emergencies_raises_an_alarm() {
    let mut bench = Bench::new(We::Serving);
    answer(&mut bench, "200 OK", "", "G-ECAP:0\r\n");
    assert_eq!(
        bench.reasons(Kind::Registration),
        ["registered, but the home allows no emergency calls"]
    );
    assert!(bench.logged(Kind::Registration)[0].alarm);
}

#[test]
fn the_homes_query_is_confirmed_and_a_forced_one_renews_the_registration() {
    let mut bench = Bench::new(We::Serving);
    answer(&mut bench, "200 OK", "", "");
    for force in [0, 1] {
        let leg = bench.new_leg(NEAR, YARD_ID);
        let query =
            bench.request(leg, "REGISTER", "", &format!("r-force:{force}\r\nr-confirm:1\r\n"));
        let response = bench.exchange(NEAR, &query);
        assert_eq!((&*response.outcome(), response.header("Expires")), ("200", "86400"));
        assert_eq!(bench.registers(YARD_ID).len(), force);
    }
}

#[test]
fn the_home_grants_at_most_its_own_lifetime_and_sends_the_profile() {
    let mut bench = Bench::with_link(We::Home, "registration = '1h'");
    assert_eq!(register(&mut bench, YARD_ID, 60).header("Expires"), "60");
    let response = register(&mut bench, YARD_ID, 86400);
    assert_eq!(response.header("Expires"), "3600");
    assert_eq!(response.header("Content-Type"), "application/x-tia-p25-issi");
    let profile = "g-access:1\r\ng-pri:4\r\ng-ecap:1\r\ng-eprempt:1\r\ng-intmode:1\r\ng-sec:1\r\n";
    assert_eq!(response.body(), profile);
}

#[test]
fn the_home_queries_at_start_and_when_a_registration_runs_out() {
    let mut bench = Bench::new(We::Home);
    let [query] = bench.registers(YARD_ID).try_into().unwrap();
    assert_eq!([query.header("Contact"), query.header("Expires")], ["", ""]);
    assert_eq!(query.body(), "r-force:0\r\nr-confirm:1\r\n");
    bench.send(NEAR, &query.response("183 Session Progress", &NEAR.warning("55"), ""));
    bench.send(NEAR, &query.response("200 OK", "Expires: 60", ""));
    assert_eq!(bench.reasons(Kind::Registration), ["the peer registered"]);
    bench.wait(60_000);
    answer(&mut bench, "403 Forbidden", &NEAR.warning("1C"), "");
    bench.call(EAST, YARD_ID, "4;a");
    bench.expect(NEAR, "INVITE");
}

#[test]
fn a_deregistered_peer_is_called_only_once_it_registers_again() {
    let mut bench = Bench::new(We::Home);
    assert_eq!(register(&mut bench, YARD_ID, 0).header("Expires"), "0");
    bench.call(EAST, YARD_ID, "4;a");
    assert_eq!(bench.take(NEAR, "INVITE"), []);
    register(&mut bench, YARD_ID, 60);
    bench.expect(NEAR, "INVITE");
}

#[test]
fn a_deregistered_peer_is_called_in_an_emergency() {
    let mut bench = Bench::new(We::Home);
    register(&mut bench, YARD_ID, 0);
    let east = bench.call(EAST, YARD_ID, "4;a");
    bench.invite(east, "4;e", "");
    assert_eq!(bench.expect(NEAR, "INVITE").header("Priority"), "10;e");
}

#[test]
fn a_deregistered_peer_that_calls_is_called_again() {
    let mut bench = Bench::new(We::Home);
    register(&mut bench, YARD_ID, 0);
    let near = bench.call(NEAR, YARD_ID, "4;a");
    bench.pick_up(EAST);
    bench.hang_up(near);
    bench.call(EAST, YARD_ID, "4;a");
    bench.expect(NEAR, "INVITE");
}

#[test]
fn registrations_that_cannot_be_served_are_refused_with_their_code() {
    let mut bench = Bench::new(We::Serving);
    assert_eq!(register(&mut bench, YARD_ID, 60).outcome(), "403/1A");
    assert_eq!(register(&mut bench, "abcde002ffff", 60).outcome(), "404/21");
    let leg = bench.new_leg(NEAR, "abcde002001771");
    let unit = bench.request(leg, "REGISTER", "Expires: 60", "r-presence:1\r\n").with("-SG", "-SU");
    assert_eq!(bench.exchange(NEAR, &unit).outcome(), "403/1C");
}

#[test]
fn a_peer_that_comes_back_is_registered_with_again() {
    let mut bench = Bench::with_link(We::Serving, "options_interval = '15s'");
    answer(&mut bench, "200 OK", "", "");
    bench.wait(6000);
    let probe = bench.expect(NEAR, "OPTIONS");
    bench.send(NEAR, &probe.response("200 OK", "", ""));
    bench.wait(50);
    assert_eq!(bench.registers(YARD_ID).len(), 1);
}

#[test]
fn shutdown_withdraws_granted_and_unanswered_registrations() {
    let mut bench = Bench::new(We::Serving);
    answer(&mut bench, "200 OK", "", "");
    let unanswered = bench.take(NEAR, "REGISTER");
    bench.input(Input::ShutDown);
    let withdrawals = bench.take(NEAR, "REGISTER");
    assert_eq!(withdrawals.iter().map(|it| it.header("Expires")).collect::<Vec<_>>(), ["0"; 4]);
    for request in unanswered.iter().chain(&withdrawals) {
        bench.send(NEAR, &request.response("200 OK", "Expires: 10", ""));
    }
    bench.wait(100_000);
    assert_eq!(bench.take(NEAR, "REGISTER"), []);
}

#[test]
fn the_home_answers_a_serving_query_with_the_profile_and_registers_nobody() {
    let mut bench = Bench::new(We::Home);
    let leg = bench.new_leg(NEAR, YARD_ID);
    let query = bench.request(leg, "REGISTER", "", "");
    let response = bench.exchange(NEAR, &query);
    assert_eq!((&*response.outcome(), response.header("Expires")), ("200", "86400"));
    assert!(bench.logged(Kind::Registration).is_empty());
    assert_eq!(response.body(), register(&mut bench, YARD_ID, 60).body());
}

#[test]
fn the_query_of_a_peer_that_takes_itself_for_the_home_is_refused() {
    let mut bench = Bench::new(We::Home);
    let leg = bench.new_leg(NEAR, YARD_ID);
    let query = bench.request(leg, "REGISTER", "", "r-force:0\r\nr-confirm:1\r\n");
    assert_eq!(bench.exchange(NEAR, &query).outcome(), "403/1A");
}

#[test]
fn a_serving_rfss_registers_every_45_s_however_long_the_home_has_granted() {
    let mut bench = Bench::new(We::Serving);
    for _ in 0..3 {
        answer(&mut bench, "200 OK", "Expires: 86400", "");
        bench.wait(44_900);
        assert_eq!(bench.registers(YARD_ID), []);
        bench.wait(200);
    }
}
