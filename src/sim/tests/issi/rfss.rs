//! A site with three RF subsystems, whose part the test plays by hand.
//!
//! `crew` and `notice` join [`NEAR`] to MCPTT. `yard` joins it to [`EAST`], and `line` joins all
//! three, so that a test can see both ends of a call bit for bit.

use std::collections::HashSet;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::ops::{Deref, DerefMut};

use lmr_types::journal::Kind;

use super::wire::{Radio, Rtp, Sip, call_body, rtp};
use crate::network::Network;
use crate::tests::rig::{CREW, FRMCS, Site, ms};

pub(super) const CREW_ID: &str = "abcde0020001";
pub(super) const YARD_ID: &str = "abcde0020003";
pub(super) const LINE_ID: &str = "abcde0020004";

const fn loopback(host: u8, port: u16) -> SocketAddr {
    SocketAddr::new(IpAddr::V4(Ipv4Addr::new(127, 0, 0, host)), port)
}

pub(super) const GATEWAY: SocketAddr = loopback(10, 5062);

#[derive(Clone, Copy)]
pub(super) struct Rfss {
    pub(super) sip: SocketAddr,
    domain: &'static str,
}

pub(super) const NEAR: Rfss = Rfss { sip: loopback(30, 5060), domain: "02.002.abcde.p25dr" };
pub(super) const EAST: Rfss = Rfss { sip: loopback(31, 5060), domain: "03.002.abcde.p25dr" };
pub(super) const WEST: Rfss = Rfss { sip: loopback(32, 5060), domain: "04.002.abcde.p25dr" };

impl Rfss {
    pub(super) fn contact(self, group: &str) -> String {
        format!("Contact: <sip:{group}@{};user=TIA-P25-SG>", self.domain)
    }

    pub(super) fn warning(self, code: &str) -> String {
        format!("Warning: 399 {} \"TIA-P25-ISSI-{code}: as it says\"", self.domain)
    }
}

/// What the gateway is towards [`NEAR`]. Towards the others it is always the home.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum We {
    Home,
    Serving,
}

impl We {
    pub(super) const BOTH: [Self; 2] = [Self::Home, Self::Serving];

    /// The first TSN of [`NEAR`]'s own spurts.
    pub(super) fn near_tsn(self) -> u8 {
        if self == Self::Home { 2 } else { 3 }
    }
}

/// One dialog of an RFSS, with its RTP session.
#[derive(Clone, Copy)]
pub(super) struct Leg(usize);

pub(super) struct Dialog {
    rfss: Rfss,
    group: String,
    from: String,
    to: String,
    call_id: String,
    pub(super) media: SocketAddr,
    pub(super) gateway_media: Option<SocketAddr>,
    pub(super) sequence: u16,
}

pub(super) struct Bench {
    network: Network,
    dialogs: Vec<Dialog>,
    /// Messages that have been read, so that their retransmissions are ignored.
    read: HashSet<String>,
    serial: u32,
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

impl Bench {
    pub(super) fn new(we: We) -> Self {
        Self::at(we, Site::default())
    }

    pub(super) fn with_link(we: We, p25: &str) -> Self {
        Self::at(we, Site { p25, ..Site::default() })
    }

    pub(super) fn at(we: We, site: Site) -> Self {
        let home = if we == We::Home { "" } else { "home = 'p25'" };
        let link = |name: &str, rfss: Rfss| {
            format!(
                "[[link]]\nname = '{name}'\ntype = 'p25-issi'\nlisten = '{GATEWAY}'\npeer = '{}'
                 rfss = '01.002.abcde'\npeer_rfss = '{}'\noptions_interval = 'off'\n",
                rfss.sip, rfss.domain
            )
        };
        let more = format!(
            "{}{}
             [[group]]\nname = 'yard'\nlegs = {{ p25 = '{YARD_ID}', east = '{YARD_ID}' }}\n{home}
             [[group]]\nname = 'line'\n{home}
             legs = {{ p25 = '{LINE_ID}', east = '{LINE_ID}', west = '{LINE_ID}' }}\n{}",
            link("east", EAST),
            link("west", WEST),
            site.more
        );
        let probes =
            if site.p25.contains("options_interval") { "" } else { "options_interval = 'off'" };
        let p25 = format!("{probes}\n{}", site.p25);
        let (crew, notice) = (format!("{home}\n{}", site.crew), format!("{home}\n{}", site.notice));
        let network = Site { p25: &p25, crew: &crew, notice: &notice, more: &more, ..site }.start();
        let mut bench = Self { network, dialogs: Vec::new(), read: HashSet::new(), serial: 0 };
        bench.wait(50);
        bench
    }

    /// A call of `yard` that [`EAST`] placed: its legs to [`NEAR`] and to [`EAST`].
    pub(super) fn yard_call(&mut self) -> (Leg, Leg) {
        let east = self.call(EAST, YARD_ID, "4;a");
        (self.pick_up(NEAR), east)
    }

    /// Adds an MCPTT system, and gives it time to affiliate.
    pub(super) fn with_mcptt(mut self) -> Self {
        self.add_peer(FRMCS, Vec::new());
        self.wait(200);
        self
    }

    /// Adds an MCPTT system on which a user calls `crew` at 300 ms, and runs until just after.
    pub(super) fn with_mcptt_caller(mut self, call_type: &str, frames: usize) -> Self {
        let cue = self.cue(FRMCS, ms(300), CREW, call_type, frames);
        self.add_peer(FRMCS, vec![cue]);
        self.wait(300);
        self
    }

    pub(super) fn wait(&mut self, milliseconds: u64) {
        self.run_for(ms(milliseconds));
    }

    pub(super) fn dialog(&mut self, leg: Leg) -> &mut Dialog {
        &mut self.dialogs[leg.0]
    }

    pub(super) fn send(&mut self, rfss: Rfss, message: &Sip) {
        self.receive(rfss.sip, GATEWAY, message.0.clone());
    }

    /// The unread messages to an RFSS that start with `start` and are `wanted`.
    fn take_if(&mut self, rfss: Rfss, start: &str, wanted: impl Fn(&Sip) -> bool) -> Vec<Sip> {
        let packets = self.network.sent.iter().filter(|(_, packet)| packet.remote == rfss.sip);
        let messages = packets.map(|(_, it)| Sip(String::from_utf8_lossy(&it.payload).into()));
        let chosen = messages.filter(|it| it.0.starts_with(start) && wanted(it));
        chosen.filter(|it| self.read.insert(it.0.clone())).collect()
    }

    pub(super) fn take(&mut self, rfss: Rfss, method: &str) -> Vec<Sip> {
        self.take_if(rfss, method, |_| true)
    }

    #[track_caller]
    pub(super) fn expect(&mut self, rfss: Rfss, method: &str) -> Sip {
        let mut messages = self.take(rfss, method);
        assert_eq!(messages.len(), 1, "{method}: {messages:#?}");
        messages.remove(0)
    }

    pub(super) fn registers(&mut self, group: &str) -> Vec<Sip> {
        self.take_if(NEAR, "REGISTER", |it| it.header("To").contains(group))
    }

    /// The gateway's latest unread response to a request.
    #[track_caller]
    pub(super) fn response_to(&mut self, rfss: Rfss, request: &Sip) -> Sip {
        let same = |it: &Sip| ["Call-ID", "CSeq"].iter().all(|h| it.header(h) == request.header(h));
        self.take_if(rfss, "SIP/2.0", same).pop().expect("a response")
    }

    #[track_caller]
    pub(super) fn exchange(&mut self, rfss: Rfss, request: &Sip) -> Sip {
        self.send(rfss, request);
        self.response_to(rfss, request)
    }

    /// A dialog that the RFSS has yet to start.
    pub(super) fn new_leg(&mut self, rfss: Rfss, group: &str) -> Leg {
        let (index, name) = (self.dialogs.len(), format!("<sip:{group}@p25dr;user=TIA-P25-SG>"));
        self.dialogs.push(Dialog {
            rfss,
            group: group.to_owned(),
            from: format!("{name};tag=rfss"),
            to: name,
            call_id: format!("{index}@{}", rfss.domain),
            media: SocketAddr::new(rfss.sip.ip(), 25000 + 2 * index as u16),
            gateway_media: None,
            sequence: 1000,
        });
        Leg(self.dialogs.len() - 1)
    }

    /// The same for a call from one unit to another.
    pub(super) fn new_unit_leg(&mut self, rfss: Rfss, caller: &str, callee: &str) -> Leg {
        let leg = self.new_leg(rfss, callee);
        let [from, to] = [caller, callee].map(|it| format!("<sip:{it}@p25dr;user=TIA-P25-SU>"));
        (self.dialog(leg).from, self.dialog(leg).to) = (format!("{from};tag=rfss"), to);
        leg
    }

    pub(super) fn request(&mut self, leg: Leg, method: &str, headers: &str, body: &str) -> Sip {
        self.serial += 1;
        let (serial, Dialog { rfss, group, from, to, call_id, .. }) =
            (self.serial, &self.dialogs[leg.0]);
        let uri = match method {
            "REGISTER" => "sip:01.002.abcde.p25dr".to_owned(),
            _ => format!("sip:{group}@p25dr;user=TIA-P25-SG"),
        };
        let head = format!(
            "{method} {uri} SIP/2.0
             Via: SIP/2.0/UDP {};branch=z9hG4bK{serial}
             From: {from}\nTo: {to}\nCall-ID: {call_id}\nCSeq: {serial} {method}
             Max-Forwards: 70\n{headers}",
            rfss.domain
        );
        Sip::new(&head, body)
    }

    /// An INVITE or re-INVITE, not yet sent.
    pub(super) fn invitation(&mut self, leg: Leg, priority: &str, parameters: &str) -> Sip {
        let Dialog { rfss, group, media, .. } = &self.dialogs[leg.0];
        let headers = format!("{}\nPriority: {priority}", rfss.contact(group));
        self.request(leg, "INVITE", &headers, &call_body(*media, parameters))
    }

    /// Takes in the latest response to an INVITE, and acknowledges it if it is a 200.
    #[track_caller]
    pub(super) fn conclude(&mut self, leg: Leg, invite: &Sip) -> Sip {
        let rfss = self.dialog(leg).rfss;
        let response = self.response_to(rfss, invite);
        self.note_port(leg, &response);
        if response.outcome() == "200" {
            self.dialog(leg).to = response.header("To").to_owned();
            let ack = self.request(leg, "ACK", "", "");
            let number = invite.header("CSeq").replace("INVITE", "ACK");
            self.send(rfss, &ack.with(ack.header("CSeq"), &number));
        }
        response
    }

    fn note_port(&mut self, leg: Leg, message: &Sip) {
        if let Some(port) = message.media_port() {
            self.dialog(leg).gateway_media = Some(SocketAddr::new(GATEWAY.ip(), port));
        }
    }

    #[track_caller]
    pub(super) fn offer(&mut self, leg: Leg, invite: &Sip) -> Sip {
        self.send(self.dialogs[leg.0].rfss, invite);
        self.conclude(leg, invite)
    }

    /// Sends an INVITE or re-INVITE, and returns its [outcome](Sip::outcome) so far.
    #[track_caller]
    pub(super) fn invite(&mut self, leg: Leg, priority: &str, parameters: &str) -> String {
        let invite = self.invitation(leg, priority, parameters);
        self.offer(leg, &invite).outcome()
    }

    /// Places a call that must be accepted, and lets the gateway call its other legs.
    #[track_caller]
    pub(super) fn call(&mut self, rfss: Rfss, group: &str, priority: &str) -> Leg {
        let leg = self.new_leg(rfss, group);
        assert_eq!(self.invite(leg, priority, ""), "200");
        self.wait(60);
        leg
    }

    /// The dialog that the gateway's INVITE would start.
    pub(super) fn leg_of(&mut self, rfss: Rfss, invite: &Sip) -> Leg {
        let leg = self.new_leg(rfss, &invite.header("To")[5..17]);
        self.note_port(leg, invite);
        let dialog = self.dialog(leg);
        (dialog.to, dialog.call_id) =
            (invite.header("From").into(), invite.header("Call-ID").into());
        leg
    }

    /// The 200 to the gateway's INVITE or re-INVITE, not yet sent.
    pub(super) fn acceptance(&self, leg: Leg, invite: &Sip, parameters: &str) -> Sip {
        let Dialog { rfss, group, media, .. } = &self.dialogs[leg.0];
        invite.response("200 OK", &rfss.contact(group), &call_body(*media, parameters))
    }

    pub(super) fn accept(&mut self, rfss: Rfss, invite: &Sip) -> Leg {
        let leg = self.leg_of(rfss, invite);
        self.send(rfss, &self.acceptance(leg, invite, ""));
        leg
    }

    #[track_caller]
    pub(super) fn pick_up(&mut self, rfss: Rfss) -> Leg {
        let invite = self.expect(rfss, "INVITE");
        self.accept(rfss, &invite)
    }

    /// Accepts the gateway's re-INVITE and returns its priority.
    #[track_caller]
    pub(super) fn accept_change(&mut self, leg: Leg) -> String {
        let rfss = self.dialog(leg).rfss;
        let invite = self.expect(rfss, "INVITE");
        assert_eq!(invite.header("Call-ID"), self.dialog(leg).call_id);
        self.send(rfss, &self.acceptance(leg, &invite, ""));
        invite.header("Priority").to_owned()
    }

    #[track_caller]
    pub(super) fn accept_bye(&mut self, rfss: Rfss) {
        let bye = self.expect(rfss, "BYE");
        self.send(rfss, &bye.response("200 OK", "", ""));
    }

    pub(super) fn hang_up(&mut self, leg: Leg) {
        let bye = self.request(leg, "BYE", "", "");
        assert_eq!(self.exchange(self.dialogs[leg.0].rfss, &bye).outcome(), "200");
    }

    /// The leg's next RTP packet, not yet sent.
    pub(super) fn number(&mut self, leg: Leg, payload: &str) -> Vec<u8> {
        let dialog = self.dialog(leg);
        dialog.sequence = dialog.sequence.wrapping_add(1);
        rtp(dialog.sequence, payload)
    }

    pub(super) fn deliver(&mut self, leg: Leg, datagram: &[u8]) {
        let Dialog { media, gateway_media, .. } = *self.dialog(leg);
        self.receive(media, gateway_media.expect("the gateway's port"), datagram.to_vec());
    }

    pub(super) fn rtp(&mut self, leg: Leg, payload: &str) {
        let datagram = self.number(leg, payload);
        self.deliver(leg, &datagram);
    }

    /// Sends a packet with no voice, for a radio with nothing special about it.
    pub(super) fn signal(&mut self, leg: Leg, kind: &str, tsn: u8) {
        self.rtp(leg, &Radio::new(tsn).packet(kind));
    }

    /// Sends frames in real time.
    pub(super) fn talk(&mut self, leg: Leg, radio: &mut Radio, frames: usize) {
        for _ in 0..frames {
            self.rtp(leg, &radio.voice(1));
            self.wait(20);
        }
    }

    /// A whole spurt, with time for its end to come out.
    pub(super) fn say(&mut self, leg: Leg, mut radio: Radio, frames: usize) {
        self.talk(leg, &mut radio, frames);
        self.rtp(leg, &radio.packet("End"));
        self.wait(400);
    }

    /// Takes out the gateway's RTP packets on a leg that are `wanted`.
    pub(super) fn take_rtp(&mut self, leg: Leg, wanted: impl Fn(&Rtp) -> bool) -> Vec<Rtp> {
        let media = self.dialog(leg).media;
        let chosen = self.sent.extract_if(.., |(_, packet)| {
            packet.remote == media && wanted(&Rtp(packet.payload.to_vec()))
        });
        chosen.map(|(_, packet)| Rtp(packet.payload.to_vec())).collect()
    }

    /// What has been said about spurts, but for Progress and the repeats of End.
    pub(super) fn signals(&mut self, leg: Leg) -> Vec<String> {
        let packets = self.take_rtp(leg, |it| it.kind() != "Progress" && it.tsn() != 0);
        let mut signals: Vec<_> = packets.iter().map(Rtp::summary).collect();
        signals.dedup_by(|a, b| a == b && a.starts_with("End"));
        signals
    }

    pub(super) fn progress(&mut self, leg: Leg) -> Vec<Rtp> {
        self.take_rtp(leg, |it| it.kind() == "Progress")
    }

    pub(super) fn voice(&mut self, leg: Leg) -> Vec<String> {
        self.progress(leg).iter().flat_map(Rtp::voice).collect()
    }

    pub(super) fn reasons(&self, kind: Kind) -> Vec<&str> {
        self.logged(kind).iter().map(|record| record.reason.as_str()).collect()
    }

    /// The type of the call that was last logged.
    pub(super) fn call_type(&self) -> &str {
        let (_, id) = self.records.iter().rev().find_map(|record| record.call).unwrap();
        &self.config.call_table[id].name
    }

    /// Lets every timer run out, after which no call, port or traffic may be left.
    #[track_caller]
    pub(super) fn assert_nothing_is_left(&mut self) {
        self.wait(400_000);
        assert!(self.gateway.core.is_empty());
        assert_eq!(self.gateway.open_ports(), 0);
        self.sent.clear();
        self.wait(60_000);
        let is_upkeep = |text: &[u8]| text.starts_with(b"OPTIONS") || text.starts_with(b"REGISTER");
        let mut to_p25 = self.sent.iter().filter(|(_, it)| it.remote.ip() >= NEAR.sip.ip());
        assert!(to_p25.all(|(_, packet)| is_upkeep(&packet.payload)));
    }
}
