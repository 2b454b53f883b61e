//! The quantiser values of a frame, and where their bits go (TIA-102.BABA clause 7.1).

use super::FRAME_BYTES;
use super::model::{MAX_HARMONICS, MIN_HARMONICS, Pitch};
use super::tables::{STEPS, WIDTHS};

const FRAME_BITS: usize = 8 * FRAME_BYTES;
/// Shape bits that come before the voicing, filling the words with the strongest error correction.
const PROTECTED_SHAPE_BITS: usize = 39;

// The fields by their number in the standard: b0, b1, b2, and b3 onwards.
const PITCH: usize = 0;
const VOICING: usize = 1;
const GAIN: usize = 2;
const SHAPE: usize = 3;

/// The quantiser indices of a frame.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Fields {
    pub(super) pitch: Pitch,
    /// A bit for each band, the lowest band in the most significant.
    pub(super) voicing: u16,
    /// The overall level.
    pub(super) gain: u16,
    /// The spectral envelope's coefficients: one fewer than there are harmonics.
    pub(super) shape: [u16; MAX_HARMONICS - 1],
}

impl Fields {
    /// `None` if the pitch marks the frame as bad. The last bit, for synchronisation, is ignored:
    /// real equipment does not always alternate it.
    pub(super) fn unpack(bytes: &[u8; FRAME_BYTES]) -> Option<Self> {
        // The layout depends on the pitch, whose own bits therefore have fixed places.
        let pitch = Pitch::new(bytes[0] & 0xfc | bytes[FRAME_BYTES - 1] >> 1 & 0x03)?;
        let mut values = [0; SHAPE + MAX_HARMONICS - 1];
        for (position, (field, bit)) in layout(pitch).into_iter().enumerate() {
            values[field] |= u16::from(bytes[position / 8] >> (7 - position % 8) & 1) << bit;
        }
        let [_, voicing, gain, shape @ ..] = values;
        Some(Self { pitch, voicing, gain, shape })
    }

    pub(super) fn pack(&self, sync: bool) -> [u8; FRAME_BYTES] {
        let mut bytes = [0; FRAME_BYTES];
        for (position, (field, bit)) in layout(self.pitch).into_iter().enumerate() {
            let value = match field {
                PITCH => u16::from(self.pitch.index()),
                VOICING => self.voicing,
                GAIN => self.gain,
                _ => self.shape[field - SHAPE],
            };
            bytes[position / 8] |= ((value >> bit & 1) as u8) << (7 - position % 8);
        }
        bytes[FRAME_BYTES - 1] |= u8::from(sync);
        bytes
    }

    /// Whether the band, counted from 0, is voiced.
    pub(super) fn is_voiced(&self, band: usize) -> bool {
        self.voicing >> (self.pitch.bands() - 1 - band) & 1 == 1
    }
}

/// The width in bits of each shape field.
pub(super) fn shape_widths(pitch: Pitch) -> &'static [u8] {
    WIDTHS[pitch.harmonics() - MIN_HARMONICS]
}

/// The field and the bit within it for every position of the frame but the last.
/// The bits that matter most to the ear come first.
fn layout(pitch: Pitch) -> Vec<(usize, usize)> {
    let bits = |field, range: std::ops::Range<usize>| range.rev().map(move |bit| (field, bit));
    let mut shape = (0..STEPS.len()).rev().flat_map(|bit| {
        let fields = (SHAPE..).zip(shape_widths(pitch));
        fields.filter_map(move |(field, &width)| (bit < usize::from(width)).then_some((field, bit)))
    });

    let mut layout = Vec::with_capacity(FRAME_BITS);
    layout.extend(bits(PITCH, 2..8));
    layout.extend(bits(GAIN, 3..6));
    layout.extend(shape.by_ref().take(PROTECTED_SHAPE_BITS));
    layout.extend(bits(VOICING, 0..pitch.bands()));
    layout.extend(bits(GAIN, 1..3));
    layout.extend(shape);
    layout.extend(bits(GAIN, 0..1));
    layout.extend(bits(PITCH, 0..2));
    layout
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_pitch_has_a_field_per_coefficient_and_fills_the_frame() {
        for pitch in (0..=u8::MAX).filter_map(Pitch::new) {
            assert_eq!(shape_widths(pitch).len(), pitch.harmonics() - 1, "{pitch:?}");
            assert_eq!(layout(pitch).len(), FRAME_BITS - 1, "{pitch:?}");
        }
    }

    #[test]
    fn the_silence_frame_is_the_lowest_gain_with_a_flat_shape() {
        let fields = Fields::unpack(&crate::format::layout::IMBE_SILENCE).unwrap();
        assert_eq!((fields.pitch.index(), fields.voicing, fields.gain), (6, 15, 0));
        assert_eq!(fields.shape[..9], [255, 255, 127, 127, 128, 254, 63, 32, 16]);
    }

    #[test]
    fn packing_restores_any_valid_frame() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let bytes: [u8; FRAME_BYTES] = std::array::from_fn(|_| rng.u8(..));
            match Fields::unpack(&bytes) {
                Some(fields) => assert_eq!(fields.pack(bytes[10] & 1 == 1), bytes),
                None => assert!(bytes[0] >= 208),
            }
        }
    }
}
