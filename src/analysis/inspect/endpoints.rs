//! The media addresses that SDP has announced, and what it said about each.

use std::net::{IpAddr, SocketAddr};

use lmr_capture::reader::{Recent, Weight};
use lmr_sip::{Message, Method};
use sdp_types::{Media, Session};

use super::calls::Calls;
use super::findings::{Call, CallId, Protocol, Text};
use super::media::Encoding;
use super::{Time, words};

const BUDGET: usize = 8 << 20;

/// Source and destination.
pub(super) type Ends = (SocketAddr, SocketAddr);

pub(super) struct Endpoints {
    by_address: Recent<SocketAddr, Option<Endpoint>>,
    /// The floor address of each INVITE that asked for the floor, and when.
    implicit: Recent<CallId, Option<(SocketAddr, Time)>>,
    /// Counts the descriptions, so that a stream need look here only after a new one.
    edition: u64,
}

pub(super) struct Endpoint {
    pub(super) call: CallId,
    edition: u64,
    /// Whose address it is.
    pub(super) party: Text,
    /// Whether speech from here is that party's own, unless floor control says otherwise. A server
    /// that answers for a group speaks for anyone.
    pub(super) speaks_for_itself: bool,
    /// Each payload type, and its encoding if the description names that.
    pub(super) formats: Vec<(u8, Option<Encoding>)>,
    pub(super) is_srtp: bool,
    /// Where the same party takes speech.
    pub(super) speech: Option<SocketAddr>,
}

/// A request for the floor that an INVITE made and its answer accepted (TS 24.380, clause 14).
pub(super) struct ImplicitRequest {
    pub(super) time: Time,
    /// From the participant to the floor server.
    pub(super) ends: Ends,
    pub(super) is_granted: bool,
}

impl Weight for Endpoint {
    fn weight(&self) -> usize {
        self.party.len() + 2 * size_of_val(&self.formats[..])
    }
}

impl Default for Endpoints {
    fn default() -> Self {
        Self { by_address: Recent::new(BUDGET), implicit: Recent::new(BUDGET / 16), edition: 0 }
    }
}

impl Endpoints {
    /// Takes in a message's SDP, if it has any.
    pub(super) fn learn(
        &mut self,
        now: Time,
        call: &Call,
        message: &Message,
    ) -> Option<ImplicitRequest> {
        let session = message.sdp()?.ok()?;
        let streams = || session.medias.iter().filter_map(|it| Some((address(&session, it)?, it)));
        let speech = streams().find(|(_, media)| media.media == "audio").map(|(at, _)| at);
        let is_opening = message.method() == Some(&Method::Invite) && message.tag("To").is_empty();
        let author = message.uri_in(if message.method().is_some() { "From" } else { "To" });
        let party = if is_opening { call.from.clone() } else { words::party(author?) };
        let speaks_for_itself = is_opening || call.protocol == Protocol::Sip;

        self.edition += 1;
        for (address, media) in streams() {
            self.by_address.update(address, |slot| {
                // A later offer says no more about who is there than the first did.
                let (party, speaks_for_itself) = match slot.take() {
                    Some(old) if old.call == call.id => (old.party, old.speaks_for_itself),
                    _ => (party.clone(), speaks_for_itself),
                };
                *slot = Some(Endpoint {
                    call: call.id,
                    edition: self.edition,
                    party,
                    speaks_for_itself,
                    formats: formats(media),
                    is_srtp: media.proto.contains("SAVP"),
                    speech,
                });
            });
        }
        let (floor, options) =
            streams().find_map(|(at, it)| Some((at, about(it, "fmtp", "MCPTT")?)))?;
        self.follow_implicit_request(now, call.id, message, floor, options)
    }

    fn follow_implicit_request(
        &mut self,
        now: Time,
        call: CallId,
        message: &Message,
        floor: SocketAddr,
        options: &str,
    ) -> Option<ImplicitRequest> {
        let (asks, is_granted) =
            (options.contains("mc_implicit_request"), options.contains("mc_granted"));
        if message.method().is_some() {
            self.implicit.update(call, |offer| *offer = asks.then_some((floor, now)));
            return None;
        }
        let (participant, time) = self.implicit.update(call, Option::take)?;
        (asks || is_granted).then_some(ImplicitRequest {
            time,
            ends: (participant, floor),
            is_granted,
        })
    }

    pub(super) fn edition(&self) -> u64 {
        self.edition
    }

    pub(super) fn get(&self, address: SocketAddr) -> Option<&Endpoint> {
        self.by_address.get(&address)?.as_ref()
    }

    /// The call that packets between two addresses belong to.
    ///
    /// A server may announce one port in all its calls. If the ends disagree, the one that was
    /// announced later is such a port, unless the other's call is over.
    pub(super) fn call_between(&self, (src, dst): Ends, calls: &Calls) -> Option<CallId> {
        let rank = |endpoint: &&Endpoint| match calls.get(endpoint.call).and_then(|it| it.end) {
            None => (false, endpoint.edition),
            Some(_) => (true, u64::MAX - endpoint.edition),
        };
        [self.get(dst), self.get(src)].into_iter().flatten().min_by_key(rank).map(|it| it.call)
    }
}

fn address(session: &Session, media: &Media) -> Option<SocketAddr> {
    let connection = media.connections.first().or(session.connection.as_ref())?;
    // A multicast address is followed by its time to live.
    let ip: IpAddr = connection.connection_address.split('/').next()?.trim().parse().ok()?;
    (media.port != 0).then(|| SocketAddr::new(ip.to_canonical(), media.port))
}

fn formats(media: &Media) -> Vec<(u8, Option<Encoding>)> {
    let format = |number: &str| {
        let parameters = about(media, "fmtp", number).unwrap_or_default();
        let encoding = about(media, "rtpmap", number).map(|it| Encoding::named(it, parameters));
        Some((number.parse().ok()?, encoding))
    };
    media.fmt.split_ascii_whitespace().take(128).filter_map(format).collect()
}

/// What follows the format in an `rtpmap` or `fmtp` attribute.
fn about<'a>(media: &'a Media, attribute: &str, format: &str) -> Option<&'a str> {
    let named = media.attributes.iter().filter(|it| it.attribute.eq_ignore_ascii_case(attribute));
    named
        .filter_map(|it| it.value.as_deref()?.trim().split_once([' ', '\t']))
        .find_map(|(subject, rest)| subject.eq_ignore_ascii_case(format).then(|| rest.trim()))
}
