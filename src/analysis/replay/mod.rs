//! Runs the gateway against captures, in virtual time and with no socket.
//!
//! The gateway stands in for one host of each capture. That host's peers are played from the
//! capture ([`peer`], [`lines`]); the far ends of all other links are simulated, and do what the host's own
//! people did ([`stimulus_player`]).

mod capture_merge;
mod host_mapping;
mod impairment;
mod lines;
mod media;
pub mod outcome;
mod peer;
mod plain;
mod stimulus_player;
mod survey;

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::time::Duration;

use anyhow::Result;
use codecs::Codecs;
use gateway_config::{Config, LinkId};
use lmr_capture::reader::{Carrier, Datagram, name_of};
use lmr_capture::tap::Tap;
use lmr_engine::Input;
use lmr_sim::ReplayUsers;
use lmr_sim::network::Network;
use lmr_sim::virtual_streams::Owner;
use lmr_sip::Message;
use lmr_types::clock::{Instant, earliest};
use lmr_types::net::Packet;

use self::capture_merge::CaptureMerge;
pub use self::capture_merge::Source;
pub use self::host_mapping::HostName;
use self::host_mapping::Stage;
pub use self::impairment::Impairment;
use self::lines::Lines;
use self::outcome::{LinkRole, Outcome, OutcomeBuilder};
use self::peer::{LEEWAY, RecordedPeer, Side};
use self::stimulus_player::StimulusPlayer;

/// How long a packet takes between the gateway and any peer. It is not zero, so that cause comes
/// before effect in the capture that is written.
const LATENCY: Duration = Duration::from_micros(100);

/// Calls that are still up this long after the last packet are ended as at a shutdown.
const OVERTIME: Duration = Duration::from_secs(600);

/// With no call up, this long is left after the last packet for a radio to send what it was given.
const LAST_MESSAGES: Duration = Duration::from_millis(100);

/// What to replay, and how.
pub struct Plan {
    pub config: Config,
    pub codecs: Codecs,
    pub sources: Vec<Source>,
    /// The hosts to stand in for; empty to go by the configuration.
    pub hosts: Vec<HostName>,
    pub impairment: Impairment,
    pub seed: u64,
}

/// A datagram's SIP message, if that is what it holds.
fn sip_in(datagram: &Datagram) -> Option<Message> {
    let is_text = datagram.carrier == Carrier::Ip
        && datagram.payload.first().is_some_and(u8::is_ascii_alphabetic);
    is_text.then(|| Message::parse(datagram.payload.clone()).ok())?
}

pub struct Replay {
    network: Network<ReplayUsers>,
    reels: Vec<CaptureMerge>,
    peers: BTreeMap<LinkId, RecordedPeer>,
    lines: Lines,
    pipe_tap: Tap,
    stimulus_player: StimulusPlayer,
    outcome_builder: OutcomeBuilder,
    /// When the first capture starts. The simulated peers have registered and affiliated by then.
    zero: Instant,
    frames: u64,
}

impl Replay {
    /// Reads each capture once through, to match it to the configuration.
    pub fn prepare(plan: Plan) -> Result<Self> {
        let zero = Instant::ZERO
            + Duration::from_secs(1)
            + Duration::from_millis(5) * plan.config.groups.len() as u32;
        let mut stage = Stage::new(plan.config);
        let reels = plan
            .sources
            .iter()
            .map(|source| CaptureMerge::load(source, &plan.hosts, &mut stage, zero));
        let reels = reels.collect::<Result<Vec<_>>>()?;
        stage.seat_simulated_peers();

        let mut network =
            Network::with_codecs(stage.config.with_own_link(), plan.codecs.clone(), plan.seed);
        let config = network.config.clone();
        let (mut peers, mut lines) = (BTreeMap::new(), Lines::new(config.clone()));
        for link in config.links.iter().filter(|link| !link.is_own()) {
            match (stage.recorded.contains(&link.id), link.kind.sip(), link.kind.serial()) {
                (true, Some(sip), _) => {
                    _ = peers.insert(link.id, RecordedPeer::new(&config, link.id, sip.clone()))
                }
                (true, None, None) => {}
                _ => network.add_far_end(link.id, ReplayUsers::new),
            }
        }
        for (index, capture_merge) in reels.iter().enumerate() {
            lines.connect(index, &capture_merge.cast.roles, &mut network);
        }
        let mut rng = fastrand::Rng::with_seed(plan.seed);
        network.set_impairment(Box::new(move |packet, to_gateway| match to_gateway {
            true => plan
                .impairment
                .apply(packet, &mut rng)
                .into_iter()
                .map(|delay| delay + LATENCY)
                .collect(),
            false => vec![LATENCY],
        }));
        let stimulus_player = StimulusPlayer::new(config.clone(), plan.codecs, |link| {
            !stage.recorded.contains(&link)
        });
        Ok(Self {
            network,
            reels,
            peers,
            lines,
            pipe_tap: Tap::default(),
            stimulus_player,
            outcome_builder: OutcomeBuilder::new(config, zero),
            zero,
            frames: 0,
        })
    }

    /// Plays to the end. `tap` sees each packet into and out of the gateway, on the clock of the
    /// first capture.
    pub fn run(mut self, mut tap: impl FnMut(&Datagram) -> io::Result<()>) -> Result<Outcome> {
        let mut last_cue = self.zero;
        loop {
            self.collect(&mut tap)?;
            let directed =
                self.stimulus_player.directions.first_key_value().map(|((at, _), _)| *at);
            let cue = earliest(
                self.peers
                    .values()
                    .map(RecordedPeer::next_deadline)
                    .chain([directed, self.lines.next_deadline()]),
            );
            let next = earliest([cue, self.network.next_event()]);
            if self.read_ahead(next)? {
                continue;
            }
            last_cue = last_cue.max(cue.unwrap_or(last_cue));
            // A link may have something due at once, such as a message for its radio.
            let until = self.network.now.max(last_cue + LAST_MESSAGES);
            let is_idle = self.network.is_quiet() && next.is_none_or(|next| next > until);
            let is_over = is_idle || next.is_none_or(|next| next > last_cue + OVERTIME);
            if cue.is_none()
                && self.reels.iter().all(|capture_merge| capture_merge.peek().is_none())
                && is_over
            {
                break;
            }
            match cue.filter(|&cue| Some(cue) == next) {
                Some(cue) => self.play_cues(cue),
                None => self.network.step(),
            }
        }
        if !self.network.is_quiet() {
            self.network.input(Input::ShutDown);
            self.collect(&mut tap)?;
        }
        Ok(self.conclude())
    }

    /// Reads one recorded packet, if any is due before `next` with [`LEEWAY`] to spare.
    fn read_ahead(&mut self, next: Option<Instant>) -> Result<bool> {
        let due = self
            .reels
            .iter()
            .enumerate()
            .filter_map(|(index, capture_merge)| Some((capture_merge.peek()?, index)))
            .min();
        let Some((at, capture_merge)) =
            due.filter(|&(at, _)| next.is_none_or(|next| at <= next + LEEWAY))
        else {
            return Ok(false);
        };
        if let Some(datagram) = self.reels[capture_merge].take()? {
            match sip_in(&datagram) {
                _ if datagram.carrier != Carrier::Ip => self.lines.read(
                    capture_merge,
                    at,
                    &datagram,
                    &self.reels[capture_merge].cast.roles,
                    &mut self.stimulus_player,
                ),
                Some(message) => self.read_sip(capture_merge, at, &datagram, &message),
                None => self.read_media(capture_merge, at, &datagram),
            }
        }
        Ok(true)
    }

    /// The link that a recorded SIP packet is on, and who sent it.
    fn link_of(&self, capture_merge: usize, datagram: &Datagram) -> Option<(LinkId, Side)> {
        let CaptureMerge { survey, cast, .. } = &self.reels[capture_merge];
        let (from, to) = survey.hosts(datagram.src, datagram.dst);
        let from_host = cast.links.get(&(from, to)).map(|&link| (link, Side::Host));
        from_host.or_else(|| cast.links.get(&(to, from)).map(|&link| (link, Side::Peer)))
    }

    fn read_sip(
        &mut self,
        capture_merge: usize,
        at: Instant,
        datagram: &Datagram,
        message: &Message,
    ) {
        let Some((link, from)) = self.link_of(capture_merge, datagram) else { return };
        let news = self
            .peers
            .get_mut(&link)
            .and_then(|peer| peer.read_sip(capture_merge, at, from, datagram, message));
        if let Some((take, group)) = news.filter(|_| from == Side::Host) {
            let has_cause =
                self.peers.values().any(|peer| peer.is_calling(capture_merge, group, at));
            self.stimulus_player.read_request(
                capture_merge,
                at,
                (link, take, group),
                message,
                has_cause,
            );
        }
    }

    fn read_media(&mut self, capture_merge: usize, at: Instant, datagram: &Datagram) {
        let routes = self
            .peers
            .iter()
            .filter_map(|(&link, peer)| Some((link, peer.route(capture_merge, at, datagram)?)));
        if let Some((link, route)) = routes.max_by_key(|(_, route)| route.is_exact) {
            self.stimulus_player.read_media(capture_merge, at, link, route, &datagram.payload);
            if let Some(peer) = self.peers.get_mut(&link).filter(|_| route.from == Side::Peer) {
                peer.read_media(at, route, datagram);
            }
        } else if let Some((link, Side::Peer)) = self.link_of(capture_merge, datagram)
            && self.reels[capture_merge].cast.links.keys().any(|(host, _)| *host == datagram.dst)
            && let Some(peer) = self.peers.get_mut(&link)
        {
            peer.read_garbage(at, datagram);
        }
    }

    fn play_cues(&mut self, at: Instant) {
        self.network.now = self.network.now.max(at);
        let now = self.network.now;
        self.peers.values_mut().for_each(|peer| peer.play(now));
        while let Some(entry) =
            self.stimulus_player.directions.first_entry().filter(|entry| entry.key().0 <= now)
        {
            let (link, group, direction) = entry.remove();
            if let Some(peer) = self.network.peers.get_mut(&link) {
                peer.core.direct(now, group, direction);
                peer.handle(now, Input::Timeout);
            }
        }
        self.network.drain();
    }

    /// Passes on what the last step brought forth.
    fn collect(&mut self, tap: &mut impl FnMut(&Datagram) -> io::Result<()>) -> io::Result<()> {
        self.lines.play(&mut self.network);
        self.network.drain();
        for (at, packet) in std::mem::take(&mut self.network.received) {
            tap(&self.datagram(at, packet, false))?;
        }
        for stream_data in std::mem::take(&mut self.network.stream_data) {
            let (at, outgoing) = (stream_data.at, stream_data.outgoing);
            let endpoint =
                self.network.virtual_streams.endpoint((Owner::Gateway, stream_data.pipe));
            for (carrier, packet) in self.pipe_tap.see(stream_data, endpoint, &self.network.config)
            {
                tap(&Datagram { carrier, ..self.datagram(at, packet, outgoing) })?;
            }
        }
        for (at, packet) in std::mem::take(&mut self.network.sent) {
            if !self.network.peers.values().any(|peer| peer.is_at(packet.remote)) {
                let is_its = |peer: &&mut RecordedPeer| peer.is_addressee_of(&packet);
                self.peers
                    .values_mut()
                    .filter(is_its)
                    .max_by_key(|peer| peer.claim(&packet))
                    .into_iter()
                    .for_each(|peer| peer.hear(at, &packet));
            }
            tap(&self.datagram(at, packet, true))?;
        }
        for packet in self.peers.values_mut().flat_map(RecordedPeer::take_packets) {
            self.network.send_to_gateway(&packet);
        }
        self.network.records.drain(..).for_each(|record| self.outcome_builder.add(record));
        Ok(())
    }

    fn datagram(&mut self, at: Instant, packet: Packet, outgoing: bool) -> Datagram {
        self.frames += 1;
        let Packet { transport, local, remote, payload } = packet;
        let (src, dst) = if outgoing { (local, remote) } else { (remote, local) };
        let time =
            (self.start() + at.since(Instant::ZERO)).saturating_sub(self.zero.since(Instant::ZERO));
        Datagram { frame: self.frames, time, transport, carrier: Carrier::Ip, src, dst, payload }
    }

    /// The time of the first capture's first packet, from which the outcome's times count.
    pub fn start(&self) -> Duration {
        self.reels.first().map_or(Duration::ZERO, |capture_merge| capture_merge.survey.start)
    }

    fn conclude(mut self) -> Outcome {
        let mut outcome = self.outcome_builder.outcome;
        let pairs = || self.reels.iter().flat_map(|capture_merge| capture_merge.cast.pairs());
        let hosts: BTreeSet<_> = pairs().map(|(_, host, _)| name_of(host)).collect();
        outcome.hosts = hosts.into_iter().collect();
        for capture_merge in &self.reels {
            let name = if self.reels.len() > 1 {
                format!("{}: ", capture_merge.name)
            } else {
                String::new()
            };
            outcome.notes.extend(capture_merge.notes().map(|note| format!("{name}{note}")));
        }
        for link in self.network.config.links.iter().filter(|link| !link.is_own()) {
            let peers: BTreeSet<_> =
                pairs().filter(|(it, ..)| *it == link.id).map(|(.., peer)| name_of(peer)).collect();
            outcome.links.push(LinkRole {
                name: link.name.clone(),
                recorded_peers: peers.into_iter().collect(),
            });
            let Some(peer) = self.peers.get_mut(&link.id) else { continue };
            peer.give_up();
            let counts = [
                (
                    peer.unplayed,
                    "recorded media packets that the gateway had no session or question for",
                ),
                (
                    peer.improvised,
                    "calls from the gateway that the capture lacks, which were simply accepted",
                ),
            ];
            let counts = counts.into_iter().filter(|(count, _)| *count > 0);
            outcome
                .notes
                .extend(counts.map(|(count, what)| format!("link {}: {what}: {count}", link.name)));
        }
        outcome
    }
}
