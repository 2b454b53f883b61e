//! `type = "sip-audio"`

use std::ops::RangeInclusive;
use std::time::Duration;

use super::sip::{self, Protocol};
use super::{Context, LinkType};
use crate::reader::{Schema, Table, Value};
use crate::section::TIMER;
use crate::{Address, AudioCodec, Dial, Keying, LinkKind, SipAudioLink};

pub(super) const TYPE: LinkType = LinkType {
    name: "sip-audio",
    schema: Schema { title: "a sip-audio [[link]]", keys: &[super::KEYS, sip::KEYS, KEYS] },
    parts: &[],
    media_ports: 1,
    has_members: false,
    is_one_radio: false,
    address: |value| value.sip_uri().map(Address::Sip),
    read,
};

const KEYS: &[&str] = &[
    "identity",
    "register",
    "dial",
    "codecs",
    "keying",
    "voice_threshold_db",
    "voice_hang",
    "key_up",
    "key_down",
    "hang_time",
];

const DIAL: &[(&str, Dial)] =
    &[("on-demand", Dial::OnDemand), ("always", Dial::Always), ("never", Dial::Never)];
const CODECS: &[(&str, AudioCodec)] =
    &[("pcma", AudioCodec::Pcma), ("pcmu", AudioCodec::Pcmu), ("amr-wb", AudioCodec::AmrWb)];
const KEYING: &[(&str, Keying)] = &[("voice", Keying::Voice), ("events", Keying::Events)];
pub(super) const REGISTRATION: RangeInclusive<Duration> =
    Duration::from_secs(10)..=Duration::from_hours(24);
const VOICE_HANG: RangeInclusive<Duration> = Duration::from_millis(100)..=Duration::from_secs(3);

/// The keys of a telephone, in the order of their RFC 4733 codes.
const DIGITS: &str = "0123456789*#ABCD";

fn read(table: &Table<'_>, context: &mut Context<'_>) -> Option<LinkKind> {
    let sip = sip::read(table, context, None);
    if let Some(sip) = &sip {
        sip::claim_route(table, context, sip, Protocol::Plain);
    }
    let identity = table.read("identity", Value::sip_uri);
    let register =
        table.read("register", |value| value.off_or(|value| value.seconds(REGISTRATION))).flatten();
    if register.is_some() && table.get("identity").is_none() {
        let help = "add the address to register, like identity = \"sip:4711@pbx.example\"";
        table.place_of("register").key_error("`register` needs an `identity`", help);
    }
    let codecs = table.list("codecs", |value| value.choice(CODECS));
    if table.read("codecs", Value::list).is_some_and(|list| list.is_empty()) {
        table.place_of("codecs").error("`codecs` is empty", "list at least one, or remove it");
    }
    let key_events =
        (table.read("key_up", event).unwrap_or(10), table.read("key_down", event).unwrap_or(11));
    if key_events.0 == key_events.1 {
        let help = "use two events: with one, a single loss would swap talking and listening";
        table
            .get("key_down")
            .unwrap_or(table.place_of("key_up"))
            .error("`key_up` and `key_down` are the same", help);
    }
    let dial = table.read("dial", |value| value.choice(DIAL)).unwrap_or(Dial::OnDemand);
    let keying = table.read("keying", |value| value.choice(KEYING)).unwrap_or(Keying::Voice);
    let voice_threshold_db =
        table.read("voice_threshold_db", |value| value.number(-70.0..=-10.0)).unwrap_or(-42.0);
    let voice_hang = table
        .read("voice_hang", |value| value.duration(VOICE_HANG))
        .unwrap_or(Duration::from_millis(800));
    let hang_time =
        table.read("hang_time", |value| value.duration(TIMER)).unwrap_or(Duration::from_secs(5));

    let sip = sip?;
    Some(LinkKind::SipAudio(SipAudioLink {
        identity: identity
            .or_else(|| format!("sip:gateway@{}", sip.public_address()).parse().ok())?,
        sip,
        register,
        dial,
        codecs: codecs.unwrap_or_else(|| CODECS.iter().map(|&(_, codec)| codec).collect()),
        keying,
        voice_threshold_db,
        voice_hang,
        key_events,
        hang_time,
    }))
}

fn event(value: Value<'_>) -> Option<u8> {
    let key = value.string()?.to_ascii_uppercase();
    let code = DIGITS.find(&key).filter(|_| key.len() == 1);
    code.map(|code| code as u8)
        .or_else(|| value.reject("is not a telephone key", "write one of 0 to 9, *, #, or A to D"))
}
