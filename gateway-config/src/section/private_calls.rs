//! `[private_calls]` and `[[auto_answer]]`

use std::time::Duration;

use super::railway::selectors;
use crate::reader::{Names, Schema, Table, Value};
use crate::{AutoAnswer, CallTypeId, Config, Group, GroupId, PrivateCalls, TalkerLimit};

pub(super) const SCHEMAS: [&Schema; 2] = [&PRIVATE_CALLS, &AUTO_ANSWER];

const PRIVATE_CALLS: Schema =
    Schema { title: "[private_calls]", keys: &[&["ring_time", "auto_answer_time"]] };

const RULE_KEYS: &[&str] = &["from", "to", "call_types"];
const AUTO_ANSWER: Schema = Schema { title: "an [[auto_answer]]", keys: &[RULE_KEYS] };

pub(super) fn read(
    root: &Table<'_>,
    call_types: &Names<'_, CallTypeId>,
    everyday: CallTypeId,
) -> PrivateCalls {
    let table = root.read("private_calls", |value| value.table(&PRIVATE_CALLS));
    let timer = |key, default| {
        let range = Duration::from_secs(1)..=Duration::from_mins(2);
        let written = table.as_ref().and_then(|it| it.read(key, |value| value.duration(range)));
        written.unwrap_or(Duration::from_secs(default))
    };
    let rules = root.tables("auto_answer").into_iter();
    PrivateCalls {
        ring_time: timer("ring_time", 20),
        auto_answer_time: timer("auto_answer_time", 4),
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
    for list in RULE_KEYS.iter().filter_map(|key| table.get(key)) {
        if list.list().is_some_and(|it| it.is_empty()) {
            list.reject::<()>("is empty, which could mean none or all", "list some, or remove it");
        }
    }
    Some(AutoAnswer {
        from: selectors(&table, "from"),
        to: selectors(&table, "to"),
        call_types: table.list("call_types", |it| call_types.resolve(it)).unwrap_or_default(),
    })
}
