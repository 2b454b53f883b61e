//! `type = "p25-v24"`

use super::{Context, LinkType, issi, serial};
use crate::reader::Table;
use crate::schema::{Key, Schema};
use crate::section::TIMER;
use crate::{Address, LinkKind, V24Link};

const NAME: &str = "p25-v24";

pub(super) const TYPE: LinkType = LinkType {
    name: NAME,
    schema: Schema {
        title: "a p25-v24 [[link]]",
        keys: &[
            &[super::NAME, super::type_key(NAME).about("A P25 station on a serial port.")],
            &[super::ONE_CHANNEL],
            super::LEVEL_KEYS,
            serial::KEYS,
            KEYS,
        ],
    },
    media_ports: 0,
    has_members: false,
    is_one_radio: true,
    address: issi::TYPE.address,
    read,
};

const KEYS: &[Key] = &[super::HANG_TIME, issi::DEFAULT_UNIT, issi::UNIT_POOL];

fn read(table: &Table<'_>, context: &mut Context<'_>) -> Option<LinkKind> {
    // The air interface carries only the last four digits of a group, so the rest must be the same
    // for all.
    let mut systems =
        context.groups.addresses_on(context.link).filter_map(|address| match address {
            Address::P25(sgid) => Some(sgid.system()),
            _ => None,
        });
    let rfss = systems.next().unwrap_or_default();
    if systems.any(|other| other != rfss) {
        let help =
            "use the same WACN and system id (the first 8 hex digits) in every leg on this link";
        table.place_of("name").error("this link's groups are in different P25 systems", help);
    }
    let hang_time = table.read_or_default("hang_time", |value| value.duration(TIMER));
    let (default_unit, unit_pool) = issi::units(table, Some(rfss));
    Some(LinkKind::V24(V24Link {
        serial: serial::read(table, context)?,
        rfss,
        hang_time,
        default_unit: default_unit?,
        unit_pool,
    }))
}
