//! Reads the captures side by side, in the order of the replay's own time.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use lmr_capture::reader::{Capture, Datagram};
use lmr_types::clock::Instant;
use tempfile::NamedTempFile;

use super::host_mapping::{HostMapping, HostName, Stage};
use super::plain::Decryptor;
use super::survey::Survey;

/// A longer silence between two packets is a clock that was set, or captures of different days
/// put together. It is cut to this, or the replay would idle through all of it.
const LONGEST_GAP: Duration = Duration::from_secs(3600);

/// A capture, and how long after the replay's start its first packet comes.
#[derive(Clone, Debug)]
pub struct Source {
    pub path: PathBuf,
    pub offset: Duration,
}

pub(super) struct CaptureMerge {
    pub(super) name: String,
    pub(super) survey: Survey,
    pub(super) cast: HostMapping,
    capture: Capture,
    decryptor: Decryptor,
    /// Standard input, kept so that it can be read twice.
    _spool: Option<NamedTempFile>,
    /// The capture's time and the replay's at the packet last read.
    clock: (Duration, Instant),
    next: Option<Datagram>,
    gaps_cut: u64,
}

impl CaptureMerge {
    /// Surveys a capture and casts it, then opens it again for playing from `zero` on.
    pub(super) fn load(
        source: &Source,
        names: &[HostName],
        stage: &mut Stage,
        zero: Instant,
    ) -> Result<Self> {
        let spool = (source.path == Path::new("-")).then(spool_standard_input).transpose()?;
        let (path, name) = match &spool {
            Some(file) => (file.path(), "standard input".to_owned()),
            None => (source.path.as_path(), source.path.display().to_string()),
        };
        let renamed = |error: lmr_capture::reader::CaptureError| {
            anyhow!(error.to_string().replace(&path.display().to_string(), &name))
        };

        let (mut capture, mut survey) = (Capture::open(path).map_err(renamed)?, Survey::default());
        let mut decryptor = Decryptor::new(&stage.site);
        while let Some(datagram) = capture.read().map_err(renamed)? {
            decryptor.survey(&datagram);
            survey.add(&datagram);
        }
        survey.start = capture.start().unwrap_or_default();
        let warnings: Vec<_> = capture
            .warnings()
            .iter()
            .map(|it| it.replace(&path.display().to_string(), &name))
            .collect();
        let mut cast = stage.cast(&survey, names).map_err(|why| {
            anyhow!(
                "cannot replay {name}: {why}{}",
                warnings.iter().map(|it| format!("\nwarning: {it}")).collect::<String>()
            )
        })?;
        cast.notes.extend(warnings);

        let (capture, clock) =
            (Capture::open(path).map_err(renamed)?, (survey.start, zero + source.offset));
        let mut capture_merge = Self {
            name,
            survey,
            cast,
            capture,
            decryptor,
            _spool: spool,
            clock,
            next: None,
            gaps_cut: 0,
        };
        capture_merge.take()?;
        Ok(capture_merge)
    }

    /// When the next packet is due.
    pub(super) fn peek(&self) -> Option<Instant> {
        self.next.as_ref().map(|_| self.clock.1)
    }

    pub(super) fn take(&mut self) -> Result<Option<Datagram>> {
        let following = loop {
            match self.capture.read()?.map(|datagram| self.decryptor.unveil(datagram)) {
                Some(None) => {}
                read => break read.flatten(),
            }
        };
        if let Some(datagram) = &following {
            let (before, at) = self.clock;
            // Packets of several interfaces may be stamped slightly out of order; time stands still
            // for those. A clock that was set back is followed.
            if datagram.time > before || before - datagram.time > Duration::from_secs(1) {
                let gap = datagram.time.saturating_sub(before);
                self.gaps_cut += u64::from(gap > LONGEST_GAP);
                self.clock = (datagram.time, at + gap.min(LONGEST_GAP));
            }
        }
        Ok(std::mem::replace(&mut self.next, following))
    }

    pub(super) fn notes(&self) -> impl Iterator<Item = String> {
        let gaps = (self.gaps_cut > 0)
            .then(|| format!("{} silences of over an hour were cut to one hour", self.gaps_cut));
        self.cast.notes.iter().cloned().chain(gaps).chain(self.decryptor.note())
    }
}

fn spool_standard_input() -> Result<NamedTempFile> {
    let file = NamedTempFile::new().context("cannot make a temporary file for standard input")?;
    let mut writer: &File = file.as_file();
    io::copy(&mut io::stdin().lock(), &mut writer)
        .context("cannot copy standard input to a temporary file")?;
    Ok(file)
}
