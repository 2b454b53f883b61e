use codecs::{Codec, Frame, SampleRate};

use super::*;

#[test]
fn what_a_stopped_talker_went_on_saying_can_be_played() {
    let site = Site::new("record = true");
    let network = site.preemption();
    let records = site.store(&network, hours_ago(1));

    let detail: CallDetail = json(&records, "/records/1");
    let spurt = &detail.spurts[0];
    assert!(spurt.unheard >= Some(40), "{spurt:?}");
    let mut decoder = Codecs::default().decoder(Codec::Imbe).unwrap();
    let said = network.cue(RADIO, Duration::ZERO, CREW, "operation", 100).frames;
    let said: Vec<_> = said.iter().flat_map(|frame| decoder.decode(frame).samples).collect();
    assert!(audio(&records, "/records/1/audio?spurt=1").samples.starts_with(&said));
}

#[test]
fn only_recorded_groups_and_types_are_tapped() {
    let tapped = |keys: &str| {
        let speech = Site::new(keys).preemption().speech.unwrap();
        [1, 2].map(|call| speech.iter().any(|it| it.call == CallId(call)))
    };
    let operation = "[[call_type]]\nname = 'operation'\nrecord = true";
    assert_eq!(tapped(""), [false, true]);
    assert_eq!(tapped(operation), [true, true]);
    assert_eq!(tapped(&format!("record = false\n{operation}")), [false, true]);
    assert_eq!(tapped("[[call_type]]\nname = 'operation-emergency'\nrecord = false"), [false; 2]);
    assert_eq!(tapped("record = true\n[records]\nenabled = false"), [false; 2]);
}

#[test]
fn a_call_is_recorded_from_when_it_becomes_an_emergency() {
    let site = Site::new("");
    let mut network = Network::new(site.config.clone(), 1);
    network.speech = Some(Vec::new());
    let radio = network.cue(RADIO, Duration::from_secs(3), CREW, "operation", 100);
    let control = network.cue(FRMCS, Duration::from_secs(4), CREW, "operation-emergency", 75);
    network.add_peer(RADIO, vec![radio]);
    network.add_peer(FRMCS, vec![control]);
    network.run_for(Duration::from_secs(60));
    network.print_records();
    let records = site.store(&network, hours_ago(1));

    let CallDetail { record, spurts, .. } = json(&records, "/records/1");
    assert!(record.emergency);
    assert!((500..1500).contains(&spurts[0].recorded_ms), "{spurts:?}");
    assert_eq!(spurts[1].recorded_ms, 1500);

    // Narrowband and wideband in one file, with a pause between them.
    let whole = audio(&records, "/records/1/audio");
    assert_eq!(whole.rate, SampleRate::Wide);
    let ms = whole.samples.len() as u64 / 16;
    assert!(ms.abs_diff(spurts[0].recorded_ms + 300 + 1500) < 20, "{ms}");
}

#[test]
fn a_long_recording_comes_in_parts_that_leave_nothing_out() {
    let site = Site::new("");
    let (records, _) = site.start();
    add_call(&records, 1, true, hours_ago(1), 31_000);
    flush(&records);
    let (_, headers, last) = get(&records, "/records/1/audio?part=2");
    assert_eq!(headers["x-parts"], "2");
    let first = audio(&records, "/records/1/audio").samples.len();
    assert!(first <= 601 * 8000);
    assert_eq!(first + codecs::file::read_wav(&last).unwrap().samples.len(), 31_000 * 160);
}

#[test]
fn tetra_speech_is_kept_without_codebooks_and_says_why_it_cannot_be_played() {
    let site = Site::new("");
    let (records, _) = site.start();
    records.speech(Speech { frame: Some(Frame::acelp_silence()), ..frame(1, true) });
    records.speech(Speech { frame: None, ..frame(1, true) });
    flush(&records);
    let detail: CallDetail = json(&records, "/records/1");
    assert!(detail.spurts[0].recorded_ms >= 50);
    assert_eq!(get(&records, "/records/1/audio").0, StatusCode::CONFLICT);
}

#[test]
fn a_hostile_name_is_plain_text_in_a_spreadsheet() {
    let names = [
        ("=HYPERLINK(\"x\",\"y\")", "'=HYPERLINK(\"x\",\"y\")"),
        ("\t+1", "' +1"),
        ("a\r\n@b", "a  @b"),
        ("a;-2;b", "a;'-2;b"),
        ("'); DROP TABLE calls; --", "'); DROP TABLE calls;' --"),
        ("Zoë, Łódź", "Zoë, Łódź"),
    ];
    let site = Site::new("");
    let (records, _) = site.start();
    for (call, (name, _)) in (1..).zip(names) {
        let started = event(Kind::CallStarted, call, false, hours_ago(1));
        records.add(&Event { talker: Some(name.to_owned()), ..started });
    }
    flush(&records);

    let calls: Vec<CallRecord> = json(&records, "/records");
    assert!(calls.iter().rev().map(|it| it.caller.as_deref().unwrap()).eq(names.map(|it| it.0)));
    for (uri, heading) in [("/records?format=csv", "caller"), ("/log?format=csv", "talker")] {
        let (_, headers, body) = get(&records, uri);
        assert_eq!(headers["content-type"], "text/csv; charset=utf-8");
        let csv = str::from_utf8(&body).unwrap().strip_prefix('\u{feff}').unwrap();
        assert_eq!(csv.lines().count(), 1 + names.len());
        let mut reader = ::csv::Reader::from_reader(csv.as_bytes());
        let column = reader.headers().unwrap().iter().position(|it| it == heading).unwrap();
        let cells: Vec<_> = reader.records().map(|it| it.unwrap()[column].to_owned()).collect();
        assert!(cells.iter().rev().eq(names.map(|it| it.1)), "{cells:?}");
    }
}
