//! A gateway and its simulated peers on a network that exists only in memory, in virtual time.

use std::collections::BTreeMap;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use codecs::Codecs;
use gateway_config::{Config, Dscp, LinkId};
use lmr_core::call::{CallControl, Core};
use lmr_engine::{Gateway, Input, Output};
use lmr_link::Sockets;
use lmr_types::call::Speech;
use lmr_types::clock::{Instant, earliest};
use lmr_types::journal::Record;
use lmr_types::net::Packet;
use lmr_types::pipe::{PipeCommand, PipeEvent, PipeId, StreamData};
use lmr_wire::srtp::MasterKey;

use super::virtual_streams::{Owner, VirtualStreams};
use super::worker::Worker;
use super::{Script, build_far_link, far_end};

/// How long a packet takes when the network is not impaired.
const LATENCY: Duration = Duration::from_millis(1);

/// Every port is free, and keys come from a seed like everything else.
pub(crate) struct VirtualSockets(fastrand::Rng);

impl VirtualSockets {
    pub(crate) fn seeded(seed: u64) -> Box<Self> {
        Box::new(Self(fastrand::Rng::with_seed(seed)))
    }
}

impl Sockets for VirtualSockets {
    fn open(&mut self, _address: SocketAddr, _dscp: Dscp) -> io::Result<()> {
        Ok(())
    }

    fn new_key(&mut self) -> io::Result<MasterKey> {
        Ok(MasterKey(std::array::from_fn(|_| self.0.u8(..))))
    }
}

/// Decides what becomes of a packet, given whether it is on its way to the gateway: it arrives
/// once after each of the delays returned.
pub type NetworkImpairment = Box<dyn FnMut(&Packet, bool) -> Vec<Duration>>;

struct Wire {
    impairment: NetworkImpairment,
    /// By time of arrival and then of sending: whether it is for the gateway, and the packet as
    /// its receiver sees it.
    in_flight: BTreeMap<(Instant, u64), (bool, Packet)>,
    count: u64,
}

impl Wire {
    fn send(&mut self, now: Instant, packet: &Packet, to_gateway: bool) {
        for delay in (self.impairment)(packet, to_gateway) {
            self.count += 1;
            let arriving = Packet { local: packet.remote, remote: packet.local, ..packet.clone() };
            self.in_flight.insert((now + delay, self.count), (to_gateway, arriving));
        }
    }
}

/// `P` is the people behind the peers.
pub struct Network<P = Script> {
    pub now: Instant,
    pub config: Arc<Config>,
    pub gateway: Gateway<CallControl>,
    pub peers: BTreeMap<LinkId, Gateway<P>>,
    /// The gateway's own.
    pub records: Vec<Record>,
    /// What it would record, once this is `Some`.
    pub speech: Option<Vec<Speech>>,
    /// Everything that the gateway has sent, whether or not it arrived.
    pub sent: Vec<(Instant, Packet)>,
    /// Everything that the network has brought it.
    pub received: Vec<(Instant, Packet)>,
    pub stream_data: Vec<StreamData>,
    pub virtual_streams: VirtualStreams,
    /// What has happened on the pipes of [`Owner::Driver`].
    pub piped: Vec<(Instant, PipeId, PipeEvent)>,
    pub(crate) worker: Worker,
    #[cfg(test)]
    pub(crate) corpus_recorder: crate::corpus_recorder::CorpusRecorder,
    wire: Wire,
}

impl<P: Core> Network<P> {
    pub fn new(config: Config, seed: u64) -> Self {
        Self::with_codecs(config, super::stand_in_codecs(), seed)
    }

    pub fn with_codecs(config: Config, codecs: Codecs, seed: u64) -> Self {
        let config = Arc::new(config);
        let mut gateway = Gateway::new(
            config.clone(),
            CallControl::new(config.clone(), codecs),
            lmr_links::build,
            seed,
            VirtualSockets::seeded(seed),
        );
        gateway.start(Instant::ZERO);
        let wire = Wire {
            impairment: Box::new(|_, _| vec![LATENCY]),
            in_flight: BTreeMap::new(),
            count: 0,
        };
        let (peers, records, sent, received, stream_data, virtual_streams, piped) =
            Default::default();
        Self {
            now: Instant::ZERO,
            config,
            gateway,
            peers,
            records,
            speech: None,
            sent,
            received,
            stream_data,
            virtual_streams,
            piped,
            worker: Worker::default(),
            #[cfg(test)]
            corpus_recorder: crate::corpus_recorder::CorpusRecorder::new(),
            wire,
        }
    }

    /// Puts a simulated system at the far end of a link. Its address must be its own.
    pub fn add_far_end(&mut self, link: LinkId, people: impl FnOnce(Arc<Config>) -> P) {
        let config = Arc::new(far_end(&self.config, link));
        let seed = 1 + link.0 as u64 + self.wire.count;
        let mut peer = Gateway::new(
            config.clone(),
            people(config),
            build_far_link,
            seed,
            VirtualSockets::seeded(seed),
        );
        peer.start(self.now);
        self.peers.insert(link, peer);
    }

    pub fn set_impairment(&mut self, impairment: NetworkImpairment) {
        self.wire.impairment = impairment;
    }

    /// Hands the gateway an input now.
    pub fn input(&mut self, input: Input) {
        self.hand_over(input);
        self.drain();
    }

    fn hand_over(&mut self, input: Input) {
        #[cfg(test)]
        self.corpus_recorder.hear(self.now, &input, &self.config, &self.virtual_streams);
        self.gateway.handle(self.now, input);
    }

    /// Puts a packet, as its sender sees it, on its way to the gateway.
    pub fn send_to_gateway(&mut self, packet: &Packet) {
        self.wire.send(self.now, packet, true);
    }

    /// Whether there is no call and nothing in flight.
    pub fn is_quiet(&self) -> bool {
        self.gateway.core.is_empty()
            && self.wire.in_flight.is_empty()
            && self.virtual_streams.next_event().is_none()
    }

    pub fn next_event(&self) -> Option<Instant> {
        let arrival = self.wire.in_flight.first_key_value().map(|((at, _), _)| *at);
        earliest(self.peers.values().map(Gateway::next_deadline).chain([
            arrival,
            self.virtual_streams.next_event(),
            self.worker.next_event(),
            self.gateway.next_deadline(),
        ]))
    }

    pub fn run_for(&mut self, span: Duration) {
        let end = self.now + span;
        self.drain();
        while self.next_event().is_some_and(|next| next <= end) {
            self.step();
        }
        self.now = end;
    }

    /// Goes on to the next event: delivers one packet or, with none due, fires the timers.
    pub fn step(&mut self) {
        self.now = self.next_event().map_or(self.now, |next| next.max(self.now));
        let now = self.now;
        match self
            .wire
            .in_flight
            .first_entry()
            .filter(|entry| entry.key().0 <= now)
            .map(|it| it.remove())
        {
            Some((true, packet)) => {
                self.received.push((now, packet.clone()));
                self.hand_over(Input::Packet(packet));
            }
            Some((false, packet)) => {
                if let Some(peer) = self.peers.values_mut().find(|peer| peer.is_at(packet.local)) {
                    peer.handle(now, Input::Packet(packet));
                }
            }
            None => match self.virtual_streams.pop_due(now) {
                Some(((Owner::Gateway, pipe), event)) => {
                    if let PipeEvent::Data(bytes) = event.clone() {
                        self.stream_data.push(StreamData { at: now, pipe, outgoing: false, bytes });
                    }
                    self.hand_over(Input::Pipe(pipe, event))
                }
                Some(((Owner::Peer(link), pipe), event)) => {
                    self.peers
                        .entry(link)
                        .and_modify(|peer| peer.handle(now, Input::Pipe(pipe, event)));
                }
                Some(((Owner::Driver, pipe), event)) => self.piped.push((now, pipe, event)),
                None => {
                    self.gateway.handle(now, Input::Timeout);
                    self.peers.values_mut().for_each(|peer| peer.handle(now, Input::Timeout));
                }
            },
        }
        self.drain();
    }

    /// Takes in what the gateway and the peers have to say.
    pub fn drain(&mut self) {
        let now = self.now;
        // The peers first, so that at the start they are there before the gateway looks for them.
        for (&link, peer) in &mut self.peers {
            while let Some(output) = peer.poll() {
                match output {
                    Output::Send(packet) => self.wire.send(now, &packet, true),
                    Output::Pipe(pipe, command) => {
                        self.virtual_streams.obey(now, (Owner::Peer(link), pipe), command)
                    }
                    Output::Record(_) | Output::Speech(_) | Output::Close(_) | Output::Job(_) => {}
                }
            }
        }
        while let Some(output) = self.next_output() {
            match output {
                Output::Send(packet) => {
                    self.wire.send(now, &packet, false);
                    self.sent.push((now, packet));
                }
                Output::Pipe(pipe, command) => {
                    if let PipeCommand::Write(bytes) = command.clone() {
                        self.stream_data.push(StreamData { at: now, pipe, outgoing: true, bytes });
                    }
                    self.virtual_streams.obey(now, (Owner::Gateway, pipe), command)
                }
                Output::Record(record) => {
                    #[cfg(test)]
                    self.corpus_recorder.follow(&record, &self.config);
                    self.records.push(record);
                }
                Output::Speech(speech) => {
                    self.speech.iter_mut().for_each(|kept| kept.push(speech.clone()))
                }
                Output::Close(_) | Output::Job(_) => {}
            }
        }
    }

    /// Polls the gateway, having its codec jobs run.
    fn next_output(&mut self) -> Option<Output> {
        loop {
            if let Some(job) = self.worker.poll(self.now) {
                self.gateway.handle(self.now, Input::Job(job));
                continue;
            }
            match self.gateway.poll()? {
                Output::Job(job) => self.worker.submit(job),
                other => return Some(other),
            }
        }
    }
}
