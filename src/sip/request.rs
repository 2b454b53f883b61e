//! Requests that we send (8.1.1).

use lmr_types::net::Packet;

use super::digest::Answers;
use super::message::headers::write_line;
use super::message::syntax;
use super::redirect::Redirection;
use super::transport::{self, Hop};
use super::{Content, Message, Method, Profile};

/// A request, kept in pieces because its CANCEL, its ACK and its retries are all made from it.
#[derive(Clone, Debug)]
pub(crate) struct Request {
    pub method: Method,
    pub uri: String,
    /// Empty until the request is sent.
    pub branch: String,
    pub routes: Vec<String>,
    pub from: String,
    pub to: String,
    pub call_id: String,
    pub cseq: u32,
    pub content: Content,
    pub answers: Answers,
    pub hop: Hop,
    /// Where to try next if `hop` turns out to be unreachable, best first.
    pub(crate) fallbacks: Vec<Hop>,
    /// A second peer, which may serve the request in place of the one at `hop`.
    pub spare: Option<Hop>,
    pub(crate) redirection: Redirection,
}

impl Request {
    pub(crate) fn is_in_dialog(&self) -> bool {
        syntax::param(&self.to, "tag").is_some()
    }

    /// Moves on to the next choice of hop; `false` if there is none.
    pub(crate) fn fall_back(&mut self) -> bool {
        let has_fallback = !self.fallbacks.is_empty();
        if has_fallback {
            self.hop = self.fallbacks.remove(0);
        }
        has_fallback
    }

    /// The CANCEL of this INVITE (9.1).
    pub(crate) fn cancel(&self, mut content: Content) -> Self {
        content.remove("Route");
        Self {
            method: Method::Cancel,
            content,
            answers: Answers::default(),
            spare: None,
            ..self.clone()
        }
    }

    /// The ACK of a response to this INVITE, sent the way that the INVITE went (17.1.1.3).
    pub(crate) fn ack(&self, response: &Message) -> Self {
        let to = response.header("To").unwrap_or(&self.to).to_owned();
        Self { method: Method::Ack, to, ..self.cancel(Content::default()) }
    }

    pub(crate) fn packet(&self, profile: &Profile) -> Packet {
        let Hop { transport, remote } = self.hop;
        let via = transport::via(profile, transport);
        let mut out = Vec::new();
        let mut line = |text: String| write_line(&mut out, &text);
        line(format!("{} {} SIP/2.0", self.method, self.uri));
        line(format!("Via: {via};branch={};rport", self.branch));
        line("Max-Forwards: 70".to_owned());
        for route in &self.routes {
            line(format!("Route: {route}"));
        }
        line(format!("From: {}", self.from));
        line(format!("To: {}", self.to));
        line(format!("Call-ID: {}", self.call_id));
        line(format!("CSeq: {} {}", self.cseq, self.method));
        for (name, value) in self.answers.headers() {
            line(format!("{name}: {value}"));
        }
        self.content.write(&mut out);
        Packet { transport, local: profile.local, remote, payload: out.into() }
    }
}
