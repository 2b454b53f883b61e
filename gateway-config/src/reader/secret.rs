//! Passwords and tokens: in the file, in a file of their own, or in a systemd credential.

use std::env;
use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::io::Read;
use std::path::{Path, PathBuf};

use super::{Value, file};
use crate::schema::SECRET;

const FORMS: &str = "put it in quotes, or write { file = \"path\" } or { credential = \"name\" }";
const MAX_BYTES: u64 = 4096;

/// What to do about secrets that are kept outside the file. One that is not read is replaced by
/// random text, which matches nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Secrets {
    /// Each must be readable: for a gateway that is going to use them.
    Required,
    /// The same, but outside the service, where systemd gives none, a credential is a warning.
    Checked,
    /// None is opened: for a command whose user may have no right to them.
    Unread,
}

impl Value<'_> {
    /// Text that no message may repeat.
    pub fn secret(self) -> Option<String> {
        if !self.toml().is_table() {
            let text = self.toml().as_str().map(str::to_owned);
            return text.or_else(|| self.mistyped("a string", FORMS));
        }
        let table = self.table(&SECRET)?;
        match (table.get("file"), table.get("credential")) {
            (Some(path), None) => {
                let help = "name a file that holds only the secret and that the gateway may read";
                path.secret_in(&self.source.folder().join(path.string()?), help)
            }
            (None, Some(name)) => name.credential(),
            _ => self.reject("needs one of `file` and `credential`", FORMS),
        }
    }

    fn credential(self) -> Option<String> {
        let name = self.name()?;
        if name.contains(['/', ':']) || name.starts_with('.') {
            return self.reject("is not a credential's name", "for a path, write `file` instead");
        }
        let help = format!("the unit needs a line like LoadCredential={name}:/path/of/the/secret");
        let folder = env::var_os("CREDENTIALS_DIRECTORY").map(PathBuf::from);
        // Some versions of systemd name the folder to `ExecStartPre` before they make it.
        match (folder.filter(|folder| folder.is_dir()), self.source.secrets) {
            (Some(folder), _) => self.secret_in(&folder.join(name), &help),
            (None, Secrets::Required) => {
                self.error(format!("systemd did not provide the credential `{name}`"), help);
                None
            }
            (None, Secrets::Checked) => {
                let message = format!("credential `{name}` can be checked only in the service");
                self.warn(message, help);
                Some(random_placeholder())
            }
            (None, Secrets::Unread) => Some(random_placeholder()),
        }
    }

    fn secret_in(self, path: &Path, help: &str) -> Option<String> {
        if self.source.secrets == Secrets::Unread {
            return Some(random_placeholder());
        }
        let report =
            |why| self.error(format!("cannot read a secret from {}: {why}", path.display()), help);
        only_line(path).map_err(report).ok()
    }
}

fn only_line(path: &Path) -> Result<String, String> {
    // Opening a pipe would wait for ever.
    if !fs::metadata(path).map_err(|error| error.to_string())?.is_file() {
        return Err("it is not a regular file".into());
    }
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes));
    if read.map_err(|error| error.to_string())? as u64 > MAX_BYTES {
        return Err(format!("it is larger than {MAX_BYTES} bytes"));
    }
    // The decoder's own problem would quote the text.
    let text = file::decode(bytes, path).map_err(|_| "it is not text in UTF-8 or UTF-16")?;
    match text.trim_start_matches('\u{feff}').trim_end_matches(['\r', '\n']) {
        "" => Err("it is empty".into()),
        line if line.contains(['\r', '\n']) => Err("it has more than one line".into()),
        line => Ok(line.to_owned()),
    }
}

/// Long and unlike any other, so that it passes the checks that a real secret must.
fn random_placeholder() -> String {
    let random = RandomState::new();
    (0..4).map(|part| format!("{:016x}", random.hash_one(part))).collect()
}
