//! Prints the time that each codec takes for one frame.

use std::f32::consts::TAU;
use std::hint::black_box;
use std::time::Instant;

use lmr_codecs::acelp::Codebooks;
use lmr_codecs::amr_wb::Mode;
use lmr_codecs::{Codec, Codecs, Format, Pcm, SampleRate};

const FRAMES: usize = 250;
/// The fastest pass is reported: on a shared machine the others measure the neighbours.
const PASSES: usize = 15;

fn main() {
    let amr_wb = |mode| Format::AmrWb { mode, dtx: false };
    let highest = (0..).map_while(Mode::new).last().unwrap_or(Mode::DEFAULT);
    // The time hardly depends on the numbers in the codebooks.
    let codecs = Codecs::with_acelp(Codebooks::stand_in());
    let library = if cfg!(feature = "system-amr-wb") { "the system's libraries" } else { "Rust" };
    let cases = [
        ("ACELP", Format::Acelp, SampleRate::Narrow, 120.0),
        ("ACELP, from 16 kHz", Format::Acelp, SampleRate::Wide, 120.0),
        ("IMBE, 70 Hz voice", Format::Imbe, SampleRate::Narrow, 70.0),
        ("IMBE, 200 Hz voice", Format::Imbe, SampleRate::Narrow, 200.0),
        ("IMBE, 70 Hz, from 16 kHz", Format::Imbe, SampleRate::Wide, 70.0),
        ("AMR-WB 12.65", amr_wb(Mode::DEFAULT), SampleRate::Wide, 120.0),
        ("AMR-WB 12.65, from 8 kHz", amr_wb(Mode::DEFAULT), SampleRate::Narrow, 120.0),
        ("AMR-WB 23.85", amr_wb(highest), SampleRate::Wide, 120.0),
        ("PCMA", Format::Pcma, SampleRate::Narrow, 120.0),
        ("PCMU", Format::Pcmu, SampleRate::Narrow, 120.0),
    ];

    println!("AMR-WB by {library}");
    println!("{:<26}{:>8}{:>8}", "µs per frame", "encode", "decode");
    for (name, format, rate, pitch) in cases {
        let speech = voice(format.codec(), rate, pitch);
        let mut frames = Vec::with_capacity(FRAMES);
        let encode = microseconds_per_frame(|| {
            frames.clear();
            let mut encoder = codecs.encoder(format).expect("every codec is at hand");
            speech.iter().for_each(|pcm| encoder.encode(pcm, &mut frames));
        });
        let decode = microseconds_per_frame(|| {
            let mut decoder = codecs.decoder(format.codec()).expect("every codec is at hand");
            frames.iter().for_each(|frame| drop(black_box(decoder.decode(frame))));
        });
        println!("{name:<26}{encode:>8.1}{decode:>8.1}");
    }
}

fn microseconds_per_frame(mut pass: impl FnMut()) -> f64 {
    let timed = (0..PASSES).map(|_| {
        let start = Instant::now();
        pass();
        start.elapsed()
    });
    timed.min().unwrap_or_default().as_secs_f64() * 1e6 / FRAMES as f64
}

/// A wavering, slightly breathy vowel, a frame at a time. A low one is IMBE's hardest work,
/// because it has the most harmonics.
fn voice(codec: Codec, rate: SampleRate, pitch: f32) -> Vec<Pcm> {
    let hz = rate.hz() as f32;
    let len = (codec.frame_duration().as_secs_f32() * hz).round() as usize;
    let mut rng = fastrand::Rng::with_seed(1);
    let mut phase = 0.0;
    let samples: Vec<_> = (0..FRAMES * len)
        .map(|n| {
            let waver = 1.0 + 0.02 * (TAU * n as f32 / hz).sin();
            phase = (phase + TAU * pitch * waver / hz) % TAU;
            let harmonics = (1..(3700.0 / pitch) as u16).map(f32::from);
            let vowel: f32 = harmonics.map(|h| 3000.0 / h * (h * phase).sin()).sum();
            vowel as i16 + rng.i16(-30..=30)
        })
        .collect();
    samples.chunks(len).map(|frame| Pcm { rate, samples: frame.to_vec() }).collect()
}
