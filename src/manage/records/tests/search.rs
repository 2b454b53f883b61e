use super::*;

#[test]
fn a_preemption_is_on_record_with_its_reason_and_each_legs_outcome() {
    let (site, zero) = (Site::new(""), hours_ago(1));
    let network = site.preemption();
    let records = site.store(&network, zero);

    let [emergency, stopped]: [CallRecord; 2] = json(&records, "/records");
    assert_eq!((&*stopped.group, &*stopped.from, stopped.emergency), ("crew", "radio", false));
    assert_eq!((&*emergency.call_type, emergency.emergency), ("operation-emergency", true));
    assert!(stopped.caller.is_some() && stopped.ended.is_some());
    assert_eq!((stopped.recorded, emergency.recorded), (false, true));
    assert_eq!(emergency.delivered, Some(true));
    let [wait] = &stopped.waits[..] else { panic!("{stopped:?}") };
    assert_eq!((wait.stopped, &*wait.rival, wait.started), (true, "notice", emergency.started));
    assert!(wait.reason.contains("for a channel of radio") && wait.ended > Some(wait.started));

    let detail: CallDetail = json(&records, "/records/2");
    assert_eq!(detail.record, emergency);
    let radio = detail.legs.iter().find(|leg| leg.link == "radio").unwrap();
    assert!(radio.setup_ms.is_some() && radio.frames >= Some(75), "{radio:?}");
    let [spurt] = &detail.spurts[..] else { panic!("{detail:?}") };
    assert_eq!((spurt.frames, spurt.unheard, spurt.recorded_ms), (Some(75), Some(0), 1500));
    let of_call = network.records.iter().filter(|it| it.call.is_some_and(|(id, _)| id.0 == 2));
    assert!(detail.events.iter().map(|it| it.event.event).eq(of_call.map(|it| it.kind)));
}

#[test]
fn each_filter_narrows_the_search() {
    let (site, zero) = (Site::new(""), hours_ago(1));
    let records = site.store(&site.preemption(), zero);
    let at = |ms| zero + Duration::from_millis(ms);
    let cases: [(String, &[u64]); 13] = [
        ("group=crew".into(), &[1]),
        ("group=crew'%20OR%20'1'='1".into(), &[]),
        ("call_type=operation-emergency".into(), &[2]),
        ("emergency=false".into(), &[1]),
        ("link=radio".into(), &[2, 1]),
        ("link=tetra".into(), &[]),
        ("talker=SIP:".into(), &[2]),
        ("talker=%25".into(), &[]),
        ("limit=1".into(), &[2]),
        ("limit=1&before=2".into(), &[1]),
        (format!("until={}", at(3900)), &[1]),
        (format!("since={}&until={}", at(4500), at(4600)), &[2, 1]),
        (format!("since={}", at(61_000)), &[]),
    ];
    for (query, calls) in cases {
        assert_eq!(found(&records, &query), calls, "{query}");
    }
}

#[test]
fn the_log_finds_alarms_and_operators_actions() {
    let site = Site::new("");
    let (records, _) = site.start();
    let order = Event::now(Kind::Operator, false, "ended the call");
    records.add(&Event::now(Kind::LinkDown, true, "no answer"));
    records.add(&Event { operator: Some("anna".to_owned()), call: Some(u64::MAX), ..order });
    records.add(&Event { time: hours_ago(2), ..Event::now(Kind::LinkUp, false, "it answers") });
    flush(&records);

    let kinds = |query: &str| -> Vec<Kind> {
        let events: Vec<StoredEvent> = json(&records, &format!("/log?{query}"));
        events.iter().map(|it| it.event.event).collect()
    };
    assert_eq!(kinds("alarm=true"), [Kind::LinkDown]);
    assert_eq!(kinds("operator=anna"), [Kind::Operator]);
    assert_eq!(kinds("operator=true"), [Kind::Operator]);
    assert_eq!(kinds("operator=false"), [Kind::LinkUp, Kind::LinkDown]);
    assert_eq!(kinds("before=3&limit=1"), [Kind::Operator]);
    assert_eq!(kinds(&format!("until={}", hours_ago(1))), [Kind::LinkUp]);
    assert_eq!(found(&records, ""), [0; 0]);
}

#[test]
fn a_bad_request_gets_its_reason_as_json() {
    let site = Site::new("");
    let (records, _) = site.start();
    add_call(&records, 1, false, hours_ago(1), 1);
    flush(&records);
    for (uri, status, word) in [
        ("/records?since=yesterday", 400, "since"),
        ("/records?grup=crew", 400, "grup"),
        ("/log?format=xml", 400, "xml"),
        ("/records/one", 400, "number"),
        ("/records/7", 404, "call 7"),
        ("/records/7/audio", 404, "no recording"),
        ("/records/1/audio?spurt=2", 404, "spurt 2"),
        ("/records/1/audio?part=2", 404, "part 1"),
    ] {
        let (got, _, body) = get(&records, uri);
        let body: serde_json::Value = serde_json::from_slice(&body).unwrap();
        assert_eq!(got.as_u16(), status, "{uri}");
        assert!(body["error"].as_str().unwrap().contains(word), "{uri}: {body}");
    }
}

#[test]
fn a_call_keeps_the_highest_type_that_it_had() {
    let site = Site::new("");
    let (records, _) = site.start();
    let steps = [(Kind::CallStarted, false), (Kind::CallReranked, true), (Kind::CallEnded, false)];
    for (kind, emergency) in steps {
        records.add(&event(kind, 1, emergency, hours_ago(1)));
    }
    flush(&records);
    let call: CallRecord = json(&records, "/records/1");
    assert_eq!((&*call.call_type, call.emergency), ("operation-emergency", true));
}
