//! DSCP marks, host names and SRTP keys, as the running program has them.

use std::io::IoSliceMut;
use std::net::{SocketAddr, UdpSocket};
use std::os::fd::AsRawFd;

use nix::sys::socket::{ControlMessageOwned, MsgFlags, recvmsg, setsockopt, sockopt};

use crate::support::program::Gateway;
use crate::support::site::{Host, Site};
use crate::support::{PATIENCE, assert_contains, p25};

fn listen(address: SocketAddr) -> UdpSocket {
    let socket = UdpSocket::bind(address).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    setsockopt(&socket, sockopt::IpRecvTos, &true).unwrap();
    socket
}

/// The next datagram, and the code point in its IP header.
fn receive(socket: &UdpSocket) -> (String, u8) {
    let (mut buffer, mut control) = ([0; 4096], nix::cmsg_space!(u32));
    let mut slices = [IoSliceMut::new(&mut buffer)];
    let message =
        recvmsg::<()>(socket.as_raw_fd(), &mut slices, Some(&mut control), MsgFlags::empty())
            .unwrap();
    let (length, first) = (message.bytes, message.cmsgs().unwrap().next());
    let Some(ControlMessageOwned::Ipv4Tos(tos)) = first else { panic!("no TOS but {first:?}") };
    (String::from_utf8_lossy(&buffer[..length]).into_owned(), tos >> 2)
}

#[test]
fn signalling_and_media_have_their_own_marks() {
    let mut site = Site::new();
    site.p25_keys = "signalling_dscp = 'cs5'\nmedia_dscp = 'ef'".to_owned();
    let (peer, ip) = (site.sip(Host::P25), site.ip(Host::P25));
    let (sip, media) = (listen(peer), listen((ip, site.spare_port()).into()));
    let _gateway = Gateway::start(&site);
    let sdp = format!(
        "v=0\r\no=- 1 1 IN IP4 {ip}\r\ns=-\r\nc=IN IP4 {ip}\r\nt=0 0\r\nm=audio {} RTP/AVP 100\r\n",
        site.spare_port()
    );
    let group = "sip:abcde0020001@p25dr;user=TIA-P25-SG";
    let invite = format!(
        "INVITE {group} SIP/2.0\r\nVia: SIP/2.0/UDP 02.002.abcde.p25dr;branch=z9hG4bK1\r\nFrom: <{group}>;tag=1\r\n\
         To: <{group}>\r\nCall-ID: 1\r\nCSeq: 1 INVITE\r\nContent-Type: application/sdp\r\n\r\n{sdp}"
    );
    sip.send_to(invite.as_bytes(), site.issi()).unwrap();
    assert_eq!((receive(&sip).1, receive(&media).1), (40, 46));
}

#[test]
fn a_peer_is_found_by_its_name() {
    let mut site = Site::new();
    let peer = listen("127.0.0.1:0".parse().unwrap());
    site.add_phone(&format!("peer = 'localhost:{}'", peer.local_addr().unwrap().port()));
    let gateway = Gateway::start(&site);
    let (probe, mark) = receive(&peer);
    assert_contains(&probe, "OPTIONS sip:localhost:");
    assert_eq!(mark, 0);
    let answer = format!("SIP/2.0 200 OK\r\n{}", probe.split_once("\r\n").unwrap().1);
    peer.send_to(answer.as_bytes(), site.phone()).unwrap();
    gateway.event("name_resolved", &[("reason", "localhost is at 127.0.0.1")]);
    gateway.event("link_up", &[("link", "phone")]);
}

#[test]
fn a_name_that_does_not_resolve_is_an_alarm_and_the_other_links_serve() {
    let mut site = Site::new();
    site.add_phone("peer = 'x.invalid'");
    let (mut radio, mut gateway) = (p25::peer(&site), Gateway::start(&site));
    let alarm = gateway.event("name_unresolved", &[("link", "phone"), ("reason", "x.invalid")]);
    assert_eq!(alarm["alarm"], true);
    let probe = radio.options();
    assert_eq!(radio.exchange(&probe).status(), Some(200));
    gateway.stop();
}

#[test]
fn each_run_offers_another_srtp_key_and_logs_none() {
    let mut site = Site::new();
    site.add_phone(&format!(
        "peer = '{}'\nsrtp = true\ndial = 'always'\noptions_interval = 'off'",
        site.sip(Host::Proxy)
    ));
    let offered_key = || {
        let (peer, gateway) = (listen(site.sip(Host::Proxy)), Gateway::start(&site));
        let key = receive(&peer).0.split("inline:").nth(1).unwrap()[..40].to_owned();
        assert!(!format!("{:?}", gateway.events()).contains(&key));
        key
    };
    assert_ne!(offered_key(), offered_key());
}
