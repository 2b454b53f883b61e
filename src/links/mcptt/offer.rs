//! Offer and answer for an MCPTT session: one AMR-WB stream and one floor-control stream.

use std::net::SocketAddr;

use gateway_config::SipLink;
use lmr_link::amr_wb::AmrFormat;
use lmr_link::sdp::{Description, PLAIN, SdpError, Stream, parameters};
use lmr_wire::rtp::Ssrc;
use lmr_wire::srtp::Crypto;

/// The parameters of a floor-control stream (TS 24.380, clause 14).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct FloorOptions {
    pub(super) queueing: bool,
    /// The highest floor priority that the participant may use.
    pub(super) priority: Option<u8>,
    pub(super) implicit_request: bool,
    /// In an offer: a grant in the answer is understood. In an answer: it is granted.
    pub(super) granted: bool,
    /// In the answer to an implicit request: the SSRC under which the participant is to speak.
    pub(super) talker_ssrc: Option<Ssrc>,
    /// The SSRC by which a peer that has one port for many sessions knows our floor messages.
    pub(super) floor_ssrc: Option<Ssrc>,
}

impl FloorOptions {
    /// What we offer: a place in the queue, and every priority.
    pub(super) fn offered() -> Self {
        Self { queueing: true, priority: Some(u8::MAX), ..Self::default() }
    }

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
                "mc_ssrc" | "mc_audio_ssrc" => options.talker_ssrc = value.parse().ok().map(Ssrc),
                "mc_floor_ssrc" => options.floor_ssrc = value.parse().ok().map(Ssrc),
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
            self.talker_ssrc.map(|ssrc| format!("mc_ssrc={}", ssrc.0)),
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
    /// With its RTP profile.
    Speech(&'static str),
    Floor,
    Declined(String),
}

/// What a peer's offer or answer says.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Terms {
    /// `None` while the peer does not want to receive.
    pub(super) speech: Option<SocketAddr>,
    /// The direction attribute that answers the peer's, if this is an offer.
    pub(super) direction: &'static str,
    /// The one that we send.
    pub(super) format: AmrFormat,
    /// All that the peer may send.
    pub(super) formats: Vec<AmrFormat>,
    pub(super) most_frames: u8,
    pub(super) floor: Option<FloorTerms>,
    pub(super) speech_key: Option<Crypto>,
    pub(super) floor_key: Option<Crypto>,
    slots: Vec<Slot>,
}

impl Terms {
    /// `ours` are the formats that we last described, which an answer may cite by number alone.
    pub(super) fn read(
        description: &Description,
        ours: &[AmrFormat],
        link: &SipLink,
    ) -> Result<Self, SdpError> {
        let (mut speech, mut floor, mut floor_key, mut slots) = (None, None, None, Vec::new());
        for stream in description.streams() {
            let is_speech = speech.is_none() && stream.is_enabled() && stream.is_audio(link);
            let is_floor = stream.is("application", "udp")
                && stream.formats().any(|it| it.eq_ignore_ascii_case("MCPTT"));
            let formats = if is_speech { AmrFormat::usable(stream, ours) } else { Vec::new() };
            if let Some(&format) = formats.first() {
                speech = Some((stream, format, formats));
                slots.push(Slot::Speech(stream.profile()));
            } else if is_floor && stream.is_enabled() && !slots.contains(&Slot::Floor) {
                // A stream that is held by an address of zeros keeps its place, to be resumed.
                let (address, options) = (stream.destination(link)?, FloorOptions::read(stream));
                floor = address.map(|address| FloorTerms { address, options });
                floor_key = stream.key(link)?;
                slots.push(Slot::Floor);
            } else {
                slots.push(Slot::Declined(stream.declined()));
            }
        }
        let (stream, format, formats) = speech
            .ok_or(SdpError::NoCodec("AMR-WB without CRC, robust sorting or interleaving"))?;
        let (receives, direction) = stream.direction();
        let longest = stream.attributes("maxptime").find_map(|text| text.parse::<u32>().ok());
        Ok(Self {
            speech: stream.destination(link)?.filter(|_| receives),
            direction,
            format,
            formats,
            most_frames: longest.map_or(12, |ms| (ms / 20).clamp(1, 12) as u8),
            floor,
            speech_key: stream.key(link)?,
            floor_key,
            slots,
        })
    }
}

/// Our side of a session.
pub(super) struct Local<'a> {
    pub(super) speech_port: u16,
    pub(super) formats: &'a [AmrFormat],
    /// Empty in an offer, which is always to send and receive (RFC 6337, 5.3).
    pub(super) direction: &'static str,
    pub(super) floor_port: u16,
    pub(super) floor: FloorOptions,
}

impl Local<'_> {
    /// The `m=` sections, in the order of the peer's once it has sent any.
    pub(super) fn sections(&self, peer: Option<&Terms>) -> String {
        let slots = peer.map_or(&[Slot::Speech(PLAIN), Slot::Floor][..], |terms| &terms.slots);
        let section = |slot: &Slot| match slot {
            Slot::Speech(profile) => {
                let numbers: String =
                    self.formats.iter().map(|it| format!(" {}", it.payload_type)).collect();
                let attributes: String =
                    self.formats.iter().map(|format| format.attributes()).collect();
                let (port, direction) = (self.speech_port, self.direction);
                format!(
                    "m=audio {port} {profile}{numbers}\r\ni=speech\r\n{attributes}a=ptime:20\r\na=maxptime:240\r\n{direction}"
                )
            }
            Slot::Floor => self.floor.section(self.floor_port),
            Slot::Declined(section) => section.clone(),
        };
        slots.iter().map(section).collect()
    }
}
