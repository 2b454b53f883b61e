//! Finds the IP packet in a frame.

use etherparse::{EtherType, Ethernet2Slice, SingleVlanSlice};
use pcap_file::DataLink;

#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error(
    "the link type {:?} ({}); Ethernet, Linux cooked, raw IP and BSD loopback can be read",
    .0, u32::from(*.0)
)]
pub(super) struct UnknownLink(DataLink);

/// `None` for a frame that carries something else.
pub(super) fn ip_packet(link: DataLink, frame: &[u8]) -> Result<Option<&[u8]>, UnknownLink> {
    Ok(match link {
        DataLink::ETHERNET => Ethernet2Slice::from_slice_without_fcs(frame)
            .ok()
            .and_then(|ethernet| untagged(ethernet.ether_type(), ethernet.payload_slice())),
        DataLink::LINUX_SLL => cooked(frame, 16, 14),
        DataLink::LINUX_SLL2 => cooked(frame, 20, 0),
        // Some writers put their own system's number for raw IP in the file.
        DataLink::RAW | DataLink::IPV4 | DataLink::IPV6 | DataLink::Unknown(12 | 14) => Some(frame),
        // The address family's number and byte order vary by system. The IP version says as much.
        DataLink::NULL | DataLink::LOOP => frame.get(4..),
        other => return Err(UnknownLink(other)),
    })
}

/// Linux's stand-in headers. etherparse knows only the first version, and refuses it for loopback
/// and tunnel devices.
fn cooked(frame: &[u8], length: usize, protocol_at: usize) -> Option<&[u8]> {
    let (header, payload) = frame.split_at_checked(length)?;
    let protocol = header.get(protocol_at..)?.first_chunk()?;
    untagged(EtherType(u16::from_be_bytes(*protocol)), payload)
}

fn untagged(mut ether_type: EtherType, mut payload: &[u8]) -> Option<&[u8]> {
    loop {
        match ether_type {
            EtherType::IPV4 | EtherType::IPV6 => return Some(payload),
            EtherType::VLAN_TAGGED_FRAME
            | EtherType::PROVIDER_BRIDGING
            | EtherType::VLAN_DOUBLE_TAGGED_FRAME => {
                let tag = SingleVlanSlice::from_slice(payload).ok()?;
                (ether_type, payload) = (tag.ether_type(), tag.payload_slice());
            }
            _ => return None,
        }
    }
}
