//! Turns the rows of a CSV file into tables, so that one reader checks both.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashSet};
use std::fs;
use std::ops::Range;
use std::path::PathBuf;

use toml::Spanned;
use toml::de::{DeArray, DeTable, DeValue};
use unicode_normalization::UnicodeNormalization;

use super::csv_rows::{Cell, UnterminatedCell, records};
use super::spelling::{fold, suggest};
use super::{Source, Value, cell, read_text};

use crate::schema::Schema;

const DELIMITERS: [u8; 4] = *b",;\t|";
/// How many rows may come before the header, such as a title and Excel's `sep=;`.
const MAX_PREAMBLE: usize = 10;
const MAX_ROWS: usize = 200_000;
const MAX_COLUMNS: usize = 1024;
/// Columns of comments, which are ignored.
const COMMENT_COLUMNS: &[&str] = &["note", "notes", "comment", "comments", "description"];

/// How the columns of a sheet become the keys of a table.
pub(crate) struct Layout<'a> {
    pub schema: &'static Schema,

    /// The keys whose cell holds a number that names a radio.
    pub identities: &'static [&'static str],
    /// A key whose value is a table of identities, and that table's keys: each has a column.
    pub flattened: Option<(&'static str, Vec<&'a str>)>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Column<'a> {
    Key(&'static str),
    Flattened(&'a str),
    Ignored,
}

type Columns<'a> = BTreeMap<usize, Column<'a>>;

/// The text of a CSV file.
pub(crate) struct SheetFile<'a> {
    named_by: Value<'a>,
    path: PathBuf,
    text: String,
}

/// Its rows, as tables whose spans point into that text.
pub(crate) struct Sheet<'a> {
    named_by: Value<'a>,
    source: Source<'a>,
    rows: Vec<Spanned<DeValue<'a>>>,
}

impl<'a> SheetFile<'a> {
    /// Reads the file that a value names.
    pub fn read(named_by: Value<'a>) -> Option<Self> {
        let path = named_by.source.folder().join(named_by.string()?);
        let is_workbook = path.extension().and_then(|it| it.to_str()).is_some_and(|extension| {
            ["xls", "xlsx", "ods"].contains(&extension.to_ascii_lowercase().as_str())
        });
        if is_workbook {
            return named_by.reject("names a workbook", "save the sheet as CSV UTF-8");
        }
        let fault = match fs::metadata(&path) {
            Ok(metadata) => (!metadata.is_file()).then(|| "it is not a regular file".to_owned()),
            Err(error) => Some(error.to_string()),
        };
        if let Some(fault) = fault {
            let help = "a relative path starts from the folder of this file";
            named_by.error(format!("cannot read {}: {fault}", path.display()), help);
            return None;
        }
        let text =
            read_text(&path).map_err(|problems| named_by.source.include_problems(problems)).ok()?;
        // An accent can be encoded in two ways, and a name must match what is typed elsewhere.
        let text = text.replace("\r\n", "\n").replace('\r', "\n").nfc().collect();
        Some(Self { named_by, path, text })
    }

    pub fn parse(&self, layout: &Layout<'_>) -> Sheet<'_> {
        let mut source = Source::new(&self.text, &self.path);
        source.is_sheet = true;
        let rows = layout.rows(&source).unwrap_or_default();
        Sheet { named_by: self.named_by, source, rows }
    }
}

impl Sheet<'_> {
    pub fn rows(&self) -> impl Iterator<Item = Value<'_>> {
        self.rows.iter().map(|row| Value::root(&self.source, row, self.named_by.catalogue))
    }

    pub fn report(&self) {
        self.named_by.source.include_problems(self.source.take_problems());
    }
}

impl<'a> Layout<'a> {
    fn rows(&self, source: &Source<'_>) -> Option<Vec<Spanned<DeValue<'static>>>> {
        let (delimiter, preamble) = self.find_header(source)?;
        let records = records(source.text(), delimiter).skip(preamble).map_while(|record| {
            let help = "end it with a quote, double any quote within it, and keep it under 64 KiB";
            let report = |UnterminatedCell(at)| {
                source.error(at..at, "this cell has unbalanced quotes or is too long", help)
            };
            record.map_err(report).ok()
        });
        let mut records = records.fuse();
        let columns = self.columns(&records.next()?, source)?;
        let rows = records.by_ref().take(MAX_ROWS);
        let rows = rows.filter_map(|cells| self.row(&cells, &columns, source)).collect();
        if let Some(cells) = records.next() {
            let message = format!("the sheet has more than {MAX_ROWS} rows");
            source.error(extent(&cells), message, "check that this is the right file");
        }
        Some(rows)
    }

    /// The delimiter, and the number of rows above the header. Only a title may be there: a row
    /// with several cells could be data, which must not be passed over.
    fn find_header(&self, source: &Source<'_>) -> Option<(u8, usize)> {
        let candidates = DELIMITERS.into_iter().flat_map(|delimiter| {
            let mut is_past_title = false;
            let rows = records(source.text(), delimiter).take(MAX_PREAMBLE + 1).enumerate();
            rows.map_while(move |(index, cells)| {
                let cells = cells.ok().filter(|_| !is_past_title)?;
                is_past_title = cells.len() > 1 && !cells[0].text.starts_with('#');
                let known = cells.iter().take(MAX_COLUMNS).filter_map(|it| self.column(&it.text));
                Some((known.filter(|&it| it != Column::Ignored).count(), delimiter, index))
            })
        });
        let best = candidates.filter(|it| it.0 > 0).min_by_key(|&(known, ..)| Reverse(known));
        if best.is_none() {
            let help = format!("name the columns in the first row: {}", self.titles().join(", "));
            source.error(0..0, "the sheet has no header row", help);
        }
        best.map(|(_, delimiter, index)| (delimiter, index))
    }

    fn columns(&self, header: &[Cell], source: &Source<'_>) -> Option<Columns<'a>> {
        let mut seen = HashSet::new();
        let columns = header.iter().take(MAX_COLUMNS).filter_map(|Cell { column, span, text }| {
            let (message, help) = match self.column(text) {
                Some(it) if it == Column::Ignored || seen.insert(it) => return Some((*column, it)),
                Some(_) => (format!("there are two `{text}` columns"), "remove one".to_owned()),
                None => (
                    format!("unknown column `{text}` (to have it ignored, put # before its name)"),
                    suggest(text, &self.titles()),
                ),
            };
            source.error(span.clone(), message, help);
            None
        });
        let columns: Columns = columns.collect();
        (columns.len() == header.len().min(MAX_COLUMNS)).then_some(columns)
    }

    fn keys(&self) -> impl Iterator<Item = &'static str> {
        self.schema.names().filter(|&key| self.flattened.as_ref().is_none_or(|it| it.0 != key))
    }

    fn titles(&self) -> Vec<&str> {
        let flattened = self.flattened.iter().flat_map(|(_, names)| names).copied();
        self.keys().map(|key| key as &str).chain(flattened).collect()
    }

    /// `legs.NAME` tells a link apart from a key of the same name.
    fn column(&self, title: &str) -> Option<Column<'a>> {
        let folded = fold(title);
        let key = || self.keys().find(|key| fold(key) == folded).map(Column::Key);
        let flattened = || {
            let (key, names) = self.flattened.as_ref()?;
            let prefixed = title.split_once('.').filter(|(prefix, _)| fold(prefix) == *key);
            let title = prefixed.map_or(title, |(_, name)| name);
            let alike: Vec<_> = names.iter().filter(|name| fold(name) == fold(title)).collect();
            let name = alike.iter().find(|name| alike.len() == 1 || ***name == title)?;
            Some(Column::Flattened(name))
        };
        let comment = || COMMENT_COLUMNS.contains(&folded.as_str()).then_some(Column::Ignored);
        let hidden = title.starts_with('#').then_some(Column::Ignored);
        hidden.or_else(key).or_else(flattened).or_else(comment)
    }

    /// `None` for a row of comments, and for one with an invalid cell.
    fn row(
        &self,
        cells: &[Cell],
        columns: &Columns<'_>,
        source: &Source<'_>,
    ) -> Option<Spanned<DeValue<'static>>> {
        let (mut table, mut flattened) = (DeTable::new(), DeTable::new());
        let mut is_valid = true;
        for cell in cells {
            let (into, key, is_identity) = match columns.get(&cell.column) {
                Some(Column::Key(key)) => (&mut table, *key, self.identities.contains(key)),
                Some(Column::Flattened(key)) => (&mut flattened, *key, true),
                Some(Column::Ignored) => continue,
                None => {
                    let help = "name its column, or quote a cell that holds the delimiter";
                    source.error(
                        cell.span.clone(),
                        "this cell is in a column that has no heading",
                        help,
                    );
                    return None;
                }
            };
            match cell::cleaned_text(cell, is_identity, source) {
                Some(text) => {
                    let is_list =
                        !is_identity && self.schema.key(key).is_some_and(|key| key.is_list);
                    insert(into, key, value(text, is_list, cell), cell.span.clone());
                }
                None => is_valid = false,
            }
        }
        if !is_valid || (table.is_empty() && flattened.is_empty()) {
            return None;
        }
        if let Some((key, _)) = self.flattened {
            insert(&mut table, key, DeValue::Table(flattened), extent(cells));
        }
        Some(Spanned::new(extent(cells), DeValue::Table(table)))
    }
}

fn value(text: &str, is_list: bool, cell: &Cell) -> DeValue<'static> {
    let string = |text: &str| DeValue::String(text.to_owned().into());
    if !is_list {
        return string(text);
    }
    let items = text.split([' ', '\t', '\n', '\u{a0}', ',', ';']).filter(|item| !item.is_empty());
    let items = items.map(|item| Spanned::new(cell.span.clone(), string(item)));
    DeValue::Array(items.collect::<DeArray>())
}

fn insert(table: &mut DeTable<'static>, key: &str, value: DeValue<'static>, span: Range<usize>) {
    table.insert(Spanned::new(span.clone(), key.to_owned().into()), Spanned::new(span, value));
}

fn extent(cells: &[Cell]) -> Range<usize> {
    cells.first().zip(cells.last()).map_or(0..0, |(first, last)| first.span.start..last.span.end)
}
