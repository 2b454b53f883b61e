//! Test signals, and measures of what comes back.

use std::f64::consts::TAU;

use lmr_codecs::acelp::Codebooks;
use lmr_codecs::amr_wb::Mode;
use lmr_codecs::{Codec, Codecs, Decoder, Encoder, Format, Frame, Pcm, SampleRate};

pub const AMR_WB: Format = Format::AmrWb { mode: Mode::DEFAULT, dtx: false };
pub const AMR_WB_DTX: Format = Format::AmrWb { mode: Mode::DEFAULT, dtx: true };
pub const FORMATS: [Format; 4] = [AMR_WB, Format::Imbe, Format::Pcma, Format::Pcmu];

/// Audio from a function of the time in seconds.
pub fn render(rate: SampleRate, ms: u32, mut wave: impl FnMut(f64) -> f64) -> Pcm {
    let times = (0..rate.hz() / 1000 * ms).map(|n| f64::from(n) / f64::from(rate.hz()));
    Pcm { rate, samples: times.map(|t| wave(t).round() as i16).collect() }
}

/// A steady voice at about -22 dBov, with harmonics falling away up to 3.4 kHz.
pub fn vowel(rate: SampleRate, hz: f64, ms: u32) -> Pcm {
    render(rate, ms, |t| {
        let harmonics = (1..=(3400.0 / hz) as u32).map(f64::from);
        harmonics.map(|h| 3000.0 / h * (TAU * h * hz * t + h * h).cos()).sum()
    })
}

pub fn noise(rate: SampleRate, peak: f64, ms: u32) -> Pcm {
    let mut rng = fastrand::Rng::with_seed(7);
    render(rate, ms, |_| peak * (2.0 * rng.f64() - 1.0))
}

pub fn dbov(samples: &[i16]) -> f64 {
    let energy: f64 = samples.iter().map(|&sample| (f64::from(sample) / 32768.0).powi(2)).sum();
    10.0 * (energy / samples.len() as f64).log10()
}

pub fn encoder(format: Format) -> Box<dyn Encoder> {
    Codecs::with_acelp(Codebooks::stand_in()).encoder(format).unwrap()
}

pub fn decoder(codec: Codec) -> Box<dyn Decoder> {
    Codecs::with_acelp(Codebooks::stand_in()).decoder(codec).unwrap()
}

/// Without a flush, so that frames and input correspond.
pub fn encode(format: Format, pcm: &Pcm) -> Vec<Frame> {
    let mut frames = Vec::new();
    encoder(format).encode(pcm, &mut frames);
    frames
}

pub fn decode(frames: &[Frame]) -> Vec<i16> {
    let mut decoder = decoder(frames[0].codec());
    frames.iter().flat_map(|frame| decoder.decode(frame).samples).collect()
}
