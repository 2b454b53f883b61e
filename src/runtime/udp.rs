//! UDP sockets: the fixed ones for SIP, and media ports that come and go with calls.

use std::collections::HashMap;
use std::io;
use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc as std_mpsc};

use bytes::Bytes;
use gateway_config::Dscp;
use lmr_link::Sockets;
use lmr_types::net::{Packet, Transport};
use lmr_wire::srtp::MasterKey;
use ring::rand::{SecureRandom, SystemRandom};
use socket2::SockRef;
use tokio::net::UdpSocket;
use tokio::sync::mpsc;
use tokio_util::task::AbortOnDropHandle;

use super::dscp::mark;

const LARGEST_SIP: usize = 65_535;

/// Twelve frames of the highest AMR-WB mode take 745 bytes. Anything cut off here is malformed.
const LARGEST_MEDIA: usize = 2048;

/// Room for a burst of INVITEs, as far as the system allows.
const SIP_BUFFER: usize = 4 << 20;

struct Port {
    socket: Arc<UdpSocket>,
    is_urgent: Arc<AtomicBool>,
    _reader: AbortOnDropHandle<()>,
}

enum Change {
    Bound(UdpSocket),
    Urgent(bool),
}

/// Binds media ports for the gateway and passes them to [`Udp`].
struct Binder(std_mpsc::Sender<(SocketAddr, Change)>);

impl Sockets for Binder {
    fn open(&mut self, address: SocketAddr, dscp: Dscp) -> io::Result<()> {
        self.0.send((address, Change::Bound(bind(address, dscp)?))).map_err(io::Error::other)
    }

    fn set_urgent(&mut self, address: SocketAddr, is_urgent: bool) {
        // The receiver lives as long as the gateway runs.
        let _ = self.0.send((address, Change::Urgent(is_urgent)));
    }

    fn new_key(&mut self) -> io::Result<MasterKey> {
        let mut key = MasterKey(Default::default());
        let filled = SystemRandom::new().fill(&mut key.0);
        filled.map(|()| key).map_err(|_| io::Error::other("the system has no random numbers"))
    }
}

fn bind(address: SocketAddr, dscp: Dscp) -> io::Result<UdpSocket> {
    let socket = std::net::UdpSocket::bind(address)?;
    socket.set_nonblocking(true)?;
    mark(&socket, dscp)?;
    UdpSocket::from_std(socket)
}

/// A socket for [`Udp::listen`].
pub(super) fn bind_for_sip(address: SocketAddr, dscp: Dscp) -> io::Result<UdpSocket> {
    let socket = bind(address, dscp)?;
    SockRef::from(&socket).set_recv_buffer_size(SIP_BUFFER)?;
    Ok(socket)
}

pub(super) struct Udp {
    ports: HashMap<SocketAddr, Port>,
    changes: std_mpsc::Receiver<(SocketAddr, Change)>,
    signalling: mpsc::Sender<Packet>,
    media: mpsc::Sender<Packet>,
    urgent_media: mpsc::Sender<Packet>,
}

impl Udp {
    pub(super) fn new(
        signalling: mpsc::Sender<Packet>,
        media: mpsc::Sender<Packet>,
        urgent_media: mpsc::Sender<Packet>,
    ) -> (Self, Box<dyn Sockets>) {
        let (binder, changes) = std_mpsc::channel();
        (
            Self { ports: HashMap::new(), changes, signalling, media, urgent_media },
            Box::new(Binder(binder)),
        )
    }

    pub(super) fn listen(&mut self, address: SocketAddr, socket: UdpSocket) {
        self.serve(address, socket, LARGEST_SIP, self.signalling.clone());
    }

    pub(super) fn is_open(&self, address: SocketAddr) -> bool {
        self.ports.contains_key(&address)
    }

    pub(super) fn mark(&self, address: SocketAddr, dscp: Dscp) -> io::Result<()> {
        self.ports.get(&address).map_or(Ok(()), |port| mark(&*port.socket, dscp))
    }

    /// Takes up what the gateway has done to its media ports.
    pub(super) fn follow_ports(&mut self) {
        while let Ok((address, change)) = self.changes.try_recv() {
            match (change, self.ports.get(&address)) {
                (Change::Bound(it), _) => {
                    self.serve(address, it, LARGEST_MEDIA, self.media.clone())
                }
                (Change::Urgent(it), Some(port)) => port.is_urgent.store(it, Ordering::Relaxed),
                (Change::Urgent(_), None) => {}
            }
        }
    }

    fn serve(
        &mut self,
        local: SocketAddr,
        socket: UdpSocket,
        largest: usize,
        inbox: mpsc::Sender<Packet>,
    ) {
        let (socket, is_urgent) = (Arc::new(socket), Arc::<AtomicBool>::default());
        let (reading, urgency, lane) =
            (socket.clone(), is_urgent.clone(), self.urgent_media.clone());
        let reader = tokio::spawn(async move {
            let mut buffer = vec![0; largest];
            loop {
                // An error here reports on one earlier packet; the socket is still good.
                let Ok((length, remote)) = reading.recv_from(&mut buffer).await else { continue };
                let payload = Bytes::copy_from_slice(&buffer[..length]);
                let packet = Packet { transport: Transport::Udp, local, remote, payload };
                let queue = if urgency.load(Ordering::Relaxed) { &lane } else { &inbox };
                if queue.send(packet).await.is_err() {
                    return;
                }
            }
        });
        self.ports
            .insert(local, Port { socket, is_urgent, _reader: AbortOnDropHandle::new(reader) });
    }

    /// Never waits. It goes past tokio, which would refuse until it had polled a new socket once.
    pub(super) fn send(&self, packet: &Packet) -> io::Result<()> {
        let port = self.ports.get(&packet.local).ok_or(io::ErrorKind::NotConnected)?;
        SockRef::from(&*port.socket).send_to(&packet.payload, &packet.remote.into()).map(drop)
    }

    pub(super) fn close(&mut self, address: SocketAddr) {
        self.ports.remove(&address);
    }
}
