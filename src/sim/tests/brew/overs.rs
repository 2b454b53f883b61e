//! Speech, and who waits for whom.

use codecs::Codecs;
use lmr_types::clock::Instant;
use lmr_types::journal::Kind;
use lmr_types::pipe::PipeId;

use super::wire::*;
use crate::tests::rig::{CREW, FRMCS, NOTICE, ms};

const DRIVER: &str = "sip:1000001@iwf.rail.example";
const OTHER_RADIO: &str = "42420f00";

/// An MCPTT user talks for 60 frames, which make 20 messages and one for the encoder's tail.
fn with_talker(
    keys: &str,
    group: gateway_config::GroupId,
    call_type: &str,
    at: u64,
) -> (Bench, PipeId) {
    Bench::core(keys, |it| {
        let mut cue = it.cue(FRMCS, ms(at), group, call_type, 20);
        // Words without a pause, so that catching up takes nothing out.
        cue.frames = [&cue.frames[..]; 3].concat();
        vec![cue]
    })
}

const WHOLE: [(&str, usize); 3] = [("f102", 1), ("f200", 21), ("f103", 1)];

fn uuid_in(message: &(Instant, String)) -> String {
    message.1[4..36].to_owned()
}

#[test]
fn an_over_reaches_mcptt_whole_with_its_talker_and_the_call_ends_after_the_hang_time() {
    let (mut bench, pipe) = Bench::core("", |_| vec![]);
    bench.over(pipe, G91, 0, 10);
    assert_eq!(bench.heard(), [(DRIVER.to_owned(), 30)]);
    bench.run_for(ms(5000));
    assert!(bench.network.gateway.core.is_empty() && bench.take(pipe).is_empty());
}

#[test]
fn a_version_1_name_either_voice_header_and_unknown_messages_change_nothing() {
    let (mut bench, pipe) = Bench::core("", |_| vec![]);
    bench.send(pipe, &(group_tx(&uuid(1), RADIO, G91, 0) + "0110" + &"41".repeat(32)));
    let mut messages = voice(&uuid(1), 10);
    messages[3].replace_range(36..42, "120180");
    messages.insert(5, "f4025b5d00".to_owned());
    messages.insert(7, group_tx(&uuid(1), RADIO, G91, 0));
    bench.play(pipe, &messages);
    bench.play(pipe, &[idle(&uuid(1))]);
    assert_eq!(bench.heard(), [(DRIVER.to_owned(), 30)]);
}

#[test]
fn a_group_tx_with_a_new_source_changes_the_talker() {
    let (mut bench, pipe) = Bench::core("", |_| vec![]);
    for source in [RADIO, OTHER_RADIO] {
        bench.send(pipe, &group_tx(&uuid(1), source, G91, 0));
        bench.play(pipe, &voice(&uuid(1), 10));
    }
    assert_eq!(
        bench.heard(),
        [(DRIVER.to_owned(), 30), ("sip:1000002@iwf.rail.example".to_owned(), 30)]
    );
}

#[test]
fn each_call_priority_of_the_table_gives_its_call_type() {
    for (priority, name) in [
        (15, "operation-emergency"),
        (14, "control-safety"),
        (12, "public-emergency"),
        (13, "operation"),
        (0, "operation"),
    ] {
        let (mut bench, pipe) = Bench::core("", |_| vec![]);
        bench.over(pipe, G91, priority, 2);
        let (_, id) = bench.network.logged(Kind::CallStarted)[0].call.unwrap();
        assert_eq!(bench.network.config.call_table[id].name, name);
    }
}

#[test]
fn an_emergency_goes_out_at_priority_15_every_60_ms_and_ends_half_a_second_after_its_last_word() {
    let (mut bench, pipe) = with_talker("", CREW, "operation-emergency", 100);
    bench.run_for(ms(3000));
    let sent = bench.take(pipe);
    assert_eq!(kinds(&sent), WHOLE);
    assert_eq!(sent[0].1, group_tx(&uuid_in(&sent[0]), OURS, G91, 15));
    assert!(sent.iter().all(|it| uuid_in(it) == uuid_in(&sent[0])));
    assert!(sent[1..22].iter().all(|(_, it)| it.len() == 2 * 56 && &it[36..42] == "200100"));
    assert!(sent[1..22].windows(2).all(|pair| pair[1].0.since(pair[0].0) == ms(60)));
    assert!(sent[22].0.since(sent[21].0) >= ms(500));
}

#[test]
fn an_emergency_is_held_while_a_cells_talker_is_on_and_goes_out_whole_the_moment_the_over_ends() {
    // On the same group, and on another group that has the last channel.
    for (keys, group) in [("", CREW), ("channels = 1", NOTICE)] {
        let (mut bench, pipe) = with_talker(keys, group, "operation-emergency", 500);
        bench.send(pipe, &group_tx(&uuid(1), RADIO, G91, 0));
        bench.play(pipe, &voice(&uuid(1), 50));
        assert!(bench.take(pipe).is_empty() && bench.network.logged(Kind::LegWaiting)[0].alarm);

        let freed = bench.network.now;
        bench.send(pipe, &idle(&uuid(1)));
        bench.run_for(ms(3000));
        let sent = bench.take(pipe);
        assert_eq!(kinds(&sent), WHOLE);
        assert!(sent[0].0.since(freed) <= ms(1) && uuid_in(&sent[0]) != uuid(1));
        let delivered = bench
            .network
            .logged(Kind::SpeechDelivered)
            .into_iter()
            .rfind(|it| it.link == Some(TETRA));
        assert!((ms(2400)..ms(2600)).contains(&delivered.unwrap().elapsed.unwrap()));
    }
}

#[test]
fn an_emergency_that_crossed_a_cells_over_is_said_again_from_its_first_word() {
    let (mut bench, pipe) = with_talker("", CREW, "operation-emergency", 100);
    bench.run_for(ms(400));
    bench.over(pipe, G91, 0, 20);
    bench.run_for(ms(3000));
    let sent = bench.take(pipe);
    let (lost, again) = sent.split_at(sent.len() - 23);
    assert!(matches!(kinds(lost)[..], [("f102", 1), ("f200", 2..), ("f103", 1)]));
    assert_eq!(kinds(again), WHOLE);
    assert_eq!(lost[1].1[36..], again[1].1[36..]);
    assert_ne!(uuid_in(&lost[0]), uuid_in(&again[0]));
}

#[test]
fn a_core_that_ends_our_over_and_then_rejects_our_idle_revokes_the_floor_and_keeps_the_link() {
    let (mut bench, pipe) = with_talker("", CREW, "operation", 100);
    bench.run_for(ms(240));
    let ours = uuid_in(&bench.take(pipe)[0]);
    bench.send(pipe, &idle(&ours));
    bench.send(pipe, &format!("f301{}", idle(&ours)));
    assert_eq!(bench.network.logged(Kind::FloorRevoked)[0].link, Some(FRMCS));
    assert_eq!(kinds(&bench.take(pipe)).pop(), Some(("f103", 1)));
    bench.over(pipe, G91, 0, 10);
    assert_eq!(bench.heard()[0].1, 30);
    assert!(bench.network.logged(Kind::LinkDown).is_empty());
}

#[test]
fn an_emergency_that_the_core_ends_or_refuses_keeps_the_floor_and_is_sent_again() {
    for refuses in [false, true] {
        let (mut bench, pipe) = with_talker("", CREW, "operation-emergency", 100);
        bench.run_for(ms(240));
        let first = bench.take(pipe).remove(0);
        bench
            .send(pipe, &if refuses { format!("f301{}", first.1) } else { idle(&uuid_in(&first)) });
        bench.take(pipe);
        bench.run_for(ms(3000));
        assert_eq!(kinds(&bench.take(pipe)), WHOLE);
        assert!(bench.network.logged(Kind::FloorRevoked).is_empty());
        assert!(bench.network.logged(Kind::RadioState)[0].alarm);
    }
}

#[test]
fn a_talker_who_vanishes_frees_the_floor_and_is_heard_again_if_the_voice_comes_back() {
    let (mut bench, pipe) = Bench::core("", |_| vec![]);
    bench.send(pipe, &group_tx(&uuid(1), RADIO, G91, 0));
    bench.play(pipe, &voice(&uuid(1), 10));
    bench.run_for(ms(1500));
    assert_eq!(bench.network.logged(Kind::TalkEnded)[0].frames, Some(20));
    bench.play(pipe, &voice(&uuid(1), 10));
    assert_eq!(bench.heard().iter().map(|it| it.1).sum::<usize>(), 60);
    bench.run_for(ms(7000));
    assert!(bench.network.gateway.core.is_empty());
}

#[test]
fn our_own_over_sent_back_under_either_uuid_is_no_talker() {
    for renames in [false, true] {
        let (mut bench, pipe) = with_talker("", CREW, "operation", 100);
        let mut all = Vec::new();
        for _ in 0..150 {
            bench.run_for(ms(20));
            for (at, mut message) in bench.take(pipe) {
                all.push((at, message.clone()));
                if renames {
                    message.replace_range(4..36, &uuid(9));
                }
                bench.send(pipe, &message);
            }
        }
        assert_eq!(kinds(&all), WHOLE);
        assert_eq!(bench.network.logged(Kind::TalkEnded).len(), 1);
    }
}

#[test]
fn a_server_carries_an_over_untouched_to_the_other_cells_that_listen() {
    let mut bench = Bench::on(config(SERVER), Codecs::default(), |_| vec![]);
    let (near, far, deaf) =
        (bench.cell(RADIO, G91), bench.cell(OTHER_RADIO, G91), bench.cell("43420f00", G92));
    bench.over(near, G91, 0, 10);
    bench.run_for(ms(600));
    let sent = bench.take(far);
    assert_eq!(sent[0].1[36..52], format!("{RADIO}{G91}"));
    let relayed: Vec<_> = sent[1..11].iter().map(|(_, it)| it.clone()).collect();
    assert_eq!((relayed, sent.len()), (voice(&uuid_in(&sent[0]), 10), 12));
    assert!(bench.take(near).is_empty() && bench.take(deaf).is_empty());

    // That needed no codebooks. MCPTT's share did, and is logged as lost.
    assert_eq!(bench.heard(), []);
    let lost = bench.network.logged(Kind::SpeechLost)[0];
    assert!(
        lost.reason.contains("codebooks") && (lost.link, lost.dropped) == (Some(FRMCS), Some(20))
    );
}

#[test]
fn a_cell_whose_radio_affiliates_in_mid_call_enters_late_and_leaves_with_it() {
    let mut bench =
        Bench::new(SERVER, |it| vec![it.cue(FRMCS, ms(100), CREW, "operation-emergency", 200)]);
    let cell = bench.cell(RADIO, G92);
    bench.run_for(ms(500));
    assert!(bench.network.logged(Kind::LegDown)[0].reason.contains("no radio is affiliated"));
    let time = "00".repeat(12);
    bench.send(cell, &format!("f008{RADIO}{time}{G91}"));
    bench.run_for(ms(1000));
    bench.send(cell, &format!("f000{RADIO}{time}"));
    bench.run_for(ms(3000));
    let sent = bench.take(cell);
    assert!(
        matches!(kinds(&sent)[..], [("f102", 1), ("f200", 15..20), ("f103", 1)]),
        "{:?}",
        kinds(&sent)
    );
}

#[test]
fn an_individual_call_is_rejected() {
    let (mut bench, pipe) = Bench::core("", |_| vec![]);
    bench.send(pipe, &format!("f104{}{RADIO}{OURS}{}", uuid(1), "00".repeat(43)));
    assert_eq!(bench.take(pipe)[0].1, format!("f106{}08", uuid(1)));
}
