//! Words to send, and a way to tell that they were the ones heard.

use std::time::{Duration, Instant};

use codecs::{Codec, Format, Frame, Pcm, file};

pub const ANNOUNCEMENT: &[u8] = include_bytes!("../../../src/sim/clips/announcement.awb");
pub const EMERGENCY: &[u8] = include_bytes!("../../../src/sim/clips/emergency.awb");

const FRAME: Duration = Duration::from_millis(20);

pub fn clip(stored: &[u8]) -> Pcm {
    decode(Codec::AmrWb, &file::read_frames(Codec::AmrWb, stored).unwrap())
}

pub fn decode(codec: Codec, frames: &[Frame]) -> Pcm {
    let mut decoder = codecs::Codecs::default().decoder(codec).unwrap();
    let samples = frames.iter().flat_map(|frame| decoder.decode(frame).samples).collect();
    Pcm { rate: codec.sample_rate(), samples }
}

pub fn pieces(pcm: &Pcm, each: Duration) -> impl Iterator<Item = Pcm> {
    let length = (each * pcm.rate.hz()).as_secs() as usize;
    pcm.samples.chunks_exact(length).map(|it| Pcm { rate: pcm.rate, samples: it.into() })
}

/// The first 1.5 s of a clip without its pauses, which a gateway that fell behind would shorten.
pub fn phrase(stored: &[u8], format: Format) -> Vec<Frame> {
    let (mut encoder, mut frames) =
        (codecs::Codecs::default().encoder(format).unwrap(), Vec::new());
    for piece in pieces(&clip(stored), FRAME).filter(|piece| !piece.is_quiet()).take(75) {
        encoder.encode(&piece, &mut frames);
    }
    frames
}

/// The control centre's words, as an MCPTT user sends them.
pub fn order() -> Vec<Frame> {
    phrase(EMERGENCY, Format::AmrWb { mode: codecs::amr_wb::Mode::DEFAULT, dtx: false })
}

/// Yields each item when its time has come.
pub fn timed<T>(items: impl IntoIterator<Item = (Duration, T)>) -> impl Iterator<Item = T> {
    let start = Instant::now();
    items.into_iter().map(move |(at, item)| {
        std::thread::sleep(at.saturating_sub(start.elapsed()));
        item
    })
}

/// Yields the frames as a microphone would.
pub fn paced(frames: &[Frame]) -> impl Iterator<Item = &Frame> {
    timed((0..).map(|index| FRAME * index).zip(frames))
}

/// The RMS of each 10 ms.
fn envelope(pcm: &Pcm) -> Vec<f64> {
    let windows = pcm.samples.chunks_exact(pcm.rate.hz() as usize / 100);
    windows.map(|it| mean(it.iter().map(|&sample| f64::from(sample).powi(2))).sqrt()).collect()
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}

fn correlation(a: &[f64], b: &[f64]) -> f64 {
    let covariance = |a: &[f64], b: &[f64]| {
        let (mean_a, mean_b) = (mean(a.iter().copied()), mean(b.iter().copied()));
        mean(a.iter().zip(b).map(|(a, b)| (a - mean_a) * (b - mean_b)))
    };
    covariance(a, b) / (covariance(a, a) * covariance(b, b)).sqrt()
}

/// Whether some stretch of `heard` rises and falls as `spoken` does, at about its level. The last
/// 100 ms are left out, since they may still be inside a codec.
pub fn is_heard_in(spoken: &Pcm, heard: &Pcm) -> bool {
    let (mut spoken, heard) = (envelope(spoken), envelope(heard));
    spoken.truncate(spoken.len() - 10);
    heard.windows(spoken.len()).any(|stretch| {
        let gain = stretch.iter().sum::<f64>() / spoken.iter().sum::<f64>();
        correlation(&spoken, stretch) > 0.85 && (0.5..2.0).contains(&gain)
    })
}

/// `heard`, from the moment at which it best rises and falls as `spoken` does.
pub fn best_match(spoken: &Pcm, heard: &Pcm) -> Pcm {
    let second = vec![0; heard.rate.hz() as usize];
    let padded = Pcm { rate: heard.rate, samples: [&second, &heard.samples[..], &second].concat() };
    let (spoken, heard) = (envelope(spoken), envelope(&padded));
    let scores =
        heard.windows(spoken.len()).map(|stretch| correlation(&spoken, stretch)).enumerate();
    let (start, _) =
        scores.filter(|(_, score)| score.is_finite()).max_by(|a, b| a.1.total_cmp(&b.1)).unwrap();
    Pcm { rate: padded.rate, samples: padded.samples[start * second.len() / 100..].to_vec() }
}

#[test]
fn other_words_and_silence_are_not_taken_for_a_clip() {
    let (announcement, emergency) = (clip(ANNOUNCEMENT), clip(EMERGENCY));
    let silence = Pcm { samples: vec![0; announcement.samples.len()], ..announcement };
    assert!(is_heard_in(&emergency, &emergency));
    assert!(!is_heard_in(&emergency, &announcement));
    assert!(!is_heard_in(&emergency, &silence));
}
