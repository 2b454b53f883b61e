//! The signalling in order, for a report's ladder diagram.

use lmr_capture::reader::Datagram;

use super::Time;
use super::findings::{CallId, Findings, Protocol, Signal};

/// More arrows than this make a page that nobody scrolls through.
const MOST: usize = 2000;

pub(super) struct Ladder {
    /// `None` if no report is wanted.
    signals: Option<Vec<Signal>>,
    left_out: u64,
}

impl Ladder {
    pub(super) fn new(is_wanted: bool) -> Self {
        Self { signals: is_wanted.then(Vec::new), left_out: 0 }
    }

    pub(super) fn add(
        &mut self,
        time: Time,
        &Datagram { frame, src, dst, .. }: &Datagram,
        protocol: Protocol,
        describe: impl FnOnce() -> (Option<CallId>, String),
    ) {
        match &mut self.signals {
            Some(signals) if signals.len() < MOST => {
                let (call, label) = describe();
                signals.push(Signal { time, frame, src, dst, protocol, call, label });
            }
            _ => self.left_out += 1,
        }
    }

    pub(super) fn finish(self, findings: &mut Findings) {
        findings.note_omission(self.left_out, || {
            format!("The ladder has the first {MOST} messages; {} more follow.", self.left_out)
        });
        if let Some((report, signals)) = findings.report.as_mut().zip(self.signals) {
            report.signals = signals;
        }
    }
}
