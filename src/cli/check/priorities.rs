//! `check --priorities`: the call table as the site has edited it.

use std::fmt;

use gateway_config::{CallType, Config, Indicator, WhenBlocked, WhenStopped};
use serde::Serialize;

/// From the most urgent type to the least.
#[derive(Serialize)]
pub(super) struct Priorities<'a>(Vec<Row<'a>>);

/// Named as in a `[[call_type]]`.
#[derive(Serialize)]
struct Row<'a> {
    name: &'a str,
    priority: u8,
    stops: Vec<&'a str>,
    when_stopped: &'static str,
    when_blocked: &'static str,
    setup_budget_ms: u128,
    mcptt: Mcptt<'a>,
    p25: P25,
    tetra: Tetra,
    sip_audio: SipAudio<'a>,
    /// The groups whose calls are of this type at least.
    groups: Vec<&'a str>,
}

#[derive(Serialize)]
struct Mcptt<'a> {
    indicator: &'static str,
    resource_priority: &'a str,
    user_requested_priority: &'a [u32],
    floor_priority: u8,
}

#[derive(Serialize)]
struct P25 {
    priority: String,
    transmit: u8,
}

#[derive(Serialize)]
struct Tetra {
    call_priority: u8,
    demand_priority: u8,
}

#[derive(Serialize)]
struct SipAudio<'a> {
    resource_priority: &'a str,
}

impl<'a> Priorities<'a> {
    pub(super) fn of(config: &'a Config) -> Self {
        let mut rows: Vec<_> = config.call_table.iter().map(|it| Row::new(it, config)).collect();
        rows.sort_by_key(|row| row.priority);
        Self(rows)
    }
}

impl<'a> Row<'a> {
    fn new(call_type: &'a CallType, config: &'a Config) -> Self {
        let CallType { mcptt, p25, tetra, .. } = call_type;
        let groups = config.groups.iter().filter(|group| group.call_type == call_type.id);
        Self {
            name: &call_type.name,
            priority: call_type.priority.0,
            stops: call_type.stops.iter().map(|&id| config.call_table[id].name.as_str()).collect(),
            when_stopped: match call_type.when_stopped {
                WhenStopped::Queue => "queue",
                WhenStopped::Release => "release",
            },
            when_blocked: match call_type.when_blocked {
                WhenBlocked::Queue => "queue",
                WhenBlocked::Refuse => "refuse",
            },
            setup_budget_ms: call_type.setup_budget.as_millis(),
            mcptt: Mcptt {
                indicator: match mcptt.indicator {
                    Some(Indicator::Emergency) => "emergency",
                    Some(Indicator::ImminentPeril) => "imminent-peril",
                    None => "none",
                },
                resource_priority: mcptt.resource_priority.as_str(),
                user_requested_priority: &mcptt.user_requested_priority,
                floor_priority: mcptt.floor_priority,
            },
            p25: P25 { priority: p25.priority.to_string(), transmit: p25.transmit },
            tetra: Tetra {
                call_priority: tetra.call_priority,
                demand_priority: tetra.demand_priority,
            },
            sip_audio: SipAudio {
                resource_priority: call_type.sip_audio.resource_priority.as_str(),
            },
            groups: groups.map(|group| group.name.as_str()).collect(),
        }
    }
}

impl fmt::Display for Priorities<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for row @ Row { mcptt, p25, tetra, .. } in &self.0 {
            writeln!(f, "{}: priority {}", row.name, row.priority)?;
            writeln!(f, "  stops   {}", listed(&row.stops, usize::MAX))?;
            writeln!(
                f,
                "  policy  {} when stopped, {} when blocked, set up within {} ms",
                row.when_stopped, row.when_blocked, row.setup_budget_ms
            )?;
            write!(
                f,
                "  MCPTT   indicator {}, Resource-Priority {}, floor priority {}",
                mcptt.indicator, mcptt.resource_priority, mcptt.floor_priority
            )?;
            match mcptt.user_requested_priority {
                [] => writeln!(f)?,
                numbers => writeln!(f, ", user-requested-priority {numbers:?}")?,
            }
            writeln!(f, "  P25     Priority {}, transmit {:#04x}", p25.priority, p25.transmit)?;
            writeln!(
                f,
                "  TETRA   call {}, demand {}",
                tetra.call_priority, tetra.demand_priority
            )?;
            writeln!(f, "  SIP     Resource-Priority {}", row.sip_audio.resource_priority)?;
            writeln!(f, "  groups  {}\n", listed(&row.groups, 8))?;
        }
        Ok(())
    }
}

fn listed(names: &[&str], most: usize) -> String {
    match names.split_at_checked(most) {
        Some((first, rest @ [_, ..])) => format!("{} and {} more", first.join(", "), rest.len()),
        _ if names.is_empty() => "none".to_owned(),
        _ => names.join(", "),
    }
}
