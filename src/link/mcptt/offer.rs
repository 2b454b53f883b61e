//! Offer and answer for an MCPTT session: one AMR-WB stream and one floor-control stream.

use std::net::SocketAddr;

use codecs::amr_wb::{ModeSet, Packing};
use gateway_config::SipLink;

use crate::link::sdp::{Description, SdpError, Stream};
use crate::media::PayloadType;

const CODEC: &str = "AMR-WB/16000";

/// What we offer. A peer that can do only one packing picks that one.
const EFFICIENT: AmrFormat = AmrFormat::new(97, Packing::BandwidthEfficient);
const ALIGNED: AmrFormat = AmrFormat::new(98, Packing::OctetAligned);

/// One AMR-WB payload type (RFC 4867, section 8.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct AmrFormat {
    pub(super) payload_type: PayloadType,
    pub(super) packing: Packing,
    pub(super) modes: ModeSet,
}

impl AmrFormat {
    const fn new(payload_type: u8, packing: Packing) -> Self {
        Self { payload_type: PayloadType::new(payload_type), packing, modes: ModeSet::ALL }
    }

    pub(super) fn offered(octet_align_first: bool) -> Vec<Self> {
        if octet_align_first { vec![ALIGNED, EFFICIENT] } else { vec![EFFICIENT, ALIGNED] }
    }

    /// The peer's first usable format. One that it has not named is only a guess, and comes last.
    fn choose(stream: Stream, ours: &[Self]) -> Option<Self> {
        let usable = stream.payload_types().filter_map(|number| Self::read(stream, number, ours));
        usable.min_by_key(|format| stream.about("rtpmap", format.payload_type).is_none())
    }

    /// `None` for another codec, or for options that we would have to echo but cannot honour.
    fn read(stream: Stream, payload_type: PayloadType, ours: &[Self]) -> Option<Self> {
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

    fn attributes(self) -> String {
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

fn parameters<'a>(
    text: &'a str,
    separators: &'a [char],
) -> impl Iterator<Item = (String, &'a str)> {
    text.split(separators).map(|parameter| {
        let (name, value) = parameter.split_once('=').unwrap_or((parameter, ""));
        (name.trim().to_ascii_lowercase(), value.trim())
    })
}

/// The parameters of a floor-control stream (TS 24.380, clause 14).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct FloorOptions {
    pub(super) queueing: bool,
    /// The highest floor priority that the participant may use.
    pub(super) priority: Option<u8>,
    pub(super) implicit_request: bool,
    /// In an offer: a grant in the answer is understood. In an answer: it is granted.
    pub(super) granted: bool,
}

impl FloorOptions {
    fn read(stream: Stream) -> Self {
        let mut options = Self::default();
        for (name, value) in
            parameters(stream.about("fmtp", "MCPTT").unwrap_or_default(), &[';', ':', ' '])
        {
            match name.as_str() {
                "mc_queueing" | "mc_queing" => options.queueing = true,
                "mc_priority" => options.priority = value.parse().ok().filter(|&level| level > 0),
                "mc_implicit_request" => options.implicit_request = true,
                "mc_granted" => options.granted = true,
                _ => {}
            }
        }
        options
    }

    fn section(self, port: u16) -> String {
        let parameters = [
            self.queueing.then(|| "mc_queueing".to_owned()),
            self.priority.map(|level| format!("mc_priority={level}")),
            self.granted.then(|| "mc_granted".to_owned()),
            self.implicit_request.then(|| "mc_implicit_request".to_owned()),
        ];
        let parameters = parameters.into_iter().flatten().collect::<Vec<_>>().join(";");
        let fmtp = if parameters.is_empty() {
            String::new()
        } else {
            format!("a=fmtp:MCPTT {parameters}\r\n")
        };
        format!("m=application {port} udp MCPTT\r\n{fmtp}")
    }
}

/// Where a peer's floor control is, and what it said of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct FloorTerms {
    pub(super) address: SocketAddr,
    pub(super) options: FloorOptions,
}

/// What one `m=` section of a session is used for. An answer must mirror their order.
#[derive(Clone, Debug, PartialEq, Eq)]
enum Slot {
    Speech,
    Floor,
    Declined(String),
}

/// What a peer's offer or answer says.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Terms {
    /// `None` while the peer does not want to receive.
    pub(super) speech: Option<SocketAddr>,
    /// The direction attribute that answers the peer's.
    direction: &'static str,
    pub(super) format: AmrFormat,
    pub(super) most_frames: u8,
    pub(super) floor: Option<FloorTerms>,
    slots: Vec<Slot>,
}

impl Terms {
    /// `ours` are the formats that we last described, which an answer may cite by number alone.
    pub(super) fn read(
        description: &Description,
        ours: &[AmrFormat],
        link: &SipLink,
    ) -> Result<Self, SdpError> {
        let (mut speech, mut floor, mut slots) = (None, None, Vec::new());
        for stream in description.streams() {
            let is_speech =
                speech.is_none() && stream.is_enabled() && stream.is("audio", "RTP/AVP");
            let is_floor = stream.is("application", "udp")
                && stream.formats().any(|it| it.eq_ignore_ascii_case("MCPTT"));
            if let Some(format) = AmrFormat::choose(stream, ours).filter(|_| is_speech) {
                speech = Some((stream, format));
                slots.push(Slot::Speech);
            } else if is_floor
                && floor.is_none()
                && let Some(address) = stream.destination(link)?
            {
                floor = Some(FloorTerms { address, options: FloorOptions::read(stream) });
                slots.push(Slot::Floor);
            } else {
                slots.push(Slot::Declined(stream.declined()));
            }
        }
        let (stream, format) = speech
            .ok_or(SdpError::NoCodec("AMR-WB without CRC, robust sorting or interleaving"))?;
        let opposites = [
            ("sendonly", "a=recvonly\r\n"),
            ("recvonly", "a=sendonly\r\n"),
            ("inactive", "a=inactive\r\n"),
        ];
        let direction =
            opposites.into_iter().find(|(name, _)| stream.attributes(name).next().is_some());
        let receives = direction.is_none_or(|(name, _)| name == "recvonly");
        let longest = stream.attributes("maxptime").find_map(|text| text.parse::<u32>().ok());
        Ok(Self {
            speech: stream.destination(link)?.filter(|_| receives),
            direction: direction.map_or("", |(_, answer)| answer),
            format,
            most_frames: longest.map_or(12, |ms| (ms / 20).clamp(1, 12) as u8),
            floor,
            slots,
        })
    }
}

/// Our side of a session.
pub(super) struct Local<'a> {
    pub(super) speech_port: u16,
    pub(super) formats: &'a [AmrFormat],
    pub(super) floor_port: u16,
    pub(super) floor: FloorOptions,
}

impl Local<'_> {
    /// The `m=` sections, in the order of the peer's once it has sent any.
    pub(super) fn sections(&self, peer: Option<&Terms>) -> String {
        let slots = peer.map_or(&[Slot::Speech, Slot::Floor][..], |terms| &terms.slots);
        let section = |slot: &Slot| match slot {
            Slot::Speech => {
                let numbers: String =
                    self.formats.iter().map(|it| format!(" {}", it.payload_type)).collect();
                let attributes: String =
                    self.formats.iter().map(|format| format.attributes()).collect();
                let (port, direction) =
                    (self.speech_port, peer.map_or("", |terms| terms.direction));
                format!(
                    "m=audio {port} RTP/AVP{numbers}\r\ni=speech\r\n{attributes}a=ptime:20\r\na=maxptime:240\r\n{direction}"
                )
            }
            Slot::Floor => self.floor.section(self.floor_port),
            Slot::Declined(section) => section.clone(),
        };
        slots.iter().map(section).collect()
    }
}
