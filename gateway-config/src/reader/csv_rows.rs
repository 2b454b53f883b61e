//! Splits CSV into rows of cells, each with its position in the file.

use std::iter;
use std::ops::Range;

use csv_core::{ReadFieldResult, ReaderBuilder};

/// Room for some 1,500 members. It also stops an unclosed quote from taking the whole file.
const MAX_CELL: usize = 64 * 1024;

/// A cell that is not blank.
pub(super) struct Cell {
    pub column: usize,
    pub span: Range<usize>,
    /// Trimmed, and without its quotes.
    pub text: String,
}

/// The offset of a cell after which it is no longer clear where cells begin.
pub(super) struct UnterminatedCell(pub usize);

/// The rows that are not blank.
pub(super) fn records(
    text: &str,
    delimiter: u8,
) -> impl Iterator<Item = Result<Vec<Cell>, UnterminatedCell>> {
    let mut reader = ReaderBuilder::new().delimiter(delimiter).build();
    let mut buffer = vec![0; MAX_CELL];
    let mut at = 0;
    iter::from_fn(move || {
        let (mut cells, mut column) = (Vec::new(), 0);
        loop {
            let (from, mut length) = (at, 0);
            let result = loop {
                let (result, read, written) =
                    reader.read_field(&text.as_bytes()[at..], &mut buffer[length..]);
                (at, length) = (at + read, length + written);
                if result != ReadFieldResult::InputEmpty {
                    break result;
                }
            };
            let is_padding = |c: char| c.is_whitespace() || c == char::from(delimiter);
            let raw = text[from..text.floor_char_boundary(at)].trim_start_matches(is_padding);
            let start = text.floor_char_boundary(at) - raw.len();
            let raw = raw.trim_end_matches(is_padding);
            let record_end = match result {
                ReadFieldResult::Field { record_end } => record_end,
                ReadFieldResult::End => return None,
                _ => return Some(Err(UnterminatedCell(start))),
            };
            let Some(text) = content(raw, &String::from_utf8_lossy(&buffer[..length])) else {
                return Some(Err(UnterminatedCell(start)));
            };
            if !text.is_empty() {
                cells.push(Cell { column, span: start..start + raw.len(), text });
            }
            column = if record_end { 0 } else { column + 1 };
            if record_end && !cells.is_empty() {
                return Some(Ok(cells));
            }
        }
    })
}

/// The parser forgives any quoting, even where that swallows the rows that follow. This does not.
fn content(raw: &str, parsed: &str) -> Option<String> {
    let Some(quoted) = raw.strip_prefix('"') else { return Some(parsed.trim().to_owned()) };
    let inside = quoted.strip_suffix('"')?;
    (!inside.replace("\"\"", "").contains('"')).then(|| inside.replace("\"\"", "\"").trim().into())
}
