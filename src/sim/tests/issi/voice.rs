//! The way of frames from one RFSS to another, over a bad network.

use lmr_types::journal::Kind;

use super::rfss::*;
use super::wire::{Radio, Rtp, frames, hex};

/// Sends ten packets of a spurt in this order, then its End, and returns what came out.
fn through(order: &[usize], frames_per_packet: usize, first_sequence: u16) -> Vec<String> {
    let mut bench = Bench::new(We::Home);
    let (near, east) = bench.yard_call();
    bench.dialog(near).sequence = first_sequence;
    let mut radio = Radio::new(2);
    let packets: Vec<_> =
        (0..10).map(|_| bench.number(near, &radio.voice(frames_per_packet))).collect();
    for &index in order {
        bench.deliver(near, &packets[index]);
        bench.wait(20);
    }
    bench.say(near, radio, 0);
    bench.voice(east)
}

#[test]
fn reordered_and_repeated_packets_come_out_once_and_in_order_across_the_wrap() {
    for first_sequence in [1000, 65531] {
        assert_eq!(
            through(&[0, 0, 2, 1, 1, 4, 3, 5, 6, 2, 7, 9, 8], 1, first_sequence),
            frames(0..10)
        );
    }
}

#[test]
fn each_frame_of_a_lost_packet_is_marked_as_lost() {
    for size in [1, 3] {
        let mut expected = frames(0..10 * size);
        expected[4 * size..6 * size].fill("lost".to_owned());
        assert_eq!(through(&[0, 1, 2, 3, 6, 7, 8, 9], size, 65531), expected);
    }
}

#[test]
fn a_lost_packet_without_voice_leaves_no_gap() {
    let mut bench = Bench::new(We::Home);
    let (near, east) = bench.yard_call();
    let mut radio = Radio::new(2);
    bench.talk(near, &mut radio, 5);
    bench.dialog(near).sequence += 1;
    bench.say(near, radio, 5);
    assert_eq!(bench.voice(east), frames(0..10));
}

#[test]
fn every_frame_is_heard_when_the_sequence_steps_back_in_mid_talk() {
    let mut bench = Bench::new(We::Home);
    let ((near, east), mut radio) = (bench.yard_call(), Radio::new(2));
    for frame in 0..140_u32 {
        bench.dialog(near).sequence -= if frame == 70 { 60 } else { 0 };
        let mut packet = bench.number(near, &radio.voice(1));
        packet[4..8].copy_from_slice(&(160 * frame).to_be_bytes());
        bench.deliver(near, &packet);
        bench.wait(20);
    }
    bench.say(near, radio, 0);
    assert_eq!(bench.voice(east), frames(0..140));
}

#[test]
fn a_sender_that_counts_anew_for_each_spurt_is_followed() {
    let mut bench = Bench::new(We::Home);
    let (near, east) = bench.yard_call();
    for (tsn, frame) in [(2, 0), (4, 10)] {
        bench.dialog(near).sequence = 0;
        bench.say(near, Radio { frame, ..Radio::new(tsn) }, 10);
    }
    assert_eq!(bench.voice(east), frames(0..20));
}

#[test]
fn the_last_word_is_heard_when_end_or_bye_overtakes_it() {
    for by_bye in [false, true] {
        let mut bench = Bench::with_link(We::Home, "frames_per_packet = 3");
        let (near, east) = bench.yard_call();
        let mut radio = Radio::new(2);
        bench.talk(east, &mut radio, 9);
        if by_bye {
            // The last frame is waiting for a lost packet when the call ends.
            bench.dialog(east).sequence += 1;
            bench.rtp(east, &radio.voice(1));
            bench.hang_up(east);
        } else {
            let last = bench.number(east, &radio.voice(1));
            bench.signal(east, "End", 2);
            bench.deliver(east, &last);
        }
        let sizes: Vec<_> = bench.progress(near).iter().map(|it| it.voice().len()).collect();
        assert_eq!(sizes, [3, 3, 3, 1]);
        assert_eq!(bench.signals(near), ["Start 3", "End 3"]);
    }
}

#[test]
fn a_spurt_is_heard_when_its_end_is_the_first_packet_to_arrive() {
    let mut bench = Bench::new(We::Home);
    let (near, east) = bench.yard_call();
    let mut radio = Radio::new(2);
    let packets: Vec<_> = (0..9).map(|_| bench.number(near, &radio.voice(1))).collect();
    bench.signal(near, "End", 2);
    packets.iter().rev().for_each(|packet| bench.deliver(near, packet));
    bench.wait(300);
    assert_eq!(bench.voice(east), frames(0..9));
}

#[test]
fn our_superframe_has_the_frame_types_offsets_and_sync_of_clear_voice() {
    let mut bench = Bench::with_link(We::Home, "frames_per_packet = 3");
    let (near, east) = bench.yard_call();
    bench.say(east, Radio { frame: 5, ..Radio::new(2) }, 18);
    let packets = bench.progress(near);
    assert_eq!(hex(&packets[1].payload()[9..21]), "8000000e8002800e8005000e");
    let blocks = packets.iter().flat_map(|packet| packet.blocks(0));
    let outline: Vec<_> = blocks.map(|block| hex(&[&block[..1], &block[14..]].concat())).collect();
    assert_eq!(
        outline.join(" "),
        "c2 c3 c4 c5 c6 c7 c8 c9 6a000000 cb cc 6d00000000 6e00000000 6f00000000 7080000000 \
         71acb8a400 729bdc7500 73000000"
    );
}

#[test]
fn three_rfsss_on_one_address_share_a_group_with_bits_untouched_and_tsns_renumbered() {
    for we in We::BOTH {
        let mut bench = Bench::new(we);
        let near = bench.call(NEAR, LINE_ID, "4;a");
        let (east, west) = (bench.pick_up(EAST), bench.pick_up(WEST));
        bench.say(near, Radio::new(110 + we.near_tsn()), 20);
        bench.signal(east, "Request", 40);
        bench.signal(near, "Grant", 2);
        bench.say(east, Radio { frame: 20, ..Radio::new(40) }, 20);
        assert_eq!(bench.signals(west), ["Start 3", "End 3", "Start 5", "End 5"]);
        assert_eq!(bench.voice(west), frames(0..40));
        assert_eq!((bench.voice(east), bench.voice(near)), (frames(0..20), frames(20..40)));
    }
}

#[test]
fn voice_in_order_is_not_delayed() {
    let mut bench = Bench::new(We::Home);
    let (near, east) = bench.yard_call();
    bench.rtp(near, &Radio::new(2).voice(3));
    assert_eq!(bench.voice(east), frames(0..3));
}

#[test]
fn media_from_a_stranger_is_counted_and_not_heard() {
    let mut bench = Bench::new(We::Home);
    let (near, east) = bench.yard_call();
    bench.dialog(near).media = "127.0.0.99:25000".parse().unwrap();
    bench.say(near, Radio::in_emergency(2), 1);
    assert_eq!(bench.progress(east).iter().flat_map(Rtp::voice).count(), 0);
    assert_eq!(bench.reasons(Kind::Discarded)[0], "stranger: media from 127.0.0.99:25000");
}
