//! What we say to a radio.
//!
//! A command is made of numbers, apart from the operator's own. A user's text travels only as hex
//! digits, so nothing in it can end a line or begin a command.

use std::fmt;

use gateway_config::Ssi;

use super::record::{ErrorCode, Instance};
use super::route::Route;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum At {
    Attention,
    EchoOff,
    /// One of the link's `init` commands.
    Init(String),
    /// One of those that is an `AT+CTSP`.
    Route(Route),
    Ask(Query),
    Select {
        group: Ssi,
        scanned: Vec<Ssi>,
    },
    /// Makes the next [`At::Dial`] a group call that asks for the floor.
    DefineCall {
        priority: u8,
    },
    /// The same for a simplex individual call, which `rings` or is put straight through.
    DefineIndividualCall {
        priority: u8,
        rings: bool,
    },
    Dial(Ssi),
    Answer,
    Demand {
        instance: Instance,
        priority: u8,
    },
    Cease(Instance),
    HangUp,
    /// Says what the next [`At::Send`] carries.
    DefineMessage {
        is_status: bool,
        is_encrypted: bool,
    },
    Send {
        to: Ssi,
        data: Vec<u8>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display)]
pub(super) enum Query {
    #[strum(to_string = "GMI")]
    Maker,
    #[strum(to_string = "GMM")]
    Model,
    #[strum(to_string = "CNUMF")]
    Identity,
    #[strum(to_string = "CTOM")]
    Mode,
    #[strum(to_string = "CREG")]
    Registration,
    #[strum(to_string = "CSQ")]
    Signal,
}

impl At {
    pub(super) fn to_bytes(&self) -> Vec<u8> {
        match self {
            Self::Send { data, .. } => {
                let hex: String = data.iter().map(|octet| format!("{octet:02X}")).collect();
                format!("{self}\r\n{hex}\x1a").into_bytes()
            }
            _ => format!("{self}\r").into_bytes(),
        }
    }
}

/// The command line, without its end.
impl fmt::Display for At {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Attention => f.write_str("AT"),
            Self::EchoOff => f.write_str("ATE0"),
            Self::Init(command) => f.write_str(command),
            Self::Route(route) => route.fmt(f),
            Self::Ask(query) => write!(f, "AT+{query}?"),
            Self::Select { group, scanned } => {
                write!(f, "AT+CTGS=1,{group}")?;
                scanned.iter().try_for_each(|group| write!(f, ",2,{group}"))
            }
            Self::DefineCall { priority } => write!(f, "AT+CTSDC=0,0,0,1,1,0,1,1,0,{priority},0"),
            Self::DefineIndividualCall { priority, rings } => {
                write!(f, "AT+CTSDC=0,0,0,{},1,0,0,1,0,{priority},0", u8::from(!rings))
            }
            Self::Answer => f.write_str("ATA"),
            Self::Dial(group) => write!(f, "ATD{group}"),
            Self::Demand { instance, priority } => write!(f, "AT+CTXD={instance},{priority}"),
            Self::Cease(instance) => write!(f, "AT+CUTXC={instance}"),
            Self::HangUp => f.write_str("ATH"),
            Self::DefineMessage { is_status: true, .. } => f.write_str("AT+CTSDS=13,0"),
            Self::DefineMessage { is_status: false, is_encrypted } => {
                write!(f, "AT+CTSDS=12,0,0,0,{}", u8::from(*is_encrypted))
            }
            Self::Send { to, data } => write!(f, "AT+CMGS={to},{}", data.len() * 8),
        }
    }
}

/// How a command ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Answer {
    Ok,
    Refused(Option<ErrorCode>),
    /// Nothing came in time. The radio may have obeyed all the same.
    Silence,
}

impl Answer {
    /// Whether the same command may well be taken in a moment.
    pub(super) fn is_passing(self) -> bool {
        matches!(
            self,
            Self::Silence | Self::Refused(Some(ErrorCode::BUSY | ErrorCode::WRONG_STATE))
        )
    }

    /// A sentence for the log.
    pub(super) fn to(self, command: &At) -> String {
        match self {
            Self::Ok => format!("the radio took {command}"),
            Self::Refused(None) => format!("the radio refused {command}"),
            Self::Refused(Some(code)) => format!("the radio refused {command} ({code})"),
            Self::Silence => format!("the radio did not answer {command}"),
        }
    }
}
