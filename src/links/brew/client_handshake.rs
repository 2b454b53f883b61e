//! The client's handshake with a core: discovery with digest authentication, then the WebSocket
//! upgrade on the path that discovery returned.

use std::time::Duration;

use gateway_config::{Credentials, Url};
use lmr_link::{LinkContext, backoff};
use lmr_sip::Method;
use lmr_sip::digest::{self, Claim};
use lmr_types::clock::Instant;
use lmr_types::journal::Kind;
use lmr_types::pipe::{Endpoint, PipeEvent, PipeId};

use super::http::{self, Head};
use super::{Connected, Handshake};

/// The time limit for one request, including its connection.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(10);

/// The pause between attempts is kept short, because an emergency may be waiting for this link.
const LONGEST_PAUSE: Duration = Duration::from_secs(8);

/// What a request is for. Each has a connection of its own.
enum Purpose {
    Discover { authorization: Option<String> },
    Upgrade { path: String, key: String },
}

struct Attempt {
    pipe: PipeId,
    purpose: Purpose,
    response: Vec<u8>,
}

enum Outcome {
    Incomplete,
    Next(Purpose),
    /// The response's head took this many bytes.
    Upgraded(usize),
}

pub(super) struct ClientHandshake {
    core: Url,
    credentials: Option<Credentials>,
    attempt: Option<Attempt>,
    /// When the attempt is given up, or the next begins; `None` while connected.
    deadline: Option<Instant>,
    failures: u32,
    fault: Option<String>,
}

impl ClientHandshake {
    pub(super) fn new(core: Url, credentials: Option<Credentials>) -> Self {
        let deadline = Some(Instant::ZERO);
        Self { core, credentials, attempt: None, deadline, failures: 0, fault: None }
    }

    fn authority(&self) -> String {
        match &self.core {
            Url { host, port, .. } if host.contains(':') => format!("[{host}]:{port}"),
            Url { host, port, .. } => format!("{host}:{port}"),
        }
    }

    fn begin(&mut self, purpose: Purpose, cx: &mut LinkContext) {
        let Url { host, port, tls, .. } = self.core.clone();
        let pipe = cx.open_pipe(Endpoint::Connect { host, port, tls });
        self.attempt = Some(Attempt { pipe, purpose, response: Vec::new() });
        self.deadline = Some(cx.now + REQUEST_TIMEOUT);
    }

    fn fail(&mut self, why: &str, cx: &mut LinkContext) {
        self.attempt.take().inspect(|attempt| cx.close_pipe(attempt.pipe));
        self.deadline = Some(cx.now + backoff(self.failures).min(LONGEST_PAUSE));
        self.failures += 1;
        let fault = format!("{}: {why}", self.authority());
        if self.fault.as_ref() != Some(&fault) {
            cx.record(Kind::LinkDown, self.fault.insert(fault)).alarm(true);
        }
    }

    fn request(&self, purpose: &mut Purpose, cx: &mut LinkContext) -> String {
        let (target, lines) = match purpose {
            Purpose::Discover { authorization } => {
                let proof = authorization.iter().map(|it| format!("Authorization: {it}\r\n"));
                (self.core.path.as_str(), proof.collect::<String>() + "Connection: close\r\n")
            }
            Purpose::Upgrade { path, key } => {
                let lines;
                (*key, lines) = http::upgrade_lines(&mut cx.resources.rng);
                (path.as_str(), lines)
            }
        };
        http::get(&self.authority(), target, &lines)
    }

    fn read(
        &self,
        attempt: &Attempt,
        is_closed: bool,
        cx: &mut LinkContext,
    ) -> Result<Outcome, String> {
        let Some(head) = http::response(&attempt.response)? else { return Ok(Outcome::Incomplete) };
        match (&attempt.purpose, head.start) {
            (Purpose::Upgrade { key, .. }, 101) => {
                let is_right = head.header("Sec-WebSocket-Accept") == Some(&http::accept(key));
                let upgraded = is_right.then_some(Outcome::Upgraded(head.length));
                upgraded.ok_or_else(|| "its WebSocket handshake is wrong".to_owned())
            }
            (Purpose::Discover { .. }, 200) => {
                let Some(body) = http::body(&head, &attempt.response, is_closed)? else {
                    return Ok(Outcome::Incomplete);
                };
                let path = String::from_utf8_lossy(body.trim_ascii()).into_owned();
                let is_path = path.starts_with('/') && path.bytes().all(|it| it.is_ascii_graphic());
                let next =
                    is_path.then(|| Outcome::Next(Purpose::Upgrade { path, key: String::new() }));
                next.ok_or_else(|| {
                    "it answers with no path: is `url` that of a Brew core?".to_owned()
                })
            }
            (Purpose::Discover { authorization: None }, 401) => {
                let authorization = self.answer(&head, cx);
                let next = authorization.is_some().then_some(Purpose::Discover { authorization });
                next.map(Outcome::Next)
                    .ok_or_else(|| "its challenge is not one of digest".to_owned())
            }
            (_, 401 | 403) if self.credentials.is_none() => {
                Err("it wants a `username` and a `password`".to_owned())
            }
            (Purpose::Discover { .. }, 401 | 403) => {
                Err("it refuses our `username` or `password`".to_owned())
            }
            (_, 300..=399) if let Some(place) = head.header("Location") => {
                Err(format!("it has moved to {place}; change `url`"))
            }
            (_, status) => Err(format!("it answers with HTTP status {status}")),
        }
    }

    fn answer(&self, head: &Head<u16>, cx: &mut LinkContext) -> Option<String> {
        let Credentials { username: user, password } = self.credentials.as_ref()?;
        let (method, cnonce) =
            (&Method::Other("GET".into()), &format!("{:016x}", cx.resources.rng.u64(..)));
        let claim = Claim { user, password, method, uri: &self.core.path, cnonce };
        head.all("WWW-Authenticate").find_map(|challenge| digest::answer(challenge, &claim))
    }
}

impl Handshake for ClientHandshake {
    fn handle_pipe(
        &mut self,
        pipe: PipeId,
        event: PipeEvent,
        cx: &mut LinkContext,
    ) -> Option<Connected> {
        let mut attempt = self.attempt.take_if(|attempt| attempt.pipe == pipe)?;
        let mut closed = None;
        match event {
            PipeEvent::Data(bytes) => attempt.response.extend(bytes),
            PipeEvent::Closed(why) => closed = Some(why),
            PipeEvent::Opened | PipeEvent::Accepted(_) => {
                let request = self.request(&mut attempt.purpose, cx);
                cx.write(pipe, request);
            }
        }
        match (self.read(&attempt, closed.is_some(), cx), closed) {
            (Ok(Outcome::Incomplete), None) => self.attempt = Some(attempt),
            (Ok(Outcome::Next(purpose)), _) => {
                cx.close_pipe(pipe);
                self.begin(purpose, cx);
            }
            (Ok(Outcome::Upgraded(length)), _) => {
                (self.deadline, self.failures, self.fault) = (None, 0, None);
                return Some(Connected {
                    name: self.authority(),
                    early: attempt.response.split_off(length),
                });
            }
            (Err(why), _) | (_, Some(why)) => {
                self.attempt = Some(attempt);
                self.fail(&why, cx);
            }
        }
        None
    }

    fn handle_loss(&mut self, _name: &str, why: &str, cx: &mut LinkContext) {
        self.fail(why, cx);
    }

    fn handle_timeout(&mut self, cx: &mut LinkContext) {
        if self.deadline.is_none_or(|at| cx.now < at) {
            return;
        }
        match (&self.attempt, &self.credentials) {
            (Some(_), _) => self.fail("it does not answer", cx),
            (None, Some(_)) => self.begin(Purpose::Discover { authorization: None }, cx),
            (None, None) => self
                .begin(Purpose::Upgrade { path: self.core.path.clone(), key: String::new() }, cx),
        }
    }

    fn next_deadline(&self) -> Option<Instant> {
        self.deadline
    }

    fn why_nobody(&self) -> &str {
        self.fault.as_deref().unwrap_or("the core is not connected yet")
    }
}
