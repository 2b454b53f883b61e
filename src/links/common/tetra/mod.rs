//! What the TETRA links share: identities, priorities and short data.

pub mod delivery_reports;

use gateway_config::{CallTable, CallTypeId, Ssi};
use lmr_types::call::{Scale, TalkerPriority};
use lmr_types::identity::{Identity, Talker};

use crate::LinkContext;

/// The call priority that TETRA itself calls an emergency.
pub const EMERGENCY_PRIORITY: u8 = 15;

/// From here up a call takes channels, and scanning radios, from other calls.
pub const PRE_EMPTIVE_PRIORITY: u8 = 12;

/// The status that a radio's emergency button sends.
pub const EMERGENCY_STATUS: u16 = 0;

/// A network does not pass on a talker's demand priority, so all its talkers rank alike.
pub const TALKER_PRIORITY: TalkerPriority =
    TalkerPriority { band: None, level: 0, scale: Scale("TETRA") };

/// The call type that a call priority claims. The everyday value and numbers that the table lacks
/// claim nothing.
pub fn signalled_type_of(call_priority: u8, table: &CallTable) -> Option<CallTypeId> {
    let is_exact = |it: &&gateway_config::CallType| it.tetra.call_priority == call_priority;
    let exact = table.iter().find(is_exact).filter(|_| !is_exact(&table.everyday()));
    let emergency = (call_priority == EMERGENCY_PRIORITY).then(|| table.emergency());
    table.highest(exact.into_iter().chain(emergency).map(|it| it.id))
}

/// A talker's TETRA identity: its own, the table's, or its number if it has one that fits.
pub fn ssi_of(talker: &Talker) -> Option<Ssi> {
    talker.user.as_ref().and_then(|user| user.tetra).or_else(|| match &talker.identity {
        Identity::Tetra(ssi) => Some(*ssi),
        Identity::P25(suid) => Ssi::new(suid.unit()),
        Identity::Mcptt(uri) => uri.user().parse().ok(),
    })
}

/// Whether the user table gives this number to somebody who has an MCPTT ID too. A message for it
/// is then theirs, even if it is the link's own number.
pub fn stands_for_another(ssi: Ssi, cx: &LinkContext) -> bool {
    cx.talker(Identity::Tetra(ssi)).user.is_some_and(|user| user.mcptt.is_some())
}
