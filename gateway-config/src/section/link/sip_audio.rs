//! `type = "sip-audio"`

use super::{Context, LinkType};
use crate::reader::{Schema, Table};
use crate::{LinkKind, SipAudioLink};

pub(super) const TYPE: LinkType = LinkType {
    name: "sip-audio",
    schema: Schema { title: "a sip-audio [[link]]", keys: &[super::KEYS, super::sip::KEYS, KEYS] },
    parts: &[],
    media_ports: 1,
    has_members: false,
    is_one_radio: false,
    address: |value| value.sip_uri().map(crate::Address::Sip),
    read,
};

const KEYS: &[&str] = &[];

fn read(table: &Table<'_>, context: &mut Context<'_>) -> Option<LinkKind> {
    Some(LinkKind::SipAudio(SipAudioLink { sip: super::sip::read(table, context, None)? }))
}
