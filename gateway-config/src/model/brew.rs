//! `type = "tetra-brew"`

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use crate::{Credentials, Dscp, IpRange, Ssi};

/// A TETRA network over the Brew protocol.
#[derive(Clone, Debug, PartialEq)]
pub struct BrewLink {
    /// Which end of the connection we are.
    pub role: BrewRole,
    /// Our credentials at a core, or those that base stations must present.
    pub credentials: Option<Credentials>,
    /// Our own identity. It also stands for a talker who has none.
    pub issi: Ssi,
    /// A call that a TETRA talker began ends after this long without a talker.
    pub hang_time: Duration,
    /// How many groups one peer can have on the air; `None` leaves that to the role.
    pub slots: Option<usize>,
    /// How many of those only a pre-emptive call may take; `None` leaves that to `channels`.
    pub spare_slots: Option<usize>,
    /// How long a peer keeps a group's slot after a transmission.
    pub slot_hang_time: Duration,
    /// The DSCP of its connections, which carry signalling and voice alike.
    pub dscp: Dscp,
}

/// Set by `url` or by `listen`.
#[derive(Clone, Debug, PartialEq)]
pub enum BrewRole {
    /// We connect to a core.
    Client(Url),
    /// Base stations connect to us.
    Server(BrewServer),
}

/// The parts of `url`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Url {
    /// A name or an IP address, without brackets.
    pub host: String,
    /// The TCP port.
    pub port: u16,
    /// Begins with a slash.
    pub path: String,
    /// `None` is plain TCP.
    pub tls: Option<TlsTrust>,
}

/// The listening address of a Brew server, and who may connect.
#[derive(Clone, Debug, PartialEq)]
pub struct BrewServer {
    /// It may be a wildcard.
    pub listen: SocketAddr,
    /// Empty allows any address; there are credentials then.
    pub allow: Vec<IpRange>,
    /// `None` is plain TCP.
    pub tls: Option<TlsIdentity>,
}

/// Whose certificates a TLS client accepts.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum TlsTrust {
    /// The authorities that the operating system trusts.
    System,
    /// Only those in this PEM file.
    File(PathBuf),
}

/// The PEM files with which one end of a TLS connection proves who it is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TlsIdentity {
    /// Its own certificate, then any intermediate ones.
    pub certificate: PathBuf,
    /// Its private key.
    pub key: PathBuf,
}
