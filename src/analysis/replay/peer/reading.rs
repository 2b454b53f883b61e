//! Follows the dialogs of the capture, and puts what the peer sent on the timeline.

use std::collections::VecDeque;

use bytes::Bytes;
use gateway_config::GroupId;
use lmr_capture::reader::Datagram;
use lmr_sip::{Message, Method};
use lmr_types::clock::Instant;

use super::media_rewriter::is_floor_answer;
use super::{Action, Exchange, Hop, PATIENCE, RecordedDialog, RecordedDialogId, RecordedPeer};
use crate::replay::media::{MediaEnds, Port};

/// Who sent a recorded packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Host,
    Peer,
}

/// The recorded dialog that a packet belongs to.
#[derive(Clone, Copy, Debug)]
pub(crate) struct MediaRoute {
    pub take: RecordedDialogId,
    pub group: Option<GroupId>,
    pub from: Side,
    pub port: Port,
    /// Its source port is the one that the SDP named, too.
    pub is_exact: bool,
}

impl RecordedPeer {
    fn take_named(&self, capture_merge: usize, message: &Message) -> Option<RecordedDialogId> {
        let is_it = |take: &RecordedDialog| {
            let (call_id, tag) = &take.name;
            take.capture_merge == capture_merge
                && call_id == message.call_id()
                && [message.tag("From"), message.tag("To")].contains(&&**tag)
        };
        self.takes.iter().rev().find(|(_, take)| is_it(take)).map(|(&id, _)| id)
    }

    /// Whether the peer has a call of its own running in this group.
    pub(crate) fn is_calling(&self, capture_merge: usize, group: GroupId, at: Instant) -> bool {
        let is_peers = |take: &&RecordedDialog| {
            take.capture_merge == capture_merge && take.placed_by == Side::Peer
        };
        self.takes
            .values()
            .filter(is_peers)
            .any(|take| take.group == Some(group) && take.is_running(at))
    }

    /// Takes in a recorded SIP message. Returns the dialog of a request that is news.
    pub(crate) fn read_sip(
        &mut self,
        capture_merge: usize,
        at: Instant,
        from: Side,
        datagram: &Datagram,
        message: &Message,
    ) -> Option<(RecordedDialogId, GroupId)> {
        self.forget_the_past(at);
        let (peer, host) = if from == Side::Peer {
            (datagram.src, datagram.dst)
        } else {
            (datagram.dst, datagram.src)
        };
        let hop = Hop { transport: datagram.transport, from: peer };
        let mut id = self.take_named(capture_merge, message);
        let opens = message.method() == Some(&Method::Invite) && message.tag("To").is_empty();
        if opens && id.is_none() {
            let take = RecordedDialog {
                capture_merge,
                name: (message.call_id().to_owned(), message.tag("From").to_owned()),
                group: self.group_of(message),
                placed_by: from,
                hop,
                host_ip: host.ip(),
                host_media: MediaEnds::default(),
                peer_media: MediaEnds::default(),
                peer_sdp: None,
                was_answered: false,
                began: at,
                ended: None,
                floor_answers: VecDeque::new(),
                waiting: VecDeque::new(),
            };
            let new = RecordedDialogId(self.next_serial());
            self.takes.insert(*id.insert(new), take);
        }
        let take = id.and_then(|id| self.takes.get_mut(&id));
        let group = take.as_ref().and_then(|take| take.group);
        if let Some(take) = take {
            follow(take, at, from, message);
        }

        let bytes = datagram.payload.clone();
        match (from, message.method()) {
            (Side::Peer, Some(_)) => self.schedule(
                at,
                Action::Request { hop, take: id, bytes: unique(capture_merge, message, bytes) },
            ),
            (Side::Peer, None) => self.read_response(capture_merge, at, hop, message, bytes),
            (Side::Host, Some(method)) => {
                let branch = format!("{capture_merge} {}", message.branch());
                if self.exchanges.iter().any(|it| it.branch == branch && it.method == *method) {
                    return None;
                }
                self.exchanges.push_back(Exchange {
                    branch,
                    method: method.clone(),
                    cseq: message.cseq(),
                    to: message.uri_in("To").unwrap_or_default().to_owned(),
                    group: group.or_else(|| self.group_of(message)),
                    in_dialog: !message.tag("To").is_empty(),
                    take: id,
                    at,
                    responses: Vec::new(),
                    is_used: false,
                    stand_in: None,
                });
            }
            (Side::Host, None) => return None,
        }
        id.zip(group)
    }

    fn read_response(
        &mut self,
        capture_merge: usize,
        at: Instant,
        hop: Hop,
        response: &Message,
        bytes: Bytes,
    ) {
        /// Provisional responses and repeats of the final one.
        const MOST_RESPONSES: usize = 16;
        let branch = format!("{capture_merge} {}", response.branch());
        let is_it =
            |it: &&mut Exchange| it.branch == branch && it.method == *response.cseq_method();
        let Some(exchange) = self.exchanges.iter_mut().find(is_it) else { return };
        let delay = at.since(exchange.at);
        match &exchange.stand_in {
            Some((sent, _)) => {
                let due = *sent + delay;
                self.schedule(due, Action::Response { hop, to_branch: branch, bytes });
            }
            None if exchange.responses.len() < MOST_RESPONSES => {
                exchange.responses.push((delay, hop, bytes))
            }
            None => {}
        }
    }

    /// The dialog whose SDP asked for this datagram, the newest if several did.
    pub(crate) fn route(
        &self,
        capture_merge: usize,
        at: Instant,
        datagram: &Datagram,
    ) -> Option<MediaRoute> {
        let takes = self.takes.iter().filter(|(_, it)| {
            it.capture_merge == capture_merge && it.ended.is_none_or(|end| at < end + PATIENCE)
        });
        let routes = takes.flat_map(|(&id, take)| {
            let directions = [
                (Side::Peer, take.host_media, take.peer_media, take.hop.from.ip()),
                (Side::Host, take.peer_media, take.host_media, take.host_ip),
            ];
            directions.into_iter().filter_map(move |(from, receiver, sender, sip_ip)| {
                let port = receiver.port_at(datagram.dst)?;
                let source = sender.get(port);
                let route = MediaRoute {
                    take: id,
                    group: take.group,
                    from,
                    port,
                    is_exact: source == Some(datagram.src),
                };
                (source.map_or(sip_ip, |it| it.ip()) == datagram.src.ip()).then_some(route)
            })
        });
        routes.max_by_key(|route| route.is_exact)
    }

    /// Takes in something from the peer to the host's SIP port that is not SIP.
    pub(crate) fn read_garbage(&mut self, at: Instant, datagram: &Datagram) {
        let hop = Hop { transport: datagram.transport, from: datagram.src };
        self.schedule(at, Action::Request { hop, take: None, bytes: datagram.payload.clone() });
    }

    /// Takes in media that the peer sent.
    pub(crate) fn read_media(&mut self, at: Instant, route: MediaRoute, datagram: &Datagram) {
        let bytes = datagram.payload.clone();
        if is_floor_answer(self.is_issi, route.port, &bytes)
            && let Some(take) = self.takes.get_mut(&route.take)
        {
            take.floor_answers.retain(|&earlier| at.since(earlier) < super::MEMORY);
            take.floor_answers.push_back(at);
        }
        self.schedule(
            at,
            Action::Media { take: route.take, port: route.port, from: datagram.src, bytes },
        );
    }
}

fn follow(take: &mut RecordedDialog, at: Instant, from: Side, message: &Message) {
    match from {
        Side::Host => take.host_media.update(message),
        Side::Peer => {
            take.peer_media.update(message);
            take.peer_sdp = message
                .part("application/sdp")
                .map(Bytes::copy_from_slice)
                .or(take.peer_sdp.take());
        }
    }
    let is_first_invite = *message.cseq_method() == Method::Invite && !take.was_answered;
    match (message.method(), message.status()) {
        (Some(Method::Bye), _) => take.ended = take.ended.or(Some(at)),
        // The same INVITE again, with credentials this time.
        (Some(Method::Invite), _) if is_first_invite => take.ended = None,
        (_, Some(status)) if is_first_invite && status.is_success() => take.was_answered = true,
        (_, Some(status)) if is_first_invite && !status.is_provisional() => take.ended = Some(at),
        _ => {}
    }
}

/// A capture merged with itself must not look to the gateway like a retransmission of itself.
fn unique(capture_merge: usize, request: &Message, bytes: Bytes) -> Bytes {
    if capture_merge == 0 {
        return bytes;
    }
    let vias = request
        .values("Via")
        .map(|via| via.replacen("z9hG4bK", &format!("z9hG4bK{capture_merge}-"), 1))
        .collect();
    lmr_sip::rewrite(
        &bytes,
        &[("Call-ID", vec![format!("{capture_merge}-{}", request.call_id())]), ("Via", vias)],
    )
}
