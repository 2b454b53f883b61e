//! Says what happened in a sequence of datagrams: calls, floor exchanges, talk spurts and streams.
//!
//! | Module | Follows |
//! |---|---|
//! | `calls`, `endpoints` | SIP, and the media addresses that its SDP announces |
//! | `floor`, `turns` | who asked for the floor, and whose speech is due where |
//! | `media` | RTP streams: what they carry, and how well they arrive |
//! | `spurts` | the speech in a stream |
//! | `unrelated`, `unheard` | at the end, what is left out and why |
//! | `findings`, `text`, `ladder` | the result, for programs, people and a report |
//!
//! Nothing is kept per packet, and every table has a bound.

mod calls;
mod endpoints;
pub mod findings;
mod floor;
mod ladder;
mod listing;
mod media;
mod repeats;
mod spurts;
mod tally;
#[cfg(test)]
mod tests;
mod text;
mod time;
mod turns;
mod unheard;
mod unrelated;
mod words;

use std::io;
use std::path::PathBuf;
use std::time::Duration;

use codecs::Codecs;
use lmr_capture::reader::{Capture, Carrier, Datagram, Extent, begins_like_sip};
use lmr_mcptt::floor::message::FloorMessage;
use lmr_sip::Message;
use lmr_types::net::Transport;
use lmr_wire::rtp::is_rtcp;

use self::calls::Calls;
use self::endpoints::Endpoints;
pub use self::findings::Findings;
use self::findings::{ForReport, Protocol};
use self::floor::Floor;
use self::ladder::Ladder;
pub use self::media::CodecChoice;
use self::media::{StreamContext, Streams};
use self::repeats::{Novelty, Repeats};
use self::spurts::{Overs, Spurts};
pub use self::time::Time;

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Where to write each spurt's speech. The folder is made when there is something to write.
    pub wav_dir: Option<PathBuf>,
    /// Also keep what a report draws and plays.
    pub for_report: bool,
    pub codecs: Vec<CodecChoice>,
    pub decoders: Codecs,
    /// The moment that times count from, since the Unix epoch; by default the first datagram's.
    pub start: Option<Duration>,
}

impl Findings {
    /// Reads a capture to its end.
    pub fn of(mut capture: Capture, options: Options) -> anyhow::Result<Self> {
        let mut next = capture.read_even_snapped()?;
        // Times count from the first packet of any kind, as Wireshark's do.
        let mut inspector = Inspector::new(Options { start: capture.start(), ..options });
        while let Some((datagram, extent)) = next {
            inspector.feed_part(&datagram, extent)?;
            next = capture.read_even_snapped()?;
        }
        let mut findings = inspector.finish()?;
        findings.packets = Some(capture.packets());
        findings.warnings.splice(..0, capture.warnings());
        if findings.is_blank() {
            findings.warnings.extend(capture.warning_of_nothing());
        }
        Ok(findings)
    }

    fn is_blank(&self) -> bool {
        self.sip_messages + self.floor_messages == 0
            && self.streams.is_empty()
            && self.link_messages.iter().next().is_none()
    }
}

pub struct Inspector {
    /// The counts, as they go up. The lists are filled in at the end.
    findings: Findings,
    start: Option<Duration>,
    writes_wav: bool,
    repeats: Repeats,
    calls: Calls,
    endpoints: Endpoints,
    floor: Floor,
    streams: Streams,
    spurts: Spurts,
    overs: Overs,
    ladder: Ladder,
}

impl Inspector {
    pub fn new(options: Options) -> Self {
        let Options { wav_dir, for_report, codecs, decoders, start } = options;
        Self {
            findings: Findings {
                report: for_report.then(ForReport::default),
                ..Findings::default()
            },
            start,
            writes_wav: wav_dir.is_some(),
            repeats: Repeats::default(),
            calls: Calls::default(),
            endpoints: Endpoints::default(),
            floor: Floor::default(),
            streams: Streams::new(codecs, for_report),
            spurts: Spurts::new(decoders, wav_dir, for_report),
            overs: Overs::default(),
            ladder: Ladder::new(for_report),
        }
    }

    /// Takes in a whole datagram. Only writing a WAV file can fail.
    pub fn feed(&mut self, datagram: &Datagram) -> io::Result<()> {
        self.feed_part(datagram, Extent::Whole)
    }

    /// Takes in as much of a datagram as was captured.
    pub(crate) fn feed_part(&mut self, datagram: &Datagram, extent: Extent) -> io::Result<()> {
        let now = Time::between(*self.start.get_or_insert(datagram.time), datagram.time);
        self.findings.end = self.findings.end.max(now);
        let payload = &datagram.payload;
        if datagram.carrier != Carrier::Ip {
            self.overs.take(
                now,
                datagram,
                (&mut self.spurts, &mut self.ladder, &mut self.findings),
            )?;
        } else if datagram.transport == Transport::Tcp || begins_like_sip(payload) {
            self.take_sip(now, datagram, extent);
        } else if is_rtcp(payload) {
            self.take_rtcp(now, datagram, extent);
        } else {
            let Self { calls, endpoints, floor, spurts, ladder, .. } = self;
            let around = &mut StreamContext { calls, endpoints, floor, spurts, ladder };
            self.streams.take(now, datagram, extent, around)?;
        }
        Ok(())
    }

    fn take_sip(&mut self, now: Time, datagram: &Datagram, extent: Extent) {
        self.findings.sip_messages += 1;
        let parsed = (extent == Extent::Whole).then(|| Message::parse(datagram.payload.clone()));
        let Some(Ok(message)) = parsed else { return self.findings.sip_unreadable += 1 };
        self.findings.sip_kinds.add(match message.status() {
            Some(status) => status.0.to_string(),
            None => words::printable(message.cseq_method()).to_string(),
        });
        let novelty = self.repeats.judge(now, datagram);
        if novelty == Novelty::New {
            if let Some(call) = self.calls.take(now, datagram, &message)
                && let Some(request) = self.endpoints.learn(now, call, &message)
            {
                self.floor.take_implicit(now, &request, &self.endpoints, &self.calls);
            }
        } else {
            self.findings.sip_repeats += 1;
        }
        if novelty != Novelty::Copy {
            self.ladder.add(now, datagram, Protocol::Sip, || {
                (self.calls.id_of(&message), words::sip_label(&message))
            });
        }
    }

    fn take_rtcp(&mut self, now: Time, datagram: &Datagram, extent: Extent) {
        if extent == Extent::Snapped {
            self.findings.floor_messages += u64::from(datagram.payload.get(8..12) == Some(b"MCPT"));
            return;
        }
        let messages = FloorMessage::parse_all(&datagram.payload).unwrap_or_default();
        self.findings.floor_messages += messages.len() as u64;
        if messages.is_empty() || self.repeats.judge(now, datagram) == Novelty::Copy {
            return;
        }
        let ends = (datagram.src, datagram.dst);
        let call = self.endpoints.call_between(ends, &self.calls);
        for message in &messages {
            self.floor.take_mcptt(now, ends, call, message, &self.endpoints);
            self.ladder.add(now, datagram, Protocol::Mcptt, || (call, words::floor_label(message)));
        }
    }

    pub fn finish(mut self) -> io::Result<Findings> {
        let mut findings = self.findings;
        findings.epoch = self.start.map(|start| start.as_micros() as f64 / 1e6);
        self.streams.finish(&mut self.spurts, &mut findings)?;
        self.overs.finish(&mut self.spurts, &mut findings)?;
        self.spurts.finish(&self.calls, &mut findings);
        self.floor.finish(&self.calls, &mut findings);
        self.calls.finish(&mut findings);
        self.ladder.finish(&mut findings);
        unrelated::set_aside(&mut findings);
        if self.writes_wav {
            findings.warnings.extend(unheard::reasons(&findings));
        }
        Ok(findings)
    }
}
