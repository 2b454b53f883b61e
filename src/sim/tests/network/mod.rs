//! What the SIP links share: SRTP, rate limits, NAT, names and a second peer.

mod failover;
mod limits;
mod names;
mod probes;
mod srtp;

use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;

use gateway_config::{Config, LinkId};
use lmr_types::clock::Instant;
use lmr_types::journal::Kind;
use lmr_types::net::Packet;

use super::rig::{CREW, ms};
use crate::Cue;
use crate::network::Network;

/// The link under test, and the one that its calls come from or go to.
const NEAR: LinkId = LinkId(0);
const OTHER: LinkId = LinkId(1);

const EMERGENCY: &str = "operation-emergency";
const FRAMES: usize = 50;

/// Each type of SIP link: its own keys, and the group's address on it.
const MCPTT: (&str, &str) = ("type = 'mcptt'\ndomain = 'near.example'", "sip:crew@near.example");
const ISSI: (&str, &str) =
    ("type = 'p25-issi'\nrfss = '01.002.abcde'\npeer_rfss = '02.002.abcde'", "abcde0020001");
const AUDIO: (&str, &str) = ("type = 'sip-audio'", "sip:91@pbx.example");
const TYPES: [(&str, &str); 3] = [MCPTT, ISSI, AUDIO];

const PEER: &str = "peer = '127.0.0.20'";

fn host(number: u8) -> SocketAddr {
    ([127, 0, 0, number], 5060).into()
}

fn config((kind, leg): (&str, &str), keys: &str) -> Config {
    println!("{kind}\n{keys}");
    let text = format!(
        "[[link]]\nname = 'near'\nlisten = '127.0.0.10:5060'\n{kind}\n{keys}\n\
         [[link]]\nname = 'other'\ntype = 'mcptt'\nlisten = '127.0.0.11'\npeer = '127.0.0.40'\ndomain = 'other.example'\n\
         [[group]]\nname = 'crew'\nlegs = {{ near = '{leg}', other = 'sip:crew@other.example' }}"
    );
    Config::parse(&text, Path::new("site.toml")).unwrap()
}

fn text(packet: &Packet) -> String {
    String::from_utf8_lossy(&packet.payload).into_owned()
}

impl Network {
    /// Puts a simulated peer of the link under test at this host. [`Network::heard`] knows it by
    /// the id returned.
    fn seat(&mut self, number: u8, cues: Vec<Cue>) -> LinkId {
        let mut moved = Config::clone(&self.config);
        moved.links[0].kind.sip_mut().unwrap().peer = host(number).into();
        let own = std::mem::replace(&mut self.config, Arc::new(moved));
        self.add_peer(NEAR, cues);
        self.config = own;
        let (id, peer) = (LinkId(number.into()), self.peers.remove(&NEAR).unwrap());
        self.peers.insert(id, peer);
        id
    }

    fn emergency(&self, from: LinkId, at_ms: u64) -> Cue {
        self.cue(from, ms(at_ms), CREW, EMERGENCY, FRAMES)
    }

    /// When each spurt that a peer has heard whole began, in milliseconds.
    fn whole_spurts(&self, peer: LinkId) -> Vec<u128> {
        let whole = self
            .heard(peer)
            .iter()
            .filter(|it| it.frames.iter().filter(|(_, it)| it.is_some()).count() >= FRAMES);
        whole.map(|it| it.frames[0].0.since(Instant::ZERO).as_millis()).collect()
    }

    fn alarms(&self, kind: Kind) -> usize {
        self.logged(kind).iter().filter(|it| it.alarm && it.link == Some(NEAR)).count()
    }

    fn has_discarded(&self, why: &str) -> bool {
        self.logged(Kind::Discarded).iter().any(|it| it.reason.starts_with(why))
    }

    /// The SIP messages that have been sent to an address and begin so.
    fn sent_to(&self, to: SocketAddr, start: &str) -> Vec<String> {
        let texts = self.sent.iter().filter(|(_, it)| it.remote == to).map(|(_, it)| text(it));
        texts.filter(|it| it.starts_with(start)).collect()
    }
}

#[test]
fn behind_a_nat_peers_are_told_only_the_advertised_address() {
    for kind in TYPES {
        let mut network =
            Network::new(config(kind, &format!("{PEER}\nadvertise = '127.0.0.99:5080'")), 1);
        network.seat(20, vec![]);
        network.add_peer(OTHER, vec![network.emergency(OTHER, 500)]);
        network.run_for(ms(600));
        let invite = &network.sent_to(host(20), "INVITE")[0];
        let via = if kind == ISSI { "p25dr:5080;" } else { "UDP 127.0.0.99:5080;" };
        assert!(invite.contains(via) && invite.contains("c=IN IP4 127.0.0.99\r\n"), "{invite}");
        assert!(kind == ISSI || invite.contains("@127.0.0.99:5080>"), "{invite}");
        assert!(!network.sent_to(host(20), "").concat().contains("127.0.0.10"));
    }
}
