//! `type = "tetra-pei"`

use super::{Context, LinkType};
use crate::reader::{Schema, Table};
use crate::{LinkKind, PeiLink};

pub(super) const TYPE: LinkType = LinkType {
    name: "tetra-pei",
    schema: Schema {
        title: "a tetra-pei [[link]]",
        keys: &[super::KEYS, super::serial::KEYS, KEYS],
    },
    parts: &[],
    media_ports: 0,
    has_members: false,
    is_one_radio: true,
    address: super::gssi,
    read,
};

const KEYS: &[&str] = &[];

fn read(table: &Table<'_>, context: &mut Context<'_>) -> Option<LinkKind> {
    Some(LinkKind::Pei(PeiLink { serial: super::serial::read(table, context)? }))
}
