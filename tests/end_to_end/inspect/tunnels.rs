//! `inspect` and `replay` on what mirror ports and data centres make of a packet.

use serde_json::json;

use super::reading::{ETHERNET, fragments, two_calls};
use super::support::{A, B, Call, Trace, at, inspect, json_of, rows};
use crate::support::assert_contains;
use crate::support::replay::{Desk, frames_to};

const SWITCH: &str = "198.51.100.1";
const COLLECTOR: &str = "198.51.100.2";

/// Two MPLS labels.
const LABELS: [u8; 8] = [0, 1, 0, 64, 0, 2, 1, 64];

fn ether_type(packet: &[u8]) -> [u8; 2] {
    if packet[0] >> 4 == 4 { [0x08, 0x00] } else { [0x86, 0xdd] }
}

fn typed(kind: u16, parts: &[&[u8]]) -> Vec<u8> {
    [&[2; 12][..], &kind.to_be_bytes(), &parts.concat()].concat()
}

fn frame(packet: &[u8]) -> Vec<u8> {
    typed(u16::from_be_bytes(ether_type(packet)), &[packet])
}

fn ip(protocol: u8, parts: &[&[u8]]) -> Vec<u8> {
    let payload = parts.concat();
    let [high, low] = (20 + payload.len() as u16).to_be_bytes();
    let header = [0x45, 0, high, low, 0, 1, 0, 0, 64, protocol, 0, 0];
    [&header[..], &[198, 51, 100, 1, 198, 51, 100, 2], &payload].concat()
}

fn udp(port: u16, parts: &[&[u8]]) -> Vec<u8> {
    let mut trace = Trace::default();
    trace.udp(0, at(SWITCH, 55555), at(COLLECTOR, port), parts.concat());
    trace.0.remove(0).1
}

fn erspan_ii(packet: &[u8]) -> Vec<u8> {
    ip(47, &[&[0x10, 0, 0x88, 0xbe, 0, 0, 0, 9], &[0x10, 7, 0, 1, 0, 0, 0, 0], &frame(packet)])
}

/// `last` is the header's word with the frame type and the flag for a subheader.
fn erspan_iii(last: u16, parts: &[&[u8]]) -> Vec<u8> {
    let header = [0x20, 7, 0, 1, 0, 0, 0, 0, 0, 0];
    ip(47, &[&[0x10, 0, 0x22, 0xeb, 0, 0, 0, 9], &header, &last.to_be_bytes(), &parts.concat()])
}

fn vxlan(port: u16, packet: &[u8]) -> Vec<u8> {
    udp(port, &[&[8, 0, 0, 0, 0, 0, 42, 0], &frame(packet)])
}

/// Makes an Ethernet frame of an IP packet.
pub type Wrapping = fn(&[u8]) -> Vec<u8>;

/// Each under the names that Wireshark has for its layers. It has none for VXLAN-GPE.
pub const WRAPPINGS: &[(&str, Wrapping)] = &[
    ("gre:erspan:eth", |it| frame(&ip(47, &[&[0, 0, 0x88, 0xbe], &frame(it)]))),
    ("gre:erspan:eth", |it| frame(&erspan_ii(it))),
    ("gre:erspan:eth", |it| frame(&erspan_iii(0, &[&frame(it)]))),
    ("gre:erspan:eth", |it| frame(&erspan_iii(1, &[&[0x0c, 0, 0, 0, 0, 0, 0, 0], &frame(it)]))),
    ("gre:ip", |it| frame(&ip(47, &[&[0, 0], &ether_type(it), it]))),
    ("gre:ip", |it| frame(&ip(47, &[&[0xb0, 0], &ether_type(it), &[0; 12], it]))),
    ("gre:eth", |it| frame(&ip(47, &[&[0x20, 0, 0x65, 0x58, 0, 0, 42, 0], &frame(it)]))),
    ("gre:mpls:ip", |it| frame(&ip(47, &[&[0, 0, 0x88, 0x47], &LABELS, it]))),
    ("udp:gre:ip", |it| frame(&udp(4754, &[&[0, 0], &ether_type(it), it]))),
    ("ip:ip", |it| frame(&ip(if it[0] >> 4 == 4 { 4 } else { 41 }, &[it]))),
    ("etherip:eth", |it| frame(&ip(97, &[&[0x30, 0], &frame(it)]))),
    ("vxlan:eth", |it| frame(&vxlan(4789, it))),
    ("vxlan:eth", |it| frame(&vxlan(8472, it))),
    ("vxlan:eth", |it| frame(&udp(4789, &[&[0x88, 0, 0, 5, 0, 0, 42, 0], &frame(it)]))),
    ("udp:eth", |it| frame(&udp(4790, &[&[0x0c, 0, 0, 3, 0, 0, 42, 0], &frame(it)]))),
    ("udp:ip", |it| {
        let protocol = if it[0] >> 4 == 4 { 1 } else { 2 };
        frame(&udp(4790, &[&[0x0c, 0, 0, protocol, 0, 0, 42, 0], it]))
    }),
    ("geneve:eth", |it| {
        let option = [0xff, 0xff, 1, 1, 0, 0, 0, 0];
        frame(&udp(6081, &[&[2, 0, 0x65, 0x58, 0, 0, 42, 0], &option, &frame(it)]))
    }),
    ("geneve:ip", |it| frame(&udp(6081, &[&[0, 0], &ether_type(it), &[0, 0, 42, 0], it]))),
    ("tzsp:eth", |it| frame(&udp(37008, &[&[1, 0, 0, 1], &[0, 10, 1, 200, 1], &frame(it)]))),
    ("ethertype:mpls:ip", |it| typed(0x8847, &[&LABELS, it])),
    ("pwethcw:eth", |it| typed(0x8847, &[&LABELS, &[0; 4], &frame(it)])),
    ("ip:mpls:ip", |it| frame(&ip(137, &[&LABELS, it]))),
    ("udp:mpls:ip", |it| frame(&udp(6635, &[&LABELS, it]))),
    ("pppoes:ppp", |it| {
        let protocol = if it[0] >> 4 == 4 { 0x21 } else { 0x57 };
        typed(0x8864, &[&[0x11, 0, 0, 1], &(it.len() as u16 + 2).to_be_bytes(), &[0, protocol], it])
    }),
    ("ieee8021ah", |it| typed(0x88e7, &[&[0, 0, 0, 42], &frame(it)])),
    ("vntag", |it| typed(0x8926, &[&[0, 0, 0, 1], &ether_type(it), it])),
    ("etag", |it| typed(0x893f, &[&[0, 0, 0, 1, 0, 0], &ether_type(it), it])),
    ("cmd", |it| typed(0x8909, &[&[1, 1, 0, 1, 0, 7], &ether_type(it), it])),
    ("llc", |it| typed(it.len() as u16 + 8, &[&[0xaa, 0xaa, 3, 0, 0, 0], &ether_type(it), it])),
    ("erspan:eth:ethertype:ip:udp:vxlan", |it| frame(&erspan_ii(&vxlan(4789, it)))),
];

pub fn wrapped(trace: &Trace, wrap: impl Fn(&[u8]) -> Vec<u8>) -> Vec<u8> {
    Trace(trace.0.iter().map(|(ms, packet)| (*ms, wrap(packet))).collect()).pcap_in(ETHERNET)
}

#[test]
fn every_tunnel_gives_the_findings_of_the_packets_inside() {
    let (trace, expected) = two_calls();
    let of_ip: (_, Wrapping) = ("ERSPAN III of IP", |it| frame(&erspan_iii(2 << 10, &[it])));
    let bare: (_, Wrapping) = ("no control word", |it| typed(0x8847, &[&LABELS, &frame(it)]));
    for (layers, wrap) in WRAPPINGS.iter().chain([&of_ip, &bare]) {
        assert_eq!(json_of(&wrapped(&trace, wrap), &[]), expected, "{layers}");
    }
}

#[test]
fn fragments_are_joined_outside_a_tunnel_and_inside_it() {
    let trace = Call::PCMA.with_g711(5);
    let (mut mirrored, mut identification) = (Trace::default(), 0);
    for (ms, packet) in &trace.0 {
        for mut outer in fragments(packet).iter().map(|piece| erspan_ii(piece)) {
            identification += 1;
            outer[5] = identification;
            fragments(&outer).into_iter().for_each(|piece| mirrored.add(*ms, piece));
        }
    }
    let (found, expected) = (mirrored.inspect(), trace.inspect());
    assert!(mirrored.0.len() > 2 * trace.0.len());
    for list in ["calls", "streams", "warnings"] {
        assert_eq!(found[list], expected[list]);
    }
}

#[test]
fn rtp_on_the_port_of_a_tunnel_is_still_rtp() {
    let call = Call::PCMA.with_g711(10);
    for port in [1194, 1701, 2152, 4500, 4754, 4789, 4790, 6081, 6635, 8472, 37008] {
        let mut trace = Trace::default();
        call.0[2..].iter().for_each(|(ms, it)| trace.udp(*ms, at(A, port), at(B, port), &it[28..]));
        let found = trace.inspect();
        assert_eq!(rows(&found["streams"], "packets"), ["10"], "{port}");
        assert_eq!(found["warnings"], json!([]));
    }
}

#[test]
fn what_is_not_opened_is_counted_under_its_name() {
    let cases: [(&str, Wrapping); 12] = [
        ("IPsec ESP", |it| frame(&ip(50, &[&[7; 8], it]))),
        ("IPsec ESP", |it| frame(&udp(4500, &[&[7; 8], it]))),
        ("GTP-U", |it| frame(&udp(2152, &[&[0x30, 0xff, 0, 0, 0, 0, 0, 1], it]))),
        ("L2TP", |it| frame(&udp(1701, &[&[0, 2, 0, 1, 0, 1], it]))),
        ("SCTP", |it| frame(&ip(132, &[it]))),
        ("IP protocol 200", |it| frame(&ip(200, &[it]))),
        ("MACsec", |it| typed(0x88e5, &[it])),
        ("EtherType 0x1234", |it| frame(&ip(47, &[&[0, 0, 0x12, 0x34], it]))),
        ("ERSPAN without IP or Ethernet", |it| frame(&erspan_iii(5 << 10, &[it]))),
        ("malformed headers", |it| typed(0x0800, &[&[0xff], it])),
        ("tunnels nested too deeply", |it| {
            frame(&(0..9).fold(it.to_vec(), |it, _| erspan_ii(&it)))
        }),
        ("TLS", |it| {
            let mut trace = Trace::default();
            trace.tcp(0, at(A, 40000), at(B, 5061), 1, &[&[23, 3, 3, 0, 20], &it[..20]].concat());
            frame(&trace.0[0].1)
        }),
    ];
    let call = Call::PCMA.with_g711(10);
    for (kind, wrap) in cases {
        let both = call.0.iter().flat_map(|(ms, it)| [(*ms, frame(it)), (*ms, wrap(it))]);
        let found = json_of(&Trace(both.collect()).pcap_in(ETHERNET), &[]);
        let warning = format!("12 of 24 packets were not read, and may hold calls: {kind} (12)");
        assert_eq!((&found["warnings"], &found["sip_messages"]), (&json!([warning]), &json!(2)));
    }
}

#[test]
fn a_networks_housekeeping_is_no_cause_for_a_warning() {
    let call = Call::PCMA.with_g711(10);
    let mut trace = Trace(call.0.iter().map(|(ms, it)| (*ms, frame(it))).collect());
    let (arp, lldp, stp) =
        (typed(0x0806, &[&[0; 28]]), typed(0x88cc, &[]), typed(38, &[&[66; 38]]));
    let mirrored_arp = frame(&udp(4789, &[&[8, 0, 0, 0, 0, 0, 42, 0], &arp]));
    for noise in [arp, lldp, stp, mirrored_arp, frame(&ip(1, &[&[8; 8]])), frame(&ip(112, &[]))] {
        trace.add(50, noise);
    }
    assert_eq!(json_of(&trace.pcap_in(ETHERNET), &[])["warnings"], json!([]));
}

#[test]
fn a_capture_in_which_nothing_is_recognised_says_so_and_names_its_ports() {
    let file = wrapped(&Call::PCMA.with_g711(10), |it| frame(&vxlan(9999, it)));
    assert_contains(
        &inspect(&file, &[]).with_code(0).stderr,
        "no call or speech was recognised in any packet; \
         the ports with the most packets are UDP 9999 (12)",
    );
}

#[test]
fn a_mirror_port_that_truncates_is_named_and_the_headers_still_give_statistics() {
    let file = wrapped(&Call::PCMA.with_g711(10), |it| frame(&erspan_ii(&it[..64])));
    let found = json_of(&file, &[]);
    assert_eq!(rows(&found["streams"], "packets missing"), ["10 0"]);
    assert_contains(found["warnings"][0].as_str().unwrap(), "12 of 12 packets were cut short");
}

#[test]
fn no_cut_or_damaged_tunnel_header_makes_it_panic() {
    let (packet, mut trace) = (Call::PCMA.with_g711(1).0.remove(2).1, Trace::default());
    for whole in WRAPPINGS.iter().map(|(_, wrap)| wrap(&packet)) {
        for place in 12..whole.len() - packet.len() {
            trace.0.push((0, whole[..place].into()));
            for value in [0, 1, 0x3f, 0x80, 0xff] {
                trace.0.push((0, [&whole[..place], &[value], &whole[place + 1..]].concat()));
            }
        }
    }
    let found = json_of(&trace.pcap_in(ETHERNET), &[]);
    assert_eq!(found["packets"], trace.0.len());
    assert_contains(&found["warnings"].to_string(), "and other kinds");
}

#[test]
fn replay_plays_a_mirrored_call_and_names_what_it_cannot_open() {
    let desk = Desk::new();
    let trace = Trace::read(&desk.path("p25-announcement.pcap"));
    desk.write("mirrored.pcap", wrapped(&trace, |it| frame(&erspan_ii(it))));
    let frames =
        |name| frames_to(&desk.json(&format!("replay --config site.toml {name}")), "frmcs");
    assert!(frames("mirrored.pcap") > 200);
    assert_eq!(frames("mirrored.pcap"), frames("p25-announcement.pcap"));

    desk.write("sealed.pcap", wrapped(&trace, |it| frame(&ip(50, &[it]))));
    assert_contains(&desk.replay("sealed.pcap").with_code(1).stderr, "may hold calls: IPsec ESP");
}
