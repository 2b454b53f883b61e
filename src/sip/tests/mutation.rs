//! A peer that says anything in any order, often garbled, to a link that is no better.

use bytes::BytesMut;
use fastrand::Rng;

use super::*;

const METHODS: [&str; 10] = [
    "PRACK",
    "INVITE",
    "INVITE",
    "ACK",
    "BYE",
    "CANCEL",
    "UPDATE",
    "SUBSCRIBE",
    "NOTIFY",
    "MESSAGE",
];
const STATUSES: [u16; 14] = [100, 180, 200, 200, 200, 302, 401, 405, 408, 421, 422, 481, 491, 500];
const HEADERS: [&str; 13] = [
    PEER_CONTACT,
    "Require: 100rel, precondition\nRSeq: 4294967295\n",
    "Supported: 100rel\n",
    "Contact: <tel:1>;q=NaN, <sip:a@b>\n",
    "Record-Route: <sip:[2001:db8::1]:5;lr>, \"é\" <sip:192.0.2.40;transport=tcp?a=b>\n",
    "Supported: timer\nSession-Expires: 90;refresher=uas\n",
    "Session-Expires: 0\n",
    "Min-SE: 99999999999999999999\n",
    "Allow: UPDATE\n",
    "Retry-After: 0\n",
    "Expires: 0\n",
    "Subscription-State: active;expires=5\n",
    "WWW-Authenticate: Digest realm=\"r\\\"\", nonce=\"n\", qop=\"auth\", stale=true\n",
];
const BODIES: [&str; 4] = [
    "",
    OFFER,
    "\nv=0\nm=audio 1 RTP/AVP 8\na=des:qos mandatory local send\n",
    "c: multipart/mixed;boundary=b\n\n--b\nc: a/b\n\nx\n--b\n\n--b--",
];

struct Chaos {
    rig: Rig,
    rng: Rng,
    sent: Vec<Sent>,
    sessions: Vec<SessionId>,
    ended: Vec<SessionId>,
    requests: Vec<RequestId>,
    subscriptions: Vec<SubscriptionId>,
}

/// One of the last few, since those are the ones still in play.
fn recent<T: Clone>(rng: &mut Rng, items: &[T]) -> Option<T> {
    rng.choice(&items[items.len().saturating_sub(3)..]).cloned()
}

impl Chaos {
    fn new(seed: u64) -> Self {
        let credentials = Some(("u".into(), "p".into()));
        let session_expires = seed.is_multiple_of(2).then_some(Duration::from_secs(90));
        Self {
            rig: Rig::with(Profile { credentials, session_expires, ..profile() }),
            rng: Rng::with_seed(seed),
            sent: Vec::new(),
            sessions: Vec::new(),
            ended: Vec::new(),
            requests: Vec::new(),
            subscriptions: Vec::new(),
        }
    }

    fn plausible_text(&mut self) -> String {
        let rng = &mut self.rng;
        let mut rest: String = HEADERS.into_iter().filter(|_| rng.u8(..4) == 0).collect();
        rest += rng.choice(BODIES).unwrap();
        let (method, cseq) = (rng.choice(METHODS).unwrap(), rng.u32(1..6));
        if let Some(ours) = self.sent.iter().rfind(|it| !it.header("RSeq").is_empty()) {
            rest.insert_str(0, &format!("RAck: {} {}\n", ours.header("RSeq"), ours.header("CSeq")));
        }
        match recent(rng, &self.sent).filter(|_| rng.u8(..6) > 0) {
            None => request(method, cseq, "", &rest),
            Some(ours) if ours.text.starts_with("SIP/") => request(method, cseq, ours.tag(), &rest),
            Some(ours) if rng.u8(..4) == 0 => ours.counter(method, cseq, &rest),
            Some(ours) => ours.answer(rng.choice(STATUSES).unwrap(), &rest),
        }
    }

    fn peer_acts(&mut self) {
        let packet = datagram(&self.plausible_text());
        let (rng, mut bytes) = (&mut self.rng, packet.payload.to_vec());
        while rng.u8(..5) < 2 && !bytes.is_empty() {
            let at = rng.usize(..bytes.len());
            match rng.u8(..4) {
                0 => bytes[at] = rng.u8(..),
                1 => bytes.insert(at, rng.choice(*b"\r\n\"\\<>;,:@[]= -\xc3").unwrap()),
                2 => drop(bytes.drain(at..bytes.len().min(at + rng.usize(..20)))),
                _ => bytes.extend_from_within(at..),
            }
        }
        let _ = Framer::default().decode(&mut BytesMut::from(&bytes[..]));
        let transport = if rng.u8(..5) == 0 { Transport::Tcp } else { Transport::Udp };
        let packet = Packet { transport, payload: bytes.into(), ..packet };
        match Message::parse(packet.payload.clone()) {
            Ok(message) => self.rig.agent.handle_message(self.rig.now, message, &packet),
            Err(malformed) => drop(malformed.reply(&packet)),
        }
    }

    fn link_acts(&mut self) -> Option<()> {
        let (Rig { agent, now }, rng) = (&mut self.rig, &mut self.rng);
        match rng.u8(..12) {
            0 | 1 => self.sessions.push(agent.invite(*now, bob(), sdp("v=0"))),
            2 => self.subscriptions.push(agent.subscribe(*now, bob(), none())),
            3 => agent.reinvite(*now, recent(rng, &self.sessions)?, sdp("v=1")),
            4 => agent.notify(*now, recent(rng, &self.subscriptions)?, none()),
            5 => agent.handle_unreachable(*now, address(PEER)),
            6 => {
                let request = recent(rng, &self.requests)?;
                self.subscriptions.extend(agent.accept_subscription(*now, request, none()));
            }
            7 => {
                let session = recent(rng, &self.sessions)?;
                agent.end(*now, session, none());
                self.ended.push(session);
            }
            _ => {
                let status = Status(rng.choice(STATUSES)?);
                agent.respond(*now, recent(rng, &self.requests)?, status, sdp("v=0"));
            }
        }
        Some(())
    }

    fn step(&mut self) {
        match self.rng.u8(..20) {
            0 => self.sent.extend(self.rig.wait(self.rng.u64(..50)).into_iter().map(|(_, s)| s)),
            1..7 => drop(self.link_acts()),
            _ => self.peer_acts(),
        }
        self.sent.extend(self.rig.drain());
        for event in self.rig.events() {
            if let Some(event::Usage::Session(session)) = event.usage() {
                assert!(!self.ended.contains(&session), "after the end: {event:?}");
            }
            match event {
                Event::Invited { session, request, .. } => {
                    self.sessions.push(session);
                    self.requests.push(request);
                }
                Event::Reinvited { request, .. } | Event::Request { request, .. } => {
                    self.requests.push(request);
                }
                Event::Ended { session, .. } => self.ended.push(session),
                _ => {}
            }
        }
    }
}

#[test]
fn nothing_panics_and_everything_is_freed() {
    for seed in 0..200 {
        let mut chaos = Chaos::new(seed);
        (0..300).for_each(|_| chaos.step());
        let Chaos { mut rig, sessions, subscriptions, sent, .. } = chaos;
        for sent in sent {
            let head = sent.text.split("\r\n\r\n").next().unwrap().replace("\r\n", "");
            assert!(!head.contains(char::is_control), "seed {seed}: {:?}", sent.text);
        }
        sessions.into_iter().for_each(|session| rig.end(session));
        subscriptions.into_iter().for_each(|subscription| rig.agent.forget(subscription));
        rig.wait(100);
        assert!(rig.agent.is_empty(), "seed {seed}");
    }
}
