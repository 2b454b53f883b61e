//! `type = "sip-audio"`

use crate::SipLink;

/// Plain SIP and RTP.
#[derive(Clone, Debug, PartialEq)]
pub struct SipAudioLink {
    /// Addresses and SIP settings.
    pub sip: SipLink,
}
