//! One transmission that the station receives: who it is from, for whom, and whether it is clear.

use std::collections::VecDeque;

use lmr_wire::p25::payload::CLEAR;

use super::record::{Record, SUPERFRAME, word_part};
use super::words::{Coded, Header, LinkControl, Talkgroup, Unit, decode_sync};

/// How many frames may wait for their group or encryption to be known: three repeats of each word.
const LONGEST_WAIT: usize = 3 * SUPERFRAME as usize;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Encryption {
    #[default]
    Unknown,
    /// Only the header has named an algorithm. The first encryption sync will tell.
    Suspect,
    /// Only link control says so, and not every radio marks encryption there.
    Unconfirmed,
    Clear,
    Encrypted,
}

#[derive(Default)]
pub struct Reception {
    pub group: Option<Talkgroup>,
    pub source: Option<Unit>,
    pub emergency: bool,
    pub encryption: Encryption,
    /// Link control has been read, so the talker and the emergency are as known as they will be.
    pub(crate) has_link_control: bool,
    /// Frames that have not been taken yet; `None` for each that was lost.
    pub frames: VecDeque<Option<[u8; 11]>>,
    /// Frames that were let go because they waited too long, or were encrypted.
    pub dropped: u64,
    first_half: Option<[u8; 18]>,
    /// The sixths of the word that is being received.
    parts: [Option<[u8; 3]>; 6],
    last_place: Option<u8>,
}

impl Reception {
    /// Whether a record begins another transmission, whose predecessor's stop was lost.
    pub fn is_superseded_by(&self, record: &Record) -> bool {
        let has_begun = self.last_place.is_some() || self.encryption != Encryption::Unknown;
        has_begun && matches!(record, Record::Start | Record::Header { second: false, .. })
    }

    /// No encryption sync will be read in time, so link control decides.
    pub fn stop_waiting(&mut self) {
        if self.encryption == Encryption::Unconfirmed {
            self.encryption = Encryption::Clear;
        }
    }

    pub fn add(&mut self, record: &Record) {
        match *record {
            Record::Header { second: false, hexbits } => self.first_half = Some(hexbits),
            Record::Header { second: true, hexbits } => {
                let whole = self
                    .first_half
                    .take()
                    .and_then(|first| [first, hexbits].concat().try_into().ok());
                if let Some(Header { algorithm, group }) = whole.as_ref().and_then(Header::decode) {
                    self.group = group.or(self.group);
                    self.encryption =
                        if algorithm == CLEAR { Encryption::Clear } else { Encryption::Suspect };
                }
            }
            Record::Voice { place, word, imbe, .. } => self.add_voice(place, word, imbe),
            _ => {}
        }
    }

    fn add_voice(&mut self, place: u8, part: [u8; 3], imbe: [u8; 11]) {
        let last = self.last_place.replace(place);
        if last == Some(place) {
            return;
        }
        let lost = last.map_or(0, |last| (place + SUPERFRAME - last - 1) % SUPERFRAME);
        self.frames.extend((0..lost).map(|_| None).chain([Some(imbe)]));

        if last.is_some_and(|last| last / 9 != place / 9 || last > place) {
            self.parts = Default::default();
        }
        if let Some(index) = word_part(place) {
            self.parts[index] = Some(part);
        }
        if let Some(word) = (place % 9 >= 7).then(|| self.take_word()).flatten() {
            if place < 9 { self.read_link_control(&word) } else { self.read_sync(&word) }
        }

        if self.frames.len() >= LONGEST_WAIT {
            self.stop_waiting();
        }
        let excess = if self.encryption == Encryption::Encrypted {
            self.frames.len()
        } else {
            self.frames.len().saturating_sub(LONGEST_WAIT)
        };
        self.dropped += self.frames.drain(..excess).count() as u64;
    }

    /// One part that is missing is four wrong symbols, which the code corrects like any others.
    fn take_word(&mut self) -> Option<Coded> {
        let parts = std::mem::take(&mut self.parts);
        let word = parts.map(Option::unwrap_or_default).concat().try_into().ok();
        word.filter(|_| parts.iter().flatten().count() >= 5)
    }

    fn read_link_control(&mut self, word: &Coded) {
        match LinkControl::decode(word) {
            Some(LinkControl::GroupVoice { options, group, source }) => {
                (self.group, self.source) = (group.or(self.group), source.or(self.source));
                self.emergency |= options.is_emergency();
                self.has_link_control = true;
                self.encryption = match (options.is_protected(), self.encryption) {
                    (true, _) => Encryption::Encrypted,
                    (false, Encryption::Unknown) => Encryption::Unconfirmed,
                    (false, known) => known,
                };
            }
            Some(LinkControl::UnitToUnit) => self.group = None,
            Some(LinkControl::Protected) => self.encryption = Encryption::Encrypted,
            Some(LinkControl::Other) | None => {}
        }
    }

    fn read_sync(&mut self, word: &Coded) {
        if let Some(algorithm) = decode_sync(word) {
            self.encryption =
                if algorithm == CLEAR { Encryption::Clear } else { Encryption::Encrypted };
        }
    }
}
