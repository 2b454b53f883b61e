//! Session timers. The clauses cited in this file are RFC 4028's.

use std::time::Duration;

use lmr_types::clock::{Instant, earliest};

use crate::message::syntax;
use crate::{Content, Message};

/// The shortest interval that may be asked for (4).
const MIN_SE: Duration = Duration::from_secs(90);
/// A peer that imposes less than `MIN_SE` is obeyed, since it would drop the call, down to this.
const SHORTEST: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Refresher {
    We,
    Peer,
}

#[derive(Clone, Copy, Debug)]
struct Terms {
    interval: Duration,
    refresher: Refresher,
}

#[derive(Debug)]
pub(crate) struct SessionTimer {
    /// What we ask for while no terms are in force.
    wanted: Option<Duration>,
    /// The largest Min-SE seen in this session, which later requests must repeat (7.4).
    min_se: Option<Duration>,
    terms: Option<Terms>,
    refresh_at: Option<Instant>,
    expires_at: Option<Instant>,
}

impl SessionTimer {
    pub(crate) fn new(wanted: Option<Duration>) -> Self {
        let wanted = wanted.map(|interval| interval.max(MIN_SE));
        Self { wanted, min_se: None, terms: None, refresh_at: None, expires_at: None }
    }

    /// What our next request would ask for.
    fn interval(&self) -> Option<Duration> {
        let interval = self.terms.map(|terms| terms.interval).or(self.wanted)?;
        Some(interval.max(self.min_se.unwrap_or_default()))
    }

    /// Adds our side of the negotiation to an INVITE or UPDATE (7.1, 7.4).
    pub(crate) fn ask(&self, content: Content) -> Content {
        let mut content = supporting_timer(content);
        if let Some(interval) = self.interval() {
            let refresher = match self.terms.map(|terms| terms.refresher) {
                Some(Refresher::We) => ";refresher=uac",
                Some(Refresher::Peer) => ";refresher=uas",
                None => "",
            };
            let value = format_args!("{}{refresher}", interval.as_secs());
            content = content.header("Session-Expires", value);
        }
        match self.min_se {
            Some(min_se) => content.header("Min-SE", min_se.as_secs()),
            None => content,
        }
    }

    /// Takes the minimum from a 422; `false` if asking again would change nothing (7.3).
    pub(crate) fn raise(&mut self, response: &Message) -> bool {
        let demanded = response.header("Min-SE").and_then(syntax::seconds);
        let is_higher = demanded > self.interval();
        if is_higher {
            self.min_se = demanded;
            self.wanted = demanded;
        }
        is_higher
    }

    /// Starts anew on the terms in a 2xx. If the peer knows no timers, we keep ours alone (7.2).
    pub(crate) fn on_success(&mut self, now: Instant, response: &Message) {
        let terms = match session_expires(response) {
            Some((interval, refresher)) => {
                let by_peer = refresher.eq_ignore_ascii_case("uas");
                Some(Terms {
                    interval,
                    refresher: if by_peer { Refresher::Peer } else { Refresher::We },
                })
            }
            None => self.own_terms(),
        };
        self.start(now, terms);
    }

    fn own_terms(&self) -> Option<Terms> {
        let interval = self.wanted?.max(self.min_se.unwrap_or_default());
        Some(Terms { interval, refresher: Refresher::We })
    }

    /// The content of a 422, if a request asks for too little and its sender can be told so (9).
    pub(crate) fn objection(request: &Message) -> Option<Content> {
        let (interval, _) = session_expires(request)?;
        (interval < MIN_SE && knows_timers(request))
            .then(|| Content::default().header("Min-SE", MIN_SE.as_secs()))
    }

    /// Settles the terms in our 2xx to `request`, and starts anew on them (9).
    pub(crate) fn grant(&mut self, now: Instant, request: &Message, content: Content) -> Content {
        self.min_se = self.min_se.max(request.header("Min-SE").and_then(syntax::seconds));
        let terms = match session_expires(request) {
            Some((interval, refresher)) => {
                let by_peer = knows_timers(request) && !refresher.eq_ignore_ascii_case("uas");
                Some(Terms {
                    interval,
                    refresher: if by_peer { Refresher::Peer } else { Refresher::We },
                })
            }
            None => self.own_terms(),
        };
        self.start(now, terms);

        let content = supporting_timer(content);
        let Some(Terms { interval, refresher }) = self.terms else { return content };
        let refresher = if refresher == Refresher::We { "uas" } else { "uac" };
        let value = format_args!("{};refresher={refresher}", interval.as_secs());
        let content = content.header("Session-Expires", value);
        if knows_timers(request) { content.header("Require", "timer") } else { content }
    }

    /// The side that does not refresh gives up a little early, while the path is still open (10).
    fn start(&mut self, now: Instant, terms: Option<Terms>) {
        self.terms = terms.map(|terms| Terms { interval: terms.interval.max(SHORTEST), ..terms });
        (self.refresh_at, self.expires_at) = match self.terms {
            None => (None, None),
            Some(Terms { interval, refresher: Refresher::We }) => {
                (Some(now + interval / 2), Some(now + interval))
            }
            Some(Terms { interval, refresher: Refresher::Peer }) => {
                (None, Some(now + (interval - (interval / 3).min(Duration::from_secs(32)))))
            }
        };
    }

    /// Whether to refresh now. Should that fail, the next try falls halfway to expiry.
    pub(crate) fn fire_refresh(&mut self, now: Instant) -> bool {
        let due = self.refresh_at.is_some_and(|at| at <= now);
        if due {
            let half_left = self.expires_at.map(|at| at.since(now) / 2);
            self.refresh_at = half_left.filter(|&wait| wait >= SHORTEST).map(|wait| now + wait);
        }
        due
    }

    /// Makes a refresh due at once, for one that was turned away for a passing reason.
    pub(crate) fn retry_refresh(&mut self, now: Instant) {
        self.refresh_at = Some(now);
    }

    pub(crate) fn has_expired(&self, now: Instant) -> bool {
        self.expires_at.is_some_and(|at| at <= now)
    }

    pub(crate) fn deadline(&self, can_refresh: bool) -> Option<Instant> {
        earliest([self.expires_at, self.refresh_at.filter(|_| can_refresh)])
    }
}

/// The interval, and the `refresher` parameter or an empty string.
fn session_expires(message: &Message) -> Option<(Duration, &str)> {
    let value = message.header("Session-Expires")?;
    Some((syntax::seconds(value)?, syntax::param(value, "refresher").unwrap_or_default()))
}

fn knows_timers(request: &Message) -> bool {
    request.supports("timer")
}

/// Says that we support timers, and clears the headers that only this module may set.
fn supporting_timer(mut content: Content) -> Content {
    content.remove("Session-Expires");
    content.remove("Min-SE");
    content.listing("Supported", "timer")
}
