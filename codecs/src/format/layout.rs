//! The sizes and fixed bit patterns of ACELP and IMBE frames.

pub(crate) const ACELP_BITS: usize = 137;
pub(crate) const ACELP_BYTES: usize = ACELP_BITS.div_ceil(8);
/// The unused bits of an ACELP frame's last octet.
pub(super) const ACELP_PADDING: u8 = 0xff >> (ACELP_BITS % 8);

pub(crate) const IMBE_BYTES: usize = 11;
/// What P25 equipment sends when it has no speech.
pub(crate) const IMBE_SILENCE: [u8; IMBE_BYTES] =
    [0x04, 0x0c, 0xfd, 0x7b, 0xfb, 0x7d, 0xf2, 0x7b, 0x3d, 0x9e, 0x44];
