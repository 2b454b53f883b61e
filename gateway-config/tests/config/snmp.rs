use crate::site::site;

#[test]
fn snmp_is_off_unless_its_table_is_there() {
    assert_eq!(site().load().snmp, None);
    let table = "[snmp]\nlisten = '192.0.2.10'\ncommunity = 'sesame'\nallow = ['192.0.2.64/26']";
    let snmp = site().add(table).add("traps = ['192.0.2.70']").load().snmp.unwrap();
    assert_eq!((snmp.listen.port(), snmp.traps[0].port()), (161, 162));
    let allowed = ["192.0.2.70", "::1", "192.0.2.20"].map(|ip| snmp.allows(ip.parse().unwrap()));
    assert_eq!(allowed, [true, false, false]);
    assert!(!format!("{snmp:?}").contains("sesame"));
}

#[test]
fn mistakes_are_reported_without_the_community() {
    let snmp = |lines| site().add("[snmp]").add(lines);
    snmp("»listen = '0.0.0.0'\ncommunity = 'sesame'").fails("one host", "192.0.2.10:161");
    snmp("»listen = '192.0.2.10'\ncommunity = 'sesame'")
        .warns("only SNMP requests from this machine", "`allow`");
    snmp("listen = '127.0.0.1'\n»community = ''").fails("1 to 128 bytes", "of that length");
    let problems = snmp("listen = '127.0.0.1'\ncommunity = sesame").check().problems;
    assert!(!problems.is_empty() && !problems.to_string().contains("sesame"), "{problems}");
}
