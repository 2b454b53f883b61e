//! `[[link]]`: what all links have. Each `type` is one module and one entry in [`TYPES`].

mod adhoc;
mod brew;
mod dscp;
mod issi;
mod mcptt;
mod pei;
mod serial;
mod sip;
mod sip_audio;
mod tls;
mod v24;

use std::path::Path;

use super::group_index::Groups;
use crate::reader::{FirstUses, Names, Table, Value};
use crate::schema::{Key, Kind, Schema};
use crate::{Address, Gateway, GroupId, Link, LinkId, LinkKind, Ssi};

pub(super) use issi::suid;

const TYPES: [&LinkType; 6] =
    [&mcptt::TYPE, &issi::TYPE, &pei::TYPE, &v24::TYPE, &brew::TYPE, &sip_audio::TYPE];

const NAME: Key = Key::new("name", Kind::Name)
    .required("\"north\"")
    .about("Used in a group's legs and home. It cannot be \"gateway\".");
const CHANNELS: Key =
    Key::new("channels", Kind::Integer(1, 65535)).about("Calls at once. Unlimited when absent.");
/// Takes the place of [`CHANNELS`] on a link that is one radio.
const ONE_CHANNEL: Key =
    Key::new("channels", Kind::Integer(1, 1)).default("1").about("Calls at once: a radio has one.");
const LEVEL_KEYS: &[Key] = &[
    Key::new("gain_db", Kind::Number(-24.0, 24.0))
        .default("0")
        .about("Gain for speech from this link when it is transcoded."),
    Key::new("automatic_level", Kind::Boolean)
        .default("false")
        .about("Levels speech from this link when it is transcoded."),
];
/// For links to systems that have no call set-up.
const HANG_TIME: Key = Key::new("hang_time", Kind::Duration)
    .default("'5s'")
    .about("A call that began on this link ends after this long without a talker.");

/// What can be read of a link before its `type` is known.
const ANY_TYPE: Schema =
    Schema { title: "a [[link]]", keys: &[&[NAME, type_key(""), CHANNELS], LEVEL_KEYS] };

/// The `type` of one kind of link. Its description is that of the kind.
const fn type_key(name: &'static str) -> Key {
    Key::new("type", Kind::Exactly(name)).required("\"mcptt\"")
}

/// What `home` calls the gateway itself.
pub(super) const GATEWAY: &str = crate::Config::OWN_LINK;

/// How to read the links of one `type`.
pub(super) struct LinkType {
    name: &'static str,
    schema: Schema,

    /// How many even media ports one leg of a call takes.
    pub media_ports: usize,
    /// Whether it reaches MCPTT users one by one, rather than radios through their talkgroup.
    pub has_members: bool,
    /// Whether it is one radio, and so has one channel.
    is_one_radio: bool,
    /// Reads what a group is called on such a link.
    pub address: fn(Value<'_>) -> Option<Address>,
    read: fn(&Table<'_>, &mut Context<'_>) -> Option<LinkKind>,
}

/// The rest of the site, as one link's reader sees it.
struct Context<'a> {
    link: LinkId,
    name: &'a str,
    link_type: &'static str,
    gateway: &'a Gateway,
    groups: &'a Groups<'a>,
    routes: &'a mut FirstUses<sip::Route>,
    listeners: &'a mut sip::Listeners,
    /// Where relative paths start.
    folder: &'a Path,
    /// Serial ports, sound cards and fixed addresses, each of which serves one link.
    devices: &'a mut FirstUses<String>,
}

impl Context<'_> {
    /// The group that a value names, which must have a leg on this link.
    fn group_on_link(&self, value: Value<'_>) -> Option<GroupId> {
        let group = self.groups.names.resolve(value)?;
        if self.groups.lacks_leg(group, self.link) {
            let help = "add this link to that group's `legs`, or name another group";
            return value.reject("names a group that has no leg on this link", help);
        }
        Some(group)
    }
}

pub(super) fn schemas() -> Vec<&'static Schema> {
    TYPES.into_iter().map(|link_type| &link_type.schema).collect()
}

/// The links by name and type, which is all that groups need to know of them.
pub(super) struct Declared<'a> {
    pub names: Names<'a, LinkId>,
    links: Vec<Declaration<'a>>,
}

struct Declaration<'a> {
    table: Table<'a>,
    name: Option<&'a str>,
    link_type: Option<&'static LinkType>,
}

pub(super) fn declare<'a>(root: &Table<'a>) -> Declared<'a> {
    let mut declared = Declared { names: Names::new("link"), links: Vec::new() };
    let values = root.tables("link");
    if values.is_empty() {
        let help = "add a [[link]] for each system that the gateway joins";
        root.place_of("link").error("the file has no link", help);
    }
    for common in values.into_iter().filter_map(|value| value.part_of_table(&ANY_TYPE)) {
        let link_type = common.require("type").and_then(link_type);
        let table = link_type.and_then(|t| common.header().table(&t.schema)).unwrap_or(common);
        let id = LinkId(declared.links.len());
        let name = table.require("name").and_then(|v| declared.names.declare(v, id));
        if name == Some(GATEWAY) {
            let help = "rename it: home = \"gateway\" means the gateway itself";
            table.place_of("name").error("a link cannot be named `gateway`", help);
        }
        declared.links.push(Declaration { table, name, link_type });
    }
    declared
}

fn link_type(value: Value<'_>) -> Option<&'static LinkType> {
    value.choice(&TYPES.map(|link_type| (link_type.name, link_type)))
}

fn one_channel(value: Value<'_>) -> Option<usize> {
    match value.integer_in(1..=65535)? {
        1 => Some(1),
        _ => value.reject(
            "is more than 1 on a serial link",
            "remove it: a radio or station carries one call at a time",
        ),
    }
}

/// A TETRA identity. Being decimal, it may be written with or without quotes.
pub(super) fn ssi(value: Value<'_>) -> Option<Ssi> {
    let help = "write a decimal number from 1 to 16777215, like \"91\"";
    let digits = value.numeral().or_else(|| value.string())?;
    digits.parse().map_or_else(|_| value.reject("is not a TETRA identity", help), Some)
}

fn gssi(value: Value<'_>) -> Option<Address> {
    ssi(value).map(Address::Tetra)
}

impl Declared<'_> {
    /// `None` if the link's `type` is wrong.
    pub fn link_type(&self, id: LinkId) -> Option<&'static LinkType> {
        self.links[id.0].link_type
    }

    /// The name of each link that has one.
    pub fn link_names(&self) -> Vec<&str> {
        self.links.iter().filter_map(|link| link.name).collect()
    }

    /// Reads the rest of each link.
    pub fn read(&self, gateway: &Gateway, groups: &Groups<'_>, folder: &Path) -> Vec<Link> {
        let (mut routes, mut listeners, mut devices) = Default::default();
        let links = self.links.iter().enumerate().filter_map(|(index, link)| {
            link.read(&mut Context {
                link: LinkId(index),
                name: link.name.unwrap_or_default(),
                link_type: link.link_type.map_or("", |it| it.name),
                gateway,
                groups,
                routes: &mut routes,
                listeners: &mut listeners,
                folder,
                devices: &mut devices,
            })
        });
        links.collect()
    }
}

impl Declaration<'_> {
    fn read(&self, context: &mut Context<'_>) -> Option<Link> {
        let table = &self.table;
        let is_one_radio = self.link_type.is_some_and(|link_type| link_type.is_one_radio);
        let channels = if is_one_radio {
            Some(table.read_or_default("channels", one_channel))
        } else {
            table.read("channels", Value::integer)
        };
        let gain_db = table.read_or_default("gain_db", Value::number);
        let automatic_level = table.flag("automatic_level");
        let kind = (self.link_type?.read)(table, context)?;
        let name = self.name?.to_owned();
        if context.groups.is_link_unused(context.link) {
            let help = format!("add `{name}` to the `legs` of a group, or remove the link");
            table.place_of("name").warn(format!("no group uses link `{name}`"), help);
        }
        Some(Link { id: context.link, name, channels, gain_db, automatic_level, kind })
    }
}
