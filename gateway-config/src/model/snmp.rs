//! The SNMP agent.

use std::fmt;
use std::net::{IpAddr, SocketAddr};

use crate::IpRange;

/// The `[snmp]` table.
#[derive(Clone, PartialEq, Eq)]
pub struct Snmp {
    /// Where requests are taken.
    pub listen: SocketAddr,
    /// Of requests and traps. `Debug` leaves it out.
    pub community: String,
    /// Who may ask. If it is empty, the loopback addresses may.
    pub allow: Vec<IpRange>,
    /// Where traps go.
    pub traps: Vec<SocketAddr>,
}

impl Snmp {
    /// Whether a request from `ip` is looked at.
    pub fn allows(&self, ip: IpAddr) -> bool {
        match &self.allow[..] {
            [] => ip.to_canonical().is_loopback(),
            ranges => ranges.iter().any(|range| range.contains(ip)),
        }
    }
}

impl fmt::Debug for Snmp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Snmp")
            .field("listen", &self.listen)
            .field("allow", &self.allow)
            .field("traps", &self.traps)
            .finish_non_exhaustive()
    }
}
