//! Holds an outcome against the expectations.

use std::collections::BTreeMap;
use std::fmt::{Debug, Display};

use gateway_config::{SipUri, Suid};
use serde::Serialize;
use toml::Spanned;

use super::{Call, Event, Expectations, Leg};
use crate::replay::outcome::{self, Outcome};

/// One expectation beside what happened.
#[derive(Debug, Serialize)]
pub struct Check {
    /// Such as "crew, call 1".
    pub subject: String,
    /// The key in the file.
    pub key: String,
    pub expected: String,
    pub actual: String,
    pub passed: bool,
}

#[derive(Default)]
struct Checks {
    subject: String,
    all: Vec<Check>,
}

impl Checks {
    fn add(&mut self, key: &str, expected: impl Display, actual: impl Display, passed: bool) {
        let (subject, key) = (self.subject.clone(), key.to_owned());
        self.all.push(Check {
            subject,
            key,
            expected: expected.to_string(),
            actual: actual.to_string(),
            passed,
        });
    }

    fn equal<T: Debug + PartialEq>(&mut self, key: &str, expected: Option<T>, actual: T) {
        if let Some(expected) = expected {
            self.add(
                key,
                format_args!("{expected:?}"),
                format_args!("{actual:?}"),
                expected == actual,
            );
        }
    }

    fn at_most<T: Display + PartialOrd>(&mut self, key: &str, limit: Option<T>, actual: T) {
        if let Some(limit) = limit {
            self.add(key, format_args!("at most {limit}"), &actual, actual <= limit);
        }
    }

    fn times(
        &mut self,
        prefix: &str,
        (setup, delay): (Option<f64>, Option<f64>),
        leg: &outcome::Leg,
    ) {
        let key = format!("{prefix}max_setup_ms");
        match (setup, leg.setup_ms) {
            (Some(limit), None) => {
                self.add(&key, format_args!("at most {limit}"), "it never came up", false)
            }
            (limit, actual) => self.at_most(&key, limit, actual.unwrap_or_default()),
        }
        self.at_most(&format!("{prefix}max_delay_ms"), delay, leg.delay_ms);
    }

    fn call(&mut self, expected: &Call, actual: &outcome::Call) {
        let text = |name: &Spanned<String>| name.get_ref().clone();
        let texts =
            |names: &Option<Vec<_>>| names.as_ref().map(|names| names.iter().map(text).collect());
        self.equal("call_type", expected.call_type.as_ref().map(text), actual.call_type.clone());
        self.equal("from", expected.from.as_ref().map(text), actual.from.clone());
        self.equal(
            "caller",
            expected.caller.as_deref().map(normal),
            actual.caller.clone().unwrap_or("unknown".to_owned()),
        );
        self.equal(
            "talkers",
            expected.talkers.as_ref().map(|all| all.iter().map(|it| normal(it)).collect()),
            actual.talkers(),
        );
        self.equal("stopped_by", texts(&expected.stopped_by), actual.rivals(true));
        self.equal("queued_behind", texts(&expected.queued_behind), actual.rivals(false));
        self.equal("resumed", expected.resumed, actual.resumed);
        self.equal("refused", expected.refused, actual.refused);
        for (link, expected) in &expected.legs {
            let prefix = format!("legs.{}.", link.get_ref());
            match actual.legs.iter().find(|leg| leg.link == *link.get_ref()) {
                Some(actual) => self.leg(&prefix, expected, actual),
                None => self.add(
                    prefix.trim_end_matches('.'),
                    "a leg",
                    "the group has none on that link",
                    false,
                ),
            }
        }
    }

    fn events(&mut self, expected: &[Event], mut actual: &[outcome::Event]) {
        for (Event { event, group, link, says }, number) in expected.iter().zip(1..) {
            let name = <&str>::from(event);
            let is_at = |wanted: &Option<Spanned<String>>, place: &Option<String>| {
                wanted.as_ref().is_none_or(|wanted| Some(wanted.get_ref()) == place.as_ref())
            };
            let found = actual.iter().position(|it| {
                it.event == name
                    && is_at(group, &it.group)
                    && is_at(link, &it.link)
                    && it.reason.contains(says)
            });
            let told = found.map_or("none after the one before", |index| &actual[index].reason);
            self.add(
                &format!("event {number}"),
                format_args!("{name} {says:?}"),
                told,
                found.is_some(),
            );
            actual = &actual[found.map_or(0, |index| index + 1)..];
        }
    }

    fn leg(&mut self, prefix: &str, expected: &Leg, actual: &outcome::Leg) {
        if let Some(delivered) = expected.delivered {
            let told = format_args!("{} ({})", actual.delivered, actual.outcome);
            self.add(&format!("{prefix}delivered"), delivered, told, delivered == actual.delivered);
        }
        self.equal(&format!("{prefix}frames"), expected.frames, actual.frames);
        if let Some(least) = expected.min_frames {
            self.add(
                &format!("{prefix}min_frames"),
                format_args!("at least {least}"),
                actual.frames,
                actual.frames >= least,
            );
        }
        self.at_most(&format!("{prefix}max_dropped"), expected.max_dropped, actual.dropped);
        self.times(prefix, (expected.max_setup_ms, expected.max_delay_ms), actual);
    }
}

/// An identity as the outcome writes it, whichever case it was typed in.
fn normal(identity: &str) -> String {
    let unit = identity.trim().parse::<Suid>().map(|it| it.to_string());
    unit.or_else(|_| identity.parse::<SipUri>().map(|it| it.to_string()))
        .unwrap_or_else(|_| identity.to_owned())
}

impl Expectations {
    pub fn check(&self, outcome: &Outcome) -> Vec<Check> {
        let mut groups = BTreeMap::<&str, (Vec<_>, Vec<_>)>::new();
        self.calls
            .iter()
            .for_each(|call| groups.entry(call.group.get_ref()).or_default().0.push(call));
        outcome.calls.iter().for_each(|call| groups.entry(&call.group).or_default().1.push(call));

        let mut checks = Checks { subject: "the replay".to_owned(), ..Checks::default() };
        checks.at_most(
            "max_alarms",
            self.max_alarms,
            outcome.events.iter().filter(|it| it.alarm).count(),
        );
        checks.events(&self.events, &outcome.events);
        if !self.other_calls && self.calls.is_empty() {
            checks.equal("calls", Some(0), outcome.calls.len());
        }
        for (group, (expected, actual)) in groups {
            checks.subject = group.to_owned();
            if !self.other_calls && !self.calls.is_empty() {
                checks.equal("calls", Some(expected.len()), actual.len());
            } else if !expected.is_empty() {
                let least = format_args!("at least {}", expected.len());
                checks.add("calls", least, actual.len(), actual.len() >= expected.len());
            }
            for (index, actual) in actual.into_iter().enumerate() {
                checks.subject = format!("{group}, call {}", index + 1);
                expected.get(index).inspect(|expected| checks.call(expected, actual));
                // A call that was refused, or never left the queue, had no leg to set up.
                for leg in actual
                    .legs
                    .iter()
                    .filter(|_| actual.legs.iter().any(|leg| leg.setup_ms.is_some()))
                {
                    checks.times(
                        &format!("{}: ", leg.link),
                        (self.max_setup_ms, self.max_delay_ms),
                        leg,
                    );
                }
            }
        }
        checks.all
    }
}
