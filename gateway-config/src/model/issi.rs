//! `type = "p25-issi"`

use std::ops::RangeInclusive;
use std::time::Duration;

use crate::{Rfss, SipLink, Suid};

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
    /// Unit ids in our own system that are assigned to such talkers, so that radios can tell them
    /// apart.
    pub unit_pool: Option<RangeInclusive<u32>>,
    /// The lifetime that we ask for, or at most grant, in a group registration.
    pub registration: Duration,
    /// The longest time between our registrations as a serving RFSS, whatever their lifetime.
    pub reregister: Option<Duration>,
    /// The heartbeat period that we ask of the peer, 1 to 255 s.
    pub heartbeat: Duration,
    /// Whether our calls wait for the peer's radio channels (confirmed calls).
    pub confirmed_calls: bool,
    /// 1 to 3.
    pub frames_per_packet: u8,
    /// What our offers call the codec.
    pub codec_name: IssiCodecName,
}

/// The names that full-rate IMBE has in SDP.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IssiCodecName {
    /// That of the ISSI's first editions.
    Imbe,
    /// That of later ones.
    FullRate,
}

impl IssiCodecName {
    /// As it stands in an `rtpmap` attribute.
    #[must_use]
    pub const fn as_str(self) -> &'static str {
        match self {
            Self::Imbe => "X-TIA-P25-IMBE",
            Self::FullRate => "X-TIA-P25-FullRate",
        }
    }
}

impl IssiLink {
    /// Whether `suid` is in the pool.
    pub(crate) fn is_in_unit_pool(&self, suid: Suid) -> bool {
        self.rfss.unit(suid.unit()) == suid
            && self.unit_pool.as_ref().is_some_and(|pool| pool.contains(&suid.unit()))
    }
}
