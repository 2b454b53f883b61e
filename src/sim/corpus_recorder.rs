//! Turns what the tests say to a gateway into first inputs for the fuzzer.
//!
//! They are written when `LMR_FUZZ_CORPUS` names a folder, each to that of its target.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::PathBuf;
use std::sync::LazyLock;

use gateway_config::{Config, Link, LinkKind};
use lmr_engine::Input;
use lmr_types::clock::Instant;
use lmr_types::journal::{Kind, Record};
use lmr_types::pipe::{Endpoint, PipeEvent};

use super::conversation::{Partner, Step};
use crate::virtual_streams::{Owner, VirtualStreams};

static CORPUS: LazyLock<Option<PathBuf>> =
    LazyLock::new(|| std::env::var_os("LMR_FUZZ_CORPUS").map(PathBuf::from));

/// Bytes. A short input gets more tries.
const LONGEST: usize = 8000;

/// More voice packets in a row show nothing new.
const MOST_ALIKE: usize = 4;

pub(crate) struct CorpusRecorder {
    tracks: BTreeMap<Partner, Track>,
    /// Bytes in a track. With none it is switched off.
    room: usize,
}

#[derive(Default)]
struct Track {
    input: Vec<u8>,
    now: Instant,
    /// The last step's port and length, and how many like it there have been.
    run: ((u16, usize), usize),
}

fn partner_of(link: &Link) -> Option<Partner> {
    Some(match &link.kind {
        LinkKind::Mcptt(_) => Partner::Mcptt,
        LinkKind::Issi(_) => Partner::Issi,
        LinkKind::SipAudio(_) => Partner::SipAudio,
        LinkKind::V24(_) => Partner::V24,
        LinkKind::Pei(_) => Partner::Pei,
        LinkKind::Brew(_) if lmr_capture::tap::is_server(link) => Partner::BrewCell,
        LinkKind::Brew(_) => Partner::BrewCore,
        LinkKind::None => return None,
    })
}

impl CorpusRecorder {
    pub(crate) fn new() -> Self {
        Self { tracks: BTreeMap::new(), room: if CORPUS.is_some() { LONGEST } else { 0 } }
    }

    pub(crate) fn endless() -> Self {
        Self { tracks: BTreeMap::new(), room: usize::MAX }
    }

    pub(crate) fn input_for(&self, partner: Partner) -> &[u8] {
        &self.tracks[&partner].input
    }

    pub(crate) fn hear(
        &mut self,
        now: Instant,
        input: &Input,
        config: &Config,
        virtual_streams: &VirtualStreams,
    ) {
        if self.room == 0 {
            return;
        }
        let (link, to, from, bytes) = match input {
            Input::Packet(packet) => {
                let is_its =
                    |it: &&Link| it.kind.sip().is_some_and(|it| it.allows(packet.remote.ip()));
                let link = config.links.iter().find(is_its);
                (link, packet.local.port(), packet.remote.port(), &packet.payload)
            }
            Input::Pipe(pipe, PipeEvent::Data(bytes)) => {
                let to = match virtual_streams.endpoint((Owner::Gateway, *pipe)) {
                    Some(Endpoint::Datagram { .. }) => Step::AUDIO,
                    _ => Step::STREAM,
                };
                (Some(config.link(pipe.link)), to, 0, bytes)
            }
            _ => return,
        };
        self.add(link, now, Step { wait: 0, to, from, bytes });
    }

    /// To every other link, a call is one that the gateway places.
    pub(crate) fn follow(&mut self, record: &Record, config: &Config) {
        if let (true, Kind::CallStarted, Some(group), Some((_, call_type))) =
            (self.room > 0, record.kind, record.group, record.call)
        {
            let rank = config.call_table.iter().position(|it| it.id == call_type).unwrap();
            let (from, bytes) = (group.0 as u16, &[rank as u8]);
            for link in config.links.iter().filter(|it| Some(it.id) != record.link) {
                self.add(Some(link), record.at, Step { wait: 0, to: Step::CALL, from, bytes });
            }
        }
    }

    fn add(&mut self, link: Option<&Link>, now: Instant, step: Step) {
        let Some(partner) = link.and_then(partner_of) else { return };
        let (track, shape) = (self.tracks.entry(partner).or_default(), (step.to, step.bytes.len()));
        let is_voice = step.to != Step::STREAM && !step.bytes.is_ascii();
        track.run = (shape, if is_voice && track.run.0 == shape { track.run.1 + 1 } else { 0 });
        if track.run.1 >= MOST_ALIKE || track.input.len() + step.bytes.len() > self.room {
            return;
        }
        // Rounded up, so that no answer comes before its question.
        let wait = (now.since(track.now).as_secs_f64() * 1e3).sqrt().ceil() as u8;
        track.now = now;
        track.input.extend(Step { wait, ..step }.to_bytes());
        match step.to {
            Step::CALL => {}
            Step::STREAM => save("streams", step.bytes),
            5060 | 5062 => ["sip", "streams"].into_iter().for_each(|it| save(it, step.bytes)),
            _ => save("packets", step.bytes),
        }
    }
}

impl Drop for CorpusRecorder {
    fn drop(&mut self) {
        self.tracks.iter().for_each(|(partner, it)| save(&partner.to_string(), &it.input));
    }
}

fn save(target: &str, input: &[u8]) {
    let Some(folder) = CORPUS.as_deref().map(|it| it.join(target)) else { return };
    let mut hasher = DefaultHasher::new();
    input.hash(&mut hasher);
    std::fs::create_dir_all(&folder).unwrap();
    std::fs::write(folder.join(format!("{:016x}", hasher.finish())), input).unwrap();
}
