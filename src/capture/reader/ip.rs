//! IPv4 and IPv6 headers, parsed by `etherparse`.
//!
//! Checksums are not verified: on the capturing host the network card fills them in later.

use std::net::IpAddr;

use etherparse::{IpFragOffset, IpNumber, Ipv6ExtensionSlice, Ipv6Header, LaxIpSlice};

/// What an IP packet carries.
#[derive(Clone, Copy)]
pub(super) struct IpPayload<'a> {
    pub(super) src: IpAddr,
    pub(super) dst: IpAddr,
    pub(super) protocol: IpNumber,
    pub(super) bytes: &'a [u8],
    /// How many more bytes the header promises.
    pub(super) missing: usize,
}

/// A payload's place in a larger one.
#[derive(Clone, Copy)]
pub(super) struct Fragment {
    pub(super) id: u32,
    pub(super) offset: IpFragOffset,
    pub(super) more: bool,
}

impl<'a> IpPayload<'a> {
    /// `None` if its headers are malformed or cut off.
    pub(super) fn parse(packet: &'a [u8]) -> Option<(Self, Option<Fragment>)> {
        let (ip, None) = LaxIpSlice::from_slice(packet).ok()? else { return None };
        let length = match &ip {
            LaxIpSlice::Ipv4(v4) => usize::from(v4.header().total_len()),
            LaxIpSlice::Ipv6(v6) => Ipv6Header::LEN + usize::from(v6.header().payload_length()),
        };
        let payload = Self {
            src: ip.source_addr(),
            dst: ip.destination_addr(),
            protocol: ip.payload_ip_number(),
            bytes: ip.payload().payload,
            missing: length.saturating_sub(packet.len()),
        };
        let fragment = if ip.is_fragmenting_payload() { Some(Fragment::of(&ip)?) } else { None };
        Some((payload, fragment))
    }
}

impl Fragment {
    fn of(ip: &LaxIpSlice) -> Option<Self> {
        match ip {
            LaxIpSlice::Ipv4(v4) => Some(Self {
                id: v4.header().identification().into(),
                offset: v4.header().fragments_offset(),
                more: v4.header().more_fragments(),
            }),
            LaxIpSlice::Ipv6(v6) => v6.extensions().clone().into_iter().find_map(|extension| {
                let Ipv6ExtensionSlice::Fragment(header) = extension else { return None };
                Some(Self {
                    id: header.identification(),
                    offset: header.fragment_offset(),
                    more: header.more_fragments(),
                })
            }),
        }
    }
}
