//! The configuration of lmr-gateway and its validation.
//!
//! A [`Config`] exists only once a file has passed every check: its names are resolved to ids and
//! its defaults are filled in, so the gateway never meets a dangling reference.

mod call_table;
mod identity;
mod model;

pub use call_table::{
    CallTable, CallType, CallTypeId, Indicator, McpttSigns, P25Priority, P25Signs, Priority,
    ResourcePriority, WhenBlocked, WhenStopped,
};
pub use identity::{Address, IpRange, Rfss, Sgid, SipUri, Suid};
pub use model::{
    AmrWb, Config, Credentials, Gateway, Group, GroupId, IssiLink, Leg, Link, LinkId, LinkKind,
    McpttLink, SessionType, SipLink, SipTransport, User, ZoneId,
};
