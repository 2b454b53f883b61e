//! Refuses the calls, talkers and messages that a restriction bars.

use gateway_config::{CallTypeId, GroupId, LinkId};
use lmr_types::identity::Talker;
use lmr_types::journal::Kind;
use lmr_types::railway::restriction::objection;
use lmr_types::railway::{Device, Notice};

use super::context::Context;

/// Returns whether the user is barred. If so, logs it and notifies a radio user.
pub(super) fn check_barring(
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
