use std::fs;
use std::sync::atomic::{AtomicBool, Ordering};

use super::backlog::{CAPACITY, Losses};
use super::*;

fn next(reported: &Receiver<Event>, alarm: bool, words: &str) -> Event {
    let event = reported.recv_timeout(EVENTUALLY).unwrap();
    assert_eq!((event.event, event.alarm), (Kind::Storage, alarm), "{event:?}");
    assert!(event.reason.contains(words), "{event:?}");
    event
}

#[test]
fn a_full_disk_is_one_alarm_and_what_waited_is_stored_afterwards() {
    let site = Site::new("");
    let full = Arc::new(AtomicBool::new(true));
    let is_full = full.clone();
    // SQLite answers a write beyond this limit as it does one to a full disk.
    let (records, reported) = site.start_with(Box::new(move |path| {
        let db = Connection::open(path)?;
        if is_full.load(Ordering::Relaxed) {
            db.pragma_update(None, "max_page_count", 40)?;
        }
        Ok(db)
    }));
    add_call(&records, 1, true, hours_ago(1), 2000);
    next(&reported, true, "disk is full");
    assert_eq!(get(&records, "/records").0, StatusCode::OK);

    full.store(false, Ordering::Relaxed);
    assert_eq!(next(&reported, false, "stored again").dropped, Some(0));
    assert_eq!(audio(&records, "/records/1/audio").samples.len(), 2000 * 160);
}

#[test]
fn behind_a_stalled_disk_speech_gives_way_first_and_emergencies_last() {
    let site = Site::new("");
    let (records, reported) = site.start();
    let stall = Connection::open(site.file()).unwrap();
    stall.execute_batch("BEGIN IMMEDIATE").unwrap();
    records.add(&event(Kind::CallStarted, 1, false, hours_ago(1)));
    next(&reported, true, "slow");

    // These return although nothing is being written.
    (0..CAPACITY).for_each(|_| records.speech(frame(1, false)));
    records.add(&event(Kind::CallEnded, 1, false, hours_ago(1)));
    add_call(&records, 2, true, hours_ago(1), 10_000);
    add_call(&records, 3, false, hours_ago(1), 0);
    stall.execute_batch("COMMIT").unwrap();

    let kept = CAPACITY * 3 / 8 - 1;
    let frames = (CAPACITY - kept) as u64;
    assert_eq!(records.0.backlog.losses(), Losses { events: 2, frames });
    let mut reports = std::iter::repeat_with(|| reported.recv_timeout(EVENTUALLY).unwrap());
    assert!(reports.any(|event| event.alarm && event.reason.contains("dropped")));
    assert_eq!(reports.find(|event| !event.alarm).unwrap().dropped, Some(2 + frames));
    flush(&records);
    for (call, frames) in [(1, kept), (2, 10_000)] {
        let detail: CallDetail = json(&records, &format!("/records/{call}"));
        assert!(detail.record.ended.is_some());
        assert_eq!(detail.spurts[0].recorded_ms, 20 * frames as u64);
    }
}

#[test]
fn a_call_that_was_open_at_a_crash_is_closed_as_interrupted_and_can_be_played() {
    let (site, copy) = (Site::new(""), Site::new(""));
    let (records, _) = site.start();
    add_call(&records, 1, false, hours_ago(2), 0);
    records.add(&event(Kind::CallStarted, 2, true, hours_ago(1)));
    (0..60).for_each(|_| records.speech(frame(2, true)));
    flush(&records);

    // The files of a database that was never closed.
    fs::create_dir(&copy.config.gateway.state_dir).unwrap();
    for ending in ["sqlite", "sqlite-wal"] {
        fs::copy(site.file().with_extension(ending), copy.file().with_extension(ending)).unwrap();
    }
    let (records, _) = copy.start();
    assert_eq!(records.last_call(), 2);
    let calls: Vec<CallRecord> = json(&records, "/records");
    let ends: Vec<_> = calls.iter().map(|call| call.end_reason.as_deref().unwrap()).collect();
    assert_eq!(ends, [fold::INTERRUPTED, "as the test says"]);
    assert_eq!(audio(&records, "/records/2/audio").samples.len(), 60 * 160);
}

#[test]
fn a_disk_that_turns_up_late_does_not_mix_two_calls_of_one_number() {
    let site = Site::new("");
    let (records, _) = site.start();
    add_call(&records, 1, true, hours_ago(2), 0);
    records.finish();
    let (state, away) = (&site.config.gateway.state_dir, site.folder.path().join("away"));
    fs::rename(state, &away).unwrap();
    std::os::unix::fs::symlink("mount", state).unwrap();

    let (records, reported) = site.start();
    next(&reported, true, "cannot store records");
    assert_eq!(get(&records, "/records").0, StatusCode::SERVICE_UNAVAILABLE);
    add_call(&records, records.last_call() + 1, false, hours_ago(1), 0);
    fs::rename(away, site.folder.path().join("mount")).unwrap();
    next(&reported, false, "its number plus 1");
    next(&reported, false, "stored again");
    assert_eq!(found(&records, "group=notice"), [1]);
    assert_eq!(found(&records, "group=crew"), [2]);
}

#[test]
fn a_database_from_a_later_version_is_left_alone() {
    let site = Site::new("");
    fs::create_dir(&site.config.gateway.state_dir).unwrap();
    let later = "CREATE TABLE calls (unheard_of); PRAGMA user_version = 1000";
    Connection::open(site.file()).unwrap().execute_batch(later).unwrap();
    let before = fs::read(site.file()).unwrap();

    let (records, reported) = site.start();
    add_call(&records, 1, true, hours_ago(1), 3);
    next(&reported, true, "version 1000");
    records.finish();
    assert_eq!(next(&reported, true, "never stored").dropped, Some(5));
    assert_eq!(fs::read(site.file()).unwrap(), before);
}

/// The dump is never made anew: every later version has to read it.
#[test]
fn a_database_of_version_1_is_read_and_added_to() {
    let site = Site::new("[records]\nkeep = 'off'");
    fs::create_dir(&site.config.gateway.state_dir).unwrap();
    Connection::open(site.file()).unwrap().execute_batch(include_str!("version-1.sql")).unwrap();

    let (records, _) = site.start();
    add_call(&records, records.last_call() + 1, false, hours_ago(1), 0);
    flush(&records);
    assert_eq!(found(&records, ""), [3, 2, 1]);
    let stopped: CallDetail = json(&records, "/records/1");
    assert_eq!((&*stopped.record.waits[0].rival, stopped.legs.len()), ("notice", 2));
    assert_eq!(audio(&records, "/records/2/audio").samples.len(), 75 * 320);
}

#[test]
fn turned_off_nothing_is_written() {
    let site = Site::new("[records]\nenabled = false");
    let (records, reported) = site.start();
    add_call(&records, 1, true, hours_ago(1), 1);
    assert_eq!(get(&records, "/records").0, StatusCode::NOT_FOUND);
    records.finish();
    assert!(!site.config.gateway.state_dir.exists());
    assert_eq!(reported.try_iter().count(), 0);
}
