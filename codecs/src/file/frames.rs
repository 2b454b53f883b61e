//! Files of frames: RFC 4867 storage for AMR-WB, and frames back to back for the rest.

use super::kind::{AMR_WB_MAGIC, Kind};
use crate::{Codec, Error, Frame};

/// Reads a file of frames: AMR-WB in the storage format of RFC 4867, IMBE as 11 bytes each, ACELP
/// as 18, G.711 as 160. Errors count frames from 1.
pub fn read_frames(codec: Codec, bytes: &[u8]) -> Result<Vec<Frame>, Error> {
    let mut rest = body(codec, bytes)?;
    let mut frames = Vec::new();
    while !rest.is_empty() {
        let frame = frames.len() + 1;
        let damaged = |cause| Error::BadFrame { frame, cause: Box::new(cause) };
        let expected = Frame::len_of_first(codec, rest).map_err(damaged)?;
        let Some(bytes) = rest.split_off(..expected) else {
            return Err(Error::CutOff { frame, expected, found: rest.len() });
        };
        frames.push(Frame::new(codec, bytes).map_err(damaged)?);
    }
    Ok(frames)
}

/// Writes what [`read_frames`] reads. Frames of another codec are left out.
pub fn write_frames(codec: Codec, frames: &[Frame]) -> Vec<u8> {
    let mut bytes = if codec == Codec::AmrWb { AMR_WB_MAGIC.to_vec() } else { Vec::new() };
    bytes.extend(frames.iter().filter(|frame| frame.codec() == codec).flat_map(Frame::bytes));
    bytes
}

/// The frames of a file that is of the right kind.
fn body(codec: Codec, bytes: &[u8]) -> Result<&[u8], Error> {
    match (codec, Kind::of(bytes)?) {
        (Codec::Acelp, Kind::Raw) => Ok(bytes),
        (Codec::Acelp, kind) => Err(kind.wrong_file_error("raw ACELP frames of 18 bytes each")),
        (Codec::AmrWb, Kind::AmrWb) => Ok(&bytes[AMR_WB_MAGIC.len()..]),
        (Codec::AmrWb, kind) => {
            Err(kind.wrong_file_error("an AMR-WB file, which begins `#!AMR-WB`"))
        }
        (Codec::Imbe, Kind::Raw) => Ok(bytes),
        (Codec::Imbe, kind) => Err(kind.wrong_file_error("raw IMBE frames of 11 bytes each")),
        (Codec::Pcma | Codec::Pcmu, Kind::Raw | Kind::Text { .. }) => Ok(bytes),
        (Codec::Pcma | Codec::Pcmu, kind) => Err(kind.wrong_file_error("raw G.711 samples")),
    }
}
