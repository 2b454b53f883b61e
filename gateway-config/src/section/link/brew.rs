//! `type = "tetra-brew"`

use std::net::SocketAddr;
use std::time::Duration;

use super::{Context, LinkType, sip};
use crate::reader::{Schema, Table, Value};
use crate::section::TIMER;
use crate::{
    BrewCore, BrewLink, BrewRole, BrewServer, LinkKind, ParseError, TlsIdentity, TlsTrust,
};

pub(super) const TYPE: LinkType = LinkType {
    name: "tetra-brew",
    schema: Schema {
        title: "a tetra-brew [[link]]",
        keys: &[super::KEYS, KEYS, CLIENT_KEYS, SERVER_KEYS],
    },
    parts: &[],
    media_ports: 0,
    has_members: false,
    is_one_radio: false,
    address: super::gssi,
    read,
};

const KEYS: &[&str] = &["issi", "username", "password", "hang_time"];
const CLIENT_KEYS: &[&str] = &["url", "tls_ca"];
const SERVER_KEYS: &[&str] = &["listen", "allow", "tls_certificate", "tls_key"];

fn read(table: &Table<'_>, context: &mut Context<'_>) -> Option<LinkKind> {
    let (role, foreign, name) = match (table.get("url"), table.get("listen")) {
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
    for value in foreign.iter().filter_map(|key| table.get(key)) {
        let help = "remove it, or make a second link for the other role";
        value.key_error(format!("`{}` means nothing to {name}", value.key()), help);
    }
    let issi = table.require("issi", "2000002").and_then(super::ssi);
    let hang_time = table.read("hang_time", |value| value.duration(TIMER));
    let credentials = sip::credentials(table);
    Some(LinkKind::Brew(BrewLink {
        role: role?,
        credentials,
        issi: issi?,
        hang_time: hang_time.unwrap_or(Duration::from_secs(5)),
    }))
}

fn client(url: Value<'_>, table: &Table<'_>, context: &Context<'_>) -> Option<BrewRole> {
    let help = "write it like \"wss://core.example/brew/\", or with ws:// for no TLS";
    let mut core = url.parse_with("a Brew URL", help, parse_url)?;
    match (table.get("tls_ca"), &mut core.tls) {
        (Some(value), Some(trust)) => *trust = TlsTrust::File(context.folder.join(value.string()?)),
        (Some(value), None) => {
            value.key_error("`tls_ca` is given, but `url` has no TLS", "begin `url` with wss://")
        }
        (None, _) => {}
    }
    Some(BrewRole::Client(core))
}

fn parse_url(text: &str) -> Result<BrewCore, ParseError> {
    let url: http::Uri = text.trim().parse().map_err(|_| ParseError::new("it is malformed"))?;
    let (tls, usual_port) = match url.scheme_str().map(str::to_ascii_lowercase).as_deref() {
        Some("wss" | "https") => (Some(TlsTrust::System), 443),
        Some("ws" | "http") => (None, 80),
        _ => return Err(ParseError::new("it begins with neither ws:// nor wss://")),
    };
    let (authority, host) = (url.authority().map_or("", |it| it.as_str()), url.host());
    let Some(host) = host.filter(|host| !host.is_empty()) else {
        return Err(ParseError::new("it names no host"));
    };
    let port = match (authority.contains('@'), url.port_u16()) {
        (true, _) => return Err(ParseError::new("credentials go in keys of their own")),
        (_, Some(port @ 1..)) => port,
        _ if authority == host => usual_port,
        _ => return Err(ParseError::new("the port is not 1 to 65535")),
    };
    let path = url.path_and_query().map(|it| it.as_str()).filter(|&path| path != "/");
    let path = path.unwrap_or("/brew/").to_owned();
    Ok(BrewCore { host: host.trim_matches(['[', ']']).to_owned(), port, path, tls })
}

fn server(value: Value<'_>, table: &Table<'_>, context: &mut Context<'_>) -> Option<BrewRole> {
    let help = "write it like \"192.0.2.10:38081\", or \"0.0.0.0:38081\" for every address";
    let listen = value.parse_with("an IP address and port", help, |text| {
        let address = text.trim().parse().ok().filter(|it: &SocketAddr| it.port() != 0);
        address.ok_or_else(|| ParseError::new("it needs both, and the port is 1 to 65535"))
    });
    if let Some(line) = listen.and_then(|it| context.devices.rival(format!("TCP {it}"), value)) {
        value.error(format!("the link on line {line} listens there too"), "choose another port");
    }
    let allow = sip::allow(table);
    if allow.is_empty() && table.get("password").is_none() {
        let help = "add `username` and `password`, or list the base stations in `allow`";
        value.error("anybody could connect to this link and talk", help);
    }
    let file = |key| table.read(key, Value::string).map(|name| context.folder.join(name));
    let (certificate, key) = (file("tls_certificate"), file("tls_key"));
    if certificate.is_some() != key.is_some() {
        let given = table.get("tls_key").unwrap_or(table.place_of("tls_certificate"));
        given.key_error("TLS needs `tls_certificate` and `tls_key`", "give both or neither");
    }
    let tls = certificate.zip(key).map(|(certificate, key)| TlsIdentity { certificate, key });
    Some(BrewRole::Server(BrewServer { listen: listen?, allow, tls }))
}
