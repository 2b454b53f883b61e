//! Synthesis of the voiced harmonics: a bank of oscillators.

use std::f32::consts::{PI, TAU};

use num_complex::Complex32;

use super::FRAME;
use super::model::{MAX_HARMONICS, PerHarmonic, Sound};
use super::noise::Noise;
use super::windows::{self, SYNTHESIS_REACH};
use crate::dsp;

/// Only this many of the lowest harmonics glide from one frame to the next; the rest cross-fade.
const GLIDING_HARMONICS: usize = 7;
/// A greater relative change of pitch is a new sound, not a movement of the old one.
const MAX_GLIDE: f32 = 0.1;

/// The standard's; it decides only where in the frame the pitch pulses of a stream fall.
const INITIAL_FUNDAMENTAL: f32 = 0.02985 * PI;

pub(super) struct Voiced {
    /// The fundamental at the previous instant.
    fundamental: f32,
    /// Its phase there.
    phase: f32,
    /// Each harmonic's phase there, scatter included.
    phases: PerHarmonic<f32>,
}

impl Voiced {
    pub(super) fn new() -> Self {
        Self { fundamental: INITIAL_FUNDAMENTAL, phase: 0.0, phases: [0.0; MAX_HARMONICS] }
    }

    /// Adds to `out` the samples that lead from the instant of `old` to that of `new`.
    pub(super) fn synthesise(
        &mut self,
        old: &Sound,
        new: &Sound,
        noise: &Noise,
        out: &mut [f32; FRAME],
    ) {
        let (old_pitch, new_pitch) = (self.fundamental, new.pitch.fundamental());
        self.fundamental = new_pitch;
        let old_phases = self.phases;
        self.advance(old_pitch.midpoint(new_pitch), new, noise);
        let steady = (new_pitch - old_pitch).abs() < MAX_GLIDE * new_pitch;

        let (mut fading, mut rising) = (Vec::new(), Vec::new());
        for index in 0..MAX_HARMONICS {
            match (Tone::of(old, index, &old_phases), Tone::of(new, index, &self.phases)) {
                (Some(from), Some(to)) if steady && index < GLIDING_HARMONICS => {
                    glide(from, to, out)
                }
                (from, to) => {
                    fading.extend(from.map(Oscillator::forwards));
                    rising.extend(to.map(Oscillator::backwards));
                }
            }
        }
        for distance in 0..=SYNTHESIS_REACH {
            out[distance] += windows::synthesis(distance) * step_all(&mut fading);
            let sample = windows::synthesis(distance) * step_all(&mut rising);
            // The new instant itself is the first sample of the next frame.
            if let Some(slot) = out.get_mut(FRAME - distance) {
                *slot += sample;
            }
        }
    }

    /// Harmonics locked in phase sound like a buzzer, so the upper three quarters are scattered,
    /// the more so the noisier the sound is.
    fn advance(&mut self, mean_fundamental: f32, sound: &Sound, noise: &Noise) {
        self.phase = (self.phase + mean_fundamental * FRAME as f32) % TAU;
        let harmonics = sound.pitch.harmonics();
        let unvoiced = sound.voiced[..harmonics].iter().filter(|&&voiced| !voiced).count();
        let scatter = TAU * unvoiced as f32 / harmonics as f32;
        self.phases = std::array::from_fn(|index| {
            let locked = self.phase * (index + 1) as f32 % TAU;
            if index < harmonics / 4 {
                locked
            } else {
                locked + scatter * noise.for_harmonic(index)
            }
        });
    }
}

/// A voiced harmonic at one instant.
#[derive(Clone, Copy)]
struct Tone {
    peak: f32,
    frequency: f32,
    phase: f32,
}

impl Tone {
    fn of(sound: &Sound, index: usize, phases: &PerHarmonic<f32>) -> Option<Self> {
        sound.voiced[index].then(|| Self {
            peak: 2.0 * sound.amplitudes[index],
            frequency: sound.pitch.fundamental() * (index + 1) as f32,
            phase: phases[index],
        })
    }
}

/// A turning phasor, which costs one complex product a sample in place of a cosine. It never runs
/// for more than a frame, so rounding has no time to build up.
struct Oscillator {
    phasor: Complex32,
    turn: Complex32,
}

impl Oscillator {
    fn forwards(tone: Tone) -> Self {
        Self {
            phasor: Complex32::from_polar(tone.peak, tone.phase),
            turn: Complex32::cis(tone.frequency),
        }
    }

    fn backwards(tone: Tone) -> Self {
        Self::forwards(Tone { frequency: -tone.frequency, ..tone })
    }

    fn step(&mut self) -> f32 {
        let sample = self.phasor.re;
        self.phasor *= self.turn;
        sample
    }
}

fn step_all(bank: &mut [Oscillator]) -> f32 {
    bank.iter_mut().map(Oscillator::step).sum()
}

/// Sweeps amplitude and frequency evenly, detuned just enough to arrive at the right phase.
fn glide(from: Tone, to: Tone, out: &mut [f32; FRAME]) {
    let span = FRAME as f32;
    let miss = to.phase - from.phase - from.frequency.midpoint(to.frequency) * span;
    let detuning = ((miss + PI).rem_euclid(TAU) - PI) / span;
    let sweep = (to.frequency - from.frequency) / span;

    // Each step turns by the frequency halfway through it.
    let frequency = from.frequency + detuning + sweep / 2.0;
    let mut oscillator = Oscillator::forwards(Tone { peak: 1.0, frequency, ..from });
    let acceleration = Complex32::cis(sweep);
    for (n, sample) in out.iter_mut().enumerate() {
        *sample += dsp::lerp(from.peak, to.peak, n as f32 / span) * oscillator.step();
        oscillator.turn *= acceleration;
    }
}
