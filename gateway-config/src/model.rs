//! A site as the gateway sees it: links, the groups that span them, and users.

mod api;
mod brew;
mod mcptt;
mod network;
mod pei;
mod private_calls;
mod railway;
mod records;
mod redundancy;
mod sip_audio;
mod snmp;
mod talkers;
mod v24;

use std::net::{IpAddr, SocketAddr};
use std::num::NonZeroU32;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

pub use self::api::*;
pub use self::brew::*;
pub use self::mcptt::*;
pub use self::network::*;
pub use self::pei::*;
pub use self::private_calls::*;
pub use self::railway::*;
pub use self::records::*;
pub use self::redundancy::*;
pub use self::sip_audio::*;
pub use self::snmp::*;
pub use self::talkers::*;
pub use self::v24::*;
use crate::{
    Address, Alias, CallTable, CallTypeId, HostName, Identity, IpRange, Rfss, SipUri, Ssi, Suid,
};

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
    /// How single people are called.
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

/// A connection to one outside system.
#[derive(Clone, Debug, PartialEq)]
pub struct Link {
    /// Its position in [`Config::links`].
    pub id: LinkId,
    /// Unique among links.
    pub name: String,
    /// Calls at once; `None` is unlimited.
    pub channels: Option<usize>,
    /// Applied to speech from this link when it is transcoded.
    pub gain_db: f32,
    /// Whether speech from this link is levelled when it is transcoded.
    pub automatic_level: bool,
    /// The protocol and its settings.
    pub kind: LinkKind,
}

impl Link {
    /// Whether it is the gateway's [own](Config::with_own_link).
    pub fn is_own(&self) -> bool {
        self.name == Config::OWN_LINK
    }
}

/// The value of a link's `type`.
#[derive(Clone, Debug, PartialEq)]
pub enum LinkKind {
    /// `mcptt`
    Mcptt(McpttLink),
    /// `p25-issi`
    Issi(IssiLink),
    /// `tetra-pei`
    Pei(PeiLink),
    /// `p25-v24`
    V24(V24Link),
    /// `tetra-brew`
    Brew(BrewLink),
    /// `sip-audio`
    SipAudio(SipAudioLink),
    /// No outside system: the gateway's [own](Config::with_own_link) link, or one that a reload has
    /// removed. No file has one.
    None,
}

impl LinkKind {
    /// The `type` as it is written in the file.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Mcptt(_) => "mcptt",
            Self::Issi(_) => "p25-issi",
            Self::Pei(_) => "tetra-pei",
            Self::V24(_) => "p25-v24",
            Self::Brew(_) => "tetra-brew",
            Self::SipAudio(_) => "sip-audio",
            Self::None => "none",
        }
    }

    /// Its addresses and SIP settings, if it speaks SIP.
    pub fn sip(&self) -> Option<&SipLink> {
        match self {
            Self::Mcptt(McpttLink { sip, .. })
            | Self::Issi(IssiLink { sip, .. })
            | Self::SipAudio(SipAudioLink { sip, .. }) => Some(sip),
            Self::Pei(_) | Self::V24(_) | Self::Brew(_) | Self::None => None,
        }
    }

    /// The same, to move the link to other addresses.
    pub fn sip_mut(&mut self) -> Option<&mut SipLink> {
        match self {
            Self::Mcptt(McpttLink { sip, .. })
            | Self::Issi(IssiLink { sip, .. })
            | Self::SipAudio(SipAudioLink { sip, .. }) => Some(sip),
            Self::Pei(_) | Self::V24(_) | Self::Brew(_) | Self::None => None,
        }
    }

    /// Whether it leads to a TETRA or P25 system.
    pub fn is_radio(&self) -> bool {
        matches!(self, Self::Issi(_) | Self::V24(_) | Self::Pei(_) | Self::Brew(_))
    }

    /// Whether somebody on this link could have that identity.
    pub fn is_home_to(&self, identity: &Identity) -> bool {
        match (self, identity) {
            // Those in our own domain are radios.
            (Self::Mcptt(link), Identity::Mcptt(uri)) => uri.host() != link.domain,
            (Self::SipAudio(_), Identity::Mcptt(_))
            | (Self::Issi(_) | Self::V24(_), Identity::P25(_))
            | (Self::Pei(_) | Self::Brew(_), Identity::Tetra(_)) => true,
            _ => false,
        }
    }

    /// Its serial port, if it has one.
    pub fn serial(&self) -> Option<&SerialPort> {
        match self {
            Self::Pei(PeiLink { serial, .. }) | Self::V24(V24Link { serial, .. }) => Some(serial),
            _ => None,
        }
    }
}

/// What every link on a serial port has. The line is always 8N1.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SerialPort {
    /// Already resolved against the folder of the configuration file.
    pub path: PathBuf,
    /// Bits a second.
    pub baud: u32,
    /// Whether RTS and CTS control the flow.
    pub rts_cts: bool,
    /// Where every byte is logged, if it is.
    pub log: Option<SerialLog>,
}

/// The file that `serial_log` asks for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SerialLog {
    /// `serial/LINK.log` under `state_dir`.
    pub path: PathBuf,
    /// The link's `type`, which the log names so that it can be read alone.
    pub link_type: &'static str,
}

/// What every link that speaks SIP has.
#[derive(Clone, Debug, PartialEq)]
pub struct SipLink {
    /// Listened on over both UDP and TCP, or else over TLS alone. Media ports are taken on its IP.
    pub listen: SocketAddr,
    /// What peers are told in place of `listen`, from behind a NAT.
    pub advertise: Option<SocketAddr>,
    /// Where requests go.
    pub peer: Peer,
    /// Where they go when `peer` does not answer.
    pub backup_peer: Option<Peer>,
    /// How requests go.
    pub transport: SipTransport,
    /// Present exactly when `transport` is TLS.
    pub tls: Option<SipTls>,
    /// Whether voice and floor control must be protected.
    pub srtp: bool,
    /// The mark on SIP.
    pub signalling_dscp: Dscp,
    /// The mark on voice and floor control.
    pub media_dscp: Dscp,
    /// How many requests outside a dialog are served each second; `None` is all.
    pub rate_limit: Option<NonZeroU32>,
    /// Addresses besides the peer's that may send signalling and exchange media.
    pub allow: Vec<IpRange>,
    /// How often the peer is probed with OPTIONS; `None` is never.
    pub options_interval: Option<Duration>,
    /// The session interval that we ask for (RFC 4028); `None` asks for none.
    pub session_expires: Option<Duration>,
    /// Answers a digest challenge.
    pub credentials: Option<Credentials>,
}

impl SipLink {
    /// Whether signalling from `ip` is served, and media may go there.
    pub fn allows(&self, ip: IpAddr) -> bool {
        let ip = ip.to_canonical();
        self.peers().any(|peer| peer.has_ip(ip))
            || self.allow.iter().any(|range| range.contains(ip))
    }

    /// `peer`, then `backup_peer` if there is one.
    pub fn peers(&self) -> impl Iterator<Item = &Peer> {
        std::iter::once(&self.peer).chain(&self.backup_peer)
    }

    /// Gives each peer of this name those of `ips` that can be reached from `listen`. With none,
    /// it keeps what it had.
    pub fn resolve(&mut self, name: &HostName, ips: &[IpAddr]) {
        let usable: Vec<_> =
            ips.iter().copied().filter(|ip| ip.is_ipv4() == self.listen.is_ipv4()).collect();
        for peer in std::iter::once(&mut self.peer).chain(&mut self.backup_peer) {
            if peer.name.as_ref() == Some(name) && !usable.is_empty() {
                peer.ips.clone_from(&usable);
            }
        }
    }

    /// Our address as peers see it.
    pub fn public_address(&self) -> SocketAddr {
        self.advertise.unwrap_or(self.listen)
    }
}

/// The value of a link's `transport`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SipTransport {
    /// `udp`
    Udp,
    /// `tcp`
    Tcp,
    /// `tls`
    Tls,
}

impl SipTransport {
    /// What a SIP URI needs to say that it is reached this way.
    pub fn uri_parameter(self) -> &'static str {
        match self {
            Self::Udp => "",
            Self::Tcp => ";transport=tcp",
            Self::Tls => ";transport=tls",
        }
    }
}

/// A user name and password for digest authentication.
#[derive(Clone, PartialEq, Eq)]
pub struct Credentials {
    /// The user name.
    pub username: String,
    /// The password. `Debug` leaves it out.
    pub password: String,
}

impl std::fmt::Debug for Credentials {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Credentials").field("username", &self.username).finish_non_exhaustive()
    }
}

/// An interworking function towards an MCPTT system.
#[derive(Clone, Debug, PartialEq)]
pub struct McpttLink {
    /// Addresses and SIP settings.
    pub sip: SipLink,
    /// Radios appear as MCPTT users in this domain.
    pub domain: String,
    /// The MCPTT user that the gateway affiliates as, and that stands for an unknown talker.
    pub identity: SipUri,
    /// The Request-URI of our requests. Without it they name the user or group.
    pub peer_psi: Option<SipUri>,
    /// The same for short data.
    pub peer_data_psi: Option<SipUri>,
    /// Present if the link is one of the system's clients, and not its partner server.
    pub client: Option<McpttClient>,
    /// The first that fits routes an ad hoc call or alert.
    pub adhoc: Vec<AdhocRule>,
    /// Takes an ad hoc emergency that no rule routes.
    pub adhoc_emergency_group: Option<GroupId>,
    /// Whether a caller must be affiliated or among `members`. An emergency never must.
    pub require_affiliation: bool,
    /// Whether the emergency's Resource-Priority makes an emergency without any indicator.
    pub emergency_by_resource_priority: bool,
    /// How long a group's emergency state may outlast its call (TNG2); `None` ends both together.
    pub emergency_state: Option<Duration>,
    /// The longest talk burst (T2). An emergency has no limit.
    pub max_talk: Duration,
    /// What we offer and send.
    pub amr_wb: AmrWb,
}

/// AMR-WB settings. A peer's SDP and mode requests narrow them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AmrWb {
    /// The mode that we encode in, 0 to 8.
    pub mode: u8,
    /// Whether our offers list the octet-aligned packing before the bandwidth-efficient one.
    pub octet_align: bool,
    /// Whether pauses in speech that we encode are sent as comfort noise.
    pub dtx: bool,
    /// 1 to 12.
    pub frames_per_packet: u8,
}

/// An ISSI link to one P25 RF subsystem.
#[derive(Clone, Debug, PartialEq)]
pub struct IssiLink {
    /// Addresses and SIP settings.
    pub sip: SipLink,
    /// Ours.
    pub rfss: Rfss,
    /// The peer's.
    pub peer_rfss: Rfss,
    /// Stands for a talker who has no unit id by table or rule.
    pub default_unit: Suid,
    /// Unit ids in our own system that are lent to such talkers, so that radios can tell them apart.
    pub unit_pool: Option<RangeInclusive<u32>>,
    /// The lifetime that we ask for, or at most grant, in a group registration.
    pub registration: Duration,
    /// The heartbeat period that we ask of the peer, 1 to 255 s.
    pub heartbeat: Duration,
    /// Whether our calls wait for the peer's radio channels (confirmed calls).
    pub confirmed_calls: bool,
    /// 1 to 3.
    pub frames_per_packet: u8,
}

impl IssiLink {
    /// Whether `suid` is in the pool.
    pub(crate) fn lends(&self, suid: Suid) -> bool {
        self.rfss.unit(suid.unit()) == suid
            && self.unit_pool.as_ref().is_some_and(|pool| pool.contains(&suid.unit()))
    }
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
