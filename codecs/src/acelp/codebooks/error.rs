//! What can be wrong with a file of codebooks.

/// Why codebooks were refused. The messages are written for the operator who supplied them.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message is its documentation")]
pub enum CodebooksError {
    #[error("the numbers are not those of EN 300 395-2: their SHA-256 is {found}, not {expected}")]
    WrongNumbers { found: String, expected: &'static str },

    #[error("this is not a file of stored codebooks")]
    NotStored,

    #[error("the codebooks are stored in format {0}, which this version cannot read")]
    StoredVersion(u8),

    #[error("the file has {found} bytes instead of {expected}")]
    StoredLength { expected: usize, found: usize },

    #[error("the file is empty")]
    Empty,

    #[error("this is not text in UTF-8 or UTF-16, nor any other form of the codebooks")]
    NotText,

    #[error("this is text, but no line begins with a codebook's name: lsp1, lsp2, lsp3 or gain")]
    NoRows,

    #[error("line {line}: `{field}` is not a whole number from -32768 to 32767")]
    BadField { line: usize, field: String },

    #[error(
        "line {line}: `{table}` should be followed by a row and {columns} whole numbers, \
         without thousands separators"
    )]
    RowLength { line: usize, table: &'static str, columns: usize },

    #[error("line {line}: {table} has no row {row}; rows count from 0")]
    NoSuchRow { line: usize, table: &'static str, row: i16 },

    #[error("line {line}: row {row} of {table} came earlier with other numbers")]
    RepeatedRow { line: usize, table: &'static str, row: i16 },

    #[error("row {row} of {table} is missing")]
    MissingRow { table: &'static str, row: usize },

    #[error("{file}: {cause}")]
    InFile { file: &'static str, cause: Box<CodebooksError> },

    #[error("the array {0} is missing or cut off")]
    MissingArray(&'static str),

    #[error("`{element}` in {array} is not a 16-bit integer or a product of such")]
    BadElement { array: &'static str, element: String },

    #[error("{array} has {found} elements instead of {expected}")]
    ArrayLength { array: &'static str, expected: usize, found: usize },
}
