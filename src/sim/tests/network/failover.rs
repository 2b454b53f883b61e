//! `backup_peer`

use lmr_engine::Input;

use super::*;

const BOTH: &str = "peer = '127.0.0.20'\nbackup_peer = '127.0.0.21'";

/// Both peers, and emergencies towards them at these times.
fn site(kind: (&str, &str), keys: &str, calls: &[u64]) -> (Network, LinkId, LinkId) {
    let mut network = Network::new(config(kind, &format!("{BOTH}\n{keys}")), 1);
    let (first, second) = (network.seat(20, vec![]), network.seat(21, vec![]));
    network.add_peer(OTHER, calls.iter().map(|&at| network.emergency(OTHER, at)).collect());
    (network, first, second)
}

impl Network {
    /// Packets to and from one host take this long from now on, or never arrive.
    fn delay(&mut self, number: u8, delay: Option<u64>) {
        self.set_impairment(Box::new(move |packet, _| {
            let is_hit = [packet.local.ip(), packet.remote.ip()].contains(&host(number).ip());
            Vec::from_iter(if is_hit { delay } else { Some(1) }.map(ms))
        }));
    }
}

#[test]
fn the_backup_gets_no_call_while_the_peer_answers() {
    for kind in TYPES {
        let (mut network, first, _) = site(kind, "", &[1000]);
        network.run_for(ms(5000));
        assert!(!network.heard(first).is_empty() && network.sent_to(host(21), "INVITE").is_empty());
        // The simulated RFSS ignores its probe, which is therefore repeated.
        let mut probes = network.sent_to(host(21), "OPTIONS");
        probes.dedup_by(|again, first| kind == ISSI && again == first);
        assert_eq!(probes.len(), 1);
    }
}

#[test]
fn an_emergency_reaches_the_backup_in_half_a_second_before_the_peer_is_known_to_be_dead() {
    for (kind, transport) in [(MCPTT, "udp"), (MCPTT, "tcp"), (ISSI, "udp"), (AUDIO, "udp")] {
        let (mut network, _, second) = site(kind, &format!("transport = '{transport}'"), &[1000]);
        network.run_for(ms(900));
        network.delay(20, None);
        network.run_for(ms(4000));
        network.print_records();
        let began = network.heard(second)[0].frames[0].0;
        assert!(began < Instant::ZERO + ms(1700), "{began:?}");
        assert!(kind == AUDIO || network.whole_spurts(second).len() == 1);
        assert_eq!(network.sent_to(host(21), "ACK").len(), 1);
        assert_eq!(network.alarms(Kind::PeerDown), 0);
    }
}

#[test]
fn calls_go_straight_to_the_backup_while_the_peer_is_down_and_come_back_with_it() {
    for kind in [MCPTT, ISSI] {
        let (mut network, first, second) = site(kind, "", &[30_000, 120_000]);
        network.run_for(ms(1000));
        network.delay(20, None);
        network.run_for(ms(79_000));
        network.delay(20, Some(1));
        network.run_for(ms(45_000));
        network.print_records();
        assert!(matches!(network.whole_spurts(second)[..], [30_000..30_200]));
        assert!(matches!(network.whole_spurts(first)[..], [120_000..120_200]));
        assert_eq!((network.alarms(Kind::PeerDown), network.alarms(Kind::LinkDown)), (1, 0));
        assert_eq!(network.logged(Kind::PeerChanged).len(), 2);
    }
}

#[test]
fn a_call_on_the_backup_outlives_both_the_loss_and_the_return_of_the_peer() {
    let mut network = Network::new(config(ISSI, BOTH), 1);
    let (_, second) = (network.seat(20, vec![]), network.seat(21, vec![]));
    network.add_peer(OTHER, vec![network.cue(OTHER, ms(40_000), CREW, EMERGENCY, 1000)]);
    network.run_for(ms(1000));
    network.delay(20, None);
    network.run_for(ms(47_000));
    network.delay(20, Some(1));
    network.run_for(ms(72_000));
    network.print_records();
    assert!(network.heard(second)[0].frames.len() >= 1000);
    assert!(network.logged(Kind::PeerChanged)[1].at < Instant::ZERO + ms(60_000));
    let byes = |number| network.sent_to(host(number), "BYE").len();
    assert_eq!((byes(20), byes(21)), (0, 1));
}

#[test]
fn a_peer_that_missed_one_packet_still_gets_the_call_when_the_backup_is_dead() {
    let (mut network, first, _) = site(MCPTT, "", &[1000]);
    network.run_for(ms(900));
    network.delay(20, None);
    network.run_for(ms(300));
    network.delay(21, None);
    network.run_for(ms(4000));
    assert!(matches!(network.whole_spurts(first)[..], [1500..1700]));
}

#[test]
fn a_slow_peer_that_loses_the_race_is_left_with_no_call() {
    let (mut network, first, second) = site(MCPTT, "", &[1000]);
    network.run_for(ms(900));
    network.delay(20, Some(400));
    network.run_for(ms(3000));
    assert_eq!((network.whole_spurts(second).len(), network.peers[&first].open_ports()), (1, 0));
    assert!(!network.sent_to(host(20), "BYE").is_empty());
}

#[test]
fn a_refused_connection_or_a_503_moves_the_call_at_once() {
    for transport in ["tcp", "udp"] {
        let (mut network, _, second) = site(MCPTT, &format!("transport = '{transport}'"), &[1000]);
        network.run_for(ms(900));
        network.delay(20, None);
        network.run_for(ms(150));
        if transport == "tcp" {
            network.input(Input::Unreachable { remote: host(20) });
        } else {
            let invite = network.sent_to(host(20), "INVITE").remove(0);
            let (_, rest) = invite.split_once("\r\n").unwrap();
            network.receive(
                host(20),
                host(10),
                format!("SIP/2.0 503 Service Unavailable\r\n{rest}"),
            );
            assert_eq!(network.sent_to(host(20), "ACK").len(), 1);
        }
        network.run_for(ms(3000));
        assert!(matches!(network.whole_spurts(second)[..], [1050..1200]), "{transport}");
    }
}

#[test]
fn the_link_is_down_only_when_both_peers_are() {
    let mut network = Network::new(config(MCPTT, BOTH), 1);
    network.run_for(ms(100_000));
    assert_eq!((network.alarms(Kind::PeerDown), network.alarms(Kind::LinkDown)), (2, 1));
}

#[test]
fn a_standing_line_moves_to_the_backup_as_soon_as_the_peer_is_down() {
    let (mut network, first, second) = site(AUDIO, "dial = 'always'", &[23_000]);
    network.run_for(ms(1000));
    network.delay(20, None);
    network.run_for(ms(26_000));
    network.print_records();
    assert!(network.heard(first).is_empty());
    assert!(network.heard(second)[0].frames[0].0 < Instant::ZERO + ms(23_400));
}

#[test]
fn an_emergency_under_way_goes_on_at_the_backup_once_its_peer_is_down() {
    let mut network = Network::new(config(ISSI, &format!("{BOTH}\noptions_interval = '2s'")), 1);
    let (_, second) = (network.seat(20, vec![]), network.seat(21, vec![]));
    network.add_peer(OTHER, vec![network.cue(OTHER, ms(500), CREW, EMERGENCY, 700)]);
    network.run_for(ms(1000));
    network.delay(20, None);
    network.run_for(ms(14_000));
    network.print_records();
    assert!(network.heard(second)[0].frames[0].0 < Instant::ZERO + ms(10_000));
}
