//! TCP connections that carry something other than SIP.

use std::io;
use std::net::SocketAddr;

use tokio::net::{TcpListener, TcpStream};
use tokio::sync::oneshot;

use super::{News, STALL, Tap};
use crate::pipe::{PipeEvent, PipeId};

pub(super) async fn connect(mut tap: Tap, host: String, port: u16) -> io::Result<()> {
    let stream = tokio::time::timeout(STALL, TcpStream::connect((host, port))).await??;
    stream.set_nodelay(true)?;
    tap.tell(PipeEvent::Opened).await?;
    tap.carry(stream).await
}

pub(super) async fn listen(mut tap: Tap, address: SocketAddr) -> io::Result<()> {
    let bound = TcpListener::bind(address).await;
    let listener =
        bound.map_err(|error| io::Error::other(format!("cannot listen on {address}: {error}")))?;
    tap.tell(PipeEvent::Opened).await?;
    for child in 1.. {
        let (stream, remote) = tokio::select! {
            accepted = listener.accept() => accepted?,
            None = tap.writes.recv() => break,
        };
        // The gateway must hear of the connection before it hears anything from it.
        let (id, (announce, announced)) = (PipeId { child, ..tap.id }, oneshot::channel::<()>());
        let handle = Tap::spawn(id, tap.news.clone(), async |mut tap| {
            let _ = announced.await;
            stream.set_nodelay(true)?;
            tap.carry(stream).await
        });
        let news = News { id, event: PipeEvent::Accepted(remote), handle: Some(handle) };
        tap.news.send(news).await.map_err(|_| io::ErrorKind::BrokenPipe)?;
        drop(announce);
    }
    Ok(())
}
