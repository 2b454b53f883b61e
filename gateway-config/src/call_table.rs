//! The call table: which call pre-empts which, and how each type is signalled on each protocol.

use std::ops::Index;
use std::time::Duration;

/// A row of the [`CallTable`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CallTypeId(pub(crate) usize);

/// The rank of a call type, numbered as in 3GPP TR 22.889: 0 is the highest, so sorting puts the
/// most urgent first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Priority(pub u8);

impl Priority {
    /// Whether this is strictly more urgent than `other`.
    pub fn outranks(self, other: Self) -> bool {
        self.0 < other.0
    }
}

/// Every call type of a site.
#[derive(Clone, Debug, PartialEq)]
pub struct CallTable {
    /// By id.
    pub(crate) types: Vec<CallType>,
    /// The most urgent first.
    pub(crate) order: Vec<CallTypeId>,
    pub(crate) emergency: CallTypeId,
    pub(crate) everyday: CallTypeId,
}

impl CallTable {
    /// The types, most urgent first.
    pub fn iter(&self) -> impl Iterator<Item = &CallType> {
        self.order.iter().map(|&id| &self[id])
    }

    /// The type with this name.
    pub fn named(&self, name: &str) -> Option<&CallType> {
        self.iter().find(|call_type| call_type.name == name)
    }

    /// `operation-emergency`. No type outranks it.
    pub fn emergency(&self) -> &CallType {
        &self[self.emergency]
    }

    /// `operation`. Its values on each protocol mean normal priority, and never upgrade a call.
    pub fn everyday(&self) -> &CallType {
        &self[self.everyday]
    }

    /// Whether a call of type `a` pre-empts a contending call of type `b`.
    pub fn stops(&self, a: CallTypeId, b: CallTypeId) -> bool {
        self[a].stops.contains(&b)
    }

    /// The most urgent of some types; the first of them on a tie.
    pub fn highest(&self, types: impl IntoIterator<Item = CallTypeId>) -> Option<CallTypeId> {
        types.into_iter().min_by_key(|&id| self[id].priority)
    }
}

impl Index<CallTypeId> for CallTable {
    type Output = CallType;

    fn index(&self, id: CallTypeId) -> &CallType {
        &self.types[id.0]
    }
}

/// One kind of call.
#[derive(Clone, Debug, PartialEq)]
pub struct CallType {
    /// Its row in the table.
    pub id: CallTypeId,
    /// Unique in the table.
    pub name: String,
    /// Its rank.
    pub priority: Priority,
    /// The types that it pre-empts. All of them rank strictly lower.
    pub stops: Vec<CallTypeId>,
    /// What becomes of a running call of this type that is pre-empted.
    pub when_stopped: WhenStopped,
    /// What becomes of a new call of this type that cannot pre-empt a contending call.
    pub when_blocked: WhenBlocked,
    /// How long each leg may take to set up before an alarm is raised.
    pub setup_budget: Duration,
    /// Whether its speech is recorded, in groups that do not say.
    pub record: bool,
    /// How it is signalled on MCPTT.
    pub mcptt: McpttSigns,
    /// How it is signalled on P25.
    pub p25: P25Signs,
    /// How it is signalled on TETRA.
    pub tetra: TetraSigns,
    /// How it is signalled on plain SIP.
    pub sip_audio: SipAudioSigns,
}

impl CallType {
    /// Priority 0 is an emergency, which is never pre-empted, refused for load or timed out of a
    /// queue.
    pub fn is_emergency(&self) -> bool {
        self.priority == Priority(0)
    }
}

/// The value of `when_stopped`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WhenStopped {
    /// `queue`
    Queue,
    /// `release`
    Release,
}

/// The value of `when_blocked`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WhenBlocked {
    /// `queue`
    Queue,
    /// `refuse`
    Refuse,
}

/// How a call type is signalled on MCPTT.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct McpttSigns {
    /// The indicator in mcptt-info and in floor messages.
    pub indicator: Option<Indicator>,
    /// The Resource-Priority header.
    pub resource_priority: ResourcePriority,
    /// Values of `user-requested-priority` that mean this type. The first is the one sent.
    pub user_requested_priority: Vec<u32>,
    /// The Floor Priority field; 255 is the highest.
    pub floor_priority: u8,
}

/// The value of `indicator`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Indicator {
    /// `emergency`
    Emergency,
    /// `imminent-peril`
    ImminentPeril,
}

/// One value of the Resource-Priority header (RFC 4412), such as `mcpttp.15`, in lower case.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ResourcePriority(pub(crate) String);

impl ResourcePriority {
    /// The value as it is sent.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

/// How a call type is signalled on P25.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct P25Signs {
    /// The Priority header. An emergency one also sets the emergency service option.
    pub priority: P25Priority,
    /// The transmit priority octet.
    pub transmit: u8,
}

/// How a call type is signalled on TETRA.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TetraSigns {
    /// Competes for channels between calls: 0 to 15, and pre-emptive from 12.
    pub call_priority: u8,
    /// Competes for the floor in a call: 0 to 3, and able to interrupt from 2.
    pub demand_priority: u8,
}

/// How a call type is signalled on plain SIP.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SipAudioSigns {
    /// The Resource-Priority header, in which GSM-R carries an eMLPP level.
    pub resource_priority: ResourcePriority,
}

/// The ISSI Priority header, such as `4;a` or `10;e`. The greater wins a collision.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct P25Priority {
    /// `e` rather than `a`. Any `e` beats any `a`.
    pub emergency: bool,
    /// The number.
    pub level: u8,
}
