//! A gateway and its simulated peers on a network that exists only in memory, in virtual time.

use std::collections::BTreeMap;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use gateway_config::{Config, LinkId};

use super::{Cue, Script, far_end};
use crate::call::{Core, Switch};
use crate::clock::{Instant, earliest};
use crate::gateway::{Gateway, Input, Output};
use crate::journal::Record;
use crate::link::Sockets;
use crate::net::Packet;

/// How long a packet takes from any host to any other.
const LATENCY: Duration = Duration::from_millis(1);

/// Every port is free.
struct Imaginary;

impl Sockets for Imaginary {
    fn open(&mut self, _address: SocketAddr) -> io::Result<()> {
        Ok(())
    }
}

/// Decides what becomes of a packet: it arrives once after each of the delays returned.
pub(crate) type Weather = Box<dyn FnMut(Instant, &Packet) -> Vec<Duration>>;

/// What is in flight, and what has been.
struct Wire {
    weather: Weather,
    /// By time of arrival and then of sending, each as its receiver sees it.
    in_flight: BTreeMap<(Instant, u64), Packet>,
    count: u64,
}

impl Wire {
    fn send(&mut self, now: Instant, packet: &Packet) {
        for delay in (self.weather)(now, packet) {
            self.count += 1;
            let arriving = Packet { local: packet.remote, remote: packet.local, ..packet.clone() };
            self.in_flight.insert((now + delay, self.count), arriving);
        }
    }
}

pub(crate) struct Network {
    pub(crate) now: Instant,
    pub(crate) config: Arc<Config>,
    pub(crate) gateway: Gateway<Switch>,
    pub(crate) peers: BTreeMap<LinkId, Gateway<Script>>,
    /// The gateway's own.
    pub(crate) records: Vec<Record>,
    /// Everything that the gateway has sent, whether or not it arrived.
    pub(crate) sent: Vec<(Instant, Packet)>,
    wire: Wire,
}

impl Network {
    pub(crate) fn new(config: Config, seed: u64) -> Self {
        let config = Arc::new(config);
        let mut gateway =
            Gateway::new(config.clone(), Switch::new(config.clone()), seed, Box::new(Imaginary));
        gateway.start(Instant::ZERO);
        let wire =
            Wire { weather: Box::new(|_, _| vec![LATENCY]), in_flight: BTreeMap::new(), count: 0 };
        let (peers, records, sent) = Default::default();
        Self { now: Instant::ZERO, config, gateway, peers, records, sent, wire }
    }

    /// Puts a simulated system at the far end of a link. Its address must be its own.
    pub(crate) fn add_peer(&mut self, link: LinkId, cues: Vec<Cue>) {
        let config = Arc::new(far_end(&self.config, link));
        let seed = 1 + link.0 as u64 + self.wire.count;
        let mut peer =
            Gateway::new(config.clone(), Script::new(config, cues), seed, Box::new(Imaginary));
        peer.start(self.now);
        self.peers.insert(link, peer);
    }

    pub(crate) fn set_weather(&mut self, weather: Weather) {
        self.wire.weather = weather;
    }

    /// Hands the gateway an input now.
    pub(crate) fn input(&mut self, input: Input) {
        self.gateway.handle(self.now, input);
        self.drain();
    }

    pub(crate) fn run_for(&mut self, span: Duration) {
        let end = self.now + span;
        self.drain();
        while let Some(next) = self.next_event().filter(|&next| next <= end) {
            self.now = self.now.max(next);
            self.step();
            self.drain();
        }
        self.now = end;
    }

    fn next_event(&self) -> Option<Instant> {
        let arrival = self.wire.in_flight.first_key_value().map(|((at, _), _)| *at);
        earliest(
            self.peers
                .values()
                .map(Gateway::next_deadline)
                .chain([arrival, self.gateway.next_deadline()]),
        )
    }

    /// Delivers one packet or, with none due, fires the timers.
    fn step(&mut self) {
        let now = self.now;
        if let Some(entry) = self.wire.in_flight.first_entry().filter(|entry| entry.key().0 <= now)
        {
            let packet = entry.remove();
            if self.gateway.is_at(packet.local) {
                self.gateway.handle(now, Input::Packet(packet));
            } else if let Some(peer) = self.peers.values_mut().find(|peer| peer.is_at(packet.local))
            {
                peer.handle(now, Input::Packet(packet));
            }
            return;
        }
        self.gateway.handle(now, Input::Timeout);
        self.peers.values_mut().for_each(|peer| peer.handle(now, Input::Timeout));
    }

    fn drain(&mut self) {
        let now = self.now;
        while let Some(output) = next_output(&mut self.gateway, now) {
            match output {
                Output::Send(packet) => {
                    self.wire.send(now, &packet);
                    self.sent.push((now, packet));
                }
                Output::Record(record) => self.records.push(record),
                Output::Close(_) | Output::Job(_) => {}
            }
        }
        for peer in self.peers.values_mut() {
            while let Some(output) = next_output(peer, now) {
                if let Output::Send(packet) = output {
                    self.wire.send(now, &packet);
                }
            }
        }
    }
}

/// Polls a gateway, running its codec jobs on the spot and in no time.
fn next_output(gateway: &mut Gateway<impl Core>, now: Instant) -> Option<Output> {
    loop {
        match gateway.poll()? {
            Output::Job(mut job) => {
                job.run();
                gateway.handle(now, Input::Job(job));
            }
            other => return Some(other),
        }
    }
}
