//! The user data of a type 4 short data message (ETSI EN 300 392-2, clause 29).

use std::ops::RangeInclusive;

use super::{alphabet, lip};

const SIMPLE_TEXT: u8 = 0x02;
const SIMPLE_FLASH: u8 = 0x09;
const LIP: u8 = 0x0a;
const TEXT: u8 = 0x82;
const FLASH: u8 = 0x89;
const TEXT_WITH_HEADER: u8 = 0x8a;

/// In the octet after the protocol: the type of a report, and a transfer's request for one.
const REPORT: u8 = 0x10;
const WANTS_REPORT: u8 = 0x04;

/// In the same octet: a service centre's validity period and forward address follow the reference.
const STORE_AND_FORWARD: u8 = 0x01;

/// Delivery statuses. The other successes are not taken for one: BlueStation puts 1 and 2 for a
/// radio's short report of a failure.
const RECEIVED: u8 = 0x00;
const FAILURES: RangeInclusive<u8> = 0x40..=0x5f;
const NOT_REACHABLE: u8 = 0x5a;

/// These statuses are reports: two bits of outcome, and the text's reference.
const SHORT_REPORTS: RangeInclusive<u16> = 0x7c00..=0x7fff;

/// What fits in one message of 2047 bits, after the four octets before the text.
pub const LONGEST_TEXT: usize = 251;

#[derive(Clone, Debug, PartialEq)]
pub enum Sds {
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
    pub fn parse(data: &[u8]) -> Self {
        let read = match *data {
            [LIP, ..] => lip::Report::parse(data).map(Self::Position),
            [SIMPLE_TEXT | SIMPLE_FLASH, ref body @ ..] => {
                text(body, false).map(|text| Self::Text { text, receipt: None })
            }
            [protocol @ (TEXT | FLASH | TEXT_WITH_HEADER), flags, reference, ref body @ ..]
                if flags & 0xf0 == 0 =>
            {
                let receipt =
                    (flags & 0x0c != 0).then_some([protocol, REPORT, RECEIVED, reference]);
                let is_forwarded = flags & STORE_AND_FORWARD != 0;
                let body = if is_forwarded { after_forward_address(body) } else { Some(body) };
                body.and_then(|body| text(body, protocol == TEXT_WITH_HEADER))
                    .map(|text| Self::Text { text, receipt })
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
    pub fn short_report(status: u16) -> Option<Self> {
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

/// The first octet has five bits of validity period, and three that say what kind of address follows.
fn after_forward_address(body: &[u8]) -> Option<&[u8]> {
    let (&first, rest) = body.split_first()?;
    let length = match first & 7 {
        0 => 1,                                          // short number
        1 => 3,                                          // SSI
        2 => 6,                                          // TSI
        3 => 1 + usize::from(rest.first()?.div_ceil(2)), // external number, with a count of digits
        7 => 0,                                          // none
        _ => return None,
    };
    rest.get(length..)
}

fn text(body: &[u8], has_header: bool) -> Option<String> {
    let (&coding, mut body) = body.split_first()?;
    if coding & 0x80 != 0 {
        body = body.get(3..)?;
    }
    if has_header {
        body = body.get(1 + usize::from(*body.first()?)..)?;
    }
    Some(alphabet::decode(coding & 0x7f, body))
}

/// A text of up to [`LONGEST_TEXT`] characters.
pub fn text_message(text: &[char], reference: u8, wants_report: bool) -> Vec<u8> {
    let (scheme, octets) = alphabet::encode(text);
    let flags = if wants_report { WANTS_REPORT } else { 0 };
    [TEXT, flags, reference, scheme].into_iter().chain(octets).collect()
}

/// The reference in a transfer or a report of ours.
pub fn reference_of(data: &[u8]) -> Option<u8> {
    data.get(if data.get(1)? & 0xf0 == REPORT { 3 } else { 2 }).copied()
}

/// Turns a text's receipt into the report that it did not arrive.
pub fn failure_report([protocol, flags, _, reference]: [u8; 4]) -> [u8; 4] {
    [protocol, flags, NOT_REACHABLE, reference]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_text_from_a_service_centre_is_read_whatever_its_forward_address() {
        for address in ["0007", "010003e9", "520003e9e14001", "fb03123f", "030412ab", "07"] {
            let data = hex::decode(format!("82050a{address}0153746f70")).unwrap();
            let receipt = Some([0x82, 0x10, 0x00, 0x0a]);
            assert_eq!(Sds::parse(&data), Sds::Text { text: "Stop".to_owned(), receipt });
            for cut in 0..=3 + address.len() / 2 {
                assert_eq!(Sds::parse(&data[..cut]), Sds::Other, "{address} {cut}");
            }
        }
        assert_eq!(Sds::parse(&hex::decode("82050a040153746f70").unwrap()), Sds::Other);
    }
}
