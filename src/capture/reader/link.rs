//! Finds the IP packet in a frame, behind any tags and labels.

use etherparse::{EtherType, Ethernet2Slice};
use pcap_file::DataLink;

use super::unread::Unread;

const CISCO_METADATA: EtherType = EtherType(0x8909);
const E_TAG: EtherType = EtherType(0x893f);
const PPPOE_SESSION: EtherType = EtherType(0x8864);
const PROVIDER_BACKBONE: EtherType = EtherType(0x88e7);
const VN_TAG: EtherType = EtherType(0x8926);
pub(super) const MPLS: EtherType = EtherType(0x8847);
/// What a tunnel calls a whole Ethernet frame.
pub(super) const BRIDGED_ETHERNET: EtherType = EtherType(0x6558);

/// A smaller number in the place of the type is the length of an IEEE 802.2 frame.
const LEAST_ETHER_TYPE: u16 = 0x0600;
/// The 802.2 header that says that an EtherType follows (RFC 1042).
const SNAP: [u8; 6] = [0xaa, 0xaa, 3, 0, 0, 0];

/// With these a network runs itself, and no call is in them: ARP, wake-on-LAN, MOP, RARP, pause
/// frames, LACP, PPPoE discovery, EAPOL, LLDP, MRP, PTP, CFM and loop detection.
const HOUSEKEEPING: [u16; 13] = [
    0x0806, 0x0842, 0x6002, 0x8035, 0x8808, 0x8809, 0x8863, 0x888e, 0x88cc, 0x88e3, 0x88f7, 0x8902,
    0x9000,
];

/// The IP packet in something, or `None` if that is the network's housekeeping.
pub(super) type Within<'a> = Result<Option<&'a [u8]>, Unread>;

#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error(
    "the link type {:?} ({}); Ethernet, Linux cooked, raw IP and BSD loopback can be read",
    .0, u32::from(*.0)
)]
pub(super) struct UnknownLink(DataLink);

pub(super) fn in_frame(link: DataLink, frame: &[u8]) -> Result<Within<'_>, UnknownLink> {
    Ok(match link {
        DataLink::ETHERNET => behind(BRIDGED_ETHERNET, frame),
        DataLink::LINUX_SLL => cooked(frame, 16, 14),
        DataLink::LINUX_SLL2 => cooked(frame, 20, 0),
        // Some writers put their own system's number for raw IP in the file.
        DataLink::RAW | DataLink::IPV4 | DataLink::IPV6 | DataLink::Unknown(12 | 14) => {
            Ok(Some(frame))
        }
        // The address family's number and byte order vary by system. The IP version says as much.
        DataLink::NULL | DataLink::LOOP => after(frame, 4).map(Some),
        other => return Err(UnknownLink(other)),
    })
}

/// Linux's stand-in headers. etherparse knows only the first version, and refuses it for loopback
/// and tunnel devices.
fn cooked(frame: &[u8], length: usize, protocol_at: usize) -> Within<'_> {
    behind(EtherType(word(frame, protocol_at)?), after(frame, length)?)
}

/// The IP packet in a payload of this type. Each step takes bytes off, so the loop ends.
pub(super) fn behind(mut kind: EtherType, mut bytes: &[u8]) -> Within<'_> {
    loop {
        let tag = |length| Ok((EtherType(word(bytes, length)?), after(bytes, length + 2)?));
        (kind, bytes) = match kind {
            EtherType::IPV4 | EtherType::IPV6 => return Ok(Some(bytes)),
            BRIDGED_ETHERNET => Ethernet2Slice::from_slice_without_fcs(bytes)
                .map(|frame| (frame.ether_type(), frame.payload_slice()))
                .map_err(|_| Unread::Malformed)?,
            EtherType::VLAN_TAGGED_FRAME
            | EtherType::PROVIDER_BRIDGING
            | EtherType::VLAN_DOUBLE_TAGGED_FRAME => tag(2)?,
            VN_TAG => tag(4)?,
            CISCO_METADATA | E_TAG => tag(6)?,
            PROVIDER_BACKBONE => (BRIDGED_ETHERNET, after(bytes, 4)?),
            MPLS => unlabelled(bytes)?,
            // PPP's numbers for IPv4 and IPv6. Its others set the session up.
            PPPOE_SESSION if [0x21, 0x57].contains(&word(bytes, 6)?) => {
                return after(bytes, 8).map(Some);
            }
            PPPOE_SESSION => return Ok(None),
            EtherType::MACSEC => return Err(Unread::Named("MACsec")),
            EtherType(..LEAST_ETHER_TYPE) if bytes.starts_with(&SNAP) => tag(SNAP.len())?,
            EtherType(..LEAST_ETHER_TYPE) => return Ok(None),
            EtherType(number) if HOUSEKEEPING.contains(&number) => return Ok(None),
            EtherType(number) => return Err(Unread::EtherType(number)),
        };
    }
}

/// Nothing says what follows the last MPLS label. It is IP, or an Ethernet frame that may have a
/// control word before it (RFC 4448), and they are told apart by how they begin.
fn unlabelled(bytes: &[u8]) -> Result<(EtherType, &[u8]), Unread> {
    let last = bytes.chunks_exact(4).position(|label| label[2] & 1 == 1);
    let payload = after(bytes, 4 * (last.ok_or(Unread::Malformed)? + 1))?;
    let is_frame_at = |start: usize| {
        let usual = [EtherType::IPV4, EtherType::IPV6, EtherType::VLAN_TAGGED_FRAME];
        word(payload, start + 12).is_ok_and(|it| usual.contains(&EtherType(it)))
    };
    let fills = |length_at, header: usize| {
        word(payload, length_at).is_ok_and(|it| header + usize::from(it) == payload.len())
    };
    Ok(match word(payload, 0)? >> 12 {
        4 if fills(2, 0) || !is_frame_at(0) => (EtherType::IPV4, payload),
        6 if fills(4, 40) || !is_frame_at(0) => (EtherType::IPV6, payload),
        0 if !is_frame_at(0) => (BRIDGED_ETHERNET, after(payload, 4)?),
        _ => (BRIDGED_ETHERNET, payload),
    })
}

/// The 16 bits at an offset, in network order.
pub(super) fn word(bytes: &[u8], at: usize) -> Result<u16, Unread> {
    after(bytes, at)?.first_chunk().copied().map(u16::from_be_bytes).ok_or(Unread::Malformed)
}

pub(super) fn after(bytes: &[u8], header: usize) -> Result<&[u8], Unread> {
    bytes.get(header..).ok_or(Unread::Malformed)
}
