//! Conversion of a whole recording from any rate. Delay does not matter here, so unlike the live
//! resampler this one is steep and leaves the timing as it was.

use crate::dsp;

/// Zero crossings of the kernel on each side of its centre.
const CROSSINGS: usize = 32;
/// Table entries per zero crossing; linear interpolation between them errs by under -80 dB.
const RESOLUTION: usize = 128;
/// Kaiser's figure for a stop band 80 dB down.
const BETA: f64 = 8.0;
/// The cut-off as a share of the lower Nyquist frequency, which the stop band then just reaches.
const CUT_OFF: f64 = 0.92;

pub(super) fn convert(input: &[f32], from_hz: u32, to_hz: u32) -> Vec<f32> {
    if from_hz == to_hz {
        return input.to_vec();
    }
    let kernel: Vec<f32> = (0..=CROSSINGS * RESOLUTION)
        .map(|entry| entry as f64 / RESOLUTION as f64)
        .map(|x| (dsp::sinc(x) * dsp::kaiser(BETA, x / CROSSINGS as f64)) as f32)
        .collect();
    let weight = |crossings: f64| {
        let position = crossings * RESOLUTION as f64;
        let entry = position as usize;
        match kernel.get(entry..entry + 2) {
            Some(&[here, next]) => dsp::lerp(here, next, (position - entry as f64) as f32),
            _ => 0.0,
        }
    };

    let step = f64::from(from_hz) / f64::from(to_hz);
    let crossings_per_sample = CUT_OFF / step.max(1.0);
    let reach = CROSSINGS as f64 / crossings_per_sample;
    let len = (input.len() as u64 * u64::from(to_hz)).div_ceil(u64::from(from_hz));
    (0..len)
        .map(|n| {
            let centre = n as f64 * step;
            let first = (centre - reach).max(0.0) as usize;
            let end = input.len().min((centre + reach) as usize + 1);
            let sum: f32 = (first..end)
                .map(|i| input[i] * weight((i as f64 - centre).abs() * crossings_per_sample))
                .sum();
            sum * crossings_per_sample as f32
        })
        .collect()
}
