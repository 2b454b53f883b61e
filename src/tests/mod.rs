//! The whole gateway in virtual time, against peers whose every byte the test writes.

mod issi;
mod mcptt;
mod rig;
mod sites;
