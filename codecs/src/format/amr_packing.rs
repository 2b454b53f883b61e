//! The two packings of an AMR-WB RTP payload (RFC 4867 section 4).

use std::fmt;

/// Exported, and explained, as `Payload::MAX_FRAMES`.
pub(crate) const MAX_FRAMES_PER_PAYLOAD: usize = 50;

/// How a payload is laid out. The fields are the same; only the padding between them differs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Packing {
    /// Fields back to back: the default, when SDP has no `octet-align=1`.
    BandwidthEfficient,
    /// Each field padded to whole octets.
    OctetAligned,
}

impl fmt::Display for Packing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::BandwidthEfficient => "bandwidth-efficient",
            Self::OctetAligned => "octet-aligned",
        })
    }
}
