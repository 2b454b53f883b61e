//! Decodes a spurt, into a WAV file and into a report's memory.

use std::io;
use std::path::PathBuf;

use codecs::{Codec, Codecs, Decoder, Frame, Pcm};

use super::wav::WavFile;
use crate::inspect::findings::Findings;

/// In a report, in samples: 16 MB, which is 17 minutes at 8 kHz and which a browser still loads.
const REPORT_BUDGET: usize = 8 << 20;

/// So that one long call leaves room in a report for the others.
const LONGEST_CLIP_SECONDS: usize = 120;

/// Where sound goes, and how much more of it fits.
pub(super) struct AudioOutput {
    codecs: Codecs,
    wav_dir: Option<PathBuf>,
    /// The samples that a report can still take; `None` if there is no report.
    room: Option<usize>,
    clips_cut: u64,
    files_cut: u64,
}

impl AudioOutput {
    pub(super) fn new(codecs: Codecs, wav_dir: Option<PathBuf>, for_report: bool) -> Self {
        Self {
            codecs,
            wav_dir,
            room: for_report.then_some(REPORT_BUDGET),
            clips_cut: 0,
            files_cut: 0,
        }
    }

    pub(super) fn recorder(&self, name: &str, codec: Codec) -> Option<Recorder> {
        let is_wanted = self.wav_dir.is_some() || self.room.is_some();
        let decoder = is_wanted.then(|| self.codecs.decoder(codec))??;
        let path = self.wav_dir.as_ref().map(|folder| folder.join(name));
        Some(Recorder {
            codec,
            decoder,
            partial: Vec::new(),
            file: path.map(|path| WavFile::new(path, codec.sample_rate())),
            clip: Vec::new(),
            is_clip_cut: false,
        })
    }

    /// Says what did not fit.
    pub(super) fn finish(self, findings: &mut Findings) {
        findings.note_omission(self.clips_cut, || {
            format!(
                "Spurts whose audio is cut short or left out to keep the page small: {}. \
                 --wav writes all of it.",
                self.clips_cut
            )
        });
        if self.files_cut > 0 {
            let cut = self.files_cut;
            findings.warnings.push(format!("spurts cut short to fit in a WAV file: {cut}"));
        }
    }
}

pub(super) struct Recorder {
    codec: Codec,
    decoder: Box<dyn Decoder>,
    /// G.711 that is short of a whole frame.
    partial: Vec<u8>,
    file: Option<WavFile>,
    /// For a report.
    clip: Vec<i16>,
    is_clip_cut: bool,
}

impl Recorder {
    /// `None` is a lost frame.
    pub(super) fn play(
        &mut self,
        frame: Option<&Frame>,
        audio_output: &mut AudioOutput,
    ) -> io::Result<()> {
        self.play_part(frame, self.codec.frame_samples(), audio_output)
    }

    pub(super) fn play_g711(
        &mut self,
        samples: &[u8],
        audio_output: &mut AudioOutput,
    ) -> io::Result<()> {
        let all = [&std::mem::take(&mut self.partial), samples].concat();
        let frames = all.chunks_exact(self.codec.frame_samples());
        self.partial = frames.remainder().to_vec();
        frames
            .into_iter()
            .try_for_each(|it| self.play(Frame::new(self.codec, it).ok().as_ref(), audio_output))
    }

    /// Stands in for samples that were lost, or that the sender saw no need to send.
    pub(super) fn fill(
        &mut self,
        samples: usize,
        lost: bool,
        audio_output: &mut AudioOutput,
    ) -> io::Result<()> {
        if samples == 0 {
            return Ok(());
        }
        self.play_partial(audio_output)?;
        let pause = (self.codec == Codec::AmrWb && !lost).then(Frame::amr_no_data);
        let mut starts = (0..samples).step_by(self.codec.frame_samples());
        starts.try_for_each(|start| self.play_part(pause.as_ref(), samples - start, audio_output))
    }

    /// The decoder takes whole frames, so the samples are repeated to make one.
    fn play_partial(&mut self, audio_output: &mut AudioOutput) -> io::Result<()> {
        let partial = std::mem::take(&mut self.partial);
        let whole: Vec<_> =
            partial.iter().copied().cycle().take(self.codec.frame_samples()).collect();
        Frame::new(self.codec, &whole)
            .map_or(Ok(()), |it| self.play_part(Some(&it), partial.len(), audio_output))
    }

    /// Keeps `most` of a frame's samples at the most.
    fn play_part(
        &mut self,
        frame: Option<&Frame>,
        most: usize,
        audio_output: &mut AudioOutput,
    ) -> io::Result<()> {
        if self.is_clip_cut && self.file.is_none() {
            return Ok(());
        }
        let Pcm { rate, mut samples } = match frame {
            Some(frame) => self.decoder.decode(frame),
            None => self.decoder.conceal(),
        };
        samples.truncate(most);
        if let Some(room) = &mut audio_output.room {
            self.is_clip_cut |= samples.len() > *room
                || self.clip.len() >= LONGEST_CLIP_SECONDS * rate.hz() as usize;
            if !self.is_clip_cut {
                *room -= samples.len();
                self.clip.extend(&samples);
            }
        }
        self.file.as_mut().map_or(Ok(()), |file| file.write(&samples))
    }

    /// Returns the file's path and a report's WAV file, as far as there is any sound.
    pub(super) fn finish(
        mut self,
        audio_output: &mut AudioOutput,
    ) -> io::Result<(Option<PathBuf>, Option<Vec<u8>>)> {
        self.play_partial(audio_output)?;
        audio_output.clips_cut += u64::from(self.is_clip_cut);
        audio_output.files_cut += u64::from(self.file.as_ref().is_some_and(WavFile::is_full));
        let clip = Pcm { rate: self.codec.sample_rate(), samples: self.clip };
        let clip = (!clip.samples.is_empty()).then(|| codecs::file::write_wav(&clip));
        Ok((self.file.map(WavFile::finish).transpose()?.flatten(), clip))
    }

    /// For a spurt that passed for clear until its encryption sync came.
    pub(super) fn discard(self, audio_output: &mut AudioOutput) -> io::Result<()> {
        audio_output.room = audio_output.room.map(|room| room + self.clip.len());
        self.file.map_or(Ok(()), WavFile::discard)
    }
}
