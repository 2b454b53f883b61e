//! `[private_calls]` and `[[auto_answer]]`

use std::ops::RangeInclusive;
use std::time::Duration;

use super::selector::selectors;
use crate::reader::{Names, Table, Value};
use crate::schema::{Key, Kind, Schema};
use crate::{AutoAnswer, CallTypeId, Config, Group, GroupId, PrivateCalls, TalkerLimit};

pub(super) const PRIVATE_CALLS: Schema = Schema {
    title: "[private_calls]",
    keys: &[&[
        Key::new("ring_time", Kind::Duration)
            .default("'20s'")
            .about("How long one device rings before the user's next is tried, 1 s to 2 min."),
        Key::new("auto_answer_time", Kind::Duration)
            .default("'4s'")
            .about("The same for a device that is to answer by itself, unless it is the last."),
    ]],
};

pub(super) const AUTO_ANSWER: Schema = Schema {
    title: "an [[auto_answer]]",
    keys: &[&[
        Key::list("from", Kind::Text)
            .about("The callers, as identities and alias patterns; by default anybody."),
        Key::list("to", Kind::Text).about("The callees; by default anybody."),
        Key::list("call_types", Kind::Name).about("The types of call; by default any."),
    ]],
};

const RING_TIME: RangeInclusive<Duration> = Duration::from_secs(1)..=Duration::from_mins(2);

pub(super) fn read(
    root: &Table<'_>,
    call_types: &Names<'_, CallTypeId>,
    everyday: CallTypeId,
) -> PrivateCalls {
    let table = root.table_or_empty("private_calls", &PRIVATE_CALLS);
    let timer = |key| table.read_or_default(key, |value| value.duration(RING_TIME));
    let rules = root.tables("auto_answer").into_iter();
    PrivateCalls {
        ring_time: timer("ring_time"),
        auto_answer_time: timer("auto_answer_time"),
        auto_answer: rules.filter_map(|it| rule(it, call_types)).collect(),
        line: Group {
            id: GroupId::line(0),
            name: Config::PRIVATE.to_owned(),
            call_type: everyday,
            zone: None,
            home: None,
            members: Vec::new(),
            session_type: None,
            controlling_psi: None,
            record: None,
            talkers: TalkerLimit::ONE,
            first_permission: None,
            legs: Vec::new(),
        },
    }
}

fn rule(value: Value<'_>, call_types: &Names<'_, CallTypeId>) -> Option<AutoAnswer> {
    let table = value.table(&AUTO_ANSWER)?;
    for list in AUTO_ANSWER.names().filter_map(|key| table.get(key)) {
        if list.list().is_some_and(|it| it.is_empty()) {
            list.reject::<()>(
                "is empty, which could mean none or all",
                "list at least one, or remove the key",
            );
        }
    }
    Some(AutoAnswer {
        from: selectors(&table, "from"),
        to: selectors(&table, "to"),
        call_types: table.list("call_types", |it| call_types.resolve(it)),
    })
}
