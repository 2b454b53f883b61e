//! `type = "p25-issi"`

use std::ops::RangeInclusive;
use std::time::Duration;

use super::sip::{self, Protocol};
use super::{Context, LinkType};
use crate::identity::{UNIT_DIGITS, hex};
use crate::reader::{Table, Value};
use crate::schema::{Key, Kind, Schema};
use crate::{Address, IssiCodecName, IssiLink, LinkKind, ParseError, Rfss, Sgid, Suid};

const NAME: &str = "p25-issi";

pub(super) const TYPE: LinkType = LinkType {
    name: NAME,
    schema: Schema {
        title: "a p25-issi [[link]]",
        keys: &[
            &[super::NAME, super::type_key(NAME).about("An ISSI link to one P25 RF subsystem.")],
            &[super::CHANNELS],
            super::LEVEL_KEYS,
            sip::KEYS,
            &[sip::SESSION_EXPIRES.default("'off'"), sip::USERNAME, sip::PASSWORD],
            KEYS,
        ],
    },
    media_ports: 1,
    has_members: false,
    is_one_radio: false,
    address,
    read,
};

const KEYS: &[Key] = &[
    Key::new("rfss", Kind::Text)
        .required("\"01.002.abcde\"")
        .about("Ours: RFSS id, system and WACN in hex, like \"01.002.abcde\"."),
    Key::new("peer_rfss", Kind::Text)
        .required("\"02.002.abcde\"")
        .about("The peer's RFSS, different from ours."),
    DEFAULT_UNIT,
    UNIT_POOL,
    Key::new("registration", Kind::Duration)
        .default("'24h'")
        .about("The lifetime that we ask for, or at most grant, in a group registration."),
    Key::new("reregister", Kind::DurationOrOff).default("'45s'").about(
        "The longest time between our registrations as a serving RFSS, so that a home that has \
         restarted knows us again, or \"off\".",
    ),
    Key::new("heartbeat", Kind::Duration)
        .default("'10s'")
        .about("The heartbeat period that we ask of the peer, 1 s to 255 s."),
    Key::new("confirmed_calls", Kind::Boolean)
        .default("false")
        .about("Our calls wait for the peer's radio channels."),
    Key::new("frames_per_packet", Kind::Integer(1, 3))
        .default("1")
        .about("Frames of 20 ms in each packet."),
    Key::new("codec_name", Kind::OneOf(&CODEC_NAMES)).default("'X-TIA-P25-IMBE'").about(
        "What our offers call full-rate IMBE. Either name is accepted, and echoed in our answer.",
    ),
];

pub(super) const DEFAULT_UNIT: Key = Key::new("default_unit", Kind::Text)
    .default("'fffffc'")
    .about("Stands for a talker who has no unit id: 6 hex digits in our system, or all 14.");
pub(super) const UNIT_POOL: Key = Key::new("unit_pool", Kind::Text)
    .about("Unit ids of our system to lend to such talkers, like \"f00000-f0ffff\".");

const CODEC_NAMES: &[(&str, IssiCodecName)] = &[
    (IssiCodecName::Imbe.as_str(), IssiCodecName::Imbe),
    (IssiCodecName::FullRate.as_str(), IssiCodecName::FullRate),
];

/// The id below means no radio, and the one above means all of them.
const UNITS: RangeInclusive<u32> = 0x00_0001..=0xff_fffe;
const REGISTRATION: RangeInclusive<Duration> = Duration::from_secs(1)..=Duration::from_hours(720);
/// The period travels in one octet.
const HEARTBEAT: RangeInclusive<Duration> = Duration::from_secs(1)..=Duration::from_secs(255);

fn read(table: &Table<'_>, context: &mut Context<'_>) -> Option<LinkKind> {
    let sip = sip::read(table, context);
    let own_rfss = table.require("rfss").and_then(rfss);
    let peer_rfss = table.require("peer_rfss").and_then(|v| match rfss(v) {
        Some(peer) if Some(peer) == own_rfss => {
            v.reject("is the same as `rfss`", "give the gateway an RFSS id of its own in `rfss`")
        }
        peer => peer,
    });
    if let (Some(sip), Some(peer_rfss)) = (&sip, peer_rfss) {
        sip::check_route_is_unique(table, context, sip, Protocol::Issi { peer_rfss });
    }
    let (default_unit, unit_pool) = units(table, own_rfss);
    let registration = table.read_or_default("registration", |value| value.seconds(REGISTRATION));
    let reregister = table
        .read_or_default("reregister", |value| value.off_or(|value| value.seconds(REGISTRATION)));
    let heartbeat = table.read_or_default("heartbeat", |value| value.seconds(HEARTBEAT));
    let confirmed_calls = table.flag("confirmed_calls");
    let frames_per_packet = table.read_or_default("frames_per_packet", Value::integer);

    let codec_name = table.read_or_default("codec_name", |value| value.choice(CODEC_NAMES));
    let link = IssiLink {
        sip: sip?,
        rfss: own_rfss?,
        peer_rfss: peer_rfss?,
        default_unit: default_unit?,
        unit_pool,
        registration,
        reregister,
        heartbeat,
        confirmed_calls,
        frames_per_packet,
        codec_name,
    };
    if link.is_in_unit_pool(link.default_unit) {
        let message = format!("`unit_pool` includes the default unit, {}", link.default_unit);
        table.place_of("unit_pool").warn(message, "move the pool or `default_unit`");
    }
    Some(LinkKind::Issi(link))
}

/// `default_unit` and `unit_pool`.
pub(super) fn units(
    table: &Table<'_>,
    own_rfss: Option<Rfss>,
) -> (Option<Suid>, Option<RangeInclusive<u32>>) {
    let default_unit = table.read_or_default("default_unit", |value| default_unit(value, own_rfss));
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

/// `Some(None)` for a unit of our own system when `rfss` is missing or wrong.
fn default_unit(value: Value<'_>, rfss: Option<Rfss>) -> Option<Option<Suid>> {
    let help = "write 6 hex digits for a unit of our system, like \"fffffc\", or all 14";
    value.parse_with("a P25 unit id", help, |text| {
        if text.len() > UNIT_DIGITS {
            return parse_suid(text).map(Some);
        }
        unit(text).map(|unit| Some(rfss?.unit(unit)))
    })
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
