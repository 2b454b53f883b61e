//! Whether this machine has the pair's address.

use std::io::ErrorKind;
use std::net::{IpAddr, Ipv6Addr, UdpSocket};
use std::time::Duration;

use lmr_types::journal::Kind;
use tokio::time::{Instant, sleep};

use crate::event::Event;

/// One frame of speech.
const POLL: Duration = Duration::from_millis(20);

/// How long a gateway keeps quiet after the address has come. That is for its partner to notice
/// the loss, and for the partner's radios to obey.
const GUARD: Duration = Duration::from_millis(340);

/// How long a gateway that has lost the address waits for radios that are slow to obey. Its BYEs
/// can no longer be sent, so with SIP sessions it always waits this long.
pub const RETREAT: Duration = Duration::from_secs(1);

/// Asks the kernel for a route from the address to itself; nothing is sent. Binding alone would
/// prove nothing under `ip_nonlocal_bind`. IPv4 then refuses the route, and IPv6, left to choose,
/// takes another source. `None` if it could not be asked, as when descriptors have run out.
pub(super) fn is_here(address: IpAddr) -> Option<bool> {
    use ErrorKind::{AddrNotAvailable, HostUnreachable, InvalidInput, NetworkUnreachable};
    let from = if address.is_ipv4() { address } else { Ipv6Addr::UNSPECIFIED.into() };
    let source = UdpSocket::bind((from, 0))
        .and_then(|socket| socket.connect((address, 9)).and_then(|()| socket.local_addr()));
    match source.map_err(|error| error.kind()) {
        Ok(source) => Some(source.ip() == address),
        Err(AddrNotAvailable | HostUnreachable | InvalidInput | NetworkUnreachable) => Some(false),
        Err(_) => None,
    }
}

/// Completes once the address has been here for long enough that the partner has let go.
pub(super) async fn arrival_of(address: IpAddr) {
    let mut missed = Instant::now();
    loop {
        sleep(POLL).await;
        if is_here(address) != Some(true) {
            missed = Instant::now();
        } else if missed.elapsed() > GUARD {
            return;
        }
    }
}

/// Completes, with the alarm, when the address has gone. It is for the gateway's own thread, where
/// after a stall it runs before the next frame is sent.
pub async fn loss_of(address: Option<IpAddr>) -> Event {
    let Some(address) = address else { return std::future::pending().await };
    while is_here(address) != Some(false) {
        sleep(POLL).await;
    }
    Event::now(Kind::AddressLost, true, format_args!("{address} has gone, so every link stops"))
}
