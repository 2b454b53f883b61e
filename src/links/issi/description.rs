//! The ISSI's SDP: one stream of full-rate IMBE, under either of its names.

use std::collections::BTreeSet;
use std::net::SocketAddr;

use gateway_config::{IssiCodecName, IssiLink, SipLink};
use lmr_link::LinkContext;
use lmr_link::sdp::{Description, Origin, Outline, SdpError};
use lmr_sip::{Message, Part};
use lmr_wire::rtp::PayloadType;
use lmr_wire::srtp::Crypto;

/// Equipment uses this number, with or without an `rtpmap`.
const USUAL_NUMBER: PayloadType = PayloadType::new(100);

/// Where and how the peer takes packets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Endpoint {
    /// `None` while it has no RTP port free.
    pub(super) address: Option<SocketAddr>,
    /// It has put the stream on hold, with `sendonly` or `inactive`.
    pub(super) is_on_hold: bool,
    pub(super) payload_type: PayloadType,
    pub(super) key: Option<Crypto>,
}

impl Endpoint {
    pub(super) const UNKNOWN: Self =
        Self { address: None, is_on_hold: false, payload_type: USUAL_NUMBER, key: None };

    pub(super) fn takes_voice(&self) -> bool {
        self.address.is_some() && !self.is_on_hold
    }
}

/// What one description of the peer's says.
pub(super) struct Terms {
    pub(super) endpoint: Endpoint,
    /// `None` if it has no `rtpmap` for the codec.
    name: Option<IssiCodecName>,
    /// The numbers that it lists for IMBE.
    numbers: Vec<PayloadType>,
    /// Those that it offers for other codecs.
    other_numbers: Vec<PayloadType>,
    /// The direction attribute that our answer needs.
    direction: &'static str,
    outline: Outline,
}

impl Terms {
    pub(super) fn of(message: &Message, link: &SipLink) -> Result<Option<Self>, SdpError> {
        let Some(description) = Description::of(message, link)? else { return Ok(None) };
        let mut streams: Vec<_> = description.streams().filter(|it| it.is_audio(link)).collect();
        streams.sort_by_key(|stream| !stream.is_enabled());
        for stream in streams {
            let (numbers, others): (Vec<_>, Vec<_>) = stream.payload_types().partition(|&it| {
                stream.about("rtpmap", it).map_or(it == USUAL_NUMBER, |map| name_in(map).is_some())
            });
            let Some(&payload_type) = numbers.first() else { continue };
            let (receives, direction) = stream.direction();
            let (address, key) = (stream.destination(link)?, stream.key(link)?);
            return Ok(Some(Self {
                endpoint: Endpoint { address, is_on_hold: !receives, payload_type, key },
                name: stream.about("rtpmap", payload_type).and_then(name_in),
                numbers,
                other_numbers: if description.is_offer() { others } else { Vec::new() },
                direction,
                outline: stream.outline(),
            }));
        }
        Err(SdpError::NoCodec("X-TIA-P25-IMBE/8000 or X-TIA-P25-FullRate/8000"))
    }
}

fn name_in(rtpmap: &str) -> Option<IssiCodecName> {
    let mut fields = rtpmap.split('/').map(str::trim);
    let name = fields.next().filter(|_| fields.next() == Some("8000"))?;
    let names = [IssiCodecName::Imbe, IssiCodecName::FullRate];
    names.into_iter().find(|it| it.as_str().eq_ignore_ascii_case(name))
}

/// What the offers and answers of one session have settled.
pub(super) struct Negotiation {
    origin: Origin,
    name: IssiCodecName,
    number: PayloadType,
    /// Each number that either side has given IMBE. A peer may send under any of them.
    accepted: BTreeSet<PayloadType>,
    /// For the answer to the peer's latest offer.
    direction: &'static str,
    outline: Outline,
}

impl Negotiation {
    pub(super) fn new(settings: &IssiLink, rng: &mut fastrand::Rng) -> Self {
        Self {
            origin: Origin::new(rng),
            name: settings.codec_name,
            number: USUAL_NUMBER,
            accepted: BTreeSet::from([USUAL_NUMBER]),
            direction: "",
            outline: Outline::default(),
        }
    }

    /// Takes what a message of the peer's says. If that is nothing, our next description is an offer.
    pub(super) fn learn(&mut self, terms: Option<Terms>) {
        self.direction = terms.as_ref().map_or("", |terms| terms.direction);
        let Some(terms) = terms else { return };
        self.name = terms.name.unwrap_or(self.name);
        (self.number, self.outline) = (terms.endpoint.payload_type, terms.outline);
        self.accepted.retain(|number| !terms.other_numbers.contains(number));
        self.accepted.extend(terms.numbers);
    }

    pub(super) fn accepts(&self, number: PayloadType) -> bool {
        self.accepted.contains(&number)
    }

    /// An offer of ours is always to send and receive.
    pub(super) fn prepare_offer(&mut self) {
        self.direction = "";
    }

    pub(super) fn describe(
        &mut self,
        session_name: &str,
        local: SocketAddr,
        cx: &mut LinkContext,
    ) -> Part {
        let Self { name, number, direction, .. } = *self;
        let attributes = format!("a=rtpmap:{number} {}/8000\r\n{direction}", name.as_str());
        let sections = self.outline.sections(local.port(), [number], &attributes);
        self.origin.describe(session_name, local.ip(), &sections, cx)
    }
}
