//! Dialogs that have outlived the process that held them.
//!
//! Their media ports and keys are gone, so they cannot be carried on. But a peer would keep each,
//! and perhaps a radio channel with it, until a session timer ran out, or for ever.

use lmr_types::clock::Instant;
use serde::{Deserialize, Serialize};

use super::Agent;
use crate::dialog::Dialog;
use crate::event::Usage;
use crate::transaction::Owner;
use crate::{Content, Method, SessionId};

/// More requests than a dialog can have sent since it was copied. CSeq may have gaps (12.2.2).
const UNSEEN_REQUESTS: u32 = 1000;

/// All that it takes to end an agent's dialogs.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Orphans {
    sessions: Vec<Dialog>,
    /// Those in which we notify, each with its Event header. Our own are simply made anew.
    subscriptions: Vec<(Dialog, String)>,
}

impl Orphans {
    pub fn len(&self) -> usize {
        self.sessions.len() + self.subscriptions.len()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }
}

impl Agent {
    /// What would be left behind if the process died now.
    pub fn orphans(&self) -> Orphans {
        let sessions = self.usages.sessions().values().filter(|it| it.needs_bye());
        let subscriptions = self.usages.subscriptions().values();
        Orphans {
            sessions: sessions.map(|it| it.dialog.clone()).collect(),
            subscriptions: subscriptions
                .filter_map(|it| Some((it.dialog.clone(), it.notified_event()?.to_owned())))
                .collect(),
        }
    }

    pub fn end_orphaned_sessions(&mut self, now: Instant, orphans: &Orphans) {
        for dialog in &orphans.sessions {
            let reason = "SIP;cause=503;text=\"The gateway has restarted\"";
            self.end_orphan(now, dialog, Method::Bye, Content::default().header("Reason", reason));
        }
    }

    /// `deactivated` has the subscriber subscribe again at once (RFC 6665, 4.1.3).
    pub fn end_orphaned_subscriptions(&mut self, now: Instant, orphans: &Orphans) {
        for (dialog, event) in &orphans.subscriptions {
            let content = Content::default()
                .header("Event", event)
                .header("Subscription-State", "terminated;reason=deactivated");
            self.end_orphan(now, dialog, Method::Notify, content);
        }
    }

    /// The request is retransmitted and answers challenges like any other that has outlived its
    /// usage, and the link hears nothing of it.
    fn end_orphan(&mut self, now: Instant, dialog: &Dialog, method: Method, content: Content) {
        let mut dialog = dialog.clone();
        dialog.skip_seq(UNSEEN_REQUESTS);
        let request = dialog.request(self.endpoint.profile(), method, content);
        let nobody = Owner::Usage(Usage::Session(SessionId(self.next_id())));
        self.endpoint.send(now, nobody, request);
        self.deliver_reports(now);
    }
}
