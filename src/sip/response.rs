//! Responses that we send (8.2.6).

use std::net::SocketAddr;

use bytes::Bytes;
use lmr_types::net::{Packet, Transport};

use super::fingerprint::fingerprint;
use super::message::headers::{Headers, write_line};
use super::message::{Cause, Malformed, syntax};
use super::{Content, Status, transport};

/// All that must be kept of a request to answer it.
#[derive(Debug)]
pub(crate) struct Responder {
    /// Addressed, and still empty.
    envelope: Packet,
    copied: Vec<(&'static str, String)>,
    /// Our tag, if the request's To had none.
    new_tag: Option<String>,
}

impl Responder {
    /// `None` if the request has no usable Via. `peer` is the link's, if the link is known.
    pub(crate) fn new(request: &Headers, from: &Packet, peer: Option<SocketAddr>) -> Option<Self> {
        let mut vias = request.all("Via").filter(|line| syntax::split(line, ',').next().is_some());
        let mut first_line = syntax::split(vias.next()?, ',');
        let top_via = first_line.next()?;
        let remote = transport::return_address(top_via, from, peer)?;

        // Lists keep their lines, so that a response is never much larger than its request.
        let stamped = transport::stamp_via(top_via, from.remote);
        let mut copied = vec![("Via", first_line.fold(stamped, |line, via| line + "," + via))];
        copied.extend(vias.map(|via| ("Via", via.to_owned())));
        copied.extend(request.all("Record-Route").map(|route| ("Record-Route", route.to_owned())));
        for name in ["From", "To", "Call-ID", "CSeq"] {
            copied.extend(request.first(name).map(|value| (name, value.to_owned())));
        }

        // Without a transaction, each copy of a request must still get the same tag (8.2.7).
        let has_tag = request.first("To").and_then(|to| syntax::param(to, "tag")).is_some();
        let new_tag = (!has_tag).then(|| fingerprint(copied.iter().map(|(_, v)| v.as_bytes())));
        let envelope = Packet { remote, payload: Bytes::new(), ..*from };
        Some(Self { envelope, copied, new_tag })
    }

    /// Chooses the tag to add to To, should it need one.
    pub(crate) fn with_tag(mut self, tag: &str) -> Self {
        self.new_tag = self.new_tag.map(|_| tag.to_owned());
        self
    }

    pub(crate) fn transport(&self) -> Transport {
        self.envelope.transport
    }

    pub(crate) fn packet(&self, status: Status, content: &Content) -> Packet {
        self.packet_with_reason(status, status.phrase(), content)
    }

    pub(crate) fn packet_with_reason(
        &self,
        status: Status,
        reason: &str,
        content: &Content,
    ) -> Packet {
        let mut out = Vec::new();
        write_line(&mut out, &format!("SIP/2.0 {} {reason}", status.0));
        for (name, value) in &self.copied {
            match (*name, &self.new_tag) {
                ("Record-Route", _) if !status.can_form_dialog() => {}
                ("To", Some(tag)) if status != Status::TRYING => {
                    write_line(&mut out, &format!("To: {value};tag={tag}"));
                }
                _ => write_line(&mut out, &format!("{name}: {value}")),
            }
        }
        content.write(&mut out);
        Packet { payload: out.into(), ..self.envelope }
    }
}

impl Malformed {
    /// The stateless 400 or 505 for the packet that held the message, if it can be answered.
    pub fn reply(&self, to: &Packet) -> Option<Packet> {
        let responder = Responder::new(self.request.as_ref()?, to, None)?;
        let status = match self.cause {
            Cause::Version => Status::VERSION_NOT_SUPPORTED,
            _ => Status::BAD_REQUEST,
        };
        let reason = format!("{} ({})", status.phrase(), self.cause);
        Some(responder.packet_with_reason(status, &reason, &Content::default()))
    }
}
