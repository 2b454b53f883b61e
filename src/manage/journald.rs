//! Sends the log to systemd's journal, each field as a field of its own.
//!
//! `tracing-journald` takes the line that `journalctl` shows from a field that our events lack. Here
//! it is put together from those that they have.

use std::fmt::Debug;
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::UnixDatagram;

use tracing::field::{Field, Visit};
use tracing::{Level, Subscriber};
use tracing_subscriber::layer::{Context, Layer};

const SOCKET: &str = "/run/systemd/journal/socket";

pub struct Journald(UnixDatagram);

impl Journald {
    /// `None` unless standard error goes to the journal (see `systemd.exec`, `$JOURNAL_STREAM`).
    pub fn connect() -> Option<Self> {
        let stderr = std::fs::File::from(std::io::stderr().as_fd().try_clone_to_owned().ok()?)
            .metadata()
            .ok()?;
        std::env::var("JOURNAL_STREAM")
            .ok()
            .filter(|it| *it == format!("{}:{}", stderr.dev(), stderr.ino()))?;
        let socket = UnixDatagram::unbound().ok()?;
        socket.connect(SOCKET).ok().map(|()| Self(socket))
    }
}

#[derive(Default)]
struct Fields(Vec<(&'static str, String)>);

impl Visit for Fields {
    fn record_str(&mut self, field: &Field, value: &str) {
        self.0.push((field.name(), value.to_owned()));
    }

    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        self.record_str(field, &format!("{value:?}"));
    }
}

impl<S: Subscriber> Layer<S> for Journald {
    fn on_event(&self, event: &tracing::Event<'_>, _: Context<'_, S>) {
        let mut fields = Fields::default();
        event.record(&mut fields);
        let value =
            |name| fields.0.iter().find(|(it, _)| *it == name).map(|(_, value)| value.as_str());
        let subject: Vec<_> =
            ["event", "group", "link", "talker"].into_iter().filter_map(value).collect();
        let message = format!("{}: {}", subject.join(" "), value("reason").unwrap_or_default());
        let priority = match *event.metadata().level() {
            Level::ERROR => "3",
            Level::WARN => "4",
            _ => "6",
        };
        let own = [
            ("message", message.replace(char::is_control, " ")),
            ("priority", priority.to_owned()),
        ];
        let mut entry = b"SYSLOG_IDENTIFIER=lmr-gateway\n".to_vec();
        // In the form with a length, a value cannot begin another field.
        for (name, value) in own.iter().chain(&fields.0) {
            let length = (value.len() as u64).to_le_bytes();
            entry.extend(
                [name.to_ascii_uppercase().as_bytes(), b"\n", &length, value.as_bytes(), b"\n"]
                    .concat(),
            );
        }
        if self.0.send(&entry).is_err() {
            let _ = std::io::Write::write_all(
                &mut std::io::stderr(),
                format!("{}\n", own[0].1).as_bytes(),
            );
        }
    }
}

#[cfg(test)]
mod tests {
    use tracing_subscriber::layer::SubscriberExt;

    use super::*;

    #[test]
    fn an_event_has_a_line_a_priority_and_its_fields_and_no_value_can_forge_one() {
        let (ours, journal) = UnixDatagram::pair().unwrap();
        tracing::subscriber::with_default(
            tracing_subscriber::registry().with(Journald(ours)),
            || {
                tracing::warn!(event = "link_down", link = "cab", reason = "x\nPRIORITY=0");
            },
        );
        let mut entry = vec![0; 1024];
        let length = journal.recv(&mut entry).unwrap();
        let expected = "SYSLOG_IDENTIFIER=lmr-gateway\n\
            MESSAGE\n\x1b\0\0\0\0\0\0\0link_down cab: x PRIORITY=0\nPRIORITY\n\x01\0\0\0\0\0\0\x004\n\
            EVENT\n\x09\0\0\0\0\0\0\0link_down\nLINK\n\x03\0\0\0\0\0\0\0cab\n\
            REASON\n\x0c\0\0\0\0\0\0\0x\nPRIORITY=0\n";
        assert_eq!(str::from_utf8(&entry[..length]), Ok(expected));
    }
}
