//! Decoding, with concealment of lost frames.

use std::time::Duration;

use crate::{Codec, Frame, Pcm, dsp};

/// Decodes one stream. Every call gives one frame's duration of audio at the codec's rate.
pub trait Decoder: Send {
    /// Decodes the next frame. One that is invalid, marked lost or of another codec is concealed;
    /// SID and NO_DATA frames give comfort noise.
    fn decode(&mut self, frame: &Frame) -> Pcm;

    /// Conceals a frame that did not arrive. A run of losses fades to silence.
    fn conceal(&mut self) -> Pcm;
}

/// One lost frame is bridged at full level; a sound held for much longer is heard as a buzz.
pub(crate) const SPEECH_HOLD: Duration = Duration::from_millis(20);
/// From full level to silence.
const FADE_OUT: Duration = Duration::from_millis(60);
/// From silence to full level: no click, and no consonant swallowed.
const FADE_IN: Duration = Duration::from_millis(4);

/// The part of decoding that differs between codecs.
pub(crate) trait FrameDecoder: Send + 'static {
    /// Decodes a frame of its own codec; `None` if that holds nothing usable.
    fn decode(&mut self, frame: &Frame) -> Option<Vec<i16>>;

    /// Extrapolates the last sound by one frame.
    fn extrapolate(&mut self) -> Vec<i16>;

    /// How long the last sound may be extrapolated before it starts to fade.
    fn hold(&self) -> Duration {
        SPEECH_HOLD
    }
}

/// Gives every codec the same behaviour under loss: hold, fade out, and fade back in.
pub(crate) struct Concealer<D> {
    codec: Codec,
    inner: D,
    /// Time concealed since the last usable frame.
    gap: Duration,
    gain: f32,
}

impl<D: FrameDecoder> Concealer<D> {
    pub(crate) fn boxed(codec: Codec, inner: D) -> Box<dyn Decoder> {
        Box::new(Self { codec, inner, gap: Duration::ZERO, gain: 1.0 })
    }

    /// Applies the gain while moving it to `target`, at a pace that crosses its range in `fade`.
    fn fade(&mut self, mut samples: Vec<i16>, target: f32, fade: Duration) -> Pcm {
        let rate = self.codec.sample_rate();
        if self.gain < 1.0 || target < 1.0 {
            let step = 1.0 / rate.samples_in(fade) as f32;
            for sample in &mut samples {
                self.gain = target.clamp(self.gain - step, self.gain + step);
                *sample = dsp::to_sample(f32::from(*sample) * self.gain);
            }
        }
        Pcm { rate, samples }
    }
}

impl<D: FrameDecoder> Decoder for Concealer<D> {
    fn decode(&mut self, frame: &Frame) -> Pcm {
        if frame.codec() == self.codec
            && let Some(samples) = self.inner.decode(frame)
        {
            self.gap = Duration::ZERO;
            return self.fade(samples, 1.0, FADE_IN);
        }
        self.conceal()
    }

    fn conceal(&mut self) -> Pcm {
        let target = if self.gap < self.inner.hold() { 1.0 } else { 0.0 };
        self.gap += self.codec.frame_duration();
        let samples = self.inner.extrapolate();
        self.fade(samples, target, FADE_OUT)
    }
}
