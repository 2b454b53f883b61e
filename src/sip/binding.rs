//! Finding our own binding in a registrar's answer, which lists everybody's (10.2.4).

use super::Message;
use super::message::syntax::{self, SipUri};
use super::request::Request;
use super::transport::DEFAULT_PORT;

/// Leaves `response` with the one Contact whose lifetime is that of the binding in `register`.
///
/// Something on the way may have rewritten ours beyond recognition. It is then one of those listed,
/// so the shortest of their lifetimes is safe.
pub(crate) fn keep_ours(register: &Request, response: &mut Message) {
    let Some(ours) = register.content.get("Contact").and_then(place) else { return };
    let lifetime = |contact: &str| {
        syntax::param(contact, "expires").or(response.header("Expires")).and_then(syntax::seconds)
    };
    let listed = || response.values("Contact");
    let shortest = || listed().min_by_key(|it| (lifetime(it).is_none(), lifetime(it)));
    let own = listed().find(|it| place(it).as_ref() == Some(&ours)).or_else(shortest);
    if let Some(own) = own.map(str::to_owned) {
        response.set_header("Contact", own);
    }
}

/// The user, host and port of a Contact. A registrar may drop, add or reorder its parameters.
fn place(contact: &str) -> Option<(&str, String, u16)> {
    let uri = SipUri::parse(syntax::addr_spec(contact)?)?;
    let host = uri.address.ip().map_or(uri.address.host.to_ascii_lowercase(), |ip| ip.to_string());
    Some((uri.user, host, uri.address.port.unwrap_or(DEFAULT_PORT)))
}
