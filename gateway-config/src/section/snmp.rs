//! `[snmp]`

use std::net::{IpAddr, SocketAddr};

use crate::reader::{Table, Value};
use crate::schema::{Key, Kind, Schema};
use crate::{ParseError, Snmp};

pub(super) const SCHEMA: Schema = Schema {
    title: "[snmp]",
    keys: &[&[
        Key::new("listen", Kind::Text)
            .required("\"127.0.0.1:1161\"")
            .about("An IP address of this machine, and a port."),
        Key::new("community", Kind::Secret)
            .required("\"a long random word\"")
            .about("For requests and traps."),
        Key::list("allow", Kind::Text)
            .about("IP addresses or CIDR blocks that may ask; by default loopback."),
        Key::list("traps", Kind::Text).default("[]").about("Where traps are sent."),
    ]],
};

const AGENT_PORT: u16 = 161;
const TRAP_PORT: u16 = 162;

/// So that an answer or a trap has room for its values.
const LONGEST_COMMUNITY: usize = 128;

pub(super) fn read(root: &Table<'_>) -> Option<Snmp> {
    let table = root.read("snmp", |value| value.table(&SCHEMA))?;
    let listen = table.require("listen").and_then(|v| address(v, AGENT_PORT));
    let community = table.require("community").and_then(community);
    let help = "write it like \"192.0.2.21\" or \"192.0.2.0/24\"";
    let allow = table.list("allow", |value| value.parse("an IP range", help));
    let traps = table.list("traps", |value| address(value, TRAP_PORT));
    if table.get("allow").is_none() && listen.is_some_and(|it| !it.ip().is_loopback()) {
        let message = "without `allow`, only SNMP requests from this machine are answered";
        table.place_of("listen").warn(message, "list the managers' addresses in `allow`");
    }
    Some(Snmp { listen: listen?, community: community?, allow, traps })
}

fn community(value: Value<'_>) -> Option<String> {
    let community = value.secret()?.to_owned();
    if !(1..=LONGEST_COMMUNITY).contains(&community.len()) {
        let fault = format!("must be 1 to {LONGEST_COMMUNITY} bytes long");
        return value.reject(fault, "choose a community string of that length");
    }
    Some(community)
}

/// A wildcard will not do even for `listen`: an answer has to come from the address that was asked.
fn address(value: Value<'_>, default_port: u16) -> Option<SocketAddr> {
    let help = format!("write it like \"192.0.2.10:{default_port}\"");
    value.parse_with("the address of one host", &help, |text| {
        let bare = || text.parse().map(|ip: IpAddr| SocketAddr::new(ip, default_port));
        match text.parse().or_else(|_| bare()) {
            Err(_) => Err(ParseError::new("it is not an IP address, with or without a port")),
            Ok(it) if it.ip().is_unspecified() || it.ip().is_multicast() => {
                Err(ParseError::new("it is a wildcard or multicast address"))
            }
            Ok(it) if it.port() == 0 => Err(ParseError::new("its port is 0")),
            Ok(it) => Ok(it),
        }
    })
}
