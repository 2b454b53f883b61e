//! Delivers a packet from a media port to the link that owns the port.

use lmr_types::journal::Discard;
use lmr_types::net::Packet;

use crate::{Link, LinkContext};

impl LinkContext<'_> {
    /// Hands `link` a packet that has reached one of its media ports, once SRTP has been taken off.
    pub fn deliver_media(&mut self, link: &mut dyn Link, packet: Packet) {
        // A packet from a source that is not allowed is not decrypted. The link counts and drops
        // it.
        let mut is_allowed =
            || link.sip().is_none_or(|sip| sip.trunk().settings.allows(packet.remote.ip()));
        match self
            .resources
            .ports
            .srtp_context(packet.local)
            .filter(|_| is_allowed())
            .map(|it| it.open(&packet))
        {
            None => link.handle_media(&packet, self),
            Some(Ok(Some(payload))) => link.handle_media(&Packet { payload, ..packet }, self),
            Some(Ok(None)) => {}
            Some(Err(why)) => {
                self.discard(Discard::SrtpRefused, format_args!("from {}: {why}", packet.remote))
            }
        }
    }
}
