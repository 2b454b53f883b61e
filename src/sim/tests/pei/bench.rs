//! A radio whose every byte the test writes, with simulated MCPTT users on the other side.

use std::path::Path;
use std::time::Duration;

use codecs::{Codec, Format, Frame};
use gateway_config::{Config, GroupId, LinkId};
use lmr_types::clock::Instant;
use lmr_types::journal::{Kind, Record};
use lmr_types::pipe::{Endpoint, PipeCommand, PipeEvent, PipeId};

use crate::network::Network;
use crate::tests::rig::{AMR_WB, FRMCS, ms, speech};
use crate::virtual_streams::Owner;
use crate::{Cue, Heard};

pub(super) const CAB: LinkId = LinkId(1);
pub(super) const EMERGENCY: &str = "operation-emergency";

const SERIAL: PipeId = PipeId { link: CAB, serial: 1, child: 0 };
const AUDIO: PipeId = PipeId { link: CAB, serial: 2, child: 0 };

/// What a radio in good order says to the queries. To anything else it says `OK`.
const REPLIES: [(&str, &str); 4] = [
    ("AT+GMI?", "+GMI: MOTOROLA\nOK"),
    ("AT+CNUMF?", "+CNUMF: 6,09011638300001000\nOK"),
    ("AT+CREG?", "+CREG: 1,1,90109999\nOK"),
    ("AT+CSQ?", "+CSQ: 20,99\nOK"),
];

/// Groups 91 and 92 on one radio. `keys` go in the radio's table, and may open further tables.
pub(super) fn config(keys: &str) -> Config {
    let text = format!(
        r#"
        [[group]]
        name = "crew"
        legs = {{ frmcs = "sip:crew@iwf.rail.example", cab = "91" }}

        [[group]]
        name = "notice"
        legs = {{ frmcs = "sip:notice@iwf.rail.example", cab = "92" }}

        [[link]]
        name = "frmcs"
        type = "mcptt"
        listen = "127.0.0.10:5060"
        peer = "127.0.0.20:5060"
        domain = "iwf.rail.example"

        [[link]]
        name = "cab"
        type = "tetra-pei"
        port = "/cab"
        audio = {{ rtp = {{ listen = "127.0.0.10:4000", peer = "127.0.0.40:4000" }} }}
        {keys}"#
    );
    Config::parse(&text, Path::new("site.toml")).unwrap()
}

/// Speech without a pause, so that catching up takes nothing out of it.
pub(super) fn words(format: Format, count: usize) -> Vec<Frame> {
    speech(format, 18)[3..].iter().cycle().take(count).cloned().collect()
}

pub(super) fn silence(count: usize) -> Vec<Frame> {
    vec![Frame::new(Codec::Pcma, &[0xd5; 160]).unwrap(); count]
}

/// An MCPTT user calls so many milliseconds after the start, and talks for so many frames.
pub(super) type Line = (u64, GroupId, &'static str, usize);

pub(super) struct Bench {
    pub(super) network: Network,
    /// By the start of the command; the last that fits counts. An empty reply is silence.
    replies: Vec<(&'static str, &'static str)>,
    pub(super) echoes: bool,
    /// Whether what is played comes back, as from a radio with sidetone.
    pub(super) has_sidetone: bool,
    /// Every write to the serial port.
    pub(super) typed: Vec<String>,
    taken: usize,
    /// Every RTP packet to the adapter.
    pub(super) played: Vec<(Instant, Vec<u8>)>,
    sequence: u16,
}

impl Bench {
    /// Nothing is plugged in and no time has passed.
    pub(super) fn unplugged(keys: &str, lines: &[Line]) -> Self {
        let mut network = Network::new(config(keys), 1);
        let cue = |&(at, group, call_type, frames): &Line| Cue {
            frames: words(AMR_WB, frames),
            ..network.cue(FRMCS, ms(at), group, call_type, 0)
        };
        let cues = lines.iter().map(cue).collect();
        network.add_peer(FRMCS, cues);
        let (echoes, has_sidetone, typed, taken, played, sequence) = Default::default();
        Self {
            network,
            replies: REPLIES.into(),
            echoes,
            has_sidetone,
            typed,
            taken,
            played,
            sequence,
        }
    }

    /// 100 ms after the start, with the radio set up.
    pub(super) fn new(keys: &str, lines: &[Line]) -> Self {
        let mut bench = Self::unplugged(keys, lines);
        bench.plug_in();
        bench.run(100);
        bench.commands();
        bench
    }

    pub(super) fn plug_in(&mut self) {
        let [local, remote] = ["127.0.0.40:4000", "127.0.0.10:4000"].map(|it| it.parse().unwrap());
        self.network.pipe(SERIAL, PipeCommand::Open(Endpoint::Pty("/cab".into())));
        self.network.pipe(AUDIO, PipeCommand::Open(Endpoint::Datagram { local, remote }));
    }

    pub(super) fn unplug(&mut self) {
        self.network.virtual_streams.unplug(self.network.now, Owner::Driver);
    }

    /// From now on the radio says these lines to a command that begins so.
    pub(super) fn reply(&mut self, command: &'static str, lines: &'static str) {
        self.replies.push((command, lines));
    }

    pub(super) fn reply_as_usual(&mut self) {
        self.replies = REPLIES.into();
    }

    /// A network that sets every call up, grants every demand and confirms every release.
    pub(super) fn oblige(&mut self) {
        self.reply("ATD", "OK\n+CTCC: 2,1,1,0,0,1,1\n+CTXG: 2,0,0,0");
        self.reply("AT+CTXD=2", "OK\n+CTXG: 2,0,0,0");
        self.reply("AT+CUTXC=2", "OK\n+CDTXC: 2,0");
        self.reply("ATH", "OK\n+CTCR: 2,1");
    }

    pub(super) fn write(&mut self, bytes: &[u8]) {
        self.network.pipe(SERIAL, PipeCommand::Write(bytes.to_vec().into()));
    }

    fn write_lines(&mut self, lines: &str) {
        lines.lines().for_each(|line| self.write(format!("\r\n{line}\r\n").as_bytes()));
    }

    /// The radio says these lines, and 10 ms pass.
    pub(super) fn say(&mut self, lines: &str) {
        self.write_lines(lines);
        self.run(10);
    }

    /// Radio 1001 calls a group, as call 2, and has the floor.
    pub(super) fn call_in(&mut self, gssi: u32, priority: u8) {
        self.say(&format!(
            "+CTICN: 2,0,0,0,1001,1,1,0,1,1,0,{gssi},{priority}\n\
             +CTCC: 2,1,1,0,0,1,1\n+CTXG: 2,3,0,0,0,1001"
        ));
    }

    pub(super) fn datagram(&mut self, bytes: Vec<u8>) {
        self.network.pipe(AUDIO, PipeCommand::Write(bytes.into()));
    }

    /// The next RTP packet from the adapter.
    pub(super) fn packet(&mut self, samples: &[u8]) -> Vec<u8> {
        self.sequence += 1;
        let timestamp = u32::from(self.sequence) * samples.len() as u32;
        [&[0x80, 8], &self.sequence.to_be_bytes(), &timestamp.to_be_bytes()[..], b"SSRC", samples]
            .concat()
    }

    /// The adapter sends these frames in real time.
    pub(super) fn sound(&mut self, frames: &[Frame]) {
        for frame in frames {
            let packet = self.packet(frame.bytes());
            self.datagram(packet);
            self.run(20);
        }
    }

    pub(super) fn talk(&mut self, frames: usize) {
        self.sound(&words(Format::Pcma, frames));
    }

    pub(super) fn run(&mut self, milliseconds: u64) {
        let end = self.network.now + ms(milliseconds);
        while self.network.now < end {
            self.network.drain();
            let next = self.network.next_event().map_or(end, |next| next.min(end));
            self.network.run_for(next.since(self.network.now));
            for (at, pipe, event) in std::mem::take(&mut self.network.piped) {
                match (pipe, event) {
                    (SERIAL, PipeEvent::Data(bytes)) => self.answer(&bytes),
                    (AUDIO, PipeEvent::Data(packet)) => {
                        if self.has_sidetone {
                            self.datagram(packet.to_vec());
                        }
                        self.played.push((at, packet.to_vec()));
                    }
                    _ => {}
                }
            }
        }
    }

    pub(super) fn run_until(&mut self, milliseconds: u64) {
        let elapsed = self.network.now.since(Instant::ZERO);
        self.run(Duration::from_millis(milliseconds).saturating_sub(elapsed).as_millis() as u64);
    }

    fn answer(&mut self, bytes: &[u8]) {
        let command = String::from_utf8(bytes.to_vec()).unwrap();
        if self.echoes {
            self.write(bytes);
            self.echoes = command != "ATE0\r";
        }
        let reply = self.replies.iter().rfind(|(start, _)| command.starts_with(start));
        self.write_lines(reply.map_or("OK", |(_, lines)| lines));
        self.typed.push(command);
    }

    /// The commands since the last look, without their line ends and without the queries.
    pub(super) fn commands(&mut self) -> Vec<String> {
        let new = &self.typed[std::mem::replace(&mut self.taken, self.typed.len())..];
        let commands = new.iter().map(|it| it.trim_end_matches('\r').to_owned());
        commands.filter(|it| !it.ends_with('?')).collect()
    }

    /// What MCPTT has heard: the group, the talker and the number of frames of each spurt.
    pub(super) fn heard(&self) -> Vec<(GroupId, String, usize)> {
        let name = |it: &Heard| it.talker.as_ref().map(ToString::to_string).unwrap_or_default();
        let spurts = self.network.heard(FRMCS).iter().filter(|it| !it.frames.is_empty());
        spurts.map(|it| (it.group, name(it), it.frames.len())).collect()
    }

    /// The records of a kind whose reason holds this text.
    pub(super) fn logged(&self, kind: Kind, text: &str) -> Vec<&Record> {
        self.network.logged(kind).into_iter().filter(|it| it.reason.contains(text)).collect()
    }

    #[track_caller]
    pub(super) fn assert_alarm(&self, kind: Kind, text: &str) {
        assert!(self.logged(kind, text).iter().any(|it| it.alarm), "no alarm says {text:?}");
    }

    /// So many frames were played to the radio, give or take the tail of a codec.
    #[track_caller]
    pub(super) fn assert_played(&self, frames: usize) {
        assert!((frames..=frames + 2).contains(&self.played.len()), "{}", self.played.len());
    }

    /// MCPTT heard these spurts, give or take the tail of a codec.
    #[track_caller]
    pub(super) fn assert_heard(&self, expected: &[(GroupId, u32, usize)]) {
        let heard = self.heard();
        let fits =
            |(it, &(group, ssi, frames)): (&(GroupId, String, usize), &(GroupId, u32, usize))| {
                it.0 == group
                    && it.1.contains(&format!("{ssi}@"))
                    && (frames..=frames + 1).contains(&it.2)
            };
        assert!(heard.len() == expected.len() && heard.iter().zip(expected).all(fits), "{heard:?}");
    }

    pub(super) fn has_call(&self) -> bool {
        !self.network.gateway.core.is_empty()
    }

    /// The type of each call, as it started.
    pub(super) fn call_types(&self) -> Vec<&str> {
        let calls = self.network.logged(Kind::CallStarted).into_iter();
        calls.map(|it| self.network.config.call_table[it.call.unwrap().1].name.as_str()).collect()
    }
}

impl Drop for Bench {
    fn drop(&mut self) {
        if std::thread::panicking() {
            for record in &self.network.records {
                eprintln!(
                    "{:?} {:?} {}",
                    record.at.since(Instant::ZERO),
                    record.kind,
                    record.reason
                );
            }
            eprintln!("{:?}", self.typed);
        }
    }
}

/// The command that sets a group call up at this priority.
pub(super) fn setup(priority: u8) -> String {
    format!("AT+CTSDC=0,0,0,1,1,0,1,1,0,{priority},0")
}
