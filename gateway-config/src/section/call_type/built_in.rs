//! The FRMCS call table (3GPP TR 22.889, table 12.6-1). The signalled values are this gateway's
//! policy.

use super::Row;
use crate::Indicator::{Emergency, ImminentPeril};
use crate::{
    McpttSigns, P25Priority, P25Signs, Priority, ResourcePriority, SipAudioSigns, TetraSigns,
};

/// Positions in [`rows`].
pub(super) const EMERGENCY: usize = 0;
pub(super) const EVERYDAY: usize = 3;

pub(super) fn rows<'a>() -> Vec<Row<'a>> {
    // Name; MCPTT indicator, Resource-Priority and floor priority; P25 level and transmit priority;
    // TETRA call and demand priority.
    let rows = [
        ("operation-emergency", Some(Emergency), "mcpttp.15", 255, 10, 0x2f, 15, 3),
        ("control-safety", Some(ImminentPeril), "mcpttp.10", 200, 9, 0x28, 14, 2),
        ("public-emergency", None, "mcpttp.8", 150, 8, 0x24, 12, 2),
        ("operation", None, "mcpttp.0", 5, 4, 0x04, 6, 1),
        ("service-information", None, "mcpttp.0", 1, 1, 0x01, 2, 0),
    ];
    let row = |(
        priority,
        (
            name,
            indicator,
            resource,
            floor_priority,
            level,
            transmit,
            call_priority,
            demand_priority,
        ),
    )| Row {
        name,
        priority: Some(Priority(priority)),
        mcptt: McpttSigns {
            indicator,
            resource_priority: ResourcePriority(String::from(resource)),
            user_requested_priority: Vec::new(),
            floor_priority,
        },
        p25: P25Signs { priority: P25Priority { emergency: priority == 0, level }, transmit },
        tetra: TetraSigns { call_priority, demand_priority },
        // GSM-R's eMLPP levels 0 to 4 are these five types in this order.
        sip_audio: SipAudioSigns {
            resource_priority: ResourcePriority(format!("q735.{priority}")),
        },
        table: None,
    };
    (0..).zip(rows).map(row).collect()
}
