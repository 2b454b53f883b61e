//! Turns away the calls, talkers and messages that a restriction bars.

use gateway_config::{CallTypeId, Config, GroupId, LinkId};

use super::Context;
use crate::identity::Talker;
use crate::journal::Kind;
use crate::railway::restriction::{Destination, barring};
use crate::railway::{Device, Notice};

/// Why somebody may not use a group, if they may not. `types` are whatever else could make it an
/// emergency, which is never barred.
pub(crate) fn objection(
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

/// Returns whether it is barred, having put that on record.
pub(super) fn turn_away(
    (link, group): (LinkId, GroupId),
    who: Option<&Talker>,
    types: [Option<CallTypeId>; 2],
    cx: &mut Context,
) -> bool {
    let config = cx.config;
    let objection = objection(config, group, who, types).filter(|_| !config.link(link).is_own());
    let Some(reason) = objection else { return false };
    cx.out.journal.record(cx.now, Kind::Barred, &reason).group(group).link(link).talker(who);
    // A radio system may have no other way of telling its user.
    let user = who.filter(|_| config.link(link).kind.is_radio()).cloned();
    cx.out.notices.extend(user.map(|user| (Device { link, user }, Notice::Text(reason))));
    true
}
