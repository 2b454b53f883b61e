//! eMLPP levels in Resource-Priority, and functional numbers in User-to-User.

use super::*;
use crate::tests::rig::Site;

const TYPES: [&str; 5] = [
    "operation-emergency",
    "control-safety",
    "public-emergency",
    "operation",
    "service-information",
];

const DRIVER: &str = "User-to-User: 0005053274115010;encoding=hex";

/// The Resource-Priority of each INVITE and re-INVITE that has gone to MCPTT since the last look.
fn told_to_mcptt(bench: &mut Bench) -> Vec<String> {
    let invites = bench.sent_to_mcptt().into_iter().filter(|it| it.0.starts_with("INVITE"));
    invites.map(|it| it.header("Resource-Priority").to_owned()).collect()
}

fn talk(bench: &mut Bench) {
    bench.play(&[tone(LOUD, 200), tone(0.0, 1000)].concat(), 20);
}

#[test]
fn each_level_is_its_call_type_on_mcptt_for_as_long_as_the_line_lasts() {
    for (value, on_mcptt) in [
        ("q735.0", "mcpttp.15"),
        ("dsn.flash, Q735.1", "mcpttp.10"),
        ("q735.2", "mcpttp.8"),
        ("q735.3", "mcpttp.0"),
        ("q735.4", "mcpttp.0"),
        ("wps.0", "mcpttp.0"),
    ] {
        let mut bench = Bench::new("", |_| vec![]);
        bench.dial("91", &format!("Require: resource-priority\nResource-Priority: {value}"), PCMA);
        for _ in 0..2 {
            talk(&mut bench);
            bench.wait(10_000);
        }
        assert_eq!(told_to_mcptt(&mut bench), [on_mcptt; 2], "{value}");
        assert!(bench.sent("INVITE").is_none());
    }
}

#[test]
fn each_call_type_is_dialled_with_its_level() {
    for (level, call_type) in TYPES.into_iter().enumerate() {
        let site = Site { crew: &format!("call_type = '{call_type}'"), ..Site::default() };
        let mut bench =
            Bench::at(site, "", |it| vec![it.cue(FRMCS, ms(100), CREW, "operation", 5)]);
        bench.wait(300);
        assert_eq!(bench.answer(PCMA).header("Resource-Priority"), format!("q735.{level}"));
    }
}

#[test]
fn a_site_may_map_the_levels_its_own_way() {
    let more = "[[call_type]]\nname = 'public-emergency'\nsip_audio.resource_priority = 'esnet.2'";
    for (value, on_mcptt) in [("esnet.2", "mcpttp.8"), ("q735.2", "mcpttp.0")] {
        let mut bench = Bench::at(Site { more, ..Site::default() }, "", |_| vec![]);
        let ok = bench.dial("91", &format!("Resource-Priority: {value}"), PCMA);
        assert_eq!(
            ok.header("Accept-Resource-Priority"),
            "q735.0, q735.1, esnet.2, q735.3, q735.4"
        );
        talk(&mut bench);
        assert_eq!(told_to_mcptt(&mut bench), [on_mcptt]);
    }
}

#[test]
fn a_reinvite_raises_and_lowers_the_call_and_a_refresh_does_neither() {
    let mut bench = Bench::new("hang_time = '20s'", |_| vec![]);
    bench.dial("91", "Resource-Priority: q735.3", PCMA);
    talk(&mut bench);
    for headers in
        ["Resource-Priority: q735.0", "Resource-Priority: q735.0", "", "Resource-Priority: q735.3"]
    {
        bench.change(headers, &sdp(PCMA), "");
        bench.wait(100);
    }
    assert_eq!(told_to_mcptt(&mut bench), ["mcpttp.0", "mcpttp.15", "mcpttp.0"]);
    assert!(bench.sent("INVITE").is_none());
}

#[test]
fn a_refresh_does_not_begin_an_emergency_again_that_is_over() {
    for header in ["Priority: emergency", "Resource-Priority: q735.0"] {
        let mut bench = Bench::new("", |_| vec![]);
        bench.dial("91", header, PCMA);
        bench.wait(40_000);
        bench.change(header, &sdp(PCMA), "");
        bench.wait(100);
        assert_eq!(told_to_mcptt(&mut bench), ["mcpttp.15"]);
    }
}

#[test]
fn an_open_line_is_raised_for_an_emergency_and_lowered_after_it_and_speech_does_not_wait() {
    let mut bench = with_talker("dial = 'never'", "operation-emergency", 20);
    bench.dial("91", "Resource-Priority: q735.2", PCMA);
    bench.wait(500);
    assert_eq!(bench.media().len(), 20);
    assert_eq!(bench.answer(PCMA).header("Resource-Priority"), "q735.0");

    // The peer's refresh repeats our level, which is no claim of its own.
    bench.change("Resource-Priority: q735.0", &sdp(PCMA), "");
    bench.wait(500);
    assert_eq!(bench.answer(PCMA).header("Resource-Priority"), "q735.2");
    assert!(bench.network.gateway.core.is_empty());
}

#[test]
fn a_peer_that_has_shown_no_knowledge_of_the_levels_gets_no_reinvite() {
    let mut bench = with_talker("dial = 'never'", "operation-emergency", 20);
    bench.dial("91", "Supported: resource-priority", PCMA);
    bench.wait(2000);
    assert!(bench.media().len() == 20 && bench.sent("INVITE").is_none());
}

#[test]
fn the_functional_number_is_the_talkers_alias_until_another_is_presented() {
    let mut bench = Bench::new("", |_| vec![]);
    bench.dial("91", &format!("Require: uui\n{DRIVER}"), PCMA);
    for headers in ["", "User-to-User: 00050221F3", "P-Asserted-Identity: <sip:desk@pbx.example>"] {
        bench.change(headers, &sdp(PCMA), "");
        talk(&mut bench);
    }
    let talkers = bench.network.logged(Kind::TalkEnded).into_iter();
    assert_eq!(
        talkers.map(|it| it.talker.as_ref().unwrap().to_string()).collect::<Vec<_>>(),
        [
            "2347110501@pbx.example (sip:console@pbx.example)",
            "123@pbx.example (sip:console@pbx.example)",
            "sip:desk@pbx.example"
        ]
    );
    assert!(bench.sent_to_mcptt().iter().any(|it| it.0.contains("sip:2347110501@pbx.example")));
}

#[test]
fn a_caller_whose_alias_is_a_number_is_presented_under_it() {
    let more = "[[user]]\nmcptt = 'sip:dispatcher@simulated.invalid'\n\
                aliases = ['north.4711.cab.driver@rail.example', '2347110501@rail.example']";
    let cues = |it: &Network| vec![it.cue(FRMCS, ms(100), CREW, "operation", 5)];
    let mut bench = Bench::at(Site { more, ..Site::default() }, "", cues);
    bench.wait(300);
    assert!(bench.answer(PCMA).0.contains(DRIVER));
}
