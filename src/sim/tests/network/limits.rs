//! `rate_limit`

use super::*;

const LIMITED: &str = "peer = '127.0.0.20'\nallow = ['127.0.0.22']\nrate_limit = 5";

impl Network {
    /// So many requests at once, each for nothing in particular.
    fn flood(&mut self, method: &str, count: usize) {
        for _ in 0..count {
            let serial = self.sent.len();
            let request = format!(
                "{method} sip:nobody@127.0.0.10 SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.0.22;branch=z9hG4bK{serial}\r\n\
                 From: <sip:a@b>;tag=1\r\nTo: <sip:nobody@b>\r\nCall-ID: {serial}\r\nCSeq: 1 {method}\r\n\r\n"
            );
            self.receive(host(22), host(10), request);
        }
    }

    /// Runs with the allowance spent at every moment.
    fn run_flooded(&mut self, milliseconds: u64) {
        for _ in 0..milliseconds / 10 {
            self.flood("REGISTER", if self.now == Instant::ZERO { 6 } else { 1 });
            self.run_for(ms(10));
        }
    }
}

#[test]
fn what_is_over_the_limit_is_answered_and_counted_and_probes_never_are() {
    for kind in TYPES {
        let mut network = Network::new(config(kind, LIMITED), 1);
        network.flood("REGISTER", 20);
        network.flood("OPTIONS", 20);
        let refusals = network.sent_to(host(22), "SIP/2.0 503");
        assert_eq!((refusals.len(), network.sent_to(host(22), "SIP/2.0 200").len()), (15, 20));
        assert!(refusals[0].contains("too many requests") && !refusals[0].contains("Retry-After"));
        network.run_for(ms(400));
        network.flood("REGISTER", 3);
        network.input(lmr_engine::Input::ShutDown);
        let total =
            network.records.iter().find(|it| it.reason == "rate_limited: total since start");
        assert_eq!((total.unwrap().dropped, network.alarms(Kind::RateLimited)), (Some(16), 1));
    }
}

#[test]
fn in_a_flood_an_ordinary_call_is_refused_and_an_emergency_gets_through_and_ends() {
    for (kind, call_type) in
        TYPES.into_iter().flat_map(|kind| [(kind, "operation"), (kind, EMERGENCY)])
    {
        let mut network = Network::new(config(kind, LIMITED), 1);
        let peer = network.seat(20, vec![network.cue(NEAR, ms(505), CREW, call_type, FRAMES)]);
        network.add_peer(OTHER, vec![]);
        network.run_flooded(4000);
        let refusals = network.sent_to(host(20), "SIP/2.0 503");
        let is_refused = refusals.iter().any(|it| it.contains(" INVITE\r\n"));
        assert_eq!(
            (is_refused, network.heard(OTHER).is_empty()),
            (call_type != EMERGENCY, call_type != EMERGENCY)
        );

        let now = network.now;
        network.peers.get_mut(&peer).unwrap().handle(now, lmr_engine::Input::ShutDown);
        network.run_flooded(100);
        let is_answered =
            network.sent_to(host(20), "SIP/2.0 200").iter().any(|it| it.contains(" BYE\r\n"));
        assert_eq!(is_answered, call_type == EMERGENCY);
    }
}
