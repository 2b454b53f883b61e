//! Sets the radio up, and then watches that it is there, registered and still set up.

use std::collections::VecDeque;
use std::time::Duration;

use gateway_config::{PeiLink, Ssi};
use lmr_link::LinkContext;
use lmr_types::clock::Instant;
use lmr_types::journal::Kind;

use super::at::{Answer, At, Query};
use super::record::{Dbm, ErrorCode, Record, Registration};
use super::route::Route;
use super::wake::Wake;

/// A radio that has been asked nothing for this long is asked for its registration or its signal.
const POLL: Duration = Duration::from_secs(2);

/// Stray bytes spoil the first command after opening, and a radio that is booting refuses all.
const PROBE_PAUSE: Duration = Duration::from_millis(250);
const MOST_REFUSED_PROBES: u8 = 8;

/// How soon a radio that would not report a vital service is asked again.
const ROUTE_RETRY: Duration = Duration::from_secs(10);

/// A smaller change of the signal is not worth a record, and does not end its alarm.
const SIGNAL_STEP_DB: i16 = 6;

const QUERIES: [Query; 6] =
    [Query::Maker, Query::Model, Query::Identity, Query::Mode, Query::Registration, Query::Signal];

pub(super) struct Supervisor {
    init: Vec<String>,
    weak_signal: Dbm,
    /// The radio's own, as configured or as it last said.
    pub(super) identity: Option<Ssi>,
    /// Why the radio was lost. It stands until the radio is set up again.
    fault: Option<String>,
    /// The refusals that have been logged, so that a retry does not log them again.
    refused: Vec<At>,
    radio: Radio,
}

/// What is known of the radio since it was last lost.
#[derive(Default)]
struct Radio {
    is_ready: bool,
    /// `AT` must be answered before anything else is sent; not before this time.
    probe: Option<Instant>,
    refused_probes: u8,
    /// What is left of setting it up.
    script: VecDeque<At>,
    /// It may have forgotten its set-up, which is to be repeated from this time on.
    init_again: Option<Instant>,
    /// The vital services that it does not report, each with when it is asked again.
    unrouted: VecDeque<(Route, Instant)>,
    echo_is_off: bool,
    answers_polls: bool,
    next_poll: Instant,
    polled_registration: bool,
    product: Vec<String>,
    is_direct_mode: bool,
    registration: Option<Registration>,
    /// The signal level that was last logged.
    signal: Option<Dbm>,
}

impl Supervisor {
    pub(super) fn new(settings: &PeiLink) -> Self {
        let mut supervisor = Self {
            init: settings.init.clone(),
            weak_signal: Dbm(settings.weak_signal_dbm),
            identity: settings.identity,
            fault: None,
            refused: Vec::new(),
            radio: Radio::default(),
        };
        supervisor.begin();
        supervisor
    }

    fn begin(&mut self) {
        let (probe, script) = (Some(Instant::ZERO), self.script());
        self.radio = Radio { probe, script, ..Radio::default() };
    }

    fn script(&self) -> VecDeque<At> {
        let step = |it: &String| Route::read(it).map_or_else(|| At::Init(it.clone()), At::Route);
        let init = self.init.iter().map(step);
        [At::EchoOff].into_iter().chain(init).chain(QUERIES.map(At::Ask)).collect()
    }

    /// Starts again from nothing.
    pub(super) fn lose(&mut self, why: String) {
        self.fault = Some(why);
        self.begin();
    }

    pub(super) fn is_ready(&self) -> bool {
        self.radio.is_ready
    }

    /// Whether calls and messages may have the port.
    pub(super) fn is_in_step(&self) -> bool {
        self.radio.is_ready && self.radio.probe.is_none()
    }

    /// Why no call can be placed. There is no reason yet while the first start is under way.
    pub(super) fn fault(&self) -> Option<String> {
        let Radio { registration, is_direct_mode, .. } = self.radio;
        let state = registration.filter(|state| state.is_out_of_service() && !is_direct_mode);
        self.fault.clone().or_else(|| state.map(|state| format!("the radio is {state}")))
    }

    pub(super) fn describe(&self) -> String {
        let identity = self.identity.map(|ssi| format!("identity {ssi}"));
        let facts: Vec<_> = self.radio.product.iter().cloned().chain(identity).collect();
        match facts.is_empty() {
            true => "the radio is ready".to_owned(),
            false => format!("the radio is ready ({})", facts.join("; ")),
        }
    }

    /// What to send when nothing more pressing is due. A set-up is repeated only while the radio
    /// `is_idle`, because some of its commands may end a call.
    pub(super) fn next_command(
        &mut self,
        is_idle: bool,
        now: Instant,
        wake: &mut Wake,
    ) -> Option<At> {
        if let Some(at) = self.radio.probe {
            return wake.is_due(at, now).then_some(At::Attention);
        }
        if is_idle && self.radio.init_again.take_if(|at| wake.is_due(*at, now)).is_some() {
            self.radio.script = self.script();
            self.radio.unrouted.clear();
        }
        let radio = &mut self.radio;
        if is_idle && radio.script.is_empty() {
            let due = radio.unrouted.pop_front_if(|(_, at)| wake.is_due(*at, now));
            radio.script.extend(due.map(|(route, _)| At::Route(route)));
        }
        if let Some(step) = radio.script.front().filter(|_| is_idle || !radio.is_ready) {
            return Some(step.clone());
        }
        wake.is_due(radio.next_poll, now).then(|| {
            radio.polled_registration ^= true;
            At::Ask(if radio.polled_registration { Query::Registration } else { Query::Signal })
        })
    }

    /// Sees the answer to every command. Returns whether it shows that the radio has restarted.
    pub(super) fn answered(
        &mut self,
        command: &At,
        answer: Answer,
        echoed: bool,
        cx: &mut LinkContext,
    ) -> bool {
        let radio = &mut self.radio;
        if echoed && radio.echo_is_off {
            return true;
        }
        radio.echo_is_off |= !echoed && answer == Answer::Ok && matches!(command, At::Ask(_));
        radio.next_poll = cx.now + POLL;
        if answer == Answer::Silence {
            radio.probe = Some(cx.now);
        }
        if radio.script.pop_front_if(|step| step == command).is_some() {
            self.step_answered(command, answer, cx);
            return false;
        }
        let is_poll = *command == At::Ask(Query::Registration);
        match answer {
            Answer::Ok if *command == At::Attention => {
                (radio.probe, radio.refused_probes) = (None, 0)
            }
            Answer::Refused(_) if *command == At::Attention => {
                radio.probe = Some(cx.now + PROBE_PAUSE);
                radio.refused_probes = radio.refused_probes.saturating_add(1);
                if radio.refused_probes == MOST_REFUSED_PROBES {
                    // A radio that worked before is taken to be booting. Any other has never been
                    // set up.
                    self.fault = Some(answer.to(command));
                    return radio.is_ready;
                }
            }
            Answer::Ok => radio.answers_polls |= is_poll,
            // A radio that restarts quickly, with its echo off, gives no plainer sign than these.
            Answer::Silence if radio.is_ready => self.repeat_setup(&answer.to(command), cx),
            Answer::Refused(_) if is_poll && std::mem::take(&mut radio.answers_polls) => {
                self.repeat_setup(&answer.to(command), cx);
            }
            Answer::Silence | Answer::Refused(_) => {}
        }
        false
    }

    /// Radios differ in what they know, so a refusal does not stop the set-up.
    fn step_answered(&mut self, step: &At, answer: Answer, cx: &mut LinkContext) {
        let radio = &mut self.radio;
        radio.answers_polls |= *step == At::Ask(Query::Registration) && answer == Answer::Ok;
        let is_done =
            matches!(answer, Answer::Ok | Answer::Refused(Some(ErrorCode::ALREADY_REGISTERED)));
        let route = if let At::Route(route) = *step { Some(route) } else { None };
        let is_refused = !is_done && answer != Answer::Silence;
        if let Some(fallback) = route.filter(|_| is_refused).and_then(Route::fallback) {
            return radio.script.push_front(At::Route(fallback));
        }
        let configured = route.map_or_else(|| step.clone(), |it| At::Route(it.as_configured()));
        let (service, was_refused) =
            (route.and_then(Route::vital_service), self.refused.contains(&configured));
        if is_done {
            self.refused.retain(|refused| *refused != configured);
            if let Some(service) = service.filter(|_| was_refused || configured != *step) {
                cx.record(
                    Kind::RadioState,
                    format_args!("{}: it reports {service}", answer.to(step)),
                );
            }
        } else if matches!(step, At::Init(_) | At::Route(_)) {
            let vital = route.filter(|_| service.is_some());
            radio.unrouted.extend(vital.map(|it| (it.as_configured(), cx.now + ROUTE_RETRY)));
            if !was_refused {
                self.refused.push(configured);
                let effect = service.map(|it| format!(": it may report no {it}"));
                let reason = answer.to(step) + &effect.unwrap_or_default();
                cx.record(Kind::RadioState, reason).alarm(service.is_some());
            }
        }
        if radio.script.is_empty() {
            (radio.is_ready, self.fault) = (true, None);
        }
    }

    fn repeat_setup(&mut self, why: &str, cx: &mut LinkContext) {
        if self.radio.init_again.replace(cx.now).is_none() {
            cx.record(Kind::RadioState, format_args!("{why}: it will be set up again"));
        }
    }

    pub(super) fn observe(&mut self, record: Record, cx: &mut LinkContext) {
        let radio = &mut self.radio;
        match record {
            Record::Product(text) if radio.product.len() < 2 => radio.product.push(text),
            Record::Number { number, own: true } => self.identity = Some(number.ssi),
            Record::Mode { trunked } => radio.is_direct_mode = !trunked,
            Record::Registration { state, area, .. } if radio.registration != Some(state) => {
                let before = radio.registration.replace(state);
                let area = area.map_or_else(String::new, |area| format!(", in area {area}"));
                cx.record(Kind::Registration, format_args!("the radio is {state}{area}"));
                if before.is_some_and(Registration::is_out_of_service) && !state.is_out_of_service()
                {
                    self.repeat_setup("the radio is back in service", cx);
                }
            }
            Record::Signal(Some(level)) => {
                let was_weak = radio.signal.is_some_and(|last| last < self.weak_signal);
                let turns_weak = level < self.weak_signal && !was_weak;
                let step = radio.signal.map_or(i16::MAX, |last| (level.0 - last.0).abs());
                if turns_weak || step >= SIGNAL_STEP_DB {
                    radio.signal = Some(level);
                    let weak = if level < self.weak_signal { ", which is weak" } else { "" };
                    let reason = format_args!("the signal is {} dBm{weak}", level.0);
                    cx.record(Kind::RadioState, reason).alarm(turns_weak);
                }
            }
            _ => {}
        }
    }
}
