//! What every link is made of: the [`Link`] trait, and the parts that several links share.
//!
//! A link translates its protocol to and from the core's [events and commands](lmr_types::call). It
//! does no I/O: packets and the time come in through [`Link`] and go out through [`LinkContext`].

pub mod amr_wb;
mod announcer;
pub mod checkpoint;
mod context;
pub mod expiring_map;
pub mod hang_time;
mod media;
mod ports;
pub mod private_calls;
pub mod rtp;
pub mod sdp;
mod sds_events;
pub mod tetra;
mod traits;
pub mod trunk;
pub mod units;

use gateway_config::{Address, CallTable, CallTypeId, Config, Group, LinkId};
use lmr_types::journal::Discard;
use lmr_types::net::Packet;

pub use self::announcer::{Announcement, AudioClip};
pub use self::checkpoint::{LinkCheckpoint, Restart};
pub use self::context::{LinkContext, LinkResources};
pub use self::ports::{NoPort, PortSettings, Ports, Sockets};
pub use self::sds_events::{PendingDelivery, SdsEvent};
pub use self::traits::{Checkpointing, Link, ShortDataService, SipSignalling};
pub use self::trunk::Claim;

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

/// Returns two call types for a talker priority. The first is the most urgent type above the
/// everyday one whose priority `level` reaches. The second is the type whose priority is exactly
/// `level`, unless that is an emergency: a priority alone never declares one.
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

/// The delay before the next attempt. It doubles with each failure, up to 30 s.
pub fn backoff(failures: u32) -> std::time::Duration {
    std::time::Duration::from_secs((1 << failures.min(5)).min(30))
}
