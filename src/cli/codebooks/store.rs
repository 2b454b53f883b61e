//! The codebooks under `state_dir`.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use codecs::Codecs;
use codecs::acelp::Codebooks;

use super::source::read_file;
use super::{HOW_TO_IMPORT, STAND_IN};

const FILE_NAME: &str = "acelp-codebooks.bin";

/// The codecs of a site: with ACELP if its codebooks were imported, and without if they never were.
pub(crate) fn load(state_dir: &Path) -> Result<Codecs> {
    let path = state_dir.join(FILE_NAME);
    let bytes = match read_file(&path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Codecs::default()),
        bytes => bytes.with_context(|| format!("cannot read {}", path.display()))?,
    };
    let codebooks = Codebooks::from_stored(&bytes).map_err(|cause| {
        anyhow!("cannot use {}: {cause}; to replace it, {HOW_TO_IMPORT}", path.display())
    })?;
    if codebooks.is_stand_in() {
        tracing::warn!(event = "stand_in_codebooks", file = %path.display(), reason = STAND_IN);
    }
    Ok(Codecs::with_acelp(codebooks))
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
    use codecs::Codec;

    use super::*;

    #[test]
    fn a_site_has_acelp_once_its_codebooks_are_stored() {
        let folder = tempfile::tempdir().unwrap();
        let state_dir = folder.path().join("not/yet/there");
        assert!(!load(&state_dir).unwrap().has(Codec::Acelp));
        save(&state_dir, &Codebooks::stand_in()).unwrap();
        assert!(load(&state_dir).unwrap().has(Codec::Acelp));
    }

    #[test]
    fn damaged_codebooks_are_an_error_that_says_what_to_do() {
        let folder = tempfile::tempdir().unwrap();
        let path = save(folder.path(), &Codebooks::stand_in()).unwrap();
        File::options().write(true).open(path).unwrap().set_len(4096).unwrap();
        let message = load(folder.path()).unwrap_err().to_string();
        for part in [FILE_NAME, "4096 bytes instead of", "codebooks import"] {
            assert!(message.contains(part), "{message}");
        }
    }
}
