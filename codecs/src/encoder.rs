//! Encoding of audio of any length and either rate into whole frames.

use crate::resample::Resampler;
use crate::{Codec, Format, Frame, Pcm};

/// Encodes one stream.
pub trait Encoder: Send {
    /// Appends to `out` the frames that `pcm` completes, and keeps the remainder.
    ///
    /// `pcm` may have either rate and any length. One frame's duration in gives exactly one frame
    /// out, from the first call on; with DTX that may be a SID or NO_DATA frame. So blocks of 20 ms
    /// give two ACELP frames for every three.
    fn encode(&mut self, pcm: &Pcm, out: &mut Vec<Frame>);

    /// Ends a talk spurt: pads with silence until everything given so far has come out, look-ahead
    /// included. The encoder can go on to another spurt.
    fn flush(&mut self, out: &mut Vec<Frame>);

    /// Changes the AMR-WB mode and DTX from the next frame on, keeping the state.
    /// Returns false, and changes nothing, if `format` belongs to another codec.
    fn retarget(&mut self, format: Format) -> bool;
}

/// The part of encoding that differs between codecs.
pub(crate) trait FrameEncoder: Send + 'static {
    /// Samples of silence that must follow the input for all of it to be heard.
    const TAIL: usize;

    /// Encodes exactly one frame of samples at the codec's rate.
    fn encode(&mut self, samples: &[i16]) -> Frame;

    /// Takes on another format of the same codec, where there is one.
    fn retarget(&mut self, _format: Format) {}
}

/// Brings audio to a codec's rate and cuts it into frames.
pub(crate) struct Framer<E> {
    codec: Codec,
    inner: E,
    /// Present while the input is at the other rate.
    resampler: Option<Resampler>,
    /// Less than a frame, at the codec's rate.
    pending: Vec<i16>,
    flushed: bool,
}

impl<E: FrameEncoder> Framer<E> {
    pub(crate) fn boxed(codec: Codec, inner: E) -> Box<dyn Encoder> {
        Box::new(Self { codec, inner, resampler: None, pending: Vec::new(), flushed: true })
    }

    fn encode_whole_frames(&mut self, out: &mut Vec<Frame>) {
        let frames = self.pending.chunks_exact(self.codec.frame_samples());
        let used = self.pending.len() - frames.remainder().len();
        out.extend(frames.map(|samples| self.inner.encode(samples)));
        self.pending.drain(..used);
    }
}

impl<E: FrameEncoder> Encoder for Framer<E> {
    fn encode(&mut self, pcm: &Pcm, out: &mut Vec<Frame>) {
        if pcm.samples.is_empty() {
            return;
        }
        self.flushed = false;
        let rate = self.codec.sample_rate();
        if pcm.rate == rate {
            // Its last 2 ms are dropped: keeping them could yield one frame too many.
            self.resampler = None;
            self.pending.extend(&pcm.samples);
        } else {
            let resampler = self.resampler.get_or_insert_with(|| Resampler::to(rate));
            resampler.process(&pcm.samples, &mut self.pending);
        }
        self.encode_whole_frames(out);
    }

    fn flush(&mut self, out: &mut Vec<Frame>) {
        if std::mem::replace(&mut self.flushed, true) {
            return;
        }
        if let Some(resampler) = self.resampler.take() {
            resampler.finish(&mut self.pending);
        }
        let padded = (self.pending.len() + E::TAIL).next_multiple_of(self.codec.frame_samples());
        self.pending.resize(padded, 0);
        self.encode_whole_frames(out);
    }

    fn retarget(&mut self, format: Format) -> bool {
        let same_codec = format.codec() == self.codec;
        if same_codec {
            self.inner.retarget(format);
        }
        same_codec
    }
}
