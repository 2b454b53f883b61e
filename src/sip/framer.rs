//! Message boundaries on a stream (18.3).

use std::io;

use bytes::{Buf, Bytes, BytesMut};

use super::message::headers::{Headers, end_of_headers, leading_line_ends};
use super::message::{Cause, MAX_MESSAGE};

/// Cuts a TCP stream into whole messages. After an error no later boundary can be trusted, and
/// the connection should be closed.
#[derive(Debug, Default)]
pub struct Framer {
    /// How far the end of the headers has been looked for, so that a trickle takes linear time.
    searched: usize,
    /// The length of the message at the front, once its headers are in.
    length: Option<usize>,
}

impl Framer {
    fn measure(&mut self, buffer: &mut BytesMut) -> Result<Option<usize>, Cause> {
        buffer.advance(leading_line_ends(buffer));
        let unsearched = buffer.get(self.searched..).unwrap_or_default();
        let Some(head_length) = end_of_headers(unsearched).map(|end| self.searched + end) else {
            // The last two bytes may turn out to begin the empty line.
            self.searched = buffer.len().saturating_sub(2);
            return if buffer.len() < MAX_MESSAGE { Ok(None) } else { Err(Cause::TooLarge) };
        };
        let head = String::from_utf8_lossy(&buffer[..head_length]);
        let (_start_line, header_lines) = head.split_once('\n').unwrap_or_default();
        // A fault elsewhere in the headers earns a 400 later, and need not cost the connection.
        let (headers, verdict) = Headers::parse(header_lines);
        let unknown = verdict.err().unwrap_or(Cause::Missing("Content-Length"));
        let length = head_length.saturating_add(headers.content_length()?.ok_or(unknown)?);
        if length <= MAX_MESSAGE { Ok(Some(length)) } else { Err(Cause::TooLarge) }
    }

    /// Takes the next message off the front of `buffer`, once it is whole.
    pub fn decode(&mut self, buffer: &mut BytesMut) -> io::Result<Option<Bytes>> {
        if self.length.is_none() {
            let measured = self.measure(buffer);
            self.length = measured.map_err(|e| io::Error::new(io::ErrorKind::InvalidData, e))?;
        }
        Ok(self.length.filter(|&length| length <= buffer.len()).map(|length| {
            *self = Self::default();
            buffer.split_to(length).freeze()
        }))
    }
}
