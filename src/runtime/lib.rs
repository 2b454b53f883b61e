//! Drives a [`Gateway`] with real sockets, the system's clock and codec threads.
//!
//! One task owns the gateway, so it needs no lock. Readers feed it through bounded queues; when
//! those fill, the kernel's buffers take up the rest and then drop, as they would for any service.

mod dscp;
mod inbox;
mod logger;
mod names;
mod pipes;
mod sockets;
mod tcp;
#[cfg(test)]
mod tests;
pub mod tls;
mod udp;
mod workers;

use std::collections::VecDeque;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use gateway_config::Config;
use lmr_core::call::Core;
use lmr_engine::{BuildLink, Gateway, Input, Output};
use lmr_types::call::Speech;
use lmr_types::clock::Instant;
use lmr_types::journal::{Discard, Record};
use lmr_types::net::{Packet, Transport};
use lmr_types::pipe::{PipeCommand, PipeEvent, StreamData};
use tokio::sync::mpsc;

use self::inbox::{Arrival, Inbox};
pub use self::logger::Logger;
use self::names::Names;
use self::pipes::Pipes;
use self::tcp::Tcp;
use self::udp::Udp;
use self::workers::Workers;

/// Entries in each of the queues into the gateway's task.
const QUEUE: usize = 1024;

/// Inputs that may go before a task that is waiting.
const ERRAND_TURN: u32 = 256;

#[derive(Debug, thiserror::Error)]
pub enum StartError {
    #[error("cannot listen on {address} ({protocol}): {cause}{}", hint(cause))]
    Listen { address: SocketAddr, protocol: &'static str, cause: io::Error },
    #[error("cannot use TLS on {address}: {cause}")]
    Tls { address: SocketAddr, cause: io::Error },
    #[error("cannot start a thread: {0}")]
    Thread(io::Error),
}

fn hint(error: &io::Error) -> &'static str {
    match error.kind() {
        io::ErrorKind::AddrNotAvailable => "; `listen` must be an address of this machine",
        io::ErrorKind::AddrInUse => "; another program has that port",
        _ => "",
    }
}

/// Something to do on the gateway's thread, between two inputs. It is given the time.
pub type GatewayTask<C> = Box<dyn FnOnce(&mut Host<C>, Instant) + Send>;

/// Sees what a running gateway does.
pub trait Observer {
    fn record(&mut self, _record: Record) {}

    fn speech(&mut self, _speech: Speech) {}

    fn packet(&mut self, _at: Instant, _packet: &Packet, _outgoing: bool) {}

    /// Bytes on a serial port, or on a connection that is not SIP's.
    fn stream_data(&mut self, _passage: StreamData) {}
}

impl Observer for () {}

/// A gateway with its sockets bound.
pub struct Host<C> {
    pub gateway: Gateway<C>,
    tasks: (mpsc::Sender<GatewayTask<C>>, mpsc::Receiver<GatewayTask<C>>),
    udp: Udp,
    tcp: Tcp,
    pipes: Pipes,
    names: Names,
    /// What the sockets have to tell the gateway before it hears anything else.
    news: VecDeque<Input>,
    /// Listening addresses that no link has any more.
    retiring: Vec<SocketAddr>,
    workers: Workers,
    inbox: Inbox,
}

impl<C: Core> Host<C> {
    /// Must be called within a tokio runtime.
    pub fn bind(config: Arc<Config>, core: C, build: BuildLink) -> Result<Self, StartError> {
        let (to_signalling, signalling) = mpsc::channel(QUEUE);
        let (to_connections, connections) = mpsc::channel(QUEUE);
        let (to_media, media) = mpsc::channel(QUEUE);
        let (to_urgent_media, urgent_media) = mpsc::channel(QUEUE);
        let (to_pipes, pipes) = mpsc::channel(QUEUE);
        let workers = Workers::start().map_err(StartError::Thread)?;
        let (to_names, names) = mpsc::channel(QUEUE);
        let (udp, sockets) = Udp::new(to_signalling, to_media, to_urgent_media);
        let mut host = Self {
            gateway: Gateway::new(config.clone(), core, build, fastrand::u64(..), sockets),
            udp,
            tasks: mpsc::channel(QUEUE),
            tcp: Tcp::new(to_connections),
            pipes: Pipes::new(to_pipes),
            names: Names::new(to_names),
            news: VecDeque::new(),
            retiring: Vec::new(),
            workers,
            inbox: Inbox { signalling, connections, media, urgent_media, pipes, names },
        };
        host.reconfigure_sockets(&config)?;
        Ok(host)
    }

    pub fn tasks(&self) -> mpsc::Sender<GatewayTask<C>> {
        self.tasks.0.clone()
    }

    /// Serves until `stop`, then releases every call, gives the peers as long to answer as `stop`
    /// says, and hands back the core. The gateway's time counts from `epoch`.
    pub async fn run(
        mut self,
        epoch: tokio::time::Instant,
        stop: impl Future<Output = Duration>,
        observer: &mut impl Observer,
    ) -> C {
        let now = || Instant::ZERO + epoch.elapsed();
        let mut stop = std::pin::pin!(stop);
        let mut timer = std::pin::pin!(tokio::time::sleep_until(epoch));
        let (mut give_up, mut inputs) = (None, 0_u32);
        let unix_time = std::time::UNIX_EPOCH.elapsed().unwrap_or_default();
        self.gateway.set_epoch(unix_time.saturating_sub(epoch.elapsed()));
        self.gateway.start(now());
        loop {
            self.catch_up(&now, observer);
            if give_up.is_some_and(|at| self.gateway.is_settled() || now() >= at) {
                // Lets the pipes' tasks write their last bytes.
                tokio::task::yield_now().await;
                return self.gateway.core;
            }
            let deadline = lmr_types::clock::earliest([self.gateway.next_deadline(), give_up]);
            let wake = deadline.map(|at| epoch + at.since(Instant::ZERO));
            // Most packets put a deadline off. Waking in vain now and then costs less than that.
            if let Some(wake) = wake.filter(|&it| it < timer.deadline() || timer.is_elapsed()) {
                timer.as_mut().reset(wake);
            }
            let input = tokio::select! {
                biased;
                patience = &mut stop, if give_up.is_none() => {
                    give_up = Some(now() + patience);
                    Input::ShutDown
                }
                () = &mut timer, if wake.is_some() => Input::Timeout,
                Some(job) = self.workers.finished() => Input::Job(job),
                // One at a time, and only when no packet waits or a while has passed: neither a flood
                // of requests nor one of packets can shut the other out.
                Some(task) = self.tasks.1.recv(), if give_up.is_none() && (self.inbox.is_empty() || inputs > ERRAND_TURN) => {
                    task(&mut self, now());
                    inputs = 0;
                    tokio::task::yield_now().await;
                    continue;
                }
                Some(arrival) = self.inbox.recv() => match arrival {
                    Arrival::Packet(packet) => Input::Packet(packet),
                    Arrival::Pipe(news) => match self.pipes.handle(news) {
                        Some((pipe, event)) => Input::Pipe(pipe, event),
                        None => continue,
                    },
                    Arrival::Name(found) => match self.names.handle(found) {
                        Some(lookup) => {
                            self.tcp.handle_lookup(&lookup);
                            Input::Lookup(lookup)
                        }
                        None => continue,
                    },
                    Arrival::Tcp(event) => match self.tcp.handle(event) {
                        Some(input) => input,
                        None => continue,
                    },
                },
            };
            if matches!(&input, Input::Packet(packet) if packet.payload.starts_with(b"BYE ")) {
                self.take_in_last_words(&now, observer).await;
            }
            self.feed(now(), input, observer);
            inputs = inputs.saturating_add(1);
            if self.inbox.has_signalling() {
                // Voice gets its turn only once it is in its queue, and its readers share this thread.
                self.catch_up(&now, observer);
                tokio::task::yield_now().await;
            }
        }
    }

    /// Voice that was sent before a BYE may still sit in another socket, which the BYE will close.
    async fn take_in_last_words(
        &mut self,
        now: &impl Fn() -> Instant,
        observer: &mut impl Observer,
    ) {
        tokio::task::yield_now().await;
        for packet in self.inbox.take_media() {
            self.feed(now(), Input::Packet(packet), observer);
        }
    }

    fn feed(&mut self, now: Instant, input: Input, observer: &mut impl Observer) {
        match &input {
            Input::Packet(packet) => observer.packet(now, packet, false),
            &Input::Pipe(pipe, PipeEvent::Data(ref bytes)) => observer.stream_data(StreamData {
                at: now,
                pipe,
                outgoing: false,
                bytes: bytes.clone(),
            }),
            _ => {}
        }
        self.gateway.handle(now, input);
    }

    /// Carries out what the gateway wants. Waking a worker and being woken by it costs as much as
    /// coding a frame, so with nothing else to do this thread codes one itself.
    fn catch_up(&mut self, now: &impl Fn() -> Instant, observer: &mut impl Observer) {
        self.carry_out(now(), observer);
        if self.inbox.is_empty()
            && let Some(mut job) = self.workers.take_back_lone_job()
        {
            job.run();
            self.gateway.handle(now(), Input::Job(job));
            self.carry_out(now(), observer);
        }
        self.workers.start_on_jobs();
    }

    fn carry_out(&mut self, now: Instant, observer: &mut impl Observer) {
        while let Some(input) = self.news.pop_front() {
            self.gateway.handle(now, input);
        }
        self.udp.follow_ports();
        while let Some(output) = self.gateway.poll() {
            match output {
                Output::Send(packet) => {
                    observer.packet(now, &packet, true);
                    let Packet { remote, transport, .. } = packet;
                    let sent = match transport {
                        Transport::Udp => self.udp.send(&packet),
                        Transport::Tcp => self.tcp.send(packet),
                    };
                    if let Err(error) = sent {
                        let detail = format!("to {remote}: {error}");
                        self.gateway.handle(now, Input::Discarded(Discard::NotSent, detail));
                        if transport == Transport::Tcp
                            && error.kind() == io::ErrorKind::NotConnected
                        {
                            self.gateway.handle(now, Input::Unreachable { remote });
                            self.udp.follow_ports();
                        }
                    }
                }
                Output::Pipe(pipe, command) => {
                    if let PipeCommand::Write(bytes) = &command {
                        observer.stream_data(StreamData {
                            at: now,
                            pipe,
                            outgoing: true,
                            bytes: bytes.clone(),
                        });
                    }
                    if let Err(error) = self.pipes.obey(pipe, command) {
                        self.gateway
                            .handle(now, Input::Discarded(Discard::NotSent, error.to_string()));
                    }
                }
                Output::Close(address) => self.udp.close(address),
                Output::Job(job) => self.workers.submit(job),
                Output::Record(record) => observer.record(record),
                Output::Speech(speech) => observer.speech(speech),
            }
        }
        self.close_retired();
    }
}
