//! `type = "mcptt"`

use std::fmt;
use std::ops::RangeInclusive;
use std::time::Duration;

use crate::{GroupId, Selector, SipLink, SipUri};

/// An interworking function towards an MCPTT system.
#[derive(Clone, Debug, PartialEq)]
pub struct McpttLink {
    /// Addresses and SIP settings.
    pub sip: SipLink,
    /// Radios appear as MCPTT users in this domain.
    pub domain: String,
    /// The MCPTT user that the gateway affiliates as, and that stands for an unknown talker.
    pub identity: SipUri,
    /// In whose name our requests are made. A client's is always [`CallAs::Identity`].
    pub call_as: CallAs,
    /// The Request-URI of our requests. Without it they name the user or group.
    pub peer_psi: Option<SipUri>,
    /// The same for short data.
    pub peer_data_psi: Option<SipUri>,
    /// Where MCPTT requests go. Each is `peer_psi` unless it has a key of its own.
    pub peer_functions: PeerFunctions,
    /// Where MCData requests go.
    pub peer_data_functions: PeerFunctions,
    /// Whether we affiliate to the peer's groups for MCData as well as for MCPTT.
    pub affiliate_mcdata: bool,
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

/// The MCPTT user that stands for a talker in our requests.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum CallAs {
    /// Their own MCPTT ID, which the server has to know.
    #[default]
    Talker,
    /// The link's `identity`.
    Identity,
}

/// The public service identities of one of the peer's servers.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PeerFunctions {
    /// Takes requests about the peer's groups and functional aliases.
    pub controlling: Option<SipUri>,
    /// Takes requests for the peer's users, and all of a client's.
    pub participating: Option<SipUri>,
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

/// How a link attaches as one ordinary client.
#[derive(Clone, PartialEq, Eq)]
pub struct McpttClient {
    /// The access token. `Debug` leaves it out.
    pub token: String,
    /// The lifetime that we ask for in REGISTER.
    pub register: Duration,
}

impl fmt::Debug for McpttClient {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("McpttClient").field("register", &self.register).finish_non_exhaustive()
    }
}

/// Routes ad hoc calls and alerts. Every condition that it has must hold.
#[derive(Clone, Debug, PartialEq)]
pub struct AdhocRule {
    /// Where they go. It has a leg on the link.
    pub group: GroupId,
    /// For the group id that the server made up.
    pub id: Option<UriPattern>,
    /// The caller is one of these; empty is anybody.
    pub from: Vec<Selector>,
    /// For `user-requested-priority`.
    pub priority: Option<RangeInclusive<u32>>,
    /// In lower case. `call-participants-criterias` contains it, in any case.
    pub criteria: Option<String>,
    /// Whether it is an emergency or an alert.
    pub emergency: Option<bool>,
}

/// A URI in which `*` stands for any run of characters.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UriPattern(pub(crate) String);

impl UriPattern {
    /// Whether the whole URI fits, in any case.
    pub fn matches(&self, uri: &SipUri) -> bool {
        let uri = uri.as_str().to_ascii_lowercase();
        let Some((start, rest)) = self.0.split_once('*') else { return uri == self.0 };
        let (middle, end) = rest.rsplit_once('*').unwrap_or(("", rest));
        let inner = uri.strip_prefix(start).and_then(|it| it.strip_suffix(end));
        let mut pieces = middle.split('*');
        inner
            .and_then(|it| pieces.try_fold(it, |left, piece| Some(left.split_once(piece)?.1)))
            .is_some()
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_pattern_fits_the_whole_uri() {
        let uri = "sip:REC-north-17@rail.example".parse().unwrap();
        let fits = |pattern: &str| super::UriPattern(pattern.to_owned()).matches(&uri);
        assert!(["*", "sip:rec-*", "*north*@rail.example", "sip:*-*-*@*"].into_iter().all(fits));
        assert!(
            !["sip:rec-", "*south*", "*17*north*", "sip:rec-n*north-17@rail.example"]
                .into_iter()
                .any(fits)
        );
    }
}
