//! Tells the demo's story from the gateway's own records, and captures its packets.

use std::io;
use std::time::{Duration, SystemTime};

use gateway_config::Config;
use lmr_capture::CaptureWriter;
use lmr_runtime::Observer;
use lmr_types::clock::Instant;
use lmr_types::journal::{Kind, Record};
use lmr_types::net::Packet;
use tokio_util::sync::CancellationToken;

use crate::cli::print;

pub(super) struct Timeline {
    site: Config,
    /// The wall-clock time of the gateway's time zero.
    start: Duration,
    capture: io::Result<CaptureWriter<Vec<u8>>>,
    resumed: Option<gateway_config::GroupId>,
    /// Cancelled when the call that was resumed has ended.
    over: CancellationToken,
}

impl Timeline {
    pub(super) fn new(
        site: Config,
        start: SystemTime,
        over: CancellationToken,
    ) -> anyhow::Result<Self> {
        print(format_args!("{:>8}  {:<7} what the gateway did", "time", "group"))?;
        let start = start.duration_since(SystemTime::UNIX_EPOCH)?;
        Ok(Self { site, start, capture: CaptureWriter::new(Vec::new()), resumed: None, over })
    }

    pub(super) fn saw_resumption(&self) -> bool {
        self.resumed.is_some()
    }

    pub(super) fn into_capture(self) -> io::Result<Vec<u8>> {
        Ok(self.capture?.into_inner())
    }

    fn tell(&self, record: &Record) -> Option<String> {
        let Record { reason, .. } = record;
        let link = record.link.map_or("", |link| &self.site.link(link).name);
        let user = record.talker.as_ref().and_then(|talker| talker.user.as_ref());
        let talker = user.and_then(|user| user.name.as_deref()).unwrap_or("someone");
        let elapsed = record.elapsed.unwrap_or_default();
        let (ms, call_type) =
            (elapsed.as_secs_f64() * 1000.0, record.call.map(|(_, id)| &self.site.call_table[id]));
        Some(match record.kind {
            Kind::CallStarted => format!("CALL from {link}: {reason}"),
            Kind::LegUp => format!(
                "  {link} set up in {ms:.1} ms (budget {} ms)",
                call_type?.setup_budget.as_millis()
            ),
            Kind::FloorGranted => format!("  {talker} has the floor, on {link}"),
            Kind::FloorRevoked => format!("  {talker} loses the floor"),
            Kind::SpeechDelivered => {
                let seconds = record.frames? as f64 / 50.0;
                format!(
                    "  {seconds:.1} s of {talker} went out on {link}, starting {ms:.1} ms after it came in"
                )
            }
            Kind::CallStopped => format!("STOPPED and {reason}"),
            Kind::CallResumed => format!("RESUMED after {:.1} s: {reason}", elapsed.as_secs_f64()),
            Kind::CallEnded => format!("ENDED: {reason}"),
            kind if record.alarm => format!("ALARM {} {link}: {reason}", <&str>::from(kind)),
            _ => return None,
        })
    }
}

impl Observer for Timeline {
    fn record(&mut self, record: Record) {
        if let Some(line) = self.tell(&record) {
            let group = record.group.map_or("", |group| &self.site.group(group).name);
            // The last lines of the demo are printed where a failure to print can be reported.
            drop(print(format_args!(
                "{:6.3} s  {group:<7} {line}",
                record.at.since(Instant::ZERO).as_secs_f64()
            )));
        }
        match record.kind {
            Kind::CallResumed => self.resumed = record.group,
            Kind::CallEnded if record.group == self.resumed => self.over.cancel(),
            _ => {}
        }
    }

    fn packet(&mut self, at: Instant, packet: &Packet, outgoing: bool) {
        let (from, to) =
            if outgoing { (packet.local, packet.remote) } else { (packet.remote, packet.local) };
        if let Ok(capture) = &mut self.capture
            && let Err(error) = capture.write(
                self.start + at.since(Instant::ZERO),
                packet.transport,
                (from, to),
                &packet.payload,
            )
        {
            self.capture = Err(error);
        }
    }
}
