//! Follows Brew connections and serial ports without taking part, and says what it sees in one
//! vocabulary. `inspect` lists that; `replay` has simulated people act on it.

mod brew;
mod pei;
mod v24;

use std::collections::BTreeMap;
use std::net::SocketAddr;

use codecs::Frame;
use lmr_capture::reader::{Carrier, Datagram};
use lmr_capture::serial_log::{Dialect, EntryKind};
use lmr_link::tetra::EMERGENCY_STATUS;
use lmr_wire::tetra::sds::Sds;

/// Directions that are followed at once.
const MOST_FLOWS: usize = 1024;

/// Counts the overs of a capture.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct OverId(pub u64);

/// What is known of an over. Groups and talkers are numbers within their system.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Label {
    pub group: Option<u32>,
    pub talker: Option<u32>,
    /// TETRA's call priority.
    pub priority: Option<u8>,
    pub emergency: bool,
    pub encrypted: bool,
    /// It goes against the message that tells of it, as when a radio reports its host's turn.
    pub(crate) is_reverse: bool,
}

pub enum Observation {
    /// An over begins, or more is known of it.
    Over(OverId, Label),
    /// Clear speech; `None` was lost.
    Voice(OverId, Option<Frame>),
    End(OverId, String),
    /// A message by its kind, with its particulars unless it is routine.
    Message(&'static str, Option<String>),
    /// A status, a text, a position or an alarm.
    Notice {
        from: Option<u32>,
        to: Option<u32>,
        what: String,
        emergency: bool,
    },
}

/// Where a follower puts what it sees.
#[derive(Default)]
struct Observations {
    all: Vec<Observation>,
    overs: u64,
}

impl Observations {
    fn add(&mut self, observation: Observation) {
        self.all.push(observation);
    }

    fn begin(&mut self, label: Label) -> OverId {
        self.overs += 1;
        self.add(Observation::Over(OverId(self.overs), label));
        OverId(self.overs)
    }

    fn status(&mut self, from: Option<u32>, to: Option<u32>, number: u16) {
        self.add(Observation::Notice {
            from,
            to,
            what: format!("status {number}"),
            emergency: number == EMERGENCY_STATUS,
        });
    }

    fn short_data(&mut self, from: Option<u32>, to: Option<u32>, data: &[u8]) {
        let (what, emergency) = match Sds::parse(data) {
            Sds::Text { text, .. } => (format!("text \"{text}\""), false),
            Sds::Position(report) => (format!("position: {report}"), report.is_emergency()),
            Sds::Report { reference, .. } => (format!("report on text {reference}"), false),
            Sds::Other => (format!("{} octets of short data", data.len()), false),
        };
        self.add(Observation::Notice { from, to, what, emergency });
    }
}

enum Dissector {
    Brew(brew::Dissector),
    V24(Box<v24::Dissector>),
    Pei(pei::Dissector),
}

#[derive(Default)]
pub struct LineMonitor {
    flows: BTreeMap<(SocketAddr, SocketAddr), Dissector>,
    observations: Observations,
    /// Messages that there was no room to follow.
    pub(crate) unfollowed: u64,
}

impl LineMonitor {
    pub fn watch(&mut self, datagram: &Datagram) -> Vec<Observation> {
        let Datagram { src, dst, carrier, ref payload, time, .. } = *datagram;
        let out = &mut self.observations;
        let new = match carrier {
            Carrier::Ip => return Vec::new(),
            Carrier::Serial(_, entry_kind @ (EntryKind::Opened | EntryKind::Closed)) => {
                for dissector in
                    [(src, dst), (dst, src)].iter().filter_map(|ends| self.flows.remove(ends))
                {
                    dissector.end("the port was closed", out);
                }
                let what = format!("port {entry_kind} {}", String::from_utf8_lossy(payload));
                out.add(Observation::Message("port", Some(what.trim().to_owned())));
                return std::mem::take(&mut out.all);
            }
            Carrier::Brew { .. } => || Dissector::Brew(brew::Dissector::default()),
            Carrier::Serial(Dialect::V24, _) => || Dissector::V24(Box::default()),
            Carrier::Serial(Dialect::Pei, _) => || Dissector::Pei(pei::Dissector::default()),
        };
        if self.flows.len() >= MOST_FLOWS && !self.flows.contains_key(&(src, dst)) {
            self.flows.retain(|_, it| !matches!(it, Dissector::Brew(it) if it.is_idle()));
            if self.flows.len() >= MOST_FLOWS {
                self.unfollowed += 1;
                return Vec::new();
            }
        }
        // A dial's group and priority are in the host's commands, and its grant in the radio's lines.
        let is_command = matches!(carrier, Carrier::Serial(Dialect::Pei, EntryKind::Written));
        match self.flows.entry(if is_command { (dst, src) } else { (src, dst) }).or_insert_with(new)
        {
            Dissector::Brew(dissector) => dissector.read(payload, out),
            Dissector::V24(dissector) => dissector.read(time, payload, out),
            Dissector::Pei(dissector) if is_command => dissector.read_host(payload, out),
            Dissector::Pei(dissector) => dissector.read_radio(payload, out),
        }
        std::mem::take(&mut out.all)
    }
}

impl Dissector {
    fn end(self, why: &str, out: &mut Observations) {
        match self {
            Self::Brew(_) => {}
            Self::V24(mut dissector) => dissector.end(why, out),
            Self::Pei(mut dissector) => dissector.end(why, out),
        }
    }
}
