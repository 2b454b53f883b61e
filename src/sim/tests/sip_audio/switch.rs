//! A SIP switch whose every byte the test writes.

use std::net::SocketAddr;
use std::path::Path;

use codecs::{Codec, Codecs, Format, Pcm, SampleRate};
use gateway_config::Config;
use lmr_types::clock::Instant;

use crate::Cue;
use crate::network::Network;
use crate::tests::rig::{FRMCS, Site, ms};
pub(super) use crate::tests::text::Sip;

pub(super) const PCMA: &str = "8 101\r\na=rtpmap:101 telephone-event/8000";

fn address(host: u8, port: u16) -> SocketAddr {
    ([127, 0, 0, host], port).into()
}

pub(super) fn sdp(formats: &str) -> String {
    format!(
        "v=0\r\no=- 1 1 IN IP4 127.0.0.50\r\ns=-\r\nc=IN IP4 127.0.0.50\r\nt=0 0\r\nm=audio 4000 RTP/AVP {formats}\r\n"
    )
}

/// A-law of a 400 Hz tone with this peak, or of silence.
pub(super) fn tone(peak: f64, milliseconds: usize) -> Vec<u8> {
    tone_in(Format::Pcma, peak, milliseconds)
}

pub(super) fn tone_in(format: Format, peak: f64, milliseconds: usize) -> Vec<u8> {
    let sample = |index| (peak * (index as f64 * std::f64::consts::TAU / 20.0).sin()) as i16;
    let pcm =
        Pcm { rate: SampleRate::Narrow, samples: (0..8 * milliseconds).map(sample).collect() };
    let mut frames = Vec::new();
    Codecs::default().encoder(format).unwrap().encode(&pcm, &mut frames);
    frames.iter().flat_map(|frame| frame.bytes().to_vec()).collect()
}

pub(super) struct Bench {
    pub(super) network: Network,
    /// The gateway's media port.
    port: u16,
    pub(super) sequence: u16,
    timestamp: u32,
    calls: u32,
    /// The switch's last INVITE, with the gateway's tag if it has answered.
    invite: Sip,
}

impl Bench {
    pub(super) fn new(keys: &str, cues: impl FnOnce(&Network) -> Vec<Cue>) -> Self {
        Self::at(Site::default(), keys, cues)
    }

    /// With what `site` adds to the crew's group and to the file.
    pub(super) fn at(site: Site, keys: &str, cues: impl FnOnce(&Network) -> Vec<Cue>) -> Self {
        let Site { crew, more, .. } = site;
        let text = format!(
            "[[link]]\nname = 'frmcs'\ntype = 'mcptt'\nlisten = '127.0.0.10:5060'\n\
             peer = '127.0.0.20:5060'\ndomain = 'iwf.rail.example'\n\
             [[link]]\nname = 'pbx'\ntype = 'sip-audio'\nlisten = '127.0.0.10:5060'\n\
             peer = '127.0.0.50:5060'\noptions_interval = 'off'\n{keys}\n\
             [[group]]\nname = 'crew'\nlegs = {{ frmcs = 'sip:crew@iwf.rail.example', pbx = 'sip:91@pbx.example' }}\n{crew}\n\
             [[group]]\nname = 'notice'\nlegs = {{ frmcs = 'sip:notice@iwf.rail.example', pbx = 'sip:92@pbx.example' }}\n{more}"
        );
        let mut network = Network::new(Config::parse(&text, Path::new("site.toml")).unwrap(), 1);
        network.add_peer(FRMCS, cues(&network));
        network.run_for(ms(50));
        Self {
            network,
            port: 0,
            sequence: 1000,
            timestamp: 0,
            calls: 0,
            invite: Sip(String::new()),
        }
    }

    pub(super) fn wait(&mut self, milliseconds: u64) {
        self.network.run_for(ms(milliseconds));
    }

    pub(super) fn send(&mut self, message: &Sip) {
        self.network.receive(address(50, 5060), address(10, 5060), message.0.clone());
    }

    /// Takes out the SIP that the gateway has sent, and returns the last that begins so.
    pub(super) fn sent(&mut self, start: &str) -> Option<Sip> {
        let all = self.network.take_sent(address(50, 5060)).into_iter();
        let mut texts =
            all.map(|(_, packet)| Sip(String::from_utf8(packet.payload.into()).unwrap()));
        let message = texts.rfind(|it| it.0.starts_with(start))?;
        self.port = message.media_port().unwrap_or(self.port);
        Some(message)
    }

    /// Takes out the SIP that the gateway has sent to MCPTT.
    pub(super) fn sent_to_mcptt(&mut self) -> Vec<Sip> {
        let all = self.network.take_sent(address(20, 5060)).into_iter();
        all.map(|(_, packet)| Sip(String::from_utf8(packet.payload.into()).unwrap())).collect()
    }

    /// Returns the final response.
    pub(super) fn dial(&mut self, number: &str, headers: &str, formats: &str) -> Sip {
        let invite = self.invite(number, headers, &sdp(formats));
        self.exchange(invite, "")
    }

    /// The first INVITE of a new call.
    pub(super) fn invite(&mut self, number: &str, headers: &str, body: &str) -> Sip {
        self.calls += 1;
        let head = format!(
            "INVITE sip:{number}@127.0.0.10 SIP/2.0\nVia: SIP/2.0/UDP 127.0.0.50:5060;branch=z9hG4bK{0}\n\
             From: <sip:console@pbx.example>;tag=1\nTo: <sip:{number}@pbx.example>\nCall-ID: call{0}\n\
             CSeq: 1 INVITE\nContact: <sip:console@127.0.0.50>\nMax-Forwards: 70\n{headers}",
            self.calls
        );
        Sip::new(&head, body)
    }

    /// Sends an INVITE, and an ACK with `answer`. Returns the final response.
    pub(super) fn exchange(&mut self, invite: Sip, answer: &str) -> Sip {
        self.send(&invite);
        let response = self.sent("SIP/2.0").unwrap();
        let to = |message: &Sip| format!("To: {}", message.header("To"));
        self.invite = invite.with(&to(&invite), &to(&response));
        self.send(&self.in_dialog("ACK", 0, "", answer));
        response
    }

    /// A request whose number is `step` above that of the last INVITE.
    pub(super) fn in_dialog(&self, method: &str, step: u32, headers: &str, body: &str) -> Sip {
        let [from, to, id, cseq] =
            ["From", "To", "Call-ID", "CSeq"].map(|it| self.invite.header(it));
        let cseq = cseq.trim_end_matches(" INVITE").parse::<u32>().unwrap() + step;
        let head = format!(
            "{method} sip:gateway@127.0.0.10 SIP/2.0\n\
             Via: SIP/2.0/UDP 127.0.0.50:5060;branch=z9hG4bK{id}{method}{cseq}\n\
             From: {from}\nTo: {to}\nCall-ID: {id}\nCSeq: {cseq} {method}\n{headers}"
        );
        Sip::new(&head, body)
    }

    /// A re-INVITE in the switch's last call, whose ACK has `answer`. Returns the final response.
    pub(super) fn change(&mut self, headers: &str, offer: &str, answer: &str) -> Sip {
        self.exchange(self.in_dialog("INVITE", 1, headers, offer), answer)
    }

    /// Accepts the gateway's INVITE, and returns it.
    pub(super) fn answer(&mut self, formats: &str) -> Sip {
        let invite = self.sent("INVITE").unwrap();
        self.send(&invite.response("200 OK", "Contact: <sip:91@127.0.0.50>", &sdp(formats)));
        invite
    }

    pub(super) fn rtp(&mut self, payload_type: u8, payload: &[u8], ticks: u32) {
        let header = [
            &[0x80, payload_type],
            &self.sequence.to_be_bytes()[..],
            &self.timestamp.to_be_bytes(),
            &[7; 4],
        ];
        self.network.receive(
            address(50, 4000),
            address(10, self.port),
            [&header.concat(), payload].concat(),
        );
        (self.sequence, self.timestamp) = (self.sequence + 1, self.timestamp + ticks);
    }

    /// Sends A-law in real time, in packets of so many milliseconds.
    pub(super) fn play(&mut self, samples: &[u8], packet_time: u64) {
        self.play_as(8, samples, packet_time);
    }

    pub(super) fn play_as(&mut self, payload_type: u8, samples: &[u8], packet_time: u64) {
        for packet in samples.chunks(8 * packet_time as usize) {
            self.rtp(payload_type, packet, packet.len() as u32);
            self.wait(packet_time);
        }
    }

    /// An RFC 4733 event: its start, and its end three times.
    pub(super) fn key(&mut self, event: u8) {
        self.key_as(101, event);
    }

    pub(super) fn key_as(&mut self, payload_type: u8, event: u8) {
        for (flags, ticks) in [(10, 0), (0x8a, 0), (0x8a, 0), (0x8a, 160)] {
            self.rtp(payload_type, &[event, flags, 0, 160], ticks);
        }
    }

    /// Takes out the gateway's RTP: time, payload type and payload.
    pub(super) fn media(&mut self) -> Vec<(Instant, u8, Vec<u8>)> {
        let packets = self.network.take_sent(address(50, 4000)).into_iter();
        packets.map(|(at, it)| (at, it.payload[1] & 0x7f, it.payload[12..].to_vec())).collect()
    }

    /// How many of the frames that MCPTT has heard are neither lost, quiet nor overdriven.
    pub(super) fn heard_as_tone(&self) -> usize {
        let mut decoder = Codecs::default().decoder(Codec::AmrWb).unwrap();
        let frames = self.network.heard(FRMCS).iter().flat_map(|spurt| &spurt.frames);
        let sounds = frames.filter_map(|(_, frame)| Some(decoder.decode(frame.as_ref()?)));
        sounds.filter(|it| (5000..11_000).contains(it.samples.iter().max().unwrap())).count()
    }

    /// The frames of each spurt that MCPTT has heard.
    pub(super) fn heard(&self) -> Vec<usize> {
        self.network
            .heard(FRMCS)
            .iter()
            .map(|spurt| spurt.frames.len())
            .filter(|&it| it > 0)
            .collect()
    }
}
