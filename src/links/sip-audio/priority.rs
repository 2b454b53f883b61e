//! A line's priority, in both directions: Resource-Priority (RFC 4412), in which GSM-R carries its
//! eMLPP levels, and `Priority: emergency`.

use gateway_config::{CallTable, CallTypeId};
use lmr_sip::{Content, Message};

const RESOURCE_PRIORITY: &str = "Resource-Priority";
const ACCEPTED: &str = "Accept-Resource-Priority";

fn value_of(call_type: CallTypeId, table: &CallTable) -> &str {
    table[call_type].sip_audio.resource_priority.as_str()
}

/// The type that a value stands for. Of several that share it, that is the everyday one or else the
/// most urgent.
fn type_of(value: &str, table: &CallTable) -> Option<CallTypeId> {
    let types = [table.everyday()].into_iter().chain(table.iter());
    types.map(|it| it.id).find(|&id| value_of(id, table).eq_ignore_ascii_case(value))
}

/// The most urgent type that a header names. It may have values from other namespaces too.
fn named(message: &Message, header: &str, table: &CallTable) -> Option<CallTypeId> {
    table.highest(message.values(header).filter_map(|value| type_of(value, table)))
}

/// What the peer would make of the most urgent of these types, if that is above the everyday one.
fn level(types: [Option<CallTypeId>; 2], table: &CallTable) -> CallTypeId {
    let everyday = table.everyday().id;
    let signalled =
        types.into_iter().flatten().filter_map(|it| type_of(value_of(it, table), table));
    table.highest([everyday].into_iter().chain(signalled)).unwrap_or(everyday)
}

fn says_emergency(request: &Message) -> bool {
    request.header("Priority").is_some_and(|value| value.eq_ignore_ascii_case("emergency"))
}

pub(super) fn is_emergency(request: &Message, table: &CallTable) -> bool {
    says_emergency(request)
        || named(request, RESOURCE_PRIORITY, table).is_some_and(|it| table[it].is_emergency())
}

/// Tells a caller which values we know, and so that it may change them in a call.
pub(super) fn accepting(content: Content, table: &CallTable) -> Content {
    let distinct = table.iter().filter(|it| type_of(value_of(it.id, table), table) == Some(it.id));
    content.header(ACCEPTED, Vec::from_iter(distinct.map(|it| value_of(it.id, table))).join(", "))
}

/// What a request has changed.
#[derive(Default)]
pub(super) struct Change {
    pub(super) claimed: Option<CallTypeId>,
    pub(super) withdrawn: Option<CallTypeId>,
}

pub(super) struct Priority {
    /// What the peer's Resource-Priority claims. It holds until the peer says otherwise.
    claim: Option<CallTypeId>,
    /// The peer's last request had `Priority: emergency`, and whether the call that this began is
    /// still on. Nothing takes that header back, so it ends with its call.
    declaration: Option<bool>,
    /// The [`level`] that the peer takes the line to be at.
    level: CallTypeId,
    /// The peer has shown that it knows our values. No other is sent a re-INVITE at the start of an
    /// emergency, which could cost words and would gain nothing.
    is_understood: bool,
}

impl Priority {
    pub(super) fn new(table: &CallTable) -> Self {
        Self { claim: None, declaration: None, level: table.everyday().id, is_understood: false }
    }

    /// The type that the peer's talker has.
    pub(super) fn signalled_type(&self, table: &CallTable) -> Option<CallTypeId> {
        let declared = (self.declaration == Some(true)).then(|| table.emergency().id);
        table.highest(self.claim.into_iter().chain(declared))
    }

    pub(super) fn end_call(&mut self) {
        self.declaration = self.declaration.map(|_| false);
    }

    pub(super) fn read_response(&mut self, response: &Message, table: &CallTable) {
        let headers = [RESOURCE_PRIORITY, ACCEPTED];
        self.is_understood |= headers.iter().any(|it| named(response, it, table).is_some());
    }

    /// A session refresh repeats what the peer said before, or what we told it, and changes nothing.
    pub(super) fn read_request(&mut self, request: &Message, table: &CallTable) -> Change {
        let before = self.signalled_type(table);
        if says_emergency(request) {
            self.declaration.get_or_insert(true);
        }
        if let Some(said) = named(request, RESOURCE_PRIORITY, table) {
            self.is_understood = true;
            let claim = Some(said).filter(|&it| it != table.everyday().id);
            let is_echo = claim == Some(self.level);
            if claim != self.claim && !is_echo {
                (self.claim, self.level) = (claim, level([claim, None], table));
                self.declaration.take_if(|_| !says_emergency(request));
            }
        }
        let after = self.signalled_type(table);
        let is_lowered = |old: &CallTypeId| {
            after.is_none_or(|new| table[*old].priority.outranks(table[new].priority))
        };
        Change { claimed: after.filter(|_| after != before), withdrawn: before.filter(is_lowered) }
    }

    /// Adds the headers of an INVITE for a call of this type.
    pub(super) fn mark(
        &mut self,
        content: Content,
        call_type: CallTypeId,
        table: &CallTable,
    ) -> Content {
        self.level = level([Some(call_type), None], table);
        let content = content.header(RESOURCE_PRIORITY, value_of(call_type, table));
        match table[call_type].is_emergency() {
            true => content.header("Priority", "emergency"),
            false => content,
        }
    }

    /// The type to tell the peer of by re-INVITE, now that the line carries a call of `call_type` or
    /// none. It is never below the peer's own claim.
    pub(super) fn news(
        &self,
        call_type: Option<CallTypeId>,
        table: &CallTable,
    ) -> Option<CallTypeId> {
        let wanted = level([self.claim, call_type], table);
        let is_lower = table[self.level].priority.outranks(table[wanted].priority);
        (wanted != self.level && (self.is_understood || is_lower)).then_some(wanted)
    }
}
