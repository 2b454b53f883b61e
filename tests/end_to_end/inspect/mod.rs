//! `lmr-gateway inspect`, on captures that the tests build.

mod reading;
mod streams;
pub mod support;
mod talk;
