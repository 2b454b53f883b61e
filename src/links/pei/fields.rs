//! Reads the fields of one line.

use std::str::FromStr;

use gateway_config::Ssi;

use super::record::{
    Cause, Dbm, ErrorCode, Grant, Incoming, Instance, Message, Payload, Record, Registration,
    Sending, Subscriber,
};

const SPEECH: u8 = 0;
const TYPE_4: u8 = 12;
const STATUS: u8 = 13;

/// What follows the colon. A field may be empty, and those at the end may be missing.
pub struct Fields<'a>(Vec<&'a str>);

impl<'a> Fields<'a> {
    pub fn new(text: &'a str) -> Self {
        Self(text.split(',').map(|field| field.trim_matches([' ', '"'])).collect())
    }

    pub fn number<T: FromStr>(&self, index: usize) -> Option<T> {
        self.0.get(index)?.parse().ok()
    }

    /// Goes by the number of digits, because real radios put the wrong type beside them.
    pub fn subscriber(&self, index: usize) -> Option<Subscriber> {
        let digits = self.0.get(index).filter(|it| it.bytes().all(|c| c.is_ascii_digit()))?;
        let (prefix, ssi) = digits.split_at(digits.len().saturating_sub(8));
        let country_digits = match prefix.len() {
            7 | 8 => 3,
            9 => 4,
            _ => 0,
        };
        let (country, network) = prefix.split_at(country_digits);
        let network = country.parse().ok().zip(network.parse().ok());
        Some(Subscriber { ssi: Ssi::new(ssi.parse().ok()?)?, network })
    }

    fn instance(&self) -> Option<Instance> {
        self.number(0).map(Instance)
    }
}

/// The record of a line that stands alone; `None` if a field that it needs is unreadable.
pub(super) fn read(keyword: &str, text: &str) -> Option<Record> {
    let fields = Fields::new(text);
    let code = |index| fields.number::<u8>(index);
    let other = || Record::Other(format!("+{keyword}: {text}"));
    Some(match keyword {
        // The answer to a test command lists ranges, and reports nothing.
        _ if text.starts_with('(') => other(),
        "CME ERROR" => Record::Error(fields.number(0).map(ErrorCode)),
        "CTICN" => Record::Incoming(Incoming {
            instance: fields.instance()?,
            is_speech: code(2)? == SPEECH,
            is_individual: code(8) == Some(0),
            rings: code(5) == Some(0),
            caller: fields.subscriber(4),
            called: fields.subscriber(11),
            priority: code(12).filter(|&priority| priority <= 15),
        }),
        "CTOCP" => Record::Progress { instance: fields.instance()?, queued: code(1) == Some(1) },
        "CTCC" => Record::Connected(fields.instance()?),
        "CTXG" | "CTXI" => Record::Floor {
            instance: fields.instance()?,
            grant: *[Grant::Granted, Grant::Denied, Grant::Queued, Grant::ToAnother]
                .get(usize::from(code(1)?))?,
            talker: fields.subscriber(5),
            interrupts: keyword == "CTXI",
        },
        "CDTXC" => Record::Ceased(fields.instance()?),
        "CTXW" => Record::Paused(fields.instance()?),
        "CTXN" => Record::Continued(fields.instance()?),
        "CTCR" => Record::Released {
            instance: fields.instance()?,
            cause: Cause(fields.number(1).unwrap_or(0)),
        },
        "CMGS" => Record::Sending {
            progress: match code(1) {
                Some(4) => Sending::Sent,
                Some(5) => Sending::Failed,
                _ => Sending::Accepted,
            },
            reference: code(2),
        },
        "CREG" => Record::Registration {
            state: match code(0)? {
                0 => Registration::Searching,
                1 => Registration::Home,
                2 => Registration::NoNetwork,
                3 => Registration::Rejected,
                5 => Registration::Visited,
                _ => Registration::Unknown,
            },
            area: fields.number(1),
            network: fields.number(2),
        },
        "CSQ" => {
            let steps = Some(code(0)?).filter(|&steps| steps < 99);
            Record::Signal(steps.map(|steps| Dbm(-113 + 2 * i16::from(steps))))
        }
        "CTOM" => Record::Mode { trunked: !matches!(code(0)?, 1 | 6) },
        "CTGS" => match (code(0)?, fields.subscriber(1)) {
            (kind @ 1.., Some(group)) => Record::Group { group, selected: kind == 1 },
            _ => other(),
        },
        "CNUMF" => Record::Number { own: matches!(code(0)?, 0 | 6), number: fields.subscriber(1)? },
        "GMI" | "GMM" | "GMR" => Record::Product(text.to_owned()),
        _ => other(),
    })
}

/// A `+CTSDSR` line, which waits for the line of data after it.
pub(super) struct Header {
    service: u8,
    from: Option<Subscriber>,
    to: Option<Subscriber>,
    bits: u16,
    encrypted: bool,
}

impl Header {
    /// Only the number of fields tells which are there. With seven, the length is not the last.
    pub(super) fn read(text: &str) -> Option<Self> {
        let fields = Fields::new(text);
        let (from, to, length) = match fields.0.len() {
            3 => (None, 1, 2),
            4 | 5 => (None, 1, 3),
            _ => (fields.subscriber(1), 3, 5),
        };
        Some(Self {
            service: fields.number(0)?,
            from,
            to: fields.subscriber(to),
            bits: fields.number(length)?,
            encrypted: fields.number(length + 1) == Some(1u8),
        })
    }

    /// Some makers pad the data to whole octets and others do not, and the length may count either.
    pub(super) fn with_data(&self, hex: &str) -> Option<Message> {
        let Self { service, from, to, bits, encrypted } = *self;
        let data = octets(hex).filter(|data| data.len() == usize::from(bits.div_ceil(8)))?;
        let payload = match service {
            STATUS if hex.len() == 4 => Payload::Status(u16::from_be_bytes(data.try_into().ok()?)),
            STATUS => return None,
            TYPE_4 => Payload::Type4(data),
            _ => Payload::Fixed(data),
        };
        Some(Message { from, to, bits, encrypted, payload })
    }
}

/// An odd last digit is the upper half of its octet.
pub fn octets(hex: &str) -> Option<Vec<u8>> {
    let digits: Vec<u8> =
        hex.chars().map(|c| Some(c.to_digit(16)? as u8)).collect::<Option<_>>()?;
    Some(digits.chunks(2).map(|pair| pair[0] << 4 | pair.get(1).unwrap_or(&0)).collect())
}
