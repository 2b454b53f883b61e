//! When a datagram came, by the kernel's stamp. The benchmark's own wait for a core is not in it.

use std::io::IoSliceMut;
use std::net::{SocketAddr, UdpSocket};
use std::os::fd::AsRawFd;
use std::time::{Duration, Instant, UNIX_EPOCH};

use nix::sys::socket::{ControlMessageOwned, MsgFlags, SockaddrIn, recvmsg, setsockopt, sockopt};
use nix::sys::time::TimeSpec;

pub struct Arrival {
    pub at: Instant,
    pub from: SocketAddr,
    pub payload: Vec<u8>,
}

pub fn stamp_on(socket: &UdpSocket) {
    setsockopt(socket, sockopt::ReceiveTimestampns, &true).unwrap();
}

/// The next datagram, if one is there.
pub fn take(socket: &UdpSocket) -> Option<Arrival> {
    receive(socket, MsgFlags::empty())
}

/// The same, but it stays there.
pub fn peek(socket: &UdpSocket) -> Option<Arrival> {
    receive(socket, MsgFlags::MSG_PEEK)
}

fn receive(socket: &UdpSocket, flags: MsgFlags) -> Option<Arrival> {
    let (mut buffer, mut control) = ([0; 2048], nix::cmsg_space!(TimeSpec));
    let (mut slices, flags) = ([IoSliceMut::new(&mut buffer)], flags | MsgFlags::MSG_DONTWAIT);
    let message =
        recvmsg::<SockaddrIn>(socket.as_raw_fd(), &mut slices, Some(&mut control), flags).ok()?;
    let Some(ControlMessageOwned::ScmTimestampns(stamp)) = message.cmsgs().unwrap().next() else {
        panic!("the socket has no stamps");
    };
    let (length, from) = (message.bytes, message.address?.into());
    let at = Instant::now() - UNIX_EPOCH.elapsed().unwrap().saturating_sub(Duration::from(stamp));
    Some(Arrival { at, from, payload: buffer[..length].to_vec() })
}
