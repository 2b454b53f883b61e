//! Call and message restrictions. An emergency is never barred.

use gateway_config::{CallTypeId, Config, GroupId, Restriction};

use crate::identity::Talker;

#[derive(Clone, Copy)]
pub enum Destination<'a> {
    Group(GroupId),
    User(&'a Talker),
}

/// The first restriction that bars it. A caller who has not been named yet might be anybody, and is
/// barred only where everybody is.
pub fn barring<'a>(
    config: &'a Config,
    from: Option<&Talker>,
    to: Destination,
) -> Option<&'a Restriction> {
    let is_among = |list: &[_]| from.is_some_and(|from| from.is_among(list));
    config.railway.restrictions.iter().find(|rule| {
        let is_aimed_at = match to {
            _ if rule.to.is_empty() && rule.groups.is_empty() => true,
            Destination::Group(group) => rule.groups.contains(&group),
            Destination::User(user) => user.is_among(&rule.to),
        };
        let is_spared = is_among(&rule.except) || (from.is_none() && !rule.except.is_empty());
        is_aimed_at && (rule.from.is_empty() || is_among(&rule.from)) && !is_spared
    })
}

/// Why somebody may not use a group, if they may not. `types` are whatever else could make it an
/// emergency, which is never barred.
pub fn objection(
    config: &Config,
    group: GroupId,
    who: Option<&Talker>,
    types: [Option<CallTypeId>; 2],
) -> Option<String> {
    let rule = barring(config, who, Destination::Group(group))?;
    let own = [Some(config.group(group).call_type), who.and_then(Talker::call_type)];
    let is_emergency =
        types.into_iter().chain(own).flatten().any(|it| config.call_table[it].is_emergency());
    (!is_emergency).then(|| format!("Not allowed on {}: {}", config.group(group).name, rule.name))
}
