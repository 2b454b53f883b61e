//! Takes frames up through the layers.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::time::Duration;

use bytes::Bytes;
use etherparse::{IpNumber, TcpSlice, UdpSlice};
use lmr_types::net::Transport;

use super::error::Cause;
use super::fragments::Fragments;
use super::frames::{Ending, Frame};
use super::ip::IpPayload;
use super::link::{self, Within};
use super::shortfall::Shortfall;
use super::tcp::Connections;
use super::unread::Unread;
use super::{Carrier, Datagram, Extent, tunnel};

/// A mirror of an overlay network has two.
const MOST_TUNNELS: u8 = 8;

/// Where in the capture a packet is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Stamp {
    pub(super) frame: u64,
    pub(super) time: Duration,
}

pub(super) type Ready = VecDeque<(Datagram, Extent)>;

/// How a packet was come by.
#[derive(Clone, Copy)]
struct Path {
    stamp: Stamp,
    tunnels: u8,
    /// Something around it was cut short, and has been counted for that.
    is_cut: bool,
}

#[derive(Default)]
pub(super) struct Stack {
    pub(super) packets: u64,
    pub(super) start: Option<Duration>,
    pub(super) shortfall: Shortfall,
    pub(super) ready: Ready,
    fragments: Fragments,
    connections: Connections,
}

impl Stack {
    pub(super) fn take(&mut self, frame: &Frame) {
        self.packets += 1;
        self.start.get_or_insert(frame.time);
        let stamp = Stamp { frame: self.packets, time: frame.time };
        let is_cut = frame.data.len() < frame.original_length;
        if is_cut {
            self.shortfall.snapped(frame.data.len());
        }
        match link::in_frame(frame.link, frame.data) {
            Ok(within) => self.take_packet(Path { stamp, tunnels: 0, is_cut }, within),
            Err(unknown) => self.shortfall.unknown_link(unknown),
        }
    }

    fn take_packet(&mut self, mut path: Path, within: Within) {
        let parse = |packet| IpPayload::parse(packet).ok_or(Unread::Malformed);
        let (payload, fragment) = match within.and_then(|it| it.map(parse).transpose()) {
            Ok(Some(packet)) => packet,
            Ok(None) => return,
            Err(kind) => return self.pass_over(path, kind),
        };
        if payload.missing > 0 && !std::mem::replace(&mut path.is_cut, true) {
            self.shortfall.truncated += 1;
        }
        match fragment {
            Some(fragment) if payload.missing == 0 && is_readable(payload.protocol) => {
                if let Some(bytes) = self.fragments.add(path.stamp.time, &payload, fragment) {
                    self.deliver(path, &IpPayload { bytes: &bytes, ..payload });
                }
            }
            // The payload will not be put together, but its first piece says what it was.
            Some(fragment) if fragment.offset.value() > 0 => {}
            _ => self.deliver(path, &payload),
        }
    }

    fn pass_over(&mut self, path: Path, kind: Unread) {
        if kind != Unread::Malformed || !path.is_cut {
            self.shortfall.unread(kind);
        }
    }

    fn deliver(&mut self, path: Path, ip: &IpPayload) {
        let unread = match ip.protocol {
            IpNumber::UDP => match UdpSlice::from_slice_lax(ip.bytes) {
                Ok(udp) => return self.take_udp(path, ip, &udp),
                Err(_) => Some(Unread::Malformed),
            },
            IpNumber::TCP => {
                TcpSlice::from_slice(ip.bytes).map_or(Some(Unread::Malformed), |tcp| {
                    self.shortfall.ports.add(
                        Transport::Tcp,
                        tcp.source_port(),
                        tcp.destination_port(),
                    );
                    self.connections.take(path.stamp, ip, &tcp, &mut self.ready);
                    Unread::of_tcp(tcp.payload())
                })
            }
            other => match tunnel::in_ip(ip) {
                Some(within) => return self.enter(path, within),
                None => Unread::of_protocol(other),
            },
        };
        unread.into_iter().for_each(|kind| self.pass_over(path, kind));
    }

    fn enter(&mut self, path: Path, within: Within) {
        match path.tunnels {
            MOST_TUNNELS => self.pass_over(path, Unread::Named("tunnels nested too deeply")),
            tunnels => self.take_packet(Path { tunnels: tunnels + 1, ..path }, within),
        }
    }

    fn take_udp(&mut self, path: Path, ip: &IpPayload, udp: &UdpSlice) {
        if let Some(within) = tunnel::in_udp(udp) {
            return self.enter(path, within);
        }
        Unread::of_udp(udp).into_iter().for_each(|kind| self.pass_over(path, kind));
        self.shortfall.ports.add(Transport::Udp, udp.source_port(), udp.destination_port());
        let datagram = Datagram {
            frame: path.stamp.frame,
            time: path.stamp.time,
            transport: Transport::Udp,
            carrier: Carrier::Ip,
            src: SocketAddr::new(ip.src, udp.source_port()),
            dst: SocketAddr::new(ip.dst, udp.destination_port()),
            payload: Bytes::copy_from_slice(udp.payload()),
        };
        let is_whole = usize::from(udp.length()) <= ip.bytes.len();
        self.ready.push_back((datagram, if is_whole { Extent::Whole } else { Extent::Snapped }));
    }

    pub(super) fn finish(&mut self, ending: Ending) -> Result<(), Cause> {
        self.connections.finish(&mut self.ready);
        self.shortfall.ending = ending;
        self.shortfall.incomplete_datagrams = self.fragments.incomplete();
        self.shortfall.tcp_gaps = self.connections.gaps();
        self.shortfall.verdict(self.packets)
    }
}

/// Whether a payload's fragments are worth putting together.
fn is_readable(protocol: IpNumber) -> bool {
    [IpNumber::UDP, IpNumber::TCP].contains(&protocol) || tunnel::PROTOCOLS.contains(&protocol)
}
