//! The kinds of packet that could hold a call and cannot be read.

use std::fmt;

use etherparse::{IpNumber, UdpSlice};

use super::start_line::begins_like_sip;

/// With these a network runs itself. An ICMP error quotes only a copy.
const HOUSEKEEPING: [IpNumber; 8] = [
    IpNumber::ICMP,
    IpNumber::IGMP,
    IpNumber::IPV6_ICMP,
    IpNumber::IPV6_NO_NEXT_HEADER,
    IpNumber::EIGRP,
    IpNumber::OSPFIGP,
    IpNumber::PIM,
    IpNumber::VRRP,
];

const ESP: Unread = Unread::Named("IPsec ESP");

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Unread {
    Named(&'static str),
    EtherType(u16),
    IpProtocol(IpNumber),
    Malformed,
}

impl Unread {
    /// For an IP payload that is neither UDP nor TCP nor a tunnel that can be opened.
    pub(super) fn of_protocol(protocol: IpNumber) -> Option<Self> {
        match protocol {
            IpNumber::ENCAPSULATING_SECURITY_PAYLOAD => Some(ESP),
            _ if HOUSEKEEPING.contains(&protocol) => None,
            _ => Some(Self::IpProtocol(protocol)),
        }
    }

    /// For a datagram that carries other packets in a form that is not opened.
    pub(super) fn of_udp(udp: &UdpSlice) -> Option<Self> {
        let on = |port| [udp.source_port(), udp.destination_port()].contains(&port);
        Some(Self::Named(match udp.payload() {
            [0x30..0x40, 0xff, ..] if on(2152) => "GTP-U",
            [b'H', b'E', b'P', b'3', ..] => "HEP",
            [23, 0xfe, 0xfd | 0xff, ..] => "DTLS",
            // RTP, RTCP and SIP may be on any of the ports below.
            [0x80..0xc0, ..] => return None,
            text if begins_like_sip(text) => return None,
            // Four zeros mark the key exchange (RFC 3948, 2.2).
            [a, b, c, d, ..] if on(4500) && [a, b, c, d] != [&0; 4] => return Some(ESP),
            [4, 0, 0, 0, ..] if on(51820) => "WireGuard",
            _ if on(1194) => "OpenVPN",
            _ if on(1701) => "L2TP",
            _ if on(5247) => "CAPWAP",
            _ if on(6343) => "sFlow",
            _ => return None,
        }))
    }

    /// For a segment that begins with a record of encrypted data.
    pub(super) fn of_tcp(payload: &[u8]) -> Option<Self> {
        matches!(payload, [23, 3, 1..=3, _, _, ..]).then_some(Self::Named("TLS"))
    }
}

impl fmt::Display for Unread {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Named(name) => f.write_str(name),
            Self::EtherType(number) => write!(f, "EtherType {number:#06x}"),
            Self::IpProtocol(protocol) => match protocol.keyword_str() {
                Some(name) => f.write_str(name),
                None => write!(f, "IP protocol {}", protocol.0),
            },
            Self::Malformed => f.write_str("malformed headers"),
        }
    }
}
