//! The codebooks as ETSI publishes them: array initialisers in two files of C. Nothing is compiled.

use super::{Codebooks, CodebooksError, TABLES, Table, text};

impl Codebooks {
    /// The files that hold the codebooks, in the archive that accompanies EN 300 395-2.
    pub const ETSI_FILES: [&str; 2] = ["CLSP_334.TAB", "ENER_QUA.TAB"];

    /// Reads and verifies the contents of the [`ETSI_FILES`](Self::ETSI_FILES), in that order.
    pub fn from_etsi_files(contents: [&[u8]; 2]) -> Result<Self, CodebooksError> {
        let mut numbers = Vec::new();
        for table in &TABLES {
            let array = text::decode(contents[table.file])
                .and_then(|source| array(&without_comments(&source), table));
            numbers.extend(array.map_err(|cause| CodebooksError::InFile {
                file: Self::ETSI_FILES[table.file],
                cause: Box::new(cause),
            })?);
        }
        Self::verified(numbers)
    }
}

fn without_comments(mut source: &str) -> String {
    let mut code = String::new();
    while let Some((before, after)) = source.split_once("/*") {
        code.extend([before, " "]);
        source = after.split_once("*/").map_or("", |(_, rest)| rest);
    }
    code + source
}

/// The elements between the first braces after the array's name.
fn array(code: &str, table: &Table) -> Result<Vec<i16>, CodebooksError> {
    let array = table.array;
    let body = || Some(code.split_once(array)?.1.split_once('{')?.1.split_once('}')?.0);
    let body = body().ok_or(CodebooksError::MissingArray(array))?;
    let numbers = body.trim_end().split_terminator(',').map(|element| {
        // The LSP tables are written as products.
        let mut factors = element.split('*').map(text::integer);
        factors
            .try_fold(1_i16, |product, factor| product.checked_mul(factor?))
            .ok_or_else(|| CodebooksError::BadElement { array, element: text::excerpt(element) })
    });
    let numbers = numbers.collect::<Result<Vec<_>, _>>()?;
    let (expected, found) = (table.len(), numbers.len());
    if found != expected {
        return Err(CodebooksError::ArrayLength { array, expected, found });
    }
    Ok(numbers)
}
