//! `type = "p25-v24"`

use std::time::Duration;

use super::{Context, LinkType, issi, serial};
use crate::reader::{Schema, Table};
use crate::section::TIMER;
use crate::{Address, LinkKind, V24Link};

pub(super) const TYPE: LinkType = LinkType {
    name: "p25-v24",
    schema: Schema { title: "a p25-v24 [[link]]", keys: &[super::KEYS, serial::KEYS, KEYS] },
    parts: &[],
    media_ports: 0,
    has_members: false,
    is_one_radio: true,
    address: issi::TYPE.address,
    read,
};

const KEYS: &[&str] = &["hang_time", "default_unit", "unit_pool"];

fn read(table: &Table<'_>, context: &mut Context<'_>) -> Option<LinkKind> {
    // The air carries only the last four digits of a group, so the rest must be the same for all.
    let mut systems =
        context.groups.addresses_on(context.link).filter_map(|address| match address {
            Address::P25(sgid) => Some(sgid.system()),
            _ => None,
        });
    let rfss = systems.next().unwrap_or_default();
    if systems.any(|other| other != rfss) {
        let help = "give its legs the same first eight digits: a station is in one system";
        table.place_of("name").error("this link's groups are in different P25 systems", help);
    }
    let hang_time = table.read("hang_time", |value| value.duration(TIMER));
    let (default_unit, unit_pool) = issi::units(table, Some(rfss));
    Some(LinkKind::V24(V24Link {
        serial: serial::read(table, context)?,
        rfss,
        hang_time: hang_time.unwrap_or(Duration::from_secs(5)),
        default_unit: default_unit?,
        unit_pool,
    }))
}
