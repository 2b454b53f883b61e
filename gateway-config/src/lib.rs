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
//! assert_eq!(config.links[0].kind.sip().map(|sip| sip.peer.port), Some(5060));
//! # Ok::<(), gateway_config::Problems>(())
//! ```

#![warn(missing_docs)]

mod call_table;

mod identity;
mod json_schema;
mod load;
mod model;
mod priority_header;
mod problem;
mod reader;
mod reload;
mod schema;
mod section;
mod split;

pub use call_table::{
    CallTable, CallType, CallTypeId, Indicator, McpttSigns, P25Priority, P25Signs, Priority,
    ResourcePriority, SipAudioSigns, TetraSigns, WhenBlocked, WhenStopped,
};

pub use identity::{
    Address, Alias, AliasPattern, HostName, Identity, IpRange, ParseError, Rfss, Selector, Sgid,
    SipUri, Ssi, Suid,
};
pub use json_schema::json_schema;
pub use load::Report;
pub use model::*;
pub use problem::{Problem, Problems, Severity};
pub use reader::{Secrets, read_text};
pub use reload::Changes;
pub use split::check_split;
