//! What the codecs promise, shown on synthetic signals. Needs nothing outside the crate.

#![cfg(test)]

mod acelp;
mod amr_wb;
mod codebooks;
mod concealment;
mod files;
mod framing;
mod imbe;
mod level;
mod random_input;
mod signal;
