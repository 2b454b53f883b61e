//! Addresses that no other test uses, and a configuration on them.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::path::PathBuf;
use std::sync::atomic::{AtomicU32, Ordering};

use tempfile::TempDir;

use super::sip::Transport;
use super::wait_for;
use super::wire::Capture;

/// Each slot has a /24 of loopback addresses and, since IPv6 has only one, a block of ports. The
/// blocks lie below the demo's ports and the ephemeral ones.
const SLOTS: u32 = 200;
const FIRST_PORT: u16 = 10_000;
const PORTS_PER_SLOT: u16 = 50;

/// Everything that has an address. The number is both its host and its place in the ports.
#[derive(Clone, Copy)]
pub enum Host {
    Gateway = 1,
    Mcptt = 2,
    P25 = 3,
    Proxy = 4,
    Stranger = 5,
}

/// A gateway with the MCPTT link `frmcs`, the ISSI link `p25` and the group `yard` across them.
pub struct Site {
    /// Further lines for each table. The group starts with one member, the control centre.
    pub mcptt_keys: String,
    pub p25_keys: String,
    pub group_keys: String,
    pub transport: Transport,
    pub mcptt_peer: Host,
    pub rfss: [&'static str; 2],
    pub talkgroup: &'static str,
    pub ipv6: bool,
    /// The first octet of its IPv4 addresses. Any but 127 needs a network namespace.
    pub network: u8,
    /// Replacements to make in the configuration's text.
    pub edits: Vec<(String, String)>,
    /// Further variables for the gateway.
    pub environment: Vec<(&'static str, PathBuf)>,
    /// Every datagram that the site's peers have sent or received.
    pub capture: Capture,
    folder: TempDir,
    slot: u8,
    /// Keeps the slot from other tests, those of other processes too.
    _claim: UdpSocket,
}

impl Site {
    pub fn new() -> Self {
        static TRIED: AtomicU32 = AtomicU32::new(0);
        let (slot, claim) = wait_for("free addresses", || {
            let turn = std::process::id().wrapping_mul(67) % SLOTS;
            let slot = ((turn + TRIED.fetch_add(1, Ordering::Relaxed)) % SLOTS) as u8;
            Some((slot, UdpSocket::bind((Ipv4Addr::new(127, 77, slot, 1), FIRST_PORT)).ok()?))
        });
        Self {
            mcptt_keys: String::new(),
            p25_keys: String::new(),
            group_keys: r#"members = ["sip:control@rail.example"]"#.to_owned(),
            transport: Transport::Udp,
            mcptt_peer: Host::Mcptt,
            rfss: ["01.002.abcde", "02.002.abcde"],
            talkgroup: "abcde0020001",
            ipv6: false,
            network: 127,
            edits: Vec::new(),
            environment: Vec::new(),
            capture: Capture::default(),
            folder: TempDir::new().unwrap(),
            slot,
            _claim: claim,
        }
    }

    pub fn over(transport: Transport) -> Self {
        Self { transport, ..Self::new() }
    }

    pub fn ip(&self, host: Host) -> IpAddr {
        match self.ipv6 {
            true => Ipv6Addr::LOCALHOST.into(),
            false => Ipv4Addr::new(self.network, 77, self.slot, host as u8).into(),
        }
    }

    fn port(&self, place: u16) -> u16 {
        FIRST_PORT + u16::from(self.slot) * PORTS_PER_SLOT + place
    }

    /// Where a host takes SIP. The gateway's is that of its MCPTT link.
    pub fn sip(&self, host: Host) -> SocketAddr {
        SocketAddr::new(self.ip(host), self.port(host as u16))
    }

    /// Where the gateway takes SIP for its ISSI link.
    pub fn issi(&self) -> SocketAddr {
        SocketAddr::new(self.ip(Host::Gateway), self.port(6))
    }

    /// The first of ten ports that are left for an outside program.
    pub fn spare_port(&self) -> u16 {
        self.port(10)
    }

    /// Adds the `sip-audio` link `phone`, which listens on [`Site::phone`].
    pub fn add_phone(&mut self, keys: &str) {
        self.group_keys += &format!(
            "\n[[link]]\nname = 'phone'\ntype = 'sip-audio'\nlisten = '{}'\n{keys}\n\
             [[group]]\nname = 'crew'\nlegs = {{ phone = 'sip:91@pbx.example', p25 = 'abcde0020007' }}\n",
            self.phone()
        );
    }

    pub fn phone(&self) -> SocketAddr {
        SocketAddr::new(self.ip(Host::Gateway), self.port(7))
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write_config(&self) -> PathBuf {
        let Self { mcptt_keys, p25_keys, group_keys, transport, talkgroup, .. } = self;
        let (first_media, last_media) = (self.port(20), self.port(PORTS_PER_SLOT - 1));
        let (mcptt, mcptt_peer) = (self.sip(Host::Gateway), self.sip(self.mcptt_peer));
        let (issi, issi_peer, [rfss, peer_rfss]) = (self.issi(), self.sip(Host::P25), self.rfss);
        let text = format!(
            r#"[gateway]
media_ports = "{first_media}-{last_media}"
hang_time = "10min"
talker_timeout = "1min"

[[link]]
name = "frmcs"
type = "mcptt"
listen = "{mcptt}"
peer = "{mcptt_peer}"
transport = "{transport}"
domain = "iwf.rail.example"
options_interval = "off"
{mcptt_keys}

[[link]]
name = "p25"
type = "p25-issi"
listen = "{issi}"
peer = "{issi_peer}"
transport = "{transport}"
rfss = "{rfss}"
peer_rfss = "{peer_rfss}"
heartbeat = "255s"
{p25_keys}

[[user]]
mcptt = "sip:control@rail.example"
p25 = "abcde002000001"

[[group]]
name = "yard"
legs = {{ frmcs = "sip:yard@iwf.rail.example", p25 = "{talkgroup}" }}
{group_keys}
"#
        );
        let text = self.edits.iter().fold(text, |text, (old, new)| text.replace(old, new));
        let path = self.path("site.toml");
        std::fs::write(&path, text).unwrap();
        path
    }
}
