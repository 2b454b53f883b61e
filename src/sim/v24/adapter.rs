//! A simulated DVM-V24 adapter, with a station that is always connected.

use std::path::PathBuf;

use lmr_link::LinkContext;
use lmr_types::clock::Instant;
use lmr_types::journal::{Discard, Kind};
use lmr_types::pipe::{Endpoint, PipeEvent, PipeId};
use lmr_v24::Line;
use lmr_v24::host::{Deframer, HostFrame};
use lmr_v24::record::Record;
use lmr_v24::signalling::Signal;
use lmr_v24::words::Unit;

pub(super) struct Adapter {
    path: PathBuf,
    pipe: Option<PipeId>,
    deframer: Deframer,
    /// The radios for which an acknowledgement has come.
    acknowledged: Vec<Unit>,
}

impl Adapter {
    pub(super) fn new(path: PathBuf) -> Self {
        Self { path, pipe: None, deframer: Deframer::default(), acknowledged: Vec::new() }
    }

    pub(super) fn take_acknowledged(&mut self) -> Vec<Unit> {
        std::mem::take(&mut self.acknowledged)
    }
}

impl Line for Adapter {
    fn fault(&self) -> Option<&str> {
        None
    }

    fn send(&mut self, record: Record, cx: &mut LinkContext) {
        self.pipe.inspect(|&pipe| cx.write(pipe, HostFrame::Record(record).to_bytes()));
    }

    fn handle_pipe(&mut self, pipe: PipeId, event: PipeEvent, cx: &mut LinkContext) -> Vec<Record> {
        match event {
            PipeEvent::Data(bytes) => self.deframer.push(&bytes),
            PipeEvent::Closed(why) => _ = cx.record(Kind::LinkDown, why).alarm(true),
            _ => {
                _ = cx
                    .record(Kind::LinkUp, format_args!("the adapter is at {}", self.path.display()))
            }
        }
        let mut records = Vec::new();
        while let Some(frame) = self.deframer.pop() {
            match frame {
                HostFrame::Record(Record::Voice { is_talkaround: true, .. }) => {
                    cx.discard(
                        Discard::MalformedData,
                        "a record whose status bits say talk-around",
                    );
                }
                HostFrame::Record(Record::Signalling(block)) => {
                    if let Some(Signal::Acknowledgement { target }) = Signal::decode(&block) {
                        self.acknowledged.push(target);
                    }
                }
                HostFrame::Record(record) => records.push(record),
                HostFrame::StatusRequest => {
                    let padding = vec![0; 3];
                    cx.write(
                        pipe,
                        [HostFrame::Status { station_link_up: true }.to_bytes(), padding].concat(),
                    );
                }
                HostFrame::Status { .. } | HostFrame::Refusal { .. } => {}
            }
        }
        records
    }

    fn handle_timeout(&mut self, cx: &mut LinkContext) -> Vec<Record> {
        self.pipe.get_or_insert_with(|| cx.open_pipe(Endpoint::Pty(self.path.clone())));
        Vec::new()
    }

    fn next_deadline(&self) -> Option<Instant> {
        None
    }
}
