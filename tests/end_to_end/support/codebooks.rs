//! ACELP codebooks laid out as ETSI's archive has them, and a site to import them into.

use std::fs;
use std::io::{Cursor, Write};
use std::path::{Path, PathBuf};

use codecs::acelp::Codebooks;
use tempfile::TempDir;
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::program::{Outcome, lmr_gateway};

const CONFIG: &str = include_str!("../../../gateway-config/examples/minimal.toml");
pub const STORED: &str = "site/state/acelp-codebooks.bin";

/// The contents of `CLSP_334.TAB` and of `ENER_QUA.TAB`.
pub fn etsi_files(codebooks: &Codebooks) -> [Vec<u8>; 2] {
    let stored = codebooks.to_stored();
    let mut numbers = stored[11..].as_chunks().0.iter().copied().map(i16::from_le_bytes);
    let mut array = |name: &str, count| {
        let element = |n: i16| if n % 2 == 0 { format!("{} * 2", n / 2) } else { n.to_string() };
        let elements: Vec<_> = numbers.by_ref().take(count).map(element).collect();
        format!("/* {count} */\r\nWord16 {name}[SIZE] = {{\r\n{}}};\r\n", elements.join(",\t"))
    };
    let lsp = array("dico1_clsp", 768) + &array("dico2_clsp", 1536) + &array("dico3_clsp", 2048);
    [lsp.into(), array("t_qua_ener", 128).into()]
}

pub fn archive(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, contents) in members {
        archive.start_file(*name, SimpleFileOptions::default()).unwrap();
        archive.write_all(contents).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// A working folder, with a configuration one level down.
pub struct Desk(TempDir);

impl Desk {
    pub fn new() -> Self {
        let desk = Self(TempDir::new().unwrap());
        desk.write("site/site.toml", CONFIG.as_bytes());
        desk
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: &[u8]) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn import(&self, source: impl AsRef<Path>) -> Outcome {
        let mut command = lmr_gateway();
        command.current_dir(&self.0).args(["codebooks", "import", "--config", "site/site.toml"]);
        Outcome::of(command.arg(source.as_ref()))
    }

    pub fn stored(&self) -> Codebooks {
        Codebooks::from_stored(&fs::read(self.path(STORED)).unwrap()).unwrap()
    }
}
