//! Who a URI stands for, also where it is a telephone number (RFC 3966).
//!
//! A user is known by one SIP URI. A number comes in many spellings, which are all brought to
//! `sip:NUMBER@HOST`, so that the identity table and a group's leg have only that to name.

use gateway_config::SipUri;
use lmr_sip::Message;

/// The host of a number that came with none (RFC 6761, 6.4).
const NO_HOST: &str = "tel.invalid";

/// The user in a `sip:`, `sips:` or `tel:` URI. `host` is for a number that names no domain.
pub fn user_in(uri: &str, host: Option<&str>) -> Option<SipUri> {
    let (scheme, rest) = uri.split_once(':')?;
    if scheme.eq_ignore_ascii_case("tel") {
        let domain = context(rest).filter(|context| !context.starts_with('+'));
        let at = |host| format!("sip:{}@{host}", number(rest)).parse().ok();
        return domain.into_iter().chain(host).chain([NO_HOST]).find_map(at);
    }
    let (user, place) = rest.split_once('@')?;
    let says_phone = place.split(';').any(|it| it.eq_ignore_ascii_case("user=phone"));
    match says_phone || context(user).is_some() {
        true => format!("{scheme}:{}@{place}", number(user)).parse().ok(),
        false => uri.parse().ok(),
    }
}

/// Who sent a request. A network may assert a SIP URI and a number, in either order (RFC 3325, 9.1).
pub fn sender_of(request: &Message) -> Option<SipUri> {
    let from = request.uri_in("From").and_then(|uri| user_in(uri, None));
    let asserted = || request.uris_in("P-Asserted-Identity");
    let by_name = asserted().find(|uri| uri.parse::<SipUri>().is_ok());
    let mut choices = by_name.into_iter().chain(asserted());
    choices.find_map(|uri| user_in(uri, from.as_ref().map(SipUri::host))).or(from)
}

/// The `phone-context` of a `telephone-subscriber`.
pub fn context(subscriber: &str) -> Option<&str> {
    let mut parameters = subscriber.split(';').skip(1).filter_map(|it| it.split_once('='));
    parameters.find(|(name, _)| name.eq_ignore_ascii_case("phone-context")).map(|(_, value)| value)
}

/// A `telephone-subscriber` without its parameters and visual separators.
fn number(subscriber: &str) -> String {
    let digits = subscriber.split(';').next().unwrap_or_default();
    digits.replace(['-', '.', '(', ')'], "").replace('#', "%23")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_number_is_one_user() {
        for (uri, host, user) in [
            ("tel:+49-30-(123).4", Some("pbx.example"), "sip:+49301234@pbx.example"),
            ("TEL:+49301234;cpc=ordinary", None, "sip:+49301234@tel.invalid"),
            ("tel:91;phone-context=GSMR.example", Some("pbx.example"), "sip:91@gsmr.example"),
            ("tel:91;phone-context=+4930", Some("pbx.example"), "sip:91@pbx.example"),
            ("tel:*91#;phone-context=a b", None, "sip:*91%23@tel.invalid"),
            ("sip:9-1;phone-context=gsmr.example@pbx.example", None, "sip:91@pbx.example"),
            ("sips:+49-30;npdi@pbx.example:5061;user=phone", None, "sips:+4930@pbx.example:5061"),
            ("sip:driver-47.11@rail.example", None, "sip:driver-47.11@rail.example"),
        ] {
            assert_eq!(user_in(uri, host).unwrap().as_str(), user);
        }
        for uri in ["tel:", "tel:;phone-context=a", "tel:1@b", "mailto:a@b", "sip:pbx.example"] {
            assert_eq!(user_in(uri, None), None, "{uri}");
        }
    }
}
