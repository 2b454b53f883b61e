//! Registers our identity with the peer, for a switch that calls only those who have.

use std::time::Duration;

use lmr_link::trunk::{describe_refusal, lifetime};
use lmr_link::{LinkContext, backoff};
use lmr_sip::{Addressing, Content, Failure, Message, Method, RequestId, Status};
use lmr_types::journal::Kind;

use super::{SipAudioLink, Timer};

#[derive(Default)]
pub(super) struct Registration {
    pending: Option<RequestId>,
    is_current: bool,
    failures: u32,
    /// The least that the registrar takes, if it has said so.
    shortest: Duration,
}

impl SipAudioLink {
    fn asked_lifetime(&self) -> Option<Duration> {
        Some(self.settings.register?.max(self.registration.shortest))
    }

    fn send_register(&mut self, lifetime: Duration, cx: &mut LinkContext) {
        let identity = &self.settings.identity;
        let (uri, name) = (format!("sip:{}", identity.host()), identity.to_string());
        let (addressing, content) =
            (Addressing { uri, from: name.clone(), to: name }, Content::default());
        let request = self.sip.agent.request(
            cx.now,
            Method::Register,
            addressing,
            content.header("Expires", lifetime.as_secs()),
        );
        self.registration.pending = Some(request);
    }

    pub(super) fn register(&mut self, cx: &mut LinkContext) {
        if let Some(lifetime) =
            self.asked_lifetime().filter(|_| self.registration.pending.is_none() && !self.closing)
        {
            self.send_register(lifetime, cx);
        }
    }

    pub(super) fn deregister(&mut self, cx: &mut LinkContext) {
        if self.registration.is_current {
            self.send_register(Duration::ZERO, cx);
        }
        self.registration = Registration::default();
    }

    pub(super) fn handle_response(
        &mut self,
        request: RequestId,
        outcome: Result<Message, Failure>,
        cx: &mut LinkContext,
    ) {
        let asked = self.asked_lifetime().unwrap_or_default();
        let state = &mut self.registration;
        if state.pending.take_if(|pending| *pending == request).is_none() {
            return;
        }
        let shortest = |response: &Message| {
            response
                .header("Min-Expires")?
                .parse::<u32>()
                .ok()
                .map(|it| Duration::from_secs(it.into()))
        };
        let again = match outcome {
            Ok(response) if response.status().is_some_and(|status| status.is_success()) => {
                let granted = lifetime(&response).map_or(asked, |granted| granted.min(asked));
                if !std::mem::replace(&mut state.is_current, true) {
                    cx.record(
                        Kind::Registration,
                        format_args!("registered for {} s", granted.as_secs()),
                    );
                }
                state.failures = 0;
                (granted / 2).max(Duration::from_secs(1))
            }
            Ok(response)
                if response.status() == Some(Status::INTERVAL_TOO_BRIEF)
                    && shortest(&response) > Some(asked) =>
            {
                state.shortest = shortest(&response).unwrap_or_default();
                Duration::ZERO
            }
            failed => {
                let why = failed.map_or_else(
                    |failure| failure.to_string(),
                    |response| describe_refusal(&response),
                );
                if state.failures == 0 {
                    cx.record(Kind::Registration, format_args!("not registered: {why}"))
                        .alarm(true);
                }
                (state.is_current, state.failures) = (false, state.failures + 1);
                backoff(state.failures)
            }
        };
        self.deadlines.set(Timer::Register, Some(cx.now + again));
    }
}
