//! The task of one connection.

use std::io;
use std::time::Duration;

use bytes::{Bytes, BytesMut};
use gateway_config::Dscp;
use lmr_sip::Framer;
use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::sync::mpsc;
use tokio::time::timeout;
use tokio_util::either::Either;

use super::{Key, TcpEvent, bound_socket};
use crate::tls::Mutual;

/// For connecting, for the TLS handshake and for each write.
const PATIENCE: Duration = Duration::from_secs(4);

const KEEPALIVE: Duration = Duration::from_secs(30);

pub(super) enum Opening {
    Accepted(TcpStream),
    Connect(Dscp),
}

pub(super) struct Task {
    pub(super) key: Key,
    pub(super) opened: u64,
    /// With the names that the far end's certificate may have.
    pub(super) tls: Option<(Mutual, Vec<String>)>,
    pub(super) queue: mpsc::Receiver<Bytes>,
    pub(super) events: mpsc::Sender<TcpEvent>,
}

impl Task {
    pub(super) async fn run(mut self, opening: Opening) {
        let is_ours = matches!(opening, Opening::Connect(_));
        let writable = match self.open(opening).await {
            Ok(stream) => self.converse(stream).await,
            Err(error) => Err(error),
        };
        if let Err(error) = &writable {
            self.queue.close();
            if self.tls.is_some() && error.kind() == io::ErrorKind::InvalidData {
                let event = TcpEvent::TlsFailed { key: self.key, is_ours, why: error.to_string() };
                drop(self.events.send(event).await);
            }
        }
        drop(self.events.send(TcpEvent::Closed(self.key, self.opened)).await);
        if let Ok(stream) = writable {
            drop(timeout(PATIENCE, self.write_the_rest(stream)).await);
        }
    }

    async fn open(
        &self,
        opening: Opening,
    ) -> io::Result<impl AsyncRead + AsyncWrite + Unpin + use<>> {
        let (local, remote) = self.key;
        let (stream, is_ours) = match opening {
            Opening::Accepted(stream) => (stream, false),
            Opening::Connect(dscp) => {
                let socket = bound_socket((local.ip(), 0).into(), dscp)?;
                (timeout(PATIENCE, socket.connect(remote)).await??, true)
            }
        };
        stream.set_nodelay(true)?;
        SockRef::from(&stream).set_tcp_keepalive(&TcpKeepalive::new().with_time(KEEPALIVE))?;
        let secured = match &self.tls {
            None => return Ok(Either::Left(stream)),
            Some((tls, names)) if is_ours => timeout(PATIENCE, tls.connect(stream, names)).await,
            Some((tls, names)) => timeout(PATIENCE, tls.accept(stream, names)).await,
        };
        let stalled =
            |_| io::Error::new(io::ErrorKind::InvalidData, "the handshake did not finish");
        Ok(Either::Right(Box::new(secured.map_err(stalled)??)))
    }

    /// Carries messages both ways until either end has finished. Returns the stream unless it failed.
    async fn converse<S: AsyncRead + AsyncWrite + Unpin>(
        &mut self,
        mut stream: S,
    ) -> io::Result<S> {
        let Self { key, queue, events, .. } = self;
        let (mut framer, mut buffer) = (Framer::default(), BytesMut::new());
        let report = async |event| events.send(event).await.map_err(|_| io::ErrorKind::BrokenPipe);
        loop {
            buffer.reserve(2048);
            tokio::select! {
                biased;
                message = queue.recv() => match message {
                    Some(message) => timeout(PATIENCE, write(&mut stream, &message)).await??,
                    None => return Ok(stream),
                },
                read = stream.read_buf(&mut buffer) => if read? == 0 {
                    return Ok(stream);
                },
            }
            while let Some(framed) = framer.decode(&mut buffer).transpose() {
                match framed {
                    Ok(message) => report(TcpEvent::Message(*key, message)).await?,
                    Err(error) => {
                        report(TcpEvent::Unframed(*key, error)).await?;
                        return Ok(stream);
                    }
                }
            }
        }
    }

    async fn write_the_rest(&mut self, mut stream: impl AsyncWrite + Unpin) -> io::Result<()> {
        while let Some(message) = self.queue.recv().await {
            write(&mut stream, &message).await?;
        }
        stream.shutdown().await
    }
}

/// TLS keeps what the socket does not take at once, until it is flushed.
async fn write(stream: &mut (impl AsyncWrite + Unpin), message: &[u8]) -> io::Result<()> {
    stream.write_all(message).await?;
    stream.flush().await
}
