//! Peers that carry calls but ignore OPTIONS.

use super::*;

impl Network {
    /// From now on no OPTIONS arrives, and nothing at all to or from these hosts.
    fn ignore_options(&mut self, dead: &'static [u8]) {
        self.set_impairment(Box::new(move |packet, _| {
            let ends = [packet.local.ip(), packet.remote.ip()];
            let is_dead = dead.iter().any(|&number| ends.contains(&host(number).ip()));
            Vec::from_iter((!is_dead && !packet.payload.starts_with(b"OPTIONS")).then_some(ms(1)))
        }));
    }

    /// When the link under test went up or down, in seconds.
    fn times_of(&self, kind: Kind) -> Vec<u64> {
        let records = self.logged(kind).into_iter().filter(|it| it.link == Some(NEAR));
        records.map(|it| it.at.since(Instant::ZERO).as_secs()).collect()
    }
}

/// Peers at these hosts, and emergencies towards them at these times.
fn site(kind: (&str, &str), keys: &str, hosts: &[u8], calls: &[u64]) -> Network {
    let mut network = Network::new(config(kind, keys), 1);
    network.ignore_options(&[]);
    hosts.iter().for_each(|&number| _ = network.seat(number, vec![]));
    network.add_peer(OTHER, calls.iter().map(|&at| network.emergency(OTHER, at)).collect());
    network
}

#[test]
fn a_peer_that_answers_calls_is_up_however_long_it_ignores_options() {
    for kind in TYPES {
        let mut network = site(kind, PEER, &[20], &[1000]);
        network.run_for(ms(600_000));
        assert_eq!(network.times_of(Kind::LinkDown), [0; 0]);
        assert!(matches!(network.times_of(Kind::LinkUp)[..], [0..=5]));
    }
}

#[test]
fn a_peer_that_has_never_been_heard_is_down_until_it_answers_a_call() {
    let mut network = site(AUDIO, PEER, &[20], &[60_000]);
    network.run_for(ms(600_000));
    assert_eq!(network.times_of(Kind::LinkDown), [5]);
    assert_eq!(network.times_of(Kind::LinkUp), [60]);
}

#[test]
fn its_death_is_noticed_at_the_next_request() {
    for kind in [MCPTT, AUDIO] {
        let mut network = site(kind, PEER, &[20], &[1000, 100_000]);
        network.run_for(ms(90_000));
        network.ignore_options(&[20]);
        network.run_for(ms(60_000));
        assert_eq!(
            (network.times_of(Kind::LinkDown), network.alarms(Kind::LinkDown)),
            (vec![105], 1)
        );
    }
}

#[test]
fn an_rfss_is_probed_by_group_query_so_its_death_and_return_are_noticed_without_a_call() {
    let mut network = site(ISSI, PEER, &[20], &[]);
    network.run_for(ms(40_000));
    network.sent.clear();
    network.run_for(ms(55_000));
    assert_eq!(network.sent_to(host(20), "OPTIONS"), [""; 0]);
    network.ignore_options(&[20]);
    network.run_for(ms(105_000));
    network.ignore_options(&[]);
    network.run_for(ms(100_000));
    assert_eq!(network.times_of(Kind::LinkDown), [110]);
    assert!(matches!(network.times_of(Kind::LinkUp)[..], [0..=2, 200..=205]));
}

#[test]
fn calls_stay_with_such_a_peer_while_it_lives_and_then_move_to_the_backup() {
    for kind in TYPES {
        let both = "peer = '127.0.0.20'\nbackup_peer = '127.0.0.21'";
        let mut network = site(kind, both, &[20, 21], &[1000, 60_000, 120_000, 180_000]);
        network.run_for(ms(100_000));
        assert_eq!(network.sent_to(host(21), "INVITE"), [""; 0]);
        network.ignore_options(&[20]);
        network.run_for(ms(100_000));
        network.print_records();
        let began = |spurt: &crate::Heard| spurt.frames[0].0.since(Instant::ZERO).as_millis();
        let spurts: Vec<_> = network.heard(LinkId(21)).iter().map(began).collect();
        assert!(matches!(spurts[..], [120_000..120_800, 180_000..180_300]), "{spurts:?}");
        assert_eq!(network.alarms(Kind::LinkDown), 0);
    }
}
