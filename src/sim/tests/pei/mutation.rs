//! Damaged and shuffled input.

use lmr_pei::parser::Parser;
use lmr_pei::record::{Instance, Record};

use super::bench::{Bench, EMERGENCY};
use crate::tests::rig::{CREW, NOTICE};

const LINES: [&str; 22] = [
    "OK",
    "+CME ERROR: 3",
    "+CTICN: 2,0,0,5,09011638300001001,1,1,0,1,1,5,09011638300000091,0",
    "+CTICN: 3,0,0,0,1002,1,1,0,1,1,0,92,15",
    "+CTOCP: 2,1,0,1,1,0,1,1",
    "+CTCC: 2,1,1,0,0,1,1",
    "+CTXG: 2,0,0,0",
    "+CTXG: 2,2,0,0",
    "+CTXG: 2,3,0,0,3,09011638300001001",
    "+CTXI: 3,3,0,0,0,1002",
    "+CDTXC: 2,0",
    "+CTXW: 2",
    "+CTXN: 2,1,0",
    "+CTCR: 2,9",
    "+CTCR: 3,14",
    "+CREG: 0,1,90109999",
    "+CSQ: 3,99",
    "+CTGS: 1,92\r\n2,91",
    "+CMGS: 0,5,7",
    "+CTSDSR: 13,1001,0,91,0,16\r\n0000",
    "+CTSDSR: 12,1001,0,1000,0,84\r\n0A0393E946305B0902681",
    "+CTSDSR: 12,1001,0,1000,0,112\r\n8A040880476A61016A616A676A61",
];

fn mutate(bytes: &mut Vec<u8>, rng: &mut fastrand::Rng) {
    for _ in 0..rng.usize(..3) {
        let at = rng.usize(..bytes.len());
        match rng.u8(..4) {
            0 => bytes[at] = rng.u8(..),
            1 => bytes[at] = rng.digit(10) as u8,
            2 => bytes.truncate(at + 1),
            _ => drop(bytes.splice(at..at, vec![b",9+:\r"[rng.usize(..5)]; rng.usize(..30)])),
        }
    }
}

#[test]
fn whatever_the_radio_has_said_the_next_emergency_gets_through() {
    for seed in 0..12 {
        println!("seed {seed}");
        let mut rng = fastrand::Rng::with_seed(seed);
        let lines = [(300, CREW, "operation", 50), (900, NOTICE, EMERGENCY, 50)];
        let mut bench = Bench::new("answer_time = '1s'", &lines);
        bench.oblige();
        for _ in 0..300 {
            let mut line = format!("\r\n{}\r\n", LINES[rng.usize(..LINES.len())]).into_bytes();
            let mut packet = bench.packet(&[0x2a; 160]);
            mutate(&mut line, &mut rng);
            mutate(&mut packet, &mut rng);
            bench.write(&line);
            bench.datagram(packet);
            bench.run(rng.u64(..20));
        }
        bench.run(75_000);
        assert!(!bench.has_call());
        let before = bench.heard().len();
        bench.say("+CTICN: 9,0,0,0,1001,1,1,0,1,1,0,92,15\n+CTXG: 9,3,0,0,0,1001");
        bench.talk(20);
        bench.run(300);
        assert!(matches!(bench.heard()[before..], [(NOTICE, _, 20..)]), "{:?}", bench.heard());
    }
}

#[test]
fn the_parser_gives_the_same_records_however_damaged_bytes_are_split() {
    let mut rng = fastrand::Rng::with_seed(1);
    let stream: Vec<u8> = (0..20_000)
        .flat_map(|_| {
            let mut line = format!("\r\n{}\r\n", LINES[rng.usize(..LINES.len())]).into_bytes();
            mutate(&mut line, &mut rng);
            line
        })
        .collect();
    let (whole, mut parser) = (Parser::default().push(&stream), Parser::default());
    assert!(whole.len() > 15_000);
    assert!(whole.into_iter().eq(stream.chunks(7).flat_map(|piece| parser.push(piece))));
}

#[test]
fn a_report_at_the_end_of_endless_noise_is_read() {
    for length in (1000..1030).chain([100_000]) {
        let stream = [&vec![b'x'; length][..], b"+CTCC:3,1\r\n"].concat();
        assert_eq!(Parser::default().push(&stream).pop(), Some(Record::Connected(Instance(3))));
    }
}
