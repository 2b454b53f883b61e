//! The agent against a peer made of literal SIP text, in virtual time.

mod answering;
mod calling;
mod captures;
mod changes;
mod early;
mod limits;
mod mutation;
mod preconditions;
mod redirects;
mod requests;
mod routing;
mod session_timers;
mod subscriptions;
mod syntax;

use std::net::SocketAddr;
use std::time::Duration;

use lmr_types::clock::Instant;
use lmr_types::net::{Packet, Transport};

use super::*;

const LOCAL: &str = "192.0.2.10:5060";
const PEER: &str = "192.0.2.20:5070";
const PEER_CONTACT: &str = "Contact: <sip:bob@192.0.2.21:5080>\n";
const OFFER: &str = "Content-Type: application/sdp\n\nv=0 theirs";

fn address(text: &str) -> SocketAddr {
    text.parse().unwrap()
}

fn profile() -> Profile {
    use Method::*;
    Profile {
        local: address(LOCAL),
        public: address(LOCAL),
        peer: address(PEER),
        spare: None,
        transport: Transport::Udp,
        tls: false,
        allows: Box::new(|ip| ip.to_string().starts_with("192.0.2.")),
        via_host: None,
        contact: "<sip:gw@192.0.2.10>".into(),
        allow: &[Invite, Ack, Bye, Cancel, Update, Register, Subscribe, Notify, Message],
        accept: "application/sdp",
        session_expires: None,
        credentials: None,
    }
}

fn bob() -> Addressing {
    let (uri, from) = ("sip:bob@rail.example".to_owned(), "sip:gw@rail.example".to_owned());
    Addressing { to: uri.clone(), uri, from }
}

fn none() -> Content {
    Content::default()
}

fn sdp(text: &'static str) -> Content {
    none().part(Part::new("application/sdp", text))
}

/// A packet from the peer. `text` has bare line ends, and needs no empty line if it has no body.
fn datagram(text: &str) -> Packet {
    let end = if text.contains("\n\n") { "" } else { "\n" };
    let payload = format!("{text}{end}").replace('\n', "\r\n").into();
    Packet { transport: Transport::Udp, local: address(LOCAL), remote: address(PEER), payload }
}

/// A request in the call that the peer makes. `rest` is further headers, and perhaps a body.
fn request(method: &str, cseq: u32, to_tag: &str, rest: &str) -> String {
    let tag = if to_tag.is_empty() { String::new() } else { format!(";tag={to_tag}") };
    format!(
        "{method} sip:gw@192.0.2.10 SIP/2.0\n\
         Via: SIP/2.0/UDP 192.0.2.20:5070;branch=z9hG4bK-{cseq}\n\
         From: <sip:bob@rail.example>;tag=bob\n\
         To: <sip:gw@rail.example>{tag}\n\
         Call-ID: call-1\n\
         CSeq: {cseq} {method}\n\
         {rest}"
    )
}

/// Something that the agent sent, read without the agent's own parser.
#[derive(Clone, Debug, PartialEq)]
struct Sent {
    packet: Packet,
    text: String,
}

impl Sent {
    fn new(packet: Packet) -> Self {
        Self { text: String::from_utf8_lossy(&packet.payload).into_owned(), packet }
    }

    fn line(&self) -> &str {
        self.text.lines().next().unwrap()
    }

    /// The method or the status code.
    fn kind(&self) -> &str {
        self.line().trim_start_matches("SIP/2.0 ").split(' ').next().unwrap()
    }

    fn all(&self, name: &str) -> Vec<&str> {
        let headers = self.text.lines().take_while(|line| !line.is_empty());
        headers.filter_map(|line| line.strip_prefix(name)?.strip_prefix(": ")).collect()
    }

    /// Empty if there is no such header.
    fn header(&self, name: &str) -> &str {
        self.all(name).first().copied().unwrap_or_default()
    }

    fn body(&self) -> &str {
        self.text.split_once("\r\n\r\n").unwrap().1
    }

    fn tag(&self) -> &str {
        self.header("To").split_once(";tag=").map_or("", |(_, tag)| tag)
    }

    /// The peer's response to this request.
    fn answer(&self, status: u16, rest: &str) -> String {
        let [via, from, to, call, cseq] =
            ["Via", "From", "To", "Call-ID", "CSeq"].map(|name| self.header(name));
        let tag = if self.tag().is_empty() { ";tag=bob" } else { "" };
        format!(
            "SIP/2.0 {status} Whatever\nVia: {via}\nFrom: {from}\nTo: {to}{tag}\n\
             Call-ID: {call}\nCSeq: {cseq}\n{rest}"
        )
    }

    /// The peer's PRACK of this response.
    fn prack(&self, cseq: u32, rest: &str) -> String {
        let rack = format!("RAck: {} {}\n{rest}", self.header("RSeq"), self.header("CSeq"));
        request("PRACK", cseq, self.tag(), &rack)
    }

    /// A request from the peer in the dialog that this request started.
    fn counter(&self, method: &str, cseq: u32, rest: &str) -> String {
        let (_, tag) = self.header("From").split_once(";tag=").unwrap_or_default();
        request(method, cseq, tag, rest).replace("call-1", self.header("Call-ID"))
    }
}

struct Rig {
    agent: Agent,
    now: Instant,
}

impl Rig {
    fn new() -> Self {
        Self::with(profile())
    }

    fn with(profile: Profile) -> Self {
        Self { agent: Agent::new(profile, 7), now: Instant::ZERO }
    }

    fn receive(&mut self, text: &str) {
        self.receive_packet(&datagram(text));
    }

    fn receive_packet(&mut self, packet: &Packet) {
        let message = Message::parse(packet.payload.clone()).unwrap();
        self.agent.handle_message(self.now, message, packet);
    }

    fn drain(&mut self) -> Vec<Sent> {
        std::iter::from_fn(|| self.agent.poll_packet()).map(Sent::new).collect()
    }

    /// Takes what has been sent, which must be exactly these methods and codes.
    #[track_caller]
    fn sent<const N: usize>(&mut self, kinds: [&str; N]) -> [Sent; N] {
        let sent = self.drain();
        assert_eq!(sent.iter().map(Sent::kind).collect::<Vec<_>>(), kinds);
        sent.try_into().unwrap()
    }

    fn events(&mut self) -> Vec<Event> {
        std::iter::from_fn(|| self.agent.poll_event()).collect()
    }

    /// Lets time pass. Returns what was sent, and how many milliseconds into the wait.
    fn wait(&mut self, seconds: u64) -> Vec<(u128, Sent)> {
        let (start, end) = (self.now, self.now + Duration::from_secs(seconds));
        let mut sent = Vec::new();
        while let Some(at) = self.agent.next_deadline().filter(|&at| at <= end) {
            self.now = self.now.max(at);
            self.agent.handle_timeout(self.now);
            assert!(self.agent.next_deadline().is_none_or(|next| next > self.now));
            sent.extend(self.drain().into_iter().map(|s| (at.since(start).as_millis(), s)));
        }
        self.now = end;
        sent
    }

    /// Waits for the next thing sent, which must be a `kind`. Returns the milliseconds it took.
    #[track_caller]
    fn wait_for(&mut self, kind: &str) -> (u128, Sent) {
        let start = self.now;
        loop {
            if let Some(sent) = self.agent.poll_packet().map(Sent::new) {
                assert_eq!(sent.kind(), kind);
                return (self.now.since(start).as_millis(), sent);
            }
            self.now = self.now.max(self.agent.next_deadline().expect("nothing more is due"));
            self.agent.handle_timeout(self.now);
        }
    }

    #[track_caller]
    fn assert_all_freed(&mut self) {
        self.wait(70);
        assert!(self.agent.is_empty() && self.agent.is_settled());
    }

    fn respond(&mut self, request: RequestId, status: Status, content: Content) {
        self.agent.respond(self.now, request, status, content);
    }

    fn end(&mut self, session: SessionId) {
        self.agent.end(self.now, session, none());
    }

    /// Sends a first INVITE.
    fn dial(&mut self) -> (SessionId, Sent) {
        let session = self.agent.invite(self.now, bob(), sdp("v=0 ours"));
        let [invite] = self.sent(["INVITE"]);
        (session, invite)
    }

    /// Sets up a call to the peer, whose 200 has these `headers`. Returns our INVITE.
    fn call(&mut self, headers: &str) -> (SessionId, Sent) {
        let (session, invite) = self.dial();
        self.receive(&invite.answer(200, &format!("{headers}{OFFER}")));
        self.sent(["ACK"]);
        expect_events!(self, Event::Answered { .. });
        (session, invite)
    }

    /// Takes a first INVITE with these `headers`.
    fn ring(&mut self, headers: &str) -> (SessionId, RequestId) {
        self.receive(&request("INVITE", 10, "", &format!("{PEER_CONTACT}{headers}{OFFER}")));
        self.sent(["100"]);
        expect_events!(self, Event::Invited { session, request, .. });
        (session, request)
    }

    /// Sets up a call from the peer, whose INVITE has these `headers`. Returns our 200.
    fn pick_up(&mut self, headers: &str) -> (SessionId, Sent) {
        let (session, invite) = self.ring(headers);
        self.respond(invite, Status::OK, sdp("v=0 ours"));
        let [ok] = self.sent(["200"]);
        self.receive(&request("ACK", 10, ok.tag(), "").replace("bK-10", "bK-ack"));
        expect_events!(self, Event::Acknowledged { .. });
        (session, ok)
    }
}

fn times(sent: &[(u128, Sent)]) -> Vec<u128> {
    sent.iter().map(|(at, _)| *at).collect()
}

/// Takes the events, which must match these patterns, and binds what the patterns name.
macro_rules! expect_events {
    ($rig:expr $(, $pattern:pat)* $(,)?) => {
        let mut events = $rig.events().into_iter();
        $(
            let event = events.next();
            let shown = format!("{event:?}");
            let Some($pattern) = event else { panic!("wanted {}: {shown}", stringify!($pattern)) };
        )*
        let surplus = events.next();
        assert!(surplus.is_none(), "unexpected {surplus:?}");
    };
}
use expect_events;
