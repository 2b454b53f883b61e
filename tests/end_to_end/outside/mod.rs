//! The gateway against programs and equipment that others made.
//!
//! Every test here is ignored by default, and fails if what it needs is missing.

mod baresip;
mod brew;
mod browser;
mod codebooks;
mod console;
mod daemon;
mod dissection;
mod equipment;
mod inspect;
mod kamailio;
mod keepalived;
mod monitoring;
mod replay;
mod sipp;
mod split;
mod switch;
mod tshark;
mod webdriver;
