//! Decodes each voice of a beat once, and adds up those that a listener is to hear.

use std::borrow::Cow;

use codecs::{Codec, Codecs, Decoder, Level, Pcm, Strand};
use lmr_types::call::{PartyId, SpurtId};

use super::beat::{Beat, Intake, MIXED_BEAT, Part};
use super::pauses::Pauses;

/// Beside an emergency talker the others are 12 dB down: still heard, but never over them.
const DUCKED: f32 = 0.25;

/// The talkers' side of a spurt's codec state.
#[derive(Default)]
pub(crate) struct Decoding(Vec<Lane>);

/// That of one voice.
struct Lane {
    spurt: SpurtId,
    /// Made for its first frame, and anew if the talker changes codec.
    decoder: Option<(Codec, Box<dyn Decoder>)>,
    level: Level,
    pauses: Pauses,
    is_pausing: bool,
    strand: Strand,
}

/// One decoded beat.
pub struct Sound {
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
    pub(crate) fn decode(&mut self, beat: &Beat, codecs: &Codecs) -> Sound {
        let (parts, is_mixed) = (beat.parts(), matches!(beat, Beat::Mixed(_)));
        self.0.retain(|lane| parts.iter().any(|part| part.source.spurt == lane.spurt));
        let voices = parts.iter().filter_map(|part| self.lane(part).decode(part, is_mixed, codecs));
        Sound { is_mixed, voices: voices.collect() }
    }

    fn lane(&mut self, Part { source, .. }: &Part) -> &mut Lane {
        match self.0.iter().position(|lane| lane.spurt == source.spurt) {
            Some(index) => &mut self.0[index],
            None => self.0.push_mut(Lane {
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

impl Lane {
    fn decode(&mut self, part: &Part, is_mixed: bool, codecs: &Codecs) -> Option<Decoded> {
        let fresh = self.decode_frame(part, codecs);
        let pcm = match (is_mixed, &part.intake) {
            (false, _) => fresh?,
            (true, Intake::Nothing) => return None,
            (true, _) => {
                fresh.inspect(|pcm| self.strand.push(pcm));
                self.strand.take(MIXED_BEAT)
            }
        };
        let (party, emergency) = (part.source.party, part.emergency);
        Some(Decoded { party, emergency, is_pause: self.is_pausing, pcm })
    }

    fn decode_frame(&mut self, Part { intake, .. }: &Part, codecs: &Codecs) -> Option<Pcm> {
        let codec = intake.codec()?;
        let kept = self.decoder.take().filter(|(own, _)| *own == codec);
        self.decoder = kept.or_else(|| Some((codec, codecs.decoder(codec)?)));
        let (_, decoder) = self.decoder.as_mut()?;
        let mut pcm = match intake.frame() {
            Some(frame) => decoder.decode(frame),
            None => decoder.conceal(),
        };
        self.is_pausing = self.pauses.is_pause(&pcm);
        self.level.apply(&mut pcm);
        Some(pcm)
    }
}

impl Sound {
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
        let in_danger = self.others(party).any(|voice| voice.emergency);
        let gain = |voice: &Decoded| if in_danger && !voice.emergency { DUCKED } else { 1.0 };
        Cow::Owned(codecs::mix(MIXED_BEAT, self.others(party).map(|it| (&it.pcm, gain(it)))))
    }
}
