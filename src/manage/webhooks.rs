//! Posts events to outside systems, in order, signed as the Standard Webhooks specification has it.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bytes::Bytes;
use futures_util::future::{join, join_all};
use gateway_config::Webhook;
use http_body_util::Full;
use hyper::{Request, StatusCode, header};
use hyper_util::rt::TokioIo;
use lmr_runtime::tls;
use lmr_types::journal::Kind;
use ring::hmac;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::sync::broadcast::error::RecvError;
use tokio::sync::{Notify, mpsc};
use tokio::time::{Instant, timeout};

use super::event::Event;
use super::event_bus::EventBus;

const BACKLOG: usize = 10_000;

/// For one attempt.
const PATIENCE: Duration = Duration::from_secs(10);

/// An event that is older than this would mislead.
const LIFETIME: Duration = Duration::from_hours(1);

/// An event that the receiver itself turns down must not hold up the next for long.
const MOST_REJECTIONS: u32 = 3;

pub(super) async fn serve(event_bus: EventBus, hooks: Vec<Webhook>) -> io::Result<()> {
    join_all(hooks.iter().map(|hook| feed(&event_bus, hook))).await;
    Ok(())
}

async fn feed(event_bus: &EventBus, hook: &Webhook) {
    let tell = |alarm, what: String| {
        event_bus.tell(Event {
            link: Some(hook.name.clone()),
            ..Event::now(Kind::Webhook, alarm, what)
        });
    };
    let ((queue, mut waiting), news) =
        (mpsc::channel::<(Instant, Arc<Event>)>(BACKLOG), Notify::new());
    let gather = async {
        let (mut events, mut lost) = (event_bus.publisher.events.subscribe(), 0_u64);
        loop {
            let missed = match events.recv().await {
                Ok(event) if !is_wanted(&event, hook) => continue,
                Ok(event) => u64::from(queue.try_send((Instant::now(), event)).is_err()),
                Err(RecvError::Lagged(count)) => count,
                Err(RecvError::Closed) => return drop(queue),
            };
            news.notify_waiters();
            if (lost + missed).checked_ilog2() > lost.checked_ilog2() {
                tell(
                    true,
                    format!("its backlog is full; {} events are lost so far", lost + missed),
                );
            }
            lost += missed;
        }
    };
    let send = async {
        let mut is_failing = false;
        while let Some((since, event)) = waiting.recv().await {
            let (id, body) =
                (format!("{:032x}", fastrand::u128(..)), serde_json::json!(*event).to_string());
            for attempt in 1_u32.. {
                let late = Err(io::ErrorKind::TimedOut.into());
                let (why, is_rejected) =
                    match timeout(PATIENCE, post(hook, &id, &body)).await.unwrap_or(late) {
                        Ok(status) if status.is_success() => {
                            std::mem::take(&mut is_failing)
                                .then(|| tell(false, "it takes events again".to_owned()));
                            break;
                        }
                        Ok(status) => (
                            status.to_string(),
                            status.is_client_error() && !matches!(status.as_u16(), 408 | 429),
                        ),
                        Err(error) => (error.to_string(), false),
                    };
                if since.elapsed() > LIFETIME || (is_rejected && attempt >= MOST_REJECTIONS) {
                    is_failing = true;
                    tell(
                        true,
                        format!(
                            "gave up on {} of {:.0}: {why}",
                            <&str>::from(event.event),
                            event.time
                        ),
                    );
                    break;
                }
                if !std::mem::replace(&mut is_failing, true) {
                    tell(true, format!("it does not take events, and is tried again: {why}"));
                }
                // A new event may be urgent, so it cuts the wait short.
                tokio::time::sleep(Duration::from_millis(250)).await;
                let _ =
                    timeout(Duration::from_millis(250 << attempt.min(7)), news.notified()).await;
            }
        }
    };
    join(gather, send).await;
}

fn is_wanted(event: &Event, hook: &Webhook) -> bool {
    event.event != Kind::Webhook && hook.events.iter().any(|name| name == <&str>::from(event.event))
}

fn signature(secret: &str, id: &str, time: i64, body: &str) -> String {
    let decoded = secret.strip_prefix("whsec_").and_then(|it| BASE64_STANDARD.decode(it).ok());
    let key = hmac::Key::new(hmac::HMAC_SHA256, decoded.as_deref().unwrap_or(secret.as_bytes()));
    format!(
        "v1,{}",
        BASE64_STANDARD.encode(hmac::sign(&key, format!("{id}.{time}.{body}").as_bytes()))
    )
}

async fn post(
    Webhook { url, secret, .. }: &Webhook,
    id: &str,
    body: &str,
) -> io::Result<StatusCode> {
    let time = jiff::Timestamp::now().as_second();
    let host = if url.host.contains(':') { format!("[{}]", url.host) } else { url.host.clone() };
    let request = Request::post(&url.path)
        .header(header::HOST, format!("{host}:{}", url.port))
        .header(header::CONTENT_TYPE, "application/json")
        .header("webhook-id", id)
        .header("webhook-timestamp", time)
        .header("webhook-signature", signature(secret, id, time, body))
        .body(Full::from(body.to_owned()))
        .map_err(io::Error::other)?;
    let stream = TcpStream::connect((url.host.as_str(), url.port)).await?;
    let Some(trust) = url.tls.clone() else { return exchange(stream, request).await };
    let connector = tokio::task::spawn_blocking(move || tls::connector(&trust)).await??;
    let name = url.host.clone().try_into().map_err(io::Error::other)?;
    exchange(connector.connect(name, stream).await?, request).await
}

async fn exchange(
    stream: impl AsyncRead + AsyncWrite + Unpin,
    request: Request<Full<Bytes>>,
) -> io::Result<StatusCode> {
    let handshake = hyper::client::conn::http1::handshake(TokioIo::new(stream)).await;
    let (mut sender, connection) = handshake.map_err(io::Error::other)?;
    let ask = async move { sender.send_request(request).await.map(|answer| answer.status()) };
    join(ask, connection).await.0.map_err(io::Error::other)
}

#[cfg(test)]
mod tests {
    /// The example that the specification's reference libraries are tested with.
    #[test]
    fn the_signature_is_the_specifications() {
        let (secret, id) =
            ("whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw", "msg_p5jXN8AQM9LWM0D4loKWxJek");
        let signature = super::signature(secret, id, 1614265330, r#"{"test": 2432232314}"#);
        assert_eq!(signature, "v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE=");
    }
}
