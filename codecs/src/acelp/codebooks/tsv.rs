//! The codebooks as one table. Each line has a codebook's name, a row from 0, and its numbers.

use super::{Codebooks, CodebooksError, TABLES, text};

impl Codebooks {
    /// Lines may come in any order. Those that name no codebook are headings or remarks.
    pub(super) fn from_tsv(bytes: &[u8]) -> Result<Self, CodebooksError> {
        let mut found = TABLES.map(|table| vec![None; table.rows]);
        for (line, content) in (1..).zip(text::decode(bytes)?.lines()) {
            let mut fields = content.split(is_separator).filter(|field| !field.is_empty());
            let name = fields.next().unwrap_or_default();
            let Some(index) = TABLES.iter().position(|it| it.name.eq_ignore_ascii_case(name))
            else {
                continue;
            };
            let (table, columns) = (TABLES[index].name, TABLES[index].columns);
            let number = |field| {
                text::integer(field)
                    .ok_or_else(|| CodebooksError::BadField { line, field: text::excerpt(field) })
            };
            let numbers = fields.map(number).collect::<Result<Vec<_>, _>>()?;
            let Some((&row, numbers)) = numbers.split_first().filter(|it| it.1.len() == columns)
            else {
                return Err(CodebooksError::RowLength { line, table, columns });
            };
            let slot = usize::try_from(row).ok().and_then(|row| found[index].get_mut(row));
            let slot = slot.ok_or(CodebooksError::NoSuchRow { line, table, row })?;
            if slot.get_or_insert_with(|| numbers.to_vec()) != numbers {
                return Err(CodebooksError::RepeatedRow { line, table, row });
            }
        }
        if found.iter().flatten().all(Option::is_none) {
            return Err(CodebooksError::NoRows);
        }

        let mut numbers = Vec::new();
        for (table, rows) in TABLES.iter().zip(found) {
            for (row, found) in rows.into_iter().enumerate() {
                numbers.extend(found.ok_or(CodebooksError::MissingRow { table: table.name, row })?);
            }
        }
        Self::verified(numbers)
    }
}

/// No field contains any of these, so there is no need to find out which one a file uses.
fn is_separator(character: char) -> bool {
    character.is_whitespace() || matches!(character, ',' | ';' | '|' | '"' | '\'')
}
