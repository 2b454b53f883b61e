//! The state that a link saves for the next process. Groups are stored by name, because their ids
//! may differ under another configuration.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use gateway_config::SipUri;
use lmr_sip::{Agent, Orphans};
use lmr_types::identity::ClientId;
use serde::{Deserialize, Serialize, Serializer};

use super::LinkContext;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct LinkCheckpoint {
    pub dialogs: Orphans,
    /// Shared with the affiliation server, so that a copy costs the gateway's thread very little.
    pub affiliations: BTreeMap<String, UserList>,
    /// The same with each user's clients, which older files lack.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub clients: BTreeMap<String, Arc<Affiliates>>,
    /// Those affiliated for MCData.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub data_clients: BTreeMap<String, Arc<Affiliates>>,
    /// The groups that are in an emergency, with or without a call.
    pub emergency_states: BTreeSet<String>,
    /// Who is in each emergency call. A caller need be neither a member nor affiliated.
    pub participants: BTreeMap<String, BTreeSet<SipUri>>,
    /// A radio is in a call of our making, and will stay in it until it is told otherwise.
    pub is_on_air: bool,
}

/// The users who are affiliated to a group, each with their clients, the oldest first.
pub type Affiliates = BTreeMap<SipUri, Vec<ClientId>>;

/// Affiliates that are stored without their clients, as every release can read them.
#[derive(Clone, Debug, Deserialize)]
#[serde(from = "Vec<SipUri>")]
pub struct UserList(pub Arc<Affiliates>);

impl From<Vec<SipUri>> for UserList {
    fn from(users: Vec<SipUri>) -> Self {
        let with_client = |user: &SipUri| (user.clone(), vec![ClientId::unnamed(user)]);
        Self(Arc::new(users.iter().map(with_client).collect()))
    }
}

impl Serialize for UserList {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.keys())
    }
}

impl PartialEq for UserList {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || self.0.keys().eq(other.0.keys())
    }
}

/// The conditions under which a [`LinkCheckpoint`] is restored.
#[derive(Clone, Copy)]
pub struct Restart {
    /// How long ago it was last known to be true.
    pub age: Duration,
    /// Its emergency calls are about to be set up again.
    pub resumes_calls: bool,
}

impl LinkContext<'_> {
    /// Queues the packets of an agent that the engine has used directly.
    pub fn send_from(&mut self, agent: &mut Agent) {
        self.resources.packets.extend(std::iter::from_fn(|| agent.poll_packet()));
    }
}
