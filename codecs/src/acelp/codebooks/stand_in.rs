//! Untrained codebooks: points spread evenly over the ranges in which speech lies.

use std::f64::consts::TAU;

use super::{GAIN_UNIT, LSP_UNIT, TABLES};
use crate::SampleRate;

/// The lowest frequency of an LSP row and the gaps to the next ones, in Hz, each as its range.
/// The first codebook runs downwards, which puts the first rows out of order as they have to be.
const LSP_RANGES: [&[(f64, f64)]; 3] = [
    &[(600.0, 130.0), (600.0, 40.0), (800.0, 100.0)],
    &[(650.0, 1900.0), (90.0, 900.0), (90.0, 800.0)],
    &[(1950.0, 2850.0), (90.0, 700.0), (110.0, 700.0), (90.0, 500.0)],
];
/// Gaps shrink where they would pass this.
const TOP_HZ: f64 = 3850.0;

/// The corrections that hold a voice at an ordinary level.
const GAIN_CENTRE: (f64, f64) = (6.8, 6.2);
/// How far the two corrections spread together, and against each other.
const GAIN_SPREAD: (f64, f64) = (2.3, 1.2);

pub(super) fn numbers() -> Vec<i16> {
    let lsp_tables = TABLES.iter().zip(LSP_RANGES);
    let lsp = lsp_tables.flat_map(|(t, ranges)| (0..t.rows).flat_map(|row| lsp_row(ranges, row)));
    lsp.chain((0..TABLES[3].rows).flat_map(gain_row)).collect()
}

/// A point of the Halton sequence, on logarithmic scales.
fn lsp_row(ranges: &[(f64, f64)], row: usize) -> Vec<i16> {
    let steps = ranges.iter().zip([2, 3, 5, 7]);
    let steps: Vec<_> =
        steps.map(|((from, to), base)| from * (to / from).powf(halton(row, base))).collect();
    let squeeze = ((TOP_HZ - steps[0]) / steps[1..].iter().sum::<f64>()).min(1.0);
    let cosines = (0..steps.len()).map(|column| {
        let hz = steps[0] + squeeze * steps[1..=column].iter().sum::<f64>();
        (TAU * hz / f64::from(SampleRate::Narrow.hz())).cos()
    });
    cosines.map(|q| (q * f64::from(LSP_UNIT)).round() as i16).collect()
}

/// The digits of `index`, mirrored about the point.
fn halton(index: usize, base: usize) -> f64 {
    if index == 0 {
        0.0
    } else {
        ((index % base) as f64 + halton(index / base, base)) / base as f64
    }
}

/// A point of a sunflower spiral that thins out as a normal distribution does. The first row is
/// the quietest, so that a frame of zeros is silence.
fn gain_row(row: usize) -> [i16; 2] {
    if row == 0 {
        return [0, 0];
    }
    let golden_angle = TAU * (3.0 - 5_f64.sqrt()) / 2.0;
    let radius = (-2.0 * (row as f64 / TABLES[3].rows as f64).ln()).sqrt();
    let (sin, cos) = (golden_angle * row as f64).sin_cos();
    let (together, apart) = (GAIN_SPREAD.0 * radius * cos, GAIN_SPREAD.1 * radius * sin);
    [GAIN_CENTRE.0 + together + apart, GAIN_CENTRE.1 + together - apart]
        .map(|correction| (correction * f64::from(GAIN_UNIT)).round() as i16)
}
