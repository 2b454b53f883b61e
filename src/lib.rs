//! An interworking gateway between 3GPP MCPTT and land mobile radio.
//!
//! This crate is a program: its interface is the command line and the configuration file, and
//! [`main`] is all that it exports. `docs/architecture.md` is the guide to its modules.

mod call;
mod cli;
mod clock;
#[cfg(any(test, fuzzing))]
pub mod fuzz;
mod gateway;
mod identity;
mod journal;
mod link;
mod manage;
mod markup;
mod media;
mod net;
mod pipe;
mod railway;
mod rtp;
mod runtime;
mod sim;
mod sip;
mod srtp;
mod table;
#[cfg(test)]
mod tests;
mod trace;

pub use cli::main;
