//! `[[call_type]]`.

use gateway_config::{CallTable, Indicator, WhenStopped};

use crate::site::{Site, site};

fn row(name: &str, lines: &str) -> Site {
    site().add(&format!("[[call_type]]\nname = '{name}'\n{lines}"))
}

fn stopped_by<'a>(table: &'a CallTable, name: &str) -> Vec<&'a str> {
    table.named(name).unwrap().stops.iter().map(|&id| table[id].name.as_str()).collect()
}

#[test]
fn the_default_is_the_frmcs_table() {
    let table = site().load().call_table;
    let rows = table.iter().map(|row| {
        let (mcptt, p25) = (&row.mcptt, row.p25);
        format!(
            "{} {} stops {} in {:?}, {:?} {} {}, {} {:#04x}",
            row.priority.0,
            row.name,
            row.stops.len(),
            row.setup_budget,
            mcptt.indicator,
            mcptt.resource_priority,
            mcptt.floor_priority,
            p25.priority,
            p25.transmit
        )
    });
    let expected = [
        "0 operation-emergency stops 4 in 1s, Some(Emergency) mcpttp.15 255, 10;e 0x2f",
        "1 control-safety stops 3 in 1s, Some(ImminentPeril) mcpttp.10 200, 9;a 0x28",
        "2 public-emergency stops 2 in 1s, None mcpttp.8 150, 8;a 0x24",
        "3 operation stops 1 in 3s, None mcpttp.0 5, 4;a 0x04",
        "4 service-information stops 0 in 3s, None mcpttp.0 1, 1;a 0x01",
    ];
    assert_eq!(rows.collect::<Vec<_>>(), expected);
}

#[test]
fn an_edit_keeps_what_it_does_not_name() {
    let mut expected = site().load().call_table.named("control-safety").unwrap().clone();
    expected.when_stopped = WhenStopped::Release;
    expected.mcptt.indicator = None;
    expected.p25.transmit = 0x27;
    let edit = "when_stopped = 'release'\nmcptt.indicator = 'none'\np25.transmit = 0x27";
    let table = row("control-safety", edit).load().call_table;
    assert_eq!(table.named("control-safety"), Some(&expected));
}

#[test]
fn rows_are_ranked_after_every_edit() {
    let config = row("shunting", "priority = 2")
        .add("[[call_type]]\nname = 'operation'\npriority = 9")
        .load();
    let table = &config.call_table;
    let rest = ["public-emergency", "shunting", "service-information", "operation"];
    assert_eq!(stopped_by(table, "control-safety"), rest);
    assert_eq!(stopped_by(table, "shunting"), rest[2..]);
    assert_eq!(table.everyday().name, "operation");
    assert_eq!(config.groups[0].call_type, table.everyday().id);
    assert!(table.iter().all(|row| table[row.id] == *row));
}

#[test]
fn an_added_row_inherits_the_signalling_of_operation_or_of_the_emergency() {
    let table = row("shunting", "priority = 2")
        .add("[[call_type]]\nname = 'derailment'\npriority = 0")
        .add("[[call_type]]\nname = 'operation'\np25.priority = '5;a'")
        .add("[[call_type]]\nname = 'operation-emergency'\nmcptt.user_requested_priority = [1]")
        .load()
        .call_table;
    assert_eq!(table.named("shunting").unwrap().p25.priority.level, 5);
    let derailment = table.named("derailment").unwrap();
    assert_eq!(derailment.mcptt.indicator, Some(Indicator::Emergency));
    assert_eq!(derailment.mcptt.user_requested_priority, [0; 0]);
    assert_eq!(table.emergency().name, "operation-emergency");
}

#[test]
fn an_added_row_needs_a_priority_and_a_name_of_its_own() {
    row("»shunting", "stops = ['operation']").fails("`shunting` needs `priority`", "0 (the most");
    row("»operations", "").fails("needs `priority`", "did you mean `operation`?");
    row("operation", "[[call_type]]\n»name = 'operation'").fails("already a", "line 23");
}

#[test]
fn a_type_preempts_only_less_urgent_ones() {
    assert!(stopped_by(&row("operation", "stops = []").load().call_table, "operation").is_empty());
    row("operation", "»stops = ['control-safety']")
        .fails("`operation` (priority 3) cannot stop `control-safety` (priority 1)", "less urgent");
    row("yard", "priority = 3\n»stops = ['operation']").fails("cannot stop", "less urgent");
    row("operation", "»stops = ['service-informaton']").fails("no call type", "-information`?");
}

#[test]
fn an_emergency_is_first_and_never_dropped() {
    let emergency = |lines| row("operation-emergency", lines);
    emergency("»priority = 1").fails("must be 0", "remove this line");
    emergency("»when_stopped = 'release'").fails("must be \"queue\"", "never released");
    row("fire", "priority = 0\n»when_blocked = 'refuse'").fails("must be \"queue\"", "refused");
    row("operation", "»priority = 0").warns("every ordinary call an emergency", "1 to 255");
}

#[test]
fn a_user_requested_priority_means_one_type() {
    row("operation", "mcptt.user_requested_priority = [7, 8]")
        .add("[[call_type]]\nname = 'control-safety'\n»mcptt.user_requested_priority = [8]")
        .fails("user-requested-priority 8 is listed twice", "line 24");
}

#[test]
fn signalled_priorities_must_be_in_their_protocols_range() {
    row("operation", "»priority = 256").fails("out of range", "0 to 255");
    row("operation", "»p25.priority = '11;a'").fails("out of range", "1 to 10");
    row("operation", "»p25.priority = '4'").fails("does not end in ;a or ;e", "\"4;a\"");
    row("operation", "»mcptt.resource_priority = 'mcpttp.16'").fails("out of range", "mcpttp.15");
    row("operation", "»sip_audio.resource_priority = 'q735.5'").fails("out of range", "q735.4");
}
