//! Takes connections on the Unix socket and on TCP.

use std::fs::{self, File, Permissions};
use std::io;
use std::net::SocketAddr;
use std::os::fd::AsRawFd;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use axum::{Extension, Router};
use gateway_config::TlsIdentity;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use lmr_runtime::tls;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, UnixListener};
use tokio::sync::Semaphore;
use tokio::task::JoinSet;

use super::access::Operator;
use super::router;
use crate::control::Control;

pub(crate) const SOCKET: &str = "control.sock";

/// On each of the two. Further ones wait to be accepted.
const MOST_CONNECTIONS: usize = 256;

/// For a handshake, and for each request's header.
const PATIENCE: Duration = Duration::from_secs(10);

/// After a failed accept, as when descriptors have run out.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// A name for the socket at `path` that fits the 107 bytes which a socket's name may have. It is
/// good for as long as the file is kept.
pub(super) fn short_name(path: &Path) -> io::Result<(PathBuf, Option<File>)> {
    let Some((folder, name)) =
        path.parent().zip(path.file_name()).filter(|_| path.as_os_str().len() > 100)
    else {
        return Ok((path.to_owned(), None));
    };
    let folder = File::open(folder)?;
    Ok((Path::new(&format!("/proc/self/fd/{}", folder.as_raw_fd())).join(name), Some(folder)))
}

pub(crate) fn bind_socket(state_dir: &Path) -> io::Result<UnixListener> {
    let path = state_dir.join(SOCKET);
    let bind = || {
        fs::create_dir_all(state_dir)?;
        let (name, _folder) = short_name(&path)?;
        if std::os::unix::net::UnixStream::connect(&name).is_ok() {
            return Err(io::Error::other(
                "another gateway has it; give each a `state_dir` of its own",
            ));
        }
        // It is made where nobody else can reach it, and moved into place once it has its mode.
        let private = tempfile::Builder::new()
            .permissions(Permissions::from_mode(0o700))
            .tempdir_in(state_dir)?;
        let draft = private.path().join("s");
        let (name, _folder) = short_name(&draft)?;
        let listener = UnixListener::bind(name)?;
        fs::set_permissions(&draft, Permissions::from_mode(0o660))?;
        fs::rename(&draft, &path).map(|()| listener)
    };
    bind().map_err(|error| io::Error::other(format!("{}: {error}", path.display())))
}

async fn converse(stream: impl AsyncRead + AsyncWrite + Unpin, router: Router) {
    let mut http = hyper::server::conn::http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(PATIENCE).max_buf_size(64 << 10);
    // A client that goes away in mid-request is no news.
    let _ = http.serve_connection(TokioIo::new(stream), TowerToHyperService::new(router)).await;
}

/// The conversations end when this is dropped.
async fn accept_all<S, F>(mut accept: impl AsyncFnMut() -> io::Result<S>, converse: impl Fn(S) -> F)
where
    F: Future<Output = ()> + Send + 'static,
{
    let (seats, mut conversations) = (Arc::new(Semaphore::new(MOST_CONNECTIONS)), JoinSet::new());
    while let Ok(seat) = seats.clone().acquire_owned().await {
        while conversations.try_join_next().is_some() {}
        match accept().await.map(&converse) {
            Ok(conversation) => {
                drop(conversations.spawn(async move { drop((conversation.await, seat)) }))
            }
            Err(_) => tokio::time::sleep(ACCEPT_PAUSE).await,
        }
    }
}

pub(crate) async fn serve_socket(control: Arc<Control>, listener: UnixListener) {
    serve_routes(router(control), listener).await;
}

pub(super) async fn serve_routes(router: Router, listener: UnixListener) {
    let accept = async move || {
        let (stream, _) = listener.accept().await?;
        Ok((Operator::local(stream.peer_cred()?.uid()), stream))
    };
    accept_all(accept, |(operator, stream)| {
        converse(stream, router.clone().layer(Extension(operator)))
    })
    .await;
}

pub(crate) async fn serve_tcp(
    control: Arc<Control>,
    address: SocketAddr,
    identity: Option<TlsIdentity>,
) -> io::Result<()> {
    let bound = TcpListener::bind(address).await;
    let listener =
        bound.map_err(|error| io::Error::other(format!("cannot listen on {address}: {error}")))?;
    let (router, mut reloads) = (router(control.clone()), control.event_bus.config.subscribe());
    let mut acceptor = identity.as_ref().map(tls::acceptor).transpose()?;
    let accept = async move || {
        let (stream, _) = listener.accept().await?;
        // A reload takes up a renewed certificate. If that is unusable, `check` has said so.
        if let Some(identity) =
            identity.as_ref().filter(|_| reloads.borrow_and_update().has_changed())
        {
            acceptor = tls::acceptor(identity).ok().or(acceptor.take());
        }
        stream.set_nodelay(true).map(|()| (stream, acceptor.clone()))
    };
    accept_all(accept, |(stream, acceptor)| {
        let router = router.clone();
        async move {
            let Some(acceptor) = acceptor else { return converse(stream, router).await };
            if let Ok(Ok(stream)) = tokio::time::timeout(PATIENCE, acceptor.accept(stream)).await {
                converse(stream, router).await;
            }
        }
    })
    .await;
    Ok(())
}
