//! Marks what a socket sends.

use std::io;
use std::os::fd::AsFd;

use gateway_config::Dscp;
use socket2::SockRef;

/// A connection that a listener accepts has the listener's mark.
pub(super) fn mark(socket: &impl AsFd, dscp: Dscp) -> io::Result<()> {
    let (socket, class) = (SockRef::from(socket), dscp.traffic_class().into());
    if socket.local_addr()?.is_ipv6() {
        socket.set_tclass_v6(class)?;
    }
    // An IPv6 socket on a wildcard address carries IPv4 too.
    socket.set_tos_v4(class)
}
