//! SIP over TLS, with right and wrong certificates in both roles.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, UdpSocket};
use std::sync::Arc;

use rcgen::{Certificate, KeyPair};
use tokio_rustls::rustls::crypto::{CryptoProvider, ring};
use tokio_rustls::rustls::pki_types::PrivateKeyDer;
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::{
    ClientConfig, ClientConnection, RootCertStore, ServerConfig, ServerConnection, StreamOwned,
};

use crate::support::authority::Authority;
use crate::support::program::{Gateway, Outcome, lmr_gateway};
use crate::support::site::{Host, Site};
use crate::support::wire::connect;
use crate::support::{PATIENCE, assert_contains, wait_for};

const OPTIONS: &str = "OPTIONS sip:gateway SIP/2.0\r\nVia: SIP/2.0/TLS pbx.example;branch=z9hG4bK1\r\n\
    From: <sip:pbx.example>;tag=1\r\nTo: <sip:gateway>\r\nCall-ID: 1\r\nCSeq: 1 OPTIONS\r\nContent-Length: 0\r\n\r\n";

fn site_with(keys: &str) -> (Site, Authority) {
    let (mut site, authority) = (Site::new(), Authority::new("railway"));
    site.add_phone(&format!(
        "peer = '{}'\n{}{keys}",
        site.sip(Host::Proxy),
        authority.equip(&site)
    ));
    (site, authority)
}

#[expect(deprecated, reason = "it is the provider that the gateway is built with")]
fn provider() -> Arc<CryptoProvider> {
    Arc::new(ring::default_provider())
}

fn roots(authority: &Authority) -> Arc<RootCertStore> {
    let mut roots = RootCertStore::empty();
    roots.add(authority.certificate().der().clone()).unwrap();
    Arc::new(roots)
}

fn secret(key: &KeyPair) -> PrivateKeyDer<'static> {
    key.serialize_der().try_into().unwrap()
}

/// The head of the next message.
fn read_head(stream: impl Read) -> io::Result<String> {
    let (mut reader, mut head) = (BufReader::new(stream), String::new());
    while !head.ends_with("\r\n\r\n") {
        if reader.read_line(&mut head)? == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
    }
    Ok(head)
}

/// Sends OPTIONS from the peer's address, as a client with this certificate.
fn ask(
    site: &Site,
    trusted: &Authority,
    shown: Option<(Certificate, KeyPair)>,
) -> io::Result<String> {
    let builder = ClientConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_root_certificates(roots(trusted));
    let config = match shown {
        Some((it, key)) => {
            builder.with_client_auth_cert(vec![it.der().clone()], secret(&key)).unwrap()
        }
        None => builder.with_no_client_auth(),
    };
    let socket = connect(site.ip(Host::Proxy), site.phone());
    socket.set_nonblocking(false)?;
    socket.set_read_timeout(Some(PATIENCE))?;
    let tls = ClientConnection::new(Arc::new(config), site.ip(Host::Gateway).into()).unwrap();
    let mut stream = StreamOwned::new(tls, socket);
    stream.write_all(OPTIONS.as_bytes())?;
    read_head(stream)
}

/// Takes the gateway's next probe as a server with this certificate, and answers it.
fn serve(
    listener: &TcpListener,
    trusted: &Authority,
    (shown, key): (Certificate, KeyPair),
) -> io::Result<String> {
    let clients =
        WebPkiClientVerifier::builder_with_provider(roots(trusted), provider()).build().unwrap();
    let config = ServerConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_client_cert_verifier(clients);
    let config = config.with_single_cert(vec![shown.der().clone()], secret(&key)).unwrap();
    listener.set_nonblocking(true)?;
    let (socket, _) = wait_for("a connection", || listener.accept().ok());
    socket.set_read_timeout(Some(PATIENCE))?;
    let mut stream = StreamOwned::new(ServerConnection::new(Arc::new(config)).unwrap(), socket);
    let probe = read_head(&mut stream)?;
    write!(stream, "SIP/2.0 200 OK\r\n{}", probe.split_once("\r\n").unwrap().1)?;
    Ok(probe)
}

#[test]
fn only_a_client_with_the_peers_name_from_the_right_authority_is_served() {
    let (site, railway) = site_with("options_interval = 'off'");
    let (mut gateway, peer) = (Gateway::start(&site), site.ip(Host::Proxy));
    for wrong in
        [None, Some(Authority::new("other").issue(peer)), Some(railway.issue("kiosk.example"))]
    {
        assert!(ask(&site, &railway, wrong).is_err());
    }
    assert_contains(&ask(&site, &railway, Some(railway.issue(peer))).unwrap(), "SIP/2.0 200 OK");
    gateway.stop();
    assert_eq!(gateway.discarded("tls_refused"), 3);
}

#[test]
fn tls_peer_name_takes_the_place_of_the_peers_address() {
    let (site, railway) = site_with("options_interval = 'off'\ntls_peer_name = 'pbx.example'");
    let gateway = Gateway::start(&site);
    assert!(ask(&site, &railway, Some(railway.issue(site.ip(Host::Proxy)))).is_err());
    gateway.event("discarded", &[("reason", "its certificate is not for pbx.example")]);
    assert!(ask(&site, &railway, Some(railway.issue("pbx.example"))).is_ok());
}

#[test]
fn a_tls_link_takes_no_plain_sip() {
    let (site, _) = site_with("options_interval = 'off'");
    let gateway = Gateway::start(&site);
    assert!(UdpSocket::bind(site.phone()).is_ok(), "the gateway listens on UDP");
    let mut socket = connect(site.ip(Host::Proxy), site.phone());
    socket.write_all(OPTIONS.as_bytes()).unwrap();
    gateway.event("discarded", &[("reason", "tls_refused")]);
    assert!(read_head(socket).is_err());
}

#[test]
fn the_gateway_speaks_only_to_the_right_server_and_says_what_was_wrong_with_another() {
    let (site, railway) = site_with("options_interval = '1s'");
    let (listener, other) =
        (TcpListener::bind(site.sip(Host::Proxy)).unwrap(), Authority::new("other"));
    let (gateway, peer) = (Gateway::start(&site), site.ip(Host::Proxy));
    for (trusted, shown, cause) in [
        (&railway, other.issue(peer), "UnknownIssuer"),
        (&railway, railway.issue("kiosk.example"), "not valid for name"),
        (&other, railway.issue(peer), "UnknownCA"),
    ] {
        assert!(serve(&listener, trusted, shown).is_err());
        let alarm = gateway.event("tls_failed", &[("link", "phone"), ("reason", cause)]);
        assert_eq!(alarm["alarm"], true);
    }
    assert_contains(&serve(&listener, &railway, railway.issue(peer)).unwrap(), "Via: SIP/2.0/TLS ");
    gateway.event("link_up", &[("link", "phone")]);
}

#[test]
fn unusable_files_are_a_warning_from_check_and_an_alarm_in_service() {
    let (site, railway) = site_with("");
    std::fs::write(site.path("gateway.key"), railway.issue("a").1.serialize_pem()).unwrap();
    let checked = Outcome::of(lmr_gateway().arg("check").arg(site.write_config())).with_code(0);
    assert_contains(&(checked.stdout + &checked.stderr), "link `phone` cannot use TLS");
    let gateway = Gateway::start(&site);
    gateway.event("tls_failed", &[("link", "phone"), ("reason", "does not fit the certificate")]);
    gateway.event("link_down", &[("link", "phone")]);
    assert!(ask(&site, &railway, Some(railway.issue(site.ip(Host::Proxy)))).is_err());
}
