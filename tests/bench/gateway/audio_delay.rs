//! How late speech comes out between MCPTT and P25, codecs included, by correlating the sound.

use std::time::Duration;

use codecs::{Codec, Format, Frame, Pcm};

use crate::rig::{Radio, Rig, amr_wb_packets};
use crate::support::p25::{Blocks, Ptt};
use crate::support::speech::decode;
use crate::support::wire::Rtp;
use crate::traffic::{self, AMR_WB, Stream, StreamData, play, spread};
use crate::verdict;

pub fn has_imbe(packet: &[u8]) -> bool {
    !Blocks::of(packet).voice().is_empty()
}

/// The loudness around each millisecond.
fn envelope(sound: &Pcm) -> Vec<f64> {
    let step = sound.rate.hz() as usize / 1000;
    let loudness = |window: &[i16]| {
        window.iter().map(|&it| f64::from(it).abs()).sum::<f64>() / window.len() as f64
    };
    sound.samples.windows(16 * step).step_by(step).map(loudness).collect()
}

/// In milliseconds: the shift at which `heard` is most like `said`.
fn lag(said: &Pcm, heard: &Pcm) -> f64 {
    let (said, heard) = (envelope(said), envelope(heard));
    let likeness = |lag: &usize| said.iter().zip(&heard[*lag..]).map(|(a, b)| a * b).sum::<f64>();
    (0..200).max_by(|a, b| likeness(a).total_cmp(&likeness(b))).unwrap() as f64
}

/// The sound's own shift, and the wait that a listener needs so as to have 99 % of packets in time.
fn report(way: &str, said: &Pcm, heard: &Pcm, stream_data: &StreamData) {
    let (in_sound, [_, in_transit, _]) = (lag(said, heard), spread(stream_data.delays()));
    println!("{way}: {in_sound:.0} ms in the sound, {in_transit:.1} ms in transit");
    verdict("  in all, ms", in_sound + in_transit, 70.0);
}

pub fn run() {
    let mut rig = Rig::start(Radio::P25(2), 2);
    let (said, exit) = (traffic::frames(AMR_WB), rig.join_radio(0));
    let stream =
        Stream { entry: rig.join_mcptt(0, true, "").0, exit, packets: amr_wb_packets(&said, 0) };
    let (stream_data, ()) = play((&rig.mcptt_media, &rig.radio_media), &[stream], has_imbe, || ());
    let heard: Vec<_> =
        stream_data[0].received.iter().flat_map(|(_, it)| Blocks::of(it).voice()).collect();
    report(
        "MCPTT to P25",
        &decode(Codec::AmrWb, &said),
        &decode(Codec::Imbe, &heard),
        &stream_data[0],
    );

    let (said, entry) = (traffic::frames(Format::Imbe), rig.join_radio(1));
    let exit = rig.join_mcptt(1, false, "").0;
    let mut rtp = Rtp { payload_type: 100, ssrc: 2, ticks_per_packet: 160, sent: 0 };
    rig.radio_media.send_to(&rtp.packet(&Blocks::payload(Ptt::Request, 2, None)), entry).unwrap();
    std::thread::sleep(Duration::from_millis(100));
    let packets = said
        .iter()
        .enumerate()
        .map(|voice| rtp.packet(&Blocks::payload(Ptt::Progress, 2, Some(voice))))
        .collect();
    let (stream_data, ()) = play(
        (&rig.radio_media, &rig.mcptt_media),
        &[Stream { entry, exit, packets }],
        |_| true,
        || (),
    );
    let frame =
        |(_, packet): &(_, Vec<u8>)| Frame::new(Codec::AmrWb, &packet[Rtp::HEADER + 1..]).unwrap();
    let heard: Vec<_> = stream_data[0].received.iter().map(frame).collect();
    report(
        "P25 to MCPTT",
        &decode(Codec::Imbe, &said),
        &decode(Codec::AmrWb, &heard),
        &stream_data[0],
    );
}
