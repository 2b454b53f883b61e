//! Builds captures byte by byte, and runs `inspect` on them.

use std::fs;
use std::net::{IpAddr, SocketAddr};
use std::path::Path;
use std::process::Command;

use codecs::{Pcm, file};
use etherparse::{IpHeaders, IpNumber, Ipv4Header, Ipv6Header, PacketBuilder};
use pcap_file::pcap::PcapReader;
use serde_json::Value;
use tempfile::TempDir;

use crate::support::program::{Outcome, lmr_gateway};

pub const A: &str = "192.0.2.1";
pub const B: &str = "192.0.2.2";
pub const RAW_IP: u16 = 101;

const EPOCH: u64 = 1_700_000_000;

pub fn at(host: &str, port: u16) -> SocketAddr {
    SocketAddr::new(host.parse().unwrap(), port)
}

/// IP packets or frames, each with its time in milliseconds.
#[derive(Clone, Default)]
pub struct Trace(pub Vec<(u64, Vec<u8>)>);

/// How a file is written.
#[derive(Clone, Copy, Debug)]
pub struct Style {
    pub big_endian: bool,
    pub nanoseconds: bool,
    pub link: u16,
    pub snap_length: usize,
}

impl Style {
    pub const PLAIN: Self =
        Self { big_endian: false, nanoseconds: false, link: RAW_IP, snap_length: 65535 };

    fn ticks_per_second(self) -> u64 {
        if self.nanoseconds { 1_000_000_000 } else { 1_000_000 }
    }

    /// Each value with its width in bytes.
    fn fields(self, fields: &[(u64, usize)]) -> Vec<u8> {
        let field = |&(value, width): &(u64, usize)| match self.big_endian {
            true => value.to_be_bytes()[8 - width..].to_vec(),
            false => value.to_le_bytes()[..width].to_vec(),
        };
        fields.iter().flat_map(field).collect()
    }

    fn record(self, time: [u64; 2], frame: &[u8]) -> Vec<u8> {
        let kept = &frame[..frame.len().min(self.snap_length)];
        let words = [time[0], time[1], kept.len() as u64, frame.len() as u64];
        [&self.fields(&words.map(|word| (word, 4))), kept].concat()
    }

    fn block(self, kind: u64, mut body: Vec<u8>) -> Vec<u8> {
        body.resize(body.len().next_multiple_of(4), 0);
        let length = (body.len() as u64 + 12, 4);
        [self.fields(&[(kind, 4), length]), body, self.fields(&[length])].concat()
    }
}

impl Trace {
    /// The IP packets of a capture of Ethernet.
    pub fn read(path: &Path) -> Self {
        let mut reader = PcapReader::new(fs::File::open(path).unwrap()).unwrap();
        let (mut trace, mut start) = (Self::default(), None);
        while let Some(packet) = reader.next_packet().map(Result::unwrap) {
            let time = packet.timestamp() - *start.get_or_insert(packet.timestamp());
            trace.add(time.as_millis() as u64, packet.data()[14..].into());
        }
        trace
    }

    pub fn udp(&mut self, ms: u64, src: SocketAddr, dst: SocketAddr, payload: impl AsRef<[u8]>) {
        let mut packet = Vec::new();
        let builder = PacketBuilder::ip(ip_headers(src, dst)).udp(src.port(), dst.port());
        builder.write(&mut packet, payload.as_ref()).unwrap();
        self.add(ms, packet);
    }

    pub fn tcp(&mut self, ms: u64, src: SocketAddr, dst: SocketAddr, sequence: u32, part: &[u8]) {
        let mut packet = Vec::new();
        let builder = PacketBuilder::ip(ip_headers(src, dst));
        builder.tcp(src.port(), dst.port(), sequence, 1000).write(&mut packet, part).unwrap();
        self.add(ms, packet);
    }

    /// Keeps the packets in the order of time.
    pub fn add(&mut self, ms: u64, packet: Vec<u8>) {
        self.0.insert(self.0.partition_point(|it| it.0 <= ms), (ms, packet));
    }

    /// Each packet behind a header, which may depend on the packet's EtherType.
    pub fn framed(&self, header: impl Fn(&[u8]) -> Vec<u8>) -> Self {
        let frame = |(ms, packet): &(u64, Vec<u8>)| {
            let ether_type = if packet[0] >> 4 == 4 { [0x08, 0x00] } else { [0x86, 0xdd] };
            (*ms, [&header(&ether_type)[..], packet].concat())
        };
        Self(self.0.iter().map(frame).collect())
    }

    pub fn pcap(&self) -> Vec<u8> {
        self.pcap_in(Style::PLAIN)
    }

    pub fn pcap_in(&self, style: Style) -> Vec<u8> {
        let magic = if style.nanoseconds { 0xa1b2_3c4d } else { 0xa1b2_c3d4 };
        let (snap, link) = (style.snap_length as u64, style.link.into());
        let mut file = style.fields(&[(magic, 4), (2, 2), (4, 2), (0, 8), (snap, 4), (link, 4)]);
        for (ms, frame) in &self.0 {
            let fraction = ms % 1000 * style.ticks_per_second() / 1000;
            file.extend(style.record([EPOCH + ms / 1000, fraction], frame));
        }
        file
    }

    pub fn inspect(&self) -> Value {
        json_of(&self.pcap(), &[])
    }
}

/// One section, with an interface for each style. They take the packets in turn, each from its own
/// version of the trace.
pub fn pcapng(interfaces: &[(Style, &Trace)]) -> Vec<u8> {
    const SECTION: u64 = 0x0a0d_0d0a;
    let (order, first) = interfaces[0];
    let mut file = order.block(SECTION, order.fields(&[(0x1a2b_3c4d, 4), (1, 2), (0, 2), (!0, 8)]));
    for (style, _) in interfaces {
        let digits = (style.ticks_per_second().ilog10().into(), 1);
        let resolution = [(9, 2), (1, 2), digits, (0, 3), (0, 4)];
        let head = [(style.link.into(), 2), (0, 2), (style.snap_length as u64, 4)];
        file.extend(order.block(1, order.fields(&[&head[..], &resolution].concat())));
    }
    for index in 0..first.0.len() {
        let interface = index % interfaces.len();
        let (style, trace) = interfaces[interface];
        let (ms, frame) = &trace.0[index];
        let ticks = (EPOCH * 1000 + ms) * (style.ticks_per_second() / 1000);
        let record = order.record([ticks >> 32, ticks & 0xffff_ffff], frame);
        file.extend(order.block(6, [order.fields(&[(interface as u64, 4)]), record].concat()));
    }
    file
}

fn ip_headers(src: SocketAddr, dst: SocketAddr) -> IpHeaders {
    match (src.ip(), dst.ip()) {
        (IpAddr::V4(src), IpAddr::V4(dst)) => {
            let header = Ipv4Header::new(0, 64, IpNumber::UDP, src.octets(), dst.octets());
            IpHeaders::Ipv4(header.unwrap(), Default::default())
        }
        (IpAddr::V6(src), IpAddr::V6(dst)) => {
            let (source, destination) = (src.octets(), dst.octets());
            let header = Ipv6Header { source, destination, ..Ipv6Header::default() };
            IpHeaders::Ipv6(header, Default::default())
        }
        _ => panic!("{src} cannot reach {dst}"),
    }
}

pub fn rtp(payload_type: u8, sequence: u16, timestamp: u32, payload: &[u8]) -> Vec<u8> {
    let ssrc = 0x1234_5678_u32.to_be_bytes();
    [&[0x80, payload_type][..], &sequence.to_be_bytes(), &timestamp.to_be_bytes(), &ssrc, payload]
        .concat()
}

/// A call from one host's port 4000 to another's 5000. Floor control is two ports higher.
#[derive(Clone, Copy)]
pub struct Call<'a> {
    pub hosts: [&'a str; 2],
    pub from: &'a str,
    pub to: &'a str,
    /// Further header lines of the INVITE.
    pub headers: &'a str,
    /// What follows the port in `m=audio`.
    pub audio: &'a str,
}

impl Call<'_> {
    pub const PCMA: Self = Self {
        hosts: [A, B],
        from: "sip:driver@rail.example",
        to: "sip:yard@rail.example",
        headers: "",
        audio: "RTP/AVP 8",
    };

    pub fn invite(self) -> String {
        self.message(&format!("INVITE {} SIP/2.0", self.to), "", self.headers, 0)
    }

    /// The INVITE at 0 ms, and its answer at 40.
    pub fn set_up(self) -> Trace {
        let ([caller, called], mut trace) = (self.hosts.map(|it| at(it, 5060)), Trace::default());
        trace.udp(0, caller, called, self.invite());
        trace.udp(40, called, caller, self.message("SIP/2.0 200 OK", ";tag=b", "", 1));
        trace
    }

    pub fn send(self, trace: &mut Trace, ms: u64, packet: impl AsRef<[u8]>) {
        trace.udp(ms, at(self.hosts[0], 4000), at(self.hosts[1], 5000), packet);
    }

    pub fn send_back(self, trace: &mut Trace, ms: u64, packet: impl AsRef<[u8]>) {
        trace.udp(ms, at(self.hosts[1], 5000), at(self.hosts[0], 4000), packet);
    }

    /// Set up, then so many packets of 20 ms of G.711 from 100 ms on.
    pub fn with_g711(self, packets: u16) -> Trace {
        let mut trace = self.set_up();
        for n in 0..packets {
            let packet = rtp(8, n, u32::from(n) * 160, &[0x55; 160]);
            self.send(&mut trace, 100 + u64::from(n) * 20, packet);
        }
        trace
    }

    fn message(self, first_line: &str, to_tag: &str, headers: &str, side: usize) -> String {
        let Self { from, to, audio, .. } = self;
        let (host, port) = (self.hosts[side], [4000, 5000][side]);
        let origin = format!("IN IP{} {host}", if host.contains(':') { 6 } else { 4 });
        let sdp = format!(
            "v=0\r\no=- 1 1 {origin}\r\ns=-\r\nc={origin}\r\nt=0 0\r\nm=audio {port} {audio}\r\n\
             m=application {} udp MCPTT\r\n",
            port + 2
        );
        format!(
            "{first_line}\r\nVia: SIP/2.0/UDP caller.example;branch=z9hG4bK1\r\n\
             From: <{from}>;tag=a\r\nTo: <{to}>{to_tag}\r\nCall-ID: {}\r\nCSeq: 1 INVITE\r\n\
             {headers}Content-Type: application/sdp\r\nContent-Length: {}\r\n\r\n{sdp}",
            self.hosts[0],
            sdp.len()
        )
    }
}

pub fn inspect_file(path: &Path, arguments: &[&str]) -> Command {
    let mut command = lmr_gateway();
    command.arg("inspect").arg(path).args(arguments);
    command
}

pub fn inspect(capture: &[u8], arguments: &[&str]) -> Outcome {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("field.pcap"), capture).unwrap();
    Outcome::of(inspect_file("field.pcap".as_ref(), arguments).current_dir(&folder))
}

#[track_caller]
pub fn parsed(outcome: Outcome) -> Value {
    serde_json::from_str(&outcome.with_code(0).stdout).unwrap()
}

#[track_caller]
pub fn json_of(capture: &[u8], arguments: &[&str]) -> Value {
    parsed(inspect(capture, &[arguments, &["--json"]].concat()))
}

/// The findings with `--wav`, and the sound of each spurt that has a file. There is no other file.
#[track_caller]
pub fn listen(capture: &[u8], arguments: &[&str]) -> (Value, Vec<Pcm>) {
    let folder = TempDir::new().unwrap();
    let found =
        json_of(capture, &[arguments, &["--wav", folder.path().to_str().unwrap()]].concat());
    let paths = found["spurts"].as_array().unwrap().iter().filter_map(|it| it["wav"].as_str());
    let sounds: Vec<_> = paths.map(|it| file::read_wav(&fs::read(it).unwrap()).unwrap()).collect();
    assert_eq!(fs::read_dir(&folder).unwrap().count(), sounds.len());
    (found, sounds)
}

/// For each item of a list, the named fields joined by spaces.
#[track_caller]
pub fn rows(list: &Value, fields: &str) -> Vec<String> {
    let row = |item: &Value| {
        let cell = |name| item.get(name).unwrap_or_else(|| panic!("no {name} in {item}"));
        let text = |it: &Value| it.as_str().map_or_else(|| it.to_string(), str::to_owned);
        fields.split(' ').map(cell).map(text).collect::<Vec<_>>().join(" ")
    };
    list.as_array().unwrap().iter().map(row).collect()
}
