//! What a session is about, and our role in it.

use gateway_config::{GroupId, Sgid, Suid};
use lmr_types::call::{PartyId, Scale};

pub(crate) const SCALE: Scale = Scale("P25 transmit priority");

/// What we are for one group.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Home,
    Serving,
}

/// Whom a session's call is between.
#[derive(Clone, Copy)]
pub(crate) enum Subject {
    Group(Sgid),
    Units(UnitCall),
}

/// Identifies a session: its group, whom the call is between, our role, and its party in the core.
#[derive(Clone, Copy)]
pub(crate) struct Leg {
    pub(crate) group: GroupId,
    pub(crate) subject: Subject,
    pub(crate) role: Role,
    pub(crate) party: PartyId,
}

/// The two ends of a unit call.
#[derive(Clone, Copy)]
pub(crate) struct UnitCall {
    pub(crate) ours: Suid,
    pub(crate) theirs: Suid,
    /// The callee is put through without an availability check.
    pub(crate) is_direct: bool,
}
