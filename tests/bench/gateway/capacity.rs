//! Many MCPTT-to-P25 calls at once, and emergencies among them.

use std::time::{Duration, Instant};

use crate::audio_delay::has_imbe;
use crate::rig::{EMERGENCY, Radio, Rig, amr_wb_packets};
use crate::support::sip::Content;
use crate::support::wait_for;
use crate::traffic::{self, AMR_WB, FRAME, Stream, play, spread};
use crate::{arrival, verdict};

const CALLS: usize = 100;
const EMERGENCIES: usize = 100;

/// The call on group 0 is `first`.
fn talking(rig: &mut Rig, calls: usize, first: &str) -> Vec<Stream> {
    let frames = traffic::frames(AMR_WB);
    let stream = |group| {
        let (exit, more) = (rig.join_radio(group), if group == 0 { first } else { "" });
        Stream {
            entry: rig.join_mcptt(group, true, more).0,
            exit,
            packets: amr_wb_packets(&frames, group),
        }
    };
    (0..calls).map(stream).collect()
}

/// A frame is late if it comes out after the next has gone in. Returns the share of a core used.
fn steady(calls: usize) -> f64 {
    let mut rig = Rig::start(Radio::P25(calls), calls);
    let (streams, before) = (talking(&mut rig, calls, ""), rig.gateway.cpu());
    let (stream_data, ()) = play((&rig.mcptt_media, &rig.radio_media), &streams, has_imbe, || ());
    let cores =
        (rig.gateway.cpu() - before).div_duration_f64(FRAME * stream_data[0].sent.len() as u32);
    let [median, high, most] = spread(stream_data.iter().flat_map(|it| it.delays()));
    println!(
        "{calls} calls: delay {median:.2} / {high:.2} ms, at most {most:.2}; {cores:.2} cores"
    );
    let late =
        stream_data.iter().map(|it| it.sent.len() - it.delays().filter(|&it| it <= FRAME).count());
    verdict("  late or missing frames", late.sum::<usize>() as f64, 0.0);
    cores
}

/// Every channel is in use, and each emergency stops the one call that has no talker.
fn pre_emption() {
    let mut rig = Rig::start(Radio::P25(CALLS + 1), CALLS + 2 * EMERGENCIES);
    let streams = talking(&mut rig, CALLS, "");
    let media = [&rig.mcptt_media, &rig.radio_media].map(|it| it.try_clone().unwrap());
    arrival::stamp_on(&rig.radio.port.socket);
    let time = |index| {
        rig.join_radio(CALLS + 2 * index);
        let (mut dialog, offer) = rig.mcptt_offer(CALLS + 2 * index + 1, true, EMERGENCY);
        let invite = rig.mcptt.compose(&mut dialog, "INVITE", offer);
        std::thread::sleep(FRAME);
        let start = Instant::now();
        rig.mcptt.send(&invite.text);
        let bye = || match arrival::peek(&rig.radio.port.socket)? {
            it if it.payload.starts_with(b"BYE") => Some(it.at),
            // A query about a group's radios, which will be repeated.
            _ => rig.radio.port.receive().and(None),
        };
        let took = wait_for("the BYE", bye).checked_duration_since(start).unwrap();
        rig.radio.accept("BYE");
        rig.mcptt.confirm(&mut dialog, &invite);
        rig.radio.answer(rig.radio_description());
        rig.mcptt.hang_up(&mut dialog);
        rig.radio.accept("BYE");
        // The stopped call resumes, and is turned down.
        let resumed = rig.radio.expect("INVITE");
        rig.radio.respond(&resumed, "486 Busy Here", Content::default());
        rig.radio.expect("ACK");
        took
    };
    let (_, times): (_, Vec<Duration>) =
        play((&media[0], &media[1]), &streams, has_imbe, || (0..EMERGENCIES).map(time).collect());
    let [median, high, _] = spread(times);
    println!(
        "{EMERGENCIES} emergencies among {CALLS} talking calls: INVITE in to BYE out {median:.2} / {high:.2} ms"
    );
    verdict("  99th percentile, ms", high, 5.0);
}

fn overload(calls: usize) {
    let mut rig = Rig::start(Radio::P25(calls), calls);
    let streams = talking(&mut rig, calls, EMERGENCY);
    let (stream_data, ()) = play((&rig.mcptt_media, &rig.radio_media), &streams, has_imbe, || ());
    let (emergency, stopped, alarms) =
        (&stream_data[0], rig.events("call_stopped").len(), rig.events("overload").len());
    let [median, _, most] = spread(emergency.delays());
    println!(
        "{calls} calls: {stopped} are shed, with {alarms} alarms; the emergency's delay is {median:.2} ms, at most {most:.2}"
    );
    verdict(
        "  frames missing from the emergency",
        emergency.sent.len().saturating_sub(emergency.received.len()) as f64,
        0.0,
    );
}

pub fn run() {
    let cores_a_call = steady(CALLS) / CALLS as f64;
    pre_emption();
    let capacity = std::thread::available_parallelism().unwrap().get() as f64 / cores_a_call;
    // The media ports of the configuration are enough for so many.
    overload((2 * capacity as usize).min(900));
}
