//! Captures of real equipment and of NIST's emulator, with NIST's own decoding of them.
//!
//! They are only read, and replayed with loopback addresses into the network in memory.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::net::Ipv4Addr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use etherparse::{NetSlice, SlicedPacket, TransportSlice};
use lmr_types::clock::Instant;
use lmr_types::journal::Kind;
use lmr_wire::p25::encryption::{EncryptionDetector, Finding};
use lmr_wire::p25::payload::Payload;
use lmr_wire::rtp::RtpPacket;
use pcap_file::pcap::PcapReader;

use super::rfss::*;
use super::wire::{Rtp, Sip, hex};
use crate::tests::rig::{FRMCS, Site};

/// The group of two captures. The third has the id of `crew`, and is given this one.
const REAL_ID: &str = "bee07ad50333";

fn traces() -> PathBuf {
    Path::new(&std::env::var_os("LMR_TRACES").expect("LMR_TRACES must be set")).join("p25")
}

struct Datagram {
    time: Duration,
    from: (Ipv4Addr, u16),
    to: (Ipv4Addr, u16),
    payload: Vec<u8>,
}

/// One entry for each frame of a capture; `None` if it is not UDP.
fn read(capture: &Path) -> Vec<Option<Datagram>> {
    let mut reader = PcapReader::new(File::open(capture).unwrap()).unwrap();
    let (mut frames, mut start) = (Vec::new(), None);
    while let Some(frame) = reader.next_packet() {
        let frame = frame.unwrap();
        let time = frame.timestamp().saturating_sub(*start.get_or_insert(frame.timestamp()));
        let layers = SlicedPacket::from_ethernet(frame.data()).map(|it| (it.net, it.transport));
        frames.push(match layers {
            Ok((Some(NetSlice::Ipv4(ip)), Some(TransportSlice::Udp(udp)))) => Some(Datagram {
                time,
                from: (ip.header().source_addr(), udp.source_port()),
                to: (ip.header().destination_addr(), udp.destination_port()),
                payload: udp.payload().to_vec(),
            }),
            _ => None,
        });
    }
    frames
}

fn rows(capture: &Path) -> Vec<Vec<String>> {
    let table = fs::read_to_string(capture.with_extension("expected.tsv")).unwrap();
    table.lines().skip(1).map(|row| row.split('\t').map(str::to_owned).collect()).collect()
}

/// The table's columns from `src` on, as our reader has them. It keeps neither S nor the number of
/// blocks, which are taken from the control octet here, and refuses a packet that has C set.
fn describe(datagram: &Datagram) -> Vec<String> {
    let rtp = RtpPacket::parse(&datagram.payload.clone().into()).unwrap();
    let (control, payload) = (rtp.payload[0], Payload::parse(&rtp.payload).unwrap());
    let absent = || "-".to_owned();
    let ptt = payload.ptt.map_or("- -".to_owned(), |word| {
        let unit = word.unit.to_string();
        format!("{}.{}.{} {:02x}", &unit[..5], &unit[5..8], &unit[8..], word.transmit_priority)
    });
    let header = payload.header.map_or_else(absent, |it| {
        let encryption =
            format!("{}/{:02x}/{:04x}", hex(&it.message_indicator), it.algorithm, it.key);
        format!(
            "{encryption}/{:02x}/{:04x}/{:04x}/{}",
            it.manufacturer,
            it.group,
            it.network,
            it.flags >> 6
        )
    });
    let voice = payload.voice.iter().map(|it| {
        format!("{:02x}/{}/{:04x}/{}", it.frame_type, hex(&it.imbe), it.status, hex(&it.extra))
    });
    let voice = voice.reduce(|a, b| a + "," + &b).unwrap_or_else(absent);
    let Datagram { from, to, .. } = datagram;
    let row = [
        format!("{}:{} {}:{}", from.0, from.1, to.0, to.1),
        format!("{} {} {}", rtp.ssrc.0, rtp.sequence, rtp.timestamp),
        format!("{} 0 {}", control >> 7, control & 0x3f),
        format!(
            "{} {} {:02x}",
            payload.packet_type as u8,
            u8::from(payload.muted),
            payload.options.0
        ),
        format!("{} {} {}", payload.tsn, u8::from(payload.losing), payload.interval),
        format!("{ptt} {header} {voice}"),
    ];
    let mut encryption = EncryptionDetector::default();
    encryption.sift(&payload);
    assert_eq!(encryption.finding, Finding::Clear);
    row.join(" ").split(' ').map(str::to_owned).collect()
}

#[test]
#[ignore = "needs the captures in the folder that LMR_TRACES names"]
fn every_payload_is_read_as_nists_decoder_reads_it() {
    let list = |folder: PathBuf| fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let files = list(traces()).filter(|path| path.is_dir()).flat_map(list);
    let (mut tables, mut packets) = (0, 0);
    for table in files.filter(|path| path.to_string_lossy().ends_with(".expected.tsv")) {
        let capture = table.with_extension("").with_extension("pcap");
        let frames = read(&capture);
        for row in rows(&capture) {
            let datagram = frames[row[0].parse::<usize>().unwrap() - 1].as_ref().unwrap();
            assert_eq!(describe(datagram), row[2..], "{capture:?}, frame {}", row[0]);
            assert!((datagram.time.as_secs_f64() - row[1].parse::<f64>().unwrap()).abs() < 1e-5);
            packets += 1;
        }
        tables += 1;
    }
    assert_eq!((tables, packets), (15, 6509));
}

/// Stands in for the callee of the INVITE in a capture's frame `invite`, and plays the caller's
/// part as it was recorded. Another RFSS must get every frame bit for bit, and MCPTT the same
/// spurts. Returns the talker and the length of each.
fn replay(name: &str, we: We, invite: usize) -> Vec<(String, usize)> {
    let capture = traces().join("issi-equipment").join(name);
    let frames = read(&capture);
    let first = frames[invite - 1].as_ref().unwrap();
    let (caller, callee) = (first.from.0, first.to.0);
    let home = if we == We::Home { "" } else { "home = 'p25'" };
    let more = format!(
        "[[group]]\nname = 'real'\n{home}
         legs = {{ p25 = '{REAL_ID}', east = '{REAL_ID}', frmcs = 'sip:real@iwf.rail.example' }}"
    );
    let mut bench = Bench::at(we, Site { more: &more, ..Site::default() }).with_mcptt();
    let (start, near) = (bench.now.since(Instant::ZERO), bench.new_leg(NEAR, REAL_ID));
    let (mut east, mut to) = (None, None);

    for datagram in frames.iter().flatten().filter(|it| (it.from.0, it.to.0) == (caller, callee)) {
        let pause = (start + datagram.time).saturating_sub(bench.now.since(Instant::ZERO));
        bench.run_for(pause);
        if datagram.to.1 == 5060 {
            let text = String::from_utf8(datagram.payload.clone()).unwrap();
            let message = localise(&text.replace(CREW_ID, REAL_ID), caller, to.as_deref());
            bench.send(NEAR, &message);
            if to.is_none() {
                let answer = bench.response_to(NEAR, &message);
                assert_eq!(answer.outcome(), "200");
                let port = answer.media_port().unwrap();
                bench.dialog(near).gateway_media = Some((GATEWAY.ip(), port).into());
                to = Some(answer.header("To").to_owned());
            }
        } else if datagram.from.1 == 25000 {
            bench.deliver(near, &datagram.payload);
        }
        match east {
            Some(east) => bench.signal(east, "Heartbeat", 0),
            None if datagram.time > Duration::from_millis(60) => east = Some(bench.pick_up(EAST)),
            None => {}
        }
    }
    bench.wait(500);
    assert_eq!(bench.reasons(Kind::Discarded), [""; 0]);

    let packets = bench.progress(east.unwrap());
    let spurts = packets.chunk_by(|a, b| a.tsn() == b.tsn()).map(|spurt| {
        (spurt.last().unwrap().label()[3..17].to_owned(), spurt.iter().flat_map(Rtp::voice).count())
    });
    let spurts: Vec<_> = spurts.collect();
    // On MCPTT a talker who is named in mid-spurt takes over from the gateway's own identity.
    let (mut on_mcptt, mut unnamed) = (Vec::new(), 0);
    for heard in bench.heard(FRMCS) {
        unnamed += heard.frames.len();
        let talker = heard.talker.as_ref().unwrap().to_string();
        if talker != "sip:gateway@iwf.rail.example" {
            on_mcptt.push((talker[4..18].to_owned(), std::mem::take(&mut unnamed)));
        }
    }
    assert_eq!(on_mcptt, spurts);

    let (from, to) = (format!("{caller}:25000"), format!("{callee}:"));
    let rows = rows(&capture).into_iter().filter(|row| row[2] == from && row[3].starts_with(&to));
    let blocks: Vec<_> = rows.map(|row| row[19].clone()).filter(|voice| voice != "-").collect();
    let expected = blocks.iter().flat_map(|it| it.split(',')).map(|block| block[3..25].to_owned());
    assert_eq!(
        packets.iter().flat_map(Rtp::voice).collect::<Vec<_>>(),
        expected.collect::<Vec<_>>()
    );
    spurts
}

/// Gives a message the test's media address, and the gateway's tag once there is one.
fn localise(text: &str, caller: Ipv4Addr, to: Option<&str>) -> Sip {
    let recorded = Sip(text.to_owned());
    let message = Sip(text.replace(&caller.to_string(), &NEAR.sip.ip().to_string()));
    let length = recorded.header("Content-Length");
    let padded = format!("Content-Length: {:1$}", message.body().len(), length.len());
    let message = message.with(&format!("Content-Length: {length}"), &padded);
    let recorded_to = format!("To: {}", recorded.header("To"));
    to.map_or(message.clone(), |to| message.with(&recorded_to, &format!("To: {to}")))
}

#[test]
#[ignore = "needs the captures in the folder that LMR_TRACES names"]
fn a_real_serving_rfss_is_heard_whole() {
    assert_eq!(replay("VHF_UHF_ISSI.pcap", We::Home, 1), [("bee07ad50000c5".to_owned(), 117)]);
}

#[test]
#[ignore = "needs the captures in the folder that LMR_TRACES names"]
fn a_real_home_is_heard_whole() {
    assert_eq!(replay("origination_25.pcap", We::Serving, 1), [("bee07ad50000cc".to_owned(), 162)]);
}

#[test]
#[ignore = "needs the captures in the folder that LMR_TRACES names"]
fn nine_spurts_forwarded_by_a_real_home_are_heard_whole() {
    let expected = [
        ("001389", 89),
        ("000bb9", 36),
        ("000bb9", 198),
        ("001771", 207),
        ("001771", 198),
        // Only the Start names this radio; its voice has unit 0.
        ("0007d1", 279),
        ("001771", 252),
        ("000bb9", 171),
        ("001389", 216),
    ];
    let expected = expected.map(|(unit, frames)| (format!("abcde002{unit}"), frames));
    assert_eq!(replay("all_call_demo_successful.pcap", We::Serving, 6), expected);
}

#[test]
#[ignore = "needs the captures in the folder that LMR_TRACES names"]
fn every_real_registration_and_invitation_is_accepted() {
    let frames = read(&traces().join("issi-equipment/all_call_demo_successful.pcap"));
    for number in [426, 492, 496, 498, 724, 1524, 1551] {
        let datagram = frames[number - 1].as_ref().unwrap();
        let text = std::str::from_utf8(&datagram.payload).unwrap();
        let request = localise(text, datagram.from.0, None);
        assert_eq!(
            Bench::new(We::Home).exchange(NEAR, &request).outcome(),
            "200",
            "frame {number}"
        );
    }
}

#[test]
#[ignore = "needs the captures in the folder that LMR_TRACES names"]
fn every_real_answer_brings_the_leg_up() {
    let frames = read(&traces().join("issi-equipment/all_call_demo_successful.pcap"));
    for number in [18, 500, 505, 1553] {
        let datagram = frames[number - 1].as_ref().unwrap();
        let text = std::str::from_utf8(&datagram.payload).unwrap();
        let mut answer = localise(text, datagram.from.0, None);
        let mut bench = Bench::new(We::Home).with_mcptt_caller("operation", 5);
        let invite = bench.expect(NEAR, "INVITE");
        for name in ["Via", "From", "Call-ID"] {
            answer = answer.with(answer.header(name), invite.header(name));
        }
        bench.send(NEAR, &answer);
        bench.expect(NEAR, "ACK");
        assert_eq!(bench.logged(Kind::LegUp).len(), 2, "frame {number}");
    }
}

/// The emulator's three legs share one capture. Ours is the one between the two homes.
const CALLING_HOME_MEDIA: u16 = 25002;
const CALLED_HOME_MEDIA: u16 = 25008;

fn unit_call_bench() -> (Bench, Vec<Option<Datagram>>) {
    let more = "[[user]]\nmcptt = 'sip:control@rail.example'\np25 = '00001001000034'";
    let frames = read(&traces().join("issi-emulator/unit_to_unit.pcap"));
    (Bench::at(We::Home, Site { more, ..Site::default() }).with_mcptt(), frames)
}

fn recorded_sip(frames: &[Option<Datagram>], frame: usize) -> Sip {
    let datagram = frames[frame - 1].as_ref().unwrap();
    localise(str::from_utf8(&datagram.payload).unwrap(), datagram.from.0, None)
}

/// The SSRC of each RTP packet.
fn sources<'a>(packets: impl Iterator<Item = &'a [u8]>) -> BTreeSet<&'a [u8]> {
    packets.map(|packet| &packet[8..12]).collect()
}

#[test]
#[ignore = "needs the captures in the folder that LMR_TRACES names"]
fn the_emulators_unit_call_is_answered_as_its_called_home_did_and_heard_whole() {
    let (mut bench, frames) = unit_call_bench();
    let invite = recorded_sip(&frames, 6);
    bench.send(NEAR, &invite);
    bench.wait(50);
    let (answer, theirs) = (bench.response_to(NEAR, &invite), recorded_sip(&frames, 9));
    for line in ["SIP/2.0 200 OK", "s=TIA-P25-U2UCall", "c-initrans:0", "c-resavail:1", "c-pref:1"]
    {
        assert!(answer.0.contains(line) && theirs.0.contains(line), "{line}");
    }

    let ours = (GATEWAY.ip(), answer.media_port().unwrap()).into();
    let media = (NEAR.sip.ip(), CALLING_HOME_MEDIA).into();
    let from_port = |port| frames.iter().flatten().filter(move |it| it.from.1 == port);
    let mut last = None;
    for datagram in from_port(CALLING_HOME_MEDIA) {
        bench.run_for(datagram.time - last.replace(datagram.time).unwrap_or(datagram.time));
        bench.receive(media, ours, datagram.payload.clone());
    }
    bench.wait(1000);
    let sent = bench.take_sent(media);
    let grants = sent.iter().map(|(_, it)| Rtp(it.payload.to_vec()).summary());
    assert_eq!(grants.filter(|it| it.starts_with("Grant")).collect::<Vec<_>>(), ["Grant 4"]);
    assert_eq!(
        sources(sent.iter().map(|(_, it)| &it.payload[..])),
        sources(from_port(CALLED_HOME_MEDIA).map(|it| &it.payload[..]))
    );
    let said = from_port(CALLING_HOME_MEDIA).flat_map(|it| Rtp(it.payload.clone()).voice()).count();
    let heard: Vec<_> = bench.heard(FRMCS).iter().map(|it| it.frames.len()).collect();
    assert!(said > 100 && heard == [said], "{said} {heard:?}");
}

#[test]
#[ignore = "needs the captures in the folder that LMR_TRACES names"]
fn our_unit_call_is_addressed_as_the_emulators_calling_home_did() {
    let (mut bench, frames) = unit_call_bench();
    bench.order_call("sip:control@rail.example", "00001001000021", true).unwrap();
    bench.wait(50);
    let ours = bench.expect(NEAR, "INVITE");
    // In the capture the units are the other way round, and the homes have other names.
    let theirs = recorded_sip(&frames, 6).0.replace("0021", "00xx").replace("0034", "0021");
    let theirs = theirs.replace("00xx", "0034").replace("f3.001.00001", "02.002.abcde");
    let theirs = Sip(theirs.replace("f1.002.00002", "01.002.abcde"));
    assert_eq!(ours.start_line(), theirs.start_line());
    for name in ["From", "To", "Route", "Contact", "Accept", "Content-Type"] {
        let [ours, theirs] = [&ours, &theirs].map(|it| it.header(name).split(";tag=").next());
        assert_eq!(ours, theirs, "{name}");
    }
}
