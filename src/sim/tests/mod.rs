//! The whole gateway in virtual time, against peers whose every byte the test writes.

mod brew;
mod chaos;
mod corpus_recorder;
mod issi;
mod mcptt;
mod media_port;
mod network;
mod operating;
mod orders;
mod overload;
mod pairs;
mod pei;
mod railway;
mod rig;
mod sip_audio;
mod sites;
mod text;
mod v24;
