//! Offer and answer for one audio stream, with telephone events beside it.

use std::net::SocketAddr;

use codecs::amr_wb::Mode;
use codecs::{Codec, Format};
use gateway_config::{AudioCodec, SipAudioLink};

use crate::link::amr_wb::AmrFormat;
use crate::link::sdp::{Description, SdpError, Stream};
use crate::media::Reception;
use crate::rtp::PayloadType;
use crate::srtp::Crypto;

const PCMU: PayloadType = PayloadType::new(0);
const PCMA: PayloadType = PayloadType::new(8);

/// Telephone events run on the voice's clock, so there is a payload type for each rate.
const NARROW_EVENTS: PayloadType = PayloadType::new(101);
const WIDE_EVENTS: PayloadType = PayloadType::new(102);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Voice {
    G711(Codec),
    AmrWb(AmrFormat),
}

impl Voice {
    pub(super) fn payload_type(self) -> PayloadType {
        match self {
            Self::G711(Codec::Pcmu) => PCMU,
            Self::G711(_) => PCMA,
            Self::AmrWb(format) => format.payload_type,
        }
    }

    pub(super) fn codec(self) -> Codec {
        match self {
            Self::G711(codec) => codec,
            Self::AmrWb(_) => Codec::AmrWb,
        }
    }

    /// `ceiling` is the peer's last codec mode request.
    pub(super) fn reception(self, ceiling: Option<Mode>) -> Reception {
        match self {
            Self::G711(Codec::Pcmu) => Reception::gated(Format::Pcmu),
            Self::G711(_) => Reception::gated(Format::Pcma),
            Self::AmrWb(AmrFormat { modes, .. }) => {
                let mode =
                    modes.best(ceiling.map_or(Mode::DEFAULT, |ceiling| ceiling.min(Mode::DEFAULT)));
                let modes = (modes, ceiling.map(|ceiling| modes.best(ceiling)));
                Reception { modes, ..Reception::gated(Format::AmrWb { mode, dtx: false }) }
            }
        }
    }

    fn attributes(self) -> String {
        match self {
            Self::G711(Codec::Pcmu) => format!("a=rtpmap:{PCMU} PCMU/8000\r\n"),
            Self::G711(_) => format!("a=rtpmap:{PCMA} PCMA/8000\r\n"),
            Self::AmrWb(format) => format.attributes(),
        }
    }

    /// The peer's format for one of our codecs, if it has one.
    fn find(codec: AudioCodec, stream: Stream) -> Option<Self> {
        let listed = |number, codec| {
            stream.payload_types().any(|it| it == number).then_some(Self::G711(codec))
        };
        match codec {
            AudioCodec::Pcma => listed(PCMA, Codec::Pcma),
            AudioCodec::Pcmu => listed(PCMU, Codec::Pcmu),
            AudioCodec::AmrWb => {
                let mut named = stream
                    .payload_types()
                    .filter(|&number| stream.about("rtpmap", number).is_some());
                named.find_map(|number| AmrFormat::read(stream, number, &[])).map(Self::AmrWb)
            }
        }
    }
}

/// What a peer's offer or answer comes to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Terms {
    /// `None` while the peer has put us on hold.
    pub(super) address: Option<SocketAddr>,
    pub(super) key: Option<Crypto>,
    pub(super) voice: Voice,
    pub(super) events: Option<PayloadType>,
    /// The direction attribute that answers the peer's.
    direction: &'static str,
    /// The sections that decline the peer's other streams, before and after ours.
    declined: [String; 2],
}

impl Terms {
    pub(super) fn read(description: &Description, link: &SipAudioLink) -> Result<Self, SdpError> {
        let (mut chosen, mut declined) = (None, <[String; 2]>::default());
        for stream in description.streams() {
            let is_candidate =
                chosen.is_none() && stream.is_enabled() && stream.is_audio(&link.sip);
            match link
                .codecs
                .iter()
                .find_map(|&codec| Voice::find(codec, stream))
                .filter(|_| is_candidate)
            {
                Some(voice) => chosen = Some((stream, voice)),
                None => declined[usize::from(chosen.is_some())] += &stream.declined(),
            }
        }
        let (stream, voice) =
            chosen.ok_or(SdpError::NoCodec("a codec that the link's `codecs` lists"))?;
        let rate = format!("/{}", voice.codec().sample_rate().hz());
        let names = stream.payload_types().filter_map(|number| {
            Some((number, stream.about("rtpmap", number)?.to_ascii_lowercase()))
        });
        let events = names
            .filter(|(_, name)| name.starts_with("telephone-event/"))
            .min_by_key(|(_, name)| !name.ends_with(&rate));
        let (receives, direction) = stream.direction();
        let address = stream.destination(&link.sip)?.filter(|_| receives);
        let key = stream.key(&link.sip)?;
        Ok(Self {
            address,
            key,
            voice,
            events: events.map(|(number, _)| number),
            direction,
            declined,
        })
    }
}

/// Our `m=` sections: everything that the link can do, or what `agreed` says.
pub(super) fn sections(port: u16, link: &SipAudioLink, agreed: Option<&Terms>) -> String {
    let offered = link.codecs.iter().flat_map(|codec| match codec {
        AudioCodec::Pcma => vec![Voice::G711(Codec::Pcma)],
        AudioCodec::Pcmu => vec![Voice::G711(Codec::Pcmu)],
        AudioCodec::AmrWb => AmrFormat::offered(true).into_iter().map(Voice::AmrWb).collect(),
    });
    let voices: Vec<_> = agreed.map_or_else(|| offered.collect(), |terms| vec![terms.voice]);
    let events: Vec<_> = match agreed {
        Some(terms) => Vec::from_iter(
            terms.events.map(|number| (number, terms.voice.codec().sample_rate().hz())),
        ),
        None => {
            let is_used = |&(_, rate): &(_, u32)| {
                voices.iter().any(|voice| voice.codec().sample_rate().hz() == rate)
            };
            [(NARROW_EVENTS, 8000), (WIDE_EVENTS, 16000)].into_iter().filter(is_used).collect()
        }
    };

    let numbers = voices
        .iter()
        .map(|voice| voice.payload_type())
        .chain(events.iter().map(|&(number, _)| number));
    let mut section = format!(
        "m=audio {port} RTP/AVP{}\r\n",
        numbers.map(|it| format!(" {it}")).collect::<String>()
    );
    section.extend(voices.iter().map(|voice| voice.attributes()));
    section.extend(events.iter().map(|(number, rate)| {
        format!("a=rtpmap:{number} telephone-event/{rate}\r\na=fmtp:{number} 0-15\r\n")
    }));
    match agreed {
        Some(Terms { direction, declined: [before, after], .. }) => {
            format!("{before}{section}a=ptime:20\r\n{direction}{after}")
        }
        None => section + "a=ptime:20\r\n",
    }
}
