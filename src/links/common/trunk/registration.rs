//! The SIP registration client (RFC 3261, 10.2).
//!
//! It keeps no timer. The link decides when to register, and what a failure means for it.

use std::time::Duration;

use gateway_config::SipUri;
use lmr_sip::{Addressing, Content, Failure, Message, Method, RequestId, Status};
use lmr_types::clock::Instant;
use lmr_types::journal::Kind;

use super::{SipTrunk, lifetime, success};
use crate::LinkContext;

/// However short a lifetime the registrar grants, it is not asked more often than this.
const SHORTEST_REFRESH: Duration = Duration::from_secs(1);

/// The result of a REGISTER.
pub enum RegisterOutcome {
    Registered {
        refresh_in: Duration,
    },
    /// The registrar wants a longer lifetime, which the next REGISTER will ask for.
    TooBrief,
    Failed(String),
}

/// The binding of one address of record.
#[derive(Default)]
pub struct Registration {
    /// The REGISTER that is under way, and the lifetime that it asks for.
    pending: Option<(RequestId, Duration)>,
    is_registered: bool,
    /// The registrar's Min-Expires, once it has sent one.
    min_expires: Duration,
}

impl Registration {
    pub fn is_pending(&self) -> bool {
        self.pending.is_some()
    }

    pub fn awaits(&self, request: RequestId) -> bool {
        self.pending.is_some_and(|(pending, _)| pending == request)
    }

    /// Sends a REGISTER. The response to any earlier one will be ignored.
    pub fn register(
        &mut self,
        user: &SipUri,
        lifetime: Duration,
        sip: &mut SipTrunk,
        now: Instant,
    ) {
        let asked = lifetime.max(self.min_expires);
        self.pending = Some((send(user, asked, sip, now), asked));
    }

    /// Removes the binding, if there is one, without waiting for the response.
    pub fn deregister(&mut self, user: &SipUri, sip: &mut SipTrunk, now: Instant) {
        if std::mem::take(self).is_registered {
            send(user, Duration::ZERO, sip, now);
        }
    }

    /// Returns `None` unless `request` is the REGISTER that is under way.
    pub fn handle_response(
        &mut self,
        request: RequestId,
        outcome: &Result<Message, Failure>,
        cx: &mut LinkContext,
    ) -> Option<RegisterOutcome> {
        let (_, asked) = self.pending.take_if(|(pending, _)| *pending == request)?;
        if let Some(least) = outcome.as_ref().ok().and_then(min_expires).filter(|&it| it > asked) {
            self.min_expires = least;
            return Some(RegisterOutcome::TooBrief);
        }
        let outcome = success(outcome);
        let was_registered = std::mem::replace(&mut self.is_registered, outcome.is_ok());
        Some(match outcome {
            Ok(response) => {
                let granted = granted_lifetime(response, asked);
                if !was_registered {
                    let reason = format_args!("registered for {} s", granted.as_secs());
                    cx.record(Kind::Registration, reason);
                }
                RegisterOutcome::Registered { refresh_in: refresh_interval(granted, None) }
            }
            Err(why) => RegisterOutcome::Failed(why),
        })
    }
}

/// The lifetime that a message states, up to `longest`. One make of RFSS grants ten times what was
/// asked, and the shorter time is the safe one.
pub fn granted_lifetime(message: &Message, longest: Duration) -> Duration {
    lifetime(message).map_or(longest, |stated| stated.min(longest))
}

/// When to register again: halfway through the lifetime, or after `at_latest` if that is sooner.
pub fn refresh_interval(granted: Duration, at_latest: Option<Duration>) -> Duration {
    (granted / 2).min(at_latest.unwrap_or(Duration::MAX)).max(SHORTEST_REFRESH)
}

fn send(user: &SipUri, lifetime: Duration, sip: &mut SipTrunk, now: Instant) -> RequestId {
    let (uri, name) = (format!("sip:{}", user.host()), user.to_string());
    let content = Content::default().header("Expires", lifetime.as_secs());
    sip.agent.request(
        now,
        Method::Register,
        Addressing { uri, from: name.clone(), to: name },
        content,
    )
}

fn min_expires(response: &Message) -> Option<Duration> {
    let is_too_brief = response.status() == Some(Status::INTERVAL_TOO_BRIEF);
    let seconds: u32 =
        response.header("Min-Expires").filter(|_| is_too_brief)?.trim().parse().ok()?;
    Some(Duration::from_secs(seconds.into()))
}
