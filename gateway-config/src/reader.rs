//! Reads TOML without stopping at the first mistake.
//!
//! A function that meets a bad value records the problem in the [`Source`] and returns `None`. Its
//! caller goes on with a default, or skips the checks that need the value, so one pass finds every
//! mistake and reports each once. What was built from a file with errors is thrown away.

mod catalogue;
mod cell;
mod csv_rows;
mod duration;
mod file;
mod masking;
mod names;
mod secret;
mod sheet;
mod source;
mod spelling;
mod syntax;
mod table;
mod value;

pub(crate) use catalogue::Catalogue;
pub use file::read_text;
pub(crate) use names::{FirstUses, Names};
pub use secret::Secrets;
pub(crate) use sheet::{Layout, Sheet, SheetFile};
pub(crate) use source::Source;
pub(crate) use spelling::{near_misses, nearest};
pub(crate) use syntax::parse_toml;
pub(crate) use table::Table;
pub(crate) use value::{Line, Value};
