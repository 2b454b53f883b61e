//! The user data of a type 4 short data message (ETSI EN 300 392-2, clause 29).

use super::lip;

const SIMPLE_TEXT: u8 = 0x02;
const SIMPLE_FLASH: u8 = 0x09;
const LIP: u8 = 0x0a;
const TEXT: u8 = 0x82;
const FLASH: u8 = 0x89;
const TEXT_WITH_HEADER: u8 = 0x8a;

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
    /// A report on a message of ours, or a protocol that we do not read.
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
                let receipt = (flags & 0x0c != 0).then_some([protocol, 0x10, 0, reference]);
                text(body, protocol == TEXT_WITH_HEADER).map(|text| Self::Text { text, receipt })
            }
            _ => None,
        };
        read.unwrap_or(Self::Other)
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

/// A text message that asks for no receipt. What Latin-1 lacks becomes `?`, and the text is cut
/// at [`LONGEST_TEXT`].
pub(crate) fn text_message(text: &str, reference: u8) -> Vec<u8> {
    let octets = text.chars().take(LONGEST_TEXT).map(|c| u8::try_from(c).unwrap_or(b'?'));
    [TEXT, 0, reference, LATIN_1].into_iter().chain(octets).collect()
}
