//! The core alone, behind links that speak no protocol.

mod bench;
mod floor;
mod invariants;
mod mixing;
mod priority;
mod speech;
mod talkers;
