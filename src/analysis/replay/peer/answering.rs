//! Replies to the gateway: as the peer replied to the host, or else with a plain yes.

use bytes::Bytes;
use lmr_sip::{Message, Method, Status};
use lmr_types::clock::Instant;
use lmr_types::net::Packet;
use lmr_wire::sip_profile::is_issi;

use super::media_rewriter::Prompt;
use super::playing::{header, tagged_to};
use super::{Action, Exchange, Hop, LEEWAY, PATIENCE, RecordedPeer};

/// The tag that the peer gives a dialog which the capture does not have.
const TAG: &str = "improvised";

fn compose(start: &str, headers: &[(&str, String)], sdp: Option<&[u8]>) -> Bytes {
    let mut text = format!("{start}\r\n");
    text.extend(headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")));
    text.extend(sdp.map(|_| "Content-Type: application/sdp\r\n"));
    let body = sdp.unwrap_or_default();
    [format!("{text}Content-Length: {}\r\n\r\n", body.len()).as_bytes(), body].concat().into()
}

/// The CANCEL or the ACK that goes with an INVITE, made from the INVITE or a response to it.
pub(super) fn companion(invite: &Message, method: &str, to: &str) -> Bytes {
    request_about(invite, (method, invite.cseq()), to, None)
}

/// The PRACK of a response, if it is a reliable one. A recorded PRACK has the host's number in it.
fn prack(response: &Message) -> Option<Bytes> {
    let (cseq, to) = (response.cseq(), header(response, "To"));
    let rack = ("RAck", format!("{} {cseq} INVITE", response.header("RSeq")?));
    Some(request_about(response, ("PRACK", cseq.saturating_add(1)), &to, Some(rack)))
}

fn request_about(
    invite: &Message,
    (method, cseq): (&str, u32),
    to: &str,
    more: Option<(&str, String)>,
) -> Bytes {
    let target =
        invite.uri().or(invite.uri_in("Contact")).or(invite.uri_in("To")).unwrap_or_default();
    let headers = [
        ("Via", invite.values("Via").next().unwrap_or_default().to_owned()),
        ("From", header(invite, "From")),
        ("To", to.to_owned()),
        ("Call-ID", invite.call_id().to_owned()),
        ("CSeq", format!("{cseq} {method}")),
    ];
    let headers = Vec::from_iter(headers.into_iter().chain(more));
    compose(&format!("{method} {target} SIP/2.0"), &headers, None)
}

impl RecordedPeer {
    /// Whether a packet of the gateway's can be for this peer.
    pub(crate) fn is_addressee_of(&self, packet: &Packet) -> bool {
        match packet.local == self.sip.listen {
            true => self.sip.allows(packet.remote.ip()),
            false => {
                self.live.values().any(|live| live.gateway_media.port_at(packet.local).is_some())
            }
        }
    }

    /// How surely a packet of the gateway's is for this peer, where links share an address.
    pub(crate) fn claim(&self, packet: &Packet) -> (bool, bool) {
        let message =
            Message::parse(packet.payload.clone()).ok().filter(|_| packet.local == self.sip.listen);
        (self.sip.peer.is_at(packet.remote), message.is_some_and(|it| is_issi(&it) == self.is_issi))
    }

    /// Takes a packet that the gateway has sent on this link.
    pub(crate) fn hear(&mut self, now: Instant, packet: &Packet) {
        if packet.local != self.sip.listen {
            return self.hear_media(now, packet);
        }
        let Ok(message) = Message::parse(packet.payload.clone()) else { return };
        let hop = Hop { transport: packet.transport, from: packet.remote };
        match message.status() {
            Some(status) => self.hear_response(now, status, &message),
            None => self.hear_request(now, hop, &message),
        }
    }

    fn hear_response(&mut self, now: Instant, status: Status, response: &Message) {
        let is_invites = *response.cseq_method() == Method::Invite;
        let Some(live) = self.live.get_mut(response.call_id()).filter(|_| is_invites) else {
            return;
        };
        live.gateway_media.update(response);
        let (hop, take, to) = (live.hop, live.take, header(response, "To"));
        if let Some(prack) = prack(response).filter(|_| status.is_provisional()) {
            live.gateway_name = to;
            self.send_sip(hop, prack);
        } else if !status.is_provisional() {
            let was_first = live.ringing.take().is_some();
            live.gateway_name = to.clone();
            // The recorded ACK gets its chance. If the gateway has to ask again, it has none.
            let is_repeat = status.is_success()
                && live.unacknowledged.replace(response.cseq()) == Some(response.cseq());
            if is_repeat || !status.is_success() {
                live.unacknowledged = None;
                self.send_sip(hop, companion(response, "ACK", &to));
            }
            if was_first && !status.is_success() {
                self.live.remove(response.call_id());
            }
        }
        take.inspect(|&take| self.play_media(now, take));
    }

    fn hear_request(&mut self, now: Instant, hop: Hop, request: &Message) {
        let stands_in = |it: &Exchange| {
            it.stand_in.as_ref().is_some_and(|(_, it)| it.branch() == request.branch())
        };
        match request.method() {
            Some(Method::Ack) => return,
            Some(Method::Bye) => drop(self.live.remove(request.call_id())),
            Some(Method::Cancel) => {
                let is_answered = self.live.contains_key(request.call_id());
                let exchange =
                    self.exchanges.iter_mut().find(|it| stands_in(it)).filter(|_| !is_answered);
                if let Some((_, invite)) = exchange.and_then(|it| it.stand_in.take()) {
                    self.respond(hop, &invite, Status::REQUEST_TERMINATED, None);
                }
            }
            // A retransmission: the recorded answer comes when it came.
            _ if self.exchanges.iter().any(stands_in) => return,
            Some(Method::Invite | Method::Register | Method::Publish)
                if self.use_recorded_answer(now, request) =>
            {
                return;
            }
            Some(Method::Invite) => return self.improvise_answer(now, hop, request),
            _ => {}
        }
        self.respond(hop, request, Status::OK, None);
        if request.method() == Some(&Method::Subscribe) {
            self.confirm_subscription(hop, request);
        }
    }

    /// Makes the gateway's request stand for a like one of the host's, if there is one.
    fn use_recorded_answer(&mut self, now: Instant, request: &Message) -> bool {
        let live = self.live.get_mut(request.call_id()).filter(|_| !request.tag("To").is_empty());
        let (in_dialog, take) = (live.is_some(), live.as_ref().and_then(|live| live.take));
        live.into_iter().for_each(|live| live.gateway_media.update(request));
        let group = self.group_of(request);
        let is_alike = |it: &&mut Exchange| {
            let same_subject = if in_dialog {
                take.is_some() && it.take == take
            } else {
                group.is_some() && it.group == group
            };
            let is_near = it.at.since(now).max(now.since(it.at)) <= LEEWAY;
            Some(&it.method) == request.method()
                && it.in_dialog == in_dialog
                && same_subject
                && is_near
                && !it.is_used
        };
        let to = request.uri_in("To").unwrap_or_default();
        let Some(exchange) =
            self.exchanges.iter_mut().filter(is_alike).min_by_key(|it| it.to != to)
        else {
            return false;
        };
        (exchange.is_used, exchange.stand_in) = (true, Some((now, request.clone())));
        let branch = exchange.branch.clone();
        for (delay, hop, bytes) in std::mem::take(&mut exchange.responses) {
            self.schedule(now + delay, Action::Response { hop, to_branch: branch.clone(), bytes });
        }
        true
    }

    /// Accepts an INVITE. If the peer is still talking in a dialog that the gateway has hung up on,
    /// this one takes its place.
    fn improvise_answer(&mut self, now: Instant, hop: Hop, invite: &Message) {
        let (group, known) = (self.group_of(invite), self.live.get(invite.call_id()));
        let is_free = |id| self.live.values().all(|live| live.take != Some(id));
        let mut takes = self
            .takes
            .iter()
            .filter(|&(&id, take)| take.group == group && take.is_running(now) && is_free(id));
        let take = takes.next_back().filter(|_| known.is_none());
        let recorded =
            known.and_then(|live| live.peer_sdp.clone()).or_else(|| take?.1.peer_sdp.clone());
        let offer = recorded.as_deref().or(invite.part("application/sdp")).unwrap_or_default();

        let family = if hop.from.is_ipv4() { "IP4" } else { "IP6" };
        let line = |line: &str| match line.split_at_checked(2) {
            Some(("c=", _)) if recorded.is_none() => format!("c=IN {family} {}\r\n", hop.from.ip()),
            _ if line.starts_with("a=fmtp:MCPTT") => "a=fmtp:MCPTT mc_queueing\r\n".to_owned(),
            _ => format!("{line}\r\n"),
        };
        let sdp: Bytes =
            String::from_utf8_lossy(offer).lines().map(line).collect::<String>().into();
        let take = take.map(|(&id, _)| id);
        self.improvised += u64::from(known.is_none());
        self.respond(hop, invite, Status::OK, Some(&sdp));
        self.accept(now, invite, hop, tagged_to(invite, TAG), Some(sdp), take);
    }

    fn respond(&mut self, hop: Hop, request: &Message, status: Status, sdp: Option<&[u8]>) {
        let mut headers: Vec<_> =
            request.values("Via").map(|via| ("Via", via.to_owned())).collect();
        headers.extend(["From", "Call-ID", "CSeq"].map(|name| (name, header(request, name))));
        headers
            .extend([("To", tagged_to(request, TAG)), ("Contact", format!("<sip:{}>", hop.from))]);
        headers.extend(request.header("Expires").map(|expires| ("Expires", expires.to_owned())));
        self.send_sip(hop, compose(&format!("SIP/2.0 {status}"), &headers, sdp));
    }

    /// A subscription lapses unless it is notified, if only of nothing.
    fn confirm_subscription(&mut self, hop: Hop, subscribe: &Message) {
        let headers = [
            (
                "Via",
                format!("SIP/2.0/UDP {};branch=z9hG4bK-{TAG}-{}", hop.from, self.next_serial()),
            ),
            ("From", tagged_to(subscribe, TAG)),
            ("To", header(subscribe, "From")),
            ("Call-ID", subscribe.call_id().to_owned()),
            ("CSeq", "1 NOTIFY".to_owned()),
            ("Event", header(subscribe, "Event")),
            ("Subscription-State", "active".to_owned()),
        ];
        self.send_sip(
            hop,
            compose(&format!("NOTIFY sip:{} SIP/2.0", self.sip.listen), &headers, None),
        );
    }

    fn hear_media(&mut self, now: Instant, packet: &Packet) {
        let found = self
            .live
            .values_mut()
            .find_map(|live| Some((live.gateway_media.port_at(packet.local)?, live)));
        let Some((port, live)) = found else { return };
        let take = live.take;
        let is_near = |&at: &Instant| at.since(now).max(now.since(at)) <= PATIENCE;
        let has_answer = take
            .and_then(|id| self.takes.get(&id))
            .is_some_and(|it| it.floor_answers.iter().any(is_near));
        match live.media_rewriter.hear(port, self.is_issi, &packet.payload) {
            Prompt::Request(_) if has_answer => {}
            Prompt::Request(reply) | Prompt::Answer(reply) => {
                let payload = live.media_rewriter.improvise(reply);
                self.send_media(packet.remote, packet.local, payload);
            }
            Prompt::Nothing => {}
        }
        take.inspect(|&take| self.play_media(now, take));
    }
}
