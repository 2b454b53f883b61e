//! Whether several gateways can serve side by side.
//!
//! A gateway arbitrates only between its own calls. So whatever two calls could contend for must
//! belong to one gateway, or an emergency could be blocked by a lower-priority call that it cannot
//! pre-empt.

use std::collections::BTreeMap;
use std::path::Path;

use crate::{Address, BrewRole, Config, Link, LinkKind, Problems};

/// A zone, group, link or address, described in the same words whichever file has it.
struct Resource {
    what: String,
    /// Whether no other gateway may have it too.
    is_exclusive: bool,
    help: &'static str,
}

/// An error for each thing that two of these gateways have, and only one may.
pub fn check_split(gateways: &[(&Path, &Config)]) -> Problems {
    let (mut problems, mut owners) = (Problems::default(), BTreeMap::new());
    for (index, &(path, config)) in gateways.iter().enumerate() {
        for Resource { what, is_exclusive, help } in resources(config) {
            let (first, was_exclusive) =
                *owners.entry(what.clone()).or_insert((index, is_exclusive));
            if first != index && (is_exclusive || was_exclusive) {
                let message = format!("{what} is in {} too", gateways[first].0.display());
                problems.append(Problems::of_file(path, message, help));
            }
        }
    }
    problems
}

/// One entry for each thing, which is exclusive if any use of it is.
fn resources(config: &Config) -> impl Iterator<Item = Resource> {
    let mut all = BTreeMap::<String, (bool, &str)>::new();
    let mut add =
        |what, is_exclusive, help| all.entry(what).or_insert((false, help)).0 |= is_exclusive;
    for zone in &config.zones {
        let help = "put the zone's groups on one gateway, so that their calls can stop each other";
        add(format!("zone `{zone}`"), true, help);
    }
    for group in &config.groups {
        let help = "configure each group on only one gateway";
        add(format!("group `{}`", group.name), true, help);
        for leg in &group.legs {
            let link = config.link(leg.link);
            let what = match &leg.address {
                // A GSSI is unique only within its network.
                Address::Tetra(gssi) => {
                    format!(
                        "the group {gssi} of {}",
                        remote_ends(link).next().unwrap_or(named(link))
                    )
                }
                address => format!("the group {address}"),
            };
            add(what, true, help);
        }
    }
    for link in &config.links {
        let help = "only one gateway can count a link's `channels`: move the link's groups \
                    to one gateway, or rename one link if the two are different equipment";
        for what in remote_ends(link).chain([named(link)]) {
            add(what, link.channels.is_some(), help);
        }
        if let Some(sip) = link.kind.sip() {
            add(
                format!("the address {}", sip.public_address()),
                true,
                "give each gateway its own `listen`",
            );
        }
        match &link.kind {
            LinkKind::Issi(issi) => {
                add(format!("RFSS {}", issi.rfss), true, "give each gateway its own `rfss`")
            }
            LinkKind::Mcptt(mcptt) if mcptt.adhoc_emergency_group.is_some() => {
                let what = format!("an `adhoc_emergency_group` for {}", mcptt.sip.peer);
                add(
                    what,
                    true,
                    "set it on one gateway only: the call goes to whichever answers first",
                );
            }
            _ => {}
        }
    }
    all.into_iter().map(|(what, (is_exclusive, help))| Resource { what, is_exclusive, help })
}

fn named(link: &Link) -> String {
    format!("link `{}`", link.name)
}

/// What a link leads to, where that can be told from another machine. A serial port cannot.
fn remote_ends(link: &Link) -> impl Iterator<Item = String> {
    let ends = match &link.kind {
        LinkKind::Issi(issi) => vec![format!("RFSS {}", issi.peer_rfss)],
        LinkKind::Brew(brew) => match &brew.role {
            BrewRole::Client(url) => vec![format!("{}:{}", url.host, url.port)],
            BrewRole::Server(_) => Vec::new(),
        },
        other => other.sip().iter().flat_map(|sip| sip.peers()).map(|it| it.to_string()).collect(),
    };
    ends.into_iter().map(|end| format!("the link to {end}"))
}
