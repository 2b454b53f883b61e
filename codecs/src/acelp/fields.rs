//! The bits of a frame. Every pattern is legal.

use super::pulses::Pulses;
use super::{FRAME_BYTES, SUBFRAMES};
use crate::bits::{BitReader, BitWriter};

const LSP_WIDTHS: [usize; 3] = [8, 9, 9];
/// The first subframe's delay is absolute, and the others' are relative to it.
const PITCH_WIDTHS: [usize; SUBFRAMES] = [8, 5, 5, 5];
const PULSES_WIDTH: usize = 14;
const GAIN_WIDTH: usize = 6;

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Fields {
    /// A row of each LSP codebook.
    pub(super) lsp: [u16; 3],
    pub(super) subframes: [Subframe; SUBFRAMES],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Subframe {
    pub(super) pitch: u8,
    pub(super) pulses: Pulses,
    /// A row of the gain codebook.
    pub(super) gain: u8,
}

impl Fields {
    pub(super) fn unpack(bytes: &[u8]) -> Self {
        let mut bits = BitReader::new(bytes);
        let lsp = LSP_WIDTHS.map(|width| bits.read_wide(width));
        let subframes = PITCH_WIDTHS.map(|width| Subframe {
            pitch: bits.read(width),
            pulses: Pulses {
                code: bits.read_wide(PULSES_WIDTH),
                negated: bits.read(1) == 1,
                shifted: bits.read(1) == 1,
            },
            gain: bits.read(GAIN_WIDTH),
        });
        Self { lsp, subframes }
    }

    pub(super) fn pack(&self) -> [u8; FRAME_BYTES] {
        let mut bits = BitWriter::default();
        for (width, row) in LSP_WIDTHS.into_iter().zip(self.lsp) {
            bits.write_wide(width, row);
        }
        for (width, subframe) in PITCH_WIDTHS.into_iter().zip(self.subframes) {
            bits.write(width, subframe.pitch);
            bits.write_wide(PULSES_WIDTH, subframe.pulses.code);
            bits.write(1, subframe.pulses.negated.into());
            bits.write(1, subframe.pulses.shifted.into());
            bits.write(GAIN_WIDTH, subframe.gain);
        }
        bits.into_array()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_137_bits_are_packed_as_they_were_unpacked() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..1000 {
            let mut bytes = [(); FRAME_BYTES].map(|()| rng.u8(..));
            bytes[FRAME_BYTES - 1] &= 0x80;
            assert_eq!(Fields::unpack(&bytes).pack(), bytes);
        }
    }
}
