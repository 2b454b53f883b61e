//! Lays out rows in columns for a terminal.

use std::fmt::{self, Display};

/// A column's heading and what it shows of a row. A heading that begins with `>` is of a column
/// of numbers, which is set flush right.
pub type Column<'a, T> = (&'static str, &'a dyn Fn(&T) -> String);

/// Writes nothing if there are no rows, and leaves out the columns that are empty throughout.
///
/// Each cell is made twice, to measure it and to write it, so that no table is held in memory.
pub fn write<T>(
    f: &mut fmt::Formatter<'_>,
    title: &str,
    rows: &[T],
    columns: &[Column<T>],
) -> fmt::Result {
    if rows.is_empty() {
        return Ok(());
    }
    let name = |heading: &'static str| heading.trim_start_matches('>');
    let measured = columns.iter().filter_map(|column @ (heading, cell)| {
        let widest = rows.iter().map(|row| cell(row).chars().count()).max().filter(|&it| it > 0)?;
        Some((column, widest.max(name(heading).len())))
    });
    let measured: Vec<_> = measured.collect();
    // A peer's words must not work the terminal.
    let plain = |text: String| text.replace(char::is_control, "\u{fffd}");
    let line = |text_of: &dyn Fn(&Column<T>) -> String| -> String {
        let padded = |&(column, width): &(&Column<T>, usize)| match plain(text_of(column)) {
            text if column.0.starts_with('>') => format!("  {text:>width$}"),
            text => format!("  {text:<width$}"),
        };
        measured.iter().map(padded).collect()
    };
    write!(f, "\n\n{title}\n{}", line(&|column| name(column.0).to_owned()).trim_end())?;
    rows.iter().try_for_each(|row| write!(f, "\n{}", line(&|column| column.1(row)).trim_end()))
}

/// An empty cell for what is not known.
pub fn known(value: Option<impl Display>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

/// One cell of the remarks that apply.
pub fn remarks(all: impl IntoIterator<Item = Option<String>>) -> String {
    all.into_iter().flatten().collect::<Vec<_>>().join(", ")
}
