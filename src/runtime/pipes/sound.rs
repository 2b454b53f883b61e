//! A sound card, through ALSA, on a thread of its own.

use std::collections::VecDeque;
use std::io;
use std::time::{Duration, Instant};

use alsa::pcm::{Access, Format, HwParams, PCM, State};
use alsa::{Direction, ValueOr};
use bytes::Bytes;
use lmr_types::pipe::PipeEvent;
use tokio::sync::mpsc::error::TryRecvError;
use tokio::sync::oneshot;

use super::sound_drift::Drift;
use super::{PipeNotice, Tap};

const RATE: u32 = 8000;
const TICK: Duration = Duration::from_millis(10);

/// In samples: one tick, and half a second.
const PERIOD: usize = 80;
const BUFFER: usize = 4000;

/// 60 ms of silence go before speech on a card that has run dry, to ride out jitter.
const CUSHION: usize = 480;

/// A card that has run dry this soon after a frame did so in mid-speech.
const MID_SPEECH: Duration = Duration::from_millis(200);

/// A card that moves no sample for this long is gone.
const STALL: Duration = Duration::from_secs(2);

pub(super) async fn open(tap: Tap, device: String) -> io::Result<()> {
    let (done, outcome) = oneshot::channel();
    std::thread::Builder::new().name("sound".to_owned()).spawn(move || {
        let about = |error| io::Error::other(format!("sound card {device}: {error}"));
        let _ = done.send(serve(tap, &device).map_err(about));
    })?;
    outcome.await.map_err(io::Error::other)?
}

/// Runs until the link closes the pipe or the card fails.
fn serve(mut tap: Tap, device: &str) -> io::Result<()> {
    hush()?;
    let mut capture = Capture::new(configure(device, Direction::Capture).map_err(failure)?);
    let mut playback = Playback::new(configure(device, Direction::Playback).map_err(failure)?);
    let (id, news) = (tap.id, tap.news.clone());
    let tell = |event| {
        let sent = news.blocking_send(PipeNotice { id, event, handle: None });
        sent.map_err(|_| io::Error::from(io::ErrorKind::BrokenPipe))
    };
    tell(PipeEvent::Opened)?;
    loop {
        loop {
            match tap.writes.try_recv() {
                Ok(bytes) => playback.push(&bytes).map_err(failure)?,
                Err(TryRecvError::Empty) => break,
                Err(TryRecvError::Disconnected) => return Ok(()),
            }
        }
        playback.write().map_err(failure)?;
        let samples = capture.read().map_err(failure)?;
        if std::mem::take(&mut capture.ran_over) | std::mem::take(&mut playback.ran_dry) {
            tell(PipeEvent::Data(Bytes::new()))?;
            hush()?;
        }
        if !samples.is_empty() {
            tell(PipeEvent::Data(samples.iter().flat_map(|it| it.to_le_bytes()).collect()))?;
        }
        if capture.last_sample.elapsed() > STALL || playback.pending.len() > 4 * BUFFER {
            return Err(io::Error::other("it has stopped"));
        }
        std::thread::sleep(TICK);
    }
}

/// Sends this thread's ALSA messages to a fresh buffer. On standard error they would break the log.
fn hush() -> io::Result<()> {
    alsa::Output::local_error_handler().map(drop).map_err(failure)
}

fn failure(error: alsa::Error) -> io::Error {
    io::Error::other(error)
}

fn configure(device: &str, direction: Direction) -> alsa::Result<PCM> {
    let pcm = PCM::new(device, direction, true)?;
    {
        let hardware = HwParams::any(&pcm)?;
        hardware.set_access(Access::RWInterleaved)?;
        hardware.set_format(Format::s16())?;
        hardware.set_channels(1)?;
        hardware.set_rate(RATE, ValueOr::Nearest)?;
        hardware.set_period_size_near(PERIOD as _, ValueOr::Nearest)?;
        hardware.set_buffer_size_near(BUFFER as _)?;
        pcm.hw_params(&hardware)?;
    }
    Ok(pcm)
}

/// How many samples a read or a write moved; `None` if the card ran over or dry, and has been
/// made ready again.
fn moved(pcm: &PCM, outcome: alsa::Result<usize>) -> alsa::Result<Option<usize>> {
    let would_block = |error: &alsa::Error| {
        io::Error::from_raw_os_error(error.errno()).kind() == io::ErrorKind::WouldBlock
    };
    match outcome {
        Ok(count) => Ok(Some(count)),
        Err(error) if would_block(&error) => Ok(Some(0)),
        Err(error) => pcm.try_recover(error, true).map(|()| None),
    }
}

struct Capture {
    pcm: PCM,
    /// How many samples may be read. A plugin with no clock would otherwise deliver without end.
    rate_limit: f64,
    last_read: Instant,
    last_sample: Instant,
    ran_over: bool,
}

impl Capture {
    /// No card's clock is this much faster than the system's, so the card sets the pace.
    const HEADROOM: f64 = 1.02;

    fn new(pcm: PCM) -> Self {
        let now = Instant::now();
        Self { pcm, rate_limit: 0.0, last_read: now, last_sample: now, ran_over: false }
    }

    fn read(&mut self) -> alsa::Result<Vec<i16>> {
        let now = Instant::now();
        let earned = (now - self.last_read).as_secs_f64() * f64::from(RATE) * Self::HEADROOM;
        (self.rate_limit, self.last_read) = ((self.rate_limit + earned).min(BUFFER as f64), now);
        if self.pcm.state() == State::Prepared {
            self.pcm.start()?;
        }
        let mut samples = vec![0; self.rate_limit as usize];
        let count = moved(&self.pcm, self.pcm.io_i16()?.readi(&mut samples))?;
        self.ran_over |= count.is_none();
        samples.truncate(count.unwrap_or(0));
        self.rate_limit -= samples.len() as f64;
        if !samples.is_empty() {
            self.last_sample = now;
        }
        Ok(samples)
    }
}

/// Between overs the card is left to run dry, so that each starts with the same small delay.
struct Playback {
    pcm: PCM,
    /// What the card has had no room for yet.
    pending: VecDeque<i16>,
    drift: Drift,
    last_frame: Option<Instant>,
    ran_dry: bool,
}

impl Playback {
    fn new(pcm: PCM) -> Self {
        let (pending, drift, last_frame, ran_dry) = Default::default();
        Self { pcm, pending, drift, last_frame, ran_dry }
    }

    fn push(&mut self, bytes: &[u8]) -> alsa::Result<()> {
        let last_frame = self.last_frame.replace(Instant::now());
        // Asking for the delay is also what makes some plugins notice that they have run dry.
        let delay = self.pcm.delay().ok().and_then(|delay| usize::try_from(delay).ok());
        let delay = delay.filter(|_| self.pcm.state() == State::Running);
        if delay.is_none() && self.pending.is_empty() {
            self.ran_dry |= last_frame.is_some_and(|at| at.elapsed() < MID_SPEECH);
            self.pcm.drop()?;
            self.pcm.prepare()?;
            self.pending.extend([0; CUSHION]);
            self.drift = Drift::default();
        }
        let mut frame = bytes.as_chunks().0.iter().map(|&pair| i16::from_le_bytes(pair)).collect();
        self.drift.correct(&mut frame, delay.unwrap_or(0) + self.pending.len());
        self.pending.extend(frame);
        Ok(())
    }

    fn write(&mut self) -> alsa::Result<()> {
        if self.pending.is_empty() {
            return Ok(());
        }
        match moved(&self.pcm, self.pcm.io_i16()?.writei(self.pending.make_contiguous()))? {
            Some(count) => drop(self.pending.drain(..count)),
            None => self.ran_dry = true,
        }
        // Left alone, the card would wait for its whole buffer to fill.
        if self.pcm.state() == State::Prepared && self.pending.is_empty() {
            self.pcm.start()?;
        }
        Ok(())
    }
}
