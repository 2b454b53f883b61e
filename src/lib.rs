//! An interworking gateway between 3GPP MCPTT and land mobile radio.
//!
//! This crate is a program: its interface is the command line and the configuration file, and
//! [`main`] is all that it exports. `docs/architecture.md` is the guide to its modules.

#![warn(missing_docs)]

mod cli;
#[cfg(any(test, fuzzing))]
pub mod fuzz;

pub use cli::main;
