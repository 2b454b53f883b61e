//! Identities and signs as they arrive on the wire.

use std::str::FromStr;

use gateway_config::{
    Address, IpRange, P25Priority, ParseError, ResourcePriority, Rfss, Sgid, SipUri, Suid,
};

fn normal<T: FromStr<Err = ParseError> + ToString>(text: &str) -> String {
    text.parse::<T>().map_or_else(|cause| format!("error: {cause}"), |parsed| parsed.to_string())
}

#[test]
fn spellings_of_one_sip_uri_are_equal() {
    for text in [
        " <SIP:Ann@Rail.Example> ",
        "sip:Ann@rail.example;user=phone?subject=x",
        "sip:%41nn@rail.example.",
    ] {
        assert_eq!(normal::<SipUri>(text), "sip:Ann@rail.example");
    }
    assert_eq!(normal::<SipUri>("sip:a%2fb%0a@c"), "sip:a%2Fb%0A@c");
}

#[test]
fn a_sip_uri_gives_its_parts() {
    for (text, user, host) in [
        ("sips:+4930;x=1@192.0.2.1:5061", "+4930;x=1", "192.0.2.1"),
        ("sip:a@[2001:DB8:0::1]:5060", "a", "[2001:db8::1]"),
        ("sip:a@[2001:db8::1]", "a", "[2001:db8::1]"),
    ] {
        let uri: SipUri = text.parse().unwrap();
        assert_eq!((uri.user(), uri.host()), (user, host));
    }
}

#[test]
fn a_sip_uri_holds_nothing_that_could_break_a_header() {
    for (text, cause) in [
        ("tel:+4930", "does not start with sip:"),
        ("sip:rail.example", "no user@"),
        ("sip:a\r\nb@c", "'\\r' is not allowed"),
        ("sip:a>b@c", "'>' is not allowed"),
        ("sip:é@c", "'é' is not allowed"),
        ("sip:a%4@c", "two hex digits"),
        ("sip:a:b@c", "password"),
        ("sip:a@b@c", "'@' is not allowed"),
        ("sip:a@", "neither a host name"),
        ("sip:a@192.0.2.256", "neither a host name"),
        ("sip:a@[::1", "no IPv6 address"),
        ("sip:a@b:+5", "port"),
    ] {
        assert!(normal::<SipUri>(text).contains(cause), "{text:?}: {}", normal::<SipUri>(text));
    }
}

#[test]
fn a_sip_uri_is_at_most_255_bytes() {
    let of_length = |length: usize| format!("sip:{}@b", "a".repeat(length - 6)).parse::<SipUri>();
    assert!(of_length(255).is_ok());
    assert!(of_length(256).is_err());
}

#[test]
fn an_rfss_names_its_domain_and_its_units() {
    let rfss: Rfss = "01.002.ABCDE.P25DR".parse().unwrap();
    assert_eq!(rfss.to_string(), "01.002.abcde");
    assert_eq!(rfss.domain(), "01.002.abcde.p25dr");
    assert_eq!(rfss.unit(0xff00_1771).to_string(), "abcde002001771");
}

#[test]
fn p25_ids_are_fixed_width_hex() {
    let suid = Suid::from_bits(0xffab_cde0_0200_1771);
    assert_eq!((suid.bits(), suid.unit()), (0x00ab_cde0_0200_1771, 0x1771));
    assert_eq!("ABCDE002001771".parse(), Ok(suid));
    assert_eq!("00001002ABCD".parse::<Sgid>().unwrap().group(), 0xabcd);
    assert_eq!(normal::<Address>("00001002ABCD"), "00001002abcd");
    assert_eq!(normal::<Sgid>("+0001002abcd"), "error: '+' is not a hex digit");
    assert_eq!(normal::<Suid>(&"f".repeat(40)), "error: it needs 14 hex digits and has 40");
}

#[test]
fn an_ip_range_matches_ipv4_mapped_addresses() {
    let range: IpRange = "192.0.2.0/25".parse().unwrap();
    assert!(range.contains("::ffff:192.0.2.127".parse().unwrap()));
    assert!(!range.contains("192.0.2.128".parse().unwrap()));
    assert_eq!(normal::<IpRange>("::ffff:192.0.2.1"), "192.0.2.1");
}

#[test]
fn priority_headers_may_have_spaces_and_capitals() {
    assert_eq!(normal::<P25Priority>(" 255 ; E "), "255;e");
    assert_eq!(normal::<P25Priority>("0;a"), "0;a");
    assert!("256;a".parse::<P25Priority>().is_err());
    assert_eq!(normal::<ResourcePriority>(" MCPTT.0"), "mcptt.0");
    assert!("mcpttp.1, ets.0".parse::<ResourcePriority>().is_err());
}
