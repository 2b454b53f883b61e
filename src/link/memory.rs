//! What a link needs to be told by the process before it. Groups go by name, because their ids
//! mean nothing under another configuration.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use gateway_config::SipUri;
use serde::{Deserialize, Serialize};

use super::Io;
use crate::sip::{Agent, Orphans};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct LinkMemory {
    pub(crate) dialogs: Orphans,
    /// Shared with the roster, so that a copy costs the gateway's thread next to nothing.
    pub(super) affiliations: BTreeMap<String, Arc<BTreeSet<SipUri>>>,
    /// The groups that are in an emergency, with or without a call.
    pub(crate) emergency_states: BTreeSet<String>,
    /// Who is in each emergency call. A caller need be neither a member nor affiliated.
    pub(super) participants: BTreeMap<String, BTreeSet<SipUri>>,
    /// A radio is in a call of our making, and will stay in it until it is told otherwise.
    pub(super) is_on_air: bool,
}

/// The circumstances in which a [`LinkMemory`] is taken up.
#[derive(Clone, Copy)]
pub(crate) struct Recall {
    /// How long ago it was last known to be true.
    pub(crate) age: Duration,
    /// Its emergency calls are about to be set up again.
    pub(crate) resumes_calls: bool,
}

impl Io<'_> {
    /// Queues what an agent was made to send from outside its link.
    pub(crate) fn send_from(&mut self, agent: &mut Agent) {
        self.commons.packets.extend(std::iter::from_fn(|| agent.poll_packet()));
    }
}
