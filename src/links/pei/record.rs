//! What a radio says on its PEI (ETSI EN 300 392-5).

use std::fmt;

use gateway_config::Ssi;

/// One reply or unsolicited report.
#[derive(Clone, Debug, PartialEq)]
pub enum Record {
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
pub struct Instance(pub u16);

impl fmt::Display for Instance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Subscriber {
    pub ssi: Ssi,
    /// The country and network codes, if the identity came with them.
    pub network: Option<(u16, u16)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Incoming {
    pub instance: Instance,
    pub is_speech: bool,
    pub is_individual: bool,
    /// Hook signalling: it is not connected until it is answered.
    pub rings: bool,
    pub caller: Option<Subscriber>,
    pub called: Option<Subscriber>,
    pub priority: Option<u8>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Grant {
    Granted,
    Denied,
    Queued,
    ToAnother,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message {
    pub from: Option<Subscriber>,
    pub to: Option<Subscriber>,
    pub bits: u16,
    pub encrypted: bool,
    pub payload: Payload,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Payload {
    Status(u16),
    /// From the protocol identifier on, padded with zeros to whole octets.
    Type4(Vec<u8>),
    /// Short data of types 1 to 3, which has no standard meaning.
    Fixed(Vec<u8>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sending {
    Accepted,
    Sent,
    Failed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display)]
pub enum Registration {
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
    pub fn is_out_of_service(self) -> bool {
        matches!(self, Self::Searching | Self::NoNetwork | Self::Rejected)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Dbm(pub i16);

/// Why a call was released.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cause(pub u16);

impl Cause {
    pub const USER_REQUEST: Self = Self(1);
    pub const PRE_EMPTED: Self = Self(9);
    pub const TIMER: Self = Self(13);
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
pub struct ErrorCode(pub u16);

impl ErrorCode {
    pub const WRONG_STATE: Self = Self(3);
    pub(crate) const NO_SERVICE: Self = Self(30);
    pub const SYNTAX: Self = Self(35);
    pub(crate) const ALREADY_REGISTERED: Self = Self(38);
    pub const BUSY: Self = Self(42);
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
