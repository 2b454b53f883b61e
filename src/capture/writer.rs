//! Writes packets to a pcap file, with made-up Ethernet and TCP headers around the real addresses.

use std::collections::HashMap;
use std::io::{self, Write};
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use etherparse::PacketBuilder;
use lmr_types::net::Transport;
use lmr_wire::brew::frames::{self, Opcode};
use pcap_file::pcap::{PcapHeader, PcapPacket, PcapWriter};

use crate::reader::{Carrier, Datagram};

const HOP_LIMIT: u8 = 64;

/// The most that one IP packet holds of a TCP stream.
const LONGEST_SEGMENT: usize = 65_000;

pub struct CaptureWriter<W: Write> {
    pcap: PcapWriter<W>,
    /// How many bytes have gone each way on each TCP connection.
    sequences: HashMap<(SocketAddr, SocketAddr), u32>,
}

impl<W: Write> CaptureWriter<W> {
    pub fn new(file: W) -> io::Result<Self> {
        let header = PcapHeader { snaplen: 262_144, ..PcapHeader::default() };
        let pcap = PcapWriter::with_header(file, header).map_err(io::Error::other)?;
        Ok(Self { pcap, sequences: HashMap::new() })
    }

    /// `time` counts from the Unix epoch.
    pub fn write(
        &mut self,
        time: Duration,
        transport: Transport,
        (from, to): (SocketAddr, SocketAddr),
        payload: &[u8],
    ) -> io::Result<()> {
        let longest = if transport == Transport::Tcp { LONGEST_SEGMENT } else { usize::MAX };
        for piece in payload.chunks(longest) {
            let link = PacketBuilder::ethernet2([2, 0, 0, 0, 0, 1], [2, 0, 0, 0, 0, 2]);
            let network = match (from.ip(), to.ip()) {
                (IpAddr::V4(from), IpAddr::V4(to)) => {
                    link.ipv4(from.octets(), to.octets(), HOP_LIMIT)
                }
                (from, to) => link.ipv6(as_ipv6(from), as_ipv6(to), HOP_LIMIT),
            };
            let mut frame = Vec::new();
            let built = if transport == Transport::Tcp {
                let acknowledged = self.sequences.get(&(to, from)).copied().unwrap_or(1);
                let next = self.sequences.entry((from, to)).or_insert(1);
                let sequence = std::mem::replace(next, next.wrapping_add(piece.len() as u32));
                network
                    .tcp(from.port(), to.port(), sequence, u16::MAX)
                    .psh()
                    .ack(acknowledged)
                    .write(&mut frame, piece)
            } else {
                network.udp(from.port(), to.port()).write(&mut frame, piece)
            };
            built.map_err(io::Error::other)?;
            let packet =
                PcapPacket::new(time, frame.len() as u32, &frame).map_err(io::Error::other)?;
            self.pcap.write_packet(&packet).map_err(io::Error::other)?;
        }
        Ok(())
    }

    /// A serial port's bytes have no place in a pcap file, and are left out.
    pub fn write_datagram(&mut self, datagram: &Datagram) -> io::Result<()> {
        let Datagram { time, transport, carrier, src, dst, ref payload, .. } = *datagram;
        match carrier {
            Carrier::Ip => self.write(time, transport, (src, dst), payload),
            Carrier::Brew { from_client } => {
                let frame = frames::encode(Opcode::Binary, payload, from_client.then_some([0; 4]));
                self.write(time, transport, (src, dst), &frame)
            }
            Carrier::Serial(..) => Ok(()),
        }
    }

    pub fn into_inner(self) -> W {
        self.pcap.into_inner()
    }
}

fn as_ipv6(ip: IpAddr) -> [u8; 16] {
    match ip {
        IpAddr::V4(ip) => ip.to_ipv6_mapped().octets(),
        IpAddr::V6(ip) => ip.octets(),
    }
}
