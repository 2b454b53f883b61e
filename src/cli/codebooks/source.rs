//! Finds the codebooks in whatever the operator has: an archive, a folder or a single file.

use std::collections::VecDeque;
use std::fs::{self, File};
use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use codecs::acelp::Codebooks;
use zip::ZipArchive;

/// For a file and for an unpacked member alike. ETSI's whole archive is under 1 MiB.
const MAX_MEBIBYTES: u64 = 16;
/// Ends the search of a folder that was named by mistake, such as the root.
const MAX_ENTRIES: usize = 20_000;

/// Reads and verifies codebooks in any form. The form is told by the contents, not by the name.
pub(in crate::cli) fn read(path: &Path) -> Result<Codebooks> {
    let name = path.display();
    let codebooks = if path.is_dir() {
        from_members(|member| member_of_folder(path, member))
    } else {
        let bytes = read_file(path).with_context(|| format!("cannot read {name}"))?;
        if bytes.starts_with(b"PK") { from_archive(&bytes) } else { from_file(path, &bytes) }
    };
    codebooks.with_context(|| name.to_string())
}

pub(super) fn read_file(path: &Path) -> io::Result<Vec<u8>> {
    read_bounded(File::open(path)?)
}

fn read_bounded(reader: impl Read) -> io::Result<Vec<u8>> {
    let (limit, mut bytes) = (MAX_MEBIBYTES << 20, Vec::new());
    if reader.take(limit + 1).read_to_end(&mut bytes)? as u64 > limit {
        return Err(io::Error::other(format!("it is larger than {MAX_MEBIBYTES} MiB")));
    }
    Ok(bytes)
}

fn from_file(path: &Path, bytes: &[u8]) -> Result<Codebooks> {
    if Codebooks::ETSI_FILES.iter().any(|member| is_named(&path.to_string_lossy(), member)) {
        bail!("this file holds only part of the codebooks; give the folder that it is in");
    }
    Ok(Codebooks::from_file(bytes)?)
}

fn from_archive(bytes: &[u8]) -> Result<Codebooks> {
    let mut archive = ZipArchive::new(Cursor::new(bytes))
        .context("the zip archive is damaged, or its download was cut short")?;
    from_members(|member| {
        let is_member = |&index: &usize| {
            archive.name_for_index(index).is_some_and(|it| it.is_ok_and(|it| is_named(&it, member)))
        };
        let Some(index) = (0..archive.len()).find(is_member) else { return Ok(None) };
        let bytes = archive.by_index(index).map_err(io::Error::from).and_then(read_bounded);
        bytes.map(Some).with_context(|| format!("cannot unpack {member}"))
    })
}

/// `find` gives the contents of the file of that name, if there is one.
fn from_members(mut find: impl FnMut(&str) -> Result<Option<Vec<u8>>>) -> Result<Codebooks> {
    let [lsp, gain] = Codebooks::ETSI_FILES.map(|member| {
        find(member)?.with_context(|| {
            format!(
                "there is no {member} in it; \
                 give the zip archive of EN 300 395-2 itself, or the folder unpacked from that"
            )
        })
    });
    Ok(Codebooks::from_etsi_files([&lsp?, &gain?])?)
}

/// Takes the file nearest the top. Links to folders are not followed.
fn member_of_folder(top: &Path, member: &str) -> Result<Option<Vec<u8>>> {
    let mut folders = VecDeque::from([PathBuf::from(top)]);
    let (mut seen, mut unreadable) = (0, None);
    while let Some(folder) = folders.pop_front() {
        // One such as `lost+found` on a memory stick matters only if the file is nowhere else.
        let entries = match fs::read_dir(&folder) {
            Ok(entries) => entries,
            Err(error) => {
                unreadable.get_or_insert((folder, error));
                continue;
            }
        };
        for entry in entries.flatten() {
            seen += 1;
            if seen > MAX_ENTRIES {
                bail!("{member} is not among its first {MAX_ENTRIES} files; give a smaller folder");
            }
            let path = entry.path();
            if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                folders.push_back(path);
            } else if is_named(&path.to_string_lossy(), member) && path.is_file() {
                let bytes = read_file(&path);
                return bytes.map(Some).with_context(|| format!("cannot read {}", path.display()));
            }
        }
    }
    match unreadable {
        Some((folder, error)) => bail!("cannot search {} for {member}: {error}", folder.display()),
        None => Ok(None),
    }
}

/// Archives get unpacked in lower case, and packed again with either kind of slash.
fn is_named(path: &str, name: &str) -> bool {
    path.rsplit(['/', '\\']).next().is_some_and(|last| last.eq_ignore_ascii_case(name))
}
