//! One request and two peers.
//!
//! RFC 3263 (4.3) tries the next server once a transaction has timed out, which takes 32 s. Here
//! the spare peer gets the request at its first retransmission, and the first peer goes on getting
//! it, since it may only have missed a packet. Whichever responds first has it: from then on that
//! one is the request's `hop`, and the other its `spare`.

use lmr_types::net::{Packet, Transport};

use super::Wire;
use crate::request::Request;
use crate::transport::is_rather;
use crate::{Content, Message, Method, Status};

/// Where a request's spare peer stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Failover {
    NotAsked,
    Asked,
    /// It has refused, cannot be reached, or has been called off.
    Out,
}

impl Failover {
    /// The request has still had no response.
    pub(crate) fn ask_spare(&mut self, wire: &mut Wire, request: &Request) {
        let Some(hop) = request.spare else { return };
        if *self == Self::NotAsked || (*self == Self::Asked && hop.transport == Transport::Udp) {
            wire.send_request(&Request { hop, ..request.clone() });
            *self = Self::Asked;
        }
    }

    pub(crate) fn is_from_spare(self, request: &Request, from: &Packet) -> bool {
        let is_it = |spare| is_rather(from.remote, spare, request.hop.remote);
        self != Self::NotAsked && request.spare.is_some_and(|spare| is_it(spare.remote))
    }

    /// Gives up the peer at `hop` for the spare; `false` if that is no better.
    pub(crate) fn hand_over(&mut self, request: &mut Request) -> bool {
        let is_possible = request.spare.is_some() && *self != Self::Out;
        if is_possible {
            change_places(request);
            *self = Self::Out;
        }
        is_possible
    }

    /// Acknowledges the spare's refusal of an INVITE, or with none cancels it there.
    pub(crate) fn call_off(&mut self, wire: &mut Wire, request: &Request, response: &Message) {
        *self = Self::Out;
        let Some(hop) = request.spare.filter(|_| request.method == Method::Invite) else { return };
        let reply = match response.status() {
            Some(Status(300..)) => request.ack(response),
            _ => request.cancel(Content::default()),
        };
        wire.send_request(&Request { hop, ..reply });
    }
}

pub(crate) fn change_places(request: &mut Request) {
    if let Some(spare) = &mut request.spare {
        std::mem::swap(spare, &mut request.hop);
    }
}
