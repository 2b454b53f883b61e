//! The codecs and their fixed properties.

use std::fmt;
use std::time::Duration;

use super::Mode;
use crate::SampleRate;

/// A speech codec. One decoder takes every frame of its codec, whatever the bit rate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Codec {
    /// The ACELP of TETRA (ETSI EN 300 395-2), without channel coding.
    Acelp,
    /// AMR wideband (3GPP TS 26.190), the mandatory codec of MCPTT.
    AmrWb,
    /// Full-rate IMBE (TIA-102.BABA), the vocoder of P25 Phase 1, without error correction.
    Imbe,
    /// G.711 A-law.
    Pcma,
    /// G.711 µ-law.
    Pcmu,
}

impl Codec {
    /// The rate of the audio that its decoder gives.
    pub const fn sample_rate(self) -> SampleRate {
        match self {
            Self::AmrWb => SampleRate::Wide,
            Self::Acelp | Self::Imbe | Self::Pcma | Self::Pcmu => SampleRate::Narrow,
        }
    }

    /// How much speech one frame holds. G.711 has no frames of its own and gets RTP's usual 20 ms.
    pub const fn frame_duration(self) -> Duration {
        match self {
            Self::Acelp => Duration::from_millis(30),
            Self::AmrWb | Self::Imbe | Self::Pcma | Self::Pcmu => Duration::from_millis(20),
        }
    }

    /// How many samples one frame holds, at the codec's own rate.
    pub const fn frame_samples(self) -> usize {
        self.sample_rate().samples_in(self.frame_duration())
    }
}

impl fmt::Display for Codec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Acelp => "ACELP",
            Self::AmrWb => "AMR-WB",
            Self::Imbe => "IMBE",
            Self::Pcma => "PCMA",
            Self::Pcmu => "PCMU",
        })
    }
}

/// What an encoder makes. Listeners with equal formats can share one encoder.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Format {
    /// TETRA ACELP.
    Acelp,
    /// AMR wideband.
    AmrWb {
        /// The bit rate of speech frames.
        mode: Mode,
        /// Whether pauses become SID and NO_DATA frames.
        dtx: bool,
    },
    /// Full-rate IMBE.
    Imbe,
    /// G.711 A-law.
    Pcma,
    /// G.711 µ-law.
    Pcmu,
}

impl Format {
    /// The codec of the frames.
    pub const fn codec(self) -> Codec {
        match self {
            Self::Acelp => Codec::Acelp,
            Self::AmrWb { .. } => Codec::AmrWb,
            Self::Imbe => Codec::Imbe,
            Self::Pcma => Codec::Pcma,
            Self::Pcmu => Codec::Pcmu,
        }
    }
}
