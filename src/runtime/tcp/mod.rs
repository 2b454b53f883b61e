//! SIP over TCP and TLS: connections that peers open and that we open, each with a task of its own.

mod connection;
mod listener_policy;

use std::collections::{HashMap, VecDeque};
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use gateway_config::Dscp;
use lmr_engine::Input;
use lmr_types::journal::{Discard, Kind};
use lmr_types::net::{Lookup, Packet, Transport};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::mpsc;
use tokio_util::task::AbortOnDropHandle;

use self::connection::{Opening, Task};
pub(super) use self::listener_policy::{ListenerPolicy, Security};
use super::dscp::mark;

/// Beyond this, a new connection takes the place of the oldest that never carried a message, or
/// else of the one that has been quiet for longest.
const MOST_CONNECTIONS: usize = 512;

/// Messages that may wait for one connection: an INVITE to every member of the largest group.
const BACKLOG: usize = 1024;

/// Our listening address and the far end.
type Key = (SocketAddr, SocketAddr);

pub(super) enum TcpEvent {
    Accepted(Key, TcpStream),
    Message(Key, Bytes),
    /// No boundary between messages can be trusted any more.
    Unframed(Key, io::Error),
    TlsFailed {
        key: Key,
        is_ours: bool,
        why: String,
    },
    /// Nothing more will come on the connection with this [`Connection::opened`].
    Closed(Key, u64),
}

struct Connection {
    outgoing: mpsc::Sender<Bytes>,
    /// The value of [`Tcp::activity`] when it was opened, which no other connection shares.
    opened: u64,
    /// The same for when it last carried a message.
    used: Option<u64>,
    /// The names that its certificate was held to; none without TLS.
    names: Vec<String>,
    task: AbortOnDropHandle<()>,
}

struct Listener {
    socket: Arc<TcpListener>,
    listener_policy: ListenerPolicy,
    /// Why TLS last failed towards each peer, so that an alarm is not repeated at every probe.
    failures: HashMap<SocketAddr, String>,
    _task: AbortOnDropHandle<()>,
}

pub(super) struct Tcp {
    events: mpsc::Sender<TcpEvent>,
    listeners: HashMap<SocketAddr, Listener>,
    connections: HashMap<Key, Connection>,
    activity: u64,
}

fn bound_socket(local: SocketAddr, dscp: Dscp) -> io::Result<TcpSocket> {
    let socket = if local.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(local.port() != 0)?;
    socket.bind(local)?;
    mark(&socket, dscp)?;
    Ok(socket)
}

/// A socket for [`Tcp::listen`].
pub(super) fn bind(local: SocketAddr, dscp: Dscp) -> io::Result<TcpListener> {
    bound_socket(local, dscp)?.listen(128)
}

async fn accept(local: SocketAddr, listener: Arc<TcpListener>, events: mpsc::Sender<TcpEvent>) {
    while !events.is_closed() {
        match listener.accept().await {
            Ok((stream, remote)) => {
                drop(events.send(TcpEvent::Accepted((local, remote), stream)).await)
            }
            // Out of descriptors, most likely. Trying again at once would only spin.
            Err(_) => tokio::time::sleep(Duration::from_millis(100)).await,
        }
    }
}

impl Tcp {
    pub(super) fn new(events: mpsc::Sender<TcpEvent>) -> Self {
        Self { events, listeners: HashMap::new(), connections: HashMap::new(), activity: 0 }
    }

    pub(super) fn listener_policies(&self) -> impl Iterator<Item = (SocketAddr, &ListenerPolicy)> {
        self.listeners.iter().map(|(&local, listener)| (local, &listener.listener_policy))
    }

    pub(super) fn listener_policy(&self, local: SocketAddr) -> Option<&ListenerPolicy> {
        self.listeners.get(&local).map(|listener| &listener.listener_policy)
    }

    pub(super) fn listen(
        &mut self,
        local: SocketAddr,
        socket: TcpListener,
        listener_policy: ListenerPolicy,
    ) {
        let socket = Arc::new(socket);
        let _task = AbortOnDropHandle::new(tokio::spawn(accept(
            local,
            socket.clone(),
            self.events.clone(),
        )));
        self.listeners
            .insert(local, Listener { socket, listener_policy, failures: HashMap::new(), _task });
    }

    /// Gives a listener new terms, and ends the connections that do not meet them.
    pub(super) fn change(
        &mut self,
        local: SocketAddr,
        listener_policy: ListenerPolicy,
        news: &mut VecDeque<Input>,
    ) -> io::Result<()> {
        let Some(listener) = self.listeners.get_mut(&local) else { return Ok(()) };
        let is_same = listener_policy.has_terms_of(&listener.listener_policy);
        let is_stale = |&(ours, remote): &Key, connection: &mut Connection| {
            let stands = || {
                let names = listener_policy.names_for(remote);
                listener_policy.links_with(remote).next().is_some()
                    && connection.names.iter().all(|it| names.contains(it))
            };
            ours == local && !(is_same && stands())
        };
        let ended = self.connections.extract_if(is_stale);
        news.extend(ended.map(|((_, remote), _)| Input::Unreachable { remote }));
        (listener.listener_policy, listener.failures) = (listener_policy, HashMap::new());
        mark(&*listener.socket, listener.listener_policy.dscp)
    }

    /// Stops listening. Its connections write what they have been given, and end.
    pub(super) fn close(&mut self, local: SocketAddr) {
        self.listeners.remove(&local);
        for (_, connection) in self.connections.extract_if(|&(ours, _), _| ours == local) {
            connection.task.detach();
        }
    }

    pub(super) fn handle_lookup(&mut self, lookup: &Lookup) {
        for (_, link) in self.listeners.values_mut().flat_map(|it| &mut it.listener_policy.links) {
            link.resolve(&lookup.name, &lookup.ips);
        }
    }

    pub(super) fn handle(&mut self, event: TcpEvent) -> Option<Input> {
        match event {
            TcpEvent::Accepted(key @ (local, remote), stream) => {
                if self.listener_policy(local)?.links_with(remote).next().is_none() {
                    return Some(Input::Discarded(
                        Discard::Stranger,
                        format!("a TCP connection from {remote}"),
                    ));
                }
                let why = self.serve(key, Opening::Accepted(stream)).err()?;
                Some(Input::Discarded(Discard::TlsRefused, format!("from {remote}: {why}")))
            }
            TcpEvent::Message(key @ (local, remote), payload) => {
                // What a connection brought before a reload ended it has not met the new terms.
                let is_connected = self.touch(key).is_some();
                let listener = self.listeners.get_mut(&local)?;
                if !is_connected && !matches!(listener.listener_policy.security, Security::Plain) {
                    return Some(Input::Discarded(
                        Discard::TlsRefused,
                        format!("from {remote}: its connection was ended"),
                    ));
                }
                listener.failures.remove(&remote);
                Some(Input::Packet(Packet { transport: Transport::Tcp, local, remote, payload }))
            }
            TcpEvent::Unframed((_, remote), error) => Some(Input::Discarded(
                Discard::MalformedSip,
                format!("over TCP from {remote}: {error}"),
            )),
            TcpEvent::TlsFailed { key: (local, remote), is_ours, why } => {
                let Listener { listener_policy, failures, .. } = self.listeners.get_mut(&local)?;
                let called = listener_policy
                    .links
                    .iter()
                    .find(|(_, it)| it.peers().any(|it| it.is_at(remote)));
                Some(match called.filter(|_| is_ours) {
                    Some(&(link, _))
                        if failures.insert(remote, why.clone()).as_ref() != Some(&why) =>
                    {
                        Input::Alarm(link, Kind::TlsFailed, format!("with {remote}: {why}"))
                    }
                    _ => Input::Discarded(Discard::TlsRefused, format!("with {remote}: {why}")),
                })
            }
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

    /// An error of the kind [`io::ErrorKind::NotConnected`] says that no connection can be had.
    pub(super) fn send(&mut self, packet: Packet) -> io::Result<()> {
        let key = (packet.local, packet.remote);
        if self.connections.get(&key).is_none_or(|it| it.outgoing.is_closed()) {
            let dscp = self.listener_policy(packet.local).ok_or(io::ErrorKind::NotConnected)?.dscp;
            self.serve(key, Opening::Connect(dscp))?;
        }
        let connection = self.touch(key).ok_or(io::ErrorKind::NotConnected)?;
        connection
            .outgoing
            .try_send(packet.payload)
            .map_err(|_| io::Error::other("the TCP connection is not draining"))
    }

    fn serve(&mut self, key @ (local, remote): Key, opening: Opening) -> io::Result<()> {
        let listener_policy = self.listener_policy(local).ok_or(io::ErrorKind::NotConnected)?;
        let names = listener_policy.names_for(remote);
        let tls = match &listener_policy.security {
            Security::Plain => None,
            Security::Tls(tls) => Some((tls.clone(), names.clone())),
            Security::Broken(why) => {
                return Err(io::Error::new(io::ErrorKind::NotConnected, why.clone()));
            }
        };
        if self.connections.len() >= MOST_CONNECTIONS {
            let quietest = self
                .connections
                .iter()
                .min_by_key(|(_, it)| (it.used, it.opened))
                .map(|(&key, _)| key);
            quietest.map(|key| self.connections.remove(&key));
        }
        self.activity += 1;
        let (outgoing, queue) = mpsc::channel(BACKLOG);
        let (events, opened) = (self.events.clone(), self.activity);
        let task = AbortOnDropHandle::new(tokio::spawn(
            Task { key, opened, tls, queue, events }.run(opening),
        ));
        self.connections.insert(key, Connection { outgoing, opened, used: None, names, task });
        Ok(())
    }
}
