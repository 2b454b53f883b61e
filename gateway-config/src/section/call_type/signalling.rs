//! The `mcptt`, `p25`, `tetra` and `sip_audio` tables of a call type. Each changes only the values
//! that it names.

use crate::identity::decimal;
use crate::reader::{FirstUses, Value};
use crate::schema::{Key, Kind, Schema};
use crate::{
    Indicator, McpttSigns, P25Priority, P25Signs, ResourcePriority, SipAudioSigns, TetraSigns,
};

pub(super) const MCPTT: Schema = Schema {
    title: "a call type's `mcptt`",
    keys: &[&[
        Key::new("indicator", Kind::OneOf(&INDICATORS))
            .about("The indicator in mcptt-info and floor messages."),
        Key::new("resource_priority", Kind::Text)
            .about("The Resource-Priority header, like \"mcpttp.15\"."),
        Key::list("user_requested_priority", Kind::Integer(0, 4_294_967_295))
            .default("[]")
            .about("Numbers that mean this type. The first is sent."),
        Key::new("floor_priority", Kind::Integer(0, 255)).about("The greater, the more urgent."),
    ]],
};

pub(super) const P25: Schema = Schema {
    title: "a call type's `p25`",
    keys: &[&[
        Key::new("priority", Kind::Text)
            .about("The Priority header: 1 to 10, then ;a, or ;e for an emergency."),
        Key::new("transmit", Kind::Integer(0, 255)).about("The transmit priority octet."),
    ]],
};

pub(super) const TETRA: Schema = Schema {
    title: "a call type's `tetra`",
    keys: &[&[
        Key::new("call_priority", Kind::Integer(0, 15)).about("The priority of the call."),
        Key::new("demand_priority", Kind::Integer(0, 3))
            .about("The priority of a request to talk."),
    ]],
};

pub(super) const SIP_AUDIO: Schema = Schema {
    title: "a call type's `sip_audio`",
    keys: &[&[Key::new("resource_priority", Kind::Text)
        .about("The Resource-Priority header, like \"q735.2\".")]],
};

const INDICATORS: &[(&str, Option<Indicator>)] = &[
    ("emergency", Some(Indicator::Emergency)),
    ("imminent-peril", Some(Indicator::ImminentPeril)),
    ("none", None),
];

/// `requested` holds the values of `user_requested_priority` that are taken.
pub(super) fn mcptt(
    value: Value<'_>,
    base: &McpttSigns,
    requested: &mut FirstUses<u32>,
) -> Option<McpttSigns> {
    let table = value.table(&MCPTT)?;
    Some(McpttSigns {
        indicator: table.read("indicator", |v| v.choice(INDICATORS)).unwrap_or(base.indicator),
        resource_priority: table
            .read("resource_priority", resource_priority)
            .unwrap_or_else(|| base.resource_priority.clone()),
        user_requested_priority: table
            .list("user_requested_priority", |value| requested_priority(value, requested)),
        floor_priority: table.read("floor_priority", Value::integer).unwrap_or(base.floor_priority),
    })
}

pub(super) fn p25(value: Value<'_>, base: P25Signs) -> Option<P25Signs> {
    let table = value.table(&P25)?;
    Some(P25Signs {
        priority: table.read("priority", p25_priority).unwrap_or(base.priority),
        transmit: table.read("transmit", Value::integer).unwrap_or(base.transmit),
    })
}

pub(super) fn tetra(value: Value<'_>, base: TetraSigns) -> Option<TetraSigns> {
    let table = value.table(&TETRA)?;

    Some(TetraSigns {
        call_priority: table.read("call_priority", Value::integer).unwrap_or(base.call_priority),
        demand_priority: table
            .read("demand_priority", Value::integer)
            .unwrap_or(base.demand_priority),
    })
}

pub(super) fn sip_audio(value: Value<'_>) -> Option<SipAudioSigns> {
    let resource_priority =
        value.table(&SIP_AUDIO)?.read("resource_priority", resource_priority)?;
    Some(SipAudioSigns { resource_priority })
}

fn resource_priority(value: Value<'_>) -> Option<ResourcePriority> {
    let resource_priority: ResourcePriority =
        value.parse("a Resource-Priority", "write it like \"mcpttp.15\"")?;
    // RFC 8101 and RFC 4412 define these; other namespaces have priorities of their own.
    let (namespace, level) = resource_priority.as_str().split_once('.').unwrap_or_default();
    let most = match namespace {
        "mcpttp" | "mcpttq" => 15,
        "q735" => 4,
        _ => return Some(resource_priority),
    };
    if decimal::<u8>(level).is_none_or(|level| level > most) {
        return value.reject("is out of range", format!("use {namespace}.0 to {namespace}.{most}"));
    }
    Some(resource_priority)
}

fn requested_priority(value: Value<'_>, requested: &mut FirstUses<u32>) -> Option<u32> {
    let number = value.integer()?;
    if let Some(line) = requested.earlier_use(number, value) {
        let message = format!("user-requested-priority {number} is listed twice");
        value
            .error(message, format!("remove it here or on line {line}: it can mean only one type"));
    }
    Some(number)
}

fn p25_priority(value: Value<'_>) -> Option<P25Priority> {
    let help = "write a level from 1 to 10, then ;a or (for an emergency) ;e, like \"4;a\"";
    let priority: P25Priority = value.parse("a P25 priority", help)?;
    if !(1..=10).contains(&priority.level) {
        return value.reject("is out of range", help);
    }
    Some(priority)
}
