//! `[redundancy]`

use std::fmt;
use std::net::IpAddr;

use crate::Url;

/// This gateway is one of a pair, of which the one that has `address` serves.
#[derive(Clone, PartialEq, Eq)]
pub struct Redundancy {
    /// Something else, such as keepalived, moves it between the two machines.
    pub address: IpAddr,
    /// The other gateway's API.
    pub partner: Url,
    /// A token of the role `standby` there. `Debug` leaves it out.
    pub secret: String,
}

impl fmt::Debug for Redundancy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Redundancy")
            .field("address", &self.address)
            .field("partner", &self.partner)
            .finish_non_exhaustive()
    }
}
