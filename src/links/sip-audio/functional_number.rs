//! GSM-R's functional number in the User-to-User header (RFC 7433; ETSI TS 102 610).
//!
//! The header holds hexadecimal octets: a protocol discriminator, and then elements of a tag, a
//! length and a value. The number's digits go two to an octet, the first in the lower half.

use std::fmt::Write;

use gateway_config::Alias;
use lmr_sip::Message;

pub(super) const HEADER: &str = "User-to-User";

/// The protocol discriminator of a user-specific protocol (ITU-T Q.931, 4.5.30).
const USER_SPECIFIC: u8 = 0;
/// The tag of the presentation of a functional number.
const PRESENTATION: u8 = 5;
/// Fills the last octet after an odd number of digits.
const FILLER: u8 = 0xf;
/// GSM's user-to-user element has 32 octets at most in a SETUP, and the tag and length take two.
const MOST_DIGITS: usize = 60;

/// A train's or a controller's number by role: decimal digits, at least one.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct FunctionalNumber(String);

impl FunctionalNumber {
    fn new(digits: &str) -> Option<Self> {
        let fits = (1..=MOST_DIGITS).contains(&digits.len());
        (fits && digits.bytes().all(|it| it.is_ascii_digit())).then(|| Self(digits.to_owned()))
    }

    pub(super) fn of(message: &Message) -> Option<Self> {
        message.values(HEADER).find_map(Self::parse)
    }

    fn parse(value: &str) -> Option<Self> {
        let hex = value.split(';').next()?.trim().trim_matches('"');
        let octet = |at| u8::from_str_radix(hex.get(at..at + 2)?, 16).ok();
        let octets: Vec<_> = (0..hex.len()).step_by(2).map(octet).collect::<Option<_>>()?;
        let mut elements = octets.strip_prefix(&[USER_SPECIFIC])?;
        loop {
            let ([tag, length], rest) = elements.split_first_chunk()?;
            let (value, rest) = rest.split_at_checked(usize::from(*length))?;
            if *tag == PRESENTATION {
                let halves = value.iter().flat_map(|octet| [octet & 0xf, octet >> 4]);
                let digits = halves.take_while(|&it| it != FILLER).map(|it| char::from(b'0' + it));
                return Self::new(&digits.collect::<String>());
            }
            elements = rest;
        }
    }

    /// The header's value.
    pub(super) fn encode(&self) -> String {
        let pairs = self.0.as_bytes().chunks(2);
        let mut hex = format!("{USER_SPECIFIC:02X}{PRESENTATION:02X}{:02X}", pairs.len());
        for pair in pairs {
            let second = pair.get(1).map_or(FILLER, |digit| digit - b'0');
            let _ = write!(hex, "{second:X}{}", char::from(pair[0]));
        }
        hex + ";encoding=hex"
    }

    /// The number that an alias is, if it is one.
    pub(super) fn in_alias(alias: &Alias) -> Option<Self> {
        Self::new(alias.uri().user())
    }

    pub(super) fn alias(&self, organisation: &str) -> Option<Alias> {
        format!("{}@{organisation}", self.0).parse().ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_is_read_and_written_with_an_even_or_an_odd_count_of_digits() {
        for (hex, digits) in [("0005053274115010", "2347110501"), ("00050221F3", "123")] {
            let number = FunctionalNumber::new(digits).unwrap();
            assert_eq!(number.encode(), format!("{hex};encoding=hex"));
            assert_eq!(FunctionalNumber::parse(hex), Some(number));
        }
    }

    #[test]
    fn other_elements_are_passed_over_and_anything_else_is_no_number() {
        let after_another = "\"000b020102050221f3\" ; purpose=isdn-uui";
        assert_eq!(FunctionalNumber::parse(after_another), FunctionalNumber::new("123"));
        for value in ["", "00", "000500", "00050321F3", "0005021A21", "04050221F3", "0005012", "0é"]
        {
            assert_eq!(FunctionalNumber::parse(value), None, "{value}");
        }
    }
}
