//! `[[link]]`, and the ports that links take.

use gateway_config::{GroupId, LinkKind};

use crate::site::{Site, site};

fn with_peer(peer: &str) -> Site {
    site().replace("\"192.0.2.20:5060\"", &format!("»\"{peer}\""))
}

/// A third link, which differs from `p25` only in its name and perhaps its peer's RFSS.
fn with_twin(name: &str, peer_rfss: &str) -> Site {
    site().add(&format!(
        "[[link]]\nname = {name}\ntype = 'p25-issi'\nlisten = '192.0.2.10:5062'\n\
         peer = '192.0.2.30'\nrfss = '01.002.abcde'\npeer_rfss = '{peer_rfss}'"
    ))
}

#[test]
fn a_misspelt_link_type_gets_the_nearest_one() {
    site().replace("\"p25-issi\"", "»\"p25_issi\"").fails("cannot be", "`p25-issi`?");
}

#[test]
fn link_names_are_unique_and_never_gateway() {
    with_twin("»'gateway'", "03.002.abcde")
        .replace("legs = {", "legs = { gateway = 'abcde0020001',")
        .fails("cannot be named `gateway`", "rename it");
    with_twin("»'p25'", "03.002.abcde").fails("already a [[link]] named `p25`", "line 11");
}

#[test]
fn an_unused_link_is_a_warning() {
    with_twin("»'spare'", "03.002.abcde").warns("no group uses link `spare`", "`legs`");
}

#[test]
fn links_share_an_address_only_if_they_can_be_told_apart() {
    let used = |site: Site| site.replace("legs = {", "legs = { twin = 'abcde0020001',");
    site().replace(":5062", ":5060").replace("192.0.2.30", "192.0.2.20").load();
    used(with_twin("'twin'", "03.002.abcde")).load();
    used(with_twin("'twin'", "02.002.abcde"))
        .replace("listen = '", "»listen = '")
        .fails("same `type`, `listen`, `peer` and `peer_rfss` as the one on line 13", "port");
    site()
        .replace("legs = {", "legs = { twin = 'sip:crew@b.example',")
        .add("[[link]]\nname = 'twin'\ntype = 'mcptt'\n»listen = '192.0.2.10'")
        .add("peer = '192.0.2.20'\ndomain = 'b.example'")
        .fails("same `type`, `listen` and `peer` as the one on line 6", "another port");
}

#[test]
fn a_peer_address_must_be_another_unicast_host() {
    for peer in ["0.0.0.0", "224.0.0.1", "255.255.255.255", "[::]:5060", "[::ffff:0.0.0.0]"] {
        with_peer(peer).fails("must be the address of one host", "reaches that host");
    }
    with_peer("192.0.2.20:0").fails("has port 0", "5060");
    with_peer("192.0.2.20:70000").fails("port is not 1 to 65535", "192.0.2.10:5060");
    with_peer("192.0.2.256").fails("malformed", "192.0.2.10:5060");
    with_peer("2001:db8::20").fails("needs brackets", "[2001:db8::10]:5060");
    with_peer("core..example:5060").fails("the host name is malformed", "192.0.2.10");
    with_peer("core.example:0").fails("not 1 to 65535", "core.rail.example:5060");
    with_peer("192.0.2.10").fails("own `listen` address", "other system");
    with_peer("[2001:db8::20]").fails("different IP families", "for both");
    site().mcptt("allow = [\n'192.0.2.1',\n»'192.0.2.0/33']").fails("not 0 to 32", "/24");
}

#[test]
fn media_ports_must_fit_a_call_and_exclude_sip_ports() {
    let ports = |range: &str| site().gateway(&format!("»media_ports = '{range}'"));
    ports("20000-20004").load();
    ports("20001-20005").fails("a call needs 3 even ports and it has 2", "widen");
    ports("30000-20000").fails("ends before it starts", "20000-29999");
    ports("20000-70000").fails("1024 to 65535", "20000-29999");
    site().replace(":5062", ":20002»").fails("within `media_ports`", "outside 20000-29999");
}

#[test]
fn credentials_come_as_a_pair() {
    site().mcptt("»username = 'iwf'").fails("needs a `password`", "both or neither");
    site().mcptt("»password = 'x'").fails("needs a `username`", "both or neither");
    site()
        .mcptt("»username = 'a\"b'\npassword = 'x'")
        .fails("in an Authorization header", "no quote");
}

#[test]
fn the_adhoc_emergency_group_is_on_its_link() {
    let adhoc = |name: &str| site().mcptt(&format!("»adhoc_emergency_group = '{name}'"));
    let LinkKind::Mcptt(link) = &adhoc("crew").load().links[0].kind else { panic!() };
    assert_eq!(link.adhoc_emergency_group, Some(GroupId(0)));

    adhoc("crow").fails("no group is named `crow`", "did you mean `crew`?");
    with_twin("'twin'", "03.002.abcde")
        .mcptt("»adhoc_emergency_group = 'radios'")
        .add("[[group]]\nname = 'radios'\nlegs = { p25 = 'abcde0020002', twin = 'abcde0020002' }")
        .fails("has no leg on this link", "`legs`");
}

#[test]
fn the_amr_wb_mode_is_a_bit_rate_in_quotes_or_not() {
    let with_mode = |rate: &str| site().mcptt(&format!("»amr_wb = {{ mode = {rate} }}"));
    for (rate, mode) in [("'6.60'", 0), ("6.6", 0), ("12.65", 2), ("'23.85'", 8)] {
        let LinkKind::Mcptt(link) = &with_mode(rate).load().links[0].kind else { panic!() };
        assert_eq!(link.amr_wb.mode, mode);
    }
    with_mode("2").fails("not an AMR-WB bit rate", "6.60, 8.85, 12.65");
}

#[test]
fn the_default_unit_is_ours_unless_it_is_written_in_full() {
    for (unit, suid) in [("00ABCD", "abcde00200abcd"), ("12345678000001", "12345678000001")] {
        let config = site().issi(&format!("default_unit = '{unit}'")).load();
        let LinkKind::Issi(link) = &config.links[1].kind else { panic!() };
        assert_eq!(link.default_unit.to_string(), suid);
    }
}

#[test]
fn wrong_ids_name_their_fault() {
    site().replace("\"02.002", "»\"2.002").fails("RFSS id needs 2 hex digits and has 1", "01.002");
    site().replace("\"02.002", "»\"01.002").fails("is the same as `rfss`", "of its own");
    site().issi("»default_unit = 'ffffff'").fails("unit ffffff is reserved", "fffffc");
    site().issi("»unit_pool = 'f0000-f0ffff'").fails("6 hex digits and has 5", "f00000-f0ffff");
    site().issi("»unit_pool = 'ff0000-fffffe'").warns("includes the default unit", "move the pool");
    site().replace("\"iwf.rail", "»\"sip:iwf.rail").fails("':' is not allowed", "iwf.rail");
    site().mcptt("»identity = 'gateway'").fails("does not start with sip:", "sip:name@");
}
