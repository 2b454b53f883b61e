//! rtpengine in user space, driven over its control protocol.

use std::fs;
use std::net::{SocketAddr, UdpSocket};
use std::process::{Command, Stdio};

use crate::process::Process;
use crate::rig::{AMR_WB_SDP, port_of};
use crate::support::sip::Message;
use crate::support::site::{Host, Site};
use crate::support::wait_for;
use crate::traffic::socket;

pub struct Rtpengine {
    pub process: Process,
    pub amr_wb_media: UdpSocket,
    pub g711_media: UdpSocket,
    control: UdpSocket,
    site: Site,
}

fn bencoded(text: &str) -> String {
    format!("{}:{text}", text.len())
}

impl Rtpengine {
    pub fn start() -> Self {
        let site = Site::new();
        let (ip, address) = (site.ip(Host::Gateway), site.sip(Host::Gateway));
        let threads = std::thread::available_parallelism().unwrap();
        let text = format!(
            "[rtpengine]\ntable = -1\ninterface = {ip}\nlisten-ng = {address}\nforeground = true\nlog-stderr = true\n\
             log-level = 3\nport-min = 24000\nport-max = 29999\nnum-threads = {threads}\n"
        );
        fs::write(site.path("rtpengine.conf"), text).unwrap();
        let mut command = Command::new("rtpengine");
        command.arg(format!("--config-file={}", site.path("rtpengine.conf").display()));
        let process = Process::start(command.stderr(Stdio::null()));
        let [control, amr_wb_media, g711_media] =
            [Host::Proxy, Host::Mcptt, Host::P25].map(|it| socket(site.ip(it)));
        control.connect(address).unwrap();
        let engine = Self { process, amr_wb_media, g711_media, control, site };
        wait_for("rtpengine", || engine.ask("7:command4:ping"));
        engine
    }

    fn ask(&self, fields: &str) -> Option<Message> {
        let (mut buffer, cookie) = ([0; 4096], fastrand::u64(..).to_string());
        self.control.send(format!("{cookie} d{fields}e").as_bytes()).ok()?;
        let length = self.control.recv(&mut buffer).ok()?;
        Some(Message::new(String::from_utf8_lossy(&buffer[..length])))
            .filter(|it| it.text.starts_with(&cookie))
    }

    /// A call that it transcodes. Returns its ports for AMR-WB and for G.711.
    pub fn connect(&self, call: usize) -> (SocketAddr, SocketAddr) {
        let sdp = |host, socket, codecs: &str| {
            let (ip, port) = (self.site.ip(host), port_of(socket));
            let text = format!(
                "v=0\r\no=- 1 1 IN IP4 {ip}\r\ns=-\r\nc=IN IP4 {ip}\r\nt=0 0\r\nm=audio {port} RTP/AVP {codecs}a=ptime:20\r\n"
            );
            format!("3:sdp{}7:call-id{}8:from-tag1:a", bencoded(&text), bencoded(&call.to_string()))
        };
        let offer = sdp(Host::Mcptt, &self.amr_wb_media, &format!("98\r\n{AMR_WB_SDP}"));
        let offer = format!("7:command5:offer{offer}5:codecd9:transcodel4:PCMAe4:maskl6:AMR-WBee");
        let g711 = wait_for("its offer", || self.ask(&offer)).media("audio");
        let answer = format!(
            "7:command6:answer{}6:to-tag1:b",
            sdp(Host::P25, &self.g711_media, "8\r\na=rtpmap:8 PCMA/8000\r\n")
        );
        (wait_for("its answer", || self.ask(&answer)).media("audio"), g711)
    }
}
