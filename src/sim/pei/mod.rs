//! A simulated TETRA radio, with a network and other radios' users behind it.

mod commands;
mod network;
mod short_data;
mod terminal;

use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::PathBuf;
use std::time::Duration;

use codecs::Format;
use gateway_config::{Address, CallTypeId, Config, GroupId, LinkId, PeiLink, RadioAudio, Ssi};
use lmr_link::hang_time::HangTimeCall;
use lmr_link::{Link, LinkContext};
use lmr_pei::audio::{Audio, Sound};
use lmr_pei::record::{Cause, Instance};
use lmr_types::call::{Command, PartyId, Playback, Reception, SpurtInfo};
use lmr_types::clock::{Instant, earliest};
use lmr_types::identity::{Identity, Talker};
use lmr_types::journal::Kind;
use lmr_types::pipe::{Endpoint, PipeEvent, PipeId};

use self::commands::Settings;
use self::short_data::Transfer;
use self::terminal::Terminal;

/// The radio's identity, unless the link names one.
const IDENTITY: &str = "1000100";

/// The people hang up by themselves.
const NEVER: Duration = Duration::from_hours(24);

struct Group {
    gssi: Ssi,
    air: HangTimeCall,
    call_type: CallTypeId,
    /// Somebody holds their talk button down.
    pressed: Option<(PartyId, SpurtInfo)>,
}

struct Call {
    instance: Instance,
    group: GroupId,
    priority: u8,
    by_host: bool,
    floor: Floor,
    /// The host's demand is queued.
    host_waits: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Floor {
    Free { since: Instant },
    Host,
    Talker { demand: u8 },
}

pub(crate) struct Radio {
    path: PathBuf,
    identity: Ssi,
    pipe: Option<PipeId>,
    terminal: Terminal,
    settings: Settings,
    /// It has end-to-end encryption only if the link says so.
    can_encrypt: bool,
    transfer: Option<Transfer>,
    /// It sends no message before then.
    busy_until: Instant,
    /// `None` if the gateway uses a sound card, whose far end cannot be played.
    audio: Option<Audio>,
    groups: BTreeMap<GroupId, Group>,
    call: Option<Call>,
    last_instance: Instance,
    /// No talker begins a call before then.
    quiet_until: Instant,
    /// When the talkers were last served.
    served: Instant,
}

impl Radio {
    pub(crate) fn new(config: &Config, id: LinkId, settings: &PeiLink, seed: u64) -> Self {
        let groups = lmr_link::legs_of(config, id).filter_map(|(group, address)| {
            let &Address::Tetra(gssi) = address else { return None };
            let air = HangTimeCall::new(group.id, Reception::gated(Format::Pcma), NEVER);
            Some((group.id, Group { gssi, air, call_type: group.call_type, pressed: None }))
        });
        let audio = match settings.audio {
            RadioAudio::Rtp { listen, peer } => {
                Some(Audio::new(&RadioAudio::Rtp { listen: peer, peer: listen }, 0.0, seed))
            }
            RadioAudio::Alsa(_) => None,
        };
        Self {
            path: settings.serial.path.clone(),
            identity: settings
                .identity
                .unwrap_or_else(|| IDENTITY.parse().expect("it is a number")),
            pipe: None,
            terminal: Terminal::default(),
            settings: Settings::default(),
            can_encrypt: settings.encrypt_texts,
            transfer: None,
            busy_until: Instant::ZERO,
            audio,
            groups: groups.collect(),
            call: None,
            last_instance: Instance(0),
            quiet_until: Instant::ZERO,
            served: Instant::ZERO,
        }
    }

    fn say(&self, line: impl Display, cx: &mut LinkContext) {
        self.pipe.inspect(|&pipe| cx.write(pipe, format!("\r\n{line}\r\n")));
    }

    /// Other radios see the gateway's talkers under this radio's identity.
    fn host(&self, cx: &LinkContext) -> Talker {
        cx.talker(Identity::Tetra(self.identity))
    }

    fn has_talker_on(&self, id: GroupId) -> bool {
        self.call
            .as_ref()
            .is_some_and(|it| it.group == id && matches!(it.floor, Floor::Talker { .. }))
    }

    fn transmit(&mut self, sounds: Vec<Sound>, cx: &mut LinkContext) {
        let Some((id, over)) = self.hosts_over(cx) else { return };
        let Some(group) = self.groups.get_mut(&id) else { return };
        for sound in sounds {
            group.air.key_up(over.clone(), cx);
            group.air.voice(sound.frame, cx);
        }
    }

    fn advance(&mut self, cx: &mut LinkContext) {
        self.served = cx.now;
        self.send_message(cx);
        self.serve_talkers(cx);
    }
}

impl Link for Radio {
    fn start(&mut self, cx: &mut LinkContext) {
        self.pipe = Some(cx.open_pipe(Endpoint::Pty(self.path.clone())));
        if self.audio.is_none() {
            cx.record(
                Kind::RadioState,
                "the link uses a sound card, so there will be no sound here",
            );
        }
        self.handle_timeout(cx);
    }

    fn handle_pipe(&mut self, pipe: PipeId, event: PipeEvent, cx: &mut LinkContext) {
        if let Some(audio) = self.audio.as_mut().filter(|audio| audio.owns(pipe)) {
            if let (PipeEvent::Closed(why), None) = (&event, audio.fault()) {
                cx.record(Kind::LinkDown, why).alarm(true);
            }
            let sounds = audio.handle_pipe(event, cx);
            return self.transmit(sounds, cx);
        }
        match event {
            PipeEvent::Data(bytes) => {
                self.terminal.push(&bytes).iter().for_each(|typed| self.obey(typed, cx));
            }
            PipeEvent::Closed(why) => _ = cx.record(Kind::LinkDown, why).alarm(true),
            PipeEvent::Opened | PipeEvent::Accepted(_) => {
                cx.record(Kind::LinkUp, format_args!("the radio is at {}", self.path.display()));
            }
        }
        self.advance(cx);
    }

    fn handle_command(&mut self, id: GroupId, command: Command, cx: &mut LinkContext) {
        let has_floor = self.has_talker_on(id);
        let Some(group) = self.groups.get_mut(&id) else { return };
        group.air.handle_command(&command, None, cx);
        match command {
            Command::Connect(call) | Command::CallTypeChanged(call) => {
                group.call_type = call.call_type
            }
            Command::Play { party, playback: Playback::Start(spurt) } => {
                group.pressed = Some((party, spurt));
            }
            Command::Play { playback: Playback::Voice(frame), .. } if has_floor => {
                self.audio.iter_mut().for_each(|audio| audio.play(frame.as_ref(), cx));
            }
            Command::Play { playback: Playback::End, .. } => {
                group.pressed = None;
                if has_floor {
                    self.end_transmission(cx);
                }
            }
            Command::Release(_) => {
                group.pressed = None;
                group.air.key_down(cx);
                // The caller does not hang up on somebody who is answering.
                let is_over = |it: &Call| it.group == id && !it.by_host && it.floor != Floor::Host;
                if self.call.as_ref().is_some_and(is_over) {
                    self.release(Cause::USER_REQUEST, cx);
                }
            }
            _ => {}
        }
        self.advance(cx);
    }

    fn handle_timeout(&mut self, cx: &mut LinkContext) {
        let sounds = self.audio.as_mut().map(|audio| audio.handle_timeout(cx));
        self.transmit(sounds.unwrap_or_default(), cx);
        self.advance(cx);
    }

    fn next_deadline(&self) -> Option<Instant> {
        let audio = self.audio.as_ref().and_then(Audio::next_deadline);
        let pause = Some(self.quiet_until).filter(|&until| until > self.served);
        earliest([audio, pause, self.hang_deadline(), self.transfer.as_ref().map(|it| it.due)])
    }
}
