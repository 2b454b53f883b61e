//! The audio path to a radio's accessory connector: an RTP adapter or a sound card.
//!
//! It knows nothing of who may talk. Sound comes in whether or not the radio is receiving.

use std::time::Duration;

use bytes::Bytes;
use codecs::{Codec, Codecs, Decoder, Encoder, Format, Frame, Level, Pcm};
use gateway_config::RadioAudio;
use lmr_link::LinkContext;
use lmr_link::rtp::{COMFORT_NOISE, G711Framer, LONGEST_FILL, RtpReceiver};
use lmr_types::clock::{Instant, earliest};
use lmr_types::journal::Discard;
use lmr_types::pipe::{Endpoint, PipeEvent, PipeId};
use lmr_wire::reorder::InOrder;
use lmr_wire::rtp::{PayloadType, RtpPacket, RtpSender, Ssrc};

const PCMA: PayloadType = PayloadType::new(8);
const FRAME: Duration = Codec::Pcma.frame_duration();
const FRAME_SAMPLES: usize = Codec::Pcma.frame_samples();

const REOPEN: Duration = Duration::from_secs(1);

/// A frame that is later than this begins a new talk spurt in RTP.
const JITTER: Duration = Duration::from_millis(100);

/// 20 ms from the radio.
pub struct Sound {
    /// `None` was lost.
    pub frame: Option<Frame>,
    pub is_quiet: bool,
}

pub struct Audio {
    endpoint: Endpoint,
    pipe: Option<PipeId>,
    is_open: bool,
    reopen_at: Instant,
    fault: Option<String>,
    rx: AudioRx,
    tx: AudioTx,
}

impl Audio {
    /// `gain_db` is for what is played.
    pub fn new(path: &RadioAudio, gain_db: f32, seed: u64) -> Self {
        let endpoint = match path.clone() {
            RadioAudio::Alsa(device) => Endpoint::Sound { device },
            RadioAudio::Rtp { listen, peer } => Endpoint::Datagram { local: listen, remote: peer },
        };
        let (pipe, is_open, reopen_at, fault) = Default::default();
        let (rx, tx) = (AudioRx::new(), AudioTx::new(gain_db, seed));
        Self { endpoint, pipe, is_open, reopen_at, fault, rx, tx }
    }

    pub fn owns(&self, pipe: PipeId) -> bool {
        self.pipe == Some(pipe)
    }

    pub fn is_open(&self) -> bool {
        self.is_open
    }

    pub fn fault(&self) -> Option<&str> {
        self.fault.as_deref()
    }

    /// When the last of what has been played will have been heard.
    pub(crate) fn played_out(&self) -> Instant {
        self.tx.played_out
    }

    fn is_rtp(&self) -> bool {
        matches!(self.endpoint, Endpoint::Datagram { .. })
    }

    pub fn play(&mut self, frame: Option<&Frame>, cx: &mut LinkContext) {
        let Some(pipe) = self.pipe.filter(|_| self.is_open) else {
            return cx.discard(Discard::NotSent, "speech while the audio path is down");
        };
        let pcm = self.tx.prepare(frame);
        if self.is_rtp() {
            self.tx.packets(&pcm, cx.now).into_iter().for_each(|it| cx.write(pipe, it));
        } else {
            cx.write(pipe, Vec::from_iter(pcm.samples.iter().flat_map(|it| it.to_le_bytes())));
        }
        self.tx.played_out = self.tx.played_out.max(cx.now) + FRAME;
    }

    pub fn handle_pipe(&mut self, event: PipeEvent, cx: &mut LinkContext) -> Vec<Sound> {
        match event {
            PipeEvent::Opened | PipeEvent::Accepted(_) => (self.is_open, self.fault) = (true, None),
            PipeEvent::Closed(why) => {
                (self.pipe, self.is_open, self.reopen_at) = (None, false, cx.now + REOPEN);
                self.fault = Some(format!("the audio path is down: {why}"));
            }
            PipeEvent::Data(datagram) if self.is_rtp() => _ = self.rx.rtp.receive(&datagram, cx),
            PipeEvent::Data(samples) if samples.is_empty() => {
                cx.discard(Discard::Overflow, "the sound card ran over or ran dry");
            }
            PipeEvent::Data(samples) => return self.rx.read_samples(&samples),
        }
        self.rx.poll(cx)
    }

    pub fn handle_timeout(&mut self, cx: &mut LinkContext) -> Vec<Sound> {
        if self.pipe.is_none() && self.reopen_at <= cx.now {
            self.pipe = Some(cx.open_pipe(self.endpoint.clone()));
        }
        self.rx.poll(cx)
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        earliest([self.pipe.is_none().then_some(self.reopen_at), self.rx.rtp.next_deadline()])
    }
}

fn a_law() -> (Box<dyn Encoder>, Box<dyn Decoder>) {
    let codecs = Codecs::default();
    codecs.encoder(Format::Pcma).zip(codecs.decoder(Codec::Pcma)).expect("G.711 is built in")
}

struct AudioRx {
    rtp: RtpReceiver<RtpPacket>,
    framer: G711Framer,
    encoder: Box<dyn Encoder>,
    decoder: Box<dyn Decoder>,
}

impl AudioRx {
    fn new() -> Self {
        let (rtp, framer) = Default::default();
        let (encoder, decoder) = a_law();
        Self { rtp, framer, encoder, decoder }
    }

    fn sound(&mut self, frame: Option<Frame>) -> Sound {
        Sound {
            is_quiet: frame.as_ref().is_none_or(|it| self.decoder.decode(it).is_quiet()),
            frame,
        }
    }

    fn read_samples(&mut self, bytes: &[u8]) -> Vec<Sound> {
        let samples = bytes.as_chunks().0.iter().map(|&pair| i16::from_le_bytes(pair)).collect();
        let mut frames = Vec::new();
        self.encoder.encode(&Pcm { rate: Codec::Pcma.sample_rate(), samples }, &mut frames);
        frames.into_iter().map(|frame| self.sound(Some(frame))).collect()
    }

    fn poll(&mut self, cx: &mut LinkContext) -> Vec<Sound> {
        let mut frames = Vec::new();
        while let Some(InOrder { packet, lost }) = self.rtp.pop(cx.now) {
            match packet.payload_type {
                PCMA => {
                    let missing =
                        (usize::from(lost) * packet.payload.len()).div_ceil(FRAME_SAMPLES);
                    frames.extend(std::iter::repeat_n(None, missing.min(LONGEST_FILL as usize)));
                    frames.extend(
                        self.framer.push(Codec::Pcma, &packet.payload).into_iter().map(Some),
                    );
                }
                COMFORT_NOISE => {}
                other => {
                    let detail = format_args!("payload type {other}: set the adapter to A-law (8)");
                    cx.discard(Discard::MalformedRtp, detail);
                }
            }
        }
        frames.into_iter().map(|frame| self.sound(frame)).collect()
    }
}

struct AudioTx {
    decoder: Box<dyn Decoder>,
    level: Level,
    encoder: Box<dyn Encoder>,
    sender: RtpSender,
    played_out: Instant,
}

impl AudioTx {
    fn new(gain_db: f32, seed: u64) -> Self {
        let (mut rng, (encoder, decoder)) = (fastrand::Rng::with_seed(seed), a_law());
        let mut sender = RtpSender::new(Ssrc(rng.u32(..)), &mut rng);
        sender.advance(rng.u32(..));
        Self {
            decoder,
            level: Level::new(gain_db, false),
            encoder,
            sender,
            played_out: Instant::ZERO,
        }
    }

    /// A loss is concealed here, since neither a sound card nor a simple adapter would do it.
    fn prepare(&mut self, frame: Option<&Frame>) -> Pcm {
        let mut pcm = match frame {
            Some(frame) => self.decoder.decode(frame),
            None => self.decoder.conceal(),
        };
        self.level.apply(&mut pcm);
        pcm
    }

    fn packets(&mut self, pcm: &Pcm, now: Instant) -> Vec<Bytes> {
        let gap = now.since(self.played_out);
        if gap > JITTER || self.played_out == Instant::ZERO {
            let ticks = gap.as_millis() * u128::from(pcm.rate.hz()) / 1000;
            self.sender.advance(ticks as u32);
            self.sender.mark();
        }
        let mut frames = Vec::new();
        self.encoder.encode(pcm, &mut frames);
        let packet = |frame: &Frame| {
            self.sender.advance(FRAME_SAMPLES as u32);
            self.sender.next_packet(PCMA, frame.bytes())
        };
        frames.iter().map(packet).collect()
    }
}
