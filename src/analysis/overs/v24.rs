//! One direction of a V.24 adapter's port.

use std::time::Duration;

use codecs::{Codec, Frame};
use lmr_v24::host::{Deframer, HostFrame};
use lmr_v24::reception::{Encryption, Reception};
use lmr_v24::record::Record;
use lmr_v24::signalling::{Alarm, Signal};

use super::{Label, Observation, Observations, OverId};

/// A record that comes this long after the last belongs to another transmission.
const SILENCE: Duration = Duration::from_millis(400);

struct Transmission {
    id: OverId,
    label: Label,
    reception: Reception,
    last: Duration,
}

#[derive(Default)]
pub(super) struct Dissector {
    deframer: Deframer,
    open: Option<Transmission>,
}

impl Dissector {
    pub(super) fn read(&mut self, time: Duration, bytes: &[u8], out: &mut Observations) {
        if self.open.as_ref().is_some_and(|it| time.abs_diff(it.last) > SILENCE) {
            self.end("no stop was seen", out);
        }
        self.deframer.push(bytes);
        while let Some(frame) = self.deframer.pop() {
            out.add(describe(&frame));
            match frame {
                HostFrame::Record(Record::Stop) => self.end("stop", out),
                HostFrame::Record(Record::Signalling(block)) => {
                    let Some(Signal::Alarm(Alarm { group, source, man_down })) =
                        Signal::decode(&block)
                    else {
                        continue;
                    };
                    let what =
                        if man_down { "man-down alarm" } else { "emergency alarm" }.to_owned();
                    let (from, to) = (source.map(|it| it.0), group.map(|it| it.0.into()));
                    out.add(Observation::Notice { from, to, what, emergency: true });
                }
                HostFrame::Record(Record::Other) => {}
                HostFrame::Record(record) => self.add(time, &record, out),
                _ => {}
            }
        }
        if let noise @ 1.. = self.deframer.take_noise() {
            out.add(Observation::Message("noise", Some(format!("{noise} bytes in no frame"))));
        }
    }

    fn add(&mut self, time: Duration, record: &Record, out: &mut Observations) {
        if self.open.as_ref().is_some_and(|it| it.reception.is_superseded_by(record)) {
            self.end("no stop was seen", out);
        }
        let Transmission { id, label, reception, last } = self.open.get_or_insert_with(|| {
            let (label, reception) = Default::default();
            Transmission { id: out.begin(label), label, reception, last: time }
        });
        reception.add(record);
        let now = Label {
            group: reception.group.map(|group| group.0.into()),
            talker: reception.source.map(|unit| unit.0),
            emergency: reception.emergency,
            encrypted: reception.encryption == Encryption::Encrypted,
            ..Label::default()
        };
        if std::mem::replace(label, now) != now || now.encrypted {
            out.add(Observation::Over(*id, now));
        }
        *last = time;
        pass_on(*id, reception, out);
    }

    pub(super) fn end(&mut self, why: &str, out: &mut Observations) {
        if let Some(Transmission { id, mut reception, .. }) = self.open.take() {
            reception.stop_waiting();
            pass_on(id, &mut reception, out);
            out.add(Observation::End(id, why.to_owned()));
        }
    }
}

fn pass_on(id: OverId, reception: &mut Reception, out: &mut Observations) {
    if reception.encryption == Encryption::Clear {
        let frames = reception.frames.drain(..).map(|bits| Frame::new(Codec::Imbe, &bits?).ok());
        frames.for_each(|frame| out.add(Observation::Voice(id, frame)));
    }
}

fn describe(frame: &HostFrame) -> Observation {
    let (kind, is_routine) = match frame {
        HostFrame::Record(Record::Start) => ("start", false),
        HostFrame::Record(Record::Stop) => ("stop", false),
        HostFrame::Record(Record::Header { second, .. }) => ("header", *second),
        HostFrame::Record(Record::Voice { .. }) => ("voice", true),
        HostFrame::Record(Record::Signalling(_)) => ("signalling block", false),
        HostFrame::Record(Record::Other) => ("other", true),
        HostFrame::StatusRequest => ("status request", true),
        HostFrame::Status { station_link_up: true } => ("status", true),
        HostFrame::Status { station_link_up: false } => ("station link down", false),
        HostFrame::Refusal { .. } => ("refusal", false),
    };
    Observation::Message(kind, (!is_routine).then(|| kind.to_owned()))
}
