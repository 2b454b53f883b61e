//! `type = "tetra-brew"`

use std::ops::RangeInclusive;
use std::time::Duration;

use super::{Context, LinkType, dscp, sip};
use crate::reader::{Table, Value};
use crate::schema::{Key, Kind, Schema};
use crate::section::TIMER;
use crate::section::endpoint::{listen_address, parse_url, tls_identity};
use crate::{BrewLink, BrewRole, BrewServer, LinkKind, TlsTrust};

const NAME: &str = "tetra-brew";

pub(super) const TYPE: LinkType = LinkType {
    name: NAME,
    schema: Schema {
        title: "a tetra-brew [[link]]",
        keys: &[
            &[
                super::NAME,
                super::type_key(NAME)
                    .about("A TETRA core that we connect to, or base stations that connect to us."),
            ],
            &[super::CHANNELS],
            super::LEVEL_KEYS,
            KEYS,
            CLIENT_KEYS,
            SERVER_KEYS,
        ],
    },
    media_ports: 0,
    has_members: false,
    is_one_radio: false,
    address: super::gssi,
    read,
};

const KEYS: &[Key] = &[
    Key::new("issi", Kind::TetraIdentity)
        .required("2000002")
        .about("Our identity. It also stands for a talker who has none."),
    sip::USERNAME,
    sip::PASSWORD,
    super::HANG_TIME,
    Key::new("slots", Kind::Integer(1, 65535)).about(
        "How many groups one peer can have on the air; by default 3 for a base station, and \
         channels for a core.",
    ),
    Key::new("spare_slots", Kind::Integer(0, 65535)).about(
        "How many of those only a pre-emptive call may take; by default 1 if channels is less \
         than slots.",
    ),
    Key::new("slot_hang_time", Kind::Duration).about(
        "How long a peer keeps a slot after an over; by default 5.5 s for a base station, and \
         none for a core.",
    ),
    Key::new("dscp", Kind::Dscp).default("0").about("The mark on its TCP packets."),
];
const CLIENT_KEYS: &[Key] = &[
    Key::new("url", Kind::Text).about("Client: the core, like \"wss://core.example/brew/\"."),
    Key::new("tls_ca", Kind::Text)
        .about("Client: a PEM file of the authorities to trust; by default the system's."),
];
const SERVER_KEYS: &[Key] = &[
    Key::new("listen", Kind::Text)
        .about("Server: an IP address, which may be a wildcard, and a port."),
    Key::list("allow", Kind::Text)
        .about("Server: IP addresses or CIDR blocks. A server needs this, a password, or both."),
    Key::new("tls_certificate", Kind::Text).about("Server: a PEM file with our certificate chain."),
    Key::new("tls_key", Kind::Text).about("Server: a PEM file with its key."),
];

/// BlueStation's 5.1 s, and time for the end of a transmission to reach it.
const CELL_HANG_TIME: Duration = Duration::from_millis(5500);
const SLOT_HANG_TIME: RangeInclusive<Duration> = Duration::ZERO..=Duration::from_mins(1);

fn read(table: &Table<'_>, context: &mut Context<'_>) -> Option<LinkKind> {
    let (role, other_role_keys, name) = match (table.get("url"), table.get("listen")) {
        (Some(url), _) => (client(url, table, context), SERVER_KEYS, "a client, which has `url`"),
        (None, Some(listen)) => {
            (server(listen, table, context), CLIENT_KEYS, "a server, which has `listen`")
        }
        (None, None) => {
            let help = "add url = \"wss://core.example/brew/\" to connect to a core, \
                        or listen = \"192.0.2.10:38081\" to serve base stations";
            table.header().error("a tetra-brew [[link]] needs `url` or `listen`", help);
            (None, &[][..], "")
        }
    };
    for value in other_role_keys.iter().filter_map(|key| table.get(key.name)) {
        let help = "remove it, or make a second link for the other role";
        value.key_error(format!("`{}` does not apply to {name}", value.key()), help);
    }
    let issi = table.require("issi").and_then(super::ssi);
    let hang_time = table.read_or_default("hang_time", |value| value.duration(TIMER));
    let slots = table.read("slots", Value::integer);
    let most_spare = slots.map_or(65535, |slots| slots - 1);
    let spare_slots = table.read("spare_slots", |value| value.integer_in(0..=most_spare));
    let slot_hang_time = table.read("slot_hang_time", |value| value.duration(SLOT_HANG_TIME));
    let is_server = matches!(role, Some(BrewRole::Server(_)));
    let credentials = sip::credentials(table);
    let dscp = table.read_or_default("dscp", dscp::read);
    Some(LinkKind::Brew(BrewLink {
        role: role?,
        credentials,
        dscp,
        issi: issi?,
        hang_time,
        slots,
        spare_slots,
        slot_hang_time: slot_hang_time.or(is_server.then_some(CELL_HANG_TIME)).unwrap_or_default(),
    }))
}

fn client(url: Value<'_>, table: &Table<'_>, context: &Context<'_>) -> Option<BrewRole> {
    let help = "write it like \"wss://core.example/brew/\", or with ws:// for no TLS";
    let mut core = url.parse_with("a Brew URL", help, |text| parse_url(text, "/brew/"))?;
    match (table.get("tls_ca"), &mut core.tls) {
        (Some(value), Some(trust)) => *trust = TlsTrust::File(context.folder.join(value.string()?)),
        (Some(value), None) => {
            value.key_error("`tls_ca` is given, but `url` has no TLS", "begin `url` with wss://")
        }
        (None, _) => {}
    }
    Some(BrewRole::Client(core))
}

fn server(value: Value<'_>, table: &Table<'_>, context: &mut Context<'_>) -> Option<BrewRole> {
    let listen = listen_address(value);
    if let Some(line) =
        listen.and_then(|it| context.devices.earlier_use(format!("TCP {it}"), value))
    {
        value.error(
            format!("the link on line {line} already listens on this address and port"),
            "choose another port",
        );
    }
    let allow = sip::allow(table);
    if allow.is_empty() && table.get("password").is_none() {
        let help = "add `username` and `password`, or list the base stations in `allow`";
        value.error("anybody could connect to this link and talk", help);
    }
    let tls = tls_identity(table, context.folder);
    Some(BrewRole::Server(BrewServer { listen: listen?, allow, tls }))
}
