//! The user data of a type 4 short data message (ETSI EN 300 392-2, clause 29).

use std::ops::RangeInclusive;

use super::lip;

const SIMPLE_TEXT: u8 = 0x02;
const SIMPLE_FLASH: u8 = 0x09;
const LIP: u8 = 0x0a;
const TEXT: u8 = 0x82;
const FLASH: u8 = 0x89;
const TEXT_WITH_HEADER: u8 = 0x8a;

/// In the octet after the protocol: the type of a report, and a transfer's wish for one.
const REPORT: u8 = 0x10;
const WANTS_REPORT: u8 = 0x04;

/// Delivery statuses. The other successes are not taken for one: BlueStation puts 1 and 2 for a
/// radio's short report of a failure.
const RECEIVED: u8 = 0x00;
const FAILURES: RangeInclusive<u8> = 0x40..=0x5f;
const NOT_REACHABLE: u8 = 0x5a;

/// These statuses are reports: two bits of outcome, and the text's reference.
const SHORT_REPORTS: RangeInclusive<u16> = 0x7c00..=0x7fff;

const PACKED_7_BIT: u8 = 0;
const LATIN_1: u8 = 1;
const UTF_16: u8 = 0x1a;

/// What fits in one message of 2047 bits, after the four octets before the text.
pub(crate) const LONGEST_TEXT: usize = 251;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Sds {
    Text {
        text: String,
        /// The user data to send back, if the sender wants to know that it arrived.
        receipt: Option<[u8; 4]>,
    },
    Position(lip::Report),
    /// On a text of ours.
    Report {
        reference: u8,
        /// `None` if it settles nothing, as when the text has only been stored.
        outcome: Option<Result<(), String>>,
    },
    /// A protocol that we do not read.
    Other,
}

impl Sds {
    pub(crate) fn parse(data: &[u8]) -> Self {
        let read = match *data {
            [LIP, ..] => lip::Report::parse(data).map(Self::Position),
            [SIMPLE_TEXT | SIMPLE_FLASH, ref body @ ..] => {
                text(body, false).map(|text| Self::Text { text, receipt: None })
            }
            // A transfer that does not go through a store-and-forward centre.
            [protocol @ (TEXT | FLASH | TEXT_WITH_HEADER), flags, reference, ref body @ ..]
                if flags & 0xf1 == 0 =>
            {
                let receipt =
                    (flags & 0x0c != 0).then_some([protocol, REPORT, RECEIVED, reference]);
                text(body, protocol == TEXT_WITH_HEADER).map(|text| Self::Text { text, receipt })
            }
            [TEXT, flags, status, reference, ..] if flags & 0xf0 == REPORT => {
                let failure = || Err(format!("TETRA reports delivery status {status:#04x}"));
                let outcome = (status == RECEIVED).then_some(Ok(()));
                let outcome = outcome.or_else(|| FAILURES.contains(&status).then(failure));
                Some(Self::Report { reference, outcome })
            }
            _ => None,
        };
        read.unwrap_or(Self::Other)
    }

    /// The report that a status is, if it is one.
    pub(crate) fn short_report(status: u16) -> Option<Self> {
        let [high, reference] = status.to_be_bytes();
        let outcome = match high & 3 {
            0 => Err("the radio cannot read such a text".to_owned()),
            1 => Err("the radio's memory is full".to_owned()),
            _ => Ok(()),
        };
        SHORT_REPORTS
            .contains(&status)
            .then_some(Self::Report { reference, outcome: Some(outcome) })
    }
}

fn text(body: &[u8], has_header: bool) -> Option<String> {
    let (&coding, mut body) = body.split_first()?;
    if coding & 0x80 != 0 {
        body = body.get(3..)?;
    }
    if has_header {
        body = body.get(1 + usize::from(*body.first()?)..)?;
    }
    let text: String = match coding & 0x7f {
        PACKED_7_BIT => {
            let bit = |index: usize| body[index / 8] >> (index % 8) & 1;
            let septet = |start: usize| {
                (0..7).fold(0, |value, offset| value | bit(start * 7 + offset) << offset)
            };
            (0..body.len() * 8 / 7).map(|index| char::from(septet(index))).collect()
        }
        UTF_16 => {
            let units = body.as_chunks().0.iter().map(|&pair| u16::from_be_bytes(pair));
            char::decode_utf16(units).map(|it| it.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
        }
        // The other codings are 8-bit sets that agree with Latin-1 at least on ASCII.
        _ => body.iter().map(|&octet| char::from(octet)).collect(),
    };
    Some(text.trim_end_matches('\0').to_owned())
}

/// A text of up to [`LONGEST_TEXT`] characters. What Latin-1 lacks becomes `?`.
pub(crate) fn text_message(text: &[char], reference: u8, wants_report: bool) -> Vec<u8> {
    let octets = text.iter().map(|&c| u8::try_from(c).unwrap_or(b'?'));
    let flags = if wants_report { WANTS_REPORT } else { 0 };
    [TEXT, flags, reference, LATIN_1].into_iter().chain(octets).collect()
}

/// Turns a text's receipt into the report that it did not arrive.
pub(crate) fn failure_report([protocol, flags, _, reference]: [u8; 4]) -> [u8; 4] {
    [protocol, flags, NOT_REACHABLE, reference]
}
