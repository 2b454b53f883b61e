//! `type = "p25-v24"`

use std::ops::RangeInclusive;
use std::time::Duration;

use crate::{Rfss, SerialPort, Suid};

/// A P25 station behind a V.24 adapter.
#[derive(Clone, Debug, PartialEq)]
pub struct V24Link {
    /// The port that the adapter is on.
    pub serial: SerialPort,
    /// Stands for the system of the link's talkgroups, to which its radios belong too.
    pub rfss: Rfss,
    /// A call that a radio began ends after this long without a talker.
    pub hang_time: Duration,
    /// Stands for a talker who has no unit id by table or rule.
    pub default_unit: Suid,
    /// Unit ids that are assigned to such talkers.
    pub unit_pool: Option<RangeInclusive<u32>>,
}
