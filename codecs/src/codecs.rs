//! Where encoders and decoders come from.

use crate::acelp::{self, Codebooks};
use crate::decoder::Concealer;
use crate::encoder::Framer;
use crate::{Codec, Decoder, Encoder, Format, amr_wb, g711, imbe};

/// The available codecs. The default has all but ACELP, which needs codebooks. Cheap to clone.
#[derive(Clone, Debug, Default)]
pub struct Codecs {
    acelp: Option<Codebooks>,
}

impl Codecs {
    /// Every codec.
    pub fn with_acelp(codebooks: Codebooks) -> Self {
        Self { acelp: Some(codebooks) }
    }

    /// Whether there are encoders and decoders for `codec`.
    pub fn has(&self, codec: Codec) -> bool {
        codec != Codec::Acelp || self.acelp.is_some()
    }

    /// A fresh decoder, if the codec is available.
    pub fn decoder(&self, codec: Codec) -> Option<Box<dyn Decoder>> {
        Some(match codec {
            Codec::Acelp => Concealer::boxed(codec, acelp::Decoder::new(self.acelp.clone()?)),
            Codec::AmrWb => Concealer::boxed(codec, amr_wb::Decoder::new()),
            Codec::Imbe => Concealer::boxed(codec, imbe::Decoder::new()),
            Codec::Pcma => Concealer::boxed(codec, g711::Decoder::new(g711::Law::A)),
            Codec::Pcmu => Concealer::boxed(codec, g711::Decoder::new(g711::Law::Mu)),
        })
    }

    /// A fresh encoder, if the codec is available.
    pub fn encoder(&self, format: Format) -> Option<Box<dyn Encoder>> {
        let codec = format.codec();
        Some(match format {
            Format::Acelp => Framer::boxed(codec, acelp::Encoder::new(self.acelp.clone()?)),
            Format::AmrWb { mode, dtx } => Framer::boxed(codec, amr_wb::Encoder::new(mode, dtx)),
            Format::Imbe => Framer::boxed(codec, imbe::Encoder::new()),
            Format::Pcma => Framer::boxed(codec, g711::Law::A),
            Format::Pcmu => Framer::boxed(codec, g711::Law::Mu),
        })
    }
}
