//! `type = "p25-issi"`

use std::ops::RangeInclusive;
use std::time::Duration;

use super::sip::{self, Protocol};
use super::{Context, LinkType};
use crate::identity::{UNIT_DIGITS, hex};
use crate::reader::{Schema, Table, Value};
use crate::{Address, IssiCodecName, IssiLink, LinkKind, ParseError, Rfss, Sgid, Suid};

pub(super) const TYPE: LinkType = LinkType {
    name: "p25-issi",
    schema: Schema { title: "a p25-issi [[link]]", keys: &[super::KEYS, sip::KEYS, KEYS] },
    parts: &[],
    media_ports: 1,
    has_members: false,
    is_one_radio: false,
    address,
    read,
};

const KEYS: &[&str] = &[
    "rfss",
    "peer_rfss",
    "default_unit",
    "unit_pool",
    "registration",
    "reregister",
    "heartbeat",
    "confirmed_calls",
    "frames_per_packet",
    "codec_name",
];

const DEFAULT_UNIT: u32 = 0xff_fffc;
/// The id below means no radio, and the one above means all of them.
const UNITS: RangeInclusive<u32> = 0x00_0001..=0xff_fffe;
const REGISTRATION: RangeInclusive<Duration> = Duration::from_secs(1)..=Duration::from_hours(720);
/// The period travels in one octet.
const HEARTBEAT: RangeInclusive<Duration> = Duration::from_secs(1)..=Duration::from_secs(255);

fn read(table: &Table<'_>, context: &mut Context<'_>) -> Option<LinkKind> {
    let sip = sip::read(table, context, None);
    let own_rfss = table.require("rfss", "\"01.002.abcde\"").and_then(rfss);
    let peer_rfss = table.require("peer_rfss", "\"02.002.abcde\"").and_then(|v| match rfss(v) {
        Some(peer) if Some(peer) == own_rfss => {
            v.reject("is the same as `rfss`", "give the gateway an RFSS id of its own in `rfss`")
        }
        peer => peer,
    });
    if let (Some(sip), Some(peer_rfss)) = (&sip, peer_rfss) {
        sip::claim_route(table, context, sip, Protocol::Issi { peer_rfss });
    }
    let (default_unit, unit_pool) = units(table, own_rfss);
    let registration = table.read("registration", |value| value.seconds(REGISTRATION));
    let reregister =
        table.read("reregister", |value| value.off_or(|value| value.seconds(REGISTRATION)));
    let heartbeat = table.read("heartbeat", |value| value.seconds(HEARTBEAT));
    let confirmed_calls = table.flag("confirmed_calls");
    let frames_per_packet = table.read("frames_per_packet", |value| value.integer(1..=3));

    let names = [IssiCodecName::Imbe, IssiCodecName::FullRate].map(|name| (name.as_str(), name));
    let codec_name = table.read("codec_name", |value| value.choice(&names));
    let link = IssiLink {
        sip: sip?,
        rfss: own_rfss?,
        peer_rfss: peer_rfss?,
        default_unit: default_unit?,
        unit_pool,
        registration: registration.unwrap_or(Duration::from_hours(24)),
        reregister: reregister.unwrap_or(Some(Duration::from_secs(45))),
        heartbeat: heartbeat.unwrap_or(Duration::from_secs(10)),
        confirmed_calls,
        frames_per_packet: frames_per_packet.unwrap_or(1),
        codec_name: codec_name.unwrap_or(IssiCodecName::Imbe),
    };
    if link.lends(link.default_unit) {
        let message = format!("`unit_pool` holds the default unit, {}", link.default_unit);
        table.place_of("unit_pool").warn(message, "move the pool or `default_unit`");
    }
    Some(LinkKind::Issi(link))
}

/// `default_unit` and `unit_pool`.
pub(super) fn units(
    table: &Table<'_>,
    own_rfss: Option<Rfss>,
) -> (Option<Suid>, Option<RangeInclusive<u32>>) {
    let default_unit = table
        .read("default_unit", |value| default_unit(value, own_rfss))
        .or(own_rfss.map(|rfss| rfss.unit(DEFAULT_UNIT)));
    let unit_pool = table.read("unit_pool", |value| {
        value.range("a range of unit ids", "write it like \"f00000-f0ffff\"", unit)
    });
    (default_unit, unit_pool)
}

fn address(value: Value<'_>) -> Option<Address> {
    let help = "write WACN (5 hex digits), system (3) and group (4), like \"abcde0020001\"";
    let sgid: Sgid = value.parse("a P25 group id", help)?;
    if sgid.group() == 0 {
        return value.reject("is group 0000, which means no group", "use 0001 to ffff");
    }
    Some(Address::P25(sgid))
}

fn rfss(value: Value<'_>) -> Option<Rfss> {
    value.parse("an RFSS", "write rfss.system.wacn in hex, like \"01.002.abcde\"")
}

/// The whole id of one radio.
pub(in crate::section) fn suid(value: Value<'_>) -> Option<Suid> {
    let help = "write WACN (5 hex digits), system (3) and unit (6), like \"abcde002001771\"";
    value.parse_with("a P25 unit id", help, parse_suid)
}

fn default_unit(value: Value<'_>, rfss: Option<Rfss>) -> Option<Suid> {
    let help = "write 6 hex digits for a unit of our system, like \"fffffc\", or all 14";
    value.parse_with("a P25 unit id", help, |text| {
        if text.len() > UNIT_DIGITS {
            return parse_suid(text).map(Some);
        }
        unit(text).map(|unit| Some(rfss?.unit(unit)))
    })?
}

fn parse_suid(text: &str) -> Result<Suid, ParseError> {
    let suid: Suid = text.parse()?;
    assignable(suid.unit()).and(Ok(suid))
}

fn unit(text: &str) -> Result<u32, ParseError> {
    assignable(hex(text, UNIT_DIGITS, "a unit")? as u32)
}

fn assignable(unit: u32) -> Result<u32, ParseError> {
    if !UNITS.contains(&unit) {
        return Err(ParseError::new(format!("unit {unit:06x} is reserved")));
    }
    Ok(unit)
}
