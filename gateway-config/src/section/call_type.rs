//! `[[call_type]]`: a site's changes to the call table.

mod built_in;
mod signalling;

use std::ops::RangeInclusive;
use std::time::Duration;

use self::built_in::{EMERGENCY, EVERYDAY};
use crate::reader::{FirstUses, Names, Table, Value, nearest};
use crate::schema::{Key, Kind, Schema};
use crate::{
    CallTable, CallType, CallTypeId, McpttSigns, P25Signs, Priority, SipAudioSigns, TetraSigns,
    WhenBlocked, WhenStopped,
};

pub(super) const SCHEMA: Schema = Schema {
    title: "a [[call_type]]",
    keys: &[&[
        Key::new("name", Kind::CallType)
            .required("\"shunting\"")
            .about("A built-in name edits that row; any other adds one."),
        Key::new("priority", Kind::Integer(0, 255))
            .about("0 is an emergency. An added row needs it."),
        Key::list("stops", Kind::CallType)
            .about("The types that this one stops; by default every less urgent one."),
        Key::new("when_stopped", Kind::OneOf(&WHEN_STOPPED))
            .default("'queue'")
            .about("What becomes of a running call that is stopped."),
        Key::new("when_blocked", Kind::OneOf(&WHEN_BLOCKED))
            .default("'queue'")
            .about("What becomes of a new call that cannot start."),
        Key::new("setup_budget", Kind::Duration)
            .about("A slower leg raises an alarm; by default 1 s at priority 0 to 2, else 3 s."),
        Key::new("record", Kind::Boolean)
            .about("Whether speech is recorded; by default only at priority 0."),
        Key::new("mcptt", Kind::Table(&signalling::MCPTT)).about("How MCPTT signals this type."),
        Key::new("p25", Kind::Table(&signalling::P25)).about("How P25 signals this type."),
        Key::new("tetra", Kind::Table(&signalling::TETRA)).about("How TETRA signals this type."),
        Key::new("sip_audio", Kind::Table(&signalling::SIP_AUDIO))
            .about("How plain SIP, and GSM-R over it, signals this type."),
    ]],
};

const WHEN_STOPPED: &[(&str, WhenStopped)] =
    &[("queue", WhenStopped::Queue), ("release", WhenStopped::Release)];
const WHEN_BLOCKED: &[(&str, WhenBlocked)] =
    &[("queue", WhenBlocked::Queue), ("refuse", WhenBlocked::Refuse)];
const BUDGET: RangeInclusive<Duration> = Duration::from_millis(1)..=Duration::from_mins(10);

/// One for each priority. `stops` grows with the square of this.
const MAX_TABLES: usize = 256;

/// A call type before the table is sorted, which is when its id and what it stops become known.
struct Row<'a> {
    name: &'a str,
    /// `None` if the file's is missing or wrong.
    priority: Option<Priority>,
    mcptt: McpttSigns,
    p25: P25Signs,
    tetra: TetraSigns,
    sip_audio: SipAudioSigns,
    /// What the file says about it.
    table: Option<Table<'a>>,
}

pub(super) fn read<'a>(root: &Table<'a>) -> (CallTable, Names<'a, CallTypeId>) {
    let mut rows: Vec<_> = edited_rows(root).into_iter().enumerate().collect();
    rows.sort_by_key(|(_, row)| row.rank());
    let id_of = |built_in| {
        CallTypeId(rows.iter().position(|&(origin, _)| origin == built_in).unwrap_or(built_in))
    };
    let (emergency, everyday) = (id_of(EMERGENCY), id_of(EVERYDAY));
    let rows: Vec<_> = rows.into_iter().map(|(_, row)| row).collect();

    let mut names = Names::new("call_type");
    for (index, row) in rows.iter().enumerate() {
        names.insert(row.name, CallTypeId(index));
    }
    let unedited = root.empty(&SCHEMA);
    let types = rows.iter().enumerate().map(|(index, row)| {
        row.finish(CallTypeId(index), row.table.as_ref().unwrap_or(&unedited), &rows, &names)
    });
    let order = (0..rows.len()).map(CallTypeId).collect();
    (CallTable { types: types.collect(), order, emergency, everyday }, names)
}

/// The built-in rows with the site's priorities and signalling, and then the site's own rows.
fn edited_rows<'a>(root: &Table<'a>) -> Vec<Row<'a>> {
    let mut rows = built_in::rows();
    let mut requested = FirstUses::default();
    let mut added = Vec::new();
    for (name, table) in named_tables(root) {
        match rows.iter().position(|row| row.name == name) {
            Some(index) => {
                let row = &mut rows[index];
                row.priority = table.read("priority", |v| new_priority(v, index)).or(row.priority);
                row.apply_signalling(table, &mut requested);
            }
            None => added.push((name, table)),
        }
    }
    // These come second so that they inherit edited signalling, wherever in the file the edit is.
    for (name, table) in added {
        let priority = table.read("priority", priority);
        if table.get("priority").is_none() {
            report_missing_priority(name, &table);
        }
        let template = &rows[if priority == Some(Priority(0)) { EMERGENCY } else { EVERYDAY }];
        let mcptt = McpttSigns { user_requested_priority: Vec::new(), ..template.mcptt.clone() };
        let (p25, tetra, sip_audio) = (template.p25, template.tetra, template.sip_audio.clone());
        let mut row = Row { name, priority, mcptt, p25, tetra, sip_audio, table: None };
        row.apply_signalling(table, &mut requested);
        rows.push(row);
    }
    rows
}

fn named_tables<'a>(root: &Table<'a>) -> Vec<(&'a str, Table<'a>)> {
    let values = root.tables("call_type");
    if let Some(excess) = values.get(MAX_TABLES) {
        let message = format!("there are more than {MAX_TABLES} call types");
        excess.error(message, "remove some: several groups can use the same call type");
    }
    let mut names = Names::new("call_type");
    let tables = values.into_iter().take(MAX_TABLES).filter_map(|value| {
        let table = value.table(&SCHEMA)?;
        Some((names.declare(table.require("name")?, ())?, table))
    });
    tables.collect()
}

fn priority(value: Value<'_>) -> Option<Priority> {
    value.integer().map(Priority)
}

/// The priority that a site gives to one of the built-in rows.
fn new_priority(value: Value<'_>, row: usize) -> Option<Priority> {
    let priority = priority(value)?;
    if row == EMERGENCY && priority != Priority(0) {
        let help = "remove this line: no call may outrank an emergency";
        return value.reject("of `operation-emergency` must be 0", help);
    }
    if row == EVERYDAY && priority == Priority(0) {
        value.warn("priority 0 makes every ordinary call an emergency", "use 1 to 255");
    }
    Some(priority)
}

/// The name may be a misspelling of a built-in one, which would need no priority.
fn report_missing_priority(name: &str, table: &Table<'_>) {
    let add = "add a `priority` from 0 (the most urgent) to 255";
    let help = match nearest(name, built_in::rows().iter().map(|row| row.name)) {
        Some(built_in) => format!("did you mean `{built_in}`? If not, {add}"),
        None => add.to_owned(),
    };
    table.place_of("name").error(format!("the new call type `{name}` needs `priority`"), help);
}

impl<'a> Row<'a> {
    fn rank(&self) -> Priority {
        self.priority.unwrap_or(Priority(u8::MAX))
    }

    fn apply_signalling(&mut self, table: Table<'a>, requested: &mut FirstUses<u32>) {
        if let Some(mcptt) = table.read("mcptt", |v| signalling::mcptt(v, &self.mcptt, requested)) {
            self.mcptt = mcptt;
        }
        self.p25 = table.read("p25", |value| signalling::p25(value, self.p25)).unwrap_or(self.p25);
        self.tetra =
            table.read("tetra", |value| signalling::tetra(value, self.tetra)).unwrap_or(self.tetra);
        if let Some(sip_audio) = table.read("sip_audio", signalling::sip_audio) {
            self.sip_audio = sip_audio;
        }
        self.table = Some(table);
    }

    fn finish(
        &self,
        id: CallTypeId,
        table: &Table<'_>,
        rows: &[Self],
        names: &Names<'_, CallTypeId>,
    ) -> CallType {
        let budget = Duration::from_secs(if self.rank() <= Priority(2) { 1 } else { 3 });
        CallType {
            id,
            name: self.name.to_owned(),
            priority: self.rank(),
            stops: self.stops(table, rows, names),
            when_stopped: self.preemption_policy(
                table,
                "when_stopped",
                WHEN_STOPPED,
                WhenStopped::Queue,
            ),
            when_blocked: self.preemption_policy(
                table,
                "when_blocked",
                WHEN_BLOCKED,
                WhenBlocked::Queue,
            ),
            setup_budget: table.read("setup_budget", |v| v.duration(BUDGET)).unwrap_or(budget),
            record: table.read("record", Value::boolean).unwrap_or(self.rank() == Priority(0)),
            mcptt: self.mcptt.clone(),
            p25: self.p25,
            tetra: self.tetra,
            sip_audio: self.sip_audio.clone(),
        }
    }

    fn stops(
        &self,
        table: &Table<'_>,
        rows: &[Self],
        names: &Names<'_, CallTypeId>,
    ) -> Vec<CallTypeId> {
        let listed = table.optional_list("stops", |value| {
            names.resolve(value).inspect(|id| self.check_stops(&rows[id.0], value))
        });
        let stops = |id: &CallTypeId| match &listed {
            Some(listed) => listed.contains(id),
            None => self.rank().outranks(rows[id.0].rank()),
        };
        (0..rows.len()).map(CallTypeId).filter(stops).collect()
    }

    fn check_stops(&self, other: &Self, place: Value<'_>) {
        if let (Some(ours), Some(theirs)) = (self.priority, other.priority)
            && !ours.outranks(theirs)
        {
            let message = format!(
                "`{}` (priority {}) cannot stop `{}` (priority {})",
                self.name, ours.0, other.name, theirs.0
            );
            place.error(message, "list only less urgent types, whose priority is a greater number");
        }
    }

    /// Reads what becomes of a call that is pre-empted or blocked. An emergency can only `queue`.
    fn preemption_policy<T: Copy + PartialEq>(
        &self,
        table: &Table<'_>,
        key: &str,
        choices: &[(&str, T)],
        queue: T,
    ) -> T {
        table.read_or_default(key, |value| match value.choice(choices)? {
            preemption_policy if preemption_policy != queue && self.rank() == Priority(0) => value
                .reject(
                    "must be \"queue\" for an emergency (priority 0)",
                    "remove this line: an emergency is never released or refused",
                ),
            preemption_policy => Some(preemption_policy),
        })
    }
}
