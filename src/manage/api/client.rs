//! The other end of the Unix socket, for the commands.

use std::io;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail};
use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use hyper::{Method, Request, Response, header};
use hyper_util::rt::TokioIo;
use tokio::net::UnixStream;

use super::Problem;
use super::listen::{SOCKET, short_name};

pub struct Client {
    socket: PathBuf,
}

/// Makes text one step of a path, or one value of a query.
pub fn escaped(text: &str) -> String {
    let one = |byte: u8| {
        if byte.is_ascii_alphanumeric() {
            char::from(byte).to_string()
        } else {
            format!("%{byte:02X}")
        }
    };
    text.bytes().map(one).collect()
}

/// The fields that are not empty.
pub fn query<'a>(fields: impl IntoIterator<Item = &'a (&'a str, String)>) -> String {
    let given = fields.into_iter().filter(|(_, value)| !value.is_empty());
    given.map(|(name, value)| format!("{name}={}", escaped(value))).collect::<Vec<_>>().join("&")
}

impl Client {
    pub fn of(state_dir: &Path) -> Self {
        Self { socket: state_dir.join(SOCKET) }
    }

    async fn connect(&self) -> Result<UnixStream> {
        let connect = async || {
            let (name, _folder) = short_name(&self.socket)?;
            UnixStream::connect(name).await
        };
        connect().await.map_err(|error| {
            let hint = match error.kind() {
                io::ErrorKind::PermissionDenied => "join the group that owns it, or use sudo",
                _ => "is the gateway running?",
            };
            anyhow!("cannot reach {}: {error}; {hint}", self.socket.display())
        })
    }

    /// The answer, whose body is still to come. `route` is under `/api/v1`.
    pub async fn open(
        &self,
        method: Method,
        route: &str,
        json: String,
    ) -> Result<Response<Incoming>> {
        let (mut sender, connection) =
            hyper::client::conn::http1::handshake(TokioIo::new(self.connect().await?)).await?;
        tokio::spawn(connection);
        let request = Request::builder()
            .method(method)
            .uri(format!("/api/v1/{route}"))
            .header(header::HOST, "localhost");
        let request = request
            .header(header::CONTENT_TYPE, "application/json")
            .body(Full::<Bytes>::from(json))?;
        let response = sender.send_request(request).await.context("the gateway did not answer")?;
        if response.status().is_success() {
            return Ok(response);
        }
        let body = response.into_body().collect().await?.to_bytes();
        bail!(
            serde_json::from_slice(&body).map_or_else(
                |_| String::from_utf8_lossy(&body).into_owned(),
                |it: Problem| it.error
            )
        )
    }

    pub async fn fetch(&self, method: Method, route: &str, json: String) -> Result<Bytes> {
        Ok(self.open(method, route, json).await?.collect().await?.to_bytes())
    }
}
