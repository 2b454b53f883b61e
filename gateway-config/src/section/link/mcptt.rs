//! `type = "mcptt"`

use std::time::Duration;

use super::sip::{self, Protocol};
use super::sip_audio::REGISTRATION;
use super::{Context, LinkType, adhoc};
use crate::identity::normal_host;
use crate::reader::{Schema, Table, Value};
use crate::section::TIMER;
use crate::{Address, AmrWb, CallAs, GroupId, LinkKind, McpttClient, McpttLink, PeerFunctions};

pub(super) const TYPE: LinkType = LinkType {
    name: "mcptt",
    schema: Schema { title: "an mcptt [[link]]", keys: &[super::KEYS, sip::KEYS, KEYS] },
    parts: &[AMR_WB, CLIENT, adhoc::SCHEMA],
    // One for voice and one for floor control.
    media_ports: 2,
    has_members: true,
    is_one_radio: false,
    address: |value| value.sip_uri().map(Address::Mcptt),
    read,
};

const KEYS: &[&str] = &[
    "domain",
    "identity",
    "call_as",
    "peer_psi",
    "peer_controlling_psi",
    "peer_participating_psi",
    "peer_data_psi",
    "peer_data_controlling_psi",
    "peer_data_participating_psi",
    "affiliate_mcdata",
    "client",
    "adhoc",
    "adhoc_emergency_group",
    "require_affiliation",
    "emergency_by_resource_priority",
    "emergency_state",
    "max_talk",
    "amr_wb",
];

const CALL_AS: &[(&str, CallAs)] = &[("talker", CallAs::Talker), ("identity", CallAs::Identity)];

const AMR_WB: Schema =
    Schema { title: "`amr_wb`", keys: &[&["mode", "octet_align", "dtx", "frames_per_packet"]] };

const CLIENT: Schema = Schema { title: "`client`", keys: &[&["token", "register"]] };

/// In kbit/s; a mode's number is its position.
const BIT_RATES: [f32; 9] = [6.60, 8.85, 12.65, 14.25, 15.85, 18.25, 19.85, 23.05, 23.85];

/// Leaves room for a user part within the 255 bytes of an MCPTT ID.
const MAX_DOMAIN: usize = 200;

fn read(table: &Table<'_>, context: &mut Context<'_>) -> Option<LinkKind> {
    let sip = sip::read(table, context, Some(Duration::from_mins(30)));
    if let Some(sip) = &sip {
        sip::claim_route(table, context, sip, Protocol::Mcptt);
    }
    let domain = table.require("domain", "\"iwf.rail.example\"").and_then(domain);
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
    let call_as = table.read("call_as", |value| value.choice(CALL_AS)).unwrap_or_default();
    let call_as = if client.is_some() { CallAs::Identity } else { call_as };
    let adhoc =
        table.tables("adhoc").into_iter().filter_map(|it| adhoc::read(it, context)).collect();
    let adhoc_emergency_group = table.read("adhoc_emergency_group", |v| group_on_link(v, context));
    let require_affiliation = table.flag("require_affiliation");
    let emergency_by_resource_priority = table.flag("emergency_by_resource_priority");
    let emergency_state = table.read("emergency_state", |v| v.off_or(|v| v.duration(TIMER)));
    let max_talk = table.read("max_talk", |value| value.duration(TIMER));
    let amr_wb = amr_wb(table.read("amr_wb", |value| value.table(&AMR_WB)));
    Some(LinkKind::Mcptt(McpttLink {
        sip: sip?,
        domain: domain?,
        identity: identity?,
        call_as,
        peer_psi,
        peer_data_psi,
        peer_functions,
        peer_data_functions,
        affiliate_mcdata: table.read("affiliate_mcdata", Value::boolean).unwrap_or(true),
        client,
        adhoc,
        adhoc_emergency_group,
        require_affiliation,
        emergency_by_resource_priority,
        emergency_state: emergency_state.flatten(),
        max_talk: max_talk.unwrap_or(Duration::from_secs(30)),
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
    if let Some(group) = context.groups.homed_away_from(context.link) {
        let help = format!("give that group home = {:?}", context.name);
        value.key_error(format!("a client cannot control group `{}`", group.name), help);
    }
    let register = table.read("register", |value| value.seconds(REGISTRATION));
    let token = table.require("token", "{ file = \"mcptt-token\" }")?.secret()?;
    Some(McpttClient { token, register: register.unwrap_or(Duration::from_hours(1)) })
}

fn domain(value: Value<'_>) -> Option<String> {
    let domain = value.parse_with("a domain", "write it like \"iwf.rail.example\"", normal_host)?;
    if domain.len() > MAX_DOMAIN {
        return value.reject(format!("is longer than {MAX_DOMAIN} characters"), "shorten it");
    }
    Some(domain)
}

pub(super) fn group_on_link(value: Value<'_>, context: &Context<'_>) -> Option<GroupId> {
    let group = context.groups.names.resolve(value)?;
    if context.groups.lacks_leg(group, context.link) {
        let help = "add this link to that group's `legs`, or name another group";
        return value.reject("names a group that has no leg on this link", help);
    }
    Some(group)
}

fn amr_wb(table: Option<Table<'_>>) -> AmrWb {
    let get = |key| table.as_ref()?.get(key);
    AmrWb {
        mode: get("mode").and_then(mode).unwrap_or(2),
        octet_align: get("octet_align").and_then(Value::boolean).unwrap_or(false),
        dtx: get("dtx").and_then(Value::boolean).unwrap_or(false),
        frames_per_packet: get("frames_per_packet").and_then(|v| v.integer(1..=12)).unwrap_or(1),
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
