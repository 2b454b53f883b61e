//! Where a SIP message asks for its media.

use std::net::SocketAddr;

use lmr_sip::Message;

/// The two kinds of port that a session has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Port {
    Speech,
    Floor,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct MediaEnds {
    pub(super) speech: Option<SocketAddr>,
    pub(super) floor: Option<SocketAddr>,
}

impl MediaEnds {
    pub(super) fn of(message: &Message) -> Self {
        let session = message.sdp().and_then(Result::ok);
        let address = |kind: &str| {
            let session = session.as_ref()?;
            let media = session
                .medias
                .iter()
                .find(|it| it.media.eq_ignore_ascii_case(kind) && it.port != 0)?;
            let connection = media.connections.first().or(session.connection.as_ref())?;
            Some(SocketAddr::new(connection.connection_address.trim().parse().ok()?, media.port))
        };
        Self { speech: address("audio"), floor: address("application") }
    }

    /// Takes what a later message says, if it has anything to say.
    pub(super) fn update(&mut self, message: &Message) {
        let new = Self::of(message);
        if new != Self::default() {
            *self = new;
        }
    }

    pub(super) fn get(self, port: Port) -> Option<SocketAddr> {
        match port {
            Port::Speech => self.speech,
            Port::Floor => self.floor,
        }
    }

    pub(super) fn port_at(self, address: SocketAddr) -> Option<Port> {
        [Port::Speech, Port::Floor].into_iter().find(|&port| self.get(port) == Some(address))
    }
}
