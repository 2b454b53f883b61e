//! A SIP user agent (RFC 3261) that does no I/O, shared by the links that speak SIP.
//!
//! Messages, the time and a link's commands go into an [`Agent`]; packets, [`Event`]s and the
//! next deadline come out, and are to be drained after every input. The layers are the RFC's:
//!
//! | Module | Job | Clause |
//! |---|---|---|
//! | `message`, `framer`, `sdp` | syntax | 7, 25; RFC 8866 |
//! | `transport` | where packets go | 18 |
//! | `transaction` | retransmission and matching | 17; RFC 6026 |
//! | `request`, `response`, `endpoint` | composing and sending | 8.1.1, 8.2.6 |
//! | `digest` | answering challenges | 22; RFC 7616 |
//! | `redirect` | following a 3xx | 8.1.3.4 |
//! | `binding` | reading a registrar's answer | 10.2.4 |
//! | `dialog` | tags, sequence numbers and routes | 12 |
//! | `session` | INVITE, PRACK, BYE, preconditions and session timers | 13 to 15; RFC 3262, 3312, 4028 |
//! | `subscription` | SUBSCRIBE and NOTIFY | RFC 6665 |
//! | `agent` | the interface, and who gets each message | 8 |
//!
//! A clause cited without an RFC number is RFC 3261's.

mod agent;
mod binding;
mod content;
mod dialog;
pub mod digest;
mod endpoint;
mod event;
mod fingerprint;
mod framer;
mod message;
mod redirect;
mod request;
mod response;
pub mod sdp;
mod session;
mod subscription;
#[cfg(test)]
mod tests;
mod transaction;
mod transport;

pub use agent::{Agent, Orphans};
pub use content::Content;
pub use dialog::Addressing;
pub use endpoint::Profile;
pub use event::{Ending, Event, Failure, Phase, RequestId, SessionId, SubscriptionId};
pub use framer::Framer;
pub use message::rewrite::rewrite;
pub use message::{Message, Method, Part, Status};
