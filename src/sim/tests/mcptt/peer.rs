//! The SIP side of an MCPTT peer. It shares no code with the link.

use std::collections::BTreeSet;
use std::net::SocketAddr;
use std::ops::{Deref, DerefMut};

use gateway_config::GroupId;

use super::*;
use crate::network::Network;

pub(super) const CREW_URI: &str = "sip:crew@iwf.rail.example";
pub(super) const RADIO: &str = "sip:abcde002001771@iwf.rail.example";
pub(super) const HOMED: &str = "home = 'frmcs'";
pub(super) const HOMED_CHAT: &str = "home = 'frmcs'\nsession_type = 'chat'";
pub(super) const BOB_IS_MEMBER: &str = "members = ['sip:bob@rail.example']";

pub(super) const EMERGENCY: &str =
    r#"<emergency-ind type="Normal"><mcpttBoolean>true</mcpttBoolean></emergency-ind>"#;
pub(super) const NO_EMERGENCY: &str =
    r#"<emergency-ind type="Normal"><mcpttBoolean>false</mcpttBoolean></emergency-ind>"#;
pub(super) const PERIL: &str =
    r#"<imminentperil-ind type="Normal"><mcpttBoolean>true</mcpttBoolean></imminentperil-ind>"#;
pub(super) const NO_PERIL: &str =
    r#"<imminentperil-ind type="Normal"><mcpttBoolean>false</mcpttBoolean></imminentperil-ind>"#;

pub(super) const AMR: &str = "97\r\na=rtpmap:97 AMR-WB/16000/1";
pub(super) const QUEUEING: &str = "mc_queueing";
pub(super) const IMPLICIT: &str = "mc_queueing;mc_granted;mc_implicit_request";

pub(super) fn peer_port(port: u16) -> SocketAddr {
    SocketAddr::from(([127, 0, 0, 20], port))
}

pub(super) fn gateway_port(port: u16) -> SocketAddr {
    SocketAddr::from(([127, 0, 0, 10], port))
}

pub(super) fn uri_element(name: &str, uri: &str) -> String {
    format!(r#"<{name} type="Normal"><mcpttURI>{uri}</mcpttURI></{name}>"#)
}

/// A body part: its type and its text.
pub(super) type Part = (&'static str, String);

pub(super) fn info(params: &str) -> Part {
    let root = r#"<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0">"#;
    let text = format!("{root}<mcptt-Params>{params}</mcptt-Params></mcpttinfo>");
    ("application/vnd.3gpp.mcptt-info+xml", text)
}

/// The mcptt-info of a user's request about the crew group.
pub(super) fn info_from(user: &str, params: &str) -> Part {
    let user = uri_element("mcptt-calling-user-id", &format!("sip:{user}@rail.example"));
    info(&format!("{}{user}{params}", uri_element("mcptt-request-uri", CREW_URI)))
}

fn with_body(head: String, parts: &[Part]) -> String {
    let (kind, body) = match parts {
        [] => return head + "Content-Length: 0\r\n\r\n",
        [(kind, text)] => (*kind, text.clone()),
        _ => {
            let part =
                |(kind, text): &Part| format!("--b\r\nContent-Type: {kind}\r\n\r\n{text}\r\n");
            ("multipart/mixed;boundary=b", parts.iter().map(part).collect::<String>() + "--b--\r\n")
        }
    };
    format!("{head}Content-Type: {kind}\r\nContent-Length: {}\r\n\r\n{body}", body.len())
}

/// A message from the gateway.
#[derive(Clone, Debug, Default)]
pub(super) struct Sip(pub String);

impl Sip {
    pub(super) fn header(&self, name: &str) -> &str {
        let mut head = self.0.lines().take_while(|line| !line.is_empty());
        head.find_map(|line| line.strip_prefix(name)?.strip_prefix(": ")).unwrap_or_default()
    }

    pub(super) fn status(&self) -> u16 {
        self.0.strip_prefix("SIP/2.0 ").map_or(0, |rest| rest[..3].parse().unwrap())
    }

    /// The status, and the MCPTT warning code if there is one.
    pub(super) fn refusal(&self) -> (u16, Option<u16>) {
        let text = self.header("Warning").split('"').nth(1);
        (self.status(), text.and_then(|text| text.get(..3)?.parse().ok()))
    }

    pub(super) fn is_mcdata_publish(&self) -> bool {
        self.0.starts_with("PUBLISH") && self.has("ims.icsi.mcdata\r\n")
    }

    pub(super) fn has(&self, text: &str) -> bool {
        self.0.contains(text)
    }

    #[track_caller]
    pub(super) fn expect(&self, texts: &[&str]) -> &Self {
        for text in texts {
            assert!(self.has(text), "no {text:?} in\n{}", self.0);
        }
        self
    }

    fn port(&self, media: &str) -> u16 {
        let line = self.0.lines().find_map(|line| line.strip_prefix(media));
        line.map_or(0, |rest| rest.split(' ').next().unwrap().parse().unwrap())
    }
}

/// What the peer puts in an INVITE, or in the answer to one.
#[derive(Clone, Copy)]
pub(super) struct Terms<'a> {
    pub(super) target: &'a str,
    pub(super) user: &'a str,
    pub(super) group: &'a str,
    pub(super) session_type: &'a str,
    /// The peer is the controlling function, and invites this user of ours.
    pub(super) invitee: Option<&'a str>,
    /// Further mcptt-info elements.
    pub(super) params: &'a str,
    /// Further header lines.
    pub(super) headers: &'a str,
    pub(super) address: &'a str,
    /// What follows `RTP/AVP`. Empty for no SDP at all.
    pub(super) audio: &'a str,
    /// The floor stream's parameters; `None` for no such stream.
    pub(super) floor: Option<&'a str>,
}

pub(super) const ALICE: Terms = Terms {
    target: "sip:controlling@iwf.rail.example",
    user: "alice",
    group: CREW_URI,
    session_type: "prearranged",
    invitee: None,
    params: "",
    headers: "",
    address: "127.0.0.20",
    audio: AMR,
    floor: Some(QUEUEING),
};
pub(super) const BOB: Terms = Terms { user: "bob", ..ALICE };
pub(super) const CAROL: Terms = Terms { user: "carol", ..ALICE };
/// The group's home, passing on Alice's call.
pub(super) const HOME: Terms = Terms { invitee: Some("sip:gateway@iwf.rail.example"), ..ALICE };

impl<'a> Terms<'a> {
    pub(super) fn saying(self, params: &'a str) -> Self {
        Self { params, ..self }
    }

    pub(super) fn floor(self, parameters: &'a str) -> Self {
        Self { floor: Some(parameters), ..self }
    }

    /// With an implicit request for the floor.
    pub(super) fn talking(self) -> Self {
        self.floor(IMPLICIT)
    }

    pub(super) fn chat(self) -> Self {
        Self { session_type: "chat", ..self }
    }

    pub(super) fn on_notice(self) -> Self {
        Self { group: "sip:notice@iwf.rail.example", ..self }
    }

    pub(super) fn sdp(self, port: u16) -> Part {
        let Self { address, audio, .. } = self;
        let floor = self.floor.map(|parameters| {
            format!("m=application {} udp MCPTT\r\na=fmtp:MCPTT {parameters}\r\n", port + 2)
        });
        let text = format!(
            "v=0\r\no=- 1 1 IN IP4 {address}\r\ns=-\r\nc=IN IP4 {address}\r\nt=0 0\r\n\
             m=audio {port} RTP/AVP {audio}\r\n{}",
            floor.unwrap_or_default()
        );
        ("application/sdp", text)
    }

    pub(super) fn parts(self, port: u16) -> Vec<Part> {
        let params = [
            format!("<session-type>{}</session-type>", self.session_type),
            uri_element("mcptt-request-uri", self.invitee.unwrap_or(self.group)),
            uri_element("mcptt-calling-user-id", &format!("sip:{}@rail.example", self.user)),
            self.invitee
                .map(|_| uri_element("mcptt-calling-group-id", self.group))
                .unwrap_or_default(),
            self.params.to_owned(),
        ];
        let sdp = (!self.audio.is_empty()).then(|| self.sdp(port));
        sdp.into_iter().chain([info(&params.concat())]).collect()
    }
}

/// The peer's end of a dialog.
#[derive(Clone, Default)]
pub(super) struct Dialog {
    target: String,
    id: String,
    from: String,
    to: String,
    cseq: u32,
    is_focus: bool,
    /// The gateway's INVITE, or its final response to the peer's.
    pub(super) opening: Sip,
    /// The peer's speech port. Its floor port is two above.
    pub(super) port: u16,
    pub(super) stream: Stream,
}

impl Dialog {
    pub(super) fn call_id(&self) -> &str {
        &self.id
    }

    pub(super) fn with_focus(self) -> Self {
        Self { is_focus: true, ..self }
    }

    /// Takes the gateway's tag from `opening`.
    pub(super) fn confirm(&mut self) {
        self.to = self.opening.header("To").to_owned();
    }

    pub(super) fn speech_path(&self) -> (SocketAddr, SocketAddr) {
        (peer_port(self.port), gateway_port(self.opening.port("m=audio ")))
    }

    pub(super) fn floor_path(&self) -> (SocketAddr, SocketAddr) {
        (peer_port(self.port + 2), gateway_port(self.opening.port("m=application ")))
    }

    /// The text of the next request.
    pub(super) fn request(&mut self, method: &str, headers: &str, parts: &[Part]) -> String {
        self.cseq += u32::from(method != "ACK");
        let Self { target, id, from, to, cseq, port, .. } = self;
        let focus = if self.is_focus { ";isfocus" } else { "" };
        let head = format!(
            "{method} {target} SIP/2.0\r\n\
             Via: SIP/2.0/UDP 127.0.0.20:5060;branch=z9hG4bK{port}.{cseq}{method}\r\n\
             Max-Forwards: 70\r\nFrom: {from}\r\nTo: {to}\r\nCall-ID: {id}\r\n\
             CSeq: {cseq} {method}\r\nContact: <sip:peer@127.0.0.20:5060>{focus}\r\n{headers}"
        );
        with_body(head, parts)
    }
}

/// A gateway with the test at the far end of its MCPTT link.
pub(super) struct Bench {
    network: Network,
    inbox: Vec<Sip>,
    /// Retransmissions are not shown to the test.
    seen: BTreeSet<String>,
    last_port: u16,
}

impl Deref for Bench {
    type Target = Network;

    fn deref(&self) -> &Network {
        &self.network
    }
}

impl DerefMut for Bench {
    fn deref_mut(&mut self) -> &mut Network {
        &mut self.network
    }
}

/// A radio's call: when in milliseconds, on which group, of which type and how many frames long.
pub(super) type RadioCall = (u64, GroupId, &'static str, usize);

/// A bench whose crew group has these settings.
pub(super) fn bench(crew: &str, radio: &[RadioCall]) -> Bench {
    Bench::new(Site { crew, ..Site::default() }, radio)
}

impl Bench {
    /// Returns at 100 ms, when the P25 side has registered.
    pub(super) fn new(site: Site, radio: &[RadioCall]) -> Self {
        let mut network = site.start();
        let cue =
            |&(at, group, kind, frames): &RadioCall| network.cue(P25, ms(at), group, kind, frames);
        let cues = radio.iter().map(cue).collect();
        network.add_peer(P25, cues);
        network.run_for(ms(100));
        Self { network, inbox: Vec::new(), seen: BTreeSet::new(), last_port: 40000 }
    }

    pub(super) fn wait(&mut self, milliseconds: u64) {
        self.run_for(ms(milliseconds));
    }

    pub(super) fn send_sip(&mut self, text: impl Into<Vec<u8>>) {
        self.receive(peer_port(5060), gateway_port(5060), text.into());
    }

    pub(super) fn take(&mut self, wanted: impl Fn(&Sip) -> bool) -> Option<Sip> {
        for (_, packet) in self.network.take_sent(peer_port(5060)) {
            let text = String::from_utf8_lossy(&packet.payload).into_owned();
            if self.seen.insert(text.clone()) {
                self.inbox.push(Sip(text));
            }
        }
        self.inbox.iter().position(wanted).map(|index| self.inbox.remove(index))
    }

    /// The gateway's oldest request of this method that the test has not looked at, other than a
    /// PUBLISH for MCData.
    pub(super) fn sent_request(&mut self, method: &str) -> Option<Sip> {
        self.take(|it| it.0.starts_with(method) && !it.is_mcdata_publish())
    }

    /// Waits for a request, and returns in the millisecond in which it is sent.
    #[track_caller]
    pub(super) fn await_request(&mut self, method: &str, within: u64) -> Sip {
        for _ in 0..=within {
            match self.sent_request(method) {
                Some(request) => return request,
                None => self.wait(1),
            }
        }
        panic!("no {method} within {within} ms");
    }

    pub(super) fn dialog(&mut self, target: &str) -> Dialog {
        self.last_port += 4;
        let port = self.last_port;
        Dialog {
            target: target.to_owned(),
            id: format!("call-{port}"),
            from: format!("<sip:participating@rail.example>;tag={port}"),
            to: format!("<{target}>"),
            port,
            ..Dialog::default()
        }
    }

    /// Sends a request, which must have its final response in no time at all.
    #[track_caller]
    pub(super) fn ask(
        &mut self,
        dialog: &mut Dialog,
        method: &str,
        headers: &str,
        parts: &[Part],
    ) -> Sip {
        self.send_sip(dialog.request(method, headers, parts));
        let cseq = format!("{} {method}", dialog.cseq);
        let is_final = |it: &Sip| {
            it.status() >= 200 && it.header("Call-ID") == dialog.id && it.header("CSeq") == cseq
        };
        let response = self.take(is_final).expect("a final response at once");
        dialog.to = response.header("To").to_owned();
        response
    }

    /// A request outside any dialog.
    #[track_caller]
    pub(super) fn ask_once(&mut self, method: &str, headers: &str, parts: &[Part]) -> Sip {
        let mut dialog = self.dialog(ALICE.target);
        self.ask(&mut dialog, method, headers, parts)
    }

    #[track_caller]
    pub(super) fn reinvite(&mut self, dialog: &mut Dialog, terms: Terms) -> Sip {
        let response = self.ask(dialog, "INVITE", terms.headers, &terms.parts(dialog.port));
        if response.status() == 200 {
            let answer = Terms { audio: AMR, ..terms }.sdp(dialog.port);
            let parts = Vec::from_iter(terms.audio.is_empty().then_some(answer));
            self.send_sip(dialog.request("ACK", "", &parts));
        }
        response
    }

    #[track_caller]
    pub(super) fn try_call(&mut self, terms: Terms) -> Dialog {
        let mut dialog = Dialog { is_focus: terms.invitee.is_some(), ..self.dialog(terms.target) };
        dialog.opening = self.reinvite(&mut dialog, terms);
        dialog
    }

    #[track_caller]
    pub(super) fn call(&mut self, terms: Terms) -> Dialog {
        let dialog = self.try_call(terms);
        dialog.opening.expect(&["SIP/2.0 200"]);
        dialog
    }

    #[track_caller]
    pub(super) fn hang_up(&mut self, dialog: &mut Dialog) {
        assert_eq!(self.ask(dialog, "BYE", "", &[]).status(), 200);
    }

    /// Answers a request, and returns the dialog that this may have made.
    pub(super) fn reply(
        &mut self,
        request: &Sip,
        status: u16,
        headers: &str,
        parts: &[Part],
    ) -> Dialog {
        let [via, from, to, id, cseq] =
            ["Via", "From", "To", "Call-ID", "CSeq"].map(|name| request.header(name));
        let to = if to.contains("tag=") { to.to_owned() } else { format!("{to};tag=peer") };
        let head = format!(
            "SIP/2.0 {status} Whatever\r\nVia: {via}\r\nFrom: {from}\r\nTo: {to}\r\n\
             Call-ID: {id}\r\nCSeq: {cseq}\r\nContact: <sip:peer@127.0.0.20:5060>\r\n{headers}"
        );
        self.send_sip(with_body(head, parts));
        let fresh = self.dialog("sip:gateway@127.0.0.10:5060");
        Dialog {
            id: id.to_owned(),
            from: to,
            to: from.to_owned(),
            opening: request.clone(),
            ..fresh
        }
    }

    /// Waits up to a second for an INVITE, and accepts it.
    #[track_caller]
    pub(super) fn answer(&mut self, terms: Terms) -> Dialog {
        let invite = self.await_request("INVITE", 1000);
        let mut parts = vec![terms.sdp(self.last_port + 4)];
        parts.extend((!terms.params.is_empty()).then(|| info(terms.params)));
        self.reply(&invite, 200, "", &parts)
    }

    /// Accepts the re-INVITE that the gateway has sent in a dialog, if it has.
    pub(super) fn accept_change(&mut self, dialog: &Dialog) -> Option<Sip> {
        let invite =
            self.take(|it| it.0.starts_with("INVITE") && it.header("Call-ID") == dialog.id)?;
        self.reply(&invite, 200, "", &[ALICE.sdp(dialog.port)]);
        Some(invite)
    }

    /// The type of the call that was last logged for a group.
    pub(super) fn call_type(&self, group: GroupId) -> &str {
        let mut records = self.records.iter().rev().filter(|it| it.group == Some(group));
        records.find_map(|it| it.call).map_or("none", |(_, id)| &self.config.call_table[id].name)
    }

    pub(super) fn alarms(&self, kind: Kind) -> usize {
        self.logged(kind).iter().filter(|record| record.alarm).count()
    }
}
