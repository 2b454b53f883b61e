//! `type = "p25-v24"`

use super::{Context, LinkType};
use crate::reader::{Schema, Table};
use crate::{LinkKind, V24Link};

pub(super) const TYPE: LinkType = LinkType {
    name: "p25-v24",
    schema: Schema { title: "a p25-v24 [[link]]", keys: &[super::KEYS, super::serial::KEYS, KEYS] },
    parts: &[],
    media_ports: 0,
    has_members: false,
    is_one_radio: true,
    address: super::issi::TYPE.address,
    read,
};

const KEYS: &[&str] = &[];

fn read(table: &Table<'_>, context: &mut Context<'_>) -> Option<LinkKind> {
    Some(LinkKind::V24(V24Link { serial: super::serial::read(table, context)? }))
}
