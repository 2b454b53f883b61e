//! Sockets for the peers, and a record of what passes through them.

use std::io::ErrorKind;
use std::net::{IpAddr, SocketAddr, TcpStream, UdpSocket};
use std::sync::{Arc, Mutex};

use socket2::{Domain, Socket, Type};

use super::PATIENCE;
use super::site::Site;

pub struct Datagram {
    pub from: SocketAddr,
    pub to: SocketAddr,
    pub payload: Vec<u8>,
}

pub type Capture = Arc<Mutex<Vec<Datagram>>>;

/// A UDP socket that never blocks.
pub struct Port {
    pub socket: UdpSocket,
    pub address: SocketAddr,
    capture: Capture,
}

impl Port {
    pub fn at(address: SocketAddr, capture: &Capture) -> Self {
        let socket = UdpSocket::bind(address).unwrap_or_else(|error| panic!("{address}: {error}"));
        socket.set_nonblocking(true).unwrap();
        Self { address: socket.local_addr().unwrap(), socket, capture: capture.clone() }
    }

    /// Any free port of an address.
    pub fn on(ip: IpAddr, site: &Site) -> Self {
        Self::at(SocketAddr::new(ip, 0), &site.capture)
    }

    /// Another port of the same host.
    pub fn sibling(&self) -> Self {
        Self::at(SocketAddr::new(self.address.ip(), 0), &self.capture)
    }

    pub fn send(&self, to: SocketAddr, payload: &[u8]) {
        self.socket.send_to(payload, to).unwrap();
        self.record(self.address, to, payload);
    }

    pub fn receive(&self) -> Option<Vec<u8>> {
        let mut buffer = [0; 8192];
        match self.socket.recv_from(&mut buffer) {
            Ok((length, from)) => {
                self.record(from, self.address, &buffer[..length]);
                Some(buffer[..length].to_vec())
            }
            Err(error) if error.kind() == ErrorKind::WouldBlock => None,
            Err(error) => panic!("{}: {error}", self.address),
        }
    }

    fn record(&self, from: SocketAddr, to: SocketAddr, payload: &[u8]) {
        self.capture.lock().unwrap().push(Datagram { from, to, payload: payload.to_vec() });
    }
}

impl Drop for Port {
    /// Completes the record with what the test had no use for.
    fn drop(&mut self) {
        while self.receive().is_some() {}
    }
}

/// A TCP socket that holds an address, and refuses connections unless it is made to listen.
pub fn tcp_socket(address: SocketAddr) -> Socket {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM, None).unwrap();
    socket.set_reuse_address(true).unwrap();
    socket.bind(&address.into()).unwrap_or_else(|error| panic!("{address}: {error}"));
    socket
}

/// Connects from a given host, which is how the gateway tells a peer from a stranger.
pub fn connect(from: IpAddr, to: SocketAddr) -> TcpStream {
    let socket = tcp_socket(SocketAddr::new(from, 0));
    socket.connect_timeout(&to.into(), PATIENCE).unwrap();
    socket.set_tcp_nodelay(true).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    socket.into()
}

/// The sending half of an RTP stream.
pub struct Rtp {
    pub payload_type: u8,
    pub ssrc: u32,
    pub ticks_per_packet: u32,
    pub sent: u16,
}

impl Rtp {
    pub const HEADER: usize = 12;

    pub fn packet(&mut self, payload: &[u8]) -> Vec<u8> {
        self.sent += 1;
        let timestamp = u32::from(self.sent) * self.ticks_per_packet;
        let fields: [&[u8]; _] = [
            &[0x80, self.payload_type],
            &self.sent.to_be_bytes(),
            &timestamp.to_be_bytes(),
            &self.ssrc.to_be_bytes(),
            payload,
        ];
        fields.concat()
    }
}
