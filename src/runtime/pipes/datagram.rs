//! UDP between two fixed addresses, as an audio adapter wants it.

use std::io;
use std::net::SocketAddr;

use bytes::Bytes;
use lmr_types::pipe::PipeEvent;
use tokio::net::UdpSocket;

use super::Tap;

pub(super) async fn open(mut tap: Tap, local: SocketAddr, remote: SocketAddr) -> io::Result<()> {
    let bound = UdpSocket::bind(local).await;
    let socket =
        bound.map_err(|error| io::Error::other(format!("cannot listen on {local}: {error}")))?;
    tap.tell(PipeEvent::Opened).await?;
    let mut buffer = [0; 2048];
    loop {
        tokio::select! {
            biased;
            write = tap.writes.recv() => {
                let Some(bytes) = write else { return Ok(()) };
                socket.send_to(&bytes, remote).await?;
            }
            read = socket.recv_from(&mut buffer) => {
                let (length, source) = read?;
                if source.ip() == remote.ip() {
                    tap.tell(PipeEvent::Data(Bytes::copy_from_slice(&buffer[..length]))).await?;
                }
            }
        }
    }
}
