//! A site as the gateway sees it: links, the groups that span them, and users.

mod api;
mod brew;
mod issi;
mod link;
mod mcptt;
mod network;
mod pei;
mod private_calls;
mod railway;
mod records;
mod redundancy;
mod sip;
mod sip_audio;
mod snmp;
mod talkers;
mod v24;

use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

pub use self::api::*;
pub use self::brew::*;
pub use self::issi::*;
pub use self::link::*;
pub use self::mcptt::*;
pub use self::network::*;
pub use self::pei::*;
pub use self::private_calls::*;
pub use self::railway::*;
pub use self::records::*;
pub use self::redundancy::*;
pub use self::sip::*;
pub use self::sip_audio::*;
pub use self::snmp::*;
pub use self::talkers::*;
pub use self::v24::*;
use crate::{Address, Alias, CallTable, CallTypeId, Identity, SipUri, Ssi, Suid};

/// A checked configuration.
#[derive(Clone, Debug, PartialEq)]
pub struct Config {
    /// The `[gateway]` table.
    pub gateway: Gateway,
    /// The FRMCS call table with the site's changes.
    pub call_table: CallTable,
    /// In the order of the file; a [`LinkId`] is a position here.
    pub links: Vec<Link>,
    /// In the order of the file; a [`GroupId`] is a position here.
    pub groups: Vec<Group>,
    /// Their names; a [`ZoneId`] is a position here.
    pub zones: Vec<String>,
    /// The identity table.
    pub users: Vec<User>,
    /// The railway services.
    pub railway: Railway,
    /// Settings of private calls.
    pub private_calls: PrivateCalls,
    /// The `[api]` table.
    pub api: Api,
    /// The `[records]` table.
    pub records: Records,
    /// The `[snmp]` table, if there is one.
    pub snmp: Option<Snmp>,
    /// The `[redundancy]` table, if there is one.
    pub redundancy: Option<Redundancy>,
}

impl Config {
    /// The link with this id.
    pub fn link(&self, id: LinkId) -> &Link {
        &self.links[id.0]
    }

    /// The group with this id. Every [line](GroupId::line) has the same one.
    pub fn group(&self, id: GroupId) -> &Group {
        if id.is_line() { &self.private_calls.line } else { &self.groups[id.0] }
    }
}

/// The position of a link in [`Config::links`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LinkId(pub usize);

/// The position of a group in [`Config::groups`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct GroupId(pub usize);

/// Stands for one distinct `zone` name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ZoneId(pub usize);

/// Settings of the whole gateway.
#[derive(Clone, Debug, PartialEq)]
pub struct Gateway {
    /// Names this gateway in logs.
    pub name: String,
    /// Already resolved against the folder of the configuration file.
    pub state_dir: PathBuf,
    /// Where RTP and floor-control ports are taken from. Only even ones are used.
    pub media_ports: RangeInclusive<u16>,
    /// The longest that speech waits for a slower leg.
    pub hold: Duration,
    /// A call in which nobody has talked for this long is released (MCPTT's T4).
    pub hang_time: Duration,
    /// A talker who sends nothing for this long loses the floor (MCPTT's T1).
    pub talker_timeout: Duration,
    /// The most calls that wait at once. Emergencies are not counted.
    pub queue_length: usize,
    /// The longest that a call waits. Emergencies wait for ever.
    pub queue_time: Duration,
}

/// People who talk together, whichever system each is on.
#[derive(Clone, Debug, PartialEq)]
pub struct Group {
    /// Its position in [`Config::groups`].
    pub id: GroupId,
    /// Unique among groups.
    pub name: String,
    /// The lowest type that a call of this group has.
    pub call_type: CallTypeId,
    /// Groups in one zone are heard by the same people.
    pub zone: Option<ZoneId>,
    /// The link whose system controls the group and its floor; `None` is the gateway.
    pub home: Option<LinkId>,
    /// MCPTT users who are invited without affiliating.
    pub members: Vec<SipUri>,
    /// The only kind of MCPTT call taken; `None` takes both and places prearranged calls.
    pub session_type: Option<SessionType>,
    /// The controlling function at its MCPTT home, if that is not the link's.
    pub controlling_psi: Option<SipUri>,
    /// Whether its speech is recorded; `None` leaves that to the type of each call.
    pub record: Option<bool>,
    /// How many may talk at once, while the gateway gives out the floor.
    pub talkers: TalkerLimit,
    /// For this long at the start of a call, only its initiator is given the floor.
    pub first_permission: Option<Duration>,
    /// At least one, at most one per link, in the order of the links.
    pub legs: Vec<Leg>,
}

/// The two kinds of MCPTT group call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SessionType {
    /// `prearranged`: the members are invited.
    Prearranged,
    /// `chat`: each member joins.
    Chat,
}

/// What a group is called on one link.
#[derive(Clone, Debug, PartialEq)]
pub struct Leg {
    /// The link.
    pub link: LinkId,
    /// Of the kind that the link's type has.
    pub address: Address,
}

/// One person or radio, with an identity on each system where the rule would not give the right one.
#[derive(Clone, Debug, PartialEq)]
pub struct User {
    /// Shown in logs.
    pub name: Option<String>,
    /// The MCPTT ID.
    pub mcptt: Option<SipUri>,
    /// The P25 unit.
    pub p25: Option<Suid>,
    /// The TETRA identity.
    pub tetra: Option<Ssi>,
    /// The lowest type of a call that this user places.
    pub call_type: Option<CallTypeId>,
    /// In lower case.
    pub role: String,
    /// Activated when they first appear here.
    pub aliases: Vec<Alias>,
    /// The links on which the user has a device, the default one first. Empty if that is not known.
    pub devices: Vec<LinkId>,
}

impl User {
    /// At least one.
    pub fn identities(&self) -> impl Iterator<Item = Identity> + use<> {
        let all = [
            self.mcptt.clone().map(Identity::Mcptt),
            self.tetra.map(Identity::Tetra),
            self.p25.map(Identity::P25),
        ];
        all.into_iter().flatten()
    }
}
