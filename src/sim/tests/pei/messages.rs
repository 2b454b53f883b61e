//! Status, text and positions.

use gateway_config::{GroupId, LinkId};
use lmr_types::call::ShortMessageContent;
use lmr_types::journal::Kind;
use lmr_types::pipe::{PipeCommand, PipeId};

use super::bench::{Bench, EMERGENCY, setup};
use crate::tests::rig::{CREW, NOTICE};
use crate::virtual_streams::Owner;

/// A second radio, which shares a third group with the first.
const SECOND_RADIO: &str = r#"
    [[link]]
    name = "yard"
    type = "tetra-pei"
    port = "/yard"
    identity = 2000
    audio = { rtp = { listen = "127.0.0.10:4002", peer = "127.0.0.41:4000" } }

    [[group]]
    name = "shunters"
    legs = { cab = "93", yard = 94 }"#;

pub(super) const YARD: LinkId = LinkId(2);

pub(super) fn with_second_radio(lines: &[super::bench::Line]) -> Bench {
    let mut bench = Bench::unplugged(SECOND_RADIO, lines);
    bench.plug_in();
    bench.network.add_peer(YARD, Vec::new());
    bench.run(1200);
    bench.commands();
    bench
}

/// The second radio reports short data for the shared group. Its port is the first pipe it opened.
pub(super) fn from_yard(bench: &mut Bench, service: u8, hex: &str) {
    let report = format!("\r\n+CTSDSR: {service},3001,0,94,0,{}\r\n{hex}\r\n", hex.len() * 4);
    let pty = (Owner::Peer(YARD), PipeId { link: LinkId(0), serial: 1, child: 0 });
    bench.network.virtual_streams.obey(bench.network.now, pty, PipeCommand::Write(report.into()));
}

fn text(octets: &[u8]) -> String {
    octets.iter().fold("82000101".to_owned(), |hex, octet| format!("{hex}{octet:02X}"))
}

#[test]
fn status_and_text_come_in_for_their_group_with_their_sender() {
    let mut bench = Bench::new("", &[]);
    bench.say("+CTSDSR: 13,1001,0,92,0,16\n8210");
    bench.say("+CTSDSR: 12,262100100001002,1,262100100000091,1,48,1\n820408014869");
    bench.say("+CTSDSR: 13,1001,0,92,0,16\n7C05\n+CTSDSR: 13,1000,0,92,0,16\n8001");
    let received = bench.network.logged(Kind::MessageReceived);
    let received =
        received.iter().map(|it| (it.group, it.talker.as_ref().unwrap().to_string(), &*it.reason));
    let expected = [
        (Some(NOTICE), "1001".to_owned(), "status 33296"),
        (Some(CREW), "1002".to_owned(), "text \"Hi\""),
    ];
    assert_eq!(received.collect::<Vec<_>>(), expected);
    assert!(bench.commands().is_empty() && bench.call_types().is_empty());
}

#[test]
fn a_text_for_the_radio_itself_gets_its_receipt() {
    let mut bench = Bench::new("", &[]);
    bench.say("+CTSDSR: 12,1001,0,1000,0,48\n820408014869");
    assert_eq!(bench.commands(), ["AT+CTSDS=12,0,0,0,0", "AT+CMGS=1001,32\r\n82100008\x1a"]);
}

#[test]
fn end_to_end_encryption_is_asked_for_only_if_the_link_says_so() {
    let mut bench = Bench::new("encrypt_texts = true", &[]);
    bench.say("+CTSDSR: 12,1001,0,1000,0,48\n820408014869");
    assert_eq!(bench.commands()[0], "AT+CTSDS=12,0,0,0,1");
}

#[test]
fn a_position_is_recorded_and_no_fix_is_not_a_position() {
    let mut bench = Bench::new("", &[]);
    bench.say("+CTSDSR: 12,1001,0,1000,0,84\n0A0393E946305B0902681");
    bench.say("+CTSDSR: 12,1001,0,1000,0,88\n0A30000000000007FFE810");
    let positions = bench.network.logged(Kind::Position);
    assert!(positions[0].reason.starts_with("latitude -40.7"), "{}", positions[0].reason);
    assert!(positions[1].reason == "no fix" && bench.call_types().is_empty());
}

#[test]
fn a_report_in_place_of_the_data_is_still_obeyed() {
    let mut bench = Bench::new("", &[]);
    bench.say("+CTSDSR: 13,1001,0,92,0,16\n000\n+CTSDSR: 13,1001,0,92,0,16");
    bench.call_in(91, 14);
    assert_eq!(bench.call_types(), ["control-safety"]);
}

#[test]
fn status_and_text_go_out_to_the_group() {
    let mut bench = with_second_radio(&[]);
    from_yard(&mut bench, 13, "8004");
    from_yard(&mut bench, 12, &text(b"Hi"));
    bench.run(50);
    let status = ["AT+CTSDS=13,0", "AT+CMGS=93,16\r\n8004\x1a"];
    let text = ["AT+CTSDS=12,0,0,0,0", "AT+CMGS=93,48\r\n820001014869\x1a"];
    assert_eq!(bench.commands(), [status, text].concat());
}

#[test]
fn the_simulated_radios_users_read_what_is_sent() {
    let mut bench = with_second_radio(&[]);
    bench.say("+CTSDSR: 13,1001,0,93,0,16\n8004\n+CTSDSR: 12,1001,0,93,0,48\n820008014869");
    bench.run(50);
    let read =
        bench.network.peers[&YARD].core.read.iter().map(|(group, it)| (*group, it.content.clone()));
    let expected =
        [ShortMessageContent::Status(0x8004), ShortMessageContent::Text("Hi".to_owned())];
    assert_eq!(read.collect::<Vec<_>>(), expected.map(|content| (GroupId(2), content)));
}

#[test]
fn a_users_text_cannot_become_a_command() {
    let mut bench = with_second_radio(&[]);
    let every_octet: Vec<u8> = (1..=255).collect();
    for octets in [&b"\x1a\r\nATZ\r+++\x1b\";ATH\r"[..], &every_octet[..200], &every_octet[200..]] {
        from_yard(&mut bench, 12, &text(octets));
        bench.run(50);
        let mut sent = String::new();
        for pair in bench.commands().chunks(2) {
            let (line, data) = pair[1].split_once("\r\n").unwrap();
            let data = data.strip_suffix('\x1a').unwrap();
            assert_eq!(
                [&pair[0], line],
                ["AT+CTSDS=12,0,0,0,0", &format!("AT+CMGS=93,{}", data.len() * 4)]
            );
            assert!(data.len() * 4 <= 1184);
            sent += &data[8..];
        }
        assert_eq!(sent, text(octets)[8..]);
    }
}

#[test]
fn a_message_that_is_refused_or_fails_on_the_air_is_recorded_as_lost() {
    let mut bench = with_second_radio(&[]);
    bench.reply("AT+CMGS", "+CME ERROR: 42");
    from_yard(&mut bench, 13, "8004");
    bench.run(3000);
    assert_eq!((bench.commands().len(), bench.logged(Kind::MessageLost, "busy").len()), (10, 1));
    bench.say("+CMGS: 0,5,7");
    assert_eq!(bench.logged(Kind::MessageLost, "over the air").len(), 1);
}

#[test]
fn a_flood_of_messages_is_bounded_and_does_not_delay_an_emergency() {
    let mut bench = with_second_radio(&[(1200, CREW, EMERGENCY, 10)]);
    bench.oblige();
    (0..40).for_each(|_| from_yard(&mut bench, 13, "8004"));
    bench.run(300);
    let commands = bench.commands();
    assert!(commands.iter().position(|it| *it == setup(15)).unwrap() < 6);
    assert_eq!(commands.iter().filter(|it| it.starts_with("AT+CMGS")).count(), 32);
    assert_eq!(bench.logged(Kind::MessageLost, "more is waiting").len(), 8);
}

#[test]
fn a_stored_text_and_other_alphabets_reach_another_radios_users_as_they_were_written() {
    let texts = [
        ("82050A010003E90153746F70", "Stop"),
        ("82000B004B3EDB0D9AFAC9200068DD06D52233", "Köln Süd @ km 5_3"),
        ("82000C05C1C2BEBF", "СТОП"),
    ];
    let mut bench = with_second_radio(&[]);
    for (hex, _) in texts {
        bench.say(&format!("+CTSDSR: 12,1001,0,93,0,{}\n{hex}", 4 * hex.len()));
        bench.run(3000);
    }
    let read = bench.network.peers[&YARD].core.read.iter().map(|(_, it)| it.content.clone());
    assert_eq!(
        read.collect::<Vec<_>>(),
        texts.map(|it| ShortMessageContent::Text(it.1.to_owned()))
    );
}
