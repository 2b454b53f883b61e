//! Who is talking, and what each system calls them.

use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

use gateway_config::{CallTypeId, SipUri, Ssi, Suid, User};

/// A person or radio as their own system names them.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Identity {
    /// An MCPTT ID, or any other SIP user.
    Mcptt(SipUri),
    P25(Suid),
    Tetra(Ssi),
}

impl fmt::Display for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Mcptt(uri) => uri.fmt(f),
            Self::P25(suid) => suid.fmt(f),
            Self::Tetra(ssi) => ssi.fmt(f),
        }
    }
}

/// An identity with its row of the identity table, if it has one. The core only passes it along.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Talker {
    pub(crate) identity: Identity,
    pub(crate) user: Option<Arc<User>>,
}

impl Talker {
    /// The lowest type of a call that this talker places.
    pub(crate) fn call_type(&self) -> Option<CallTypeId> {
        self.user.as_ref()?.call_type
    }
}

impl fmt::Display for Talker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.user.as_ref().and_then(|user| user.name.as_ref()) {
            Some(name) => write!(f, "{name} ({})", self.identity),
            None => self.identity.fmt(f),
        }
    }
}

/// The identity table, searchable by any of a user's identities.
pub(crate) struct Directory(HashMap<Identity, Arc<User>>);

impl Directory {
    pub(crate) fn new(users: &[User]) -> Self {
        let rows = users.iter().flat_map(|user| {
            let identities = [
                user.mcptt.clone().map(Identity::Mcptt),
                user.p25.map(Identity::P25),
                user.tetra.map(Identity::Tetra),
            ];
            let user = Arc::new(user.clone());
            identities.into_iter().flatten().map(move |identity| (identity, user.clone()))
        });
        Self(rows.collect())
    }

    pub(crate) fn talker(&self, identity: Identity) -> Talker {
        Talker { user: self.0.get(&identity).cloned(), identity }
    }
}
