//! Asks tshark what it makes of a capture.

use std::collections::BTreeSet;
use std::fs::File;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use etherparse::PacketBuilder;
use pcap_file::pcap::{PcapPacket, PcapWriter};

use crate::support::program::Outcome;
use crate::support::site::{Host, Site};
use crate::support::wire::Datagram;

pub struct Tshark {
    capture: PathBuf,
    /// A display filter for the packets under test.
    scope: String,
    /// Which AMR-WB packing to expect, since tshark does not take it from the SDP.
    pub octet_aligned: bool,
}

impl Tshark {
    pub fn of_file(capture: PathBuf) -> Self {
        Self { capture, scope: "frame".to_owned(), octet_aligned: false }
    }

    /// What the gateway has sent to the site's peers, in the context of what they sent to it.
    pub fn of_site(site: &Site) -> Self {
        let capture = site.path("peers.pcap");
        let mut writer = PcapWriter::new(File::create(&capture).unwrap()).unwrap();
        for (Datagram { from, to, payload }, tick) in site.capture.lock().unwrap().iter().zip(0..) {
            let (SocketAddr::V4(from), SocketAddr::V4(to)) = (from, to) else { panic!("IPv6") };
            let mut frame = Vec::new();
            PacketBuilder::ethernet2([2; 6], [4; 6])
                .ipv4(from.ip().octets(), to.ip().octets(), 64)
                .udp(from.port(), to.port())
                .write(&mut frame, payload)
                .unwrap();
            let packet = PcapPacket::new(Duration::from_millis(tick), frame.len() as u32, &frame);
            writer.write_packet(&packet.unwrap()).unwrap();
        }
        Self {
            capture,
            scope: format!("ip.src == {}", site.ip(Host::Gateway)),
            octet_aligned: true,
        }
    }

    /// For each packet that matches, the fields joined by `|`.
    pub fn rows(&self, filter: &str, fields: &[&str]) -> Vec<String> {
        let packing = if self.octet_aligned { "octet aligned" } else { "BW-efficient" };
        let mut tshark = Command::new("tshark");
        tshark.args(["-n", "-T", "fields", "-E", "separator=|", "-r"]).arg(&self.capture);
        tshark.args(["-Y", &format!("{} && ({filter})", self.scope)]);
        // A port that a test happens to get may be the registered one of some other protocol.
        tshark.args(["-o", "udp.try_heuristic_first:TRUE", "-o", "udp.check_checksum:TRUE"]);
        tshark.args(["-o", "gsm-r-uus1.dissect_q931_u2u:TRUE"]);
        tshark.args(["-d", "udp.port==8472,vxlan"]);
        tshark.args(["-o", "amr.mode:Wideband AMR"]);
        tshark.args(["-o", &format!("amr.encoding.version:RFC 3267 {packing}")]);
        tshark.args(fields.iter().flat_map(|field| ["-e", field]));
        Outcome::of(&mut tshark).with_code(0).stdout.lines().map(str::to_owned).collect()
    }

    /// Checks the distinct rows, since a message may have been repeated.
    #[track_caller]
    pub fn assert_reads(&self, filter: &str, fields: &[&str], expected: &[&str]) {
        let rows = self.rows(filter, fields);
        let read: BTreeSet<_> = rows.iter().map(String::as_str).collect();
        assert_eq!(read, expected.iter().copied().collect(), "{fields:?} of {filter}");
    }

    /// Packets that are malformed, draw a warning or worse, or are of no protocol that we speak.
    pub fn faults(&self) -> Vec<String> {
        let filter = "_ws.malformed || _ws.expert.severity >= warning || !(sip || rtp || rtcp)";
        self.rows(filter, &["frame.number", "frame.protocols", "_ws.expert.message"])
    }

    #[track_caller]
    pub fn assert_no_faults(&self) {
        assert_eq!(self.faults(), [""; 0]);
    }
}
