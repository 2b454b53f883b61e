//! The ISSI's use of SIP: its URIs, its parameter body and its failure codes.

use std::fmt::Display;

use gateway_config::{CallTable, CallTypeId, P25Priority, Rfss, Sgid};
use lmr_link::trunk::{warning, warning_text};
use lmr_sip::{Content, Message, Method, Part, Status};

pub(super) const ALLOW: &[Method] =
    &[Method::Invite, Method::Ack, Method::Cancel, Method::Bye, Method::Register, Method::Options];
pub(super) const ACCEPT: &str = "application/sdp;level=1,application/x-tia-p25-issi";
const PARAMETERS: &str = "application/x-tia-p25-issi";

/// A group's URI: in general, or at one RFSS.
pub(super) fn group_uri(sgid: Sgid, at: Option<Rfss>) -> String {
    let host = at.map_or_else(|| "p25dr".to_owned(), |rfss| rfss.domain());
    format!("sip:{sgid}@{host};user=TIA-P25-SG")
}

/// The headers that every request and answer about a group carries.
pub(super) fn about_group(sgid: Sgid, ours: Rfss) -> Content {
    with_contact(&group_uri(sgid, Some(ours)))
}

pub(super) fn with_contact(uri: &str) -> Content {
    Content::default()
        .header("Contact", format_args!("<{uri}>"))
        .header("Accept", ACCEPT)
        .boundary("P25 ISSI body boundary")
}

pub(super) fn is_to_unit(request: &Message) -> bool {
    request.uri_in("To").is_some_and(|uri| uri.to_ascii_uppercase().contains("USER=TIA-P25-SU"))
}

/// The group that a request is about, or the code for why it is about none.
pub(super) fn subject(request: &Message) -> Result<Sgid, Code> {
    let uri = request.uri_in("To").unwrap_or_default();
    if is_to_unit(request) {
        return Err(Code::Unsupported);
    }
    let user = uri.split([':', '@']).nth(1).unwrap_or_default();
    user.parse().map_err(|_| Code::UnknownGroup)
}

/// A header that cannot be read is still an emergency if it says so in any way.
pub fn priority_of(message: &Message) -> Option<P25Priority> {
    let header = message.header("Priority")?;
    let is_emergency =
        |word: &str| ["e", "emergency"].contains(&&*word.trim().to_ascii_lowercase());
    let emergency = P25Priority { emergency: true, level: 1 };
    header.parse().ok().or_else(|| header.split(';').any(is_emergency).then_some(emergency))
}

/// Whether the call's voice is encrypted, if the message says.
pub fn says_protected(message: &Message) -> Option<bool> {
    Parameter::PROTECTED.of(message).map(|flag| flag == 1)
}

/// The call type that a Priority header claims. Every `e` is an emergency; the everyday value and
/// numbers that the table lacks claim nothing.
pub(super) fn signalled_type_of(priority: P25Priority, table: &CallTable) -> Option<CallTypeId> {
    let exact = table.iter().find(|call_type| call_type.p25.priority == priority);
    if priority.emergency {
        Some(exact.filter(|it| it.is_emergency()).unwrap_or(table.emergency()).id)
    } else {
        exact.filter(|_| priority != table.everyday().p25.priority).map(|it| it.id)
    }
}

/// The call type that a request claims.
pub fn call_type_of(request: &Message, table: &CallTable) -> Option<CallTypeId> {
    signalled_type_of(priority_of(request)?, table)
}

/// The codes that go in a Warning header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Code {
    NoRtpResource = 0x0a,
    NoRfResource = 0x0b,
    CallerNotAuthorised = 0x16,
    GroupNotRegistered = 0x19,
    RegistrationRefused = 0x1a,
    Unsupported = 0x1c,
    UnknownCaller = 0x1e,
    UnknownCallee = 0x1f,
    UnknownGroup = 0x21,
    CollidingCall = 0x28,
    CalleeRefuses = 0x2a,
    ProtectedCallRefused = 0x2b,
    WaitingForRf = 0x50,
}

impl Code {
    pub(super) fn status(self) -> Status {
        match self {
            Self::NoRtpResource | Self::NoRfResource => Status::NOT_ACCEPTABLE,
            Self::UnknownCaller | Self::UnknownCallee | Self::UnknownGroup => Status::NOT_FOUND,
            Self::CalleeRefuses => Status::BUSY_HERE,
            Self::CollidingCall => Status::DECLINE,
            Self::WaitingForRf => Status::SESSION_PROGRESS,
            Self::CallerNotAuthorised
            | Self::GroupNotRegistered
            | Self::RegistrationRefused
            | Self::Unsupported
            | Self::ProtectedCallRefused => Status::FORBIDDEN,
        }
    }

    pub(super) fn content(self, ours: Rfss, why: impl Display) -> Content {
        let text = format_args!("TIA-P25-ISSI-{:02X}: {why}", self as u8);
        Content::default().header("Warning", warning(&ours.domain(), text))
    }

    pub(super) fn is_in(self, response: &Message) -> bool {
        let code =
            warning_text(response).and_then(|text| text.split(':').next()?.rsplit('-').next());
        code.is_some_and(|code| u8::from_str_radix(code.trim(), 16) == Ok(self as u8))
    }
}

/// The long and the short name of a parameter.
#[derive(Clone, Copy)]
pub(super) struct Parameter(&'static str, &'static str);

impl Parameter {
    pub(super) const CONFIRMED: Self = Self("c-groupcalltype", "c-gct");
    pub(super) const RF_AVAILABLE: Self = Self("c-resavail", "c-r");
    pub(super) const PROTECTED: Self = Self("c-protected", "c-p");
    pub(super) const CHECKS_AVAILABILITY: Self = Self("c-pref", "c-prf");
    pub(super) const DUPLEX: Self = Self("c-duplex", "c-d");
    pub(super) const FIRST_TALKER: Self = Self("c-initrans", "c-i");
    pub(super) const FORCE: Self = Self("r-force", "r-f");
    pub(super) const CONFIRM: Self = Self("r-confirm", "r-c");
    pub(super) const ACCESS: Self = Self("g-access", "g-as");
    pub(super) const PRIORITY: Self = Self("g-pri", "g-p");
    pub(super) const EMERGENCY_CAPABLE: Self = Self("g-ecap", "g-ec");
    pub(super) const EMERGENCY_PREEMPTS: Self = Self("g-eprempt", "g-ep");
    pub(super) const INTERRUPT_MODE: Self = Self("g-intmode", "g-in");
    pub(super) const SECURITY: Self = Self("g-sec", "g-s");

    /// Its value in a message. One make sends the body with no Content-Type.
    pub(super) fn of(self, message: &Message) -> Option<u32> {
        let body = message.part(PARAMETERS).or_else(|| message.part(""))?;
        String::from_utf8_lossy(body).lines().find_map(|line| {
            let (name, value) = line.split_once(':')?;
            let named = [self.0, self.1].iter().any(|it| it.eq_ignore_ascii_case(name.trim()));
            named.then(|| value.trim().parse().ok())?
        })
    }

    pub(super) fn is_set(self, message: &Message) -> bool {
        self.of(message) == Some(1)
    }

    pub(super) fn body(values: &[(Self, u8)]) -> Part {
        let lines = values.iter().map(|(Self(name, _), value)| format!("{name}:{value}\r\n"));
        Part::new(PARAMETERS, lines.collect::<String>())
    }
}
