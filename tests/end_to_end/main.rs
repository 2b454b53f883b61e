//! The built program, seen from outside: its commands, and its sockets on loopback.
//!
//! The peers in `support` share no protocol code with the gateway. The tests in `outside` need
//! other programs or captures, so they are ignored by default; `tests/interop.sh` runs them.

#![cfg(test)]

mod calls;
mod check;
mod codebooks;
mod codec;
mod demo;
mod inspect;
mod log;
mod nuisance;
mod outside;
mod pei;
mod replay;
mod run;
mod simulated;
mod support;
mod tcp;
mod usage;
