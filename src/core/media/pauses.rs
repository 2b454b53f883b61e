//! Finds the pauses in a talker's speech, which a listener who is behind can do without.

use codecs::Pcm;

/// Mean power 25 dB below the talker's loudest frame is taken for background noise...
const BELOW_SPEECH: f64 = 0.003;

/// ...but never above -42 dBov, so that one bang does not make soft speech look like a pause.
const LOUDEST_PAUSE: f64 = 260.0 * 260.0;

/// Follows one spurt.
#[derive(Default)]
pub(crate) struct Pauses {
    loudest: f64,
}

impl Pauses {
    pub(crate) fn is_pause(&mut self, pcm: &Pcm) -> bool {
        let energy: f64 = pcm.samples.iter().map(|&sample| f64::from(sample).powi(2)).sum();
        let power = energy / pcm.samples.len().max(1) as f64;
        self.loudest = self.loudest.max(power);
        power < LOUDEST_PAUSE.min(self.loudest * BELOW_SPEECH) || pcm.is_quiet()
    }
}

#[cfg(test)]
mod tests {
    use codecs::SampleRate;

    use super::*;

    /// Which of these frames, each a square wave of some amplitude, are pauses.
    fn pauses<const N: usize>(amplitudes: [i16; N]) -> [bool; N] {
        let mut pauses = Pauses::default();
        amplitudes.map(|it| {
            pauses.is_pause(&Pcm { rate: SampleRate::Narrow, samples: [it, -it].repeat(80) })
        })
    }

    #[test]
    fn the_noise_of_a_cab_is_a_pause_only_beside_much_louder_speech() {
        assert_eq!(pauses([150, 800, 150, 5000, 150, 0]), [false, false, false, false, true, true]);
    }

    #[test]
    fn soft_speech_after_a_bang_is_not_a_pause() {
        assert_eq!(pauses([32_000, 400]), [false, false]);
    }
}
