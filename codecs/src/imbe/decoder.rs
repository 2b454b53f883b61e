//! From frames to speech.
//!
//! The standard also smooths and mutes by how many bits the radio's error correction corrected. No
//! link gives those counts in full, so the decoder behaves as it does for a clean channel.

use super::enhance::enhance;
use super::envelope::Envelope;
use super::fields::Fields;
use super::model::{Sound, band_of};
use super::noise::Noise;
use super::unvoiced::Unvoiced;
use super::voiced::Voiced;
use crate::decoder::FrameDecoder;
use crate::{Frame, dsp};

/// By then the output has faded out. Dropping the sound keeps it from coming back for a moment
/// under the first frame after the gap.
const MAX_REPEATS: usize = 3;

pub(crate) struct Decoder {
    envelope: Envelope,
    /// The sound at the previous instant.
    sound: Sound,
    repeats: usize,
    noise: Noise,
    voiced: Voiced,
    unvoiced: Unvoiced,
}

impl Decoder {
    pub(crate) fn new() -> Self {
        Self {
            envelope: Envelope::new(),
            sound: Sound::SILENT,
            repeats: 0,
            noise: Noise::new(),
            voiced: Voiced::new(),
            unvoiced: Unvoiced::new(),
        }
    }

    fn move_to(&mut self, sound: Sound) -> Vec<i16> {
        let mut samples = self.unvoiced.synthesise(&sound, &self.noise);
        self.voiced.synthesise(&self.sound, &sound, &self.noise, &mut samples);
        self.noise.advance();
        self.sound = sound;
        samples.map(dsp::to_sample).to_vec()
    }
}

impl FrameDecoder for Decoder {
    fn decode(&mut self, frame: &Frame) -> Option<Vec<i16>> {
        let fields = Fields::unpack(frame.bytes().try_into().ok()?)?;
        let pitch = fields.pitch;
        let amplitudes = enhance(self.envelope.decode(&fields), pitch.fundamental());
        let voiced = std::array::from_fn(|i| i < pitch.harmonics() && fields.is_voiced(band_of(i)));
        self.repeats = 0;
        Some(self.move_to(Sound { pitch, voiced, amplitudes }))
    }

    fn extrapolate(&mut self) -> Vec<i16> {
        if self.repeats == MAX_REPEATS {
            return self.move_to(Sound::SILENT);
        }
        self.repeats += 1;
        self.move_to(self.sound.clone())
    }
}
