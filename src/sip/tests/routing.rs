//! Where packets go, and the headers that say so.

use super::*;

fn over_tcp(text: &str, remote: &str) -> Packet {
    Packet { transport: Transport::Tcp, remote: address(remote), ..datagram(text) }
}

fn way(sent: &Sent) -> (Transport, SocketAddr) {
    (sent.packet.transport, sent.packet.remote)
}

fn bye_after(headers: &str) -> Sent {
    let mut rig = Rig::new();
    let (session, _) = rig.call(headers);
    rig.end(session);
    let [bye] = rig.sent(["BYE"]);
    bye
}

#[test]
fn a_response_goes_to_the_source_host_at_the_port_that_is_known_best() {
    for (via, source, destination, stamp) in [
        (
            "a.example:7000;rport",
            "192.0.2.30:999",
            "192.0.2.30:999",
            ";received=192.0.2.30;rport=999",
        ),
        ("192.0.2.30:7000", "192.0.2.30:999", "192.0.2.30:7000", "bK-1"),
        ("a.example:7000;maddr=192.0.2.66", "192.0.2.30:999", "192.0.2.30:7000", "=192.0.2.30"),
        ("01.002.abcde.p25dr", "192.0.2.20:32775", PEER, ";received=192.0.2.20"),
        ("01.002.abcde.p25dr", "192.0.2.30:32775", "192.0.2.30:5060", ";received=192.0.2.30"),
        ("[2001:db8::1]:7000", "[2001:db8::2]:999", "[2001:db8::2]:7000", ";received=2001:db8::2"),
    ] {
        let mut rig = Rig::new();
        let options = datagram(&request("OPTIONS", 1, "", "").replace(PEER, via));
        rig.receive_packet(&Packet { remote: address(source), ..options });
        let [ok] = rig.sent(["200"]);
        assert_eq!(ok.packet.remote, address(destination), "{via}");
        assert!(ok.header("Via").ends_with(stamp), "{}", ok.text);
    }
}

#[test]
fn our_via_names_the_configured_host_or_the_local_address() {
    for (host, local, sent_by) in [
        (Some("01.002.abcde.p25dr"), LOCAL, "01.002.abcde.p25dr;"),
        (Some("01.002.abcde.p25dr"), "192.0.2.10:5062", "01.002.abcde.p25dr:5062;"),
        (None, "[2001:db8::1]:5060", "[2001:db8::1]:5060;"),
    ] {
        let profile = Profile {
            via_host: host.map(Into::into),
            local: address(local),
            public: address(local),
            ..profile()
        };
        let (_, invite) = Rig::with(profile).dial();
        let via = invite.header("Via");
        assert!(via.starts_with(&format!("SIP/2.0/UDP {sent_by}")) && via.ends_with(";rport"));
    }
}

#[test]
fn a_contact_is_followed_only_to_an_allowed_ip_literal() {
    for (contact, transport, destination) in [
        ("<sip:b@192.0.2.21>", Transport::Udp, "192.0.2.21:5060"),
        ("<sip:b@192.0.2.21:5080;transport=TCP>", Transport::Tcp, "192.0.2.21:5080"),
        ("<sip:b@198.51.100.1>", Transport::Udp, PEER),
        ("<sip:b@host.example;maddr=192.0.2.21>", Transport::Udp, PEER),
        ("<sips:b@192.0.2.21>", Transport::Udp, PEER),
    ] {
        let bye = bye_after(&format!("Contact: {contact}\n"));
        assert_eq!(way(&bye), (transport, address(destination)), "{contact}");
    }
}

#[test]
fn the_caller_reverses_record_route() {
    let routes = "Record-Route: <sip:far;lr>, <sip:mid;lr>\nRecord-Route: <sip:192.0.2.40;lr=on>\n";
    let bye = bye_after(&format!("{routes}{PEER_CONTACT}"));
    assert_eq!(bye.line(), "BYE sip:bob@192.0.2.21:5080 SIP/2.0");
    assert_eq!(bye.all("Route"), ["<sip:192.0.2.40;lr=on>", "<sip:mid;lr>", "<sip:far;lr>"]);
    assert_eq!(bye.packet.remote, address("192.0.2.40:5060"));
}

#[test]
fn a_strict_router_takes_the_place_of_the_target() {
    let bye = bye_after(&format!("Record-Route: <sip:far;lr>,<sip:192.0.2.40>\n{PEER_CONTACT}"));
    assert_eq!(bye.line(), "BYE sip:192.0.2.40 SIP/2.0");
    assert_eq!(bye.all("Route"), ["<sip:far;lr>", "<sip:bob@192.0.2.21:5080>"]);
}

#[test]
fn the_callee_echoes_vias_and_record_route_and_keeps_their_order() {
    let mut rig = Rig::new();
    let routes = "<sip:192.0.2.40;lr;ftag=bob>, <sip:far;lr>";
    let (session, ok) = rig.pick_up(&format!("v: SIP/2.0/UDP far\nRecord-Route: {routes}\n"));
    assert_eq!((ok.all("Via")[1], ok.header("Record-Route")), ("SIP/2.0/UDP far", routes));
    rig.end(session);
    assert_eq!(rig.sent(["BYE"])[0].all("Route").join(", "), routes);
}

#[test]
fn a_dialog_keeps_to_its_connection_until_that_breaks() {
    const CONNECTION: &str = "192.0.2.20:40000";
    let mut rig = Rig::new();
    rig.receive_packet(&over_tcp(&request("INVITE", 10, "", PEER_CONTACT), CONNECTION));
    expect_events!(rig, Event::Invited { session, request: invite, .. });
    rig.respond(invite, Status::OK, none());
    let [_, ok] = rig.sent(["100", "200"]);
    rig.receive_packet(&over_tcp(&request("ACK", 10, ok.tag(), ""), CONNECTION));
    rig.end(session);
    let [bye] = rig.sent(["BYE"]);
    assert_eq!([way(&ok), way(&bye)], [(Transport::Tcp, address(CONNECTION)); 2]);
    assert!(bye.header("Via").starts_with("SIP/2.0/TCP") && rig.wait(5).is_empty());

    rig.agent.handle_unreachable(rig.now, address(CONNECTION));
    let [bye] = rig.sent(["BYE"]);
    assert_eq!(way(&bye), (Transport::Udp, address("192.0.2.21:5080")));
    assert_eq!(rig.wait_for("BYE").0, 500);
}

#[test]
fn requests_to_an_unreachable_peer_fail_at_once() {
    let mut rig = Rig::with(Profile { transport: Transport::Tcp, ..profile() });
    rig.dial();
    rig.agent.handle_unreachable(rig.now, address("192.0.2.99:5060"));
    expect_events!(rig);
    rig.agent.handle_unreachable(rig.now, address(PEER));
    expect_events!(rig, Event::Ended { cause: Ending::Failed(Failure::Unreachable), .. });
    assert!(rig.agent.is_empty());
}
