//! Listening addresses, URLs and TLS files, which several tables have.

use std::net::SocketAddr;
use std::path::Path;

use crate::reader::{Table, Value};
use crate::{ParseError, TlsIdentity, TlsTrust, Url};

/// An address to take TCP connections on, which may be a wildcard.
pub(super) fn listen_address(value: Value<'_>) -> Option<SocketAddr> {
    let help = "write it like \"192.0.2.10:38081\", or \"0.0.0.0:38081\" for every address";
    value.parse_with("an IP address and port", help, |text| {
        let address = text.trim().parse().ok().filter(|it: &SocketAddr| it.port() != 0);
        address.ok_or_else(|| {
            ParseError::new("one of them is missing or malformed, or the port is not 1 to 65535")
        })
    })
}

pub(super) fn tls_identity(table: &Table<'_>, folder: &Path) -> Option<TlsIdentity> {
    let file = |key| table.read(key, Value::string).map(|name| folder.join(name));
    let (certificate, key) = (file("tls_certificate"), file("tls_key"));
    if certificate.is_some() != key.is_some() {
        let given = table.get("tls_key").unwrap_or(table.place_of("tls_certificate"));
        given.key_error("TLS needs `tls_certificate` and `tls_key`", "give both or neither");
    }
    certificate.zip(key).map(|(certificate, key)| TlsIdentity { certificate, key })
}

/// `usual_path` stands for one that is left out.
pub(super) fn parse_url(text: &str, usual_path: &str) -> Result<Url, ParseError> {
    let url: http::Uri = text.trim().parse().map_err(|_| ParseError::new("it is malformed"))?;
    let (tls, usual_port) = match url.scheme_str().map(str::to_ascii_lowercase).as_deref() {
        Some("wss" | "https") => (Some(TlsTrust::System), 443),
        Some("ws" | "http") => (None, 80),
        _ => return Err(ParseError::new("its scheme is not ws, wss, http or https")),
    };
    let (authority, host) = (url.authority().map_or("", |it| it.as_str()), url.host());
    let Some(host) = host.filter(|host| !host.is_empty()) else {
        return Err(ParseError::new("it names no host"));
    };
    let port = match (authority.contains('@'), url.port_u16()) {
        (true, _) => return Err(ParseError::new("it must not contain a user name or password")),
        (_, Some(port @ 1..)) => port,
        _ if authority == host => usual_port,
        _ => return Err(ParseError::new("the port is not 1 to 65535")),
    };
    let path = url.path_and_query().map(|it| it.as_str()).filter(|&path| path != "/");
    let path = path.unwrap_or(usual_path).to_owned();
    Ok(Url { host: host.trim_matches(['[', ']']).to_owned(), port, path, tls })
}
