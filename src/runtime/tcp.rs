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

/// Beyond this, a new connection takes the place of the oldest that never carried a message, or
/// else of the one that has been quiet for longest.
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
    /// No boundary between messages can be trusted any more.
    Unframed(Key, io::Error),
    /// Nothing more will come on the connection with this [`Connection::opened`].
    Closed(Key, u64),
}

struct Connection {
    outgoing: mpsc::Sender<Bytes>,
    /// The value of [`Tcp::activity`] when it was opened, which no other connection shares.
    opened: u64,
    /// The same for when it last carried a message.
    used: Option<u64>,
    task: AbortOnDropHandle<()>,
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
                let mut links = self.config.links.iter().filter_map(|link| link.kind.sip());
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
            TcpEvent::Unframed((_, remote), error) => Some(Input::Discarded(
                Discard::MalformedSip,
                format!("over TCP from {remote}: {error}"),
            )),
            TcpEvent::Closed(key @ (_, remote), opened) => {
                // A newer connection with the same ends may have taken its place already.
                self.connections.get(&key).filter(|it| it.opened == opened)?;
                // Its last messages have been served by now, and it is left to write the answers.
                self.connections.remove(&key)?.task.detach();
                // Even after an orderly close: TCP requests are not retransmitted, and the port
                // that a peer connected from is not one that it listens on.
                Some(Input::Unreachable { remote })
            }
        }
    }

    fn touch(&mut self, key: Key) -> Option<&Connection> {
        self.activity += 1;
        let connection = self.connections.get_mut(&key)?;
        connection.used = Some(self.activity);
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
            let quietest = self
                .connections
                .iter()
                .min_by_key(|(_, it)| (it.used, it.opened))
                .map(|(&key, _)| key);
            quietest.map(|key| self.connections.remove(&key));
        }
        self.activity += 1;
        let (outgoing, mut queue) = mpsc::channel(BACKLOG);
        let (events, opened) = (self.events.clone(), self.activity);
        let task = AbortOnDropHandle::new(tokio::spawn(async move {
            let writable = async { converse(key, stream.await?, &mut queue, &events).await }.await;
            if writable.is_err() {
                queue.close();
            }
            drop(events.send(TcpEvent::Closed(key, opened)).await);
            if let Ok(stream) = writable {
                drop(timeout(PATIENCE, write_the_rest(stream, queue)).await);
            }
        }));
        self.connections.insert(key, Connection { outgoing, opened, used: None, task });
    }
}

/// Carries messages both ways until there is no more to read. Returns the stream unless it failed.
async fn converse(
    key: Key,
    mut stream: TcpStream,
    queue: &mut mpsc::Receiver<Bytes>,
    events: &mpsc::Sender<TcpEvent>,
) -> io::Result<TcpStream> {
    stream.set_nodelay(true)?;
    SockRef::from(&stream).set_tcp_keepalive(&TcpKeepalive::new().with_time(KEEPALIVE))?;
    let (mut framer, mut buffer) = (Framer::default(), BytesMut::new());
    let report = async |event| events.send(event).await.map_err(|_| io::ErrorKind::BrokenPipe);
    loop {
        buffer.reserve(2048);
        tokio::select! {
            biased;
            Some(message) = queue.recv() => timeout(PATIENCE, stream.write_all(&message)).await??,
            read = stream.read_buf(&mut buffer) => if read? == 0 {
                return Ok(stream);
            },
        }
        while let Some(framed) = framer.decode(&mut buffer).transpose() {
            match framed {
                Ok(message) => report(TcpEvent::Message(key, message)).await?,
                Err(error) => {
                    report(TcpEvent::Unframed(key, error)).await?;
                    return Ok(stream);
                }
            }
        }
    }
}

async fn write_the_rest(mut stream: TcpStream, mut queue: mpsc::Receiver<Bytes>) -> io::Result<()> {
    while let Some(message) = queue.recv().await {
        stream.write_all(&message).await?;
    }
    Ok(())
}
