//! `type = "sip-audio"`

use std::ops::RangeInclusive;
use std::time::Duration;

use super::sip::{self, Protocol};
use super::{Context, LinkType};
use crate::reader::{Table, Value};
use crate::schema::{Key, Kind, Schema};
use crate::section::TIMER;
use crate::{Address, AudioCodec, Dial, Keying, LinkKind, SipAudioLink};

const NAME: &str = "sip-audio";

pub(super) const TYPE: LinkType = LinkType {
    name: NAME,
    schema: Schema {
        title: "a sip-audio [[link]]",
        keys: &[
            &[
                super::NAME,
                super::type_key(NAME)
                    .about("A console, switch or radio-over-IP box that speaks plain SIP."),
            ],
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
    address: |value| value.sip_uri().map(Address::Sip),
    read,
};

const KEYS: &[Key] = &[
    Key::new("identity", Kind::Text)
        .about("Who we are in From; by default sip:gateway@ and our address."),
    Key::new("register", Kind::DurationOrOff)
        .default("'off'")
        .about("Registers identity for this long, 10 s to 24 h, or \"off\"."),
    Key::new("dial", Kind::OneOf(&DIAL))
        .default("'on-demand'")
        .about("When we call the peer. Its calls are always answered."),
    Key::list("codecs", Kind::OneOf(&CODECS))
        .default("['pcma', 'pcmu', 'amr-wb']")
        .about("In order of preference."),
    Key::new("keying", Kind::OneOf(&KEYING))
        .default("'voice'")
        .about("How talking is known: by its level, or by RFC 4733 events."),
    Key::new("voice_threshold_db", Kind::Number(-70.0, -10.0))
        .default("-42")
        .about("The level of speech, in dBov."),
    Key::new("voice_hang", Kind::Duration)
        .default("'800ms'")
        .about("The longest pause within an over, 100 ms to 3 s."),
    Key::new("key_up", Kind::Text).default("'*'").about("The telephone key that begins an over."),
    Key::new("key_down", Kind::Text).default("'#'").about("The telephone key that ends it."),
    super::HANG_TIME,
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
    let sip = sip::read(table, context);
    if let Some(sip) = &sip {
        sip::check_route_is_unique(table, context, sip, Protocol::Plain);
    }
    let identity = table.read("identity", Value::sip_uri);
    let register = table
        .read_or_default("register", |value| value.off_or(|value| value.seconds(REGISTRATION)));
    if register.is_some() && table.get("identity").is_none() {
        let help = "add the address to register, like identity = \"sip:4711@pbx.example\"";
        table.place_of("register").key_error("`register` needs an `identity`", help);
    }
    let codecs = table.list("codecs", |value| value.choice(CODECS));
    if table.get("codecs").and_then(Value::list).is_some_and(|list| list.is_empty()) {
        table.place_of("codecs").error("`codecs` is empty", "list at least one, or remove it");
    }
    let key_events =
        (table.read_or_default("key_up", event), table.read_or_default("key_down", event));
    if key_events.0 == key_events.1 {
        let help =
            "use two different keys: with one, a lost event would swap PTT press and release";
        table
            .get("key_down")
            .unwrap_or(table.place_of("key_up"))
            .error("`key_up` and `key_down` are the same", help);
    }
    let dial = table.read_or_default("dial", |value| value.choice(DIAL));
    let keying = table.read_or_default("keying", |value| value.choice(KEYING));
    let voice_threshold_db = table.read_or_default("voice_threshold_db", Value::number);
    let voice_hang = table.read_or_default("voice_hang", |value| value.duration(VOICE_HANG));
    let hang_time = table.read_or_default("hang_time", |value| value.duration(TIMER));

    let sip = sip?;
    Some(LinkKind::SipAudio(SipAudioLink {
        identity: identity
            .or_else(|| format!("sip:gateway@{}", sip.public_address()).parse().ok())?,
        sip,
        register,
        dial,
        codecs,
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
