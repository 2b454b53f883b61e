//! What a cell plays of what we send it. The talkers are radios at another cell, so that the bits
//! can be compared.

use std::collections::BTreeMap;

use codecs::Codecs;
use gateway_config::Ssi;
use lmr_brew::SimulatedCell;
use lmr_types::clock::Instant;
use lmr_types::journal::Kind;
use lmr_types::pipe::PipeId;
use lmr_wire::brew::message::Message;

use super::short_data::transfer;
use super::wire::*;
use crate::brew::Cell;
use crate::tests::rig::{CREW, FRMCS, ms};

const LISTENER: &str = "4f420f00";
const MORE_GROUPS: &str = "[[group]]\nname = 'c'\nlegs = { frmcs = 'sip:c@iwf.rail.example', tetra = 93 }\n\
    [[group]]\nname = 'd'\nlegs = { frmcs = 'sip:d@iwf.rail.example', tetra = 94 }";

/// One over as the radios heard it.
#[derive(Debug)]
struct Played {
    talker: u32,
    began: Instant,
    messages: usize,
}

/// Puts messages through a cell with three slots. Also returns why it dropped any.
fn play(messages: &[(Instant, String)]) -> (Vec<Played>, Vec<&'static str>) {
    let mut cell = Cell::new(3, (91..=94).filter_map(Ssi::new).collect());
    let (mut overs, mut places, mut drops) = (Vec::new(), BTreeMap::new(), Vec::new());
    for (at, message) in messages {
        let mut listen = |cell: &mut Cell| {
            while let Some(message) = cell.poll(*at) {
                match message {
                    Message::GroupTx { uuid, source, .. } if !places.contains_key(&uuid) => {
                        places.insert(uuid, overs.len());
                        overs.push(Played {
                            talker: source.unwrap().get(),
                            began: *at,
                            messages: 0,
                        });
                    }
                    Message::Voice { uuid, .. } => overs[places[&uuid]].messages += 1,
                    _ => {}
                }
            }
        };
        listen(&mut cell);
        drops.extend(cell.receive(Message::parse(&unhex(message)).unwrap(), *at).err());
        listen(&mut cell);
    }
    drops.dedup();
    (overs, drops)
}

/// The overs that a cell has played since the last look. It must have dropped nothing.
#[track_caller]
fn played(bench: &mut Bench, cell: PipeId) -> Vec<Played> {
    let (overs, drops) = play(&bench.take(cell));
    assert_eq!(drops, [""; 0]);
    overs
}

fn counts(overs: &[Played]) -> Vec<(u32, usize)> {
    overs.iter().map(|it| (it.talker, it.messages)).collect()
}

fn le(number: u32) -> String {
    hex(&number.to_le_bytes())
}

/// A server with four groups, and a cell that listens to all of them.
fn site(keys: &str) -> (Bench, PipeId) {
    let config = config(&format!("{SERVER}{keys}\n{MORE_GROUPS}"));
    let mut bench = Bench::on(config, Codecs::default(), |_| vec![]);
    let cell = bench.cell(LISTENER, &(91..=94).map(le).collect::<String>());
    (bench, cell)
}

/// A radio, its group, its priority, and the numbers of the 60 ms periods in which it talks.
type Talk = (u32, u32, u8, std::ops::Range<usize>);

/// Each radio talks at a cell of its own. Returns when the first period began.
fn talk(bench: &mut Bench, talks: &[Talk]) -> Instant {
    let cells: Vec<_> = talks.iter().map(|it| bench.cell(&le(it.0), &le(it.1))).collect();
    let (start, word) = (bench.network.now, voice(&uuid(0), 5).remove(4));
    for period in 0..=talks.iter().map(|it| it.3.end).max().unwrap() {
        for (&cell, (radio, group, priority, periods)) in cells.iter().zip(talks) {
            let uuid = uuid(*radio as u8);
            let messages = [
                (period == periods.start)
                    .then(|| group_tx(&uuid, &le(*radio), &le(*group), *priority)),
                periods.contains(&period).then(|| format!("f200{uuid}{}", &word[36..])),
                (period == periods.end).then(|| idle(&uuid)),
            ];
            for message in messages.iter().flatten() {
                bench.write(cell, &bench.frame(0x82, &unhex(message)));
            }
        }
        bench.run_for(ms(60));
    }
    bench.run_for(ms(12_000));
    start
}

fn alarms(bench: &Bench, kind: Kind) -> Vec<&str> {
    let records = bench.network.logged(kind).into_iter();
    records.filter(|it| it.alarm && it.link == Some(TETRA)).map(|it| it.reason.as_str()).collect()
}

#[test]
fn the_simulated_cell_drops_what_bluestation_drops() {
    let over = |at: u64, number: u8, radio: u32, group: u32, ends_after: Option<u64>| {
        let uuid = uuid(number);
        let mut messages = vec![(at, group_tx(&uuid, &le(radio), &le(group), 0))];
        messages.extend((at + 60..).step_by(60).zip(voice(&uuid, 10)));
        messages.extend(ends_after.map(|pause| (at + 600 + pause, idle(&uuid))));
        messages
    };
    let outcome = |overs: &[Vec<(u64, String)>]| {
        let mut messages: Vec<_> =
            overs.concat().into_iter().map(|(at, it)| (Instant::ZERO + ms(at), it)).collect();
        messages.sort_by_key(|it| it.0);
        let (overs, drops) = play(&messages);
        (overs.iter().map(|it| it.messages).collect::<Vec<_>>(), drops.first().copied())
    };
    let whole = |at, number, group| over(at, number, number.into(), group, Some(500));

    assert_eq!(outcome(&[whole(0, 1, 91), whole(1200, 2, 91)]), (vec![10, 10], None));
    assert_eq!(outcome(&[over(0, 1, 1, 91, Some(0))]), (vec![7], None));
    for second in [1, 2] {
        let (played, why) =
            outcome(&[over(0, 1, 1, 91, None), over(900, second, 2, 91, Some(500))]);
        assert_eq!((played, why), (vec![10], Some("a new talker before the last over was ended")));
    }
    let fourth_at =
        |at| outcome(&[whole(0, 1, 91), whole(0, 2, 92), whole(0, 3, 93), whole(at, 4, 94)]);
    assert_eq!(fourth_at(6100), (vec![10; 3], Some("an over for which there is no slot")));
    assert_eq!(fourth_at(6250), (vec![10; 4], None));

    let early_word = vec![(10, voice(&uuid(1), 1).remove(0))];
    assert_eq!(
        outcome(&[whole(0, 1, 91), early_word]),
        (vec![10], Some("voice before the call is set up"))
    );
    let late_word = vec![(3800, voice(&uuid(1), 1).remove(0))];
    assert_eq!(
        outcome(&[over(0, 1, 1, 91, None), late_word]).1,
        Some("voice of an over that is not on the air")
    );
    let status_for = |to: &str| {
        let transfer = format!("f10b{}{OURS}{to}{}", uuid(1), "00".repeat(32));
        outcome(&[vec![(0, transfer), (0, format!("f201{}10008001", uuid(1)))]]).1
    };
    assert_eq!([status_for(G91), status_for(RADIO)], [Some("short data for a group"), None]);
}

#[test]
fn an_emergency_that_takes_over_a_call_is_played_whole_and_at_once() {
    let (mut bench, cell) = site("");
    let start = talk(&mut bench, &[(1, 91, 0, 0..40), (2, 91, 15, 30..81)]);
    let overs = played(&mut bench, cell);
    assert!(matches!(counts(&overs)[..], [(1, 26..=31), (2, 51)]), "{overs:?}");
    assert!(overs[1].began.since(start) < ms(30 * 60 + 70));
}

#[test]
fn a_radio_that_signals_an_emergency_is_given_the_floor_unless_an_emergency_talker_has_it() {
    for (call_type, expected) in [("operation", 2), ("operation-emergency", 1)] {
        let mut bench = Bench::new(SERVER, |it| vec![it.cue(FRMCS, ms(100), CREW, call_type, 150)]);
        let cell = bench.cell(RADIO, G91);
        bench.run_for(ms(1500));
        let pressed = bench.network.now;
        transfer(&mut bench, cell, G91, "0000");
        bench.run_for(ms(8000));
        let sent = bench.take(cell);
        let idle = sent.iter().find(|it| it.1.starts_with("f103")).unwrap();
        assert_eq!(idle.0.since(pressed) < ms(10), expected == 2);
        // The radio has not talked, so the rest of the over follows.
        let (overs, _) = play(&sent);
        assert_eq!(overs.len(), expected);
        assert!(
            overs[1..].iter().all(|it| it.began.since(pressed) >= ms(3000) && it.messages > 15)
        );
    }
}

#[test]
fn an_emergency_talker_does_not_wait_for_a_radio_that_was_given_the_floor_and_is_silent() {
    let (mut bench, cell) = site("");
    let other = bench.cell(&le(1), G91);
    bench.send(other, &group_tx(&uuid(1), &le(1), G91, 0));
    bench.play(other, &voice(&uuid(1), 10));
    transfer(&mut bench, cell, G91, "0000");
    let start = talk(&mut bench, &[(2, 91, 15, 0..20)]);
    let (overs, _) = play(&bench.take(cell));
    assert_eq!(counts(&overs)[1], (2, 20));
    assert!(overs[1].began.since(start) < ms(70));
}

#[test]
fn a_barred_radio_is_not_heard_and_ends_no_call_that_others_use() {
    let rule = "[[restriction]]\nname = 'quiet'\nfrom = ['7']";
    let (mut bench, cell) = site(rule);
    talk(&mut bench, &[(1, 91, 0, 0..60), (7, 91, 0, 20..30), (2, 91, 0, 90..110)]);
    assert_eq!(counts(&played(&mut bench, cell)), [(1, 60), (2, 20)]);

    // In a pause, and at the caller's own cell.
    bench.over(cell, G91, 0, 5);
    bench.send(cell, &group_tx(&uuid(7), &le(7), G91, 0));
    bench.play(cell, &voice(&uuid(7), 5));
    bench.send(cell, &idle(&uuid(7)));
    bench.over(cell, G91, 0, 5);
    let logged = [Kind::Barred, Kind::CallStarted].map(|it| bench.network.logged(it).len());
    assert_eq!(logged, [2, 2]);
}

#[test]
fn a_quick_reply_waits_for_the_last_word_and_both_are_played_whole() {
    for pause in [0, 3, 8, 20] {
        let (mut bench, cell) = site("");
        talk(&mut bench, &[(1, 91, 0, 0..20), (2, 91, 0, 20 + pause..50 + pause)]);
        assert_eq!(counts(&played(&mut bench, cell)), [(1, 20), (2, 30)], "{pause}");
    }
}

#[test]
fn an_emergency_that_pre_empts_the_last_slot_is_held_through_its_hang_time_with_an_alarm() {
    // With `channels` the core stops a call. Without, the cell alone is short of slots.
    for keys in ["channels = 3", ""] {
        let (mut bench, cell) = site(keys);
        let talks =
            [(1, 91, 0, 0..200), (2, 92, 0, 0..200), (3, 93, 0, 0..200), (4, 94, 15, 30..81)];
        let start = talk(&mut bench, &talks);
        let overs = played(&mut bench, cell);
        let emergency = overs.iter().find(|it| it.talker == 4).unwrap();
        assert_eq!(emergency.messages, 51, "{keys}");
        assert!(emergency.began.since(start) < ms(30 * 60 + 5600));
        assert_eq!(overs.iter().filter(|it| it.messages == 200).count(), 2, "{overs:?}");
        assert_eq!(
            alarms(&bench, Kind::LegWaiting),
            ["no traffic slot is free: speech is held until one is"]
        );
    }
}

#[test]
fn an_emergency_finds_the_spare_slot_free_however_ordinary_calls_have_come_and_gone() {
    for keys in ["channels = 2", "spare_slots = 1"] {
        let (mut bench, cell) = site(&format!("{keys}\nhang_time = '200ms'"));
        let talks =
            [(1, 91, 0, 0..100), (2, 92, 0, 0..10), (3, 93, 0, 40..50), (4, 94, 15, 60..111)];
        let start = talk(&mut bench, &talks);
        let overs = played(&mut bench, cell);
        let emergency = overs.iter().find(|it| it.talker == 4).unwrap();
        assert_eq!(emergency.messages, 51, "{keys}");
        assert!(emergency.began.since(start) < ms(60 * 60 + 10), "{keys}");
        assert_eq!(alarms(&bench, Kind::LegWaiting), [""; 0]);
    }
}

#[test]
fn a_reply_in_the_hang_time_does_not_take_the_slot_that_an_emergency_waits_for() {
    let (mut bench, cell) = site("");
    let busy = [(1, 91, 0, 0..200), (2, 92, 0, 0..200), (3, 93, 0, 0..10)];
    let start = talk(&mut bench, &[&busy[..], &[(4, 94, 15, 30..40), (5, 93, 0, 60..70)]].concat());
    let overs = played(&mut bench, cell);
    assert_eq!(counts(&overs), [(1, 200), (2, 200), (3, 10), (4, 10), (5, 10)]);
    assert!(overs[3].began.since(start) < ms(660 + 560 + 5500));
}

#[test]
fn slots_that_a_cells_own_radios_hold_are_counted_even_on_groups_that_we_do_not_carry() {
    let (mut bench, cell) = site("");
    (1..=3).for_each(|it| bench.over(cell, &le(500 + it), 0, 1));
    let start = talk(&mut bench, &[(4, 94, 15, 0..10)]);
    let overs = played(&mut bench, cell);
    assert_eq!(counts(&overs), [(4, 10)]);
    assert!((ms(4500)..ms(5000)).contains(&overs[0].began.since(start)));
}

#[test]
fn an_over_that_crossed_a_radios_for_the_last_slot_is_said_again() {
    let (mut bench, cell) = site("slots = 1");
    let other = bench.cell(RADIO, G91);
    let words = voice(&uuid(99), 5);
    bench.send(other, &group_tx(&uuid(99), RADIO, G91, 15));
    bench.play(other, &words[..2]);
    bench.send(cell, &group_tx(&uuid(98), LISTENER, &le(500), 0));
    bench.send(cell, &idle(&uuid(98)));
    bench.play(other, &words[2..]);
    bench.send(other, &idle(&uuid(99)));
    assert_eq!(kinds(&bench.take(cell)), [("f102", 1), ("f200", 2), ("f103", 1)]);
    bench.run_for(ms(7000));
    assert_eq!(counts(&played(&mut bench, cell)), [(1_000_001, 5)]);
}

#[test]
fn a_cell_whose_talker_has_vanished_is_sent_nothing_until_it_has_freed_its_floor() {
    let (mut bench, cell) = site("");
    bench.send(cell, &group_tx(&uuid(99), LISTENER, G91, 0));
    let start = talk(&mut bench, &[(4, 91, 15, 10..20)]);
    let overs = played(&mut bench, cell);
    assert_eq!(counts(&overs), [(4, 10)]);
    assert!(overs[0].began.since(start) > ms(3100));
}

#[test]
fn a_talker_who_pauses_for_longer_than_a_cell_waits_is_still_played() {
    let config = config(&format!("{SERVER}[gateway]\ntalker_timeout = '10s'"));
    let mut bench = Bench::on(config, crate::stand_in_codecs(), |it| {
        vec![it.cue(FRMCS, ms(100), CREW, "operation-emergency", 300)]
    });
    let cell = bench.cell(RADIO, G91);
    bench.run_for(ms(1000));
    bench.network.set_impairment(Box::new(|_, _| vec![]));
    bench.run_for(ms(3500));
    bench.network.set_impairment(Box::new(|_, _| vec![ms(1)]));
    bench.run_for(ms(4000));
    let overs = played(&mut bench, cell);
    assert!(matches!(counts(&overs)[..], [(2_000_002, 80..)]), "{overs:?}");
}

#[test]
fn the_only_cell_is_back_after_a_second_and_plays_the_rest_of_the_over() {
    for call_type in ["operation", "operation-emergency"] {
        let mut bench = Bench::new(SERVER, |it| {
            let mut cue = it.cue(FRMCS, ms(100), CREW, call_type, 20);
            cue.frames = [&cue.frames[..]; 9].concat();
            vec![cue]
        });
        let before = bench.cell(RADIO, G91);
        bench.run_for(ms(1000));
        bench.close(before);
        bench.run_for(ms(1000));
        let after = bench.cell(RADIO, G91);
        bench.run_for(ms(5000));
        let sent = kinds(&bench.take(before))[1].1;
        let rest = played(&mut bench, after);
        assert!((60..=61).contains(&(sent + rest[0].messages)), "{call_type}: {sent} {rest:?}");
    }
}

#[test]
fn a_cell_that_stays_away_is_reported_and_enters_late_when_it_does_come() {
    let (mut bench, cell) = site("");
    let other = bench.cell(RADIO, G91);
    bench.send(other, &group_tx(&uuid(1), RADIO, G91, 0));
    bench.close(cell);
    bench.play(other, &voice(&uuid(1), 5));
    assert_eq!(alarms(&bench, Kind::PartyLost).len(), 1);
    let back = bench.cell(LISTENER, G91);
    bench.play(other, &voice(&uuid(1), 10));
    bench.run_for(ms(3000));
    assert!(matches!(counts(&played(&mut bench, back))[..], [(1_000_001, 10..)]));

    let mut bench = Bench::new(SERVER, |it| vec![it.cue(FRMCS, ms(100), CREW, "operation", 500)]);
    let cell = bench.cell(RADIO, G91);
    bench.run_for(ms(500));
    bench.close(cell);
    bench.run_for(ms(5100));
    assert!(alarms(&bench, Kind::LinkDown).len() == 1 && alarms(&bench, Kind::LegDown).len() == 1);
    assert!(bench.network.gateway.core.is_empty());
}

#[test]
fn each_affiliated_radio_gets_a_groups_message_and_an_emergency_status_goes_first() {
    let mut bench = Bench::new(SERVER, |_| vec![]);
    let (near, far) = (bench.cell(RADIO, G91), bench.cell(&le(1), G91));
    for (cell, radio, group) in [(far, 2, G91), (far, 3, G91), (far, 4, G92), (near, 5, G91)] {
        bench.send(cell, &format!("f008{}{}{group}", le(radio), "00".repeat(12)));
    }
    transfer(&mut bench, near, G91, "820001014869");
    transfer(&mut bench, near, G91, "0000");
    bench.run_for(ms(1000));
    let mut copies = |cell| {
        let mut sent = bench.take(cell);
        assert_eq!(play(&sent).1, [""; 0]);
        sent.retain(|it| it.1.starts_with("f10b") || it.1.starts_with("f201"));
        let pairs = sent.as_chunks::<2>().0;
        assert!(pairs.windows(2).all(|it| it[1][0].0.since(it[0][0].0) >= ms(113)));
        let copy =
            |[to, data]: &[(Instant, String); 2]| format!("{} {}", &to.1[44..46], &data.1[40..]);
        pairs.iter().map(copy).collect::<Vec<_>>()
    };
    let text = |radio| format!("0{radio} 820001014869");
    assert_eq!(copies(far), [&text(1), "01 0000", "02 0000", "03 0000", &text(2), &text(3)]);
    // Its own cell has passed the text on already, but not the status.
    assert_eq!(copies(near), ["05 0000"]);
}

#[test]
fn copies_that_a_cell_is_not_sent_are_on_record_with_an_alarm_for_an_emergency() {
    let mut bench = Bench::new(SERVER, |_| vec![]);
    let (near, far) = (bench.cell(RADIO, G91), bench.cell(&le(1), G91));
    (2..=9).for_each(|it| bench.send(far, &format!("f008{}{}{G91}", le(it), "00".repeat(12))));
    (0..34).for_each(|_| transfer(&mut bench, near, G91, "8001"));
    let lost = bench.network.logged(Kind::MessageLost);
    assert_eq!(lost.iter().filter(|it| it.reason.starts_with("more is waiting")).count(), 2);
    transfer(&mut bench, near, G91, "0000");
    bench.close(far);
    assert_eq!(
        alarms(&bench, Kind::MessageLost),
        ["not sent to 9 of the group's radios: the connection was lost"]
    );
}
