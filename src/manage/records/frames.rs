//! Coded frames as they are stored: each is a byte for its codec, a byte for its length, and then
//! its bytes. A lost frame is two zeros.

use std::time::Duration;

use codecs::{Codec, Frame};

/// The most frames in one row of the `speech` table.
pub(super) const PER_ROW: usize = 50;

const CODECS: [Codec; 5] = [Codec::Acelp, Codec::AmrWb, Codec::Imbe, Codec::Pcma, Codec::Pcmu];

/// These numbers are in people's files.
fn tag(codec: Codec) -> u8 {
    match codec {
        Codec::Acelp => 1,
        Codec::AmrWb => 2,
        Codec::Imbe => 3,
        Codec::Pcma => 4,
        Codec::Pcmu => 5,
    }
}

pub(super) fn pack<'a>(frames: impl Iterator<Item = Option<&'a Frame>>) -> Vec<u8> {
    let mut packed = Vec::new();
    for frame in frames {
        let (tag, bytes) = frame.map_or((0, &[][..]), |it| (tag(it.codec()), it.bytes()));
        packed.extend([tag, bytes.len() as u8]);
        packed.extend(bytes);
    }
    packed
}

/// A frame that makes no sense counts as lost.
pub(super) fn unpack(mut packed: &[u8]) -> impl Iterator<Item = Option<Frame>> {
    std::iter::from_fn(move || {
        let (&[its_tag, length], rest) = packed.split_first_chunk()?;
        let bytes;
        (bytes, packed) = rest.split_at_checked(length.into())?;
        let codec = CODECS.into_iter().find(|&codec| tag(codec) == its_tag);
        Some(codec.and_then(|codec| Frame::new(codec, bytes).ok()))
    })
}

/// A lost frame is taken to be as long as its neighbours.
pub(super) fn duration(packed: &[u8]) -> Duration {
    let codec = unpack(packed).flatten().next().map_or(Codec::Pcma, |frame| frame.codec());
    codec.frame_duration() * unpack(packed).count() as u32
}
