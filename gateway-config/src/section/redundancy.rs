//! `[redundancy]`

use std::net::IpAddr;
use std::path::Path;

use super::api::secret;
use super::endpoint::parse_url;
use crate::reader::{FirstUses, Table, Value};
use crate::schema::{Key, Kind, Schema};
use crate::{Api, Link, ParseError, Redundancy, Role, TlsTrust, Url};

pub(super) const SCHEMA: Schema = Schema {
    title: "[redundancy]",
    keys: &[&[
        Key::new("address", Kind::Text).required("\"192.0.2.10\"").about(
            "The IP address that keepalived moves. The gateway serves only while its machine has \
             it.",
        ),
        Key::new("partner", Kind::Text)
            .required(PARTNER)
            .about("The URL of the other gateway's API, at that machine's own address."),
        Key::new("tls_ca", Kind::Text)
            .about("A PEM file of the authorities to trust for it; by default the system's."),
        Key::new("secret", Kind::Secret)
            .required("{ file = \"standby.token\" }")
            .about("That of a token of the role standby at the partner."),
    ]],
};

const PARTNER: &str = "\"https://192.0.2.12:8443\"";

pub(super) fn read(
    root: &Table<'_>,
    links: &[Link],
    api: &Api,
    folder: &Path,
) -> Option<Redundancy> {
    let table = root.read("redundancy", |value| value.table(&SCHEMA))?;
    let address = table.require("address").and_then(|it| address(it, links));
    let mut partner = table.require("partner").and_then(|it| partner(it, address));
    let trust = partner.as_mut().and_then(|url| url.tls.as_mut());
    if let Some((trust, file)) = trust.zip(table.read("tls_ca", Value::string)) {
        *trust = TlsTrust::File(folder.join(file));
    }
    let secret = table.require("secret").and_then(|it| secret(it, &mut FirstUses::default()));

    let is_reachable = api.listen.is_some_and(|it| Some(it.ip()) != address);
    if !is_reachable || api.tokens.iter().all(|token| token.role != Role::Standby) {
        let help = "set `listen` in [api] to this machine's own address, not the shared \
                    `address`, and add an [[api.token]] with role = \"standby\"";
        table.place_of("partner").error(
            "the partner cannot copy this gateway's state: [api] is not set up for it",
            help,
        );
    }
    Some(Redundancy { address: address?, partner: partner?, secret: secret? })
}

fn address(value: Value<'_>, links: &[Link]) -> Option<IpAddr> {
    let address = value.parse_with("an IP address", "write it like \"192.0.2.10\"", |text| {
        let is_one_host = |ip: &IpAddr| !ip.is_unspecified() && !ip.is_multicast();
        let address = text.trim().parse().ok().filter(is_one_host);
        address.ok_or_else(|| ParseError::new("it must be that of one host, without a port"))
    })?;
    let mut listeners = links.iter().filter_map(|it| it.kind.sip()).map(|sip| sip.listen.ip());
    if listeners.clone().next().is_some() && !listeners.any(|ip| ip == address) {
        let help =
            "use it in each SIP link's `listen`, so that peers reach whichever gateway is active";
        value.warn("no link listens on the shared `address`", help);
    }
    Some(address)
}

fn partner(value: Value<'_>, shared: Option<IpAddr>) -> Option<Url> {
    let url =
        value.parse_with("a URL", &format!("write it like {PARTNER}"), |it| parse_url(it, ""))?;
    let ip = url.host.parse::<IpAddr>().ok();
    if ip.is_some() && ip == shared {
        return value.reject(
            "is the pair's shared `address`",
            "write the other machine's own IP address or host name",
        );
    }
    if url.tls.is_none() && !ip.is_some_and(|ip| ip.is_loopback()) {
        return value.reject("has no TLS, so `secret` would be sent unencrypted", "use https");
    }
    Some(url)
}
