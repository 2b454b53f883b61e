//! The output of real radios.

use lmr_pei::parser::Parser;
use lmr_pei::record::{Message, Payload, Record, Subscriber};
use lmr_types::journal::Kind;
use lmr_wire::tetra::sds::Sds;

use super::bench::Bench;

fn trace(name: &str) -> Vec<u8> {
    let folder = std::env::var("LMR_TRACES").expect("LMR_TRACES must name the folder of captures");
    std::fs::read(format!("{folder}/tetra/pei/{name}")).unwrap()
}

fn rows(name: &str) -> Vec<Vec<String>> {
    let text = String::from_utf8(trace(name)).unwrap();
    text.lines().skip(1).map(|row| row.split('\t').map(str::to_owned).collect()).collect()
}

/// The records in a stream, having checked that neither splitting nor noise changes them.
fn records(stream: &[u8]) -> Vec<Record> {
    let clean = Parser::default().push(stream);
    for seed in 0..40 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut noisy = Vec::new();
        for line in stream.split_inclusive(|&byte| byte == b'\n') {
            // Between records, and on odd seeds also with no line end between noise and report.
            if line == b"\r\n" || (line[0] == b'+' && seed % 2 == 1) {
                // Noise that happens to spell `OK` or `AT` cannot be told from them.
                let noise = (0..rng.u64(..=seed)).map(|_| rng.u8(..));
                noisy.extend(noise.filter(|byte| !b"KT".contains(byte)));
            }
            noisy.extend(line);
        }
        let (mut parser, mut rest, mut read) = (Parser::default(), &noisy[..], Vec::new());
        while !rest.is_empty() {
            let piece = rest.split_off(..rng.usize(1..=rest.len().min(1 + seed as usize))).unwrap();
            read.extend(parser.push(piece));
        }
        read.retain(|record| !matches!(record, Record::Garbled(_)));
        assert_eq!(read, clean, "seed {seed}");
    }
    clean
}

fn ssi(subscriber: Option<Subscriber>) -> String {
    subscriber.map(|it| it.ssi.to_string()).unwrap_or_default()
}

/// The values in a record, as `name=value` words.
fn values(record: &Record) -> String {
    match record {
        Record::Incoming(call) => {
            let (mcc, mnc) = call.caller.and_then(|it| it.network).unwrap_or_default();
            let kind = if call.is_speech && !call.is_individual { "speech group call" } else { "" };
            let (from, to, priority) = (ssi(call.caller), ssi(call.called), call.priority.unwrap());
            format!(
                "cc={} {kind} from={from} to={to} mcc={mcc} mnc={mnc} priority={priority}",
                call.instance
            )
        }
        Record::Connected(instance) => format!("cc={instance} connected"),
        Record::Floor { instance, grant, talker, .. } => {
            format!("cc={instance} grant={} talker={}", *grant as u8, ssi(*talker))
        }
        Record::Ceased(instance) => format!("cc={instance} talker stopped"),
        Record::Released { instance, cause } => format!("cc={instance} cause={}", cause.0),
        Record::Group { group, selected: true } => format!("selected group={}", group.ssi),
        Record::Number { number, own: true } => format!("ISSI={}", number.ssi),
        Record::Number { number, own: false } => format!("entry={}", number.ssi),
        Record::Registration { state, area, network } => {
            format!("{state:?} area={} MNI={}", area.unwrap(), network.unwrap())
        }
        Record::Sending { progress, reference } => {
            format!("{progress:?} reference={}", reference.unwrap_or_default())
        }
        Record::Error(Some(code)) => format!("error={}", code.0),
        Record::Message(Message { from, to, bits, encrypted, payload }) => {
            let content = match payload {
                Payload::Status(status) => format!("status={status:#06x}"),
                Payload::Type4(data) => content(data),
                Payload::Fixed(_) => String::new(),
            };
            format!(
                "from={} to={} bits={bits} encrypted={encrypted} {content}",
                ssi(*from),
                ssi(*to)
            )
        }
        Record::Other(_) => "skipped".to_owned(),
        other => panic!("{other:?}"),
    }
}

fn content(data: &[u8]) -> String {
    match Sds::parse(data) {
        Sds::Position(report) => {
            let (lat, lon) = report.position.unwrap_or_default();
            let speed = match report.speed_kmh {
                None => 127.0,
                Some(speed @ ..=28.0) => speed,
                Some(speed) => 13.0 + (speed / 16.0).log(1.038),
            };
            let (age, error, reason) = (report.age, report.error, report.reason.unwrap());
            let heading = report.heading_degrees / 22.5;
            format!(
                "age={age} lon={lon} lat={lat} err={error} vel={speed} dir={heading} reason={reason}"
            )
        }
        Sds::Text { text, receipt } => format!("text={text} reference={}", receipt.unwrap()[3]),
        Sds::Other | Sds::Report { .. } => format!("unread={:02x}{:02x}", data[0], data[1] & 0xf0),
    }
}

/// Every word of `expected` is in `found`; a number, to the five decimals that are given.
#[track_caller]
fn assert_has(found: &str, expected: &str) {
    let number = |word: &str| {
        let (name, value) = word.split_once('=')?;
        Some((name.to_owned(), value.parse::<f64>().ok()?))
    };
    for word in expected.split_whitespace() {
        let fits = |it: &str| match (number(it), number(word)) {
            (Some(a), Some(b)) => a.0 == b.0 && (a.1 - b.1).abs() < 0.000_011,
            _ => it == word,
        };
        assert!(found.split_whitespace().any(fits), "{word} is not in {found:?}");
    }
}

#[test]
#[ignore = "needs the captures in LMR_TRACES"]
fn every_example_line_gives_its_values() {
    // What a row gives in prose, beside its `name=value` words.
    const PROSE: [&str; 21] = [
        "speech group call",
        "",
        "",
        "connected",
        "",
        "talker stopped",
        "",
        "selected",
        "",
        "Home",
        "skipped",
        "bits=84",
        "bits=84",
        "text=Gjatjajgja",
        "unread=8210",
        "Accepted",
        "Sent",
        "error=35",
        "encrypted=true",
        "skipped",
        "entry=16777184",
    ];
    let rows = rows("lines.tsv");
    assert_eq!(rows.len(), PROSE.len());
    for (row, prose) in rows.iter().zip(PROSE) {
        let mut line = row[1].replace("\\r\\n", "\r\n");
        if row[2].starts_with("header only") {
            line += &format!("\r\n{}", "00".repeat(101));
        }
        let records = records(format!("\r\n{line}\r\n").as_bytes());
        let found = records.iter().map(values).collect::<Vec<_>>().join(" ");
        // The gateway asks for no receipts, so it does not read whose one is.
        let words = row[2].split([' ', ',', ';']).filter(|_| !row[2].starts_with("report"));
        let named = words.filter(|it| it.contains('=') && !it.starts_with("AT"));
        assert_has(&found, &named.chain([prose]).collect::<Vec<_>>().join(" "));
    }
}

#[test]
#[ignore = "needs the captures in LMR_TRACES"]
fn a_motorolas_start_is_read() {
    let (results, product): (Vec<_>, Vec<_>) =
        records(&trace("motorola-start.bin")).into_iter().partition(|it| *it == Record::Ok);
    let expected = ["MOTOROLA", "54009,M83AAA1BB2CC,91.2.0.0", "R27.220.9063"];
    assert_eq!(
        (results.len(), product),
        (10, expected.map(|it| Record::Product(it.into())).into())
    );
}

#[test]
#[ignore = "needs the captures in LMR_TRACES"]
fn every_record_of_a_motorolas_short_data_gives_its_values() {
    let (records, rows) = (records(&trace("motorola-sds.bin")), rows("motorola-sds.expected.tsv"));
    assert_eq!((records.len(), rows.len()), (473, 473));
    for (record, row) in records.iter().zip(rows) {
        let [kind, _, from, to, bits, _, decoded] = &row[..] else { panic!("{row:?}") };
        let expected = match (kind.as_str(), decoded.as_str()) {
            ("unknown", _) => "skipped".to_owned(),
            ("error", text) => text.replace("+CME ERROR: ", "error="),
            (_, "lip_long") => format!("from={from} to={to} bits={bits} unread=0a40"),
            _ => format!("from={from} to={to} bits={bits} {decoded}"),
        };
        assert_has(&values(record), &expected);
    }
}

#[test]
#[ignore = "needs the captures in LMR_TRACES"]
fn a_motorolas_short_data_does_not_disturb_a_call() {
    let mut bench = Bench::new("", &[]);
    bench.call_in(91, 0);
    // All of it before the next poll, whose answer the bench would write into the middle of a line.
    for piece in trace("motorola-sds.bin").chunks(400) {
        bench.write(piece);
        bench.talk(1);
    }
    let counts = [Kind::Position, Kind::MessageReceived].map(|it| bench.network.logged(it).len());
    assert_eq!((counts, bench.logged(Kind::Position, "no fix").len()), ([459, 10], 284));
    assert!(matches!(bench.heard()[..], [(_, _, 73..)]));
    assert!(bench.network.records.iter().all(|record| !record.alarm));
}
