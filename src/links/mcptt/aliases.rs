//! The functional aliases that the peer publishes for its users (TS 24.379, 9A).

use std::collections::{BTreeMap, BTreeSet};

use gateway_config::{Alias, AliasAction, SipUri};
use lmr_link::LinkContext;
use lmr_sip::Message;
use lmr_types::identity::{Identity, Talker};
use lmr_types::journal::Kind;
use lmr_types::railway::Report;

use super::McpttLink;
use super::info::Info;
use super::names::{self, Refusal};
use super::presence::AliasPresence;

/// The `request-type` of a SUBSCRIBE that is about aliases and not affiliations.
pub(super) const STATUS_REQUEST: &str = "functional-alias-status-determination";

/// The aliases that the peer has published for each user, as opposed to those from the
/// configuration or a radio. The railway services must accept each one, which bounds the table.
#[derive(Default)]
pub(super) struct Aliases(BTreeMap<SipUri, BTreeSet<Alias>>);

impl Aliases {
    pub(super) fn has(&self, user: &SipUri, alias: &Alias) -> bool {
        self.0.get(user).is_some_and(|held| held.contains(alias))
    }

    fn keep_where(&mut self, user: &SipUri, stays: impl FnMut(&Alias) -> bool) {
        if let Some(held) = self.0.get_mut(user) {
            held.retain(stays);
            if held.is_empty() {
                self.0.remove(user);
            }
        }
    }
}

impl McpttLink {
    /// Handles a PUBLISH, and returns its user. An alias that is refused does not prevent the
    /// others from being activated.
    pub(super) fn take_aliases(
        &mut self,
        message: &Message,
        presence: &AliasPresence,
        lasts: bool,
        cx: &mut LinkContext,
    ) -> Result<SipUri, Refusal> {
        let unreadable = || Refusal::not_allowed("a functional alias that cannot be read");
        let holdings = presence.holdings.iter().filter(|_| lasts);
        // Between servers an alias lists one user. Otherwise a user lists all their aliases.
        let (user, wanted, scope) = match Info::of(message)?.calling_user {
            Some(user) if user != presence.entity => {
                let alias: Alias = presence.entity.as_str().parse().map_err(|_| unreadable())?;
                (user, Vec::from_iter(holdings.take(1).map(|_| alias.clone())), Some(alias))
            }
            _ => {
                let wanted: Option<_> = holdings.map(|it| it.alias.clone()).collect();
                (presence.entity.clone(), wanted.ok_or_else(unreadable)?, None)
            }
        };
        let who = Identity::Mcptt(user.clone());
        let held = self.aliases.0.get(&user).into_iter().flatten();
        let dropped =
            held.filter(|it| !wanted.contains(it) && scope.as_ref().is_none_or(|only| only == *it));
        let dropped: Vec<_> = dropped.map(|it| (it.clone(), AliasAction::Deactivate)).collect();
        let action = if presence.take_over { AliasAction::TakeOver } else { AliasAction::Activate };

        let mut refusal = None;
        // The first of the list is activated last, so that they are shown under it.
        for (alias, action) in
            dropped.into_iter().chain(wanted.into_iter().rev().map(|it| (it, action)))
        {
            match cx.report(Report::Alias { who: who.clone(), alias: alias.clone(), action }) {
                Ok(()) if action == AliasAction::Deactivate => {
                    self.aliases.keep_where(&user, |it| *it != alias)
                }
                Ok(()) => _ = self.aliases.0.entry(user.clone()).or_default().insert(alias),
                Err(why) => refusal = Some(why),
            }
        }
        let Some(why) = refusal else { return Ok(user) };
        let talker = cx.talker(who);
        cx.record(Kind::AliasRefused, &why).talker(Some(&talker));
        Err(Refusal::not_allowed(why))
    }

    /// A user's aliases have changed, on this link or another.
    pub(super) fn follow_aliases(&mut self, user: &Talker, cx: &mut LinkContext) {
        let uri = names::own_name(Some(user), &self.settings);
        let held = cx.talker(user.identity.clone()).aliases;
        self.aliases.keep_where(&uri, |alias| held.contains(alias));
        self.notify_of_aliases(&uri, None, cx);
        self.publish_changed_aliases(&Talker { aliases: held, ..user.clone() });
    }
}
