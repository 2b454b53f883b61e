//! The server's handshake with base stations. Digest authentication on the discovery path returns a
//! one-time token, which is valid for one WebSocket upgrade.

use std::collections::{BTreeMap, VecDeque};
use std::net::SocketAddr;
use std::time::Duration;

use gateway_config::{BrewServer, Credentials};
use lmr_link::LinkContext;
use lmr_sip::Method;
use lmr_sip::digest::{self, Claim, fingerprint};
use lmr_types::clock::{Instant, earliest};
use lmr_types::journal::{Discard, Kind};
use lmr_types::pipe::{Endpoint, PipeEvent, PipeId};

use super::http::{self, Head};
use super::{Connected, Handshake};

const REALM: &str = "lmr-gateway";
const UPGRADE_PATH: &str = "/brew/ws/";

/// How long a new connection has to send its request.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(5);
const MOST_WAITING: usize = 256;

/// How soon a listening port that could not be opened is tried again.
const RETRY: Duration = Duration::from_secs(2);

/// Tokens that can be used once, and expire soon.
#[derive(Default)]
struct OneTimeTokens(VecDeque<(String, Instant)>);

impl OneTimeTokens {
    const LIFETIME: Duration = Duration::from_secs(30);
    const MOST: usize = 1024;

    fn issue(&mut self, token: String, now: Instant) -> &str {
        self.0.truncate(Self::MOST);
        &self.0.push_front_mut((token, now + Self::LIFETIME)).0
    }

    fn redeem(&mut self, token: &str, now: Instant) -> bool {
        let place = self.0.iter().position(|(it, until)| it == token && now < *until);
        place.and_then(|place| self.0.remove(place)).is_some()
    }
}

struct PendingConnection {
    remote: SocketAddr,
    request: Vec<u8>,
    until: Instant,
}

pub(super) struct ServerHandshake {
    server: BrewServer,
    credentials: Option<Credentials>,
    listener: Result<PipeId, Instant>,
    fault: Option<String>,
    /// The oldest first, as pipes are numbered.
    waiting: BTreeMap<PipeId, PendingConnection>,
    nonces: OneTimeTokens,
    tokens: OneTimeTokens,
}

impl ServerHandshake {
    pub(super) fn new(server: BrewServer, credentials: Option<Credentials>) -> Self {
        let (fault, waiting, nonces, tokens) = Default::default();
        Self { server, credentials, listener: Err(Instant::ZERO), fault, waiting, nonces, tokens }
    }

    fn admit(&mut self, pipe: PipeId, remote: SocketAddr, cx: &mut LinkContext) {
        let allow = &self.server.allow;
        if !(allow.is_empty() || allow.iter().any(|range| range.contains(remote.ip()))) {
            cx.discard(
                Discard::Stranger,
                format_args!("a connection from {remote}, which is not in `allow`"),
            );
            return cx.close_pipe(pipe);
        }
        if self.waiting.len() >= MOST_WAITING
            && let Some((oldest, _)) = self.waiting.pop_first()
        {
            cx.discard(Discard::Overflow, "a connection that had sent no request yet");
            cx.close_pipe(oldest);
        }
        self.waiting.insert(
            pipe,
            PendingConnection { remote, request: Vec::new(), until: cx.now + REQUEST_TIMEOUT },
        );
    }

    /// `Ok` grants the upgrade. `Err` is any other response, after which the connection is closed.
    fn answer(
        &mut self,
        request: &Head<String>,
        from: SocketAddr,
        cx: &mut LinkContext,
    ) -> Result<String, String> {
        let (target, random) = (request.start.as_str(), cx.resources.rng.u128(..).to_be_bytes());
        let upgrade = http::switching_protocols(request);
        if let Some(token) = target.strip_prefix(UPGRADE_PATH) {
            let upgrade = upgrade.filter(|_| self.tokens.redeem(token, cx.now));
            return upgrade.ok_or_else(|| http::reply("404 Not Found", "", ""));
        }
        if let Some(Credentials { username: user, password }) = &self.credentials {
            let claim = Claim {
                user,
                password,
                method: &Method::Other("GET".into()),
                uri: target,
                cnonce: "",
            };
            let proof = request.header("Authorization").map(|it| digest::verify(it, REALM, &claim));
            if proof == Some(None) {
                cx.discard(
                    Discard::Stranger,
                    format_args!("{from} gave a wrong user name or password"),
                );
            }
            if !proof.flatten().is_some_and(|nonce| self.nonces.redeem(&nonce, cx.now)) {
                let nonce = self.nonces.issue(fingerprint([&random[..]]), cx.now);
                let challenge = format!(
                    "WWW-Authenticate: Digest realm=\"{REALM}\", qop=\"auth\", nonce=\"{nonce}\", opaque=\"0\"\r\n"
                );
                return Err(http::reply("401 Unauthorized", &challenge, ""));
            }
        }
        upgrade.ok_or_else(|| {
            // The gateway's random numbers are predictable, so the password is mixed into the
            // token.
            let secret = self.credentials.as_ref().map_or("", |it| &it.password);
            let token = self.tokens.issue(fingerprint([secret.as_bytes(), &random]), cx.now);
            http::reply("200 OK", "", &format!("{UPGRADE_PATH}{token}"))
        })
    }

    fn read(
        &mut self,
        pipe: PipeId,
        mut connection: PendingConnection,
        cx: &mut LinkContext,
    ) -> Option<Connected> {
        let response = match http::request(&connection.request) {
            Ok(None) => return self.waiting.insert(pipe, connection).and(None),
            Ok(Some(head)) => self.answer(&head, connection.remote, cx).map(|it| (it, head.length)),
            Err(why) => {
                cx.discard(Discard::MalformedData, format_args!("{}: {why}", connection.remote));
                Err(http::reply("400 Bad Request", "", ""))
            }
        };
        match response {
            Ok((upgrade, length)) => {
                cx.write(pipe, upgrade);
                let name = format!("the base station at {}", connection.remote.ip());
                Some(Connected { name, early: connection.request.split_off(length) })
            }
            Err(last) => {
                cx.write(pipe, last);
                cx.close_pipe(pipe);
                None
            }
        }
    }
}

impl Handshake for ServerHandshake {
    fn handle_pipe(
        &mut self,
        pipe: PipeId,
        event: PipeEvent,
        cx: &mut LinkContext,
    ) -> Option<Connected> {
        match (event, self.waiting.remove(&pipe)) {
            (PipeEvent::Accepted(remote), _) => self.admit(pipe, remote, cx),
            (PipeEvent::Data(bytes), Some(mut connection)) => {
                connection.request.extend(bytes);
                return self.read(pipe, connection, cx);
            }
            (PipeEvent::Closed(why), Some(PendingConnection { remote, .. })) => {
                cx.discard(Discard::MalformedData, format_args!("{remote} sent no request: {why}"));
            }
            (PipeEvent::Closed(why), None) if self.listener == Ok(pipe) => {
                self.listener = Err(cx.now + RETRY);
                if self.fault.as_ref() != Some(&why) {
                    cx.record(Kind::LinkDown, self.fault.insert(why)).alarm(true);
                }
            }
            (PipeEvent::Opened, _) => self.fault = None,
            _ => {}
        }
        None
    }

    fn handle_loss(&mut self, name: &str, why: &str, cx: &mut LinkContext) {
        cx.record(Kind::LinkDown, format_args!("{name} is gone: {why}")).alarm(true);
    }

    fn handle_timeout(&mut self, cx: &mut LinkContext) {
        if self.listener.is_err_and(|retry| retry <= cx.now) {
            let BrewServer { listen: address, tls, .. } = self.server.clone();
            self.listener = Ok(cx.open_pipe(Endpoint::Listen { address, tls }));
        }
        while let Some(connection) =
            self.waiting.first_entry().filter(|it| it.get().until <= cx.now)
        {
            let (pipe, PendingConnection { remote, .. }) = connection.remove_entry();
            cx.discard(Discard::MalformedData, format_args!("{remote} sent no request in time"));
            cx.close_pipe(pipe);
        }
    }

    fn next_deadline(&self) -> Option<Instant> {
        earliest([self.listener.err(), self.waiting.values().next().map(|it| it.until)])
    }

    fn why_nobody(&self) -> &str {
        self.fault.as_deref().unwrap_or("no base station is connected")
    }
}
