//! Keeps the gateway's [`Checkpoint`] in a file, on a thread of its own.

use std::fs;
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use jiff::Timestamp;
use lmr_engine::Checkpoint;
use lmr_types::journal::Kind;
use serde::{Deserialize, Serialize};
use tokio::sync::watch;

use super::event::Event;

const FILE: &str = "railway.json";

/// A field that has a default needs no new version, so a pair can be upgraded one at a time.
const VERSION: u32 = 1;

/// Before another try.
const RETRY: Duration = Duration::from_secs(5);

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    version: u32,
    #[serde(flatten)]
    memory: T,
}

/// The same bytes go to the file and to the standby.
pub(super) fn encode(memory: &Checkpoint) -> io::Result<Vec<u8>> {
    Ok(serde_json::to_vec(&Versioned { version: VERSION, memory })?)
}

pub fn parse(bytes: &[u8]) -> Result<Checkpoint, String> {
    let Versioned { version, memory } =
        serde_json::from_slice(bytes).map_err(|it| it.to_string())?;
    match version {
        VERSION => serde_json::from_value(memory).map_err(|it| it.to_string()),
        _ => Err(format!("it is of version {version}, and this program reads {VERSION}")),
    }
}

/// A file that cannot be understood is set aside, and the gateway starts without it.
pub fn load(state_dir: &Path) -> Result<Checkpoint, Box<Event>> {
    let path = state_dir.join(FILE);
    let why = match fs::read(&path).map(|bytes| parse(&bytes)) {
        Ok(Ok(memory)) => return Ok(memory),
        Err(error)
            if matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) =>
        {
            return Ok(Checkpoint::default());
        }
        Ok(Err(why)) => why,
        Err(error) => error.to_string(),
    };
    let aside = path.with_extension(format!("json.unread-{}", Timestamp::now().as_second()));
    let fate = fs::rename(&path, &aside)
        .map_or(String::new(), |()| format!("; it is now {}", aside.display()));
    let reason =
        format!("aliases, alerts and emergencies are lost: {}: {why}{fate}", path.display());
    Err(Box::new(Event::now(Kind::StateLost, true, reason)))
}

fn store(state_dir: &Path, memory: &Checkpoint) -> io::Result<()> {
    fs::create_dir_all(state_dir)?;
    // Always the same name, so that a process that is killed here leaves no litter to pile up.
    let path = state_dir.join(FILE);
    let draft = path.with_extension("json.new");
    let mut file =
        fs::File::options().write(true).create(true).truncate(true).mode(0o600).open(&draft)?;
    file.write_all(&encode(memory)?)?;
    file.sync_all()?;
    fs::rename(draft, path)?;
    fs::File::open(state_dir)?.sync_all()
}

/// Holds the latest memory, and sees that the file follows. Nobody waits for the disk.
#[derive(Clone)]
pub struct CheckpointStore {
    latest: watch::Sender<Arc<Checkpoint>>,
    /// The time of what is in the file, or why the last write failed.
    stored: watch::Receiver<Result<Timestamp, String>>,
    doorbell: mpsc::SyncSender<()>,
}

impl CheckpointStore {
    /// `memory` is what the file has now.
    pub fn start(state_dir: PathBuf, memory: Checkpoint) -> io::Result<Self> {
        let (outcome, stored) = watch::channel(Ok(memory.at));
        let (latest, wanted) = watch::channel(Arc::new(memory));
        let (doorbell, rings) = mpsc::sync_channel(1);
        let write = move || {
            let memory = wanted.borrow().clone();
            let written = store(&state_dir, &memory).map(|()| memory.at);
            let is_written = written.is_ok();
            outcome.send_modify(|it| *it = written.map_err(|error| error.to_string()));
            is_written
        };
        std::thread::Builder::new().name("keeper".to_owned()).spawn(move || {
            for () in rings {
                while !write() {
                    std::thread::sleep(RETRY);
                }
            }
        })?;
        Ok(Self { latest, stored, doorbell })
    }

    pub fn latest(&self) -> Arc<Checkpoint> {
        self.latest.borrow().clone()
    }

    pub(super) fn keep(&self, memory: Checkpoint) {
        self.latest.send_replace(Arc::new(memory));
        // If it is full, the thread has yet to look, and will see this one.
        let _ = self.doorbell.try_send(());
    }

    /// Waits until the latest is another than that of this time.
    pub(super) async fn other_than(&self, known: Option<Timestamp>) -> Arc<Checkpoint> {
        let _ = self.latest.subscribe().wait_for(|it| Some(it.at) != known).await;
        self.latest()
    }

    /// Waits until the file has the latest, or cannot be written.
    pub(super) async fn flush(&self) {
        let (at, mut stored) = (self.latest().at, self.stored.clone());
        let _ = stored.wait_for(|it| it.as_ref().map_or(true, |it| *it == at)).await;
    }

    /// Tells when writing begins to fail, and when it works again.
    pub(super) async fn report(self, tell: impl Fn(Event)) {
        let mut stored = self.stored;
        while let Ok(Some(why)) = stored.wait_for(Result::is_err).await.map(|it| it.clone().err()) {
            let reason =
                format!("aliases, alerts and emergencies would not outlast a restart: {why}");
            tell(Event::now(Kind::StateUnsaved, true, reason));
            if stored.wait_for(Result::is_ok).await.is_err() {
                return;
            }
            tell(Event::now(Kind::StateUnsaved, false, "they are saved again"));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// As version 1 was first written. Every later program has to read it.
    const VERSION_1: &str = include_str!("../../tests/stored/railway-1-alert.json");

    #[test]
    fn version_1_is_read_whole() {
        let folder = tempfile::tempdir().unwrap();
        store(folder.path(), &parse(VERSION_1.as_bytes()).unwrap()).unwrap();
        let json = |bytes: &[u8]| serde_json::from_slice::<serde_json::Value>(bytes).unwrap();
        let written = json(&fs::read(folder.path().join(FILE)).unwrap());
        assert_eq!(written["railway"], json(VERSION_1.as_bytes())["railway"]);
    }

    /// What version 1 has gained since.
    const IN_AN_EMERGENCY: &str = include_str!("../../tests/stored/railway-1-emergency.json");
    const WITH_CLIENTS: &str = include_str!("../../tests/stored/railway-1-clients.json");

    #[test]
    fn calls_dialogs_and_clients_are_read_whole() {
        let json = |bytes: &[u8]| serde_json::from_slice::<serde_json::Value>(bytes).unwrap();
        for file in [IN_AN_EMERGENCY, WITH_CLIENTS].map(str::as_bytes) {
            assert_eq!(json(&encode(&parse(file).unwrap()).unwrap()), json(file));
        }
    }

    #[test]
    fn a_later_or_damaged_file_is_an_alarm_and_is_kept() {
        for (text, cause) in
            [(&*VERSION_1.replace(":1,", ":2,"), "version 2"), (&VERSION_1[..99], "EOF")]
        {
            let folder = tempfile::tempdir().unwrap();
            fs::write(folder.path().join(FILE), text).unwrap();
            assert!(load(folder.path()).unwrap_err().reason.contains(cause));
            let kept = fs::read_dir(folder.path()).unwrap().next().unwrap().unwrap().path();
            assert_eq!(
                (fs::read_to_string(kept).unwrap().as_str(), load(folder.path())),
                (text, Ok(Checkpoint::default()))
            );
        }
    }
}
