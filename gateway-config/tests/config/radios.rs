//! The keys of `tetra-brew`, `p25-v24` and `sip-audio`.

use gateway_config::{BrewRole, LinkKind, TlsTrust, Url};

use crate::site::{Site, site};

fn with(link: &str, leg: &str) -> Site {
    site()
        .add(&format!("[[link]]\nname = 'it'\n{link}"))
        .replace("p25 = ", &format!("it = '{leg}', p25 = "))
}

fn brew(keys: &str) -> Site {
    with(&format!("type = 'tetra-brew'\nissi = 7\n{keys}"), "91")
}

fn audio(keys: &str) -> Site {
    with(
        &format!("type = 'sip-audio'\nlisten = '192.0.2.10'\npeer = '192.0.2.50'\n{keys}"),
        "sip:91@pbx",
    )
}

#[test]
fn a_brew_url_gives_its_host_port_path_and_trust() {
    for (keys, host, port, path, tls) in [
        ("url = 'wss://core.example'", "core.example", 443, "/brew/", Some(TlsTrust::System)),
        ("url = 'HTTP://[::1]:81/x/'", "::1", 81, "/x/", None),
        (
            "url = 'https://a/'\ntls_ca = 'ca.pem'",
            "a",
            443,
            "/brew/",
            Some(TlsTrust::File("etc/ca.pem".into())),
        ),
    ] {
        let LinkKind::Brew(link) = brew(keys).load().links.remove(2).kind else { panic!("{keys}") };
        assert_eq!(
            link.role,
            BrewRole::Client(Url { host: host.into(), port, path: path.into(), tls })
        );
    }
}

#[test]
fn each_mistake_in_a_brew_link_is_reported_with_help() {
    for (keys, message, help) in [
        ("»url = 'core.example'", "not ws, wss", "wss://"),
        ("»url = 'ws://a:0'", "port", "wss://"),
        ("»url = 'ws://a:99999'", "Brew URL", "wss://"),
        ("url = 'ws://a'\n»tls_ca = 'ca.pem'", "no TLS", "wss://"),
        ("url = 'ws://a'\n»allow = ['192.0.2.1']", "does not apply to a client", "remove it"),
        ("»listen = '0.0.0.0:80'", "anybody could connect", "`allow`"),
        ("»listen = '192.0.2.10'\nallow = ['192.0.2.1']", "missing or malformed", "38081"),
        ("listen = '[::]:80'\nallow = ['::1']\n»tls_key = 'k'", "`tls_certificate`", "both"),
    ] {
        brew(keys).fails(message, help);
    }
    brew("")
        .replace("[[link]]\nname = 'it'", "»[[link]]\nname = 'it'")
        .fails("`url` or `listen`", "base stations");
}

#[test]
fn a_password_in_a_url_is_refused_and_not_shown() {
    let problems = brew("url = 'wss://me:sesame@core.example'").check().problems.to_string();
    assert!(
        problems.contains("must not contain a user name") && !problems.contains("sesame"),
        "{problems}"
    );
}

#[test]
fn a_station_has_one_channel_one_system_and_a_log_under_the_state_folder() {
    let station =
        |keys| with(&format!("type = 'p25-v24'\nport = '/dev/a'\n{keys}"), "abcde0020007");
    let link = station("serial_log = true").load().links.remove(2);
    assert_eq!(link.channels, Some(1));
    assert_eq!(
        link.kind.serial().unwrap().log.as_ref().unwrap().path.to_str(),
        Some("etc/state/serial/it.log")
    );
    station("»channels = 2").fails("more than 1 on a serial link", "remove it");
    let other = "[[group]]\nname = 'b'\nlegs = { it = 'fffff0020008', frmcs = 'sip:b@x' }";
    station("")
        .add(other)
        .replace("name = 'it'", "»name = 'it'")
        .fails("different P25 systems", "first 8 hex digits");
}

#[test]
fn each_mistake_in_a_sip_audio_link_is_reported_with_help() {
    audio("dial = 'always'\nkey_up = 'a'").load();
    for (keys, message, help) in [
        ("»register = '1h'", "needs an `identity`", "sip:"),
        ("»codecs = []", "is empty", "at least one"),
        ("»key_up = '#'", "are the same", "two different keys"),
        ("»key_down = '12'", "not a telephone key", "0 to 9"),
    ] {
        audio(keys).fails(message, help);
    }
}

#[test]
fn only_a_base_station_keeps_its_slots_unless_the_keys_say_otherwise() {
    const SERVER: &str = "listen = '0.0.0.0:80'\nallow = ['192.0.2.1']";
    for (keys, expected) in [
        ("url = 'ws://a'", (None, None, 0)),
        (SERVER, (None, None, 5500)),
        (
            "url = 'ws://a'\nslots = 7\nspare_slots = 2\nslot_hang_time = '3s'",
            (Some(7), Some(2), 3000),
        ),
    ] {
        let LinkKind::Brew(link) = brew(keys).load().links.remove(2).kind else { panic!("{keys}") };
        assert_eq!((link.slots, link.spare_slots, link.slot_hang_time.as_millis()), expected);
    }
}
