//! `type = "tetra-pei"`

use std::net::SocketAddr;
use std::ops::RangeInclusive;
use std::time::Duration;

use super::{Context, LinkType, serial};
use crate::reader::{Table, Value};
use crate::schema::{Key, Kind, Schema};
use crate::section::TIMER;
use crate::{LinkKind, PeiLink, RadioAudio};

const NAME: &str = "tetra-pei";

pub(super) const TYPE: LinkType = LinkType {
    name: NAME,
    schema: Schema {
        title: "a tetra-pei [[link]]",
        keys: &[
            &[super::NAME, super::type_key(NAME).about("A TETRA radio on a serial port.")],
            &[super::ONE_CHANNEL],
            super::LEVEL_KEYS,
            serial::KEYS,
            KEYS,
        ],
    },
    media_ports: 0,
    has_members: false,
    is_one_radio: true,
    address: super::gssi,
    read,
};

const KEYS: &[Key] = &[
    Key::new("audio", Kind::Table(&AUDIO))
        .required("{ alsa = \"plughw:1\" }")
        .about("The radio's audio path: alsa or rtp."),
    Key::new("transmit_gain_db", Kind::Number(-24.0, 24.0))
        .default("0")
        .about("Gain for speech to the radio."),
    Key::new("transmit_delay", Kind::Duration)
        .default("'0s'")
        .about("Speech waits this long after a grant, up to 2 s."),
    Key::list("init", Kind::Text).about("AT commands that replace the usual set-up."),
    Key::list("extra_init", Kind::Text).default("[]").about("AT commands to send after those."),
    Key::new("identity", Kind::TetraIdentity)
        .about("The radio's ISSI. Without it the radio is asked."),
    Key::new("standby_group", Kind::Name)
        .about("Selected between calls; by default the link's first group."),
    Key::new("individual_calls_to", Kind::Text).about(
        "The identity or alias that an individual call to this radio rings; by default nobody.",
    ),
    Key::new("scan", Kind::Boolean)
        .default("false")
        .about("Also names the other groups to the radio, as scanned ones."),
    Key::new("encrypt_texts", Kind::Boolean)
        .default("false")
        .about("Asks the radio to encrypt texts end to end."),
    super::HANG_TIME,
    Key::new("answer_time", Kind::Duration)
        .default("'30s'")
        .about("An emergency in which nobody has spoken stays up this long."),
    Key::new("max_talk", Kind::Duration)
        .default("'5min'")
        .about("An over from the air is ended after this long."),
    Key::new("weak_signal_dbm", Kind::Integer(-113, -51))
        .default("-100")
        .about("A weaker signal raises an alarm."),
];

const AUDIO: Schema = Schema {
    title: "`audio`",
    keys: &[&[
        Key::new("alsa", Kind::Name).about("A sound card, like \"plughw:1\"."),
        Key::new("rtp", Kind::Table(&RTP)).about("G.711 A-law to an adapter."),
    ]],
};
const RTP: Schema = Schema {
    title: "`rtp`",
    keys: &[&[
        Key::new("listen", Kind::Text)
            .required("\"192.0.2.10:4000\"")
            .about("Our IP address and port, outside media_ports."),
        Key::new("peer", Kind::Text)
            .required("\"192.0.2.40:4000\"")
            .about("The adapter's IP address and port."),
    ]],
};

/// Trunked mode, and then what the radio is to report.
const INIT: &[&str] = &[
    "AT+CTOM=0",
    "AT+CTSP=2,0,0",   // calls
    "AT+CTSP=1,1,11",  // group selection
    "AT+CTSP=2,2,20",  // status
    "AT+CTSP=1,3,2",   // simple text
    "AT+CTSP=1,3,9",   // simple flash text
    "AT+CTSP=1,3,10",  // LIP
    "AT+CTSP=1,3,130", // text
    "AT+CTSP=1,3,137", // flash text
    "AT+CTSP=1,3,138", // text with a header
];

const TRANSMIT_DELAY: RangeInclusive<Duration> = Duration::ZERO..=Duration::from_secs(2);

fn read(table: &Table<'_>, context: &mut Context<'_>) -> Option<LinkKind> {
    let serial = serial::read(table, context);
    let audio = table.require("audio").and_then(|value| audio(value, context));
    let usual = || INIT.iter().map(|&command| command.to_owned()).collect();
    let mut init: Vec<_> = table.optional_list("init", command).unwrap_or_else(usual);
    init.extend(table.list("extra_init", command));
    let transmit_gain_db = table.read_or_default("transmit_gain_db", Value::number);
    let transmit_delay =
        table.read_or_default("transmit_delay", |value| value.duration(TRANSMIT_DELAY));
    let identity = table.read("identity", super::ssi);
    let standby_group = table.read("standby_group", |value| context.group_on_link(value));
    let individual_calls_to = table.read("individual_calls_to", |value| {
        let help = "write it like \"sip:controller@rail.example\" or \"###.###.###.controller\"";
        value.parse("an identity or an alias", help)
    });
    let scan = table.flag("scan");
    let [hang_time, answer_time, max_talk] = ["hang_time", "answer_time", "max_talk"]
        .map(|key| table.read_or_default(key, |value| value.duration(TIMER)));
    let weak_signal_dbm = table.read_or_default("weak_signal_dbm", Value::integer);
    Some(LinkKind::Pei(PeiLink {
        serial: serial?,
        audio: audio?,
        transmit_gain_db,
        transmit_delay,
        init,
        identity,
        standby_group,
        individual_calls_to,
        scan,
        encrypt_texts: table.flag("encrypt_texts"),
        hang_time,
        answer_time,
        max_talk,
        weak_signal_dbm,
    }))
}

fn command(value: Value<'_>) -> Option<String> {
    let command = value.string()?.trim();
    let upper = command.to_ascii_uppercase();
    let is_printable = command.bytes().all(|byte| (b' '..=b'~').contains(&byte));
    let Some(body) = upper.strip_prefix("AT").filter(|_| is_printable) else {
        let help = "write each as one line of ASCII, like \"AT+CTSP=1,3,130\"";
        return value.reject("has an item that is not an AT command", help);
    };
    // One-letter commands may be strung together, before an extended one or after its semicolon.
    let mut basic = body.split(';').filter_map(|part| part.split('+').next());
    if basic.any(|letters| letters.contains('Z')) {
        return value
            .reject("contains the reset command ATZ", "remove it: some radios reboot on it");
    }
    Some(command.to_owned())
}

fn audio(value: Value<'_>, context: &mut Context<'_>) -> Option<RadioAudio> {
    let table = value.table(&AUDIO)?;
    let (audio, device) = match (table.get("alsa"), table.get("rtp")) {
        (Some(alsa), None) if cfg!(feature = "alsa") => {
            let name = alsa.name()?;
            (RadioAudio::Alsa(name.to_owned()), format!("sound card {name}"))
        }
        (Some(alsa), None) => {
            let help = "build lmr-gateway with `--features alsa`, or use an adapter and `rtp`";
            return alsa.reject("needs ALSA, which this program was built without", help);
        }
        (None, Some(rtp)) => {
            let (listen, peer) = rtp_addresses(&rtp.table(&RTP)?, context)?;
            (RadioAudio::Rtp { listen, peer }, format!("address {listen}"))
        }
        _ => {
            let help = "write { alsa = \"plughw:1\" } or \
                        { rtp = { listen = \"192.0.2.10:4000\", peer = \"192.0.2.40:4000\" } }";
            return value.reject("needs either `alsa` or `rtp`", help);
        }
    };
    if let Some(line) = context.devices.earlier_use(device.clone(), value) {
        let message = format!("the link on line {line} already uses {device}");
        value.error(message, "give each radio an audio path of its own");
    }
    Some(audio)
}

fn rtp_addresses(table: &Table<'_>, context: &Context<'_>) -> Option<(SocketAddr, SocketAddr)> {
    let [listen, peer] = ["listen", "peer"].map(|key| table.require(key).and_then(rtp_address));
    let (listen, peer) = (listen?, peer?);
    if context.gateway.media_ports.contains(&listen.port()) {
        let (first, last) = context.gateway.media_ports.clone().into_inner();
        let help = format!("listen on a port outside {first}-{last}");
        return table.place_of("listen").reject("is within `media_ports`", help);
    }
    if peer == listen || peer.is_ipv4() != listen.is_ipv4() || peer.ip().is_unspecified() {
        let help = "write the adapter's own address, in the IP family of `listen`";
        return table
            .place_of("peer")
            .reject("is not a usable address for the audio adapter", help);
    }
    Some((listen, peer))
}

fn rtp_address(value: Value<'_>) -> Option<SocketAddr> {
    let address = value.string()?.trim().parse().ok().filter(|it: &SocketAddr| it.port() != 0);
    let help = "write it like \"192.0.2.10:4000\"";
    address.or_else(|| value.reject("is not an IP address and port", help))
}
