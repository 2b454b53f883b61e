//! How a call type is signalled on MCPTT, in both directions.

use gateway_config::{CallTable, CallType, CallTypeId, Indicator};
use lmr_link::classify_talker;
use lmr_sip::{Content, Message};
use lmr_types::call::{Scale, SpurtInfo, TalkerPriority};

use super::info::Info;

const SCALE: Scale = Scale("MCPTT floor priority");

const INDICATORS: [Indicator; 2] = [Indicator::Emergency, Indicator::ImminentPeril];

/// The call type that an indicator stands for. An emergency is one whatever the table says.
pub(super) fn of_indicator(indicator: Indicator, table: &CallTable) -> Option<CallTypeId> {
    match indicator {
        Indicator::Emergency => Some(table.emergency().id),
        Indicator::ImminentPeril => {
            table.iter().find(|it| it.mcptt.indicator == Some(indicator)).map(|it| it.id)
        }
    }
}

pub(super) fn is_emergency(signalled_type: Option<CallTypeId>, table: &CallTable) -> bool {
    signalled_type.is_some_and(|signalled_type| table[signalled_type].is_emergency())
}

fn said(info: &Info, value: bool, table: &CallTable) -> impl Iterator<Item = CallTypeId> {
    let indicators = INDICATORS.into_iter().filter(move |&it| info.says(it) == Some(value));
    indicators.filter_map(|indicator| of_indicator(indicator, table))
}

/// The highest call type whose indicator a body sets.
pub(super) fn indicated(info: &Info, table: &CallTable) -> Option<CallTypeId> {
    table.highest(said(info, true, table))
}

/// The call types whose indicators a body takes back.
pub(super) fn withdrawn(info: &Info, table: &CallTable) -> Vec<CallTypeId> {
    said(info, false, table).collect()
}

/// The highest call type that a request claims.
///
/// Operators choose their own Resource-Priority values, so that header makes an emergency only
/// where `trust_header` says that the table has been matched to theirs.
pub(super) fn of_request(
    message: &Message,
    info: &Info,
    trust_header: bool,
    table: &CallTable,
) -> Option<CallTypeId> {
    let requested = table.iter().filter(|it| {
        info.user_requested_priority
            .is_some_and(|value| it.mcptt.user_requested_priority.contains(&value))
    });
    let by_header = table.iter().filter(|it| {
        let value = &it.mcptt.resource_priority;
        *value != table.everyday().mcptt.resource_priority
            && (trust_header || !it.is_emergency())
            // A request that cancels an indicator may still bear the header that went with it.
            && it.mcptt.indicator.is_none_or(|indicator| info.says(indicator) != Some(false))
            && message.values("Resource-Priority").any(|it| it.eq_ignore_ascii_case(value.as_str()))
    });
    table.highest(requested.chain(by_header).map(|it| it.id).chain(indicated(info, table)))
}

/// The same for a request from anyone, whose Resource-Priority cannot be trusted.
pub fn call_type_of(request: &Message, table: &CallTable) -> Option<CallTypeId> {
    of_request(request, &Info::of(request).ok()?, false, table)
}

/// Marks a request as being of a call type. `before` is the type that the peer last heard of,
/// whose indicator is taken back if it no longer holds.
pub(super) fn mark(
    content: Content,
    mut info: Info,
    call_type: &CallType,
    before: Option<&CallType>,
) -> Content {
    let signs = &call_type.mcptt;
    if let Some(old) = before.and_then(|it| it.mcptt.indicator) {
        // An emergency overrides imminent peril by itself, and the two may not stand in one body.
        if signs.indicator != Some(Indicator::Emergency) {
            info.set(old, false);
        }
    }
    if let Some(indicator) = signs.indicator {
        info.set(indicator, true);
    }
    if signs.indicator == Some(Indicator::Emergency) {
        info.alert = Some(false);
    }
    info.user_requested_priority = signs.user_requested_priority.first().copied();
    content.header("Resource-Priority", signs.resource_priority.as_str()).part(info.to_part())
}

/// The type to signal next, on the way from one to another. A body may not both cancel an emergency
/// and declare imminent peril (TS 24.379, 6.3.3.1.17), so that goes by way of an ordinary call.
pub(super) fn next_step<'a>(
    from: &CallType,
    to: &'a CallType,
    table: &'a CallTable,
) -> &'a CallType {
    match (from.mcptt.indicator, to.mcptt.indicator) {
        (Some(Indicator::Emergency), Some(Indicator::ImminentPeril)) => table.everyday(),
        _ => to,
    }
}

/// Whether [`mark`] would give two call types the same indicators and headers.
pub(super) fn look_alike(a: &CallType, b: &CallType) -> bool {
    let (a, b) = (&a.mcptt, &b.mcptt);
    a.indicator == b.indicator
        && a.resource_priority == b.resource_priority
        && a.user_requested_priority.first() == b.user_requested_priority.first()
}

/// The rank of a talker with this floor priority and indicator, and the call type that they claim.
pub(super) fn of_talker(
    level: Option<u8>,
    indicator: Option<Indicator>,
    table: &CallTable,
) -> (TalkerPriority, Option<CallTypeId>) {
    let level = level.unwrap_or(table.everyday().mcptt.floor_priority);
    let (band, by_level) =
        classify_talker(table, level, |call_type| call_type.mcptt.floor_priority);
    let indicated = indicator.and_then(|indicator| of_indicator(indicator, table));
    (
        TalkerPriority { band, level, scale: SCALE },
        table.highest(indicated.into_iter().chain(by_level)),
    )
}

/// The floor priority with which we ask on a talker's behalf.
pub(super) fn floor_priority(spurt: &SpurtInfo, call_type: &CallType, table: &CallTable) -> u8 {
    let own = match spurt.priority.scale == SCALE {
        true => spurt.priority.level,
        false => spurt.priority.band.map_or(0, |band| table[band].mcptt.floor_priority),
    };
    own.max(call_type.mcptt.floor_priority)
}
