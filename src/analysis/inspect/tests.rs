//! What is kept for a report. The rest is tested through the command, in `tests/end_to_end`.

use std::time::Duration;

use codecs::file::read_wav;
use lmr_capture::reader::Datagram;
use lmr_types::net::Transport;
use lmr_wire::rtp::{PayloadType, RtpSender, Ssrc};

use super::{Findings, Inspector, Options};

/// Inspects payloads that are 20 ms apart; `None` is one that was lost.
fn inspect(for_report: bool, payloads: impl Iterator<Item = Option<Vec<u8>>>) -> Findings {
    let mut inspector = Inspector::new(Options { for_report, ..Options::default() });
    let (src, dst) = ("192.0.2.1:4000".parse().unwrap(), "192.0.2.2:5000".parse().unwrap());
    for (payload, frame) in payloads.zip(1..) {
        let Some(payload) = payload.map(Into::into) else { continue };
        let (time, transport) = (Duration::from_millis(frame * 20), Transport::Udp);
        inspector
            .feed(&Datagram {
                frame,
                time,
                transport,
                carrier: lmr_capture::reader::Carrier::Ip,
                src,
                dst,
                payload,
            })
            .unwrap();
    }
    inspector.finish().unwrap()
}

/// G.711 in which every hundredth packet is lost.
fn speech(seconds: u32) -> impl Iterator<Item = Option<Vec<u8>>> {
    let mut sender = RtpSender::new(Ssrc(1), &mut fastrand::Rng::with_seed(1));
    (0..seconds * 50).map(move |n| {
        let packet = sender.packet(PayloadType::new(8), n * 160, false, &[0x55; 160]);
        (n % 100 != 50).then(|| packet.to_vec())
    })
}

#[test]
fn a_long_spurt_is_plotted_whole_and_its_audio_is_cut_with_a_note() {
    let Findings { streams, spurts, report, .. } = inspect(true, speech(130));
    let series = &streams[0].series;
    assert!(series.len() <= 512);
    assert_eq!(series.iter().map(|it| it.packets).sum::<u64>(), 6500 - 65);
    assert_eq!(series.iter().map(|it| it.missing).sum::<u64>(), 65);
    assert_eq!(read_wav(spurts[0].audio.as_ref().unwrap()).unwrap().samples.len(), 120 * 8000);
    assert!(report.unwrap().omissions[0].contains("cut short"));
}

#[test]
fn without_a_report_neither_plot_nor_audio_is_kept() {
    let Findings { streams, spurts, report, .. } = inspect(false, speech(1));
    assert!(streams[0].series.is_empty() && spurts[0].audio.is_none() && report.is_none());
}

#[test]
fn a_flood_of_signalling_fills_the_ladder_and_the_rest_is_counted() {
    let grant = |n: u32| [&[0x81, 204, 0, 2][..], &n.to_be_bytes(), b"MCPT"].concat();
    let Findings { floor_messages, report, .. } = inspect(true, (0..2500).map(|n| Some(grant(n))));
    let report = report.unwrap();
    assert_eq!((floor_messages, report.signals.len()), (2500, 2000));
    assert_eq!(report.signals[0].label, "Floor Granted");
    assert!(report.omissions[0].contains("500 more"));
}
