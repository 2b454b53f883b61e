//! SIP over TCP: connections that peers open and that we open, each with a task of its own.

use std::collections::HashMap;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use bytes::{Bytes, BytesMut};
use gateway_config::Config;
use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpSocket, TcpStream};
use tokio::sync::mpsc;
use tokio::time::timeout;
use tokio_util::codec::Decoder;
use tokio_util::task::AbortOnDropHandle;

use crate::gateway::Input;
use crate::journal::Discard;
use crate::net::{Packet, Transport};
use crate::sip::Framer;

/// Beyond this, a new connection takes the place of the one that has been quiet for longest.
const MOST_CONNECTIONS: usize = 512;

/// Messages that may wait for one connection: an INVITE to every member of the largest group.
const BACKLOG: usize = 1024;

/// For connecting and for each write.
const PATIENCE: Duration = Duration::from_secs(4);

const KEEPALIVE: Duration = Duration::from_secs(30);

/// Our listening address and the far end.
type Key = (SocketAddr, SocketAddr);

pub(super) enum TcpEvent {
    Accepted(Key, TcpStream),
    Message(Key, Bytes),
    Closed(Key, io::Result<()>),
}

struct Connection {
    outgoing: mpsc::Sender<Bytes>,
    /// The value of [`Tcp::activity`] when it last carried a message; 0 if it never has.
    used: u64,
    _task: AbortOnDropHandle<()>,
}

pub(super) struct Tcp {
    config: Arc<Config>,
    events: mpsc::Sender<TcpEvent>,
    listeners: Vec<AbortOnDropHandle<()>>,
    connections: HashMap<Key, Connection>,
    activity: u64,
}

fn socket_for(address: SocketAddr) -> io::Result<TcpSocket> {
    if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }
}

impl Tcp {
    pub(super) fn new(config: Arc<Config>, events: mpsc::Sender<TcpEvent>) -> Self {
        Self { config, events, listeners: Vec::new(), connections: HashMap::new(), activity: 0 }
    }

    pub(super) fn listen(&mut self, local: SocketAddr) -> io::Result<()> {
        let socket = socket_for(local)?;
        socket.set_reuseaddr(true)?;
        socket.bind(local)?;
        let (listener, events) = (socket.listen(128)?, self.events.clone());
        self.listeners.push(AbortOnDropHandle::new(tokio::spawn(async move {
            while !events.is_closed() {
                match listener.accept().await {
                    Ok((stream, remote)) => {
                        drop(events.send(TcpEvent::Accepted((local, remote), stream)).await)
                    }
                    // Out of descriptors, most likely. Trying again at once would only spin.
                    Err(_) => tokio::time::sleep(Duration::from_millis(100)).await,
                }
            }
        })));
        Ok(())
    }

    pub(super) fn handle(&mut self, event: TcpEvent) -> Option<Input> {
        match event {
            TcpEvent::Accepted(key @ (local, remote), stream) => {
                let mut links = self.config.links.iter().map(|link| link.kind.sip());
                if !links.any(|link| link.listen == local && link.allows(remote.ip())) {
                    return Some(Input::Discarded(
                        Discard::Stranger,
                        format!("a TCP connection from {remote}"),
                    ));
                }
                self.serve(key, async { Ok(stream) });
                None
            }
            TcpEvent::Message(key @ (local, remote), payload) => {
                self.touch(key);
                Some(Input::Packet(Packet { transport: Transport::Tcp, local, remote, payload }))
            }
            TcpEvent::Closed(key @ (_, remote), outcome) => {
                // A newer connection with the same ends may have taken its place already.
                if self.connections.get(&key).is_some_and(|it| it.outgoing.is_closed()) {
                    self.connections.remove(&key);
                }
                outcome.err().map(|error| match error.kind() {
                    io::ErrorKind::InvalidData => Input::Discarded(
                        Discard::MalformedSip,
                        format!("over TCP from {remote}: {error}"),
                    ),
                    _ => Input::Unreachable { remote },
                })
            }
        }
    }

    fn touch(&mut self, key: Key) -> Option<&Connection> {
        self.activity += 1;
        let connection = self.connections.get_mut(&key)?;
        connection.used = self.activity;
        Some(connection)
    }

    pub(super) fn send(&mut self, packet: Packet) -> io::Result<()> {
        let key @ (local, remote) = (packet.local, packet.remote);
        if self.connections.get(&key).is_none_or(|it| it.outgoing.is_closed()) {
            self.serve(key, async move {
                let socket = socket_for(local)?;
                socket.bind(SocketAddr::new(local.ip(), 0))?;
                timeout(PATIENCE, socket.connect(remote)).await?
            });
        }
        let connection = self.touch(key).ok_or(io::ErrorKind::NotConnected)?;
        connection
            .outgoing
            .try_send(packet.payload)
            .map_err(|_| io::Error::other("the TCP connection is not draining"))
    }

    fn serve(
        &mut self,
        key: Key,
        stream: impl Future<Output = io::Result<TcpStream>> + Send + 'static,
    ) {
        if self.connections.len() >= MOST_CONNECTIONS {
            let quietest =
                self.connections.iter().min_by_key(|(_, it)| it.used).map(|(&key, _)| key);
            quietest.map(|key| self.connections.remove(&key));
        }
        let (outgoing, queue) = mpsc::channel(BACKLOG);
        let events = self.events.clone();
        let task = tokio::spawn(async move {
            let outcome = async { converse(key, stream.await?, queue, &events).await }.await;
            drop(events.send(TcpEvent::Closed(key, outcome)).await);
        });
        self.connections
            .insert(key, Connection { outgoing, used: 0, _task: AbortOnDropHandle::new(task) });
    }
}

/// Carries messages both ways until the peer closes the connection or it fails.
async fn converse(
    key: Key,
    mut stream: TcpStream,
    mut queue: mpsc::Receiver<Bytes>,
    events: &mpsc::Sender<TcpEvent>,
) -> io::Result<()> {
    stream.set_nodelay(true)?;
    SockRef::from(&stream).set_tcp_keepalive(&TcpKeepalive::new().with_time(KEEPALIVE))?;
    let (mut framer, mut buffer) = (Framer::default(), BytesMut::new());
    loop {
        buffer.reserve(2048);
        tokio::select! {
            biased;
            Some(message) = queue.recv() => timeout(PATIENCE, stream.write_all(&message)).await??,
            read = stream.read_buf(&mut buffer) => {
                if read? == 0 {
                    return Ok(());
                }
                let malformed = |error| io::Error::new(io::ErrorKind::InvalidData, error);
                while let Some(message) = framer.decode(&mut buffer).map_err(malformed)? {
                    events.send(TcpEvent::Message(key, message)).await.map_err(|_| io::ErrorKind::BrokenPipe)?;
                }
            }
        }
    }
}
