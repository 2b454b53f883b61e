//! What a payload type stands for.

use std::str::FromStr;

use codecs::Codec;
use codecs::amr_wb::Packing;

use crate::inspect::findings::Text;
use crate::inspect::words;

const VIDEO_CLOCK: u32 = 90_000;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Encoding {
    /// IMBE and floor control, in the ISSI's blocks.
    Issi,
    AmrWb(Packing),
    /// Narrowband, for which there is no decoder.
    Amr(Packing),
    G711(Codec),
    /// Tones or comfort noise, which accompany a stream's codec.
    Aside(&'static str),
    /// One for which there is no decoder.
    Other {
        name: Text,
        clock: Option<u32>,
    },
    Unknown,
}

impl Encoding {
    pub(super) const TONES: Self = Self::Aside("telephone-event");

    /// From the values of SDP's `rtpmap` and `fmtp`.
    pub(crate) fn named(rtpmap: &str, parameters: &str) -> Self {
        let mut parts = rtpmap.split('/').map(str::trim);
        let name = parts.next().unwrap_or_default();
        let is_aligned = parameters.to_ascii_lowercase().replace(' ', "").contains("octet-align=1");
        let packing = if is_aligned { Packing::OctetAligned } else { Packing::BandwidthEfficient };
        match name.to_ascii_uppercase().as_str() {
            "X-TIA-P25-IMBE" | "X-TIA-P25-FULLRATE" | "IMBE" => Self::Issi,
            "AMR-WB" => Self::AmrWb(packing),
            "AMR" => Self::Amr(packing),
            "PCMA" => Self::G711(Codec::Pcma),
            "PCMU" => Self::G711(Codec::Pcmu),
            "TELEPHONE-EVENT" => Self::TONES,
            "CN" => Self::Aside("CN"),
            _ => Self::Other {
                name: words::printable(name),
                clock: parts.next().and_then(|hz| hz.parse().ok()).filter(|&hz| hz > 0),
            },
        }
    }

    /// The static payload types (RFC 3551, section 6).
    pub(super) fn numbered(payload_type: u8) -> Option<Self> {
        let rtpmap = match payload_type {
            0 => "PCMU",
            3 => "GSM/8000",
            4 => "G723/8000",
            5 => "DVI4/8000",
            6 => "DVI4/16000",
            7 => "LPC/8000",
            8 => "PCMA",
            9 => "G722/8000",
            10 | 11 => "L16/44100",
            12 => "QCELP/8000",
            13 => "CN",
            14 => "MPA/90000",
            15 => "G728/8000",
            16 => "DVI4/11025",
            17 => "DVI4/22050",
            18 => "G729/8000",
            25 => "CelB/90000",
            26 => "JPEG/90000",
            28 => "nv/90000",
            31 => "H261/90000",
            32 => "MPV/90000",
            33 => "MP2T/90000",
            34 => "H263/90000",
            _ => return None,
        };
        Some(Self::named(rtpmap, ""))
    }

    pub(super) fn name(&self) -> Text {
        match self {
            Self::Issi => Codec::Imbe.to_string().into(),
            Self::AmrWb(_) => Codec::AmrWb.to_string().into(),
            Self::Amr(_) => "AMR".into(),
            Self::G711(law) => law.to_string().into(),
            Self::Aside(name) => (*name).into(),
            Self::Other { name, .. } => name.clone(),
            Self::Unknown => "unknown".into(),
        }
    }

    pub(super) fn packing(&self) -> Option<Packing> {
        if let Self::AmrWb(packing) | Self::Amr(packing) = self { Some(*packing) } else { None }
    }

    /// Ticks per second, if the timestamps say when a packet was due. The ISSI's do not, and a
    /// tone's all name its beginning.
    pub(super) fn clock(&self) -> Option<u32> {
        match self {
            Self::AmrWb(_) => Some(16_000),
            Self::Amr(_) | Self::G711(_) => Some(8_000),
            Self::Other { clock, .. } => *clock,
            Self::Issi | Self::Aside(_) | Self::Unknown => None,
        }
    }

    pub(super) fn is_speech(&self) -> bool {
        match self {
            Self::Issi | Self::AmrWb(_) | Self::Amr(_) | Self::G711(_) => true,
            Self::Other { clock, .. } => *clock != Some(VIDEO_CLOCK),
            Self::Aside(_) | Self::Unknown => false,
        }
    }
}

/// The user's word on a codec: `[PAYLOAD_TYPE=]NAME[/CLOCK]`.
#[derive(Clone, Debug)]
pub struct CodecChoice {
    /// `None` for every payload type that neither SDP nor its number explains.
    pub(super) payload_type: Option<u8>,
    pub(super) encoding: Encoding,
}

impl FromStr for CodecChoice {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (payload_type, name) = match text.split_once('=') {
            None => (None, text),
            Some((number, name)) => match number.parse() {
                Ok(number @ 0..128) => (Some(number), name),
                _ => return Err(format!("{number:?} is not a payload type from 0 to 127")),
            },
        };
        match Encoding::named(name, "") {
            Encoding::Other { clock: None, .. } => Err("name amr-wb, amr, imbe, pcma or pcmu, or \
                 give another codec with its clock rate, as in opus/48000"
                .to_owned()),
            encoding => Ok(Self { payload_type, encoding }),
        }
    }
}
