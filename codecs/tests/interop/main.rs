//! The codecs against real speech, real packets and other implementations.
//!
//! Every test needs something from outside, so each is ignored by default and fails if that is
//! missing. `docs/codecs.md` lists what to provide.

#![cfg(test)]

mod acelp;
mod captures;
mod outside;
mod quality;
mod sox;
