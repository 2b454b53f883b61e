//! Opens the [pipes](lmr_types::pipe) that links ask for, each with a task of its own.

mod datagram;
mod log_writer;
mod serial;
#[cfg(feature = "alsa")]
mod sound;
#[cfg(any(feature = "alsa", test))]
mod sound_drift;
mod stream;

use std::collections::HashMap;
use std::io;
use std::time::Duration;

use bytes::{Bytes, BytesMut};
use gateway_config::{Config, Dscp, LinkId, LinkKind};
use lmr_capture::serial_log::EntryKind;
use lmr_types::pipe::{Endpoint, PipeCommand, PipeEvent, PipeId};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::sync::mpsc;
use tokio_util::sync::{CancellationToken, DropGuard};

use self::log_writer::SerialLogWriter;

/// Writes that may wait for one pipe: many seconds of voice.
const BACKLOG: usize = 1024;

/// A pipe that takes no byte for this long is broken, say by flow control with nothing behind it.
const STALL: Duration = Duration::from_secs(5);

/// How long what was written before a close may take to leave.
const LINGER: Duration = Duration::from_secs(1);

pub(super) struct PipeNotice {
    id: PipeId,
    event: PipeEvent,
    /// Comes with a connection that a listener has accepted.
    handle: Option<Handle>,
}

/// The gateway's end of a pipe's task. Dropping it closes the pipe.
struct Handle {
    writes: mpsc::Sender<Bytes>,
    _close: DropGuard,
}

/// The task's end.
struct Tap {
    id: PipeId,
    news: mpsc::Sender<PipeNotice>,
    writes: mpsc::Receiver<Bytes>,
    log_writer: Option<SerialLogWriter>,
}

impl Tap {
    /// Runs `work` as the task of a new pipe, and reports how it ends.
    fn spawn<F>(id: PipeId, news: mpsc::Sender<PipeNotice>, work: impl FnOnce(Self) -> F) -> Handle
    where
        F: Future<Output = io::Result<()>> + Send + 'static,
    {
        let ((sender, writes), closed) = (mpsc::channel(BACKLOG), CancellationToken::new());
        let (work, close) = (
            work(Self { id, news: news.clone(), writes, log_writer: None }),
            closed.clone().drop_guard(),
        );
        tokio::spawn(async move {
            let lingered = async {
                closed.cancelled().await;
                tokio::time::sleep(LINGER).await;
            };
            tokio::select! {
                Err(error) = work => drop(news.send(PipeNotice { id, event: PipeEvent::Closed(error.to_string()), handle: None }).await),
                () = lingered => {}
            }
        });
        Handle { writes: sender, _close: close }
    }

    async fn tell(&self, event: PipeEvent) -> io::Result<()> {
        let news = PipeNotice { id: self.id, event, handle: None };
        self.news.send(news).await.map_err(|_| io::ErrorKind::BrokenPipe.into())
    }

    fn note(&self, entry_kind: EntryKind, bytes: &[u8]) {
        self.log_writer.iter().for_each(|log_writer| log_writer.note(entry_kind, bytes));
    }

    /// Carries bytes both ways until the link closes the pipe or the far end does.
    async fn carry(&mut self, device: impl AsyncRead + AsyncWrite + Unpin) -> io::Result<()> {
        // Flushing a serial port would block the thread until the last bit has left.
        self.shuttle(device, false).await
    }

    /// The same for TLS, which keeps what the socket does not take at once until it is flushed.
    async fn carry_buffered(
        &mut self,
        device: impl AsyncRead + AsyncWrite + Unpin,
    ) -> io::Result<()> {
        self.shuttle(device, true).await
    }

    async fn shuttle(
        &mut self,
        mut device: impl AsyncRead + AsyncWrite + Unpin,
        flush: bool,
    ) -> io::Result<()> {
        let mut buffer = BytesMut::new();
        loop {
            buffer.reserve(4096);
            tokio::select! {
                biased;
                write = self.writes.recv() => {
                    let Some(bytes) = write else { return Ok(()) };
                    self.note(EntryKind::Written, &bytes);
                    let stalled = |_| io::Error::other("the far end takes no more data");
                    tokio::time::timeout(STALL, device.write_all(&bytes)).await.map_err(stalled)??;
                    if flush {
                        tokio::time::timeout(STALL, device.flush()).await.map_err(stalled)??;
                    }
                }
                read = device.read_buf(&mut buffer) => match read? {
                    0 => return Err(io::Error::other("the far end closed it")),
                    _ => {
                        self.note(EntryKind::Read, &buffer);
                        self.tell(PipeEvent::Data(buffer.split().freeze())).await?;
                    }
                },
            }
        }
    }
}

pub(super) struct Pipes {
    open: HashMap<PipeId, Handle>,
    marks: HashMap<LinkId, Dscp>,
    news: mpsc::Sender<PipeNotice>,
}

impl Pipes {
    pub(super) fn new(news: mpsc::Sender<PipeNotice>) -> Self {
        Self { open: HashMap::new(), marks: HashMap::new(), news }
    }

    /// For the connections that are opened from now on.
    pub(super) fn take_marks(&mut self, config: &Config) {
        let marks = config.links.iter().filter_map(|link| match &link.kind {
            LinkKind::Brew(brew) => Some((link.id, brew.dscp)),
            _ => None,
        });
        self.marks = marks.collect();
    }

    pub(super) fn obey(&mut self, id: PipeId, command: PipeCommand) -> io::Result<()> {
        match command {
            PipeCommand::Open(endpoint) => {
                let dscp = self.marks.get(&id.link).copied().unwrap_or_default();
                let handle = Tap::spawn(id, self.news.clone(), async move |tap| match endpoint {
                    Endpoint::Serial(port) => serial::open(tap, port).await,
                    Endpoint::Pty(path) => serial::offer_pty(tap, path).await,
                    Endpoint::Datagram { local, remote } => {
                        datagram::open(tap, local, remote).await
                    }
                    Endpoint::Connect { host, port, tls } => {
                        stream::connect(tap, host, port, tls, dscp).await
                    }
                    Endpoint::Listen { address, tls } => {
                        stream::listen(tap, address, tls, dscp).await
                    }
                    #[cfg(feature = "alsa")]
                    Endpoint::Sound { device } => sound::open(tap, device).await,
                    #[cfg(not(feature = "alsa"))]
                    Endpoint::Sound { device } => {
                        Err(io::Error::other(format!("{device}: this build has no ALSA")))
                    }
                });
                self.open.insert(id, handle);
            }
            PipeCommand::Write(bytes) => {
                let sent = self.open.get(&id).map(|pipe| pipe.writes.try_send(bytes));
                if let Some(Err(mpsc::error::TrySendError::Full(_))) = sent {
                    return Err(io::Error::other("a port or connection is not draining"));
                }
            }
            PipeCommand::Close => drop(self.open.remove(&id)),
        }
        Ok(())
    }

    /// What a task's news means for the gateway; nothing, if it has closed that pipe meanwhile.
    pub(super) fn handle(
        &mut self,
        PipeNotice { id, event, handle }: PipeNotice,
    ) -> Option<(PipeId, PipeEvent)> {
        self.open.extend(handle.map(|handle| (id, handle)));
        let is_open = match event {
            PipeEvent::Closed(_) => self.open.remove(&id).is_some(),
            _ => self.open.contains_key(&id),
        };
        is_open.then_some((id, event))
    }
}
