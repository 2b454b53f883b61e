//! `type = "mcptt"`

use super::sip::{self, Protocol};
use super::sip_audio::REGISTRATION;
use super::{Context, LinkType, adhoc};
use crate::identity::normal_host;
use crate::reader::{Table, Value};
use crate::schema::{Key, Kind, Schema};
use crate::section::TIMER;
use crate::{Address, AmrWb, CallAs, LinkKind, McpttClient, McpttLink, PeerFunctions};

const NAME: &str = "mcptt";

pub(super) const TYPE: LinkType = LinkType {
    name: NAME,
    schema: Schema {
        title: "an mcptt [[link]]",
        keys: &[
            &[
                super::NAME,
                super::type_key(NAME).about("An interworking function towards an MCPTT system."),
            ],
            &[super::CHANNELS],
            super::LEVEL_KEYS,
            sip::KEYS,
            &[sip::SESSION_EXPIRES.default("'30min'"), sip::USERNAME, sip::PASSWORD],
            KEYS,
        ],
    },
    // One for voice and one for floor control.
    media_ports: 2,
    has_members: true,
    is_one_radio: false,
    address: |value| value.sip_uri().map(Address::Mcptt),
    read,
};

const KEYS: &[Key] = &[
    Key::new("domain", Kind::Text)
        .required("\"iwf.rail.example\"")
        .about("Radios appear as MCPTT users in this domain."),
    Key::new("identity", Kind::Text)
        .about("The user that the gateway affiliates as; by default sip:gateway@ and the domain."),
    Key::new("call_as", Kind::OneOf(&CALL_AS)).default("'talker'").about(
        "In whose name our requests are made: each talker's own, or identity, for a server that \
         does not know each radio.",
    ),
    Key::new("peer_psi", Kind::Text)
        .about("The Request-URI of our requests. Without it they name the user or group."),
    Key::new("peer_controlling_psi", Kind::Text).about(
        "The Request-URI of our requests about the peer's groups and about aliases; by default \
         peer_psi.",
    ),
    Key::new("peer_participating_psi", Kind::Text).about(
        "The Request-URI of our requests for the peer's users, and of all of a client's; by \
         default peer_psi.",
    ),
    Key::new("peer_data_psi", Kind::Text)
        .about("The Request-URI of our MCData requests. Without it they go where MCPTT's go."),
    Key::new("peer_data_controlling_psi", Kind::Text).about(
        "The Request-URI of our MCData requests about the peer's groups; by default peer_data_psi.",
    ),
    Key::new("peer_data_participating_psi", Kind::Text).about(
        "The Request-URI of our MCData requests for the peer's users; by default peer_data_psi.",
    ),
    Key::new("affiliate_mcdata", Kind::Boolean)
        .default("true")
        .about("Affiliates to the peer's groups for MCData too, so that their texts reach us."),
    Key::new("client", Kind::Table(&CLIENT)).about(
        "Attaches as one ordinary client, the user that identity names, and not as a partner \
         server.",
    ),
    Key::list("adhoc", Kind::Table(&adhoc::SCHEMA)).about(
        "Routes ad hoc calls and alerts to a group. The first rule whose every condition holds \
         applies.",
    ),
    Key::new("adhoc_emergency_group", Kind::Name)
        .about("The group that takes an ad hoc emergency which no rule routes."),
    Key::new("require_affiliation", Kind::Boolean)
        .default("false")
        .about("Takes calls only from affiliated users and members. Emergencies are exempt."),
    Key::new("emergency_by_resource_priority", Kind::Boolean)
        .default("false")
        .about("The emergency's Resource-Priority makes an emergency even without an indicator."),
    Key::new("emergency_state", Kind::DurationOrOff)
        .default("'off'")
        .about("How long a group's emergency state may outlast its call, or \"off\"."),
    Key::new("max_talk", Kind::Duration)
        .default("'30s'")
        .about("The longest talk burst. An emergency has no limit."),
    Key::new("amr_wb", Kind::Table(&AMR_WB)).about("What we offer and send."),
];

const CALL_AS: &[(&str, CallAs)] = &[("talker", CallAs::Talker), ("identity", CallAs::Identity)];

const AMR_WB: Schema = Schema {
    title: "`amr_wb`",
    keys: &[&[
        Key::new("mode", Kind::AmrWbBitRate)
            .default("'12.65'")
            .about("The bit rate that we encode at, from 6.60 to 23.85 kbit/s."),
        Key::new("octet_align", Kind::Boolean)
            .default("false")
            .about("Offers the octet-aligned packing before the bandwidth-efficient one."),
        Key::new("dtx", Kind::Boolean).default("false").about("Sends pauses as comfort noise."),
        Key::new("frames_per_packet", Kind::Integer(1, 12))
            .default("1")
            .about("Frames of 20 ms in each packet."),
    ]],
};

const CLIENT: Schema = Schema {
    title: "`client`",
    keys: &[&[
        Key::new("token", Kind::Secret)
            .required("{ file = \"mcptt-token\" }")
            .about("The access token for service authorisation."),
        Key::new("register", Kind::Duration)
            .default("'1h'")
            .about("The lifetime that we ask for in REGISTER, 10 s to 24 h."),
    ]],
};

/// In kbit/s; a mode's number is its position.
const BIT_RATES: [f32; 9] = [6.60, 8.85, 12.65, 14.25, 15.85, 18.25, 19.85, 23.05, 23.85];

/// Leaves room for a user part within the 255 bytes of an MCPTT ID.
const MAX_DOMAIN: usize = 200;

fn read(table: &Table<'_>, context: &mut Context<'_>) -> Option<LinkKind> {
    let sip = sip::read(table, context);
    if let Some(sip) = &sip {
        sip::check_route_is_unique(table, context, sip, Protocol::Mcptt);
    }
    let domain = table.require("domain").and_then(domain);
    let identity = table
        .read("identity", Value::sip_uri)
        .or_else(|| format!("sip:gateway@{}", domain.as_ref()?).parse().ok());
    let psi = |key| table.read(key, Value::sip_uri);
    let (peer_psi, data_psi) = (psi("peer_psi"), psi("peer_data_psi"));
    let peer_functions = PeerFunctions {
        controlling: psi("peer_controlling_psi").or(peer_psi.clone()),
        participating: psi("peer_participating_psi").or(peer_psi.clone()),
    };
    let data_function = |key, voice: &Option<_>| psi(key).or(data_psi.clone()).or(voice.clone());
    let peer_data_functions = PeerFunctions {
        controlling: data_function("peer_data_controlling_psi", &peer_functions.controlling),
        participating: data_function("peer_data_participating_psi", &peer_functions.participating),
    };
    let peer_data_psi = data_psi.or(peer_psi.clone());
    let client = table.read("client", |value| client(value, table, context));
    let call_as = table.read_or_default("call_as", |value| value.choice(CALL_AS));
    let call_as = if client.is_some() { CallAs::Identity } else { call_as };
    let adhoc =
        table.tables("adhoc").into_iter().filter_map(|it| adhoc::read(it, context)).collect();
    let adhoc_emergency_group = table.read("adhoc_emergency_group", |v| context.group_on_link(v));
    let require_affiliation = table.flag("require_affiliation");
    let emergency_by_resource_priority = table.flag("emergency_by_resource_priority");
    let emergency_state =
        table.read_or_default("emergency_state", |v| v.off_or(|v| v.duration(TIMER)));
    let max_talk = table.read_or_default("max_talk", |value| value.duration(TIMER));
    let amr_wb = amr_wb(&table.table_or_empty("amr_wb", &AMR_WB));
    Some(LinkKind::Mcptt(McpttLink {
        sip: sip?,
        domain: domain?,
        identity: identity?,
        call_as,
        peer_psi,
        peer_data_psi,
        peer_functions,
        peer_data_functions,
        affiliate_mcdata: table.flag("affiliate_mcdata"),
        client,
        adhoc,
        adhoc_emergency_group,
        require_affiliation,
        emergency_by_resource_priority,
        emergency_state,
        max_talk,
        amr_wb,
    }))
}

fn client(value: Value<'_>, link: &Table<'_>, context: &Context<'_>) -> Option<McpttClient> {
    let table = value.table(&CLIENT)?;
    for (key, what) in [("identity", "the user's MCPTT ID"), ("peer_psi", "the server's address")] {
        let has_other = key == "peer_psi" && link.get("peer_participating_psi").is_some();
        if link.get(key).is_none() && !has_other {
            let help = format!("add {what}, like {key} = \"sip:name@rail.example\"");
            value.key_error(format!("`client` needs `{key}`"), help);
        }
    }
    if let Some(group) = context.groups.first_not_homed_on(context.link) {
        let help = format!("give that group home = {:?}", context.name);
        value.key_error(format!("a client cannot control group `{}`", group.name), help);
    }
    let register = table.read_or_default("register", |value| value.seconds(REGISTRATION));
    let token = table.require("token")?.secret()?;
    Some(McpttClient { token, register })
}

fn domain(value: Value<'_>) -> Option<String> {
    let domain = value.parse_with("a domain", "write it like \"iwf.rail.example\"", normal_host)?;
    if domain.len() > MAX_DOMAIN {
        return value.reject(format!("is longer than {MAX_DOMAIN} characters"), "shorten it");
    }
    Some(domain)
}

fn amr_wb(table: &Table<'_>) -> AmrWb {
    AmrWb {
        mode: table.read_or_default("mode", mode),
        octet_align: table.flag("octet_align"),
        dtx: table.flag("dtx"),
        frames_per_packet: table.read_or_default("frames_per_packet", Value::integer),
    }
}

fn mode(value: Value<'_>) -> Option<u8> {
    let rate = value.numeral().or_else(|| value.string())?.trim().parse::<f32>().ok();
    (0..).zip(BIT_RATES).find_map(|(mode, known)| (Some(known) == rate).then_some(mode)).or_else(
        || {
            let rates = BIT_RATES.map(|rate| format!("{rate:.2}")).join(", ");
            value.reject("is not an AMR-WB bit rate", format!("choose from {rates}"))
        },
    )
}
