//! Simulated peers, for the demo and for tests.
//!
//! A simulated peer is one of our own links in the opposite role, with a [`Script`] of people behind
//! it. It shows that the gateway's parts work together, not that they work with anyone else's.

pub(crate) mod clips;
#[cfg(test)]
pub(crate) mod network;
mod script;

use gateway_config::{Config, LinkId, LinkKind, SipLink};

pub(crate) use self::script::{Cue, Heard, Script};

/// The configuration of the system at the far end of `link`. Groups keep their ids; the link
/// becomes the only one.
pub(crate) fn far_end(config: &Config, link: LinkId) -> Config {
    let mirror = |sip: &mut SipLink| {
        std::mem::swap(&mut sip.listen, &mut sip.peer);
        (sip.options_interval, sip.credentials) = (None, None);
    };
    let mut far = config.link(link).clone();
    far.id = Script::LINK;
    match &mut far.kind {
        LinkKind::Mcptt(mcptt) => {
            mirror(&mut mcptt.sip);
            mcptt.identity =
                "sip:dispatcher@simulated.invalid".parse().unwrap_or(mcptt.identity.clone());
            (mcptt.peer_psi, mcptt.adhoc_emergency_group, mcptt.require_affiliation) =
                (None, None, false);
        }
        LinkKind::Issi(issi) => {
            mirror(&mut issi.sip);
            std::mem::swap(&mut issi.rfss, &mut issi.peer_rfss);
            issi.default_unit = issi.rfss.unit(issi.default_unit.unit());
        }
    }

    let mut config = Config { links: vec![far], ..config.clone() };
    for group in &mut config.groups {
        group.home = (group.home != Some(link)).then_some(Script::LINK);
        group.members.clear();
        group.legs.retain(|leg| leg.link == link);
        group.legs.iter_mut().for_each(|leg| leg.link = Script::LINK);
    }
    config
}
