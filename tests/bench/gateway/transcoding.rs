//! AMR-WB 12.65 to and from G.711, through the gateway and through rtpengine.

use std::net::{SocketAddr, UdpSocket};

use codecs::Format;

use crate::process::Process;
use crate::rig::{Radio, Rig, amr_wb_packets, rotated};
use crate::rtpengine::Rtpengine;
use crate::support::wire::Rtp;
use crate::traffic::{self, AMR_WB, Stream, play, spread};
use crate::verdict;

const EVENT: u8 = 101;

/// The packets of `*`, which keys a plain SIP line.
const KEY_UP: [[u8; 4]; 2] = [[10, 10, 0, 160], [10, 0x80 | 10, 1, 64]];

struct Figures {
    delay: [f64; 3],
    micros_a_packet: f64,
    megabytes: f64,
}

/// Each of `ports` is the program's for AMR-WB and for G.711.
fn measure(
    process: &Process,
    (amr_wb, g711): (&UdpSocket, &UdpSocket),
    ports: &[(SocketAddr, SocketAddr)],
    to_g711: bool,
) -> Figures {
    let frames = traffic::frames(if to_g711 { AMR_WB } else { Format::Pcma });
    let stream = |(&(wide, narrow), index): (&(SocketAddr, SocketAddr), usize)| {
        if to_g711 {
            return Stream { entry: wide, exit: narrow, packets: amr_wb_packets(&frames, index) };
        }
        let mut rtp =
            Rtp { payload_type: EVENT, ssrc: 1 + index as u32, ticks_per_packet: 0, sent: 0 };
        KEY_UP.iter().for_each(|event| _ = g711.send_to(&rtp.packet(event), narrow).unwrap());
        (rtp.payload_type, rtp.ticks_per_packet) = (8, 160);
        Stream {
            entry: narrow,
            exit: wide,
            packets: rotated(&frames, index).map(|it| rtp.packet(it.bytes())).collect(),
        }
    };
    let streams: Vec<_> = ports.iter().zip(0..).map(stream).collect();
    let (sockets, before) = (if to_g711 { (amr_wb, g711) } else { (g711, amr_wb) }, process.cpu());
    let (stream_data, ()) =
        play(sockets, &streams, |packet| matches!(packet[1] & 0x7f, 8 | 98), || ());
    let (cpu, sent) = (process.cpu() - before, ports.len() * frames.len());
    let received: usize = stream_data.iter().map(|it| it.received.len()).sum();
    // A resampler may keep the last packet or two.
    if received + 2 * ports.len() < sent {
        println!("(only {received} of {sent} packets came out, so the delays are too long)");
    }
    Figures {
        delay: spread(stream_data.iter().flat_map(|it| it.delays())),
        micros_a_packet: cpu.as_secs_f64() * 1e6 / sent as f64,
        megabytes: process.megabytes(),
    }
}

fn ours(streams: usize, to_g711: bool) -> Figures {
    let mut rig = Rig::start(Radio::Plain(if to_g711 { "voice" } else { "events" }), streams);
    let connect = |group| {
        let narrow = rig.join_radio(group);
        (rig.join_mcptt(group, to_g711, "").0, narrow)
    };
    let ports: Vec<_> = (0..streams).map(connect).collect();
    measure(&rig.gateway, (&rig.mcptt_media, &rig.radio_media), &ports, to_g711)
}

fn theirs(streams: usize, to_g711: bool) -> Figures {
    let engine = Rtpengine::start();
    let ports: Vec<_> = (0..streams).map(|call| engine.connect(call)).collect();
    measure(&engine.process, (&engine.amr_wb_media, &engine.g711_media), &ports, to_g711)
}

/// The programs take turns, because a shared machine's speed drifts. Returns each round's figures.
fn compare(way: &str, streams: usize, to_g711: bool, rounds: usize) -> Vec<[Figures; 2]> {
    println!("{way}, {streams} streams:");
    let run = |(name, program): (&str, fn(usize, bool) -> Figures)| {
        let figures = program(streams, to_g711);
        let Figures { delay: [median, high, _], micros_a_packet: cpu, megabytes } = figures;
        println!(
            "  {name:<12} delay {median:.2} / {high:.2} ms, {cpu:.0} µs a packet, {megabytes:.1} MB"
        );
        figures
    };
    (0..rounds).map(|_| [run(("lmr-gateway", ours)), run(("rtpengine", theirs))]).collect()
}

/// Ours against theirs, in the middle round.
fn ratio(rounds: &[[Figures; 2]], of: fn(&Figures) -> f64) -> f64 {
    let mut ratios: Vec<_> = rounds.iter().map(|[ours, theirs]| of(ours) / of(theirs)).collect();
    ratios.sort_by(f64::total_cmp);
    ratios[ratios.len() / 2]
}

pub fn run() {
    for (to_g711, way) in [(true, "AMR-WB to G.711"), (false, "G.711 to AMR-WB")] {
        let rounds = compare(way, 25, to_g711, 3);
        verdict("  median delay against rtpengine's", ratio(&rounds, |it| it.delay[0]), 0.25);
        verdict("  99th percentile", ratio(&rounds, |it| it.delay[1]), 0.25);
        verdict("  CPU", ratio(&rounds, |it| it.micros_a_packet), 0.9);
        let rounds = compare(way, 50, to_g711, 1);
        verdict("  memory against rtpengine's", ratio(&rounds, |it| it.megabytes), 0.5);
    }
}
