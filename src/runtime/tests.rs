//! [`Host::reconfigure_sockets`], on loopback.

use std::net::{Ipv4Addr, TcpListener, UdpSocket};

use codecs::Codecs;
use lmr_core::call::CallControl;
use socket2::SockRef;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpSocket, TcpStream};

use super::tcp::TcpEvent;
use super::*;

/// Each test has a loopback address of its own, and each process a different one.
fn address(test: u8, port: u16) -> SocketAddr {
    let [.., high, low] = std::process::id().to_be_bytes();
    (Ipv4Addr::new(127, 80 + test, high, low.clamp(1, 254)), port).into()
}

fn config(links: &[(SocketAddr, &str)]) -> Arc<Config> {
    let link = |(index, (listen, keys)): (usize, &(SocketAddr, &str))| {
        let peer = SocketAddr::new(listen.ip(), 9000);
        format!(
            "[[link]]\nname = 'l{index}'\ntype = 'sip-audio'\nlisten = '{listen}'\npeer = '{peer}'\noptions_interval = 'off'\n{keys}\n"
        )
    };
    let text: String = links.iter().enumerate().map(link).collect();
    Arc::new(Config::parse(&text, "site.toml".as_ref()).unwrap())
}

fn bind(config: Arc<Config>) -> Host<CallControl> {
    Host::bind(config.clone(), CallControl::new(config, Codecs::default()), lmr_links::build)
        .unwrap()
}

/// Whether somebody has the address for UDP, and for TCP.
async fn is_taken(host: &mut Host<CallControl>, address: SocketAddr) -> (bool, bool) {
    host.carry_out(Instant::ZERO, &mut ());
    // A socket closes when the task that reads it is next polled.
    tokio::task::yield_now().await;
    (UdpSocket::bind(address).is_err(), TcpListener::bind(address).is_err())
}

async fn next_tcp_event(host: &mut Host<CallControl>) -> Option<Input> {
    let event = tokio::time::timeout(Duration::from_secs(25), host.inbox.connections.recv());
    let event = event.await.unwrap().unwrap();
    host.tcp.handle(event)
}

async fn connect(host: &mut Host<CallControl>, to: SocketAddr) -> TcpStream {
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind((to.ip(), 0).into()).unwrap();
    let stream = socket.connect(to).await.unwrap();
    assert!(next_tcp_event(host).await.is_none());
    stream
}

#[tokio::test]
async fn listeners_come_and_go_and_the_connections_of_the_others_stay() {
    let [kept, gone, new] = [9001, 9002, 9003].map(|port| address(0, port));
    let mut host = bind(config(&[(kept, ""), (gone, "")]));
    let (mut staying, mut leaving) =
        (connect(&mut host, kept).await, connect(&mut host, gone).await);
    host.reconfigure_sockets(&config(&[(kept, ""), (new, "")])).unwrap();
    assert_eq!(is_taken(&mut host, new).await, (true, true));
    assert_eq!(leaving.read(&mut [0]).await.unwrap(), 0);
    assert_eq!(is_taken(&mut host, gone).await, (false, false));

    staying.write_all(b"OPTIONS sip:a SIP/2.0\r\nContent-Length: 0\r\n\r\n").await.unwrap();
    while !matches!(next_tcp_event(&mut host).await, Some(Input::Packet(it)) if it.local == kept) {}
}

#[tokio::test]
async fn a_failure_changes_nothing() {
    let [old, new, busy] = [9001, 9002, 9003].map(|port| address(1, port));
    let (mut host, _rival) = (bind(config(&[(old, "")])), TcpListener::bind(busy).unwrap());
    let clash = host.reconfigure_sockets(&config(&[(new, ""), (busy, "")]));
    assert!(matches!(clash, Err(StartError::Listen { address, .. }) if address == busy));
    let tls = "transport = 'tls'\ntls_certificate = 'none'\ntls_key = 'none'\ntls_ca = 'none'";
    let unusable = host.reconfigure_sockets(&config(&[(old, tls), (new, "")]));
    assert!(matches!(unusable, Err(StartError::Tls { .. })));
    assert_eq!(is_taken(&mut host, old).await, (true, true));
    assert_eq!(is_taken(&mut host, new).await, (false, false));
}

#[tokio::test]
async fn a_link_that_turns_to_tls_keeps_nothing_plain_and_new_files_leave_it_alone() {
    let (listen, folder) = (address(2, 9001), tempfile::tempdir().unwrap());
    let (certificate, key) = (folder.path().join("certificate"), folder.path().join("key"));
    let renew = || {
        let made = rcgen::generate_simple_self_signed([listen.ip().to_string()]).unwrap();
        std::fs::write(&certificate, made.cert.pem()).unwrap();
        std::fs::write(&key, made.signing_key.serialize_pem()).unwrap();
    };
    let keys = format!(
        "transport = 'tls'\ntls_certificate = {certificate:?}\ntls_key = {key:?}\ntls_ca = {certificate:?}"
    );
    let secure = config(&[(listen, &keys)]);
    let handshake = async |host: &mut Host<CallControl>| {
        let tls = tls::Mutual::load(secure.links[0].kind.sip().unwrap().tls.as_ref().unwrap());
        let stream = connect(host, listen).await;
        tls.unwrap().connect(stream, &[listen.ip().to_string()]).await.unwrap()
    };

    let mut host = bind(config(&[(listen, "")]));
    let mut plain = connect(&mut host, listen).await;
    renew();
    host.reconfigure_sockets(&secure).unwrap();
    assert_eq!(plain.read(&mut [0]).await.unwrap(), 0);
    assert_eq!(is_taken(&mut host, listen).await, (false, true));

    let before = handshake(&mut host).await;
    renew();
    host.reconfigure_sockets(&secure).unwrap();
    for stream in &mut [handshake(&mut host).await, before] {
        stream.write_all(b"OPTIONS sip:a SIP/2.0\r\nContent-Length: 0\r\n\r\n").await.unwrap();
        assert!(matches!(next_tcp_event(&mut host).await, Some(Input::Packet(_))));
    }
}

#[tokio::test]
async fn an_accepted_connection_has_the_mark_that_is_in_force() {
    let listen = address(3, 9001);
    let mut host = bind(config(&[(listen, "signalling_dscp = 8")]));
    for code_point in [8, 40] {
        host.reconfigure_sockets(&config(&[(listen, &format!("signalling_dscp = {code_point}"))]))
            .unwrap();
        let _ours = TcpStream::connect(listen).await.unwrap();
        let Some(TcpEvent::Accepted(_, stream)) = host.inbox.connections.recv().await else {
            panic!("no connection")
        };
        assert_eq!(SockRef::from(&stream).tos_v4().unwrap(), code_point << 2);
    }
}
