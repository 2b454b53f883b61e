//! Sends the recorded packets when they are due, rewritten to fit the gateway's own dialogs.

use std::net::SocketAddr;

use bytes::Bytes;
use lmr_sip::{Message, Method, rewrite};
use lmr_types::clock::Instant;
use lmr_types::net::{Packet, Transport};

use super::media_rewriter::{MediaRewriter, is_floor_answer};
use super::{Action, Hop, LiveDialog, MOST_FOLLOWED, PATIENCE, RecordedDialogId, RecordedPeer};
use crate::replay::media::MediaEnds;

pub(super) fn header(message: &Message, name: &str) -> String {
    message.header(name).unwrap_or_default().to_owned()
}

/// The To of a response: the request's, with `tag` if it had none.
pub(super) fn tagged_to(request: &Message, tag: &str) -> String {
    let to = header(request, "To");
    if request.tag("To").is_empty() && !tag.is_empty() { format!("{to};tag={tag}") } else { to }
}

impl RecordedPeer {
    pub(crate) fn play(&mut self, now: Instant) {
        while let Some(entry) = self.timeline.first_entry().filter(|entry| entry.key().0 <= now) {
            match entry.remove() {
                Action::Request { hop, take, bytes } => self.play_request(now, hop, take, bytes),
                Action::Response { hop, to_branch, bytes } => {
                    self.play_response(now, hop, &to_branch, bytes)
                }
                Action::Media { take: id, port, from, bytes } => {
                    if let Some(take) = self.takes.get_mut(&id) {
                        take.waiting.push_back((now, port, from, bytes));
                    }
                    self.play_media(now, id);
                }
            }
        }
    }

    /// The Call-ID of the live dialog that plays a recorded one. If there is none, any that the
    /// gateway has opened for the same group will do: that is how a stopped call resumes.
    fn live_for(&mut self, id: RecordedDialogId) -> Option<String> {
        let group = self.takes.get(&id)?.group;
        let bound = self.live.iter().find(|(_, live)| live.take == Some(id));
        let spare = || {
            self.live
                .iter()
                .find(|(_, live)| live.take.is_none() && group.is_some() && live.group == group)
        };
        let call_id = bound.or_else(spare)?.0.clone();
        self.live.get_mut(&call_id)?.take = Some(id);
        Some(call_id)
    }

    pub(super) fn open(&mut self, call_id: &str, live: LiveDialog) {
        if self.live.len() >= MOST_FOLLOWED {
            self.live.pop_first();
        }
        self.live.insert(call_id.to_owned(), live);
    }

    fn play_request(
        &mut self,
        now: Instant,
        hop: Hop,
        take: Option<RecordedDialogId>,
        bytes: Bytes,
    ) {
        let Ok(request) = Message::parse(bytes.clone()) else { return self.send_sip(hop, bytes) };
        if request.tag("To").is_empty() {
            if request.method() == Some(&Method::Invite)
                && !self.live.contains_key(request.call_id())
            {
                let live = LiveDialog {
                    group: self.group_of(&request),
                    take,
                    hop,
                    peer_name: header(&request, "From"),
                    gateway_name: header(&request, "To"),
                    ringing: Some(request.clone()),
                    unacknowledged: None,
                    gateway_media: MediaEnds::default(),
                    peer_sdp: request.part("application/sdp").map(Bytes::copy_from_slice),
                    media_rewriter: MediaRewriter::default(),
                };
                self.open(request.call_id(), live);
            }
            return self.send_sip(hop, bytes);
        }

        let Some((take, call_id)) = take.and_then(|take| Some((take, self.live_for(take)?))) else {
            return;
        };
        let Some(live) = self.live.get_mut(&call_id) else { return };
        let (hop, from, to) = (live.hop, live.peer_name.clone(), live.gateway_name.clone());
        match (request.method(), &live.ringing) {
            // The host had answered and the gateway has not, so hanging up is a CANCEL now.
            (Some(Method::Bye), Some(invite)) => {
                let cancel = super::answering::companion(invite, "CANCEL", &header(invite, "To"));
                return self.send_sip(hop, cancel);
            }
            (Some(Method::Prack), _) => return,
            // A reliable response has made an early dialog, in which preconditions are confirmed.
            (Some(Method::Update), Some(invite)) if to != header(invite, "To") => {}
            (_, Some(_)) => return,
            (Some(Method::Ack), None)
                if live.unacknowledged.take_if(|it| *it == request.cseq()).is_none() =>
            {
                return;
            }
            (Some(Method::Bye), None) => {
                self.play_media(now, take);
                self.live.remove(&call_id);
            }
            _ => {}
        }
        self.send_sip(
            hop,
            rewrite(&bytes, &[("Call-ID", vec![call_id]), ("From", vec![from]), ("To", vec![to])]),
        );
    }

    fn play_response(&mut self, now: Instant, hop: Hop, to_branch: &str, bytes: Bytes) {
        let Ok(response) = Message::parse(bytes.clone()) else { return };
        let is_it =
            |it: &&super::Exchange| it.branch == to_branch && it.method == *response.cseq_method();
        let Some(exchange) = self.exchanges.iter().find(is_it) else { return };
        let Some((_, request)) = exchange.stand_in.clone() else { return };
        let to = tagged_to(&request, response.tag("To"));
        // A peer that got the number wrong gets it wrong here too.
        let cseq =
            header(if response.cseq() == exchange.cseq { &request } else { &response }, "CSeq");
        let headers = [
            ("Via", request.values("Via").map(str::to_owned).collect()),
            ("From", vec![header(&request, "From")]),
            ("To", vec![to.clone()]),
            ("Call-ID", vec![request.call_id().to_owned()]),
            ("CSeq", vec![cseq]),
        ];
        let (take, accepted) = (exchange.take, response.status().is_some_and(|it| it.is_success()));
        self.send_sip(hop, rewrite(&bytes, &headers));
        if accepted && request.method() == Some(&Method::Invite) {
            let sdp = response.part("application/sdp").map(Bytes::copy_from_slice);
            self.accept(now, &request, hop, to, sdp, take);
        }
    }

    /// Notes that the peer has accepted an INVITE of the gateway's.
    pub(super) fn accept(
        &mut self,
        now: Instant,
        invite: &Message,
        hop: Hop,
        peer_name: String,
        peer_sdp: Option<Bytes>,
        take: Option<RecordedDialogId>,
    ) {
        if invite.tag("To").is_empty() && !self.live.contains_key(invite.call_id()) {
            let live = LiveDialog {
                group: self.group_of(invite),
                take,
                hop,
                peer_name,
                gateway_name: header(invite, "From"),
                ringing: None,
                unacknowledged: None,
                gateway_media: MediaEnds::of(invite),
                peer_sdp,
                media_rewriter: MediaRewriter::default(),
            };
            self.open(invite.call_id(), live);
        }
        take.inspect(|&take| self.play_media(now, take));
    }

    /// Sends as much of a dialog's waiting media as the gateway is ready for.
    pub(super) fn play_media(&mut self, now: Instant, id: RecordedDialogId) {
        let call_id = self.live_for(id).unwrap_or_default();
        let Some(take) = self.takes.get_mut(&id) else { return };
        let mut live = self.live.get_mut(&call_id);
        let mut ready: Vec<(SocketAddr, SocketAddr, Bytes)> = Vec::new();
        let before = take.waiting.len();
        take.waiting.retain(|(since, port, from, bytes)| {
            // An answer waits for its question. Voice is of its moment, and barely waits at all.
            if now.since(*since)
                > if is_floor_answer(self.is_issi, *port, bytes) { PATIENCE } else { PATIENCE / 10 }
            {
                return false;
            }
            let packet = live.as_mut().and_then(|live| {
                let to = live.gateway_media.get(*port)?;
                Some((*from, to, live.media_rewriter.fit(*port, self.is_issi, bytes)?))
            });
            let stays = packet.is_none();
            ready.extend(packet);
            stays
        });
        self.unplayed += (before - take.waiting.len() - ready.len()) as u64;
        for (from, to, payload) in ready {
            self.send_media(from, to, payload);
        }
    }

    pub(super) fn send_media(&mut self, local: SocketAddr, remote: SocketAddr, payload: Bytes) {
        self.outbox.push(Packet { transport: Transport::Udp, local, remote, payload });
    }
}
