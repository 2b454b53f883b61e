//! What the engine calls on a link: [`Link`] for its lifecycle and its calls, and one optional
//! trait each for SIP, short data and checkpoints.

use std::net::SocketAddr;

use gateway_config::{Config, GroupId, SipLink};
use lmr_sip::Message;
use lmr_types::call::{Command, DeliveryStatus, MessageRef, ShortMessage};
use lmr_types::clock::Instant;
use lmr_types::failure::DeliveryError;
use lmr_types::identity::Talker;
use lmr_types::net::{Lookup, Packet};
use lmr_types::pipe::{PipeEvent, PipeId};
use lmr_types::railway::Notice;

use crate::trunk::{Claim, SipTrunk};
use crate::{Announcement, LinkCheckpoint, LinkContext, Restart};

/// One connection to an outside system.
pub trait Link: Send {
    /// Registers, affiliates, or does whatever else the protocol begins with.
    fn start(&mut self, _cx: &mut LinkContext) {}

    /// Carries out a decision of the call core.
    fn handle_command(&mut self, group: GroupId, command: Command, cx: &mut LinkContext);

    /// Called once [`Link::next_deadline`] has been reached.
    fn handle_timeout(&mut self, cx: &mut LinkContext);

    fn next_deadline(&self) -> Option<Instant>;

    /// A datagram on a port that this link opened, after any SRTP has been removed.
    fn handle_media(&mut self, _packet: &Packet, _cx: &mut LinkContext) {}

    /// An event on a pipe that this link opened.
    fn handle_pipe(&mut self, _pipe: PipeId, _event: PipeEvent, _cx: &mut LinkContext) {}

    /// Hangs up on one user in a group's call. Returns whether they had a session of their own.
    fn dismiss(&mut self, _group: GroupId, _user: &Talker, _cx: &mut LinkContext) -> bool {
        false
    }

    /// Plays an announcement in a call of its own. Only the gateway's own link does this.
    fn announce(&mut self, _announcement: Announcement, _cx: &mut LinkContext) {}

    /// The configuration has been reloaded, and these groups are new, gone or different on this
    /// link. None of them has a call.
    fn reload_groups(&mut self, _groups: &[GroupId], _cx: &mut LinkContext) {}

    /// Deregisters and disconnects. The core has released its calls already.
    fn shut_down(&mut self, _cx: &mut LinkContext) {}

    /// Whether everything that [`Link::shut_down`] sent has been answered.
    fn is_settled(&self) -> bool {
        true
    }

    /// A link that implements [`SipSignalling`] returns itself.
    fn sip(&mut self) -> Option<&mut dyn SipSignalling> {
        None
    }

    /// A link that implements [`ShortDataService`] returns itself.
    fn short_data(&mut self) -> Option<&mut dyn ShortDataService> {
        None
    }

    /// A link that implements [`Checkpointing`] returns itself.
    fn checkpointing(&mut self) -> Option<&mut dyn Checkpointing> {
        None
    }
}

/// A link that speaks SIP through a [`SipTrunk`].
pub trait SipSignalling {
    fn trunk(&mut self) -> &mut SipTrunk;

    /// The link's own copy of its settings, in which the peers' addresses are kept up to date.
    fn settings_mut(&mut self) -> &mut SipLink;

    /// How surely a message is meant for this link. Links may share an address and a peer.
    fn claim(&self, message: &Message, packet: &Packet) -> Claim;

    /// Whether a request is served even beyond `rate_limit`, because it may be an emergency.
    fn is_exempt_from_limit(&self, request: &Message, cx: &LinkContext) -> bool;

    /// Acts on every event that [`SipTrunk::poll`] has.
    fn poll_trunk(&mut self, cx: &mut LinkContext);

    fn handle_sip(&mut self, message: Message, packet: &Packet, cx: &mut LinkContext) {
        if self.trunk().exceeds_limit(&message, cx.now) && !self.is_exempt_from_limit(&message, cx)
        {
            self.trunk().reject_over_limit(&message, packet, cx);
        } else {
            self.trunk().handle_message(message, packet, cx);
        }
        self.poll_trunk(cx);
    }

    /// The result of a DNS lookup, which may be for one of the link's peers.
    fn handle_lookup(&mut self, lookup: &Lookup, cx: &mut LinkContext) {
        self.settings_mut().resolve(&lookup.name, &lookup.ips);
        self.trunk().handle_lookup(lookup, cx);
        self.poll_trunk(cx);
    }

    /// A TCP connection to `remote` could not be made, or broke.
    fn handle_unreachable(&mut self, remote: SocketAddr, cx: &mut LinkContext) {
        self.trunk().agent.handle_unreachable(cx.now, remote);
        self.poll_trunk(cx);
    }
}

/// A link that carries status messages, texts and the railway services' notices.
pub trait ShortDataService {
    /// Sends a status or a text to a group, or says why it cannot.
    fn send_short_message(
        &mut self,
        group: GroupId,
        short_message: &ShortMessage,
        cx: &mut LinkContext,
    ) -> Result<(), DeliveryError>;

    /// Sends a status or a text to one user, or says why it cannot.
    fn send_to_user(
        &mut self,
        to: &Talker,
        message: &ShortMessage,
        cx: &mut LinkContext,
    ) -> Result<(), DeliveryError>;

    /// Reports what became of a message to which this link gave a [`MessageRef`].
    fn handle_delivery_status(
        &mut self,
        message_ref: MessageRef,
        delivery_status: DeliveryStatus,
        cx: &mut LinkContext,
    );

    /// Sends a notice to one user, or says why it cannot. It need not know that they are there.
    fn notify(
        &mut self,
        user: &Talker,
        notice: &Notice,
        cx: &mut LinkContext,
    ) -> Result<(), DeliveryError>;

    /// The railway emergency alert on this group is over, and so are those of its users.
    fn end_alerts(&mut self, _group: GroupId, _cx: &mut LinkContext) {}

    /// `user` now holds exactly the functional aliases listed in it. The user may be on any link.
    fn publish_aliases(&mut self, _user: &Talker, _cx: &mut LinkContext) {}
}

/// A link with state that must survive a restart. The engine saves SIP dialogs without this.
pub trait Checkpointing {
    fn checkpoint(&self, config: &Config) -> LinkCheckpoint;

    /// Called straight after [`Link::start`].
    fn restore(&mut self, checkpoint: &LinkCheckpoint, restart: Restart, cx: &mut LinkContext);
}
