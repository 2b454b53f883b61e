//! `srtp = true`

use codecs::Codecs;
use lmr_analysis::replay::{Plan, Replay, Source};
use lmr_capture::CaptureWriter;

use super::*;

const SECURE: &str = "peer = '127.0.0.20'\nsrtp = true";
const TLS: &str = "transport = 'tls'\ntls_certificate = 'a'\ntls_key = 'b'\ntls_ca = 'c'";

fn is_media(packet: &Packet) -> bool {
    packet.payload[0] >> 6 == 2
}

fn is_near(packet: &Packet) -> bool {
    [packet.local.ip(), packet.remote.ip()].contains(&host(10).ip())
}

/// An emergency from one side. Returns the peer on the other too.
fn call(config: Config, from: LinkId, prepare: impl FnOnce(&mut Network)) -> (Network, LinkId) {
    let mut network = Network::new(config, 1);
    let cues = |network: &Network, link| {
        Vec::from_iter((link == from).then(|| network.emergency(link, 500)))
    };
    let near = network.seat(20, cues(&network, NEAR));
    network.add_peer(OTHER, cues(&network, OTHER));
    prepare(&mut network);
    network.run_for(ms(6000));
    network.print_records();
    (network, if from == NEAR { OTHER } else { near })
}

fn frames(network: &Network, peer: LinkId) -> Vec<Option<codecs::Frame>> {
    network.heard(peer).iter().flat_map(|it| &it.frames).map(|(_, it)| it.clone()).collect()
}

#[test]
fn every_link_carries_the_same_speech_as_in_the_clear_and_shows_none_of_it() {
    for (kind, from) in TYPES.into_iter().flat_map(|kind| [(kind, NEAR), (kind, OTHER)]) {
        let (plain, listener) = call(config(kind, PEER), from, |_| ());
        let (secure, _) = call(config(kind, SECURE), from, |_| ());
        assert!(frames(&plain, listener).len() > FRAMES / 2);
        assert_eq!(frames(&secure, listener), frames(&plain, listener));
        assert!(!secure.has_discarded("srtp") && !secure.has_discarded("not_sent"));

        let bodies = |network: &Network| -> Vec<_> {
            let all = network.sent.iter().chain(&network.received).map(|(_, it)| it);
            all.filter(|it| is_near(it) && is_media(it)).map(|it| it.payload.slice(8..)).collect()
        };
        let (clear, sealed) = (bodies(&plain), bodies(&secure));
        assert!(
            sealed.len() > 10
                && !sealed.iter().any(|it| clear.iter().any(|clear| it.starts_with(clear)))
        );
        assert_eq!(clear.iter().any(|it| it.starts_with(b"MCPT")), kind == MCPTT);
        assert!(!sealed.iter().any(|it| it.starts_with(b"MCPT")));
    }
}

#[test]
fn media_that_comes_twice_is_refused_and_counted() {
    let (network, listener) = call(config(MCPTT, SECURE), NEAR, |network| {
        network.set_impairment(Box::new(|packet, to_gateway| {
            match to_gateway && is_near(packet) && is_media(packet) {
                true => vec![ms(1), ms(300)],
                false => vec![ms(1)],
            }
        }));
    });
    assert_eq!(frames(&network, listener).len(), FRAMES);
    assert!(network.has_discarded("srtp_refused") && !network.has_discarded("duplicate_rtp"));
    assert_eq!(network.logged(Kind::FloorGranted).len(), 1);
}

#[test]
fn media_that_overtakes_the_answer_with_its_key_is_not_lost() {
    let late_answer = |network: &mut Network| {
        network.set_impairment(Box::new(|packet, to_gateway| {
            let is_answer =
                to_gateway && is_near(packet) && text(packet).starts_with("SIP/2.0 200");
            vec![ms(if is_answer { 200 } else { 1 })]
        }));
    };
    // An RFSS asks for a heartbeat as soon as it has answered.
    let replies = |keys| {
        let (network, _) = call(config(ISSI, keys), OTHER, late_answer);
        assert!(!network.has_discarded("srtp"));
        let near = |all: &[(Instant, Packet)]| -> Vec<_> {
            all.iter().filter(|(_, it)| is_near(it) && is_media(it)).map(|(at, _)| *at).collect()
        };
        assert!(near(&network.received)[0] < near(&network.sent)[0]);
        near(&network.sent)
    };
    assert_eq!(replies(SECURE), replies(PEER));
}

#[test]
fn a_plain_offer_is_refused_with_the_cause_and_an_emergency_raises_an_alarm() {
    for kind in TYPES {
        let mut network = Network::new(config(kind, SECURE), 1);
        network.config = Arc::new(config(kind, PEER));
        network.seat(20, vec![network.emergency(NEAR, 500)]);
        network.run_for(ms(1000));
        let refusal = &network.sent_to(host(20), "SIP/2.0 488")[0];
        assert!(refusal.contains("this link requires SRTP"), "{refusal}");
        assert!(network.alarms(Kind::RequestRefused) > 0);
        assert_eq!((network.logged(Kind::CallStarted).len(), network.gateway.open_ports()), (0, 0));
    }
}

#[test]
fn no_record_quotes_a_key_however_the_description_is_broken() {
    let (network, _) = call(config(AUDIO, SECURE), NEAR, |_| ());
    let invite = network
        .received
        .iter()
        .map(|(_, it)| text(it))
        .find(|it| it.starts_with("INVITE"))
        .unwrap();
    let key = &invite.split("inline:").nth(1).unwrap()[..40];
    for broken in
        ["a-crypto:1 ", "b=crypto:1 ", "c=crypto:1 ", "m=crypto:1 ", "x=crypto:1 ", "a=crypto:x "]
    {
        let mut network = Network::new(config(AUDIO, SECURE), 1);
        network.receive(host(20), host(10), invite.replace("a=crypto:1 ", broken));
        assert_eq!(network.logged(Kind::RequestRefused).len(), 1, "{broken}");
        assert!(!network.records.iter().any(|it| it.reason.contains(key)), "{broken}");
    }
}

#[test]
fn a_capture_of_a_link_with_tls_and_srtp_replays() {
    for kind in [MCPTT, ISSI] {
        let site = || config(kind, &format!("peer = '127.0.0.20:5060'\nsrtp = true\n{TLS}"));
        let (network, _) = call(site(), NEAR, |_| ());
        assert!(network.sent_to(host(20), "OPTIONS")[0].contains("Via: SIP/2.0/TLS "));
        let received = network.received.iter().map(|(at, it)| (at, (it.remote, it.local), it));
        let sent = network.sent.iter().map(|(at, it)| (at, (it.local, it.remote), it));
        let mut packets: Vec<_> = received.chain(sent).filter(|(.., it)| is_near(it)).collect();
        packets.sort_by_key(|(at, ..)| **at);
        let file = tempfile::NamedTempFile::new().unwrap();
        let mut writer = CaptureWriter::new(file.as_file()).unwrap();
        for (at, ends, packet) in packets {
            writer.write(at.since(Instant::ZERO), packet.transport, ends, &packet.payload).unwrap();
        }

        let plan = Plan {
            config: site(),
            codecs: Codecs::default(),
            sources: vec![Source { path: file.path().to_owned(), offset: ms(0) }],
            hosts: vec!["127.0.0.10".parse().unwrap()],
            impairment: Default::default(),
            seed: 7,
        };
        let outcome = Replay::prepare(plan).unwrap().run(|_| Ok(())).unwrap();
        let leg = outcome.calls[0].legs.iter().find(|it| it.link == "other").unwrap();
        assert!(outcome.calls[0].emergency && leg.frames >= FRAMES as u64, "{outcome:#?}");
        assert!(
            outcome.notes.iter().any(|it| it.contains("; 0 that were repeated")),
            "{outcome:#?}"
        );
    }
}
