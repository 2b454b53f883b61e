//! Serial ports, and the pseudo-terminals on which simulators play what is plugged into them.

use std::io;
use std::path::{Path, PathBuf};

use gateway_config::SerialPort;
use lmr_capture::serial_log::EntryKind;
use lmr_types::pipe::PipeEvent;
use serialport::{FlowControl, SerialPort as _, TTYPort};
use tokio_serial::SerialStream;

use super::{SerialLogWriter, Tap};

fn about(path: &Path, error: impl std::fmt::Display) -> io::Error {
    io::Error::other(format!("{}: {error}", path.display()))
}

pub(super) async fn open(mut tap: Tap, port: SerialPort) -> io::Result<()> {
    let flow_control = if port.rts_cts { FlowControl::Hardware } else { FlowControl::None };
    let builder =
        serialport::new(port.path.to_string_lossy(), port.baud).flow_control(flow_control);
    // Opening a USB adapter can take a good part of a second.
    let opened = tokio::task::spawn_blocking(move || SerialStream::open(&builder)).await?;
    let device = opened.map_err(|error| about(&port.path, error))?;
    tap.log_writer = port.log.map(SerialLogWriter::open).transpose()?;
    tap.note(EntryKind::Opened, &[]);
    tap.tell(PipeEvent::Opened).await?;
    let outcome = tap.carry(device).await;
    tap.note(
        EntryKind::Closed,
        outcome.as_ref().err().map(ToString::to_string).unwrap_or_default().as_bytes(),
    );
    outcome.map_err(|error| about(&port.path, error))
}

/// Takes the link away again, as unplugging an adapter takes its device away.
struct Symlink(PathBuf);

impl Drop for Symlink {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.0);
    }
}

pub(super) async fn offer_pty(mut tap: Tap, path: PathBuf) -> io::Result<()> {
    // Only a link that an earlier simulator left may be replaced, never a real device.
    match std::fs::read_link(&path) {
        Ok(target) if target.starts_with("/dev/pts") => std::fs::remove_file(&path)?,
        _ if path.symlink_metadata().is_ok() => {
            return Err(about(
                &path,
                "it exists; to simulate this link, set `port` to a path that is free",
            ));
        }
        _ => {}
    }
    // While we hold the far end open too, the gateway may close and open it as it likes.
    let (ours, theirs) = TTYPort::pair()?;
    let target = theirs.name().ok_or(io::ErrorKind::NotFound)?;
    std::os::unix::fs::symlink(target, &path).map_err(|error| about(&path, error))?;
    let _link = Symlink(path);
    let device = SerialStream::try_from(ours)?;
    tap.tell(PipeEvent::Opened).await?;
    tap.carry(device).await
}
