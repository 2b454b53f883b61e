//! A gateway with many groups, and the peers that call into them.

use std::fs::{self, File};
use std::net::{SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

use codecs::Frame;
use serde_json::Value;

use crate::process::Process;
use crate::support::mcptt::{self, with_info};
use crate::support::program::{events_in, lmr_gateway};
use crate::support::sip::{Content, Dialog, Peer};
use crate::support::site::{Host, Site};
use crate::support::wire::Rtp;
use crate::traffic::socket;

pub const EMERGENCY: &str = "<emergency-ind><mcpttBoolean>true</mcpttBoolean></emergency-ind>";

pub const AMR_WB_SDP: &str = "a=rtpmap:98 AMR-WB/16000\r\na=fmtp:98 octet-align=1; mode-set=2\r\n";

/// The link beside MCPTT.
#[derive(Clone, Copy)]
pub enum Radio {
    /// With so many channels.
    P25(usize),
    /// G.711 on plain SIP, keyed in this way.
    Plain(&'static str),
}

pub struct Rig {
    pub gateway: Process,
    /// Until it had logged its start.
    pub start_up: Duration,
    pub mcptt: Peer,
    pub radio: Peer,
    /// Each side's one socket for speech.
    pub mcptt_media: UdpSocket,
    pub radio_media: UdpSocket,
    floor: UdpSocket,
    radio_dialogs: Vec<Dialog>,
    kind: Radio,
    site: Site,
}

impl Rig {
    pub fn start(kind: Radio, groups: usize) -> Self {
        let site = Site::new();
        let (mcptt, radio) = (mcptt::peer(&site), Peer::new(&site, Host::P25, site.issi()));
        let keys = match kind {
            Radio::P25(channels) => format!(
                "type = 'p25-issi'\nrfss = '01.002.abcde'\npeer_rfss = '02.002.abcde'\n\
                 heartbeat = '255s'\nchannels = {channels}"
            ),
            Radio::Plain(keying) => {
                format!("type = 'sip-audio'\ndial = 'never'\nkeying = '{keying}'\nhang_time = '1h'")
            }
        };
        let group = |index| {
            let address = radio_address(kind, index);
            format!(
                "[[group]]\nname = '{index}'\nlegs = {{ frmcs = 'sip:{index}@iwf.rail.example', radio = '{address}' }}\n"
            )
        };
        let text = format!(
            "[gateway]\nhang_time = '1h'\ntalker_timeout = '1h'\nqueue_length = 1000\nmedia_ports = '24000-29999'\n\
             [[link]]\nname = 'frmcs'\ntype = 'mcptt'\nlisten = '{}'\npeer = '{}'\ndomain = 'iwf.rail.example'\n\
             options_interval = 'off'\nmax_talk = '1h'\n\
             [[link]]\nname = 'radio'\nlisten = '{}'\npeer = '{}'\noptions_interval = 'off'\n{keys}\n{}",
            site.sip(Host::Gateway),
            site.sip(Host::Mcptt),
            site.issi(),
            site.sip(Host::P25),
            (0..groups).map(group).collect::<String>()
        );
        fs::write(site.path("site.toml"), text).unwrap();
        let (mut run, started) = (lmr_gateway(), Instant::now());
        run.args(["run", "--json", "--config"]).arg(site.path("site.toml"));
        let gateway = Process::start(run.stderr(File::create(site.path("log")).unwrap()));
        crate::support::wait_for("the start", || {
            fs::read_to_string(site.path("log")).ok().filter(|it| it.contains("\"started\""))
        });
        let (mcptt_media, floor, radio_media) =
            [Host::Mcptt, Host::Mcptt, Host::P25].map(|it| socket(site.ip(it))).into();
        Self {
            gateway,
            start_up: started.elapsed(),
            mcptt,
            radio,
            mcptt_media,
            radio_media,
            floor,
            radio_dialogs: Vec::new(),
            kind,
            site,
        }
    }

    pub fn events(&self, name: &str) -> Vec<Value> {
        let all = events_in(&fs::read_to_string(self.site.path("log")).unwrap());
        all.into_iter().filter(|event| event["event"] == name).collect()
    }

    /// `more` is further elements for the mcptt-info.
    pub fn mcptt_offer(&self, group: usize, talks: bool, more: &str) -> (Dialog, Content) {
        let ([speech, floor], uri) = (
            [&self.mcptt_media, &self.floor].map(port_of),
            format!("sip:{group}@iwf.rail.example"),
        );
        let asks = if talks { ";mc_implicit_request;mc_granted" } else { "" };
        let media = format!(
            "m=audio {speech} RTP/AVP 98\r\n{AMR_WB_SDP}m=application {floor} udp MCPTT\r\na=fmtp:MCPTT mc_queueing{asks}\r\n"
        );
        let content =
            with_info(Content::default().sdp(&self.mcptt.port, &media), &uri, mcptt::CONTROL, more);
        (Dialog::new(mcptt::CONTROL, &uri), content)
    }

    /// Returns the gateway's port for the speech.
    pub fn join_mcptt(&mut self, group: usize, talks: bool, more: &str) -> (SocketAddr, Dialog) {
        let (mut dialog, offer) = self.mcptt_offer(group, talks, more);
        (self.mcptt.request(&mut dialog, "INVITE", offer).media("audio"), dialog)
    }

    pub fn radio_description(&self) -> Content {
        let codecs = match self.kind {
            Radio::P25(_) => "100\r\na=rtpmap:100 X-TIA-P25-IMBE/8000",
            Radio::Plain(_) => "8 101\r\na=rtpmap:8 PCMA/8000\r\na=rtpmap:101 telephone-event/8000",
        };
        let media = format!("m=audio {} RTP/AVP {codecs}\r\n", port_of(&self.radio_media));
        Content::default().sdp(&self.radio.port, &media)
    }

    pub fn join_radio(&mut self, group: usize) -> SocketAddr {
        let (address, offer) = (radio_address(self.kind, group), self.radio_description());
        let (uri, offer) = match self.kind {
            Radio::P25(_) => {
                (format!("sip:{address}@p25dr;user=TIA-P25-SG"), offer.header("Priority", "4;a"))
            }
            Radio::Plain(_) => (address, offer),
        };
        let dialog = self.radio_dialogs.push_mut(Dialog::new(&uri, &uri));
        self.radio.request(dialog, "INVITE", offer).media("audio")
    }

    /// Hangs up on the radio side of every call.
    pub fn leave_radio(&mut self) {
        self.radio_dialogs.drain(..).for_each(|mut dialog| self.radio.hang_up(&mut dialog));
    }
}

fn radio_address(kind: Radio, group: usize) -> String {
    match kind {
        Radio::P25(_) => format!("abcde002{:04x}", group + 1),
        Radio::Plain(_) => format!("sip:{group}@pbx.example"),
    }
}

pub fn port_of(socket: &UdpSocket) -> u16 {
    socket.local_addr().unwrap().port()
}

/// Octet-aligned, a frame in each. Stream `index` begins at its own place in the speech.
pub fn amr_wb_packets(frames: &[Frame], index: usize) -> Vec<Vec<u8>> {
    let mut rtp = Rtp { payload_type: 98, ssrc: 1 + index as u32, ticks_per_packet: 320, sent: 0 };
    rotated(frames, index).map(|frame| rtp.packet(&[&[0xf0], frame.bytes()].concat())).collect()
}

pub fn rotated(frames: &[Frame], index: usize) -> impl Iterator<Item = &Frame> {
    frames.iter().cycle().skip(37 * index).take(frames.len())
}
