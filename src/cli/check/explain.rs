//! `check --explain`: what the core does when one call meets another. No rule is restated here.

use std::fmt;
use std::sync::Arc;

use anyhow::{Context, Result};
use gateway_config::{CallTypeId, Config, GroupId};
use lmr_types::journal::{Kind, Record};
use serde::Serialize;

use super::dry_run::DryRun;

#[derive(Serialize)]
pub(super) struct Explanation {
    running: Party,
    arriving: Party,
    steps: Vec<Step>,
}

#[derive(Serialize)]
struct Party {
    group: String,
    /// As the core ranked the call once both were there.
    call_type: String,
    outcome: Outcome,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
enum Outcome {
    Runs,
    /// An emergency that lacks a channel on some link.
    RunsInPart,
    /// A group has one call at a time.
    Joins,
    Queued,
    Refused,
    Released,
}

#[derive(Serialize)]
struct Step {
    action: String,
    decisions: Vec<Decision>,
}

/// As the log would have it.
#[derive(Serialize)]
struct Decision {
    event: &'static str,
    group: Option<String>,
    link: Option<String>,
    alarm: bool,
    reason: String,
}

impl Explanation {
    /// Each call is `GROUP` or `GROUP:CALL_TYPE`.
    pub(super) fn of(config: &Config, running: &str, arriving: &str) -> Result<Self> {
        let ((a, a_sign), (b, b_sign)) = (parse(config, running)?, parse(config, arriving)?);
        let mut dry_run = DryRun::new(Arc::new(config.clone()));
        let first = dry_run.call(a, a_sign);
        let mut records = dry_run.settle();
        let mut steps = vec![Step::new(format!("{running} is called"), &records, config)];

        let second = dry_run.call(b, b_sign);
        let meeting = dry_run.settle();
        steps.push(Step::new(format!("{arriving} is called meanwhile"), &meeting, config));
        records.extend(meeting);
        let [running, mut arriving] = [a, b].map(|group| Party::new(group, &records, config));
        if a == b {
            arriving.outcome = Outcome::Joins;
        }

        let waits = |party: &Party| matches!(party.outcome, Outcome::Queued | Outcome::RunsInPart);
        let pairs = [(&running, &arriving, second), (&arriving, &running, first)];
        if let Some((_, winner, caller)) = pairs.into_iter().find(|pair| waits(pair.0)) {
            dry_run.hang_up(caller);
            let action = format!("The caller of {} hangs up", winner.group);
            steps.push(Step::new(action, &dry_run.settle(), config));
        }
        Ok(Self { running, arriving, steps })
    }
}

fn parse(config: &Config, text: &str) -> Result<(GroupId, Option<CallTypeId>)> {
    let group = |name: &str| config.groups.iter().find(|it| it.name == name).map(|it| it.id);
    // A group's name may have a colon of its own.
    let (name, call_type) = match text.rsplit_once(':') {
        Some((name, call_type)) if group(text).is_none() => (name, Some(call_type)),
        _ => (text, None),
    };
    let group = group(name).with_context(|| format!("no group is named `{name}`"))?;
    let sign = call_type.map(|name| {
        config.call_table.named(name).map(|it| it.id).with_context(|| {
            let names: Vec<_> = config.call_table.iter().map(|it| it.name.as_str()).collect();
            format!("no call type is named `{name}`: choose from {}", names.join(", "))
        })
    });
    Ok((group, sign.transpose()?))
}

impl Party {
    fn new(group: GroupId, records: &[Record], config: &Config) -> Self {
        let settings = config.group(group);
        let (mut outcome, mut call_type) = (Outcome::Runs, settings.call_type);
        for record in records.iter().filter(|record| record.group == Some(group)) {
            call_type = record.call.map_or(call_type, |(_, call_type)| call_type);
            outcome = match record.kind {
                Kind::LegWaiting => Outcome::RunsInPart,
                Kind::CallQueued | Kind::CallStopped => Outcome::Queued,
                Kind::CallResumed => Outcome::Runs,
                Kind::CallRefused => Outcome::Refused,
                Kind::CallEnded if outcome != Outcome::Refused => Outcome::Released,
                _ => outcome,
            };
        }
        let call_type = config.call_table[call_type].name.clone();
        Self { group: settings.name.clone(), call_type, outcome }
    }
}

impl Step {
    fn new(action: String, records: &[Record], config: &Config) -> Self {
        // With ideal links and no speech, these would say nothing about the site.
        let noise = [Kind::LegOutcome, Kind::TalkEnded, Kind::SpeechDelivered];
        let decisions = records.iter().filter(|it| !noise.contains(&it.kind)).map(|it| Decision {
            event: it.kind.into(),
            group: it.group.map(|group| config.group(group).name.clone()),
            link: it.link.map(|link| config.link(link).name.clone()),
            alarm: it.alarm,
            reason: it.reason.clone(),
        });
        Self { action, decisions: decisions.collect() }
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for Party { group, call_type, outcome } in [&self.running, &self.arriving] {
            let fate = match outcome {
                Outcome::Runs => "runs",
                Outcome::RunsInPart => {
                    "runs on the links that have a channel, and waits for the rest"
                }
                Outcome::Joins => "is joined by the second caller",
                Outcome::Queued => "is queued",
                Outcome::Refused => "is refused",
                Outcome::Released => "is released",
            };
            writeln!(f, "The {call_type} call on {group} {fate}.")?;
        }
        if [self.running.outcome, self.arriving.outcome] == [Outcome::Runs; 2] {
            writeln!(f, "Neither stops the other while no third call takes a channel.")?;
        }
        for Step { action, decisions } in &self.steps {
            writeln!(f, "\n{action}:")?;
            for Decision { event, group, link, alarm, reason } in decisions {
                let group = group.as_deref().unwrap_or_default();
                let link = link.as_ref().map(|link| format!(" on {link}")).unwrap_or_default();
                let alarm = if *alarm { " (alarm)" } else { "" };
                writeln!(f, "  {event:<20}{group}{link}: {reason}{alarm}")?;
            }
        }
        Ok(())
    }
}
