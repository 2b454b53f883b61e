//! RTP, SRTP, and the message formats that more than one link or tool reads.

pub mod brew;
pub mod p25;
pub mod reorder;
pub mod rtp;
pub mod sip_profile;
pub mod srtp;
pub mod tetra;
