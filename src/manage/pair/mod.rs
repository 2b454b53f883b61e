//! Two gateways, of which one serves. There is no election here: keepalived gives one machine the
//! shared address, and a gateway is active for exactly as long as its machine has it.
//!
//! | Module | Job |
//! |---|---|
//! | `address` | whether this machine has it |
//! | `partner` | the other gateway's API |
//! | `standby` | copying the active one's memory, until the address comes |
//! | `active` | noticing that there is no standby, or a second active gateway |

mod active;
mod address;
mod partner;
mod standby;

pub(super) use self::active::watch_partner;
pub use self::address::{RETREAT, loss_of};
pub use self::standby::stand_by;
