//! Line spectral pairs: the form in which the filter is quantised and interpolated.

use super::codebooks::{Codebooks, LSP_UNIT, nearest};
use super::filter::Filter;
use super::{ORDER, SUBFRAMES};
use crate::dsp;

/// Where two split codebooks meet: the index before the boundary, and the least gap across it.
const SPLIT_GAPS: [(usize, f32); 2] = [(2, 917.0 / LSP_UNIT), (5, 1245.0 / LSP_UNIT)];

/// Rows that are out of order when joined, so that a decoder keeps the filter that it has.
pub(super) const KEEP_PREVIOUS: [u16; 3] = [0; 3];

/// The cosines of ten rising frequencies. While they fall strictly, the filter is stable.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Lsp(pub(super) [f32; ORDER]);

impl Lsp {
    /// What both ends assume before the first frame.
    pub(super) fn initial() -> Self {
        Self([30, 26, 21, 15, 8, 0, -8, -15, -21, -26].map(|q: i16| f32::from(q * 1000) / LSP_UNIT))
    }

    /// Joins a row of each codebook; `None` if they are out of order.
    pub(super) fn decode(codebooks: &Codebooks, rows: [u16; 3]) -> Option<Self> {
        let [low, middle, high] = rows.map(usize::from);
        let mut q = [0; ORDER];
        q[..3].copy_from_slice(&codebooks.lsp1()[low]);
        q[3..6].copy_from_slice(&codebooks.lsp2()[middle]);
        q[6..].copy_from_slice(&codebooks.lsp3()[high]);
        let mut q = q.map(|q| f32::from(q) / LSP_UNIT);
        for (at, gap) in SPLIT_GAPS {
            let shortfall = (gap - (q[at] - q[at + 1])).max(0.0);
            q[at] += shortfall / 2.0;
            q[at + 1] -= shortfall / 2.0;
        }
        q.is_sorted_by(|a, b| a > b).then_some(Self(q))
    }

    /// The nearest row of each codebook.
    pub(super) fn quantise(&self, codebooks: &Codebooks) -> [u16; 3] {
        let q = self.0.map(|q| q * LSP_UNIT);
        let low = nearest(codebooks.lsp1(), &q[..3]);
        let middle = nearest(codebooks.lsp2(), &q[3..6]);
        let high = nearest(codebooks.lsp3(), &q[6..]);
        [low, middle, high].map(|row| row as u16)
    }

    /// The filters of a frame that moves from here to `next`, which its last subframe reaches.
    pub(super) fn interpolated_filters(&self, next: &Self) -> [Filter; SUBFRAMES] {
        std::array::from_fn(|subframe| {
            let share = (subframe + 1) as f32 / SUBFRAMES as f32;
            Self(std::array::from_fn(|i| dsp::lerp(self.0[i], next.0[i], share))).filter()
        })
    }

    /// A(z) is the mean of two polynomials, which have the frequencies as their zeros in turn.
    pub(super) fn filter(&self) -> Filter {
        let polynomial = |first: usize, sign: f64| {
            let mut p = [0.0; ORDER + 1];
            (p[0], p[1]) = (1.0, sign);
            for &q in self.0[first..].iter().step_by(2) {
                // Multiplies by 1 − 2q·z⁻¹ + z⁻².
                for i in (1..=ORDER).rev() {
                    p[i] += if i > 1 { p[i - 2] } else { 0.0 } - 2.0 * f64::from(q) * p[i - 1];
                }
            }
            p
        };
        let (sum, difference) = (polynomial(0, 1.0), polynomial(1, -1.0));
        Filter(std::array::from_fn(|i| f64::midpoint(sum[i + 1], difference[i + 1]) as f32))
    }
}
