//! Activating, deactivating and taking over functional aliases.

use std::collections::BTreeSet;

use gateway_config::{Alias, AliasAction, AliasPattern, AliasRule, LinkId};
use lmr_types::call::ShortMessageContent;
use lmr_types::directory::Context;
use lmr_types::identity::{Identity, Talker};
use lmr_types::journal::Kind;
use lmr_types::railway::{Device, Notice, PersonId, Refusal};

use super::{Railway, RailwayAction, people};

/// The most aliases that one user can hold.
const MAX_ALIASES: usize = 16;

const USAGE: &str = "write ALIAS ON, OFF or TAKE, and the alias";

impl Railway {
    /// Everybody who holds a matching alias, each listed once.
    pub fn holders(&self, pattern: &AliasPattern) -> Vec<Talker> {
        let ids: BTreeSet<_> = self.holders_where(|alias| pattern.matches(alias)).collect();
        ids.into_iter().map(|id| self.people.talker_of(id)).collect()
    }

    /// Everybody who holds at least one alias.
    pub fn all_holders(&self) -> impl Iterator<Item = Talker> {
        let holders = self.people.iter().filter(|(_, person)| !person.aliases.is_empty());
        holders.map(|(id, _)| self.people.talker_of(id))
    }

    pub(super) fn holders_where(
        &self,
        fits: impl Fn(&Alias) -> bool,
    ) -> impl Iterator<Item = PersonId> {
        self.people
            .holders
            .iter()
            .filter(move |(alias, _)| fits(alias))
            .flat_map(|(_, ids)| ids)
            .copied()
    }

    /// An identity, or a name from the user table.
    pub fn user_named(&self, text: &str) -> Result<Identity, Refusal> {
        self.people.named(text)
    }

    fn rule_for(&self, alias: &Alias) -> Option<&AliasRule> {
        self.config.railway.aliases.iter().find(|rule| rule.name.matches(alias))
    }

    /// `how` completes "activated ...". Doing it twice is no error.
    pub fn change_alias(
        &mut self,
        who: &Identity,
        alias: &Alias,
        action: AliasAction,
        how: &str,
        cx: &mut Context,
    ) -> Result<(), Refusal> {
        let id = self.people.enrol(who).ok_or_else(people::too_many)?;
        let held = &self.people[id].aliases;
        let others: Vec<_> = self
            .people
            .holders
            .get(alias)
            .into_iter()
            .flatten()
            .copied()
            .filter(|&it| it != id)
            .collect();
        let is_exclusive = self.rule_for(alias).is_some_and(|rule| !rule.shared);
        match (action, others.first()) {
            (AliasAction::Deactivate, _) => {}
            _ if held.len() >= MAX_ALIASES && !held.contains(alias) => {
                return Err(Refusal::Denied(format!("a user holds at most {MAX_ALIASES} aliases")));
            }
            (AliasAction::Activate, Some(&holder)) if is_exclusive => {
                let holder = &self.people[holder].identity;
                return Err(Refusal::Denied(format!(
                    "{alias} is held by {holder}, and must be taken over"
                )));
            }
            _ => {}
        }
        self.set_alias(id, alias, action != AliasAction::Deactivate, how, cx);
        for other in others.into_iter().filter(|_| action == AliasAction::TakeOver) {
            self.set_alias(other, alias, false, &format!("by a take-over from {who}"), cx);
            self.notify(other, &Notice::Text(format!("{alias} was taken over by {who}")));
        }
        Ok(())
    }

    fn set_alias(&mut self, id: PersonId, alias: &Alias, holds: bool, how: &str, cx: &mut Context) {
        if self.people.set_alias(id, alias, holds) {
            let (talker, what) =
                (self.people.talker_of(id), if holds { "activated" } else { "deactivated" });
            cx.record(Kind::Alias, format_args!("{alias} was {what} {how}")).talker(Some(&talker));
            self.actions.push_back(RailwayAction::Publish(talker));
            self.review_in_every_alert(id, cx);
        }
    }

    /// Follows what has changed in the user table, and leaves alone what users have changed since.
    pub(super) fn apply_configured_aliases(&mut self, cx: &mut Context) {
        let rows = self
            .config
            .users
            .iter()
            .filter_map(|user| Some((user.identities().next()?, &user.aliases)));
        // The first of a user's list is activated last, so that they are shown under it.
        let now: Vec<_> = rows
            .flat_map(|(who, all)| all.iter().rev().map(move |it| (who.clone(), it.clone())))
            .collect();
        let before = std::mem::replace(&mut self.configured, now.clone());
        for (these, but, action) in
            [(&before, &now, AliasAction::Deactivate), (&now, &before, AliasAction::Activate)]
        {
            let but = BTreeSet::from_iter(but);
            for (who, alias) in these.iter().filter(|it| !but.contains(it)) {
                if let Err(why) = self.change_alias(who, alias, action, "by the configuration", cx)
                {
                    cx.record(Kind::AliasRefused, why)
                        .talker(Some(&self.talker(who.clone())))
                        .alarm(true);
                }
            }
        }
    }

    /// Acts on a status or text that is about an alias, and answers it. Returns whether it was.
    pub fn handle_alias_command(
        &mut self,
        link: LinkId,
        from: &Talker,
        content: &ShortMessageContent,
        cx: &mut Context,
    ) -> bool {
        let Some(request) = self.parse_alias_command(content) else { return false };
        let outcome = request.and_then(|(action, alias)| {
            self.check_rights(from, &alias, action)?;
            self.change_alias(&from.identity, &alias, action, "by the radio", cx)?;
            Ok(format!(
                "{alias} is {}",
                if action == AliasAction::Deactivate { "off" } else { "on" }
            ))
        });
        let answer = outcome.unwrap_or_else(|why| {
            cx.record(Kind::AliasRefused, &why).link(link).talker(Some(from));
            format!("Refused: {why}")
        });
        self.actions.push_back(RailwayAction::Notify(
            Device { link, user: from.clone() },
            Notice::Text(answer),
        ));
        true
    }

    fn parse_alias_command(
        &self,
        content: &ShortMessageContent,
    ) -> Option<Result<(AliasAction, Alias), Refusal>> {
        let rules = &self.config.railway.aliases;
        let text = match content {
            ShortMessageContent::Status(status) => {
                let meant = |rule: &AliasRule| {
                    Some((rule.statuses.iter().find(|it| it.0 == *status)?.1, rule.name.exact()?))
                };
                return rules.iter().find_map(meant).map(Ok);
            }
            ShortMessageContent::Text(text) => text.to_ascii_lowercase(),
            ShortMessageContent::AlertCancelled => return None,
        };
        let words: Vec<_> = text.split_whitespace().take(4).collect();
        let (action, name) = match words[..] {
            ["alias", "on", name] => (AliasAction::Activate, name),
            ["alias", "off", name] => (AliasAction::Deactivate, name),
            ["alias", "take", name] => (AliasAction::TakeOver, name),
            ["alias", ..] if !rules.is_empty() => {
                return Some(Err(Refusal::Denied(USAGE.to_owned())));
            }
            _ => return None,
        };
        // On a keypad the organisation may be left out, if the rule has it.
        let completed = |rule: &AliasRule| {
            let alias =
                format!("{name}@{}", rule.name.to_string().split_once('@')?.1).parse().ok()?;
            rule.name.matches(&alias).then_some(alias)
        };
        let alias = name.parse().ok().or_else(|| rules.iter().find_map(completed));
        Some(
            alias
                .map(|it| (action, it))
                .ok_or_else(|| Refusal::Unknown("that is not an alias of this railway".to_owned())),
        )
    }

    /// An alias brings calls and rights with it, so a radio gets only those that a rule offers.
    fn check_rights(
        &self,
        who: &Talker,
        alias: &Alias,
        action: AliasAction,
    ) -> Result<(), Refusal> {
        let why = match self.rule_for(alias) {
            _ if action == AliasAction::Deactivate => return Ok(()),
            None => "cannot be activated from a radio",
            Some(rule) if !rule.holders.is_empty() && !who.is_among(&rule.holders) => {
                "is not for this radio"
            }
            Some(rule) if action == AliasAction::TakeOver && !rule.take_over => {
                "cannot be taken over from a radio"
            }
            Some(_) => return Ok(()),
        };
        Err(Refusal::Denied(format!("{alias} {why}")))
    }
}
