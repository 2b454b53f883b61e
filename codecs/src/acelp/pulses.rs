//! The algebraic codebook: four pulses, each convolved with a shaping response made from the
//! filter.

use std::f32::consts::SQRT_2;

use super::filter::{Filter, add_scaled};
use super::{SUBFRAME, Vector};

/// The first pulse may lie on any even sample, and each of the others on every eighth.
pub(super) const TRACKS: [Track; 4] = [
    Track { amplitude: SQRT_2, first: 0, step: 2, low_bit: 0, width: 5 },
    Track { amplitude: -1.0, first: 2, step: 8, low_bit: 5, width: 3 },
    Track { amplitude: 1.0, first: 4, step: 8, low_bit: 8, width: 3 },
    Track { amplitude: -1.0, first: 6, step: 8, low_bit: 11, width: 3 },
];

/// The shape is the impulse response of A(z/0.75) / A(z/0.85), which leans towards the formants.
const SHAPE_ZEROS: f32 = 0.75;
const SHAPE_POLES: f32 = 0.85;
/// How strongly the shape recurs after each pitch period.
const PITCH_SHARPENING: f32 = 0.8;

/// The places open to one pulse, and its field in the code.
pub(super) struct Track {
    pub(super) amplitude: f32,
    first: usize,
    step: usize,
    low_bit: u32,
    width: u32,
}

impl Track {
    /// A pulse beyond the subframe is absent.
    pub(super) fn position(&self, place: usize, shifted: bool) -> usize {
        self.first + self.step * place + usize::from(shifted)
    }
}

/// One entry of the codebook.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Pulses {
    /// The place of each pulse on its track.
    pub(super) code: u16,
    pub(super) negated: bool,
    /// All four lie one sample later.
    pub(super) shifted: bool,
}

impl Pulses {
    pub(super) fn at(places: [usize; 4], negated: bool, shifted: bool) -> Self {
        let fields =
            TRACKS.iter().zip(places).map(|(track, place)| (place as u16) << track.low_bit);
        Self { code: fields.sum(), negated, shifted }
    }

    /// The pulses convolved with `shape`.
    pub(super) fn render(self, shape: &Vector) -> Vector {
        let sign = if self.negated { -1.0 } else { 1.0 };
        let mut sum = [0.0; SUBFRAME];
        for track in &TRACKS {
            let place = self.code >> track.low_bit & ((1 << track.width) - 1);
            let position = track.position(place.into(), self.shifted).min(SUBFRAME);
            add_scaled(&mut sum[position..], sign * track.amplitude, shape);
        }
        sum
    }
}

/// The shaping response for a subframe with this filter and pitch lag.
pub(super) fn shape(filter: &Filter, lag: usize) -> Vector {
    let mut shape =
        filter.bandwidth_expanded(SHAPE_POLES).response_to(&filter.bandwidth_expanded(SHAPE_ZEROS));
    for n in lag..SUBFRAME {
        shape[n] += PITCH_SHARPENING * shape[n - lag];
    }
    shape
}
