//! A read-only SNMPv2c agent, and traps.
//!
//! `async-snmp` codes the messages. Its own agent is not used, because that parses, logs and in
//! part answers a datagram before anything can look at where it came from.

mod answer;
mod mib;
#[cfg(test)]
mod tests;
mod traps;

use std::io;
use std::sync::Arc;

use async_snmp::message::CommunityMessage;
use async_snmp::{DecodeConfig, Pdu, Version};
use bytes::Bytes;
use gateway_config::Snmp;
use tokio::net::UdpSocket;
use tokio::sync::broadcast::error::RecvError;
use tokio::sync::{broadcast, watch};

use self::mib::Counters;
use self::traps::Traps;
use super::event::Event;
use super::status::Status;

/// What Ethernet carries over IPv6 without fragments. No request or answer is longer.
const DATAGRAM: usize = 1452;

/// Serves until it is dropped, or nobody can send events any more.
pub(crate) async fn serve(
    settings: Snmp,
    status: watch::Receiver<Arc<Status>>,
    events: broadcast::Receiver<Arc<Event>>,
) -> io::Result<()> {
    let socket = UdpSocket::bind(settings.listen).await?;
    serve_on(socket, settings, status, events).await
}

async fn serve_on(
    socket: UdpSocket,
    settings: Snmp,
    status: watch::Receiver<Arc<Status>>,
    mut events: broadcast::Receiver<Arc<Event>>,
) -> io::Result<()> {
    let mut traps = Traps::open(&settings).await?;
    let mut counters = Counters::default();
    let mut buffer = [0; DATAGRAM];
    loop {
        tokio::select! {
            received = socket.recv_from(&mut buffer) => {
                let (length, from) = received?;
                let status = status.borrow().clone();
                let answer = Some(&buffer[..length])
                    .filter(|_| settings.allows(from.ip()))
                    .and_then(|datagram| request(datagram, &settings))
                    .and_then(|request| answer::to(&request, &mib::view(&status, &counters)))
                    .and_then(|answer| encode(answer, &settings));
                if answer.is_none_or(|answer| socket.try_send_to(&answer, from).is_err()) {
                    counters.requests_dropped += 1;
                }
            }
            event = events.recv() => match event {
                Ok(event) => {
                    let status = status.borrow().clone();
                    counters.traps_dropped += traps.send(&event, &status, &settings).await;
                }
                Err(RecvError::Lagged(count)) => counters.events_missed += count,
                Err(RecvError::Closed) => return Ok(()),
            },
        }
    }
}

/// What a well-formed SNMPv2c message with the right community asks.
fn request(datagram: &[u8], settings: &Snmp) -> Option<Pdu> {
    let datagram = Bytes::copy_from_slice(datagram);
    let message = CommunityMessage::decode(datagram, DecodeConfig::STRICT).ok()?.value;
    let is_ours =
        message.version() == Version::V2c && message.community().matches(&settings.community);
    is_ours.then(|| message.into_pdu())?
}

fn encode(pdu: impl Into<Pdu>, settings: &Snmp) -> Option<Bytes> {
    CommunityMessage::v2c(&settings.community, pdu).and_then(|message| message.encode()).ok()
}
