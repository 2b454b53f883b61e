//! CSV that a spreadsheet opens as text, whatever a peer has called itself.

use csv::{Terminator, WriterBuilder};

use super::model::{CallRecord, StoredEvent};

/// Without it Excel reads UTF-8 as the local code page.
const BYTE_ORDER_MARK: char = '\u{feff}';

/// A cell that starts with one of these is a formula; with the wide forms, in East Asian locales.
const FORMULA: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

pub(super) fn calls(calls: &[CallRecord]) -> String {
    let columns: &[Column<CallRecord>] = &[
        ("call", |it| it.call.to_string()),
        ("group", |it| text(&it.group)),
        ("call_type", |it| text(&it.call_type)),
        ("emergency", |it| it.emergency.to_string()),
        ("from", |it| text(&it.from)),
        ("caller", |it| text_if_any(&it.caller)),
        ("started", |it| it.started.to_string()),
        ("ended", |it| plain(it.ended)),
        ("end_reason", |it| text_if_any(&it.end_reason)),
        ("delivered", |it| plain(it.delivered)),
        ("recorded", |it| it.recorded.to_string()),
        ("waits", |it| {
            let reasons: Vec<_> = it.waits.iter().map(|wait| wait.reason.as_str()).collect();
            text(&reasons.join(" / "))
        }),
    ];
    table(columns, calls)
}

pub(super) fn events(events: &[StoredEvent]) -> String {
    let columns: &[Column<StoredEvent>] = &[
        ("id", |it| it.id.to_string()),
        ("time", |it| it.event.time.to_string()),
        ("event", |it| <&str>::from(it.event.event).to_owned()),
        ("alarm", |it| it.event.alarm.to_string()),
        ("call", |it| plain(it.event.call)),
        ("alert", |it| plain(it.event.alert)),
        ("group", |it| text_if_any(&it.event.group)),
        ("call_type", |it| text_if_any(&it.event.call_type)),
        ("link", |it| text_if_any(&it.event.link)),
        ("talker", |it| text_if_any(&it.event.talker)),
        ("rival", |it| text_if_any(&it.event.rival)),
        ("ms", |it| plain(it.event.ms)),
        ("frames", |it| plain(it.event.frames)),
        ("dropped", |it| plain(it.event.dropped)),
        ("delivered", |it| plain(it.event.delivered)),
        ("operator", |it| text_if_any(&it.event.operator)),
        ("reason", |it| text(&it.event.reason)),
    ];
    table(columns, events)
}

/// A heading, and how to write the cell under it.
type Column<T> = (&'static str, fn(&T) -> String);

fn table<T>(columns: &[Column<T>], rows: &[T]) -> String {
    let mut csv = WriterBuilder::new().terminator(Terminator::CRLF).from_writer(Vec::new());
    let headings = columns.iter().map(|&(heading, _)| heading.to_owned()).collect();
    let cells = |row| columns.iter().map(|(_, cell)| cell(row)).collect::<Vec<_>>();
    for record in std::iter::once(headings).chain(rows.iter().map(cells)) {
        csv.write_record(record).expect("each row has a cell for each column");
    }
    let bytes = csv.into_inner().expect("writing to memory cannot fail");
    format!("{BYTE_ORDER_MARK}{}", String::from_utf8_lossy(&bytes))
}

/// A number, a time or a truth value.
fn plain(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

fn text_if_any(value: &Option<String>) -> String {
    value.as_deref().map(text).unwrap_or_default()
}

/// On one line, and with an apostrophe before whatever could be taken for a formula. That
/// goes for what follows a semicolon too: much of Europe's spreadsheets start a new cell there.
fn text(value: &str) -> String {
    let value = value.replace(|c: char| c.is_control() || "\u{2028}\u{2029}".contains(c), " ");
    let defuse = |part: &str| {
        let start = part.trim_start_matches(|c: char| c.is_whitespace() || c == '"');
        format!("{}{part}", if start.starts_with(FORMULA) { "'" } else { "" })
    };
    value.split(';').map(defuse).collect::<Vec<_>>().join(";")
}
