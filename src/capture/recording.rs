//! Turns received frames into what a listener heard.

use std::time::Duration;

use codecs::{Codec, Codecs, Frame, Pcm};

/// One listener's ears over a stretch of time.
pub struct Recording {
    codec: Codec,
    codecs: Codecs,
    samples: Vec<i16>,
}

impl Recording {
    pub fn new(codec: Codec, codecs: Codecs) -> Self {
        Self { codec, codecs, samples: Vec::new() }
    }

    /// Plays a spurt from `start` on, over whatever else is heard then. `None` is a lost frame.
    pub fn add<'a>(
        &mut self,
        start: Duration,
        frames: impl IntoIterator<Item = Option<&'a Frame>>,
    ) {
        let Some(mut decoder) = self.codecs.decoder(self.codec) else { return };
        let mut position =
            (start.as_secs_f64() * f64::from(self.codec.sample_rate().hz())) as usize;
        for frame in frames {
            let pcm = match frame {
                Some(frame) => decoder.decode(frame),
                None => decoder.conceal(),
            };
            let end = position + pcm.samples.len();
            self.samples.resize(end.max(self.samples.len()), 0);
            for (heard, sample) in self.samples[position..end].iter_mut().zip(pcm.samples) {
                *heard = heard.saturating_add(sample);
            }
            position = end;
        }
    }

    pub fn into_wav(self) -> Vec<u8> {
        codecs::file::write_wav(&Pcm { rate: self.codec.sample_rate(), samples: self.samples })
    }
}
