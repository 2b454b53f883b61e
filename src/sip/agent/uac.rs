//! Requests outside a dialog, and who hears how each request went (8.1).

use lmr_types::clock::Instant;

use super::Agent;
use crate::dialog::Dialog;
use crate::event::Usage;
use crate::fingerprint::fingerprint;
use crate::request::Request;
use crate::transaction::{Outcome, Owner, Report};
use crate::{Addressing, Content, Event, Method, RequestId, binding, session};

impl Agent {
    pub(super) fn new_dialog(&mut self, to: &Addressing) -> Dialog {
        let call_id = self.endpoint.token() + &self.endpoint.token();
        Dialog::new(to, call_id, &self.endpoint.token())
    }

    pub(super) fn send_standalone(
        &mut self,
        now: Instant,
        id: RequestId,
        method: Method,
        to: &Addressing,
        content: Content,
    ) {
        let mut request = self.new_dialog(to).request(self.endpoint.profile(), method, content);
        if request.method == Method::Register {
            // A registrar orders REGISTERs by Call-ID and CSeq (10.3). With the first derived and
            // the second shared, nothing need be kept for each of thousands of radios.
            request.call_id =
                fingerprint([&self.register_salt, &to.uri, &to.to].map(String::as_bytes));
            request.cseq = self.next_register_seq();
        }
        self.endpoint.send(now, Owner::Link(id), request);
    }

    fn next_register_seq(&mut self) -> u32 {
        self.register_seq = self.register_seq.saturating_add(1);
        self.register_seq
    }

    /// Passes on what the client transactions have to report, and what that in turn brings about.
    pub(super) fn deliver_reports(&mut self, now: Instant) {
        while let Some(Report { owner, request, outcome }) = self.endpoint.clients.poll_report() {
            let Self { usages, endpoint, .. } = self;
            match owner {
                Owner::Usage(Usage::Session(id))
                    if usages.sessions().get(&id).is_some_and(|s| s.awaits(&request)) =>
                {
                    usages.session(endpoint, now, id, |session, endpoint| {
                        session.on_outcome(endpoint, now, &request, outcome);
                    });
                }
                Owner::Usage(Usage::Subscription(id))
                    if usages.subscriptions().contains_key(&id) =>
                {
                    usages.subscription(id, |s| s.on_outcome(endpoint, now, &request, outcome));
                }
                _ => self.on_standalone_outcome(now, owner, &request, outcome),
            }
        }
    }

    /// Takes the outcome of a request that has no dialog, or has outlived it.
    fn on_standalone_outcome(
        &mut self,
        now: Instant,
        owner: Owner,
        request: &Request,
        outcome: Outcome,
    ) {
        // With its usage gone, a request that would start one is not worth a second try.
        let starts_usage = matches!(request.method, Method::Invite | Method::Subscribe);
        let is_wanted = matches!(owner, Owner::Link(_)) || !starts_usage;
        if let Some(retry) = self.endpoint.retry(request, &outcome).filter(|_| is_wanted) {
            return self.retry_standalone(now, owner, retry);
        }
        let outcome = match outcome {
            Outcome::Provisional(..) => return,
            Outcome::Success(mut response, from) => {
                if request.method == Method::Invite {
                    session::dismiss(&mut self.endpoint, now, request, &response, &from);
                } else if request.method == Method::Register {
                    binding::keep_ours(request, &mut response);
                }
                Ok(response)
            }
            Outcome::Refusal(_, response) => Ok(response),
            Outcome::Failure(failure) => Err(failure),
        };
        if let Owner::Link(request) = owner {
            self.endpoint.emit(Event::Response { request, outcome });
        }
    }

    fn retry_standalone(&mut self, now: Instant, owner: Owner, request: Request) {
        let cseq = match (&request.method, owner) {
            (Method::Register, _) => self.next_register_seq(),
            // A PRACK goes beside the request that its session awaits.
            (_, Owner::Usage(usage)) if let Some(dialog) = self.usages.dialog(usage) => {
                dialog.next_seq()
            }
            _ => request.cseq.saturating_add(1),
        };
        self.endpoint.send(now, owner, Request { cseq, ..request });
    }
}
