//! Whether several gateways can serve side by side.
//!
//! A gateway weighs only its own calls against each other. So whatever two calls could contend for
//! must belong to one gateway, or an emergency would find a lesser call in its way that it cannot
//! stop.

use std::collections::BTreeMap;
use std::path::Path;

use crate::{Address, BrewRole, Config, Link, LinkKind, Problems};

/// Something that a gateway has, in words that are the same in every file that has it.
struct Holding {
    what: String,
    /// Whether no other gateway may have it too.
    is_exclusive: bool,
    help: &'static str,
}

/// An error for each thing that two of these gateways have, and only one may.
pub fn check_split(gateways: &[(&Path, &Config)]) -> Problems {
    let (mut problems, mut holders) = (Problems::default(), BTreeMap::new());
    for (index, &(path, config)) in gateways.iter().enumerate() {
        for Holding { what, is_exclusive, help } in holdings(config) {
            let (first, was_exclusive) =
                *holders.entry(what.clone()).or_insert((index, is_exclusive));
            if first != index && (is_exclusive || was_exclusive) {
                let message = format!("{what} is in {} too", gateways[first].0.display());
                problems.append(Problems::of_file(path, message, help));
            }
        }
    }
    problems
}

/// One entry for each thing, which is exclusive if any use of it is.
fn holdings(config: &Config) -> impl Iterator<Item = Holding> {
    let mut all = BTreeMap::<String, (bool, &str)>::new();
    let mut hold =
        |what, is_exclusive, help| all.entry(what).or_insert((false, help)).0 |= is_exclusive;
    for zone in &config.zones {
        let help = "put the zone's groups on one gateway, so that their calls can stop each other";
        hold(format!("zone `{zone}`"), true, help);
    }
    for group in &config.groups {
        let help = "configure each group on only one gateway";
        hold(format!("group `{}`", group.name), true, help);
        for leg in &group.legs {
            let link = config.link(leg.link);
            let what = match &leg.address {
                // A GSSI is unique only within its network.
                Address::Tetra(gssi) => {
                    format!("the group {gssi} of {}", far_ends(link).next().unwrap_or(named(link)))
                }
                address => format!("the group {address}"),
            };
            hold(what, true, help);
        }
    }
    for link in &config.links {
        let help = "only one gateway can count a link's `channels`: move the link's groups \
                    to one gateway, or rename one link if the two are different equipment";
        for what in far_ends(link).chain([named(link)]) {
            hold(what, link.channels.is_some(), help);
        }
        if let Some(sip) = link.kind.sip() {
            hold(
                format!("the address {}", sip.public_address()),
                true,
                "give each gateway its own `listen`",
            );
        }
        match &link.kind {
            LinkKind::Issi(issi) => {
                hold(format!("RFSS {}", issi.rfss), true, "give each gateway its own `rfss`")
            }
            LinkKind::Mcptt(mcptt) if mcptt.adhoc_emergency_group.is_some() => {
                let what = format!("an `adhoc_emergency_group` for {}", mcptt.sip.peer);
                hold(
                    what,
                    true,
                    "set it on one gateway only: the call goes to whichever answers first",
                );
            }
            _ => {}
        }
    }
    all.into_iter().map(|(what, (is_exclusive, help))| Holding { what, is_exclusive, help })
}

fn named(link: &Link) -> String {
    format!("link `{}`", link.name)
}

/// What a link leads to, where that can be told from another machine. A serial port cannot.
fn far_ends(link: &Link) -> impl Iterator<Item = String> {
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
