//! Writes a first expectations file from what a replay showed.

use toml::Value;

use super::VERSION;
use crate::replay::outcome::{Call, Leg, Outcome};

pub fn draft(outcome: &Outcome) -> String {
    let alarms = outcome.events.iter().filter(|event| event.alarm).count();
    let head = format!(
        "# What `lmr-gateway replay --expect` must show. These are the results of one run: check that\n\
         # they are right, and delete what does not matter. Times are rounded up to the next 50 ms.\n\
         version = {VERSION}\nmax_alarms = {alarms}\n"
    );
    outcome.calls.iter().map(call).fold(head, |text, call| text + &call)
}

/// A key and its value, which stays one value whatever text it holds.
fn line(key: &str, value: impl Into<Value>) -> String {
    format!("{key} = {}\n", value.into())
}

fn call(call: &Call) -> String {
    let waits = [("stopped_by", call.rivals(true)), ("queued_behind", call.rivals(false))];
    let mut text = "\n[[call]]\n".to_owned();
    text.extend([
        line("group", &*call.group),
        line("call_type", &*call.call_type),
        line("from", &*call.from),
    ]);
    text.push_str(&line("talkers", call.talkers()));
    text.extend(waits.map(|(key, rivals)| line(key, rivals)));
    if !call.waits.is_empty() {
        text.extend([line("resumed", call.resumed), line("refused", call.refused)]);
    }
    text.extend(call.legs.iter().map(leg));
    text
}

fn leg(leg: &Leg) -> String {
    let limit = |milliseconds: f64| ((milliseconds / 50.0).floor() as i64 + 1) * 50;
    let is_bare = leg.link.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c));
    let name = if is_bare { leg.link.clone() } else { Value::from(&*leg.link).to_string() };
    let mut text = format!("\n[call.legs.{name}]\n");
    text.extend([
        line("delivered", leg.delivered),
        line("frames", leg.frames as i64),
        line("max_dropped", leg.dropped as i64),
    ]);
    text.extend(leg.setup_ms.map(|setup| line("max_setup_ms", limit(setup))));
    text.extend((leg.frames > 0).then(|| line("max_delay_ms", limit(leg.delay_ms))));
    text
}
