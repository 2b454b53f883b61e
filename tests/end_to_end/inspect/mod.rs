//! `lmr-gateway inspect`, on captures that the tests build.

pub mod reading;
mod streams;
pub mod support;
mod talk;
pub mod tunnels;
