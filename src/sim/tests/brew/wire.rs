//! A Brew core or base station whose every byte the test writes.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

use codecs::{Codecs, Format, acelp};
use gateway_config::{Config, LinkId};
use lmr_types::clock::Instant;
use lmr_types::pipe::{Endpoint, PipeCommand, PipeEvent, PipeId};

use crate::Cue;
use crate::network::Network;
use crate::tests::rig::{FRMCS, ms, speech};
pub(super) use crate::tests::text::{hex, unhex};

pub(super) const TETRA: LinkId = LinkId(1);
pub(super) const CLIENT: &str = "url = 'ws://127.0.0.40:38081/brew/'\n";
pub(super) const SERVER: &str = "listen = '127.0.0.10:38081'\nallow = ['127.0.0.1']\n";
pub(super) const ACCOUNT: &str = "username = '100000100'\npassword = 'example'\n";

/// Little-endian: radio 1000001, the gateway's 2000002, and the groups 91 and 92.
pub(super) const RADIO: &str = "41420f00";
pub(super) const OURS: &str = "82841e00";
pub(super) const G91: &str = "5b000000";
pub(super) const G92: &str = "5c000000";

pub(super) const UPGRADE: &str = "Upgrade: websocket\r\nConnection: Upgrade\r\n\
    Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==\r\nSec-WebSocket-Protocol: brew\r\n";

pub(super) fn config(keys: &str) -> Config {
    let text = format!(
        "[[link]]\nname = 'frmcs'\ntype = 'mcptt'\nlisten = '127.0.0.10:5060'\n\
         peer = '127.0.0.20:5060'\ndomain = 'iwf.rail.example'\n\
         [[link]]\nname = 'tetra'\ntype = 'tetra-brew'\nissi = 2000002\n{keys}\n\
         [[group]]\nname = 'crew'\nlegs = {{ frmcs = 'sip:crew@iwf.rail.example', tetra = 91 }}\n\
         [[group]]\nname = 'notice'\nlegs = {{ frmcs = 'sip:notice@iwf.rail.example', tetra = 92 }}"
    );
    Config::parse(&text, Path::new("site.toml")).unwrap()
}

pub(super) fn uuid(number: u8) -> String {
    hex(&[number; 16])
}

pub(super) fn group_tx(uuid: &str, source: &str, group: &str, priority: u8) -> String {
    format!("f102{uuid}{source}{group}{priority:02x}000000")
}

pub(super) fn idle(uuid: &str) -> String {
    format!("f103{uuid}00")
}

/// Voice messages of spoken words.
pub(super) fn voice(uuid: &str, count: usize) -> Vec<String> {
    let frames = speech(Format::Acelp, 2 * count);
    let pairs = frames.as_chunks().0.iter();
    pairs.map(|pair| format!("f200{uuid}200100{}", hex(&acelp::pack_pair(pair)))).collect()
}

pub(super) fn header<'a>(text: &'a str, name: &str) -> &'a str {
    let value = text.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "));
    value.unwrap_or_else(|| panic!("no {name} in {text}"))
}

#[derive(Default)]
pub(super) struct Connection {
    /// The HTTP that has come.
    pub(super) text: String,
    /// The Brew messages that have come, in hex.
    pub(super) messages: Vec<(Instant, String)>,
    pub(super) is_closed: bool,
    pub(super) is_mute: bool,
}

pub(super) struct Bench {
    pub(super) network: Network,
    pub(super) connections: BTreeMap<PipeId, Connection>,
    /// We play base stations, and so mask what we send.
    is_cell: bool,
}

impl Bench {
    pub(super) fn on(
        config: Config,
        codecs: Codecs,
        cues: impl FnOnce(&Network) -> Vec<Cue>,
    ) -> Self {
        let is_cell = format!("{config:?}").contains("Server");
        let network = Network::with_codecs(config, codecs, 1);
        let mut bench = Self { network, connections: BTreeMap::new(), is_cell };
        let listen = Endpoint::Listen { address: "127.0.0.40:38081".parse().unwrap(), tls: None };
        if !is_cell {
            bench
                .network
                .pipe(PipeId { link: TETRA, serial: 0, child: 0 }, PipeCommand::Open(listen));
        }
        bench.network.add_peer(FRMCS, cues(&bench.network));
        bench.run_for(ms(10));
        bench
    }

    pub(super) fn new(keys: &str, cues: impl FnOnce(&Network) -> Vec<Cue>) -> Self {
        Self::on(config(keys), crate::stand_in_codecs(), cues)
    }

    /// The gateway as a client that is connected to us, with what it sent first taken out.
    pub(super) fn core(keys: &str, cues: impl FnOnce(&Network) -> Vec<Cue>) -> (Self, PipeId) {
        let mut bench = Self::new(&format!("{CLIENT}{keys}"), cues);
        let pipe = bench.grant_upgrade();
        bench.take(pipe);
        (bench, pipe)
    }

    pub(super) fn latest(&self) -> (PipeId, String) {
        let (&pipe, connection) = self.connections.last_key_value().unwrap();
        (pipe, connection.text.clone())
    }

    pub(super) fn grant_upgrade(&mut self) -> PipeId {
        use base64::Engine;
        use sha1::Digest;
        let (pipe, request) = self.latest();
        let key = header(&request, "Sec-WebSocket-Key").to_owned()
            + "258EAFA5-E914-47DA-95CA-C5AB0DC85B11";
        let accept = base64::engine::general_purpose::STANDARD.encode(sha1::Sha1::digest(key));
        self.say(pipe, &format!("HTTP/1.1 101 OK\r\nSec-WebSocket-Accept: {accept}\r\n\r\n"));
        pipe
    }

    /// Connects to the gateway, sends a request, and returns the response.
    pub(super) fn get(&mut self, target: &str, lines: &str) -> (PipeId, String) {
        let pipe = self.connect();
        self.say(pipe, &format!("GET {target} HTTP/1.1\r\nUser-Agent: test\r\n{lines}\r\n"));
        self.latest()
    }

    pub(super) fn connect(&mut self) -> PipeId {
        let pipe = PipeId { link: TETRA, serial: 1 + self.connections.len() as u64, child: 0 };
        let endpoint = Endpoint::Connect { host: String::new(), port: 38081, tls: None };
        self.network.pipe(pipe, PipeCommand::Open(endpoint));
        self.connections.insert(pipe, Connection::default());
        pipe
    }

    /// A base station with one radio, which is affiliated to these groups.
    pub(super) fn cell(&mut self, radio: &str, groups: &str) -> PipeId {
        let (pipe, _) = self.get("/brew/", UPGRADE);
        let time = "00".repeat(12);
        self.send(pipe, &format!("f001{radio}{time}"));
        self.send(pipe, &format!("f008{radio}{time}{groups}"));
        pipe
    }

    pub(super) fn write(&mut self, pipe: PipeId, bytes: &[u8]) {
        self.network.pipe(pipe, PipeCommand::Write(bytes.to_vec().into()));
    }

    pub(super) fn close(&mut self, pipe: PipeId) {
        self.network.pipe(pipe, PipeCommand::Close);
        self.run_for(ms(5));
    }

    pub(super) fn say(&mut self, pipe: PipeId, text: &str) {
        self.write(pipe, text.as_bytes());
        self.run_for(ms(5));
    }

    pub(super) fn frame(&self, first: u8, payload: &[u8]) -> Vec<u8> {
        let mask: &[u8] = if self.is_cell { &[1, 2, 3, 4] } else { &[] };
        let masked =
            payload.iter().enumerate().map(|(at, byte)| byte ^ mask.get(at % 4).unwrap_or(&0));
        [
            &[first, payload.len() as u8 | u8::from(self.is_cell) << 7],
            mask,
            &masked.collect::<Vec<_>>(),
        ]
        .concat()
    }

    pub(super) fn send(&mut self, pipe: PipeId, message: &str) {
        self.write(pipe, &self.frame(0x82, &unhex(message)));
        self.run_for(ms(2));
    }

    /// Sends messages 60 ms apart.
    pub(super) fn play(&mut self, pipe: PipeId, messages: &[String]) {
        for message in messages {
            self.send(pipe, message);
            self.run_for(ms(58));
        }
    }

    /// A whole over of radio 1000001.
    pub(super) fn over(&mut self, pipe: PipeId, group: &str, priority: u8, count: usize) {
        let uuid = uuid(self.network.records.len() as u8);
        self.send(pipe, &group_tx(&uuid, RADIO, group, priority));
        self.play(pipe, &voice(&uuid, count));
        self.send(pipe, &idle(&uuid));
        self.run_for(ms(200));
    }

    pub(super) fn take(&mut self, pipe: PipeId) -> Vec<(Instant, String)> {
        std::mem::take(&mut self.connections.get_mut(&pipe).unwrap().messages)
    }

    pub(super) fn run_for(&mut self, span: Duration) {
        let end = self.network.now + span;
        while self.network.now < end {
            self.network.run_for(end.since(self.network.now).min(ms(20)));
            for (at, pipe, event) in std::mem::take(&mut self.network.piped) {
                match event {
                    PipeEvent::Accepted(_) => {
                        _ = self.connections.insert(pipe, Connection::default())
                    }
                    PipeEvent::Closed(_) => {
                        self.connections.entry(pipe).or_default().is_closed = true
                    }
                    PipeEvent::Data(bytes) => self.read(at, pipe, &bytes),
                    PipeEvent::Opened => {}
                }
            }
        }
    }

    /// The gateway writes each frame, and each piece of HTTP, by itself.
    fn read(&mut self, at: Instant, pipe: PipeId, bytes: &[u8]) {
        let connection = self.connections.get_mut(&pipe).unwrap();
        if bytes[0].is_ascii() {
            return connection.text += std::str::from_utf8(bytes).unwrap();
        }
        assert_eq!(bytes[1] & 0x80 != 0, !self.is_cell, "a client masks, and a server does not");
        let rest = &bytes[if bytes[1] & 0x7f == 126 { 4 } else { 2 }..];
        let (mask, payload) = rest.split_at(if self.is_cell { 0 } else { 4 });
        let plain =
            payload.iter().enumerate().map(|(at, byte)| byte ^ mask.get(at % 4).unwrap_or(&0));
        match bytes[0] {
            0x82 => connection.messages.push((at, hex(&plain.collect::<Vec<_>>()))),
            0x89 if !connection.is_mute => self.write(pipe, &self.frame(0x8a, &[])),
            0x8a => connection.text += "[pong]",
            _ => {}
        }
    }

    /// How many 20 ms frames MCPTT has heard in each spurt, and from whom.
    pub(super) fn heard(&self) -> Vec<(String, usize)> {
        let spurts = self.network.heard(FRMCS).iter().filter(|spurt| !spurt.frames.is_empty());
        spurts.map(|it| (it.talker.as_ref().unwrap().to_string(), it.frames.len())).collect()
    }
}

/// A message's class and type.
pub(super) fn kinds(messages: &[(Instant, String)]) -> Vec<(&str, usize)> {
    let runs = messages.chunk_by(|a, b| a.1[..4] == b.1[..4]);
    runs.map(|run| (&run[0].1[..4], run.len())).collect()
}
