//! Following a 3xx to the targets in its Contact (8.1.3.4).
//!
//! A target that names an IP address is tried there if the profile allows it, and otherwise not at
//! all. Any other is left to our peer to route. So a redirect opens no way to a third party.

use std::cmp::Reverse;

use super::digest::Answers;
use super::message::syntax::{self, SipUri, escape_uri};
use super::request::Request;
use super::transport::Hop;
use super::{Message, Method, Profile, Status};

/// For one request, however many redirects name them.
const MAX_TARGETS: usize = 5;

/// The targets of one request.
#[derive(Clone, Debug, Default)]
pub(crate) struct Redirection {
    /// A probe asks after one peer, and an answer from another would say nothing of it.
    pub is_barred: bool,
    /// Those that came before the present one.
    tried: Vec<String>,
    /// Best first.
    untried: Vec<String>,
}

impl Redirection {
    pub(crate) fn has_begun(&self) -> bool {
        !self.tried.is_empty()
    }
}

/// The request for its next target, now that it has had `refusal` or no final response at all.
pub(crate) fn next(
    profile: &Profile,
    request: &Request,
    refusal: Option<&Message>,
) -> Option<Request> {
    let Redirection { is_barred, mut tried, mut untried } = request.redirection.clone();
    if is_barred || request.is_in_dialog() || request.method == Method::Cancel {
        return None;
    }
    tried.push(request.uri.clone());
    match refusal.and_then(Message::status) {
        // 305 names a proxy and 380 a service, and neither is a target.
        Some(Status(300..=302)) => drop(untried.splice(..0, refusal.into_iter().flat_map(targets))),
        Some(Status(600..)) => return None,
        _ => {}
    }
    untried.retain(|uri| !tried.contains(uri) && Way::to(uri, profile).is_some());
    untried.truncate((MAX_TARGETS + 1).saturating_sub(tried.len()));
    let uri = untried.first()?.clone();
    let (hop, spare, routes) = match Way::to(&uri, profile)? {
        Way::Direct(hop) => (hop, None, Vec::new()),
        Way::ThroughPeer => {
            let hop = Hop::peer(profile);
            (hop, profile.spare.map(|remote| Hop { remote, ..hop }), request.routes.clone())
        }
    };
    Some(Request {
        uri,
        routes,
        answers: Answers::default(),
        hop,
        fallbacks: Vec::new(),
        spare,
        redirection: Redirection { is_barred, tried, untried },
        ..request.clone()
    })
}

/// A response's Contacts, the most preferred first.
fn targets(response: &Message) -> Vec<String> {
    let thousandths = |contact: &&str| {
        let q = syntax::param(contact, "q").and_then(|q| q.parse::<f32>().ok());
        Reverse((q.unwrap_or(1.0) * 1000.0) as u32)
    };
    let mut contacts: Vec<_> = response.values("Contact").collect();
    contacts.sort_by_key(thousandths);
    let uris = contacts.into_iter().filter_map(syntax::addr_spec);
    uris.map(|uri| escape_uri(syntax::without_uri_headers(uri))).collect()
}

enum Way {
    Direct(Hop),
    ThroughPeer,
}

impl Way {
    /// `None` for a target that we cannot or may not try.
    fn to(uri: &str, profile: &Profile) -> Option<Self> {
        match SipUri::parse(uri) {
            Some(sip) if sip.address.ip().is_some() => {
                let is_ours = |hop: &Hop| [profile.local, profile.public].contains(&hop.remote);
                Hop::in_uri(uri, profile).filter(|hop| !is_ours(hop)).map(Self::Direct)
            }
            Some(_) => Some(Self::ThroughPeer),
            None => uri.get(..4)?.eq_ignore_ascii_case("tel:").then_some(Self::ThroughPeer),
        }
    }
}
