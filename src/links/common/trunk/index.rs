//! Finds a link's session from a SIP dialog or from a media port.

use std::collections::BTreeMap;
use std::net::SocketAddr;

use lmr_sip::{Event, SessionId};
use lmr_types::net::Packet;

/// `K` is the key under which the link keeps its sessions. Open ports and the agent's limit on
/// dialogs bound its size.
pub struct SessionIndex<K> {
    by_dialog: BTreeMap<SessionId, K>,
    by_port: BTreeMap<u16, K>,
}

impl<K> Default for SessionIndex<K> {
    fn default() -> Self {
        Self { by_dialog: BTreeMap::new(), by_port: BTreeMap::new() }
    }
}

impl<K: Copy> SessionIndex<K> {
    pub fn insert_dialog(&mut self, dialog: SessionId, key: K) {
        self.by_dialog.insert(dialog, key);
    }

    pub fn remove_dialog(&mut self, dialog: SessionId) {
        self.by_dialog.remove(&dialog);
    }

    pub fn insert_port(&mut self, port: SocketAddr, key: K) {
        self.by_port.insert(port.port(), key);
    }

    pub fn remove_port(&mut self, port: SocketAddr) {
        self.by_port.remove(&port.port());
    }

    /// The established or pending session that an event is about.
    pub fn of_event(&self, event: &Event) -> Option<K> {
        use Event::{Acknowledged, Answered, Ended, Progress, ReinviteFailed, Reinvited};
        match event {
            Reinvited { session, .. }
            | Acknowledged { session, .. }
            | Progress { session, .. }
            | Answered { session, .. }
            | ReinviteFailed { session, .. }
            | Ended { session, .. } => self.by_dialog.get(session).copied(),
            _ => None,
        }
    }

    /// The session whose port a media packet has arrived on.
    pub fn of_media(&self, packet: &Packet) -> Option<K> {
        self.by_port.get(&packet.local.port()).copied()
    }

    /// Every session that has a dialog, in the order of the dialogs.
    pub fn with_dialogs(&self) -> Vec<K> {
        self.by_dialog.values().copied().collect()
    }
}
