//! What each RTP payload type stands for on one line.

use std::collections::BTreeMap;

use codecs::amr_wb::Mode;
use codecs::{Codec, Format};
use gateway_config::{AudioCodec, SipAudioLink};
use lmr_link::amr_wb::AmrFormat;
use lmr_link::sdp::Stream;
use lmr_types::call::Reception;
use lmr_wire::rtp::PayloadType;

const PCMU: Voice = Voice::G711(Codec::Pcmu, PayloadType::new(0));
const PCMA: Voice = Voice::G711(Codec::Pcma, PayloadType::new(8));

/// Telephone events run on the voice's clock, so there is a payload type for each rate.
const EVENTS: [Events; 2] = [
    Events { payload_type: PayloadType::new(101), rate: 8000 },
    Events { payload_type: PayloadType::new(102), rate: 16000 },
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Voice {
    G711(Codec, PayloadType),
    AmrWb(AmrFormat),
}

impl Voice {
    pub(super) fn payload_type(self) -> PayloadType {
        match self {
            Self::G711(_, payload_type) => payload_type,
            Self::AmrWb(format) => format.payload_type,
        }
    }

    pub(super) fn codec(self) -> Codec {
        match self {
            Self::G711(codec, _) => codec,
            Self::AmrWb(_) => Codec::AmrWb,
        }
    }

    pub(super) fn rate(self) -> u32 {
        self.codec().sample_rate().hz()
    }

    /// Its place in the link's `codecs`, if it has one.
    pub(super) fn preference(self, link: &SipAudioLink) -> Option<usize> {
        link.codecs.iter().position(|listed| match listed {
            AudioCodec::Pcma => self.codec() == Codec::Pcma,
            AudioCodec::Pcmu => self.codec() == Codec::Pcmu,
            AudioCodec::AmrWb => self.codec() == Codec::AmrWb,
        })
    }

    /// `ceiling` is the peer's last codec mode request.
    pub(super) fn reception(self, ceiling: Option<Mode>) -> Reception {
        match self {
            Self::G711(Codec::Pcmu, _) => Reception::gated(Format::Pcmu),
            Self::G711(..) => Reception::gated(Format::Pcma),
            Self::AmrWb(AmrFormat { modes, .. }) => {
                let mode =
                    modes.best(ceiling.map_or(Mode::DEFAULT, |ceiling| ceiling.min(Mode::DEFAULT)));
                let modes = (modes, ceiling.map(|ceiling| modes.best(ceiling)));
                Reception { modes, ..Reception::gated(Format::AmrWb { mode, dtx: false }) }
            }
        }
    }
}

/// Telephone events (RFC 4733).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Events {
    pub(super) payload_type: PayloadType,
    pub(super) rate: u32,
}

/// A payload type and its meaning.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mapping {
    Voice(Voice),
    Events(Events),
}

impl Mapping {
    /// What a description says that a number stands for; `None` for a format that we lack.
    fn read(stream: Stream, payload_type: PayloadType, rtpmap: &str) -> Option<Self> {
        let g711 = |codec| Some(Self::Voice(Voice::G711(codec, payload_type)));
        match rtpmap.to_ascii_lowercase().split('/').map(str::trim).collect::<Vec<_>>()[..] {
            ["pcma", "8000"] | ["pcma", "8000", "1"] => g711(Codec::Pcma),
            ["pcmu", "8000"] | ["pcmu", "8000", "1"] => g711(Codec::Pcmu),
            ["telephone-event", rate, ..] => {
                Some(Self::Events(Events { payload_type, rate: rate.parse().ok()? }))
            }
            _ => AmrFormat::read(stream, payload_type, &[]).map(Voice::AmrWb).map(Self::Voice),
        }
    }

    pub(super) fn payload_type(self) -> PayloadType {
        match self {
            Self::Voice(voice) => voice.payload_type(),
            Self::Events(events) => events.payload_type,
        }
    }

    fn numbered(self, payload_type: PayloadType) -> Self {
        match self {
            Self::Voice(Voice::G711(codec, _)) => Self::Voice(Voice::G711(codec, payload_type)),
            Self::Voice(Voice::AmrWb(format)) => {
                Self::Voice(Voice::AmrWb(AmrFormat { payload_type, ..format }))
            }
            Self::Events(events) => Self::Events(Events { payload_type, ..events }),
        }
    }

    pub(super) fn attributes(self) -> String {
        let number = self.payload_type();
        match self {
            Self::Voice(Voice::G711(Codec::Pcmu, _)) => format!("a=rtpmap:{number} PCMU/8000\r\n"),
            Self::Voice(Voice::G711(..)) => format!("a=rtpmap:{number} PCMA/8000\r\n"),
            Self::Voice(Voice::AmrWb(format)) => format.attributes(),
            Self::Events(Events { rate, .. }) => {
                format!("a=rtpmap:{number} telephone-event/{rate}\r\na=fmtp:{number} 0-15\r\n")
            }
        }
    }
}

/// Every number that either end has named. `None` is one for a format that the link does not take.
///
/// A peer may send any format that was negotiated and change between them at will. It should use
/// our number for it, and many use their own (RFC 3264, 5.1 and 6.1). So all of these are heard.
#[derive(Default)]
pub(super) struct Formats(BTreeMap<PayloadType, Option<Mapping>>);

impl Formats {
    pub(super) fn get(&self, number: PayloadType) -> Option<Mapping> {
        *self.0.get(&number)?
    }

    /// Each number of a peer's stream, in its order. An answer may cite ours without naming them.
    pub(super) fn read(
        &self,
        stream: Stream,
        link: &SipAudioLink,
    ) -> Vec<(PayloadType, Option<Mapping>)> {
        let meaning = |number| match stream.about("rtpmap", number) {
            Some(rtpmap) => Mapping::read(stream, number, rtpmap),
            None => {
                let fixed = [PCMU, PCMA].into_iter().find(|it| it.payload_type() == number);
                fixed.map(Mapping::Voice).or(self.get(number))
            }
        };
        let is_taken =
            |it: &Mapping| !matches!(it, Mapping::Voice(voice) if voice.preference(link).is_none());
        stream.payload_types().map(|number| (number, meaning(number).filter(is_taken))).collect()
    }

    pub(super) fn learn(&mut self, named: &[(PayloadType, Option<Mapping>)]) {
        self.0.extend(named.iter().copied());
    }

    /// All that the link can do, with `in_use` first so that the peer has no cause to change.
    pub(super) fn offer(&mut self, link: &SipAudioLink, in_use: Option<Voice>) -> Vec<Mapping> {
        let listed = link.codecs.iter().flat_map(|codec| match codec {
            AudioCodec::Pcma => vec![PCMA],
            AudioCodec::Pcmu => vec![PCMU],
            AudioCodec::AmrWb => AmrFormat::offered(true).into_iter().map(Voice::AmrWb).collect(),
        });
        let voices: Vec<_> = listed.collect();
        let events =
            EVENTS.into_iter().filter(|it| voices.iter().any(|voice| voice.rate() == it.rate));
        let mut offer = Vec::from_iter(in_use.map(Mapping::Voice));
        for wanted in voices.iter().copied().map(Mapping::Voice).chain(events.map(Mapping::Events))
        {
            let mapping = self.number(wanted).filter(|it| !offer.contains(it));
            offer.extend(mapping);
        }
        offer
    }

    /// A number keeps its meaning for as long as the session lasts (RFC 3264, 8.3.2).
    fn number(&mut self, wanted: Mapping) -> Option<Mapping> {
        let known = self.0.values().flatten().find(|it| **it == wanted.numbered(it.payload_type()));
        known.copied().or_else(|| {
            let mut choices = [wanted.payload_type()].into_iter().chain(PayloadType::dynamic());
            let free = choices.find(|number| !self.0.contains_key(number))?;
            *self.0.entry(free).or_insert(Some(wanted.numbered(free)))
        })
    }
}
