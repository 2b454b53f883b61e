//! The keys that go with `transport = "tls"`.

use std::net::IpAddr;

use super::Context;
use crate::reader::{Table, Value};
use crate::{HostName, SipTls, SipTransport, TlsIdentity, TlsTrust};

pub(super) fn read(
    table: &Table<'_>,
    context: &Context<'_>,
    transport: SipTransport,
) -> Option<SipTls> {
    if transport != SipTransport::Tls {
        let keys = ["tls_certificate", "tls_key", "tls_ca", "tls_peer_name"];
        for value in keys.into_iter().filter_map(|key| table.get(key)) {
            let message = format!("`{}` is given, but the link has no TLS", value.key());
            value.key_error(message, "set transport = \"tls\", or remove it");
        }
        return None;
    }
    let file =
        |key, example| Some(context.folder.join(table.require_here(key, example)?.string()?));
    let certificate = file("tls_certificate", "\"gateway.pem\"");
    let key = file("tls_key", "\"gateway.key\"");
    // No default: with the system's CAs, any public CA could certify an impostor.
    let authorities = file("tls_ca", "\"railway-ca.pem\"");
    let peer_name = table.read("tls_peer_name", peer_name);
    Some(SipTls {
        identity: TlsIdentity { certificate: certificate?, key: key? },
        trust: TlsTrust::File(authorities?),
        peer_name,
    })
}

fn peer_name(value: Value<'_>) -> Option<String> {
    let help = "write what the peer's certificate has as a subject alternative name";
    value.parse_with("a host name or an IP address", help, |text| match text.parse::<IpAddr>() {
        Ok(ip) => Ok(ip.to_string()),
        Err(_) => text.parse().map(|name: HostName| name.to_string()),
    })
}
