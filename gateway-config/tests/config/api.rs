//! `[api]`

use crate::site::site;

const TOKEN: &str = "[[api.token]]\nname = 'desk'\nrole = 'viewer'";
const SECRET: &str = "secret = '0123456789abcdefghij'";

#[test]
fn there_is_no_tcp_port_unless_one_is_asked_for() {
    assert_eq!(site().load().api.listen, None);
    let api =
        site().add(&format!("[api]\nlisten = '127.0.0.1:8443'\n{TOKEN}\n{SECRET}")).load().api;
    assert_eq!(api.listen.map(|it| it.port()), Some(8443));
    assert!(!format!("{api:?}").contains("0123456789"));
}

#[test]
fn a_port_needs_a_token_and_beyond_loopback_tls() {
    site().add("[api]\n»listen = '127.0.0.1:8443'").fails("but no token", "[[api.token]]");
    let open = format!("[api]\n»listen = '0.0.0.0:8443'\n{TOKEN}\n{SECRET}");
    site().add(&open).fails("cross the network unencrypted", "tls_certificate");
}

#[test]
fn a_token_secret_must_be_long_and_unique() {
    site().add(&format!("{TOKEN}\n»secret = 'sesame'")).fails("20 characters", "openssl rand");
    let twice = format!("{TOKEN}\n{SECRET}\n{}\n»{SECRET}", TOKEN.replace("desk", "wall"));
    site().add(&twice).fails("has the same secret", "a different secret");
}
