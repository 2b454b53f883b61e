//! Cuts each stream's speech into spurts, and keeps the list of them.
//!
//! | Module | Job |
//! |---|---|
//! | `listener`, `order` | takes one stream's packets, in the order they were sent |
//! | `issi` | a spurt whose packets say whose it is |
//! | `plain` | a spurt that pauses and floor control mark out |
//! | `overs` | what stands for a spurt where there is no RTP |
//! | `recorder`, `wav` | its sound |

mod issi;
mod listener;
mod order;
mod overs;
mod plain;
mod recorder;
mod wav;

use std::io;
use std::path::PathBuf;
use std::time::Duration;

use codecs::{Codec, Codecs};

pub(super) use self::listener::Listener;
pub(super) use self::overs::Overs;
use self::recorder::{AudioOutput, Recorder};
use super::Time;
use super::calls::Calls;
use super::findings::{CallId, Findings, Spurt, Text};
use super::listing::Listing;
use super::media::{Content, Key};
use super::turns::Turn;

/// A longer pause ends a spurt. The gateway's ISSI link waits as long.
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

/// What signalling had said when a packet came.
pub(super) struct Context {
    pub(super) call: Option<CallId>,
    /// Whose speech it is, unless the turn or the packet says otherwise.
    pub(super) sender: Option<Text>,
    pub(super) turn: Option<Turn>,
    /// The ISSI call was set up as encrypted.
    pub(super) is_protected: bool,
}

/// A packet that has been read.
pub(super) struct Heard {
    pub(super) time: Time,
    pub(super) timestamp: u32,
    pub(super) content: Content,
    pub(super) context: Context,
}

/// Numbers one stream's spurts.
struct Numbering {
    stream: usize,
    key: Key,
    begun: u32,
}

impl Numbering {
    /// Of the latest spurt. It is the same in every capture that has the stream from its start.
    fn file_name(&self) -> String {
        let Key { ends: (src, dst), ssrc } = self.key;
        let [src, dst] = [src, dst].map(|end| format!("{}_{}", end.ip(), end.port()));
        format!("{src}-{dst}-{ssrc:08x}-{:03}.wav", self.begun).replace(':', ".")
    }
}

/// A spurt that is still going on.
struct Draft {
    spurt: Spurt,
    /// Its place in the list, if there was room.
    index: Option<usize>,
    /// `None` if nobody wants its sound, or it cannot be had.
    recorder: Option<Recorder>,
}

impl Draft {
    fn add_packet(&mut self, time: Time, lasting: Duration) {
        self.spurt.packets += 1;
        self.spurt.start = self.spurt.start.min(time);
        self.spurt.end = self.spurt.end.max(time.after(lasting));
    }
}

pub(super) struct Spurts {
    /// A place is taken when a spurt begins, and filled when it ends.
    spurts: Listing<Option<Spurt>, 100_000>,
    audio_output: AudioOutput,
}

impl Spurts {
    pub(super) fn new(codecs: Codecs, wav_dir: Option<PathBuf>, for_report: bool) -> Self {
        Self {
            spurts: Listing::default(),
            audio_output: AudioOutput::new(codecs, wav_dir, for_report),
        }
    }

    /// `codec` is `None` for speech that is not to be decoded.
    fn begin(&mut self, numbering: &mut Numbering, first: &Heard, codec: Option<Codec>) -> Draft {
        numbering.begun = numbering.begun.saturating_add(1);
        let spurt = Spurt {
            stream: numbering.stream,
            number: numbering.begun,
            call: first.context.call,
            start: first.time,
            end: first.time,
            talker: None,
            priority: None,
            emergency: false,
            encrypted: false,
            algorithm: None,
            tsn: None,
            losing: false,
            packets: 0,
            frames: None,
            wav: None,
            audio: None,
        };
        let index = self.spurts.push(None);
        let recorder = index
            .and(codec)
            .and_then(|codec| self.audio_output.recorder(&numbering.file_name(), codec));
        Draft { spurt, index, recorder }
    }

    fn end(&mut self, Draft { mut spurt, index, recorder }: Draft) -> io::Result<()> {
        match recorder {
            Some(recorder) if spurt.encrypted => recorder.discard(&mut self.audio_output)?,
            Some(recorder) => (spurt.wav, spurt.audio) = recorder.finish(&mut self.audio_output)?,
            None => {}
        }
        if let Some(index) = index {
            self.spurts[index] = Some(spurt);
        }
        Ok(())
    }

    pub(super) fn finish(self, calls: &Calls, findings: &mut Findings) {
        let spurts = self.spurts.finish("talk spurts", &mut findings.warnings);
        findings.spurts = spurts.into_iter().flatten().collect();
        findings.spurts.sort_by_key(|spurt| (spurt.start, spurt.stream, spurt.number));
        for it in &mut findings.spurts {
            it.emergency |= calls.was_emergency(it.call, it.start, it.end);
        }
        self.audio_output.finish(findings);
    }
}
