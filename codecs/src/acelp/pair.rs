//! Two frames as one traffic slot carries them.

use super::{FRAME_BITS, FRAME_BYTES};
use crate::bits::{BitReader, BitWriter};
use crate::{Codec, Frame};

/// The length of two frames packed together.
pub const PAIR_BYTES: usize = (2 * FRAME_BITS).div_ceil(8);

/// Joins two frames into 274 consecutive bits and six zeros, as Brew carries them.
/// A frame of another codec is sent as silence.
pub fn pack_pair(frames: &[Frame; 2]) -> [u8; PAIR_BYTES] {
    let silence = Frame::acelp_silence();
    let mut bits = BitWriter::default();
    for frame in frames {
        let frame = if frame.codec() == Codec::Acelp { frame } else { &silence };
        for (index, octet) in frame.bytes().iter().enumerate() {
            bits.write(width_of(index), octet >> (8 - width_of(index)));
        }
    }
    bits.into_array()
}

/// Splits what [`pack_pair`] joins. The six bits of padding are ignored.
pub fn unpack_pair(bytes: &[u8; PAIR_BYTES]) -> [Frame; 2] {
    let mut bits = BitReader::new(bytes);
    std::array::from_fn(|_| {
        let octets: [u8; FRAME_BYTES] =
            std::array::from_fn(|index| bits.read(width_of(index)) << (8 - width_of(index)));
        Frame::new_unchecked(Codec::Acelp, &octets)
    })
}

/// How many bits of a frame's octet at `index` are used.
fn width_of(index: usize) -> usize {
    (FRAME_BITS - 8 * index).min(8)
}
