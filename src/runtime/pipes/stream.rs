//! TCP connections, with or without TLS, that carry something other than SIP.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use gateway_config::{Dscp, TlsIdentity, TlsTrust};
use lmr_types::pipe::{PipeEvent, PipeId};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::oneshot;
use tokio::task::spawn_blocking;
use tokio::time::timeout;

use super::{PipeNotice, STALL, Tap};
use crate::dscp::mark;
use crate::tls;

/// After a failed accept, as when descriptors have run out.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

pub(super) async fn connect(
    mut tap: Tap,
    host: String,
    port: u16,
    trust: Option<TlsTrust>,
    dscp: Dscp,
) -> io::Result<()> {
    let connector =
        spawn_blocking(move || trust.as_ref().map(tls::connector).transpose()).await??;
    let stream = timeout(STALL, TcpStream::connect((host.as_str(), port))).await??;
    stream.set_nodelay(true)?;
    mark(&stream, dscp)?;
    let Some(connector) = connector else {
        tap.tell(PipeEvent::Opened).await?;
        return tap.carry(stream).await;
    };
    let name = host.try_into().map_err(io::Error::other)?;
    let stream = timeout(STALL, connector.connect(name, stream)).await??;
    tap.tell(PipeEvent::Opened).await?;
    tap.carry_buffered(stream).await
}

pub(super) async fn listen(
    mut tap: Tap,
    address: SocketAddr,
    identity: Option<TlsIdentity>,
    dscp: Dscp,
) -> io::Result<()> {
    let acceptor =
        spawn_blocking(move || identity.as_ref().map(tls::acceptor).transpose()).await??;
    let bound = TcpListener::bind(address).await;
    let listener =
        bound.map_err(|error| io::Error::other(format!("cannot listen on {address}: {error}")))?;
    mark(&listener, dscp)?;
    tap.tell(PipeEvent::Opened).await?;
    for child in 1.. {
        let accepted = tokio::select! {
            accepted = listener.accept() => accepted,
            None = tap.writes.recv() => break,
        };
        let Ok((stream, remote)) = accepted else {
            tokio::time::sleep(ACCEPT_PAUSE).await;
            continue;
        };
        // The gateway must hear of the connection before it hears anything from it.
        let (id, (announce, announced)) = (PipeId { child, ..tap.id }, oneshot::channel::<()>());
        let acceptor = acceptor.clone();
        let handle = Tap::spawn(id, tap.news.clone(), async |mut tap| {
            let _ = announced.await;
            stream.set_nodelay(true)?;
            match acceptor {
                Some(acceptor) => tap.carry_buffered(acceptor.accept(stream).await?).await,
                None => tap.carry(stream).await,
            }
        });
        let news = PipeNotice { id, event: PipeEvent::Accepted(remote), handle: Some(handle) };
        tap.news.send(news).await.map_err(|_| io::ErrorKind::BrokenPipe)?;
        drop(announce);
    }
    Ok(())
}
