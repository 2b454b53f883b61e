//! Detects values that a spreadsheet has altered, and removes the escapes that prevent that.

use super::Source;
use super::csv_rows::Cell;

pub(super) const AS_TEXT: &str = "format the column as text and enter the value again";

/// Read as a name, one of these in `zone` would make unrelated groups pre-empt each other.
const PLACEHOLDERS: &[&str] = &[
    "-", "--", "–", "—", "?", "n/a", "na", "nan", "null", "none", "\\n", "#n/a", "#ref!",
    "#value!", "#name?", "#div/0!", "#num!",
];

/// The sum of a column of TETRA identities is itself a valid one.
const TOTALS: &[&str] = &["total", "totals", "grand total", "subtotal", "sum", "summe"];

/// The hex digits of a P25 group and of a P25 unit.
const P25_LENGTHS: [usize; 2] = [12, 14];

pub(super) fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// A cell's text without spreadsheet escapes, or `None` if its value has been lost.
pub(super) fn cleaned_text<'a>(
    cell: &'a Cell,
    is_identity: bool,
    source: &Source,
) -> Option<&'a str> {
    let text = cell.text.as_str();
    if let Some(guarded) = text.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"')) {
        return Some(guarded);
    }
    if is_scientific(text) {
        let message = format!("a spreadsheet has rounded this to {text}, and its digits are lost");
        source.error(cell.span.clone(), message, AS_TEXT);
        return None;
    }
    if PLACEHOLDERS.iter().any(|placeholder| text.eq_ignore_ascii_case(placeholder)) {
        let message = format!("`{text}` looks like a placeholder for a missing value");
        source.error(cell.span.clone(), message, "leave the cell empty, or fill it in");
        return None;
    }
    if cell.column == 0 && TOTALS.iter().any(|total| text.eq_ignore_ascii_case(total)) {
        let help = format!("delete it, or write =\"{text}\" if that is a name");
        source.error(cell.span.clone(), "this looks like a row of totals", help);
        return None;
    }
    if !is_identity {
        return Some(text);
    }
    // Data tools add this to every number of a column that has a gap.
    let text = text.strip_suffix(".0").filter(|whole| is_digits(whole)).unwrap_or(text);
    // The id 1234500201e2 is also a number, which comes back as another valid id.
    if is_digits(text) && P25_LENGTHS.contains(&text.len()) && text.ends_with("00") {
        let message = "a spreadsheet may have made this number from an id with an e in it";
        source.warn(cell.span.clone(), message, format!("if it is right, write 0x{text}"));
    }
    let hex = text.strip_prefix("0x").filter(|digits| P25_LENGTHS.contains(&digits.len()));
    Some(hex.or(text.strip_prefix('\'')).unwrap_or(text))
}

/// `1.2E+11`, `1,2E+11` or `1.2e11`, but not hex digits such as `12e11`.
fn is_scientific(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_digit())
        && text.contains(['e', 'E'])
        && text.contains(['.', ',', '+'])
        && text.replace(',', ".").parse::<f64>().is_ok()
}
