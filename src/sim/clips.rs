//! Spoken words for simulated talkers.
//!
//! The clips were made with `espeak-ng -v VOICE -s 165 -w clip.wav TEXT`, brought to a speech level
//! with `sox clip.wav level.wav gain -n -6`, and stored with `lmr-gateway codec encode amr-wb --mode 23.85`.

use codecs::{Codec, Codecs, Format, Frame, Pcm};

pub struct Clip {
    pub words: &'static str,
    stored: &'static [u8],
}

/// Voice `en-gb`.
pub const ANNOUNCEMENT: Clip = Clip {
    words: "Driver to crew. We will stop at the next signal. Please check that all doors are locked.",
    stored: include_bytes!("clips/announcement.awb"),
};

/// Voice `en-us+f3`.
pub const EMERGENCY: Clip = Clip {
    words: "Emergency. Stop the train now. There are people on the track.",
    stored: include_bytes!("clips/emergency.awb"),
};

impl Clip {
    pub fn sound(&self) -> Pcm {
        let stored = codecs::file::read_frames(Codec::AmrWb, self.stored)
            .expect("the built-in clips are whole");
        let mut decoder = Codecs::default().decoder(Codec::AmrWb).expect("AMR-WB is built in");
        let samples = stored.iter().flat_map(|frame| decoder.decode(frame).samples).collect();
        Pcm { rate: Codec::AmrWb.sample_rate(), samples }
    }

    pub fn frames(&self, format: Format) -> Vec<Frame> {
        encode(&self.sound(), format, &Codecs::default())
    }
}

/// Speech as a handset with this codec would send it. ACELP falls back on the stand-in codebooks.
pub fn encode(speech: &Pcm, format: Format, codecs: &Codecs) -> Vec<Frame> {
    let encoder = codecs.encoder(format).or_else(|| super::stand_in_codecs().encoder(format));
    let (mut encoder, mut frames) = (encoder.expect("the stand-ins lack no codec"), Vec::new());
    encoder.encode(speech, &mut frames);
    encoder.flush(&mut frames);
    frames
}
