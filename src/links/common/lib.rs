//! What every link is made of: the [`Link`] trait, and the parts that several links share.
//!
//! A link translates its protocol to and from the core's [events and commands](lmr_types::call). It
//! does no I/O: packets and the time come in through [`Link`] and go out through [`LinkContext`].

pub mod air;
pub mod amr_wb;
mod announcer;
pub mod checkpoint;
mod context;
pub mod expiring_map;
pub mod lines;
mod ports;
pub mod sdp;
mod sds_events;
pub mod tetra;
pub mod trunk;
pub mod units;

use std::net::SocketAddr;

use gateway_config::{Address, CallTable, CallTypeId, Config, Group, GroupId, LinkId, SipLink};
use lmr_types::call::{Command, DeliveryStatus, MessageRef, ShortMessage};
use lmr_types::clock::Instant;
use lmr_types::identity::Talker;
use lmr_types::journal::Discard;
use lmr_types::net::{Lookup, Packet};
use lmr_types::pipe::{PipeEvent, PipeId};
use lmr_types::railway::Notice;

pub use self::announcer::{Announcement, Words};
pub use self::checkpoint::{LinkCheckpoint, Restart};
pub use self::context::{LinkContext, LinkResources};
pub use self::ports::{NoPort, Ports, Sockets};
pub use self::sds_events::{PendingDelivery, SdsEvent};

/// One connection to an outside system.
pub trait Link: Send {
    /// Registers, affiliates, or whatever else the protocol begins with.
    fn start(&mut self, _io: &mut LinkContext) {}

    /// What the next process would need to know, other than the dialogs of [`Link::agent`].
    fn checkpoint(&self, _config: &Config) -> LinkCheckpoint {
        LinkCheckpoint::default()
    }

    /// Takes that up, straight after [`Link::start`].
    fn restore(&mut self, _checkpoint: &LinkCheckpoint, _restart: Restart, _io: &mut LinkContext) {}

    /// Its SIP user agent, whose dialogs the next process has to end.
    fn agent(&mut self) -> Option<&mut lmr_sip::Agent> {
        None
    }

    /// Its SIP settings, with the addresses that its peers' names have now.
    fn sip(&self) -> Option<&SipLink> {
        None
    }

    /// News of a name, which may be that of one of the link's peers.
    fn handle_lookup(&mut self, _lookup: &Lookup, _io: &mut LinkContext) {}

    /// How surely a SIP message is meant for this link. Links may share an address and a peer.
    fn claim(&self, _message: &lmr_sip::Message, _packet: &Packet) -> Claim {
        Claim::None
    }

    fn handle_sip(&mut self, _message: lmr_sip::Message, _packet: &Packet, _io: &mut LinkContext) {}

    /// A TCP connection to `remote` could not be made, or broke.
    fn handle_unreachable(&mut self, _remote: SocketAddr, _io: &mut LinkContext) {}

    /// A datagram on a port that this link opened, in the clear.
    fn handle_media(&mut self, _packet: &Packet, _io: &mut LinkContext) {}

    /// News of a pipe that this link opened.
    fn handle_pipe(&mut self, _pipe: PipeId, _event: PipeEvent, _io: &mut LinkContext) {}

    /// Sends a status or a text to a group, or says why it cannot.
    fn send_short_message(
        &mut self,
        _group: GroupId,
        _short_message: &ShortMessage,
        _io: &mut LinkContext,
    ) -> Result<(), String> {
        Err("this kind of link carries no status or text".to_owned())
    }

    /// Sends a status or a text to one user, or says why it cannot.
    fn send_letter(
        &mut self,
        _to: &Talker,
        _letter: &ShortMessage,
        _io: &mut LinkContext,
    ) -> Result<(), String> {
        Err("this kind of link carries no status or text".to_owned())
    }

    /// News of a bulletin to which this link gave a ticket.
    fn handle_delivery_status(
        &mut self,
        _message_ref: MessageRef,
        _delivery_status: DeliveryStatus,
        _io: &mut LinkContext,
    ) {
    }

    /// The railway emergency alert on this group is over, and with it those of its users.
    fn end_alerts(&mut self, _group: GroupId, _io: &mut LinkContext) {}

    /// Sends something to one user, or says why it cannot. It need not know that they are there.
    fn notify(
        &mut self,
        _user: &Talker,
        _notice: &Notice,
        _io: &mut LinkContext,
    ) -> Result<(), String> {
        Err("this kind of link cannot send to one user".to_owned())
    }

    /// This user now holds just the aliases that they come with. It may be anybody's user.
    fn publish_aliases(&mut self, _user: &Talker, _io: &mut LinkContext) {}

    /// Hangs up on one user in a group's call. Returns whether they had a session of their own.
    fn dismiss(&mut self, _group: GroupId, _user: &Talker, _io: &mut LinkContext) -> bool {
        false
    }

    /// Says something in a call of its own. Only the gateway's own link does.
    fn announce(&mut self, _words: Announcement, _io: &mut LinkContext) {}

    /// The configuration has been reloaded, and these groups are new, gone or different on this
    /// link. None of them has a call.
    fn reload_groups(&mut self, _groups: &[GroupId], _io: &mut LinkContext) {}

    fn handle_command(&mut self, group: GroupId, command: Command, cx: &mut LinkContext);

    fn handle_timeout(&mut self, cx: &mut LinkContext);

    fn next_deadline(&self) -> Option<Instant>;

    /// Takes leave of the peer. The core has released its calls already.
    fn shut_down(&mut self, _io: &mut LinkContext) {}

    /// Whether everything that [`Link::shut_down`] sent has been answered.
    fn is_settled(&self) -> bool {
        true
    }
}

/// The answer to [`Link::claim`]; the greatest wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Claim {
    None,
    /// The sender is allowed. The fields say what else fits, the weightiest first.
    Plausible {
        protocol: bool,
        peer_name: bool,
        peer_address: bool,
        peer_ip: bool,
    },
    /// It belongs to one of the link's transactions or dialogs.
    Certain,
}

/// A link with no outside system.
pub fn nothing() -> Box<dyn Link> {
    Box::<announcer::Announcer>::default()
}

/// The groups that have a leg on a link, each with its address there.
pub fn legs_of(config: &Config, link: LinkId) -> impl Iterator<Item = (&Group, &Address)> {
    let legs =
        config.groups.iter().flat_map(|group| group.legs.iter().map(move |leg| (group, leg)));
    legs.filter(move |(_, leg)| leg.link == link).map(|(group, leg)| (group, &leg.address))
}

/// Media that has overtaken the answer to our INVITE, and cannot be replied to until that comes.
#[derive(Default)]
pub struct EarlyMedia(Vec<Packet>);

impl EarlyMedia {
    /// Two seconds of voice: enough for an answer that had to be sent three times.
    const MOST: usize = 100;

    pub fn keep(&mut self, packet: &Packet, cx: &mut LinkContext) {
        if self.0.len() < Self::MOST {
            self.0.push(packet.clone());
        } else {
            cx.discard(Discard::Overflow, "media for a call that has not been answered");
        }
    }

    pub fn take(&mut self) -> Vec<Packet> {
        std::mem::take(&mut self.0)
    }
}

/// The most urgent type whose talker priority `level` reaches, leaving out the everyday ones, and
/// that type again if `level` is exactly its value. A bare number never makes an emergency.
pub fn classify_talker(
    table: &CallTable,
    level: u8,
    value_of: impl Fn(&gateway_config::CallType) -> u8,
) -> (Option<CallTypeId>, Option<CallTypeId>) {
    let everyday = value_of(table.everyday());
    let raised = || table.iter().filter(|it| value_of(it) > everyday);
    let band = raised().find(|it| value_of(it) <= level);
    let signalled_type = raised().find(|it| value_of(it) == level && !it.is_emergency());
    (band.map(|it| it.id), signalled_type.map(|it| it.id))
}

/// When to try again after failures: soon at first, then not so often as to be a nuisance.
pub fn backoff(failures: u32) -> std::time::Duration {
    std::time::Duration::from_secs((1 << failures.min(5)).min(30))
}
