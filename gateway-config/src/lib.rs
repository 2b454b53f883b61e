//! The configuration of lmr-gateway and its validation.
//!
//! A [`Config`] exists only once a file has passed every check: its names are resolved to ids and
//! its defaults are filled in, so the gateway never meets a dangling reference.
//!
//! ```
//! use gateway_config::Config;
//!
//! let text = r#"
//!     [[link]]
//!     name = "frmcs"
//!     type = "mcptt"
//!     listen = "192.0.2.10"
//!     peer = "192.0.2.20"
//!     domain = "iwf.rail.example"
//! "#;
//! let config = Config::parse(text, "site.toml".as_ref())?;
//! assert_eq!(config.links[0].kind.sip().peer.port(), 5060);
//! # Ok::<(), gateway_config::Problems>(())
//! ```

mod call_table;
mod file;
mod identity;
mod load;
mod model;
mod problem;
mod reader;
mod section;
mod signs;

pub use call_table::{
    CallTable, CallType, CallTypeId, Indicator, McpttSigns, P25Priority, P25Signs, Priority,
    ResourcePriority, WhenBlocked, WhenStopped,
};
pub use identity::{Address, IpRange, ParseError, Rfss, Sgid, SipUri, Suid};
pub use load::Report;
pub use model::{
    AmrWb, Config, Credentials, Gateway, Group, GroupId, IssiLink, Leg, Link, LinkId, LinkKind,
    McpttLink, SessionType, SipLink, SipTransport, User, ZoneId,
};
pub use problem::{Problem, Problems, Severity};
