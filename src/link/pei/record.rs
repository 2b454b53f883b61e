//! What a radio says on its PEI (ETSI EN 300 392-5).

use std::fmt;

use gateway_config::Ssi;

/// One reply or unsolicited report.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Record {
    /// The command was taken. That is never a grant.
    Ok,
    /// `ERROR`, or `+CME ERROR` with its code.
    Error(Option<ErrorCode>),
    /// A line that begins with `AT`: the radio's echo, or the host's side of a log.
    Command(String),
    /// `+CTICN`
    Incoming(Incoming),
    /// `+CTOCP`
    Progress { instance: Instance, queued: bool },
    /// `+CTCC`
    Connected(Instance),
    /// `+CTXG`, or `+CTXI` if it interrupts a talker.
    Floor { instance: Instance, grant: Grant, talker: Option<Subscriber>, interrupts: bool },
    /// `+CDTXC`
    Ceased(Instance),
    /// `+CTXW`
    Paused(Instance),
    /// `+CTXN`
    Continued(Instance),
    /// `+CTCR`
    Released { instance: Instance, cause: Cause },
    /// `+CTSDSR` with its line of data.
    Message(Message),
    /// `+CMGS`: how a message of ours is faring.
    Sending { progress: Sending, reference: Option<u8> },
    /// `+CREG`
    Registration { state: Registration, area: Option<u16>, network: Option<u32> },
    /// `+CSQ`; `None` if the radio does not know.
    Signal(Option<Dbm>),
    /// `+CTOM`
    Mode { trunked: bool },
    /// An entry of `+CTGS`. A group that is not the selected one is scanned.
    Group { group: Subscriber, selected: bool },
    /// An entry of `+CNUMF`: the radio's own individual identity, or another that it holds.
    Number { number: Subscriber, own: bool },
    /// `+GMI`, `+GMM` or `+GMR`: the maker, the model or the firmware.
    Product(String),
    /// A well-formed line that we have no use for, such as a maker's own.
    Other(String),
    /// Bytes that make no sense, made printable.
    Garbled(String),
}

/// The radio's number for a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Instance(pub(crate) u16);

impl fmt::Display for Instance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Subscriber {
    pub(crate) ssi: Ssi,
    /// The country and network codes, if the identity came with them.
    pub(crate) network: Option<(u16, u16)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Incoming {
    pub(crate) instance: Instance,
    pub(crate) is_speech: bool,
    pub(crate) is_individual: bool,
    /// Hook signalling: it is not connected until it is answered.
    pub(crate) rings: bool,
    pub(crate) caller: Option<Subscriber>,
    pub(crate) called: Option<Subscriber>,
    pub(crate) priority: Option<u8>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Grant {
    Granted,
    Denied,
    Queued,
    ToAnother,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Message {
    pub(crate) from: Option<Subscriber>,
    pub(crate) to: Option<Subscriber>,
    pub(crate) bits: u16,
    pub(crate) encrypted: bool,
    pub(crate) payload: Payload,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Payload {
    Status(u16),
    /// From the protocol identifier on, padded with zeros to whole octets.
    Type4(Vec<u8>),
    /// Short data of types 1 to 3, which has no standard meaning.
    Fixed(Vec<u8>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sending {
    Accepted,
    Sent,
    Failed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display)]
pub(crate) enum Registration {
    #[strum(to_string = "searching for a network")]
    Searching,
    #[strum(to_string = "registered on its home network")]
    Home,
    #[strum(to_string = "without a network")]
    NoNetwork,
    #[strum(to_string = "rejected by the network")]
    Rejected,
    #[strum(to_string = "unsure of its registration")]
    Unknown,
    #[strum(to_string = "registered on a visited network")]
    Visited,
}

impl Registration {
    pub(crate) fn is_out_of_service(self) -> bool {
        matches!(self, Self::Searching | Self::NoNetwork | Self::Rejected)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Dbm(pub(crate) i16);

/// Why a call was released.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Cause(pub(crate) u16);

impl Cause {
    pub(crate) const USER_REQUEST: Self = Self(1);
    pub(crate) const PRE_EMPTED: Self = Self(9);
    pub(crate) const TIMER: Self = Self(13);
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let meaning = match self.0 {
            1 => "a user ended it",
            2 => "the called party is busy",
            3 => "not reachable",
            5 => "congestion",
            6 | 7 => "this kind of call is not allowed",
            8 => "the service is not available",
            9 => "pre-empted",
            11 => "rejected",
            13 => "a timer ran out",
            14 => "the network ended it",
            16 => "unknown identity",
            other => return write!(f, "cause {other}"),
        };
        write!(f, "cause {}, {meaning}", self.0)
    }
}

/// The number in `+CME ERROR`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ErrorCode(pub(crate) u16);

impl ErrorCode {
    pub(crate) const WRONG_STATE: Self = Self(3);
    pub(crate) const NO_SERVICE: Self = Self(30);
    pub(crate) const SYNTAX: Self = Self(35);
    pub(crate) const ALREADY_REGISTERED: Self = Self(38);
    pub(crate) const BUSY: Self = Self(42);
}

impl fmt::Display for ErrorCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let meaning = match self.0 {
            3 => "not allowed in this state",
            4 => "not supported",
            30 => "no service",
            33 | 34 | 44 => "a wrong parameter",
            35 => "syntax",
            41 => "transmission is inhibited",
            42 => "busy",
            other => return write!(f, "error {other}"),
        };
        write!(f, "error {}, {meaning}", self.0)
    }
}
