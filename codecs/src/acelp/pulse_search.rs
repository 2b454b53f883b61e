//! Finds the best four pulses by trying all 30,720 placings.
//!
//! With its ideal gain, a placing removes correlation² / energy from the error. Both are sums over
//! single pulses and pairs of them, so nested loops build them up from tables, and the innermost
//! takes the eight places of the last pulse at once. That is fast enough to need no pruning.

use std::array::from_fn;

use super::filter::add_scaled;
use super::pulses::{Pulses, TRACKS};
use super::{SUBFRAME, Vector};
use crate::dsp::dot;

/// The first pulse is always present. Each of the others has eight places.
const FIRST_PLACES: usize = SUBFRAME / 2;
const PLACES: usize = 8;
/// Tables go on, with zeros, to the positions that mean "absent".
const POSITIONS: usize = 64;

/// A value for each place on a track.
type Lanes = [f32; PLACES];

/// The pulses that are most like `target`, when each is filtered by the impulse response
/// `response`.
pub(super) fn search(response: &Vector, target: &Vector) -> Pulses {
    let tables = Tables::new(response, target);
    let mut best = Best { pulses: Pulses::default(), score: 0.0 };
    for shifted in [false, true] {
        try_all(&tables, shifted, &mut best);
    }
    best.pulses
}

struct Best {
    pulses: Pulses,
    score: f32,
}

/// For pulses of amplitude 1, by position.
struct Tables {
    /// Of a pulse with the target.
    correlation: [f32; POSITIONS],
    /// Of a pulse with another. Boxed, because moving it took a fifth of the encoder's time.
    overlap: Box<[[f32; POSITIONS]]>,
}

impl Tables {
    fn new(response: &Vector, target: &Vector) -> Self {
        let correlation = from_fn(|at| dot(&target[at.min(SUBFRAME)..], response));
        let at_end: Vector = from_fn(|at| response[SUBFRAME - 1 - at]);
        let mut overlap = vec![[0.0; POSITIONS]; POSITIONS].into_boxed_slice();
        for i in (0..SUBFRAME).rev() {
            // Moving both pulses a sample earlier lets one more product into the subframe.
            let later = overlap[i + 1];
            overlap[i][..SUBFRAME].copy_from_slice(&later[1..=SUBFRAME]);
            add_scaled(&mut overlap[i], at_end[i], &at_end);
        }
        Self { correlation, overlap }
    }
}

fn try_all(tables: &Tables, shifted: bool, best: &mut Best) {
    // A pulse is named by its track and its place on that.
    let at = |track: usize, place| TRACKS[track].position(place, shifted);
    let correlation =
        |track: usize, place| TRACKS[track].amplitude * tables.correlation[at(track, place)];
    let overlap = |a: usize, i, b: usize, j| {
        TRACKS[a].amplitude * TRACKS[b].amplitude * tables.overlap[at(a, i)][at(b, j)]
    };
    // The energy that each place on track `b` adds, alone and on account of a pulse on track `a`.
    let alone = |b| -> Lanes { from_fn(|j| overlap(b, j, b, j)) };
    let beside = |a, i, b| -> Lanes { from_fn(|j| 2.0 * overlap(a, i, b, j)) };

    let [x1, x2, x3]: [Lanes; 3] = [1, 2, 3].map(|track| from_fn(|k| correlation(track, k)));
    let [y12, y13, y23]: [[Lanes; PLACES]; 3] =
        [(1, 2), (1, 3), (2, 3)].map(|(a, b)| from_fn(|k| beside(a, k, b)));

    for k0 in 0..FIRST_PLACES {
        let (x, y) = (correlation(0, k0), overlap(0, k0, 0, k0));
        let [y1, y2, y3] = [1, 2, 3].map(|track| add(alone(track), beside(0, k0, track)));
        for k1 in 0..PLACES {
            let (x, y) = (x + x1[k1], y + y1[k1]);
            let (y2, y3) = (add(y2, y12[k1]), add(y3, y13[k1]));
            for k2 in 0..PLACES {
                let x = add([x + x2[k2]; PLACES], x3);
                let y = add([y + y2[k2]; PLACES], add(y3, y23[k2]));
                // Without a branch for each lane, so that it is vectorised.
                if !(0..PLACES).fold(false, |any, k| any | (x[k] * x[k] > best.score * y[k])) {
                    continue;
                }
                for (k3, (x, y)) in x.into_iter().zip(y).enumerate() {
                    if y > 0.0 && x * x > best.score * y {
                        let pulses = Pulses::at([k0, k1, k2, k3], x < 0.0, shifted);
                        *best = Best { pulses, score: x * x / y };
                    }
                }
            }
        }
    }
}

fn add(a: Lanes, b: Lanes) -> Lanes {
    from_fn(|lane| a[lane] + b[lane])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_target_that_is_in_the_codebook_is_found_exactly() {
        let mut rng = fastrand::Rng::with_seed(1);
        let response = from_fn(|n| 0.8_f32.powi(n as i32) * (0.9 * n as f32).cos());
        for _ in 0..200 {
            let places = [FIRST_PLACES, PLACES, PLACES, PLACES].map(|count| rng.usize(..count));
            let target = Pulses::at(places, rng.bool(), rng.bool()).render(&response);
            // Compared by sound, since pulses that share a position can be coded in several ways.
            let found = search(&response, &target).render(&response);
            let likeness =
                dot(&found, &target) / (dot(&found, &found) * dot(&target, &target)).sqrt();
            assert!(likeness > 0.9999, "{places:?}: {likeness}");
        }
    }
}
