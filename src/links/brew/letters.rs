//! Short data for one radio, and the way to it.

use gateway_config::Ssi;
use lmr_link::tetra::post::{Part, Sender};
use lmr_link::{Errand, Io, tetra};
use lmr_types::call::{Bulletin, Fate, Ticket};
use lmr_types::clock::Instant;
use lmr_types::identity::{Identity, Talker};
use lmr_types::pipe::PipeId;
use lmr_wire::brew::message::{Change, Message};
use lmr_wire::tetra::sds::LONGEST_TEXT;

use super::BrewLink;

impl BrewLink {
    /// Whether a number is known to be one user's. Any other may be a group that we do not carry.
    pub(super) fn is_somebody(&self, ssi: Ssi, io: &Io) -> bool {
        match ssi == self.issi {
            _ if self.short_data.has_every_radio => true,
            true => tetra::stands_for_another(ssi, io),
            false => {
                self.short_data.cell_of(ssi).is_some()
                    || io.talker(Identity::Tetra(ssi)).user.is_some()
            }
        }
    }

    /// A core finds a radio by itself. Of our cells, only the one that has it is troubled.
    fn way_to(&self, radio: Ssi) -> Result<PipeId, String> {
        let core = self.peers.keys().next().copied().filter(|_| self.is_client);
        let cell = || self.short_data.cell_of(radio).filter(|cell| self.peers.contains_key(cell));
        core.or_else(cell).ok_or_else(|| match self.peers.is_empty() {
            true => self.door.why_nobody().to_owned(),
            false => "no cell has the radio".to_owned(),
        })
    }

    pub(super) fn send_to_radio(
        &mut self,
        user: &Talker,
        bulletin: &Bulletin,
        errand: Option<Errand>,
        io: &mut Io,
    ) -> Result<(), String> {
        let to = tetra::ssi_of(user).ok_or("they have no TETRA identity")?;
        if to == self.issi {
            return Err("that is the gateway's own number".to_owned());
        }
        if self.is_client && bulletin.came_from(io.link) {
            return Err("the core would only send it back".to_owned());
        }
        let pipe = self.way_to(to)?;
        // A core brings us the reports for our own number only.
        let source = bulletin.from.as_ref().and_then(tetra::ssi_of).filter(|_| !self.is_client);
        let post = &mut self.short_data.post;
        let parts = post.compose(bulletin, LONGEST_TEXT, errand.is_some())?;
        errand.inspect(|&errand| post.follow(to, &parts, errand, io));
        parts.iter().filter_map(|it| it.reference).for_each(|it| post.note_sent((to, it), io));
        self.send_parts(pipe, (source.unwrap_or(self.issi), to), &parts, io);
        Ok(())
    }

    pub(super) fn answer_sender(&mut self, ticket: Ticket, fate: &Fate, io: &mut Io) {
        if let Some((Sender { from, to, .. }, answers)) =
            self.short_data.post.answers(ticket, fate, io)
            && let Ok(pipe) = self.way_to(from)
        {
            self.send_parts(pipe, (to, from), &answers, io);
        }
    }

    /// `ends` are the source and the destination.
    pub(super) fn send_parts(
        &mut self,
        pipe: PipeId,
        ends: (Ssi, Ssi),
        parts: &[Part],
        io: &mut Io,
    ) {
        if let Some(peer) = self.peers.get(&pipe) {
            self.short_data.send(&peer.socket, ends, parts, io);
        }
    }

    /// A simulated cell has the radios of the user table, and a server must be told so.
    pub(super) fn register_simulated_radios(&self, pipe: PipeId, io: &mut Io) {
        let is_cell = self.is_client && self.short_data.has_every_radio;
        let Some(peer) = self.peers.get(&pipe).filter(|_| is_cell) else { return };
        let time = io.commons.epoch + io.now.since(Instant::ZERO);
        for issi in
            io.config.users.iter().filter_map(|user| user.tetra).filter(|&it| it != self.issi)
        {
            peer.socket.send(
                &Message::Subscriber { change: Change::Register, issi, time, groups: Vec::new() },
                io,
            );
        }
    }
}
