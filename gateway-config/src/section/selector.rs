//! The lists by which a rule selects users.

use crate::Selector;
use crate::reader::Table;

/// A list of identities and alias patterns.
pub(super) fn selectors(table: &Table<'_>, key: &str) -> Vec<Selector> {
    let help = "write it like \"sip:user@rail.example\", \"abcde002001771\", \"1001\" or \"###.###.###.driver\"";
    table.list(key, |value| value.parse("an identity or an alias", help))
}
