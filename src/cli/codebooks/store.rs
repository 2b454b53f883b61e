//! The codebooks under `state_dir`.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use codecs::acelp::Codebooks;

use super::source::read_file;

const FILE_NAME: &str = "acelp-codebooks.bin";

/// A site's codebooks; `None` if they were never imported.
pub(crate) fn load(state_dir: &Path) -> Result<Option<Codebooks>> {
    let path = state_dir.join(FILE_NAME);
    let bytes = match read_file(&path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        bytes => bytes.with_context(|| format!("cannot read {}", path.display()))?,
    };
    Ok(Some(
        Codebooks::from_stored(&bytes).with_context(|| format!("cannot use {}", path.display()))?,
    ))
}

/// Returns the file's path. Even a power cut leaves either the old file or the new one.
pub(super) fn save(state_dir: &Path, codebooks: &Codebooks) -> Result<PathBuf> {
    let path = state_dir.join(FILE_NAME);
    let draft = path.with_extension(format!("{}.tmp", std::process::id()));
    let replace = || {
        fs::create_dir_all(state_dir)?;
        let mut file = File::create(&draft)?;
        file.write_all(&codebooks.to_stored())?;
        file.sync_all()?;
        fs::rename(&draft, &path)?;
        File::open(Path::new(".").join(state_dir))?.sync_all()
    };
    replace()
        .inspect_err(|_| drop(fs::remove_file(&draft)))
        .with_context(|| format!("cannot write {}", path.display()))?;
    Ok(path)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_site_has_acelp_once_its_codebooks_are_stored() {
        let folder = tempfile::tempdir().unwrap();
        let state_dir = folder.path().join("not/yet/there");
        assert!(load(&state_dir).unwrap().is_none());
        save(&state_dir, &Codebooks::stand_in()).unwrap();
        assert!(load(&state_dir).unwrap().is_some());
    }

    #[test]
    fn damaged_codebooks_are_an_error_that_names_the_cause() {
        let folder = tempfile::tempdir().unwrap();
        let path = save(folder.path(), &Codebooks::stand_in()).unwrap();
        File::options().write(true).open(path).unwrap().set_len(4096).unwrap();
        let message = format!("{:#}", load(folder.path()).unwrap_err());
        for part in [FILE_NAME, "4096 bytes instead of"] {
            assert!(message.contains(part), "{message}");
        }
    }
}
