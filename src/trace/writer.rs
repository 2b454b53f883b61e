//! Writes packets to a pcap file, with made-up Ethernet headers around the real addresses.

use std::io::{self, Write};
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use etherparse::PacketBuilder;
use pcap_file::pcap::{PcapPacket, PcapWriter};

const HOP_LIMIT: u8 = 64;

pub(crate) struct CaptureWriter<W: Write>(PcapWriter<W>);

impl<W: Write> CaptureWriter<W> {
    pub(crate) fn new(file: W) -> io::Result<Self> {
        PcapWriter::new(file).map(Self).map_err(io::Error::other)
    }

    /// `time` counts from the Unix epoch.
    pub(crate) fn write_udp(
        &mut self,
        time: Duration,
        from: SocketAddr,
        to: SocketAddr,
        payload: &[u8],
    ) -> io::Result<()> {
        let link = PacketBuilder::ethernet2([2, 0, 0, 0, 0, 1], [2, 0, 0, 0, 0, 2]);
        let network = match (from.ip(), to.ip()) {
            (IpAddr::V4(from), IpAddr::V4(to)) => link.ipv4(from.octets(), to.octets(), HOP_LIMIT),
            (IpAddr::V6(from), IpAddr::V6(to)) => link.ipv6(from.octets(), to.octets(), HOP_LIMIT),
            _ => {
                return Err(io::Error::other(
                    "a packet cannot go from one IP version to the other",
                ));
            }
        };
        let mut frame = Vec::new();
        network.udp(from.port(), to.port()).write(&mut frame, payload).map_err(io::Error::other)?;
        let packet = PcapPacket::new(time, frame.len() as u32, &frame).map_err(io::Error::other)?;
        self.0.write_packet(&packet).map(drop).map_err(io::Error::other)
    }

    pub(crate) fn into_inner(self) -> W {
        self.0.into_inner()
    }
}
