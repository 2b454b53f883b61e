//! `type = "tetra-brew"`

use super::{Context, LinkType};
use crate::reader::{Schema, Table};
use crate::{BrewLink, LinkKind};

pub(super) const TYPE: LinkType = LinkType {
    name: "tetra-brew",
    schema: Schema { title: "a tetra-brew [[link]]", keys: &[super::KEYS, KEYS] },
    parts: &[],
    media_ports: 0,
    has_members: false,
    is_one_radio: false,
    address: super::gssi,
    read,
};

const KEYS: &[&str] = &[];

fn read(table: &Table<'_>, context: &mut Context<'_>) -> Option<LinkKind> {
    Some(LinkKind::Brew(BrewLink {}))
}
