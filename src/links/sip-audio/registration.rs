//! Registers our identity with the peer, for a switch that calls only registered users.

use std::time::Duration;

use lmr_link::trunk::registration::RegisterOutcome;
use lmr_link::{LinkContext, backoff};
use lmr_sip::{Failure, Message, RequestId};
use lmr_types::journal::Kind;

use super::{SipAudioLink, Timer};

impl SipAudioLink {
    pub(super) fn register(&mut self, cx: &mut LinkContext) {
        if let Some(lifetime) = self.settings.register
            && !self.registration.is_pending()
            && !self.closing
        {
            self.registration.register(&self.settings.identity, lifetime, &mut self.sip, cx.now);
        }
    }

    pub(super) fn handle_response(
        &mut self,
        request: RequestId,
        outcome: &Result<Message, Failure>,
        cx: &mut LinkContext,
    ) {
        let again = match self.registration.handle_response(request, outcome, cx) {
            None => return,
            Some(RegisterOutcome::Registered { refresh_in }) => {
                self.failed_registrations = 0;
                refresh_in
            }
            Some(RegisterOutcome::TooBrief) => Duration::ZERO,
            Some(RegisterOutcome::Failed(why)) => {
                if self.failed_registrations == 0 {
                    cx.record(Kind::Registration, format_args!("not registered: {why}"))
                        .alarm(true);
                }
                self.failed_registrations = self.failed_registrations.saturating_add(1);
                backoff(self.failed_registrations)
            }
        };
        self.deadlines.set(Timer::Register, Some(cx.now + again));
    }
}
