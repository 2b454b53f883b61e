//! Routes whose answer goes on for as long as the client listens, and its token is good.

use std::convert::Infallible;
use std::io;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use axum::Extension;
use axum::body::Body;
use axum::extract::Query;
use axum::http::{StatusCode, header};
use axum::response::sse::{self, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use lmr_capture::CaptureWriter;
use lmr_capture::reader::{Carrier, Datagram};
use lmr_capture::tap::Tap;
use lmr_types::journal::Kind;
use serde::Deserialize;
use tokio::sync::broadcast::Receiver;
use tokio::sync::broadcast::error::RecvError;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::access::Operator;
use super::{State, problem};
use crate::control::Control;
use crate::event::Event;
use crate::event_bus::Traffic;

const LONGEST_CAPTURE: f64 = 86_400.0;

pub(super) fn routes() -> OpenApiRouter<Arc<Control>> {
    OpenApiRouter::new().routes(routes!(events)).routes(routes!(capture))
}

/// Completes when a reload takes the operator's token away.
async fn dismissal(control: Arc<Control>, operator: Operator) {
    let _ = control
        .event_bus
        .config
        .subscribe()
        .wait_for(|config| !operator.is_still_known(config))
        .await;
}

/// Each event from now on, as server-sent events. A listener that falls behind gets an event named
/// `missed`, with the count.
#[utoipa::path(get, path = "/events", responses((status = OK, content_type = "text/event-stream", body = Event)))]
async fn events(control: State, Extension(operator): Extension<Operator>) -> Response {
    let next = async |mut events: Receiver<Arc<Event>>| {
        let item = match events.recv().await {
            Ok(event) => sse::Event::default().json_data(&*event).ok()?,
            Err(RecvError::Lagged(count)) => {
                sse::Event::default().event("missed").data(count.to_string())
            }
            Err(RecvError::Closed) => return None,
        };
        Some((Ok::<_, Infallible>(item), events))
    };
    let events = stream::unfold(control.event_bus.publisher.events.subscribe(), next);
    Sse::new(events.take_until(dismissal(control.0, operator)))
        .keep_alive(KeepAlive::default())
        .into_response()
}

#[derive(Deserialize, utoipa::IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct Span {
    /// How long to capture for, up to a day.
    seconds: f64,
}

/// Hands on what is written to it.
struct Spool(mpsc::Sender<Vec<u8>>);

impl io::Write for Spool {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.send(bytes.to_vec()).map(|()| bytes.len()).map_err(io::Error::other)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct Capturing {
    control: Arc<Control>,
    traffic: Receiver<Traffic>,
    writer: CaptureWriter<Spool>,
    /// Emptied after each packet.
    written: mpsc::Receiver<Vec<u8>>,
    tap: Tap,
}

impl Capturing {
    /// The next bytes of the file.
    async fn next(&mut self) -> io::Result<Vec<u8>> {
        loop {
            let bytes: Vec<u8> = self.written.try_iter().flatten().collect();
            if !bytes.is_empty() {
                return Ok(bytes);
            }
            let (time, outgoing, packets) = match self.traffic.recv().await {
                Ok(Traffic::Packet { time, packet, outgoing }) => {
                    (time, outgoing, vec![(Carrier::Ip, packet)])
                }
                Ok(Traffic::StreamData(time, stream_data)) => (
                    time,
                    stream_data.outgoing,
                    self.tap.see(stream_data, None, &self.control.config()),
                ),
                Err(RecvError::Lagged(count)) => {
                    let reason = format_args!(
                        "a capture has missed {count} packets: its reader is too slow"
                    );
                    self.control.event_bus.tell(Event::now(Kind::Interface, true, reason));
                    continue;
                }
                Err(RecvError::Closed) => return Err(io::ErrorKind::BrokenPipe.into()),
            };
            for (carrier, packet) in packets {
                let (src, dst) = if outgoing {
                    (packet.local, packet.remote)
                } else {
                    (packet.remote, packet.local)
                };
                let (transport, payload) = (packet.transport, packet.payload);
                self.writer.write_datagram(&Datagram {
                    frame: 0,
                    time,
                    transport,
                    carrier,
                    src,
                    dst,
                    payload,
                })?;
            }
        }
    }
}

/// The gateway's SIP, media and Brew as a pcap file, without their TLS. Needs an administrator.
#[utoipa::path(get, path = "/capture", params(Span), responses((status = OK, content_type = "application/vnd.tcpdump.pcap")))]
async fn capture(
    control: State,
    Extension(operator): Extension<Operator>,
    Query(Span { seconds }): Query<Span>,
) -> Response {
    let (spool, written) = mpsc::channel();
    let Some(writer) = CaptureWriter::new(Spool(spool))
        .ok()
        .filter(|_| seconds > 0.0 && seconds <= LONGEST_CAPTURE)
    else {
        return problem(StatusCode::BAD_REQUEST, "`seconds` is above 0, and at most 86400");
    };
    let capturing = Capturing {
        control: control.0.clone(),
        traffic: control.event_bus.watch_traffic(),
        writer,
        written,
        tap: Tap::default(),
    };
    control.note(&operator.name, format_args!("began a capture of {seconds} s"), |_| {});
    let file = stream::unfold(capturing, async |mut it| Some((it.next().await, it)));
    let file = file
        .take_until(tokio::time::sleep(Duration::from_secs_f64(seconds)))
        .take_until(dismissal(control.0, operator));
    ([(header::CONTENT_TYPE, "application/vnd.tcpdump.pcap")], Body::from_stream(file))
        .into_response()
}
