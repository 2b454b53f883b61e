//! Who is talking, and what each system calls them.

use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

pub use gateway_config::Identity;
use gateway_config::{Alias, CONTROLLER, CallTypeId, Selector, SipUri, User};

/// One of an MCPTT or MCData user's devices.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct ClientId(String);

impl ClientId {
    /// It is meant to be a UUID, but some servers write a URI.
    const LONGEST: usize = 255;

    pub fn new(text: &str) -> Option<Self> {
        (1..=Self::LONGEST).contains(&text.len()).then(|| Self(text.to_owned()))
    }

    /// A substitute ID, for a user whose affiliation gave none.
    pub fn unnamed(user: &SipUri) -> Self {
        Self(user.to_string())
    }
}

impl fmt::Display for ClientId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

/// An identity with what is known of it. The core only passes it along.
#[derive(Clone, Debug, PartialEq)]
pub struct Talker {
    pub identity: Identity,
    /// Its row of the identity table.
    pub user: Option<Arc<User>>,
    /// Functional aliases. The first is the one that is displayed.
    pub aliases: Arc<[Alias]>,
}

impl Talker {
    /// The lowest type of a call that this talker places.
    pub fn call_type(&self) -> Option<CallTypeId> {
        self.user.as_ref()?.call_type
    }

    pub fn is_controller(&self) -> bool {
        self.user.as_ref().is_some_and(|user| user.role == CONTROLLER)
    }

    /// The identity in use, followed by those in the user table.
    pub fn identities(&self) -> impl Iterator<Item = Identity> {
        let others = self.user.iter().flat_map(|user| user.identities());
        [self.identity.clone()].into_iter().chain(others)
    }

    pub fn is_among(&self, selectors: &[Selector]) -> bool {
        selectors.iter().any(|selector| match selector {
            Selector::Identity(identity) => self.identities().any(|it| it == *identity),
            Selector::Alias(pattern) => self.aliases.iter().any(|alias| pattern.matches(alias)),
        })
    }

    /// The same talker, displayed under the alias that their system sent with this call or talk
    /// spurt.
    pub fn shown_as(self, alias: Option<&Alias>) -> Self {
        let Some(alias) = alias else { return self };
        let others = self.aliases.iter().filter(|it| *it != alias);
        Self { aliases: [alias].into_iter().chain(others).cloned().collect(), ..self }
    }

    /// For a radio's display.
    pub fn short_name(&self) -> String {
        let name = self.aliases.first().map(|it| it.uri().user()).or_else(|| self.name());
        name.map_or_else(|| self.identity.to_string(), str::to_owned)
    }

    fn name(&self) -> Option<&str> {
        self.user.as_ref()?.name.as_deref()
    }
}

impl From<Identity> for Talker {
    fn from(identity: Identity) -> Self {
        Self { identity, user: None, aliases: Arc::default() }
    }
}

impl fmt::Display for Talker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.aliases.first(), self.name()) {
            (Some(alias), _) => write!(f, "{alias} ({})", self.identity),
            (None, Some(name)) => write!(f, "{name} ({})", self.identity),
            (None, None) => self.identity.fmt(f),
        }
    }
}

/// The identity table, searchable by a user's name or any of their identities.
#[derive(Default)]
pub struct UserTable {
    by_identity: HashMap<Identity, Arc<User>>,
    by_name: HashMap<String, Identity>,
}

impl UserTable {
    pub fn new(users: &[User]) -> Self {
        let mut directory = Self::default();
        for user in users.iter().cloned().map(Arc::new) {
            directory.by_name.extend(user.name.clone().zip(user.identities().next()));
            directory.by_identity.extend(user.identities().map(|it| (it, user.clone())));
        }
        directory
    }

    pub fn user(&self, identity: &Identity) -> Option<&Arc<User>> {
        self.by_identity.get(identity)
    }

    pub fn named(&self, name: &str) -> Option<Identity> {
        self.by_name.get(name).cloned()
    }

    pub fn talker(&self, identity: Identity) -> Talker {
        Talker { user: self.user(&identity).cloned(), ..identity.into() }
    }
}
