use super::*;

#[test]
fn old_records_go_and_emergencies_stay_longer() {
    let site = Site::new("[records]\nkeep = '1day'\nkeep_emergencies = '3days'");
    let (records, _) = site.start();
    for (call, emergency, hours) in [(1, true, 80), (2, true, 50), (3, false, 50), (4, false, 2)] {
        add_call(&records, call, emergency, hours_ago(hours), 0);
    }
    for kind in [Kind::EmergencyAlert, Kind::LinkDown] {
        records.add(&Event { time: hours_ago(50), ..Event::now(kind, true, "") });
    }
    let of_no_call = Event::now(Kind::Operator, true, "named a call that there never was");
    records.add(&Event { time: hours_ago(50), call: Some(99), ..of_no_call });
    flush(&records);
    let alarms = || json::<Vec<StoredEvent>>(&records, "/log?alarm=true");
    wait_until(|| found(&records, "") == [4, 2] && alarms().len() == 1);
    assert_eq!(alarms()[0].event.event, Kind::EmergencyAlert);
    assert_eq!(json::<Vec<StoredEvent>>(&records, "/log?call=3"), []);
}

#[test]
fn over_the_size_limit_the_oldest_go_first_and_emergencies_last() {
    let mut site = Site::new("");
    let (records, _) = site.start();
    // About 300 kB each.
    for call in 1..=6 {
        add_call(&records, call, call <= 2, hours_ago(10 - call), 1800);
    }
    flush(&records);

    for (max_bytes, left) in [(1_150_000, &[6, 2, 1][..]), (600_000, &[2])] {
        site.config.records.max_bytes = max_bytes;
        records.reconfigure(&site.config);
        wait_until(|| found(&records, "").len() <= left.len());
        assert_eq!(found(&records, ""), left);
    }
    records.finish();
    assert!(site.file().metadata().unwrap().len() <= 600_000);
    assert_eq!(site.start().0.last_call(), 6);
}

#[test]
fn a_stuck_talk_button_does_not_push_out_an_emergency() {
    let site = Site::new("[records]\nmax_megabytes = 1");
    let (records, _) = site.start();
    add_call(&records, 1, true, hours_ago(1), 100);
    records.add(&event(Kind::CallStarted, 2, false, hours_ago(0)));
    (0..10_000).for_each(|_| records.speech(frame(2, false)));
    records.clone().finish();

    assert_eq!(audio(&records, "/records/1/audio").samples.len(), 100 * 160);
    assert!((1..6000).contains(&(audio(&records, "/records/2/audio").samples.len() / 160)));
}
