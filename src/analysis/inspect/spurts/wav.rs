//! A WAV file that grows piece by piece. It is closed in between, because a capture may have more
//! spurts going at once than a process may have files open.

use std::path::PathBuf;
use std::{fs, io};

use codecs::SampleRate;
use hound::{SampleFormat, WavSpec, WavWriter};

/// In samples.
const PIECE: usize = 16_000;

/// 2 GB, beyond which many programs misread the header: 18 hours at 16 kHz.
const MOST_SAMPLES: usize = 1_000_000_000;

pub(super) struct WavFile {
    path: PathBuf,
    rate: SampleRate,
    pending: Vec<i16>,
    written: usize,
}

impl WavFile {
    /// Nothing is created until there is something to write.
    pub(super) fn new(path: PathBuf, rate: SampleRate) -> Self {
        Self { path, rate, pending: Vec::new(), written: 0 }
    }

    pub(super) fn is_full(&self) -> bool {
        self.written >= MOST_SAMPLES
    }

    pub(super) fn write(&mut self, samples: &[i16]) -> io::Result<()> {
        if !self.is_full() {
            self.pending.extend(samples);
        }
        if self.pending.len() >= PIECE { self.flush() } else { Ok(()) }
    }

    /// Returns the path, if there is a file.
    pub(super) fn finish(mut self) -> io::Result<Option<PathBuf>> {
        if !self.pending.is_empty() {
            self.flush()?;
        }
        Ok((self.written > 0).then_some(self.path))
    }

    pub(super) fn discard(self) -> io::Result<()> {
        if self.written == 0 {
            return Ok(());
        }
        fs::remove_file(&self.path).map_err(|error| self.failure("remove", error))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.append().map_err(|error| self.failure("write", error))?;
        self.written += self.pending.len();
        self.pending.clear();
        Ok(())
    }

    fn append(&self) -> hound::Result<()> {
        let mut writer = if self.written > 0 {
            WavWriter::append(&self.path)?
        } else {
            self.path.parent().map_or(Ok(()), fs::create_dir_all)?;
            let (sample_rate, sample_format) = (self.rate.hz(), SampleFormat::Int);
            let spec = WavSpec { channels: 1, sample_rate, bits_per_sample: 16, sample_format };
            WavWriter::create(&self.path, spec)?
        };
        self.pending.iter().try_for_each(|&sample| writer.write_sample(sample))?;
        writer.finalize()
    }

    fn failure(&self, verb: &str, cause: impl std::fmt::Display) -> io::Error {
        io::Error::other(format!("cannot {verb} {}: {cause}", self.path.display()))
    }
}
