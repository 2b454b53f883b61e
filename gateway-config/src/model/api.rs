//! `[api]`

use std::fmt;
use std::net::SocketAddr;

use crate::{TlsIdentity, Url};

/// The control interface on TCP. The one on the Unix socket needs no settings.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Api {
    /// `None` opens no TCP port.
    pub listen: Option<SocketAddr>,
    /// `None` only on a loopback address.
    pub tls: Option<TlsIdentity>,
    /// At least one, if there is a port.
    pub tokens: Vec<Token>,
    /// Webhooks work without `listen`.
    pub webhooks: Vec<Webhook>,
}

/// An outside system that is told of events.
#[derive(Clone, PartialEq, Eq)]
pub struct Webhook {
    /// Names it in alarms.
    pub name: String,
    /// Where they are posted.
    pub url: Url,
    /// Signs them. `Debug` leaves it out.
    pub secret: String,
    /// Their names, as in the log.
    pub events: Vec<String>,
}

impl fmt::Debug for Webhook {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Webhook").field("name", &self.name).finish_non_exhaustive()
    }
}

/// A bearer token for the API.
#[derive(Clone, PartialEq, Eq)]
pub struct Token {
    /// Identifies its holder in the records.
    pub name: String,
    /// What it allows.
    pub role: Role,
    /// `Debug` leaves it out.
    pub secret: String,
}

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Token")
            .field("name", &self.name)
            .field("role", &self.role)
            .finish_non_exhaustive()
    }
}

/// What a token allows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// `viewer`
    Viewer,
    /// `controller`
    Controller,
    /// `administrator`
    Administrator,
    /// `signalling`: an outside system that raises and clears alerts of its own.
    Signalling,
    /// `standby`: the other gateway of a pair, which copies this one's state.
    Standby,
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Signalling => "signalling",
            Self::Standby => "standby",
            Self::Viewer => "viewer",
            Self::Controller => "controller",
            Self::Administrator => "administrator",
        })
    }
}
