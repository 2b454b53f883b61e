//! The whole gateway in virtual time, with the fuzzer as the far end of one link.
//!
//! An input is a series of [`Step`]s, so that it can reach what a parser is given only in the
//! middle of a call.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::Path;
use std::sync::LazyLock;
use std::time::Duration;

use bytes::Bytes;
use codecs::{Pcm, SampleRate};
use gateway_config::{Config, GroupId, LinkId};
use lmr_engine::Input;
use lmr_link::{Announcement, AudioClip};
use lmr_types::clock::Instant;
use lmr_types::net::{Packet, Transport};
use lmr_types::pipe::{Endpoint, PipeCommand, PipeEvent, PipeId};
use strum::VariantArray;

use crate::network::Network;
use crate::stand_in_codecs;
use crate::virtual_streams::Owner;

/// Begins each step. With a length in its place, every insertion would spoil all that follows.
const MARK: &[u8] = b"\n@@";

const GATEWAY: Ipv4Addr = Ipv4Addr::new(127, 0, 0, 10);
const STREAM: PipeId = PipeId { link: LinkId(1), serial: 0, child: 0 };
const AUDIO: PipeId = PipeId { serial: 1, ..STREAM };

/// Longer than a SIP transaction lasts.
const LAST_WORDS: Duration = Duration::from_secs(40);

/// One frame, because coding speech would take most of the time.
static WORDS: LazyLock<AudioClip> =
    LazyLock::new(|| AudioClip::of(&Pcm { rate: SampleRate::Wide, samples: vec![1000; 320] }));

/// A wait, and then bytes for one of the gateway's ports.
pub struct Step<'a> {
    /// The square root of the milliseconds.
    pub wait: u8,
    pub to: u16,
    pub from: u16,
    pub bytes: &'a [u8],
}

impl<'a> Step<'a> {
    /// In place of a port: the link's serial line or connection.
    pub(crate) const STREAM: u16 = 0;
    /// In place of a port: the gateway calls the group `from`, and the first byte is the call type.
    pub const CALL: u16 = 1;
    /// The port for a radio's audio.
    pub(crate) const AUDIO: u16 = 4000;

    fn all(input: &'a [u8]) -> impl Iterator<Item = Self> {
        let starts: Vec<_> = memchr::memmem::find_iter(input, MARK).chain([input.len()]).collect();
        (1..starts.len()).filter_map(move |index| {
            let step = &input[starts[index - 1] + MARK.len()..starts[index]];
            let (&[wait, a, b, c, d], bytes) = step.split_first_chunk()?;
            let [to, from] = [[a, b], [c, d]].map(u16::from_be_bytes);
            Some(Self { wait, to, from, bytes })
        })
    }

    #[cfg(test)]
    pub fn to_bytes(&self) -> Vec<u8> {
        [MARK, &[self.wait], &self.to.to_be_bytes(), &self.from.to_be_bytes(), self.bytes].concat()
    }
}

/// What the fuzzer plays. Addresses and groups are those of the tests, which give the first inputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, VariantArray, strum::Display)]
#[strum(serialize_all = "kebab-case")]
pub enum Partner {
    Mcptt,
    #[strum(to_string = "p25-issi")]
    Issi,
    SipAudio,
    #[strum(to_string = "p25-v24")]
    V24,
    #[strum(to_string = "tetra-pei")]
    Pei,
    BrewCore,
    BrewCell,
}

impl Partner {
    pub fn links(self) -> String {
        let keys = match self {
            Self::Mcptt | Self::Issi => {
                "type = 'p25-issi'\nlisten = '127.0.0.10:5062'\npeer = '127.0.0.30'\n\
                 rfss = '01.002.abcde'\npeer_rfss = '02.002.abcde'"
            }
            Self::SipAudio => "type = 'sip-audio'\nlisten = '127.0.0.10'\npeer = '127.0.0.50'",
            Self::V24 => "type = 'p25-v24'\nport = '/radio'",
            Self::Pei => {
                "type = 'tetra-pei'\nport = '/radio'\n\
                 audio.rtp = { listen = '127.0.0.10:4000', peer = '127.0.0.40:4000' }"
            }
            Self::BrewCore => "type = 'tetra-brew'\nissi = 2000002\nurl = 'ws://127.0.0.40:38081'",
            Self::BrewCell => {
                "type = 'tetra-brew'\nissi = 2000002\nlisten = '127.0.0.10:38081'\n\
                 allow = ['127.0.0.1']"
            }
        };
        format!(
            "[[link]]\nname = 'frmcs'\ntype = 'mcptt'\nlisten = '127.0.0.10'\npeer = '127.0.0.20'\n\
             domain = 'iwf.rail.example'\n[[link]]\nname = 'p25'\n{keys}\n"
        )
    }

    pub fn site(self) -> Config {
        static SITES: LazyLock<Vec<Config>> =
            LazyLock::new(|| Partner::VARIANTS.iter().map(|it| it.write_site()).collect());
        SITES[self as usize].clone()
    }

    fn write_site(self) -> Config {
        let [crew, notice] = match self {
            Self::Mcptt | Self::Issi | Self::V24 => ["abcde0020001", "abcde0020002"],
            Self::SipAudio => ["sip:91@pbx.example", "sip:92@pbx.example"],
            Self::Pei | Self::BrewCore | Self::BrewCell => ["91", "92"],
        };
        let home = if self == Self::Issi { "p25" } else { "frmcs" };
        let text = format!(
            "{}[railway]
             [[group]]\nname = 'crew'\ntalkers = 2\nmembers = ['sip:bob@rail.example']
             legs = {{ frmcs = 'sip:crew@iwf.rail.example', p25 = '{crew}' }}
             [[group]]\nname = 'notice'\nhome = '{home}'
             legs = {{ frmcs = 'sip:notice@iwf.rail.example', p25 = '{notice}' }}
             [[user]]\nmcptt = 'sip:driver@rail.example'\np25 = 'abcde002001771'\ntetra = 1001
             aliases = ['de.4711.cab.driver@rail.example']
             [[user]]\nmcptt = 'sip:alice@rail.example'\nrole = 'controller'",
            self.links()
        );
        Config::parse(&text, Path::new("site.toml")).expect("the site is valid").with_own_link()
    }

    fn ip(self) -> Ipv4Addr {
        let host = match self {
            Self::Mcptt => 20,
            Self::Issi => 30,
            Self::SipAudio => 50,
            Self::V24 | Self::Pei | Self::BrewCore | Self::BrewCell => 40,
        };
        Ipv4Addr::new(127, 0, 0, host)
    }

    fn plug_in(self, network: &mut Network) {
        let stream = match self {
            Self::Mcptt | Self::Issi | Self::SipAudio => return,
            Self::V24 | Self::Pei => Endpoint::Pty("/radio".into()),
            Self::BrewCore => Endpoint::Listen { address: (self.ip(), 38081).into(), tls: None },
            Self::BrewCell => {
                network.drain();
                Endpoint::Connect { host: GATEWAY.to_string(), port: 38081, tls: None }
            }
        };
        let [local, remote] = [self.ip(), GATEWAY].map(|ip| SocketAddr::from((ip, Step::AUDIO)));
        for (pipe, endpoint) in [(STREAM, stream), (AUDIO, Endpoint::Datagram { local, remote })] {
            network.virtual_streams.obey(
                network.now,
                (Owner::Driver, pipe),
                PipeCommand::Open(endpoint),
            );
        }
    }

    pub fn converse(self, input: &[u8]) -> Network {
        let mut network = network(self.site());
        self.plug_in(&mut network);
        for step in Step::all(input) {
            network.run_for(Duration::from_millis(u64::from(step.wait).pow(2)));
            self.take(&step, &mut network);
        }
        wind_up(&mut network);
        network
    }

    fn take(self, &Step { to, from, bytes, .. }: &Step, network: &mut Network) {
        let payload = Bytes::copy_from_slice(bytes);
        let is_connection = |it: &&(_, _, PipeEvent)| matches!(it.2, PipeEvent::Accepted(_));
        let pipe = match to {
            Step::CALL => {
                return call(network, from.into(), bytes.first().map_or(0, |&it| it.into()));
            }
            Step::STREAM => network.piped.iter().rfind(is_connection).map_or(STREAM, |it| it.1),
            Step::AUDIO => AUDIO,
            _ => {
                let (local, remote) = ((GATEWAY, to).into(), (self.ip(), from).into());
                let packet = Packet { transport: Transport::Udp, local, remote, payload };
                return network.input(Input::Packet(packet));
            }
        };
        network.virtual_streams.obey(
            network.now,
            (Owner::Driver, pipe),
            PipeCommand::Write(payload),
        );
    }
}

fn call(network: &mut Network, group: usize, call_type: usize) {
    let types: Vec<_> = network.config.call_table.iter().map(|it| it.id).collect();
    let (group, call_type) = (GroupId(group % 2), types[call_type % types.len()]);
    let words = Announcement { group, call_type, talker: None, audio: WORDS.clone(), stays: true };
    // The group may be in a call already.
    let _ = network.gateway.announce(network.now, words);
    network.drain();
}

pub fn network(config: Config) -> Network {
    let mut network = Network::with_codecs(config, stand_in_codecs(), 1);
    network.gateway.set_prompt(WORDS.clone());
    network
}

/// Whatever was said, the gateway can stop, and leaves no port open.
pub fn wind_up(network: &mut Network) {
    network.run_for(Duration::from_secs(2));
    network.input(Input::ShutDown);
    let give_up: Instant = network.now + LAST_WORDS;
    while network.gateway.open_ports() > 0 && network.next_event().is_some_and(|it| it < give_up) {
        network.step();
    }
    assert!(network.gateway.core.is_empty(), "a call is stuck");
    assert_eq!(network.gateway.open_ports(), 0, "a port has leaked");
}
