//! Restrictions and alerts among calls, between MCPTT and P25.

use gateway_config::LinkId;
use lmr_core::railway::{AlertRequest, AlertSource, Criteria};
use lmr_types::journal::Kind;

use super::rig::{CREW, FRMCS, NOTICE, P25, Site, ms};
use crate::Cue;
use crate::network::Network;

fn start(site: Site, lines: &[(LinkId, u64, gateway_config::GroupId, &str)]) -> Network {
    let mut network = Network::new(site.config().with_own_link(), 1);
    for link in [FRMCS, P25] {
        let cue = |&(_, at, group, call_type): &(_, u64, _, &str)| -> Cue {
            let mut cue = network.cue(link, ms(at), group, call_type, 12);
            cue.frames = cue.frames[4..].iter().cycle().take(400).cloned().collect();
            cue
        };
        let cues = lines.iter().filter(|it| it.0 == link).map(cue).collect();
        network.add_peer(link, cues);
    }
    network
}

/// The length of each spurt that was heard behind a link. P25 adds a few frames at the end.
fn spurts(network: &Network, link: LinkId) -> Vec<usize> {
    network.print_records();
    network.heard(link).iter().map(|it| it.frames.len()).filter(|&it| it > 0).collect()
}

#[test]
fn a_barred_caller_is_told_and_disturbs_nobody_but_their_emergency_gets_through() {
    let more = "[[restriction]]\nname = 'quiet'\ngroups = ['crew', 'notice']\n\
                from = ['sip:dispatcher@simulated.invalid', 'abcde002001771']";
    for (from, to, refusal) in
        [(FRMCS, P25, "\"119 user is not authorised"), (P25, FRMCS, "BYE sip:")]
    {
        let lines = [(from, 1000, CREW, "operation"), (from, 3000, NOTICE, "operation-emergency")];
        let mut network = start(Site { more, ..Site::default() }, &lines);
        network.run_for(ms(2900));
        let was_sent = |text| {
            network.sent.iter().any(|(_, it)| String::from_utf8_lossy(&it.payload).contains(text))
        };
        assert!(was_sent(refusal) && !was_sent("INVITE sip:"), "{from:?}");
        assert_eq!(network.logged(Kind::Barred)[0].reason, "Not allowed on crew: quiet");
        network.run_for(ms(10_000));
        assert!(matches!(spurts(&network, to)[..], [400..410]));
    }
}

#[test]
fn a_drivers_emergency_call_raises_an_alert_whose_prompt_waits_for_their_last_word() {
    let lines = [(P25, 1000, CREW, "operation-emergency")];
    let mut network = start(Site { more: "[railway]", ..Site::default() }, &lines);
    network.run_for(ms(30_000));
    assert_eq!(spurts(&network, FRMCS)[..1], [400]);
    assert!(spurts(&network, FRMCS)[1] > 150);
    let alert = &network.gateway.railway().view_alerts()[0];
    assert_eq!(
        (alert.initiator.as_str(), alert.group.as_deref()),
        ("abcde002001771", Some("crew"))
    );
}

#[test]
fn an_alerts_call_stops_a_lower_one_yields_to_a_talker_and_lets_other_calls_be() {
    let (more, notice) =
        ("[railway]\nalert_groups = ['notice']", "call_type = 'operation-emergency'");
    for (p25, is_stopped) in [("channels = 1", true), ("", false)] {
        let lines = [(P25, 1000, CREW, "operation"), (FRMCS, 3000, NOTICE, "operation")];
        let mut network = start(Site { p25, notice, more, ..Site::default() }, &lines);
        network.run_for(ms(2000));
        let criteria = Criteria { users: vec!["abcde002001771".to_owned()], ..Criteria::default() };
        let (cause, alert_request) = (
            AlertSource::Operator { name: "desk".to_owned(), key: None },
            AlertRequest { criteria, voice: true, ..AlertRequest::default() },
        );
        let alert = network
            .gateway
            .use_railway(network.now, |it, cx| it.raise(cause, alert_request, cx))
            .unwrap();
        network.run_for(ms(15_000));
        // The prompt, cut short; the controller, whole; the prompt again.
        assert!(matches!(spurts(&network, P25)[..], [1..100, 400..410, 150..200]));
        assert_eq!(network.logged(Kind::CallStopped).len(), usize::from(is_stopped));

        network.gateway.use_railway(network.now, |it, cx| it.end(alert, "desk", cx)).unwrap();
        network.run_for(ms(10_000));
        assert!(spurts(&network, FRMCS).contains(&400) && network.gateway.core.is_empty());
    }
}

#[test]
fn an_emergency_call_does_not_wait_for_the_thousand_notices_of_its_alert() {
    let controller = |n| format!("[[user]]\nmcptt = 'sip:{n}@rail.example'\nrole = 'controller'\n");
    let more = &format!("[railway]\n{}", (0..1000).map(controller).collect::<String>());
    let mut network =
        start(Site { more, ..Site::default() }, &[(P25, 1000, CREW, "operation-emergency")]);
    network.run_for(ms(1400));
    let raised = network.logged(Kind::AlertRaised)[0].at;
    let told_by = |at| {
        let sent = network.sent.iter().take_while(|it| it.0 <= at);
        let heads = sent.filter_map(|(_, it)| str::from_utf8(&it.payload).ok());
        let users = heads.filter_map(|it| it.strip_prefix("MESSAGE sip:")?.split_once('@'));
        users.filter_map(|it| it.0.parse().ok()).collect::<std::collections::BTreeSet<u32>>().len()
    };
    assert_eq!((told_by(raised), told_by(raised + ms(300))), (16, 1000));
}
