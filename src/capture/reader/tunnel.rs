//! Opens the tunnels of remote mirror ports and data centres.

use etherparse::{EtherType, IpNumber, UdpSlice};

use super::ip::IpPayload;
use super::link::{BRIDGED_ETHERNET, MPLS, Within, after, behind, word};
use super::unread::Unread;

/// GRE's protocol types for ERSPAN (draft-foschiano-erspan-03).
const ERSPAN_I_OR_II: u16 = 0x88be;
const ERSPAN_III: u16 = 0x22eb;

/// GRE's flags. The first three each add four bytes to the header.
const CHECKSUM: u16 = 0x8000;
const KEY: u16 = 0x2000;
const SEQUENCE: u16 = 0x1000;
const ROUTING_OR_VERSION: u16 = 0x4007;

/// The IP protocols that [`in_ip`] opens.
pub(super) const PROTOCOLS: [IpNumber; 5] =
    [IpNumber::IPV4, IpNumber::IPV6, IpNumber::GRE, IpNumber::ETHER_IP, IpNumber::MPLS_IN_IP];

const GRE_IN_UDP: u16 = 4754;
const VXLAN: u16 = 4789;
const VXLAN_GPE: u16 = 4790;
const GENEVE: u16 = 6081;
const MPLS_IN_UDP: u16 = 6635;
/// Linux's default, from before one was assigned.
const LINUX_VXLAN: u16 = 8472;
const TZSP: u16 = 37008;

/// `None` if the payload is no tunnel that can be opened.
pub(super) fn in_ip<'a>(ip: &IpPayload<'a>) -> Option<Within<'a>> {
    Some(match ip.protocol {
        IpNumber::IPV4 | IpNumber::IPV6 => Ok(Some(ip.bytes)),
        IpNumber::GRE => gre(ip.bytes),
        IpNumber::ETHER_IP => ethernet_after(ip.bytes, 2),
        IpNumber::MPLS_IN_IP => behind(MPLS, ip.bytes),
        _ => return None,
    })
}

/// `None` if the datagram is no tunnel that can be opened.
pub(super) fn in_udp<'a>(udp: &UdpSlice<'a>) -> Option<Within<'a>> {
    let bytes = udp.payload();
    let within = match (udp.destination_port(), bytes) {
        // Only the flag for a valid network identifier, or that for a group policy as well.
        (VXLAN | LINUX_VXLAN | VXLAN_GPE, [0x08 | 0x88, ..]) => ethernet_after(bytes, 8),
        (VXLAN_GPE, [0x0c..=0x0f, _, _, 1 | 2, ..]) => after(bytes, 8).map(Some),
        (VXLAN_GPE, [0x0c..=0x0f, _, _, 3, ..]) => ethernet_after(bytes, 8),
        (VXLAN_GPE, [0x0c..=0x0f, ..]) => Err(Unread::Named("VXLAN-GPE without IP or Ethernet")),
        (GENEVE, &[options @ ..0x40, _, high, low, ..]) => {
            after(bytes, 8 + 4 * usize::from(options))
                .and_then(|rest| behind(EtherType(u16::from_be_bytes([high, low])), rest))
        }
        (TZSP, [1, 0 | 1, 0, 1, tags @ ..]) => tzsp(tags),
        (TZSP, [1, 0 | 1, ..]) => Err(Unread::Named("TZSP without Ethernet")),
        (GRE_IN_UDP, _) => gre(bytes),
        (MPLS_IN_UDP, _) => behind(MPLS, bytes),
        _ => return None,
    };
    // A call may have been given any of these ports for its RTP.
    let may_be_rtp = matches!(bytes, [0x80..0xc0, ..]);
    let holds_ip = matches!(within, Ok(Some(packet)) if IpPayload::parse(packet).is_some());
    (holds_ip || !may_be_rtp).then_some(within)
}

fn ethernet_after(bytes: &[u8], header: usize) -> Within<'_> {
    behind(BRIDGED_ETHERNET, after(bytes, header)?)
}

/// RFC 2784 and RFC 2890. NVGRE is the same with a key.
fn gre(bytes: &[u8]) -> Within<'_> {
    let flags = word(bytes, 0)?;
    if flags & ROUTING_OR_VERSION != 0 {
        return Err(Unread::Named("GRE for PPTP or with routing"));
    }
    let options = (flags & (CHECKSUM | KEY | SEQUENCE)).count_ones() as usize;
    let payload = after(bytes, 4 + 4 * options)?;
    match word(bytes, 2)? {
        // Type I has no header of its own, and is known by having no sequence number either.
        ERSPAN_I_OR_II if flags & SEQUENCE == 0 => ethernet_after(payload, 0),
        ERSPAN_I_OR_II | ERSPAN_III => erspan(payload),
        other => behind(EtherType(other), payload),
    }
}

fn erspan(bytes: &[u8]) -> Within<'_> {
    match word(bytes, 0)? >> 12 {
        1 => ethernet_after(bytes, 8),
        2 => {
            let last = word(bytes, 10)?;
            let (frame_type, has_subheader) = (last >> 10 & 0x1f, last & 1 == 1);
            let length = if has_subheader { 20 } else { 12 };
            match frame_type {
                0 => ethernet_after(bytes, length),
                2 => after(bytes, length).map(Some),
                _ => Err(Unread::Named("ERSPAN without IP or Ethernet")),
            }
        }
        _ => Err(Unread::Named("ERSPAN of an unknown version")),
    }
}

/// The frame follows a list of tags. All have a length but the padding, 0, and the last, 1.
fn tzsp(mut tags: &[u8]) -> Within<'_> {
    loop {
        tags = match tags {
            [0, rest @ ..] => rest,
            [1, frame @ ..] => return ethernet_after(frame, 0),
            [_, length, rest @ ..] => after(rest, usize::from(*length))?,
            _ => return Err(Unread::Malformed),
        };
    }
}
