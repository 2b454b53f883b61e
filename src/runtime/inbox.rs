//! The queues from the sockets to the gateway's task.

use lmr_types::net::Packet;
use tokio::sync::mpsc::Receiver;

use super::names::Found;
use super::pipes::PipeNotice;
use super::tcp::TcpEvent;

/// Each kind has its own and they take turns, so that a backlog of voice cannot delay signalling or
/// an emergency's voice, nor a flood of signalling starve the voice.
pub(super) struct Inbox {
    pub(super) signalling: Receiver<Packet>,
    pub(super) connections: Receiver<TcpEvent>,
    pub(super) media: Receiver<Packet>,
    pub(super) urgent_media: Receiver<Packet>,
    pub(super) pipes: Receiver<PipeNotice>,
    pub(super) names: Receiver<Found>,
}

pub(super) enum Arrival {
    Packet(Packet),
    Tcp(TcpEvent),
    Pipe(PipeNotice),
    Name(Found),
}

impl Inbox {
    pub(super) fn has_signalling(&self) -> bool {
        !(self.signalling.is_empty() && self.connections.is_empty())
    }

    pub(super) fn is_empty(&self) -> bool {
        let has_media = !(self.media.is_empty() && self.urgent_media.is_empty());
        !self.has_signalling() && !has_media && self.pipes.is_empty()
    }

    /// All the media that is waiting.
    pub(super) fn take_media(&mut self) -> Vec<Packet> {
        let queues = [&mut self.urgent_media, &mut self.media].into_iter();
        queues.flat_map(|queue| std::iter::from_fn(|| queue.try_recv().ok())).collect()
    }

    pub(super) async fn recv(&mut self) -> Option<Arrival> {
        tokio::select! {
            Some(packet) = self.signalling.recv() => Some(Arrival::Packet(packet)),
            Some(event) = self.connections.recv() => Some(Arrival::Tcp(event)),
            Some(packet) = self.urgent_media.recv() => Some(Arrival::Packet(packet)),
            Some(news) = self.pipes.recv() => Some(Arrival::Pipe(news)),
            Some(found) = self.names.recv() => Some(Arrival::Name(found)),
            Some(packet) = self.media.recv() => Some(Arrival::Packet(packet)),
            else => None,
        }
    }
}
