//! TLS, SRTP, marks, names and the second peer of a SIP link.

use gateway_config::{SipLink, TlsTrust};

use crate::site::{Site, site};

const TLS: &str =
    "transport = 'tls'\ntls_certificate = 'a.pem'\ntls_key = 'a.key'\ntls_ca = 'ca.pem'";

fn first_link(site: &Site) -> SipLink {
    site.load().links[0].kind.sip().unwrap().clone()
}

#[test]
fn tls_takes_three_files_beside_the_configuration_and_has_its_own_port() {
    let link = first_link(&site().mcptt(TLS).replace("192.0.2.20:5060", "Core.Rail.Example"));
    assert_eq!(link.peer.to_string(), "core.rail.example:5061");
    assert_eq!(link.tls.unwrap().trust, TlsTrust::File("etc/ca.pem".into()));
    site()
        .mcptt(TLS)
        .replace("tls_ca = 'ca.pem'", "")
        .replace("[[link]]", "»[[link]]")
        .fails("needs `tls_ca`", "add");
    site().mcptt("»tls_key = 'a.key'").fails("has no TLS", "transport = \"tls\"");
    site().mcptt(TLS).mcptt("»tls_peer_name = '*.example'").fails("malformed", "alternative name");
}

#[test]
fn srtp_without_tls_is_a_warning() {
    site().mcptt("»srtp = true").warns("sent unencrypted", "tls");
    assert!(first_link(&site().mcptt(TLS).mcptt("srtp = true")).srtp);
}

#[test]
fn links_on_one_address_need_the_same_tls_files_and_dscp() {
    for keys in [TLS, "signalling_dscp = 'cs5'"] {
        let shared = || site().replace(":5062\"", ":5060\"»").mcptt(keys);
        shared().fails("shares `listen`", "another port");
        shared().issi(keys).load();
    }
}

#[test]
fn a_dscp_is_a_number_or_a_name() {
    for (value, class) in [("46", 0xb8), ("'EF'", 0xb8), ("'af41'", 0x88), ("'cs5'", 0xa0)] {
        let link = first_link(&site().mcptt(&format!("media_dscp = {value}")));
        assert_eq!(
            (link.media_dscp.traffic_class(), link.signalling_dscp.traffic_class()),
            (class, 0)
        );
    }
    for value in ["64", "'af44'"] {
        site().mcptt(&format!("»media_dscp = {value}")).fails("is not a DSCP", "0 to 63");
    }
}

#[test]
fn a_peer_host_name_resolves_only_within_the_links_ip_family() {
    let mut link = first_link(&site().mcptt("backup_peer = 'spare.example:5070'"));
    let ips = ["2001:db8::21", "192.0.2.21"].map(|ip| ip.parse().unwrap());
    assert!(!link.allows(ips[1]));
    link.resolve(&"spare.example".parse().unwrap(), &ips);
    assert!(link.allows(ips[1]) && !link.allows(ips[0]));
    assert_eq!(link.backup_peer.unwrap().address(), "192.0.2.21:5070".parse().ok());
    site().mcptt("»backup_peer = '192.0.2.20'").fails("same as `peer`", "another system");
}

#[test]
fn an_advertised_address_has_the_listening_port_unless_it_names_one() {
    let config = site().issi("advertise = '198.51.100.7'").load();
    assert_eq!(
        config.links[1].kind.sip().unwrap().public_address().to_string(),
        "198.51.100.7:5062"
    );
    site()
        .issi("»advertise = 'nat.example'")
        .fails("only a peer may have a host name", "192.0.2.10");
    site().issi("»advertise = '[2001:db8::7]'").fails("different IP families", "both");
}
