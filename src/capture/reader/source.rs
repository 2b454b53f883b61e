//! The bytes of a capture, wherever they come from and however they are packed.

use std::fs::File;
use std::io::{self, Cursor, IsTerminal, Read};
use std::path::Path;

use flate2::read::MultiGzDecoder;

use super::error::Cause;
use super::progress::Gauge;

const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

/// Few enough system calls, and small enough to stay in the processor's cache.
const CHUNK: usize = 128 * 1024;

fn is_standard_input(path: &Path) -> bool {
    path == Path::new("-")
}

pub(super) fn name_of(path: &Path) -> String {
    if is_standard_input(path) { "standard input".to_owned() } else { path.display().to_string() }
}

/// A window that slides over the input, which is never sought in: it may be a pipe.
pub(super) struct Source {
    input: Box<dyn Read>,
    buffer: Vec<u8>,
    start: usize,
    end: usize,
}

impl Source {
    pub(super) fn open(path: &Path) -> Result<(Self, Gauge), Cause> {
        let (input, size): (Box<dyn Read>, _) = if !is_standard_input(path) {
            let file = File::open(path)?;
            let size = file.metadata()?.len();
            (Box::new(file), size)
        } else if io::stdin().is_terminal() {
            return Err(Cause::Terminal);
        } else {
            (Box::new(io::stdin()), 0)
        };
        let gauge = Gauge::new(size);
        let mut input = gauge.watch(input);
        let mut magic = Vec::new();
        input.by_ref().take(GZIP_MAGIC.len() as u64).read_to_end(&mut magic)?;
        let is_gzip = magic == GZIP_MAGIC;
        let whole = Cursor::new(magic).chain(input);
        let input: Box<dyn Read> =
            if is_gzip { Box::new(MultiGzDecoder::new(whole)) } else { Box::new(whole) };
        Ok((Self { input, buffer: vec![0; CHUNK], start: 0, end: 0 }, gauge))
    }

    pub(super) fn window(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    /// Drops all of the window but its last `rest` bytes.
    pub(super) fn keep(&mut self, rest: usize) {
        self.start = self.end - rest;
    }

    /// Widens the window; `false` at the end of the input.
    pub(super) fn fill(&mut self) -> io::Result<bool> {
        if self.start > 0 {
            self.buffer.copy_within(self.start..self.end, 0);
            (self.start, self.end) = (0, self.end - self.start);
        }
        if self.end == self.buffer.len() {
            self.buffer.resize(self.end + CHUNK, 0);
        }
        loop {
            match self.input.read(&mut self.buffer[self.end..]) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
                Ok(length) => {
                    self.end += length;
                    return Ok(length > 0);
                }
            }
        }
    }
}
