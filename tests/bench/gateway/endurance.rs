//! A flood during an emergency, and a long run of calls.

use std::io::Write;
use std::time::{Duration, Instant};

use crate::audio_delay::has_imbe;
use crate::rig::{EMERGENCY, Radio, Rig, amr_wb_packets};
use crate::support::wire::connect;
use crate::traffic::{self, AMR_WB, Stream, play, socket, spread};
use crate::verdict;

/// More than the gateway keeps.
const STALLED: usize = 600;

const SOAK: Duration = Duration::from_mins(20);
const SOAK_CALLS: usize = 10;

/// From the peer's own address, so that every packet has to be read.
pub fn flood() {
    let mut rig = Rig::start(Radio::P25(1), 1);
    let (exit, packets) = (rig.join_radio(0), amr_wb_packets(&traffic::frames(AMR_WB), 0));
    let stream = Stream { entry: rig.join_mcptt(0, true, EMERGENCY).0, exit, packets };
    let (ip, target, before) =
        (rig.mcptt.port.address.ip(), rig.mcptt.gateway, rig.gateway.megabytes());
    let start_line = "INVITE sip:0@iwf.rail.example SIP/2.0\r\n";
    let garbage = [
        vec![0xff; 200],
        format!("{start_line}Content-Length: 99999\r\n\r\n").into_bytes(),
        format!("{start_line}{}\r\n", "Via: x\r\n".repeat(1000)).into_bytes(),
        format!("{start_line}To: {}\r\n\r\n", "<".repeat(65_000)).into_bytes(),
    ];
    let pour = || {
        let stall = |_| {
            let mut connection = connect(ip, target);
            // The gateway may have closed it already.
            let _ = connection.write_all(&garbage[3][..60_000]);
            connection
        };
        let _stalled: Vec<_> = (0..STALLED).map(stall).collect();
        let (start, socket, mut most) = (Instant::now(), socket(ip), before);
        let bursts = (0..).take_while(|_| start.elapsed() < Duration::from_secs(9)).map(|_| {
            most = most.max(rig.gateway.megabytes());
            garbage.iter().cycle().take(400).filter(|it| socket.send_to(it, target).is_ok()).count()
        });
        (bursts.sum::<usize>(), most)
    };
    let (stream_data, (sent, most)) =
        play((&rig.mcptt_media, &rig.radio_media), &[stream], has_imbe, pour);
    let [median, _, longest] = spread(stream_data[0].delays());
    println!(
        "{sent} bad datagrams and {STALLED} stalled connections: {before:.0} MB before, {most:.0} MB at most"
    );
    println!("the emergency's delay is {median:.2} ms, at most {longest:.2}");
    let missing = stream_data[0].sent.len().saturating_sub(stream_data[0].received.len());
    verdict("  frames missing from it", missing as f64, 0.0);
}

/// Ten calls at a time are set up, talk for a second and are released. One of them is recorded.
pub fn soak() {
    let (mut rig, start) = (Rig::start(Radio::P25(SOAK_CALLS), SOAK_CALLS), Instant::now());
    let (frames, mut calls, mut samples) = (traffic::frames(AMR_WB), 0, Vec::new());
    while samples.len() < 10 {
        let call = |group| {
            let exit = rig.join_radio(group);
            let (entry, dialog) =
                rig.join_mcptt(group, true, if group == 0 { EMERGENCY } else { "" });
            (Stream { entry, exit, packets: amr_wb_packets(&frames[..50], group) }, dialog)
        };
        let (streams, mut dialogs): (Vec<_>, Vec<_>) = (0..SOAK_CALLS).map(call).unzip();
        play((&rig.mcptt_media, &rig.radio_media), &streams, has_imbe, || ());
        for dialog in &mut dialogs {
            rig.mcptt.hang_up(dialog);
        }
        rig.leave_radio();
        calls += SOAK_CALLS;
        if start.elapsed() >= SOAK * (samples.len() as u32 + 1) / 10 {
            std::thread::sleep(Duration::from_millis(200));
            let (megabytes, descriptors) = (rig.gateway.megabytes(), rig.gateway.descriptors());
            println!(
                "{:>4} s, {calls} calls: {megabytes:.1} MB, {descriptors} descriptors",
                start.elapsed().as_secs()
            );
            samples.push((megabytes, descriptors as f64));
        }
    }
    verdict("  growth of memory in the second half, MB", samples[9].0 - samples[4].0, 1.0);
    verdict("  growth of descriptors", samples[9].1 - samples[0].1, 0.0);
}
