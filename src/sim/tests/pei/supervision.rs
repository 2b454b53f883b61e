//! Starting the radio, and getting it back.

use lmr_engine::Input;
use lmr_types::journal::Kind;

use super::bench::{Bench, EMERGENCY, setup};
use crate::tests::rig::CREW;

const ROUTE_CALLS: &str = "AT+CTSP=2,0,0";

fn times_set_up(bench: &Bench) -> usize {
    bench.typed.iter().filter(|it| it.trim_end() == ROUTE_CALLS).count()
}

#[test]
fn the_radio_is_set_up_one_command_at_a_time_and_never_reset() {
    let mut bench = Bench::unplugged("", &[]);
    bench.echoes = true;
    bench.reply("AT+CTOM=0", "");
    bench.plug_in();
    bench.run(1000);
    assert_eq!(bench.commands(), ["AT", "ATE0", "AT+CTOM=0"]);
    bench.say("OK");
    bench.run(10_000);
    let commands = bench.commands();
    assert_eq!(commands[..3], [ROUTE_CALLS, "AT+CTSP=1,1,11", "AT+CTSP=2,2,20"]);
    assert_eq!(commands.last().unwrap(), "AT+CTGS=1,91");
    assert!(bench.typed.iter().all(|it| it.ends_with('\r') && !it.contains('Z')));
    assert_eq!(bench.logged(Kind::LinkUp, "MOTOROLA; identity 1000").len(), 1);
    assert_eq!(bench.logged(Kind::Registration, "home network").len(), 1);
    assert_eq!(bench.logged(Kind::RadioState, "-73 dBm").len(), 1);
    assert!(bench.network.records.iter().all(|it| !it.alarm));
}

#[test]
fn the_commands_and_the_selection_can_be_changed() {
    let keys =
        "init = ['AT+CTSP=1,0,0']\nextra_init = ['AT+X=1']\nstandby_group = 'notice'\nscan = true";
    let mut bench = Bench::unplugged(keys, &[]);
    bench.plug_in();
    bench.run(100);
    assert_eq!(bench.commands(), ["AT", "ATE0", "AT+CTSP=1,0,0", "AT+X=1", "AT+CTGS=1,92,2,91"]);
}

#[test]
fn at_is_repeated_until_it_is_taken_and_other_refusals_are_passed_over() {
    let mut bench = Bench::unplugged("", &[]);
    bench.reply("AT\r", "+CME ERROR: 35");
    bench.plug_in();
    bench.run(600);
    assert_eq!(bench.commands(), ["AT"; 3]);
    bench.reply("AT\r", "OK");
    bench.reply("AT+CTSP=1,3,10", "+CME ERROR: 4");
    bench.reply("AT+CNUMF?", "ERROR");
    bench.run(400);
    assert_eq!(bench.logged(Kind::RadioState, "refused AT+CTSP=1,3,10").len(), 1);
    assert_eq!(bench.logged(Kind::LinkUp, "the radio is ready").len(), 1);
}

#[test]
fn a_radio_that_will_not_report_calls_raises_one_alarm_and_is_asked_until_it_does() {
    let mut bench = Bench::unplugged("", &[]);
    bench.reply(ROUTE_CALLS, "+CME ERROR: 3");
    bench.reply("AT+CTSP=1,0,0", "+CME ERROR: 3");
    bench.plug_in();
    bench.run(15_000);
    bench.reply_as_usual();
    bench.run(30_000);
    bench.assert_alarm(Kind::RadioState, "may report no calls");
    assert_eq!((bench.logged(Kind::RadioState, "no calls").len(), times_set_up(&bench)), (1, 3));
}

#[test]
fn a_radio_that_will_not_share_a_service_is_asked_to_give_it_up() {
    let mut bench = Bench::unplugged("", &[]);
    bench.reply("AT+CTSP=2", "+CME ERROR: 3");
    bench.plug_in();
    bench.run(30_000);
    let commands = bench.commands();
    let status = ["AT+CTSP=2,2,20", "AT+CTSP=1,2,20"];
    assert_eq!(
        commands[3..8],
        [ROUTE_CALLS, "AT+CTSP=1,0,0", "AT+CTSP=1,1,11", status[0], status[1]]
    );
    assert_eq!(times_set_up(&bench), 1);
    assert!(bench.network.records.iter().all(|it| !it.alarm));
}

#[test]
fn status_positions_or_texts_that_stay_unrouted_raise_one_alarm_and_are_asked_for_again() {
    let services: [(_, &[_]); 3] = [
        ("status", &["AT+CTSP=2,2,20", "AT+CTSP=1,2,20"]),
        ("positions", &["AT+CTSP=1,3,10"]),
        ("texts", &["AT+CTSP=1,3,130"]),
    ];
    for (service, routes) in services {
        let mut bench = Bench::unplugged("", &[]);
        routes.iter().chain(&["AT+CTSP=1,3,137"]).for_each(|it| bench.reply(it, "+CME ERROR: 3"));
        bench.plug_in();
        bench.run(5000);
        bench.commands();
        bench.run(10_000);
        assert_eq!(bench.commands(), routes);
        bench.reply_as_usual();
        bench.run(30_000);
        assert_eq!(bench.commands(), routes[..1]);
        bench.assert_alarm(Kind::RadioState, &format!("may report no {service}"));
        assert_eq!(bench.network.records.iter().filter(|it| it.alarm).count(), 1);
        assert_eq!(bench.logged(Kind::RadioState, &format!("it reports {service}")).len(), 1);
    }
}

#[test]
fn a_port_that_is_missing_at_the_start_raises_one_alarm_and_is_taken_when_it_comes() {
    let mut bench = Bench::unplugged("", &[(500, CREW, "operation", 10)]);
    bench.run(4500);
    bench.assert_alarm(Kind::LegDown, "no such device");
    assert_eq!(bench.logged(Kind::LinkDown, "no such device").len(), 1);
    bench.plug_in();
    bench.run(1100);
    bench.call_in(91, 0);
    bench.talk(20);
    bench.run(300);
    bench.assert_heard(&[(CREW, 1001, 20)]);
}

#[test]
fn a_cable_that_is_pulled_ends_the_over_and_the_call() {
    let mut bench = Bench::new("", &[]);
    bench.call_in(91, 0);
    bench.talk(20);
    bench.unplug();
    bench.run(500);
    bench.assert_alarm(Kind::LinkDown, "closed");
    bench.assert_heard(&[(CREW, 1001, 20)]);
    assert!(!bench.has_call());
}

#[test]
fn an_emergency_goes_on_from_where_it_was_when_the_cable_is_back() {
    let mut bench = Bench::new("", &[(100, CREW, EMERGENCY, 100)]);
    bench.oblige();
    bench.run(500);
    bench.unplug();
    bench.run(1200);
    bench.commands();
    bench.plug_in();
    bench.run(5000);
    let commands = bench.commands();
    let dialling = commands.iter().position(|it| it == "ATH").expect("it may still be keyed");
    assert_eq!(commands[dialling..][..4], ["ATH", "AT+CTGS=1,91", &setup(15), "ATD91"]);
    bench.assert_played(100);
}

#[test]
fn a_radio_that_falls_silent_raises_an_alarm_and_is_set_up_again() {
    let mut bench = Bench::new("", &[]);
    bench.reply("AT", "");
    bench.run(20_000);
    bench.assert_alarm(Kind::LinkDown, "does not answer");
    assert_eq!(bench.network.logged(Kind::LinkDown).len(), 1);
    bench.reply_as_usual();
    bench.run(5000);
    assert_eq!((times_set_up(&bench), bench.logged(Kind::LinkUp, "radio").len()), (2, 2));
}

#[test]
fn a_restart_between_two_polls_is_known_by_the_echo() {
    let mut bench = Bench::new("", &[]);
    bench.call_in(91, 0);
    bench.echoes = true;
    bench.run(2500);
    bench.assert_alarm(Kind::LinkDown, "restarted");
    assert!(times_set_up(&bench) == 2 && !bench.has_call());
    assert_eq!(bench.commands().last().unwrap(), "AT+CTGS=1,91");
}

#[test]
fn a_restart_is_also_known_by_a_refused_poll() {
    let mut bench = Bench::new("", &[]);
    bench.reply("AT+CREG?", "+CME ERROR: 35");
    bench.run(30_000);
    assert_eq!(times_set_up(&bench), 2);
}

#[test]
fn one_lost_answer_does_not_cost_the_call() {
    let mut bench = Bench::new("", &[]);
    bench.reply("AT+CREG?", "");
    bench.call_in(91, 0);
    bench.talk(150);
    bench.reply_as_usual();
    bench.talk(100);
    assert_eq!(bench.commands(), ["AT"]);
    bench.say("+CTCR: 2,14");
    bench.run(500);
    bench.assert_heard(&[(CREW, 1001, 250)]);
    assert!(bench.network.logged(Kind::LinkDown).is_empty() && times_set_up(&bench) == 2);
}

#[test]
fn a_radio_without_a_network_raises_an_alarm_and_is_not_dialled() {
    let mut bench = Bench::new("", &[(200, CREW, "operation", 10)]);
    bench.say("+CREG: 2");
    bench.run(1000);
    bench.assert_alarm(Kind::LinkDown, "without a network");
    bench.assert_alarm(Kind::LegDown, "without a network");
    assert!(bench.commands().is_empty());
    bench.run(2000);
    assert_eq!(bench.logged(Kind::LinkUp, "radio").len(), 2);
}

#[test]
fn direct_mode_needs_no_network() {
    let mut bench = Bench::new("", &[(200, CREW, "operation", 10)]);
    bench.oblige();
    bench.say("+CTOM: 1\n+CREG: 2");
    bench.run(1000);
    bench.assert_played(10);
}

#[test]
fn a_weak_signal_raises_one_alarm_however_it_wavers() {
    let mut bench = Bench::new("", &[]);
    bench.say("+CSQ: 6,99\n+CSQ: 7,99\n+CSQ: 5,99\n+CSQ: 99,99\n+CSQ: 15,99");
    let levels = bench.logged(Kind::RadioState, "dBm");
    let levels: Vec<_> = levels.iter().map(|it| (&it.reason[14..], it.alarm)).collect();
    assert_eq!(levels, [("-73 dBm", false), ("-101 dBm, which is weak", true), ("-83 dBm", false)]);
}

#[test]
fn a_group_that_is_changed_at_the_radio_is_selected_again() {
    let mut bench = Bench::new("", &[]);
    bench.say("+CTGS: 1,09011638300000007");
    bench.run(6000);
    assert_eq!(bench.commands(), ["AT+CTGS=1,91"]);
}

#[test]
fn shutting_down_takes_the_radio_off_the_air() {
    let mut bench = Bench::new("", &[(100, CREW, "operation", 100)]);
    bench.oblige();
    bench.run(500);
    bench.commands();
    bench.network.input(Input::ShutDown);
    bench.run(100);
    assert!(!bench.network.gateway.is_settled());
    bench.run(200);
    assert_eq!(bench.commands(), ["AT+CUTXC=2", "ATH"]);
    assert!(bench.network.gateway.is_settled());
}
