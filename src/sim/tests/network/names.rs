//! A `peer` that is a host name.

use lmr_engine::Input;
use lmr_types::net::Lookup;

use super::*;

const NAMED: &str = "peer = 'core.invalid'";

fn found(hosts: &[u8], failure: Option<&str>) -> Input {
    let ips = hosts.iter().map(|&number| host(number).ip()).collect();
    Input::Lookup(Lookup {
        name: "core.invalid".parse().unwrap(),
        ips,
        failure: failure.map(str::to_owned),
    })
}

#[test]
fn a_call_waits_for_the_first_lookup_and_nothing_is_sent_to_no_address() {
    for kind in [ISSI, AUDIO] {
        let mut network = Network::new(config(kind, NAMED), 1);
        let peer = network.seat(20, vec![]);
        network.add_peer(OTHER, vec![network.emergency(OTHER, 500)]);
        network.run_for(ms(700));
        assert!(network.sent.iter().all(|(_, it)| it.remote.ip() == host(40).ip()));
        network.input(found(&[20], None));
        network.run_for(ms(4000));
        network.print_records();
        assert!(network.heard(peer)[0].frames.len() > FRAMES / 2);
        assert_eq!(network.alarms(Kind::LinkDown), 0);
    }
}

#[test]
fn a_name_with_no_address_is_one_alarm_and_calls_fail_at_once_until_it_has_one() {
    let mut network = Network::new(config(AUDIO, NAMED), 1);
    network.seat(20, vec![]);
    network.add_peer(OTHER, vec![network.emergency(OTHER, 500)]);
    (0..3).for_each(|_| network.input(found(&[], Some("no such name"))));
    network.run_for(ms(600));
    assert_eq!((network.alarms(Kind::NameUnresolved), network.alarms(Kind::LinkDown)), (1, 1));
    assert!(network.records.iter().any(|it| it.reason.contains("peer unreachable")));
    network.input(found(&[20], None));
    network.run_for(ms(100));
    assert!(network.logged(Kind::LinkUp).iter().any(|it| it.link == Some(NEAR)));
}

#[test]
fn the_link_follows_its_name_and_keeps_the_address_when_a_lookup_fails() {
    let mut network = Network::new(config(MCPTT, NAMED), 1);
    let (_, moved) = (network.seat(20, vec![]), network.seat(21, vec![]));
    network.add_peer(OTHER, vec![network.emergency(OTHER, 3000)]);
    for news in [found(&[20], None), found(&[21, 20], None), found(&[21, 20], Some("timed out"))] {
        network.input(news);
        network.run_for(ms(500));
    }
    network.run_for(ms(5000));
    assert_eq!(network.whole_spurts(moved).len(), 1);
    assert_eq!((network.alarms(Kind::NameUnresolved), network.alarms(Kind::LinkDown)), (1, 0));
}

#[test]
fn the_backup_serves_while_the_peers_name_has_no_address() {
    let mut network =
        Network::new(config(MCPTT, &format!("{NAMED}\nbackup_peer = '127.0.0.21'")), 1);
    let backup = network.seat(21, vec![]);
    network.add_peer(OTHER, vec![network.emergency(OTHER, 1000)]);
    network.input(found(&[], Some("no such name")));
    network.run_for(ms(4000));
    assert!(matches!(network.whole_spurts(backup)[..], [1000..1200]));
}
