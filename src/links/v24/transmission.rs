//! One transmission that we send: a record every 20 ms, whatever the voice's own timing.

use std::collections::VecDeque;
use std::time::Duration;

use codecs::Frame;
use lmr_types::clock::Instant;
use lmr_wire::p25::payload::ServiceOptions;

use super::record::{Record, SUPERFRAME, word_part};
use super::words::{Coded, Header, LinkControl, Talkgroup, Unit, clear_sync};

const FRAME: Duration = Duration::from_millis(20);

/// Voice follows the header by this much. The header takes that long on the station's line, and
/// the frames that gather meanwhile ride out jitter.
const HEAD_START: Duration = Duration::from_millis(60);

/// Voice fills 92 % of the line, so a backlog hardly drains. The core never runs this far ahead.
const LONGEST_BACKLOG: usize = 250;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Label {
    pub(super) group: Talkgroup,
    pub(super) source: Unit,
    pub(super) emergency: bool,
}

pub(super) struct Transmission {
    pub(super) label: Label,
    /// No more voice will come.
    pub(super) ended: bool,
    backlog: VecDeque<Frame>,
    /// When the next voice record is due; `None` until there is something to say.
    due: Option<Instant>,
    place: u8,
    /// The word that the present nine records carry. A new label waits for the next link control.
    word: Coded,
    /// Silence that was sent for want of voice, and may be taken out of the next pause.
    made_up: usize,
}

impl Transmission {
    pub(super) fn new(label: Label) -> Self {
        Self {
            label,
            ended: false,
            backlog: VecDeque::new(),
            due: None,
            place: 0,
            word: [0; 18],
            made_up: 0,
        }
    }

    /// Takes the next frame, or repeats the last for one that was lost. Returns the records to send
    /// now, or `None` if there is no room.
    pub(super) fn push(&mut self, frame: Option<Frame>, now: Instant) -> Option<Vec<Record>> {
        let frame =
            frame.or_else(|| self.backlog.back().cloned()).unwrap_or_else(Frame::imbe_silence);
        if self.made_up > 0 && is_silence(&frame) && !self.backlog.is_empty() {
            self.made_up -= 1;
        } else if self.backlog.len() < LONGEST_BACKLOG {
            self.backlog.push_back(frame);
        } else {
            return None;
        }
        if self.due.is_some() {
            return Some(Vec::new());
        }
        self.due = Some(now + HEAD_START);
        let hexbits = Header::encode(self.label.group);
        let halves = hexbits.as_chunks().0.iter().zip([false, true]);
        Some(
            [Record::Start]
                .into_iter()
                .chain(halves.map(|(&hexbits, second)| Record::Header { second, hexbits }))
                .collect(),
        )
    }

    /// The voice record that is due, if one is.
    pub(super) fn pop(&mut self, now: Instant) -> Option<Record> {
        let due = self.due.filter(|&due| due <= now && !self.is_finished())?;
        // After a stall of ours the line cannot take all that was missed at once.
        self.due = Some(if now.since(due) > HEAD_START { now } else { due } + FRAME);
        let frame = self.backlog.pop_front().unwrap_or_else(|| {
            self.made_up += 1;
            Frame::imbe_silence()
        });
        let (place, Label { group, source, emergency }) = (self.place, self.label);
        match place {
            0 => {
                self.word =
                    LinkControl::group_voice(ServiceOptions::clear_voice(emergency), group, source)
            }
            9 => self.word = clear_sync(),
            _ => {}
        }
        self.place = (place + 1) % SUPERFRAME;
        let word = word_part(place).map_or([0; 3], |index| self.word.as_chunks().0[index]);
        Some(Record::Voice {
            place,
            word,
            imbe: frame.bytes().try_into().ok()?,
            is_talkaround: false,
        })
    }

    /// The air carries nine frames at a time, so the last are filled up with silence.
    pub(super) fn is_finished(&self) -> bool {
        self.ended && self.backlog.is_empty() && self.place.is_multiple_of(9)
    }

    /// The records that take the station off the air. Stations send the stop twice, too.
    pub(super) fn stop(self) -> Vec<Record> {
        self.due.map_or_else(Vec::new, |_| vec![Record::Stop, Record::Stop])
    }

    /// Frames that have not been sent.
    pub(super) fn backlog(&self) -> usize {
        self.backlog.len()
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        self.due
    }
}

/// The last bit of a frame only alternates.
fn is_silence(frame: &Frame) -> bool {
    frame.bytes().get(..10) == Frame::imbe_silence().bytes().get(..10)
}
