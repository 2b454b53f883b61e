//! AMR-WB in SDP.

use codecs::amr_wb::{ModeSet, Packing};
use lmr_wire::rtp::PayloadType;

use crate::sdp::{Stream, parameters};

const CODEC: &str = "AMR-WB/16000";

/// What we offer. A peer that can do only one packing picks that one.
const EFFICIENT: AmrFormat = AmrFormat::new(97, Packing::BandwidthEfficient);
const ALIGNED: AmrFormat = AmrFormat::new(98, Packing::OctetAligned);

/// One AMR-WB payload type (RFC 4867, section 8.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AmrFormat {
    pub payload_type: PayloadType,
    pub packing: Packing,
    pub modes: ModeSet,
}

impl AmrFormat {
    const fn new(payload_type: u8, packing: Packing) -> Self {
        Self { payload_type: PayloadType::new(payload_type), packing, modes: ModeSet::ALL }
    }

    pub fn offered(octet_align_first: bool) -> Vec<Self> {
        if octet_align_first { vec![ALIGNED, EFFICIENT] } else { vec![EFFICIENT, ALIGNED] }
    }

    /// The peer's usable formats, in its order. One that it has not named is only a guess, and
    /// comes last.
    pub fn usable(stream: Stream, ours: &[Self]) -> Vec<Self> {
        let usable = stream.payload_types().filter_map(|number| Self::read(stream, number, ours));
        let mut formats: Vec<_> = usable.collect();
        formats.sort_by_key(|format| stream.about("rtpmap", format.payload_type).is_none());
        formats
    }

    /// `None` for another codec, or for options that we would have to echo but cannot honour.
    pub fn read(stream: Stream, payload_type: PayloadType, ours: &[Self]) -> Option<Self> {
        let rtpmap = stream.about("rtpmap", payload_type).map(str::to_ascii_uppercase);
        // AMR-WB is MCPTT's one mandatory codec, and some servers do not bother to name it.
        let is_amr_wb = match rtpmap.as_deref() {
            Some(codec) => matches!(codec.strip_prefix(CODEC), Some("" | "/1")),
            None => payload_type.is_dynamic(),
        };
        let echoed =
            ours.iter().find(|it| it.payload_type == payload_type).filter(|_| rtpmap.is_none());
        let mut format = echoed.copied().unwrap_or(Self { payload_type, ..EFFICIENT });
        for (name, value) in
            parameters(stream.about("fmtp", payload_type).unwrap_or_default(), &[';'])
        {
            match (name.as_str(), value) {
                ("octet-align", "1" | "") => format.packing = Packing::OctetAligned,
                ("mode-set", _) => format.modes = value.replace(' ', "").parse().ok()?,
                ("crc" | "robust-sorting", "1") | ("interleaving", _) => return None,
                _ => {}
            }
        }
        is_amr_wb.then_some(format)
    }

    pub fn attributes(self) -> String {
        let Self { payload_type, packing, modes } = self;
        let aligned = if packing == Packing::OctetAligned { "octet-align=1;" } else { "" };
        let modes =
            if modes == ModeSet::ALL { String::new() } else { format!("mode-set={modes};") };
        format!(
            "a=rtpmap:{payload_type} {CODEC}/1\r\n\
             a=fmtp:{payload_type} {aligned}{modes}mode-change-capability=2;max-red=0\r\n"
        )
    }
}
