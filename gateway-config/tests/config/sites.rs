//! Whole sites that load.

use std::time::{Duration, Instant};

use gateway_config::{AmrWb, Config, Gateway, LinkKind, SipTransport};

use crate::site::{examples, site};

#[test]
fn every_example_loads_without_a_warning() {
    let reports: Vec<_> = examples().map(|path| Config::check(&path)).collect();
    assert!(!reports.is_empty());
    for report in reports {
        assert!(report.config.is_some() && report.problems.is_empty(), "{}", report.problems);
    }
}

#[test]
fn the_gateway_table_is_optional() {
    let expected = Gateway {
        name: "lmr-gateway".into(),
        state_dir: "etc/state".into(),
        media_ports: 20000..=29999,
        hold: Duration::from_secs(10),
        hang_time: Duration::from_secs(30),
        talker_timeout: Duration::from_secs(4),
        queue_length: 64,
        queue_time: Duration::from_mins(5),
    };
    assert_eq!(site().replace("[gateway]", "").load().gateway, expected);
}

#[test]
fn links_have_the_documented_defaults() {
    let config = site().load();
    for link in &config.links {
        assert_eq!((link.channels, link.gain_db, link.automatic_level), (None, 0.0, false));
        assert_eq!(link.kind.sip().unwrap().transport, SipTransport::Udp);
        assert_eq!(link.kind.sip().unwrap().options_interval, Some(Duration::from_secs(15)));
    }
    let LinkKind::Mcptt(mcptt) = &config.links[0].kind else { panic!() };
    assert_eq!(mcptt.identity.as_str(), "sip:gateway@iwf.rail.example");
    assert_eq!(mcptt.sip.session_expires, Some(Duration::from_mins(30)));
    assert_eq!((mcptt.emergency_state, mcptt.max_talk), (None, Duration::from_secs(30)));
    let amr_wb = AmrWb { mode: 2, octet_align: false, dtx: false, frames_per_packet: 1 };
    assert_eq!(mcptt.amr_wb, amr_wb);

    let LinkKind::Issi(issi) = &config.links[1].kind else { panic!() };
    assert_eq!(issi.default_unit.to_string(), "abcde002fffffc");
    assert_eq!((issi.sip.session_expires, &issi.unit_pool), (None, &None));
    assert_eq!((issi.registration.as_secs(), issi.heartbeat.as_secs()), (86400, 10));
}

#[test]
fn every_optional_link_key_reaches_the_model() {
    let config = site()
        .mcptt(
            "identity = 'sip:iwf@a'\npeer_psi = 'sip:psi@b'\nrequire_affiliation = true
             emergency_by_resource_priority = true\nemergency_state = '1h'\nmax_talk = '1min'
             session_expires = 'off'\ntransport = 'tcp'\nusername = 'u'\npassword = ' p '
             amr_wb = { octet_align = true, dtx = true, frames_per_packet = 12 }",
        )
        .issi(
            "channels = 2\ngain_db = -3\nautomatic_level = true\nallow = ['192.0.2.64/26']
             options_interval = 'off'\nsession_expires = '90s'\nunit_pool = '000010-000020'
             registration = '1h'\nheartbeat = '255s'\nconfirmed_calls = true
             frames_per_packet = 3",
        )
        .load();

    let LinkKind::Mcptt(mcptt) = &config.links[0].kind else { panic!() };
    assert_eq!((mcptt.identity.user(), mcptt.peer_psi.as_ref().unwrap().user()), ("iwf", "psi"));
    assert!(mcptt.require_affiliation && mcptt.emergency_by_resource_priority);
    assert_eq!((mcptt.emergency_state.unwrap().as_secs(), mcptt.max_talk.as_secs()), (3600, 60));
    assert_eq!((mcptt.sip.session_expires, mcptt.sip.transport), (None, SipTransport::Tcp));
    assert_eq!(mcptt.sip.credentials.as_ref().unwrap().password, " p ");
    let amr_wb = AmrWb { mode: 2, octet_align: true, dtx: true, frames_per_packet: 12 };
    assert_eq!(mcptt.amr_wb, amr_wb);

    let link = &config.links[1];
    assert_eq!((link.channels, link.gain_db, link.automatic_level), (Some(2), -3.0, true));
    let LinkKind::Issi(issi) = &link.kind else { panic!() };
    assert!(issi.sip.allows("192.0.2.65".parse().unwrap()) && issi.confirmed_calls);
    assert_eq!(issi.sip.options_interval, None);
    assert_eq!(issi.sip.session_expires, Some(Duration::from_secs(90)));
    assert_eq!((&issi.unit_pool, issi.frames_per_packet), (&Some(0x10..=0x20), 3));
    assert_eq!((issi.registration.as_secs(), issi.heartbeat.as_secs()), (3600, 255));
}

#[test]
fn loading_time_grows_linearly_with_the_groups() {
    let time = |count: usize| {
        let group = |n: usize| {
            format!(
                "[[group]]\nname = 'g{n}'\nzone = 'train-{n}'\n\
                 legs = {{ frmcs = 'sip:g{n}@a.example', p25 = 'abcde003{n:04x}' }}\n"
            )
        };
        let site = site().add(&(1..=count).map(group).collect::<String>());
        let start = Instant::now();
        assert_eq!(site.load().groups.len(), count + 1);
        start.elapsed()
    };
    // Twenty times the groups would take 400 times as long if any check compared them in pairs.
    let (small, large) = (time(500), time(10_000));
    assert!(large < small * 150, "{small:?} against {large:?}");
}
