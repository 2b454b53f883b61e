//! What a link may ask of the railway services, and tell them.

use std::fmt::Display;
use std::time::Duration;

use gateway_config::{AliasPattern, LinkId, Selector};
use jiff::Timestamp;

use crate::call::Called;
use crate::clock::Instant;
use crate::identity::{Identity, Talker};
use crate::journal::{Journal, Kind, Record};
use crate::railway::{Fix, Refusal, Report};

/// What the services need from their surroundings while they handle one input.
pub struct Context<'a> {
    pub now: Instant,
    /// The Unix time at [`Instant::ZERO`].
    pub epoch: Duration,
    pub journal: &'a mut Journal,
}

impl Context<'_> {
    pub fn time(&self) -> Timestamp {
        let since_epoch = self.epoch + self.now.since(Instant::ZERO);
        Timestamp::UNIX_EPOCH.checked_add(since_epoch).unwrap_or_default()
    }

    pub fn record(&mut self, kind: Kind, reason: impl Display) -> &mut Record {
        self.journal.record(self.now, kind, reason)
    }
}

/// The users who are known, with their aliases and positions.
pub trait Directory {
    /// An identity with its row of the user table and its aliases.
    fn talker(&self, identity: Identity) -> Talker;

    /// Somebody's last position, with the age that it has by now.
    fn fix_of(&self, who: &Identity, now: Instant) -> Option<Fix>;

    /// Everybody who holds a matching alias, each listed once.
    fn holders(&self, pattern: &AliasPattern) -> Vec<Talker>;

    /// Everybody who holds at least one alias.
    fn all_holders(&self) -> Vec<Talker>;

    /// The alias that a SIP URI stands for, if somebody holds it.
    fn alias_in(&self, uri: &str) -> Option<Selector>;

    /// Resolves an identity or alias to callees and their devices.
    fn called(&self, name: Selector, link: Option<LinkId>) -> Called;

    /// Resolves the `name` that a caller on `link` has dialled.
    fn dialled(&mut self, link: LinkId, caller: &Talker, name: Selector) -> Called;

    /// Handles a link's report. The link passes a refusal on to its user, if it can.
    fn report(&mut self, link: LinkId, report: Report, cx: &mut Context) -> Result<(), Refusal>;
}
