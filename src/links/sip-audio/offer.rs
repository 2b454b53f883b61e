//! Offer and answer for one audio stream, with telephone events beside it.

use std::net::SocketAddr;

use gateway_config::{Keying, SipAudioLink};
use lmr_link::sdp::{Description, Outline, SdpError};
use lmr_wire::srtp::Crypto;

use super::formats::{Events, Formats, Mapping, Voice};

/// What a peer's offer or answer comes to: where and how we send.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Terms {
    /// `None` while the peer has put us on hold.
    pub(super) address: Option<SocketAddr>,
    pub(super) key: Option<Crypto>,
    pub(super) voice: Voice,
    pub(super) events: Option<Events>,
    /// The direction attribute that answers the peer's.
    direction: &'static str,
    pub(super) outline: Outline,
}

impl Terms {
    /// `formats` learns the peer's numbers, unless the description is of no use.
    pub(super) fn read(
        description: &Description,
        formats: &mut Formats,
        link: &SipAudioLink,
    ) -> Result<Self, SdpError> {
        let mut audio =
            description.streams().filter(|it| it.is_enabled() && it.is_audio(&link.sip));
        let usable = audio.find_map(|stream| {
            let named = formats.read(stream, link);
            let voices = named.iter().filter_map(|(_, mapping)| match mapping {
                Some(Mapping::Voice(voice)) => Some(*voice),
                _ => None,
            });
            // Many a phone decodes only the first codec of its answer, whatever else it lists.
            let rank = |it: &Voice| it.preference(link).filter(|_| description.is_offer());
            Some((stream, voices.min_by_key(rank)?, named))
        });
        let (stream, voice, named) =
            usable.ok_or(SdpError::NoCodec("a codec that the link's `codecs` lists"))?;
        let events = named.iter().filter_map(|(_, mapping)| match mapping {
            Some(Mapping::Events(events)) => Some(*events),
            _ => None,
        });
        let events = events.min_by_key(|events| events.rate != voice.rate());
        if link.keying == Keying::Events && events.is_none() {
            return Err(SdpError::NoCodec("telephone-event, which `keying = \"events\"` needs"));
        }
        let (receives, direction) = stream.direction();
        let address = stream.destination(&link.sip)?.filter(|_| receives);
        let key = stream.key(&link.sip)?;
        formats.learn(&named);
        Ok(Self { address, key, voice, events, direction, outline: stream.outline() })
    }

    /// The `m=` sections of our answer, which has one codec so that both ends send the same.
    pub(super) fn answer(&self, port: u16) -> String {
        let events = self.events.map(Mapping::Events);
        let mappings = Vec::from_iter([Mapping::Voice(self.voice)].into_iter().chain(events));
        sections(&self.outline, port, &mappings, self.direction)
    }
}

pub(super) fn sections(
    outline: &Outline,
    port: u16,
    mappings: &[Mapping],
    direction: &str,
) -> String {
    let attributes: String = mappings.iter().map(|it| it.attributes()).collect();
    let numbers = mappings.iter().map(|it| it.payload_type());
    outline.sections(port, numbers, &format!("{attributes}a=ptime:20\r\n{direction}"))
}
