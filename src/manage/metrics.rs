//! Figures for Prometheus. Labels are links and call types, never groups or talkers, of which there
//! may be thousands.

use gateway_config::Config;
use lmr_types::journal::Kind;
use prometheus::core::Collector;
use prometheus::{
    HistogramOpts, HistogramVec, IntCounterVec, IntGaugeVec, Opts, Registry, Result, TextEncoder,
};

use super::control::Counts;
use super::event::Event;
use super::status::{LinkState, Status};

/// In seconds. They include the default set-up budgets, 1 and 3, and the default hold, 10.
const BUCKETS: [f64; 13] =
    [0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 1.0, 3.0, 10.0, 30.0];

/// Makes metrics, each of which it then has.
#[derive(Default)]
struct MetricRegistry(Registry);

impl MetricRegistry {
    fn add<T: Collector + Clone + 'static>(&self, metric: Result<T>) -> Result<T> {
        metric.and_then(|metric| self.0.register(Box::new(metric.clone())).map(|()| metric))
    }

    fn options(name: &str, help: &str) -> Opts {
        Opts::new(name, help).namespace("lmr")
    }

    fn counter(&self, name: &str, help: &str, labels: &[&str]) -> Result<IntCounterVec> {
        self.add(IntCounterVec::new(Self::options(name, help), labels))
    }

    fn gauge(&self, name: &str, help: &str, labels: &[&str]) -> Result<IntGaugeVec> {
        self.add(IntGaugeVec::new(Self::options(name, help), labels))
    }

    fn histogram(&self, name: &str, help: &str) -> Result<HistogramVec> {
        let options = HistogramOpts::from(Self::options(name, help)).buckets(BUCKETS.into());
        self.add(HistogramVec::new(options, &["call_type", "link"]))
    }
}

/// Those that add up over the events. The rest are read off the status at each scrape.
pub(super) struct Metrics {
    metrics: MetricRegistry,
    setup: HistogramVec,
    floor_access: HistogramVec,
    voice_delay: HistogramVec,
    calls: IntCounterVec,
    preemptions: IntCounterVec,
    undelivered: IntCounterVec,
    sent: IntCounterVec,
    dropped: IntCounterVec,
    alarms: IntCounterVec,
}

impl Metrics {
    pub(super) fn new() -> Result<Self> {
        let (metrics, both) = (MetricRegistry::default(), ["call_type", "link"]);
        Ok(Self {
            setup: metrics.histogram(
                "setup_seconds",
                "From when a call may run until somebody on a leg can hear.",
            )?,
            floor_access: metrics
                .histogram("floor_access_seconds", "From a request for the floor to its grant.")?,
            voice_delay: metrics.histogram(
                "voice_delay_seconds",
                "How long the first frame of a spurt was in the gateway.",
            )?,
            calls: metrics.counter(
                "calls_total",
                "Calls offered, by the link that they came on.",
                &both,
            )?,
            preemptions: metrics.counter(
                "preemptions_total",
                "Calls stopped, by their own type.",
                &["call_type"],
            )?,
            undelivered: metrics.counter(
                "undelivered_legs_total",
                "Legs that did not carry all of their call.",
                &both,
            )?,
            sent: metrics.counter(
                "sent_frames_total",
                "Frames of speech sent to listeners.",
                &both,
            )?,
            dropped: metrics.counter(
                "dropped_frames_total",
                "Frames of speech that a listener should have had.",
                &both,
            )?,
            alarms: metrics.counter("alarms_total", "Alarms raised.", &["event"])?,
            metrics,
        })
    }

    pub(super) fn take(&self, event: &Event) {
        let labels =
            [&event.call_type, &event.link].map(|name| name.as_deref().unwrap_or_default());
        let observe = |histogram: &HistogramVec| {
            histogram.with_label_values(&labels).observe(event.ms.unwrap_or(0.0) / 1e3)
        };
        match event.event {
            Kind::CallStarted => self.calls.with_label_values(&labels).inc(),
            Kind::CallStopped => self.preemptions.with_label_values(&labels[..1]).inc(),
            Kind::LegUp => observe(&self.setup),
            Kind::FloorGranted => observe(&self.floor_access),
            Kind::LegOutcome if event.delivered == Some(false) => {
                self.undelivered.with_label_values(&labels).inc()
            }
            Kind::SpeechDelivered | Kind::SpeechLost => {
                self.dropped.with_label_values(&labels).inc_by(event.dropped.unwrap_or(0));
                if let Some(frames @ 1..) = event.frames {
                    self.sent.with_label_values(&labels).inc_by(frames);
                    observe(&self.voice_delay);
                }
            }
            _ => {}
        }
        if event.alarm {
            self.alarms.with_label_values(&[<&str>::from(event.event)]).inc();
        }
    }

    /// In Prometheus's text format.
    pub(super) fn render(
        &self,
        config: &Config,
        status: &Status,
        counts: &Counts,
    ) -> Result<String> {
        let now = MetricRegistry::default();
        let running = now.gauge("running_calls", "Calls on the air.", &["call_type"])?;
        let queued = now.gauge("queued_calls", "Calls that wait.", &["call_type"])?;
        for name in config.call_table.iter().map(|it| it.name.as_str()) {
            for (gauge, calls) in [(&running, &status.calls), (&queued, &status.queue)] {
                gauge
                    .with_label_values(&[name])
                    .set(calls.iter().filter(|it| it.call_type == name).count() as i64);
            }
            // A series that begins at 1 shows no increase, and the first is the one that matters.
            self.preemptions.with_label_values(&[name]);
            for link in &status.links {
                self.undelivered.with_label_values(&[name, &link.name]);
                self.setup.with_label_values(&[name, &link.name]);
            }
        }
        let states =
            now.gauge("link_state", "1 for the state that a link is in.", &["link", "state"])?;
        let channels =
            now.gauge("channels_in_use", "Calls that have a channel of a link.", &["link"])?;
        for link in &status.links {
            for state in
                [LinkState::Unknown, LinkState::Up, LinkState::Down, LinkState::OutOfService]
            {
                states
                    .with_label_values(&[&link.name, &state.to_string()])
                    .set((link.state == state).into());
            }
            channels.with_label_values(&[&link.name]).set(link.channels_in_use as i64);
        }
        let received =
            now.counter("received_frames_total", "Frames of speech that came in.", &["link"])?;
        let lost = now.counter(
            "lost_frames_total",
            "Frames of speech that were lost on their way in.",
            &["link"],
        )?;
        for (&link, &(came, missing)) in &counts.frames {
            received.with_label_values(&[&config.link(link).name]).inc_by(came);
            lost.with_label_values(&[&config.link(link).name]).inc_by(missing);
        }
        let discards =
            now.counter("discarded_total", "Packets and messages dropped.", &["link", "cause"])?;
        for (&(link, cause), &count) in &counts.discards {
            discards
                .with_label_values(&[link.map_or("", |link| &config.link(link).name), cause.into()])
                .inc_by(count);
        }
        let active = now.gauge("active_alarms", "Alarms whose cause still holds.", &["event"])?;
        active.with_label_values(&[<&str>::from(Kind::LinkDown)]);
        for alarm in status.alarms.iter().filter(|alarm| alarm.active) {
            active.with_label_values(&[<&str>::from(alarm.event)]).inc();
        }
        let start = now.gauge("start_time_seconds", "When the gateway started.", &["version"])?;
        start.with_label_values(&[&status.version]).set(status.started.as_second());
        TextEncoder::new().encode_to_string(&[self.metrics.0.gather(), now.0.gather()].concat())
    }
}
