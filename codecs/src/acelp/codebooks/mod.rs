//! The codec's four trained tables, and the forms in which they come.

mod error;
mod etsi;
mod stand_in;
mod stored;
mod text;
mod tsv;

use std::fmt;
use std::sync::Arc;

use sha2::{Digest, Sha256};

pub use error::CodebooksError;

/// The value of 1 in the LSP codebooks.
pub(super) const LSP_UNIT: f32 = 32_768.0;
/// The value of 1 in the gain codebook.
pub(super) const GAIN_UNIT: f32 = 256.0;

/// Of all of ETSI's numbers in the order of `TABLES`, each as 16 bits with the low byte first.
const ETSI_SHA256: &str = "54a5d26f9a2e23127b146e6fa5499c3ab1e8a2dc1f7ec7f64585a3e1a4629978";

const TABLES: [Table; 4] = [
    Table { name: "lsp1", rows: 256, columns: 3, file: 0, array: "dico1_clsp" },
    Table { name: "lsp2", rows: 512, columns: 3, file: 0, array: "dico2_clsp" },
    Table { name: "lsp3", rows: 512, columns: 4, file: 0, array: "dico3_clsp" },
    Table { name: "gain", rows: 64, columns: 2, file: 1, array: "t_qua_ener" },
];

struct Table {
    name: &'static str,
    rows: usize,
    columns: usize,
    /// Which of ETSI's files has it, and under what name.
    file: usize,
    array: &'static str,
}

impl Table {
    const fn len(&self) -> usize {
        self.rows * self.columns
    }
}

/// The tables that give an ACELP frame its meaning. Clones share them.
///
/// TETRA's are under ETSI's terms, so they are not built in but read from a file. Reading accepts
/// only those, known by their SHA-256, or the [stand-in](Self::stand_in).
#[derive(Clone, PartialEq, Eq)]
pub struct Codebooks {
    /// The tables one after the other, row by row.
    numbers: Arc<[i16]>,
    is_stand_in: bool,
}

impl Codebooks {
    /// Tables made by formula, for tests and simulators.
    ///
    /// They are **not interoperable**: speech gets through when both ends use them, but a real
    /// radio would hear noise, and be heard as noise.
    pub fn stand_in() -> Self {
        Self { numbers: stand_in::numbers().into(), is_stand_in: true }
    }

    /// Reads and verifies a single file: the [stored form](Self::to_stored), or a table whose lines
    /// each have a codebook's name (`lsp1`, `lsp2`, `lsp3`, `gain`), a row from 0, and its numbers.
    pub fn from_file(bytes: &[u8]) -> Result<Self, CodebooksError> {
        match Self::from_stored(bytes) {
            Err(CodebooksError::NotStored) => Self::from_tsv(bytes),
            outcome => outcome,
        }
    }

    /// Whether these are the [stand-in](Self::stand_in) rather than ETSI's.
    pub fn is_stand_in(&self) -> bool {
        self.is_stand_in
    }

    fn verified(numbers: Vec<i16>) -> Result<Self, CodebooksError> {
        let digest = Sha256::digest(octets(&numbers));
        let found: String = digest.iter().map(|octet| format!("{octet:02x}")).collect();
        let is_stand_in = found != ETSI_SHA256;
        if is_stand_in && numbers != stand_in::numbers() {
            return Err(CodebooksError::WrongNumbers { found, expected: ETSI_SHA256 });
        }
        Ok(Self { numbers: numbers.into(), is_stand_in })
    }

    /// The first three line spectral pairs.
    pub(super) fn lsp1(&self) -> &[[i16; 3]] {
        self.rows(0)
    }

    /// The next three.
    pub(super) fn lsp2(&self) -> &[[i16; 3]] {
        self.rows(1)
    }

    /// The last four.
    pub(super) fn lsp3(&self) -> &[[i16; 4]] {
        self.rows(2)
    }

    /// Corrections to the predicted energies of the pitch part and of the pulses.
    pub(super) fn gain(&self) -> &[[i16; 2]] {
        self.rows(3)
    }

    fn rows<const COLUMNS: usize>(&self, table: usize) -> &[[i16; COLUMNS]] {
        let start: usize = TABLES[..table].iter().map(Table::len).sum();
        self.numbers[start..][..TABLES[table].len()].as_chunks().0
    }
}

/// Leaves the numbers out, so that they cannot reach a log.
impl fmt::Debug for Codebooks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.is_stand_in { "Codebooks(stand-in)" } else { "Codebooks(ETSI)" })
    }
}

/// The index of the row at the least squared distance from `point`.
pub(super) fn nearest<const COLUMNS: usize>(rows: &[[i16; COLUMNS]], point: &[f32]) -> usize {
    let point = &point[..COLUMNS];
    let mut best = (0, f32::INFINITY);
    for (index, row) in rows.iter().enumerate() {
        let distance = row.iter().zip(point).map(|(&a, b)| (f32::from(a) - b).powi(2)).sum();
        if distance < best.1 {
            best = (index, distance);
        }
    }
    best.0
}

fn octets(numbers: &[i16]) -> Vec<u8> {
    numbers.iter().flat_map(|number| number.to_le_bytes()).collect()
}
