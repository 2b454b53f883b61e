//! Passes each event on to all who want it, and waits for none of them.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use gateway_config::Config;
use jiff::Timestamp;
use lmr_runtime::{Logger, Observer};
use lmr_types::call::Speech;
use lmr_types::clock::Instant;
use lmr_types::journal::Record;
use lmr_types::net::Packet;
use lmr_types::pipe::StreamData;
use tokio::sync::{broadcast, watch};

use super::event::Event;
use super::records::Records;

/// How far a listener may fall behind before it misses some. It is then told how many.
const BACKLOG: usize = 16_384;

/// What a live capture sees, with its Unix time.
#[derive(Clone)]
pub enum Traffic {
    Packet { time: Duration, packet: Packet, outgoing: bool },
    StreamData(Duration, StreamData),
}

/// Everybody but the records, which have events of their own to announce.
#[derive(Clone)]
pub struct EventPublisher {
    pub logger: Logger,
    pub(super) events: broadcast::Sender<Arc<Event>>,
}

impl EventPublisher {
    /// With a listener that hears everything from the first event on.
    pub fn new(logger: Logger) -> (Self, broadcast::Receiver<Arc<Event>>) {
        let (events, listener) = broadcast::channel(BACKLOG);
        (Self { logger, events }, listener)
    }

    pub fn tell(&self, event: Event) {
        let event = Arc::new(event);
        drop(self.events.send(event.clone()));
        self.logger.write(move || event.log());
    }
}

#[derive(Clone)]
pub struct EventBus {
    pub publisher: EventPublisher,
    pub(super) records: Records,
    /// Its backlog takes megabytes, so it is made for the first live capture.
    traffic: Arc<OnceLock<broadcast::Sender<Traffic>>>,
    /// Each has every id of those before it.
    pub(super) config: watch::Sender<Arc<Config>>,
    /// The gateway's time zero.
    pub(super) epoch: tokio::time::Instant,
}

impl EventBus {
    pub fn new(
        publisher: EventPublisher,
        records: Records,
        config: Arc<Config>,
        epoch: tokio::time::Instant,
    ) -> Self {
        Self {
            publisher,
            records,
            traffic: Arc::default(),
            config: watch::Sender::new(config),
            epoch,
        }
    }

    pub fn tell(&self, event: Event) {
        self.records.add(&event);
        self.publisher.tell(event);
    }

    /// Counted back from now, so that it follows a clock that has been set.
    pub(super) fn time_of(&self, at: Instant) -> Timestamp {
        let (now, ago) =
            (Timestamp::now(), self.epoch.elapsed().saturating_sub(at.since(Instant::ZERO)));
        now.checked_sub(ago).unwrap_or(now)
    }

    pub(super) fn watch_traffic(&self) -> broadcast::Receiver<Traffic> {
        self.traffic.get_or_init(|| broadcast::Sender::new(BACKLOG)).subscribe()
    }

    fn capture(&self, traffic: impl FnOnce(Duration) -> Traffic) {
        if let Some(watchers) = self.traffic.get().filter(|it| it.receiver_count() > 0) {
            drop(watchers.send(traffic(std::time::UNIX_EPOCH.elapsed().unwrap_or_default())));
        }
    }
}

impl Observer for EventBus {
    fn record(&mut self, record: Record) {
        let time = self.time_of(record.at);
        let event = Event::of(record, time, &self.config.borrow());
        self.tell(event);
    }

    fn speech(&mut self, speech: Speech) {
        self.records.speech(speech);
    }

    fn packet(&mut self, _at: Instant, packet: &Packet, outgoing: bool) {
        self.capture(|time| Traffic::Packet { time, packet: packet.clone(), outgoing });
    }

    fn stream_data(&mut self, stream_data: StreamData) {
        self.capture(|time| Traffic::StreamData(time, stream_data));
    }
}
