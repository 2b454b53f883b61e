//! The whole gateway as one state machine: the core, its links, and the routing between them.
//!
//! A driver hands it inputs with the time, and after each one drains [`Gateway::poll`] and sets a
//! timer for [`Gateway::next_deadline`]. Given the same seed and inputs it gives the same outputs.

mod admin_state;
mod checkpoint;
mod control;
mod dispatch;
mod participants;
mod railway;
mod sds_router;
mod work_queue;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use gateway_config::{Config, LinkId, SipLink};
use lmr_core::call::{Core, Outbox};
use lmr_core::media::CodecJob;
use lmr_core::railway::Railway;
use lmr_link::{AudioClip, Claim, Link, LinkContext, LinkResources, Ports, Sockets};
use lmr_sip::Message;
use lmr_types::call::Speech;
use lmr_types::clock::{Instant, earliest};
use lmr_types::journal::{Discard, Kind, Record};
use lmr_types::net::{Lookup, Packet, Transport};
use lmr_types::pipe::{PipeCommand, PipeEvent, PipeId};

use self::admin_state::LinkAdminState;
pub use self::checkpoint::Checkpoint;
use self::work_queue::WorkQueue;

pub enum Input {
    Packet(Packet),
    /// A TCP connection could not be made, or has ended.
    Unreachable {
        remote: SocketAddr,
    },
    Lookup(Lookup),
    /// The driver has a fault on a link, which raises an alarm.
    Alarm(LinkId, Kind, String),
    /// The driver had to drop something before it got here.
    Discarded(Discard, String),
    Pipe(PipeId, PipeEvent),
    Job(CodecJob),
    Timeout,
    /// Release every call, and close every session and registration.
    ShutDown,
}

pub enum Output {
    Send(Packet),
    Pipe(PipeId, PipeCommand),
    /// A port that [`Sockets::open`] opened is no longer needed.
    Close(SocketAddr),
    /// To be [run](CodecJob::run), on any thread, and handed back.
    Job(CodecJob),
    Record(Record),
    Speech(Speech),
}

/// Makes the link with some id, from a seed.
pub type BuildLink = fn(&Config, LinkId, u64) -> Box<dyn Link>;

/// In service the core is a [`CallControl`](lmr_core::call::CallControl). A simulated peer uses the
/// same links, with a script as its core.
pub struct Gateway<C> {
    config: Arc<Config>,
    pub core: C,
    outbox: Outbox,
    /// Indexed by [`LinkId`].
    links: Vec<Box<dyn Link>>,
    build: BuildLink,
    out_of_service: BTreeMap<LinkId, LinkAdminState>,
    work: WorkQueue,
    resources: LinkResources,
    railway: Railway,
    /// The spoken prompt that is played to an alert's group.
    prompt: AudioClip,
    /// The checkpoint to restore when the gateway starts.
    checkpoint: Option<Checkpoint>,
}

impl<C: Core> Gateway<C> {
    pub fn new(
        config: Arc<Config>,
        core: C,
        build: BuildLink,
        seed: u64,
        sockets: Box<dyn Sockets>,
    ) -> Self {
        let mut rng = fastrand::Rng::with_seed(seed);
        let links = config.links.iter().map(|link| build(&config, link.id, rng.u64(..))).collect();
        let resources = LinkResources {
            rng,
            ports: Ports::new(config.gateway.media_ports.clone(), sockets),
            packets: VecDeque::new(),
            pipes: VecDeque::new(),
            open_pipes: BTreeSet::new(),
            events: VecDeque::new(),
            sds_events: VecDeque::new(),
            last_serial: 0,
            epoch: Duration::ZERO,
        };
        let (outbox, out_of_service, work) = Default::default();
        Self {
            railway: Railway::new(config.clone()),
            config,
            core,
            outbox,
            links,
            build,
            out_of_service,
            work,
            resources,
            prompt: AudioClip::prompt(),
            checkpoint: None,
        }
    }

    /// Whether a packet to this address would reach the gateway.
    pub fn is_at(&self, address: SocketAddr) -> bool {
        self.resources.ports.owner(address).is_some()
            || self
                .config
                .links
                .iter()
                .filter_map(|link| link.kind.sip())
                .any(|sip| sip.listen == address)
    }

    /// How many media ports are open.
    pub fn open_ports(&self) -> usize {
        self.resources.ports.in_use()
    }

    pub fn is_urgent(&self, port: SocketAddr) -> bool {
        self.resources.ports.is_urgent(port)
    }

    /// Says what the Unix time was at [`Instant::ZERO`].
    pub fn set_epoch(&mut self, epoch: Duration) {
        self.resources.epoch = epoch;
    }

    pub fn start(&mut self, now: Instant) {
        self.each_link(now, |link, cx| link.start(cx));
        let checkpoint = self.checkpoint.take().unwrap_or_default();
        self.restore(now, checkpoint);
    }

    pub fn handle(&mut self, now: Instant, input: Input) {
        match input {
            Input::Packet(packet) => match self.resources.ports.owner(packet.local) {
                Some(id) => self.handle_media(id, now, packet),
                None => self.handle_sip(now, &packet),
            },
            Input::Lookup(lookup) => self.each_link(now, |link, cx| {
                link.sip().into_iter().for_each(|sip| sip.handle_lookup(&lookup, cx))
            }),
            Input::Alarm(link, kind, why) => {
                _ = self.outbox.journal.record(now, kind, why).link(link).alarm(true)
            }
            Input::Unreachable { remote } => {
                self.each_link(now, |link, cx| {
                    link.sip().into_iter().for_each(|sip| sip.handle_unreachable(remote, cx))
                });
            }
            Input::Discarded(why, detail) => self.outbox.journal.discard(now, None, why, detail),
            Input::Pipe(pipe, event) => {
                self.resources.follow_pipe(pipe, &event);
                self.with_link(pipe.link, now, |link, cx| link.handle_pipe(pipe, event, cx))
            }
            Input::Job(job) => self.core.handle_job(now, job, &mut self.outbox),
            Input::Timeout => {
                // Links go first, because the packets they have buffered arrived before the core's
                // timers expired.
                self.each_link(now, |link, cx| {
                    if link.next_deadline().is_some_and(|at| at <= now) {
                        link.handle_timeout(cx);
                    }
                });
                self.core.handle_timeout(now, &mut self.outbox);
                self.with_railway(now, Railway::handle_timeout);
                self.work.handle_timeout(now);
            }
            Input::ShutDown => {
                (0..self.links.len()).for_each(|link| self.set_restart(LinkId(link), false));
                self.core.shut_down(now, &mut self.outbox);
                self.dispatch_pending(now);
                self.each_link(now, |link, cx| link.shut_down(cx));
                self.outbox.journal.record_totals(now);
            }
        }
        self.dispatch_pending(now);
        // Media that had to wait for its SRTP key.
        while let Some(packet) = self.resources.ports.poll_unlocked() {
            if let Some(id) = self.resources.ports.owner(packet.local) {
                self.handle_media(id, now, packet);
            }
        }
    }

    /// Uses the event that this packet produced to find its group. If that call is an emergency,
    /// the port moves to the priority queue.
    fn handle_media(&mut self, link: LinkId, now: Instant, packet: Packet) {
        let port = packet.local;
        self.with_link(link, now, |link, cx| cx.deliver_media(link, packet));
        let group = self.resources.events.back().map(|&(_, group, _)| group);
        self.dispatch_pending(now);
        if let Some(group) = group {
            self.resources.ports.set_urgent(port, self.core.has_emergency(group));
        }
    }

    fn handle_sip(&mut self, now: Instant, packet: &Packet) {
        let links = || {
            self.config
                .links
                .iter()
                .filter(|it| it.kind.sip().is_some_and(|sip| sip.listen == packet.local))
        };
        // Ignore keep-alives, and packets for a media port that has just been closed.
        if links().next().is_none() || packet.payload.iter().all(|byte| b"\r\n\0".contains(byte)) {
            return;
        }
        // A message from an address that is not allowed is neither parsed nor answered.
        let admits = |sip: &SipLink| {
            sip.allows(packet.remote.ip())
                && (sip.tls.is_none() || packet.transport == Transport::Tcp)
        };
        let Some(allowed) = links().find(|link| {
            self.links[link.id.0].sip().is_some_and(|sip| admits(&sip.trunk().settings))
        }) else {
            let detail =
                format_args!("SIP from {}, which is neither a peer nor in `allow`", packet.remote);
            return self.outbox.journal.discard(now, None, Discard::Stranger, detail);
        };
        match Message::parse(packet.payload.clone()) {
            Ok(message) => {
                let claims = links().filter_map(|link| {
                    Some((self.links[link.id.0].sip()?.claim(&message, packet), link.id))
                });
                // Of equal claims the first link's wins.
                let best = claims
                    .filter(|(claim, _)| *claim != Claim::None)
                    .rev()
                    .max_by_key(|(claim, _)| *claim);
                if let Some((_, id)) = best {
                    self.with_link(id, now, |link, cx| {
                        if let Some(sip) = link.sip() {
                            sip.handle_sip(message, packet, cx);
                        }
                    });
                }
            }
            Err(malformed) => {
                self.resources.packets.extend(malformed.reply(packet));
                self.outbox.journal.discard(
                    now,
                    Some(allowed.id),
                    Discard::MalformedSip,
                    malformed,
                );
            }
        }
    }

    fn with_link(
        &mut self,
        link: LinkId,
        now: Instant,
        act: impl FnOnce(&mut dyn Link, &mut LinkContext),
    ) {
        let (resources, journal) = (&mut self.resources, &mut self.outbox.journal);
        act(
            self.links[link.0].as_mut(),
            &mut LinkContext {
                now,
                link,
                config: &self.config,
                resources,
                directory: &mut self.railway,
                journal,
            },
        );
    }

    fn each_link(&mut self, now: Instant, mut act: impl FnMut(&mut dyn Link, &mut LinkContext)) {
        for index in 0..self.links.len() {
            self.with_link(LinkId(index), now, &mut act);
            self.dispatch_pending(now);
        }
    }

    /// Packets come first, so that neither codec work nor logging delays them.
    pub fn poll(&mut self) -> Option<Output> {
        (self.resources.packets.pop_front().map(Output::Send))
            .or_else(|| {
                self.resources.pipes.pop_front().map(|(pipe, command)| Output::Pipe(pipe, command))
            })
            .or_else(|| self.outbox.jobs.pop_front().map(Output::Job))
            .or_else(|| self.resources.ports.poll_closed().map(Output::Close))
            .or_else(|| self.outbox.journal.poll().map(Output::Record))
            .or_else(|| self.outbox.speech.pop_front().map(Output::Speech))
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        earliest(self.links.iter().map(|link| link.next_deadline()).chain([
            self.core.next_deadline(),
            self.drain_deadline(),
            self.work.next_deadline(),
            self.railway.next_deadline(),
        ]))
    }

    /// After [`Input::ShutDown`]: whether every peer has answered.
    pub fn is_settled(&self) -> bool {
        self.links.iter().all(|link| link.is_settled())
    }
}
