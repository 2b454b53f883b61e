//! The whole gateway in virtual time, against peers whose every byte the test writes.

mod brew;
mod issi;
mod mcptt;
mod pairs;
mod pei;
mod rig;
mod sip_audio;
mod sites;
mod text;
mod v24;
