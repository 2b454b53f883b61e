//! Frames recorded from a Quantar station, and others from the p25link project.

use lmr_types::journal::Kind;
use lmr_v24::host::{Deframer, HostFrame};
use lmr_v24::reception::{Encryption, Reception};
use lmr_v24::record::Record;
use lmr_v24::words::{Talkgroup, Unit};

use super::station::{Bench, config, framed, imbe_of, unhex};
use crate::tests::rig::{FRMCS, ms};

/// Each file with its voice frames, group and source.
const FILES: [(&str, usize, u16, u32); 4] = [
    ("quantar_rx_with_fcs", 108, 0x2706, 0x01_7ae9),
    ("all_call_alarm", 180, 0xffff, 1),
    ("short_announcement", 63, 5, 1),
    ("late_entry_no_header", 89, 0x27d8, 0x2af7),
];

/// The records of a file's information frames, without the HDLC around them.
fn records(name: &str) -> Vec<Vec<u8>> {
    let folder = std::env::var("LMR_TRACES").expect("LMR_TRACES must name the folder of captures");
    let text = std::fs::read_to_string(format!("{folder}/p25/v24/{name}.hex")).unwrap();
    let check_sequence = if name.ends_with("fcs") { 2 } else { 0 };
    let frames = text.lines().map(unhex).filter(|frame| frame[1] == 0x03);
    frames.map(|frame| frame[2..frame.len() - check_sequence].to_vec()).collect()
}

#[test]
#[ignore = "needs the captures in LMR_TRACES"]
fn every_recorded_frame_is_read_however_the_bytes_are_split_and_with_noise_between() {
    for (name, voice_frames, group, source) in FILES {
        let records = records(name);
        let voice: Vec<_> = records
            .iter()
            .filter(|it| it[0] >= 0x62)
            .map(|it| imbe_of(it).try_into().ok())
            .collect();
        assert_eq!(voice.len(), voice_frames);
        for seed in 0..50 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let mut noise = || {
                (0..rng.usize(..=seed as usize % 12))
                    .map(|_| [0xfe, 0xfd, 0x31, rng.u8(..)][rng.usize(..4)])
                    .collect()
            };
            let stream: Vec<u8> =
                records.iter().flat_map(|record| [noise(), framed(record)]).flatten().collect();

            let (mut deframer, mut reception, mut rest) =
                (Deframer::default(), Reception::default(), &stream[..]);
            let (mut count, mut frames) = (0, Vec::new());
            while let Some(piece) =
                rest.split_off(..rng.usize(1..=40).min(rest.len())).filter(|it| !it.is_empty())
            {
                deframer.push(piece);
                while let Some(frame) = deframer.pop() {
                    let HostFrame::Record(record) = frame else {
                        panic!("noise was read as {frame:?}")
                    };
                    assert_ne!(record, Record::Other);
                    reception.add(&record);
                    frames.extend(reception.frames.drain(..));
                    count += 1;
                }
            }
            assert_eq!((count, &frames), (records.len(), &voice), "{name}, seed {seed}");
            let Reception { group: found, source: talker, emergency, encryption, .. } = reception;
            assert_eq!(
                (found, talker, emergency, encryption),
                (Some(Talkgroup(group)), Some(Unit(source)), false, Encryption::Clear)
            );
        }
    }
}

#[test]
#[ignore = "needs the captures in LMR_TRACES"]
fn every_recorded_call_reaches_mcptt_whole_with_its_talker() {
    for (name, voice_frames, group, source) in FILES {
        let mut bench = Bench::on(config(group), |_| vec![]);
        bench.transmit(&records(name));
        bench.run_for(ms(1000));
        let heard = bench.network.heard(FRMCS);
        assert_eq!(
            heard.iter().map(|spurt| spurt.frames.len()).sum::<usize>(),
            voice_frames,
            "{name}"
        );
        let talker = heard.last().unwrap().talker.as_ref().unwrap().to_string();
        assert_eq!(talker, format!("sip:abcde002{source:06x}@iwf.rail.example"));
        assert!(bench.network.logged(Kind::Discarded).is_empty());
    }
}

#[test]
#[ignore = "needs the captures in LMR_TRACES"]
fn our_header_and_link_control_have_the_parity_that_the_quantars_have() {
    use lmr_v24::words::{Header, LinkControl};
    use lmr_wire::p25::payload::ServiceOptions;
    let recorded: Vec<_> =
        records("quantar_rx_with_fcs").iter().filter_map(|it| Record::parse(it)).take(12).collect();
    let (mut header, mut link_control) = (Vec::new(), Vec::new());
    for record in recorded {
        match record {
            Record::Header { hexbits, .. } => header.extend(hexbits),
            Record::Voice { place: 2..=7, word, .. } => link_control.extend(word),
            _ => {}
        }
    }
    assert_eq!(header, Header::encode(Talkgroup(0x2706)));
    assert_eq!(
        link_control,
        LinkControl::group_voice(ServiceOptions(0), Talkgroup(0x2706), Unit(0x01_7ae9))
    );
}
