//! The `tetra-pei` link.

mod bench;
mod emergency;
mod incoming;
mod individual;
mod messages;
mod mutation;
mod outgoing;
mod recorded;
mod refusals;
mod simulated;
mod supervision;
