//! The type of a session's call, and how much of it the peer is told.

use gateway_config::{CallTable, CallTypeId};

pub(super) struct CallType {
    /// What the core has made of the call.
    actual: CallTypeId,
    /// The group's home began the call, and nobody on our side has declared an emergency in it.
    pub(super) is_homes: bool,
    /// A type that only our configuration gives to the home's call, and that the home is not told.
    local: Option<CallTypeId>,
    /// A type whose Priority header the peer has refused, and that is not asked for again.
    refused: Option<CallTypeId>,
    /// The peer has then denied the floor as well, so the service option is left out too.
    is_option_refused: bool,
}

impl CallType {
    pub(super) fn new(actual: CallTypeId) -> Self {
        Self { actual, is_homes: false, local: None, refused: None, is_option_refused: false }
    }

    pub(super) fn actual(&self) -> CallTypeId {
        self.actual
    }

    /// `is_configured`: it is the type of the group, or of one of the peer's talkers.
    pub(super) fn set(&mut self, actual: CallTypeId, is_configured: bool) {
        if std::mem::replace(&mut self.actual, actual) != actual {
            (self.refused, self.is_option_refused) = (None, false);
        }
        if self.is_homes && is_configured {
            self.local = Some(actual);
        }
    }

    /// One of our talkers is in an emergency, which the home must be told of in any group. Returns
    /// whether that changes the type to signal.
    pub(super) fn declare_emergency(&mut self) -> bool {
        self.is_homes = false;
        self.local.take() == Some(self.actual)
    }

    pub(super) fn refuse(&mut self) {
        self.refused = Some(self.actual);
    }

    /// The home has denied a floor request. Returns whether the next omits the emergency option.
    pub(super) fn deny(&mut self) -> bool {
        self.is_option_refused = self.refused.is_some();
        self.is_option_refused
    }

    pub(super) fn allows_emergency_option(&self) -> bool {
        !self.is_option_refused
    }

    /// The type that our spurts are marked with. `peers` is what the peer's own header claims.
    pub(super) fn for_spurts(&self, peers: Option<CallTypeId>, table: &CallTable) -> CallTypeId {
        self.unless(self.local, peers, table)
    }

    /// The type that the Priority header stands for.
    pub(super) fn for_header(&self, peers: Option<CallTypeId>, table: &CallTable) -> CallTypeId {
        self.unless(self.refused.or(self.local), peers, table)
    }

    fn unless(
        &self,
        withheld: Option<CallTypeId>,
        peers: Option<CallTypeId>,
        table: &CallTable,
    ) -> CallTypeId {
        if withheld == Some(self.actual) {
            peers.unwrap_or(table.everyday().id)
        } else {
            self.actual
        }
    }
}
