//! Measures the harmonics, by fitting the window's own spectrum to each.

use std::f32::consts::TAU;
use std::ops::Range;
use std::sync::LazyLock;

use num_complex::Complex32;

use super::fourier::{self, Bins, POINTS};
use super::windows::{self, SPECTRUM_REACH};

/// Entries of the lobe table per bin.
const RESOLUTION: usize = 64;
/// Half the widest spacing of harmonics is under seven bins.
const LOBE_BINS: usize = 8;
/// The refinement uses the spectrum from about 1.5 kHz up, where an error in the pitch is
/// multiplied most.
const REFINE_FROM_BIN: usize = 50;
/// The share of the band up to 4 kHz that IMBE codes.
const CODED_SHARE: f32 = 0.9254;

/// The window's spectrum: its response to a pure tone, by distance from the tone.
static LOBE: LazyLock<[f32; LOBE_BINS * RESOLUTION + 1]> = LazyLock::new(|| {
    std::array::from_fn(|entry| {
        let frequency = TAU * entry as f32 / (POINTS * RESOLUTION) as f32;
        let weights = windows::SPECTRUM.iter().enumerate();
        weights.map(|(n, w)| w * (frequency * n.abs_diff(SPECTRUM_REACH) as f32).cos()).sum()
    })
});

/// The spectrum around one instant.
pub(super) struct Spectrum {
    bins: Bins,
}

/// How one harmonic's bins compare with a pure tone.
pub(super) struct Harmonic {
    /// The energy in its bins.
    pub(super) energy: f32,
    /// The part of that which the best tone leaves unexplained.
    pub(super) error: f32,
    /// The energy that a tone of amplitude 1 would put there.
    tone_energy: f32,
    bins: usize,
}

impl Harmonic {
    /// The amplitude at which a tone, or else noise, reproduces the energy.
    pub(super) fn amplitude(&self, voiced: bool) -> f32 {
        let unit = if voiced { self.tone_energy } else { self.bins as f32 * LOBE[0].powi(2) };
        (self.energy / unit).sqrt()
    }
}

impl Spectrum {
    /// `speech` is centred on the instant.
    pub(super) fn of(speech: &[f32]) -> Self {
        let speech = &speech[speech.len() / 2 - SPECTRUM_REACH..];
        Self { bins: fourier::forward(speech, &*windows::SPECTRUM) }
    }

    /// The energies below and above 2 kHz, as squared amplitudes.
    pub(super) fn low_and_high(&self) -> [f32; 2] {
        let (low, high) = self.bins.split_at(self.bins.len() / 2);
        [low, high].map(|half| fourier::energy(half) / LOBE[0].powi(2))
    }

    /// Improves a period to a quarter of a sample, searching a little over a sample either way.
    pub(super) fn refine(&self, period: f32) -> f32 {
        (-9..=9_i8)
            .step_by(2)
            .map(|eighths| period + f32::from(eighths) / 8.0)
            .map(|period| (period, self.upper_error(period)))
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .map_or(period, |(period, _)| period)
    }

    /// The harmonic at `index`, for a fundamental in radians per sample.
    pub(super) fn harmonic(&self, index: usize, fundamental: f32) -> Harmonic {
        let fit = self.fit(index, fundamental);
        Harmonic {
            energy: fourier::energy(&self.bins[fit.bins.clone()]),
            error: fit.bins.clone().map(|k| self.error(&fit, k)).sum(),
            tone_energy: fit.tone_energy,
            bins: fit.bins.len(),
        }
    }

    /// What harmonics of this period leave unexplained in the upper spectrum.
    fn upper_error(&self, period: f32) -> f32 {
        let spacing = POINTS as f32 / period;
        let first = (REFINE_FROM_BIN as f32 / spacing - 0.5) as usize;
        let harmonics = (CODED_SHARE * period / 2.0 - 0.5) as usize;
        let heard = REFINE_FROM_BIN..=(harmonics as f32 * spacing) as usize;
        (first..harmonics)
            .map(|index| {
                let fit = self.fit(index, TAU / period);
                let bins = fit.bins.clone().filter(|k| heard.contains(k));
                bins.map(|k| self.error(&fit, k)).sum::<f32>()
            })
            .sum()
    }

    /// By least squares.
    fn fit(&self, index: usize, fundamental: f32) -> Fit {
        let bins = fourier::bins_of(index, fundamental);
        let centre = (index + 1) as f32 * fundamental * POINTS as f32 / TAU;
        let (mut projection, mut tone_energy) = (Complex32::ZERO, 0.0);
        for k in bins.clone() {
            let lobe = lobe(k, centre);
            projection += self.bins[k] * lobe;
            tone_energy += lobe * lobe;
        }
        Fit { bins, centre, tone: projection / tone_energy, tone_energy }
    }

    fn error(&self, fit: &Fit, k: usize) -> f32 {
        (self.bins[k] - fit.tone * lobe(k, fit.centre)).norm_sqr()
    }
}

/// The tone that best explains one harmonic's bins.
struct Fit {
    bins: Range<usize>,
    /// Its frequency, in bins.
    centre: f32,
    /// Its amplitude and phase.
    tone: Complex32,
    tone_energy: f32,
}

fn lobe(bin: usize, centre: f32) -> f32 {
    LOBE[((bin as f32 - centre).abs() * RESOLUTION as f32 + 0.5) as usize]
}
