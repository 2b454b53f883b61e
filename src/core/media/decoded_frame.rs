//! Decodes each voice of a mix frame once, and adds up those that a listener is to hear.

use std::borrow::Cow;

use codecs::{Codec, Codecs, Decoder, Level, Pcm, Strand};
use lmr_types::call::{PartyId, SpurtId};

use super::mix_frame::{Contribution, MIX_INTERVAL, MixFrame, Part};
use super::pauses::Pauses;

/// Beside an emergency talker the others are 12 dB down: still heard, but never over them.
const DUCKED: f32 = 0.25;

/// The decoder state of all talkers in a spurt.
#[derive(Default)]
pub(crate) struct Decoding(Vec<VoiceDecoder>);

/// The decoder state of one talker.
struct VoiceDecoder {
    spurt: SpurtId,
    /// Made for its first frame, and anew if the talker changes codec.
    decoder: Option<(Codec, Box<dyn Decoder>)>,
    level: Level,
    pauses: Pauses,
    is_pausing: bool,
    strand: Strand,
}

/// One decoded mix frame.
pub struct DecodedFrame {
    is_mixed: bool,
    voices: Vec<Decoded>,
}

struct Decoded {
    party: PartyId,
    emergency: bool,
    is_pause: bool,
    pcm: Pcm,
}

impl Decoding {
    pub(crate) fn decode(&mut self, mix_frame: &MixFrame, codecs: &Codecs) -> DecodedFrame {
        let (parts, is_mixed) = (mix_frame.parts(), matches!(mix_frame, MixFrame::Mixed(_)));
        self.0.retain(|voice_decoder| {
            parts.iter().any(|part| part.source.spurt == voice_decoder.spurt)
        });
        let voices =
            parts.iter().filter_map(|part| self.voice_decoder(part).decode(part, is_mixed, codecs));
        DecodedFrame { is_mixed, voices: voices.collect() }
    }

    fn voice_decoder(&mut self, Part { source, .. }: &Part) -> &mut VoiceDecoder {
        match self.0.iter().position(|voice_decoder| voice_decoder.spurt == source.spurt) {
            Some(index) => &mut self.0[index],
            None => self.0.push_mut(VoiceDecoder {
                spurt: source.spurt,
                decoder: None,
                level: source.level.clone(),
                pauses: Pauses::default(),
                is_pausing: true,
                strand: Strand::default(),
            }),
        }
    }
}

impl VoiceDecoder {
    fn decode(&mut self, part: &Part, is_mixed: bool, codecs: &Codecs) -> Option<Decoded> {
        let fresh = self.decode_frame(part, codecs);
        let pcm = match (is_mixed, &part.contribution) {
            (false, _) => fresh?,
            (true, Contribution::Nothing) => return None,
            (true, _) => {
                fresh.inspect(|pcm| self.strand.push(pcm));
                self.strand.take(MIX_INTERVAL)
            }
        };
        let (party, emergency) = (part.source.party, part.emergency);
        Some(Decoded { party, emergency, is_pause: self.is_pausing, pcm })
    }

    fn decode_frame(&mut self, Part { contribution, .. }: &Part, codecs: &Codecs) -> Option<Pcm> {
        let codec = contribution.codec()?;
        let kept = self.decoder.take().filter(|(own, _)| *own == codec);
        self.decoder = kept.or_else(|| Some((codec, codecs.decoder(codec)?)));
        let (_, decoder) = self.decoder.as_mut()?;
        let mut pcm = match contribution.frame() {
            Some(frame) => decoder.decode(frame),
            None => decoder.conceal(),
        };
        self.is_pausing = self.pauses.is_pause(&pcm);
        self.level.apply(&mut pcm);
        Some(pcm)
    }
}

impl DecodedFrame {
    fn others(&self, party: Option<PartyId>) -> impl Iterator<Item = &Decoded> {
        self.voices.iter().filter(move |voice| Some(voice.party) != party)
    }

    pub(crate) fn is_pause_for(&self, listener: PartyId) -> bool {
        self.others(Some(listener)).all(|voice| voice.is_pause)
    }

    /// Every voice but those of `party`.
    pub fn without(&self, party: Option<PartyId>) -> Cow<'_, Pcm> {
        if let Some(solo) = self.others(party).next().filter(|_| !self.is_mixed) {
            return Cow::Borrowed(&solo.pcm);
        }
        let has_emergency = self.others(party).any(|voice| voice.emergency);
        let gain = |voice: &Decoded| if has_emergency && !voice.emergency { DUCKED } else { 1.0 };
        Cow::Owned(codecs::mix(MIX_INTERVAL, self.others(party).map(|it| (&it.pcm, gain(it)))))
    }
}
