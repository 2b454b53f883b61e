//! A client of the other gateway's API.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use bytes::Bytes;
use gateway_config::Redundancy;
use http_body_util::{BodyExt, Empty, Limited};
use hyper::client::conn::http1::{SendRequest, handshake};
use hyper::{Request, header};
use hyper_util::rt::TokioIo;
use lmr_runtime::tls;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_util::task::AbortOnDropHandle;

/// For a whole request, of which the partner may spend [`LONG_POLL`] waiting for news.
///
/// [`LONG_POLL`]: crate::api::pair::LONG_POLL
const PATIENCE: Duration = Duration::from_secs(5);

/// Above what full tables of affiliations, aliases and dialogs come to.
const LARGEST_ANSWER: usize = 128 << 20;

type Connection = (SendRequest<Empty<Bytes>>, AbortOnDropHandle<hyper::Result<()>>);

pub(super) struct Partner {
    settings: Redundancy,
    /// Kept from one request to the next, unless that failed.
    connection: Option<Connection>,
}

impl Partner {
    pub(super) fn new(settings: Redundancy) -> Self {
        Self { settings, connection: None }
    }

    /// The body of a successful answer. `route` is under `/api/v1`.
    pub(super) async fn get(&mut self, route: &str) -> Result<Bytes> {
        timeout(PATIENCE, self.exchange(route)).await.context("it does not answer")?
    }

    async fn exchange(&mut self, route: &str) -> Result<Bytes> {
        let (mut sender, task) = match self.connection.take() {
            Some(connection) => connection,
            None => self.connect().await?,
        };
        let Redundancy { partner: url, secret, .. } = &self.settings;
        let host =
            if url.host.contains(':') { format!("[{}]", url.host) } else { url.host.clone() };
        let request = Request::get(format!("{}/api/v1/{route}", url.path.trim_end_matches('/')))
            .header(header::HOST, format!("{host}:{}", url.port))
            .header(header::AUTHORIZATION, format!("Bearer {secret}"))
            .body(Empty::new())?;
        sender.ready().await?;
        let answer = sender.send_request(request).await?;
        ensure!(answer.status().is_success(), "it answers {}", answer.status());
        let body = Limited::new(answer.into_body(), LARGEST_ANSWER).collect().await;
        let body = body.map_err(anyhow::Error::from_boxed)?;
        self.connection = Some((sender, task));
        Ok(body.to_bytes())
    }

    async fn connect(&self) -> Result<Connection> {
        let url = &self.settings.partner;
        let stream = TcpStream::connect((url.host.as_str(), url.port)).await?;
        stream.set_nodelay(true)?;
        let Some(trust) = url.tls.clone() else { return speak_http(stream).await };
        let connector = tokio::task::spawn_blocking(move || tls::connector(&trust)).await??;
        speak_http(connector.connect(url.host.clone().try_into()?, stream).await?).await
    }
}

async fn speak_http(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
) -> Result<Connection> {
    let (sender, connection) = handshake(TokioIo::new(stream)).await?;
    Ok((sender, AbortOnDropHandle::new(tokio::spawn(connection))))
}
