//! Cuts a radio's bytes into records. It needs no link around it, so it reads a serial log too.

use super::fields::{self, Header};
use super::record::Record;

/// The longest line of the standard is 512 digits of short data.
const LONGEST_LINE: usize = 1024;

/// Of a line that has grown too long this much is kept, in case it is noise and then a report.
const LONGEST_REPORT: usize = 128;

/// The keywords whose further entries follow on lines of their own, without it.
const LISTS: [&str; 2] = ["CNUMF", "CTGS"];

/// What the last line leads us to expect of the next.
#[derive(Default)]
enum Expecting {
    #[default]
    Anything,
    Data(Header),
    Entry(&'static str),
}

/// The records are the same however the bytes are split.
#[derive(Default)]
pub struct Parser {
    line: Vec<u8>,
    expecting: Expecting,
}

impl Parser {
    /// Returns the records that these bytes complete.
    pub fn push(&mut self, bytes: &[u8]) -> Vec<Record> {
        let mut records = Vec::new();
        for &byte in bytes {
            if matches!(byte, b'\r' | b'\n') {
                let line = std::mem::take(&mut self.line);
                self.read_line(&line, &mut records);
                continue;
            }
            if self.line.len() == LONGEST_LINE {
                self.line.drain(..LONGEST_LINE - LONGEST_REPORT);
                records.push(Record::Garbled("a line without an end".to_owned()));
            }
            self.line.push(byte);
        }
        records
    }

    fn read_line(&mut self, line: &[u8], records: &mut Vec<Record>) {
        // A line that is disturbed, or a port that is opened, gives bytes that are not text.
        let printable = |&byte: &u8| if byte.is_ascii_graphic() { char::from(byte) } else { ' ' };
        let line: String = line.iter().map(printable).collect();
        let line = line.trim();
        if line.is_empty() {
            return;
        }
        match std::mem::take(&mut self.expecting) {
            Expecting::Data(header) => match header.with_data(line) {
                Some(message) => return records.push(Record::Message(message)),
                None => records.push(Record::Garbled("short data without its content".to_owned())),
            },
            Expecting::Entry(keyword) if line.starts_with(|c: char| c.is_ascii_digit()) => {
                if let Some(entry) = fields::read(keyword, line) {
                    self.expecting = Expecting::Entry(keyword);
                    return records.push(entry);
                }
            }
            Expecting::Entry(_) | Expecting::Anything => {}
        }
        let garbled = || Record::Garbled(line.to_owned());
        records.push(match (line, find_report(line)) {
            ("OK", _) => Record::Ok,
            ("ERROR", _) => Record::Error(None),
            (_, Some(("CTSDSR", text))) => match Header::read(text) {
                Some(header) => return self.expecting = Expecting::Data(header),
                None => garbled(),
            },
            (_, Some((keyword, text))) => {
                let list = LISTS.into_iter().find(|&list| list == keyword);
                self.expecting = list.map_or(Expecting::Anything, Expecting::Entry);
                fields::read(keyword, text).unwrap_or_else(garbled)
            }
            _ if line.starts_with("AT") => Record::Command(line.to_owned()),
            _ => garbled(),
        });
    }
}

/// The keyword and the fields of the last `+KEYWORD:` in a line. What comes before it is noise,
/// or a report that was cut short.
fn find_report(line: &str) -> Option<(&str, &str)> {
    line.rmatch_indices('+').find_map(|(plus, _)| {
        let (keyword, text) = line[plus + 1..].split_once(':')?;
        let is_word = keyword.len() >= 3 && keyword.bytes().all(|c| c.is_ascii_uppercase());
        (is_word || keyword == "CME ERROR").then(|| (keyword, text.trim()))
    })
}
