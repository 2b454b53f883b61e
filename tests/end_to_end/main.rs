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
mod explain;
mod inspect;
mod log;
mod manual;
mod network;
mod nuisance;
mod operate;
mod outside;
mod parties;
mod pei;
mod replay;
mod restart;
mod run;
mod setting_up;
mod simulated;
mod support;
mod tcp;
mod tls;
mod usage;
