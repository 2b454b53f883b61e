//! Who is taken in by where they are.

use super::*;

const IN_THE_YARD: &str = r#"{"areas": ["yard"]}"#;

fn north_of(place: Place, metres: f64) -> Place {
    place.moved(0.0, Metres(metres))
}

#[test]
fn an_area_a_station_and_a_track_section_each_take_in_who_is_there() {
    let on_track = Place { latitude: 52.014, longitude: 10.075 };
    for (area, inside, outside) in [
        ("Yard", YARD, north_of(YARD, 1000.0)),
        ("West station", north_of(WEST, 450.0), north_of(WEST, 550.0)),
        ("West line", north_of(on_track, 40.0), north_of(on_track, 90.0)),
    ] {
        let mut bench = Bench::new();
        bench.locate(DRIVER, standing_at(inside));
        bench.locate(CAB, standing_at(outside));
        let alert = bench.raise(&format!(r#"{{"areas": ["{area}"]}}"#));
        assert_eq!(bench.recipients(alert), [DRIVER], "{area}");
    }
}

/// A degree of longitude at 52° N is 68.68 km on the WGS 84 ellipsoid.
#[test]
fn a_circle_is_round_on_the_ground() {
    let mut bench = Bench::new();
    bench.locate(DRIVER, standing_at(Place { longitude: 10.0 + 4.9 / 68.68, ..WEST }));
    bench.locate(CAB, standing_at(Place { longitude: 10.0 - 5.1 / 68.68, ..WEST }));
    let alert =
        bench.raise(r#"{"around": [{"at": {"latitude": 52, "longitude": 10}, "radius_m": 5000}]}"#);
    assert_eq!(bench.recipients(alert), [DRIVER]);
}

#[test]
fn who_enters_is_alerted_at_once_and_who_leaves_is_withdrawn() {
    let mut bench = Bench::new();
    bench.locate(DRIVER, standing_at(FAR_AWAY));
    let alert = bench.try_raise(r#"{"criteria": {"areas": ["Yard"]}, "text": "Fire"}"#).unwrap();
    bench.wait(3600);
    assert_eq!((bench.recipients(alert), bench.texts(DRIVER)), (vec![], vec![]));

    bench.locate(DRIVER, standing_at(YARD));
    assert_eq!(bench.texts(DRIVER), ["EMERGENCY ALERT 1 from desk: Fire"]);
    bench.wait(1);
    assert!(bench.actions().contains(&RailwayAction::Call {
        group: GroupId(1),
        prompt: true,
        stays: false
    }));
    bench.locate(DRIVER, standing_at(WEST));
    assert_eq!(
        (bench.recipients(alert), bench.texts(DRIVER)),
        (vec![], vec!["Alert 1 no longer concerns you".to_owned()])
    );
}

#[test]
fn a_radio_with_no_fix_is_not_at_0_0_and_keeps_its_last_position() {
    let mut bench = Bench::new();
    bench.locate(DRIVER, standing_at(YARD));
    let near_null =
        r#"{"around": [{"at": {"latitude": 0.001, "longitude": 0}, "radius_m": 5000}]}"#;
    let (yard, null) = (bench.raise(IN_THE_YARD), bench.raise(near_null));
    for user in [DRIVER, SHUNTER] {
        bench.report(TETRA, Report::Position { who: who(user), fix: None }).unwrap();
        bench.locate(user, standing_at(Place { latitude: 0.0, longitude: 0.0 }));
    }
    assert_eq!((bench.recipients(yard), bench.recipients(null)), (vec![DRIVER.to_owned()], vec![]));
    assert_eq!(bench.railway.view_user(SHUNTER, bench.now).unwrap().position, None);
}

#[test]
fn an_uncertain_or_stale_position_near_an_area_is_alerted_and_a_far_one_is_not() {
    let mut bench = Bench::new();
    let near = north_of(YARD, 3000.0);
    bench.locate(CAB, Fix { accuracy: Some(Metres(2500.0)), ..standing_at(near) });
    bench.locate(DRIVER, standing_at(near));
    bench.locate(SHUNTER, standing_at(north_of(YARD, 12_000.0)));
    let alert = bench.raise(IN_THE_YARD);
    // At 160 km/h the 2.2 km to the yard take 50 s.
    bench.wait(45);
    assert_eq!(bench.recipients(alert), [CAB]);
    bench.wait(3600);
    assert_eq!(bench.recipients(alert), [DRIVER, CAB]);
}

#[test]
fn a_slow_reporter_just_outside_is_not_thrown_in_and_out() {
    let mut bench = Bench::new();
    let alert = bench.raise(IN_THE_YARD);
    for _ in 0..10 {
        bench.locate(DRIVER, standing_at(north_of(YARD, 3000.0)));
        bench.wait(120);
    }
    assert_eq!(bench.texts(DRIVER).len(), 3);
    bench.locate(DRIVER, standing_at(FAR_AWAY));
    assert!(bench.recipients(alert).is_empty());
}

#[test]
fn a_report_that_was_overtaken_by_a_newer_one_moves_nobody() {
    let mut bench = Bench::new();
    let alert = bench.raise(IN_THE_YARD);
    bench.locate(DRIVER, standing_at(YARD));
    bench.locate(DRIVER, Fix { age: Duration::from_secs(600), ..standing_at(FAR_AWAY) });
    assert_eq!(bench.recipients(alert), [DRIVER]);
}

#[test]
fn a_button_alerts_those_around_and_ahead_and_those_who_are_heading_there() {
    let mut bench = Bench::new();
    let running = |place, heading| Fix {
        speed: Some(Kmh(180.0)),
        heading: Some(heading),
        ..standing_at(place)
    };
    // In the minute that is looked ahead each train runs 3 km; the radius is 3 km too.
    bench.locate(DRIVER, running(FAR_AWAY, 0.0));
    for (user, fix) in [
        ("1", standing_at(north_of(FAR_AWAY, 5900.0))),
        ("2", standing_at(north_of(FAR_AWAY, -2900.0))),
        ("3", running(north_of(FAR_AWAY, -5900.0), 0.0)),
        ("4", standing_at(north_of(FAR_AWAY, 6200.0))),
        ("5", standing_at(north_of(FAR_AWAY, -3200.0))),
        ("6", running(north_of(FAR_AWAY, -3200.0), 180.0)),
    ] {
        bench.locate(user, fix);
    }
    bench.report(TETRA, Report::Alert { who: Some(who(DRIVER)), group: Some(LINE) }).unwrap();
    assert_eq!(bench.recipients(AlertId(1)), ["1", DRIVER, "2", "3"]);
}

#[test]
fn a_button_takes_in_the_initiators_whole_track_section_once_their_position_comes() {
    let mut bench = Bench::new();
    bench.locate(CAB, standing_at(Place { latitude: 52.016, longitude: 10.10 }));
    bench.report(TETRA, Report::Alert { who: Some(who(DRIVER)), group: Some(LINE) }).unwrap();
    assert_eq!(bench.recipients(AlertId(1)), [DRIVER]);
    bench.wait(2);
    bench.locate(DRIVER, standing_at(WEST));
    assert_eq!(bench.recipients(AlertId(1)), [DRIVER, CAB]);
    assert_eq!(
        bench.railway.view_alert(AlertId(1)).unwrap().criteria.areas,
        ["West station", "West line"]
    );
    // The danger stays where it was.
    bench.locate(DRIVER, standing_at(FAR_AWAY));
    assert_eq!(bench.recipients(AlertId(1)), [DRIVER, CAB]);
}

#[test]
fn the_index_finds_whom_a_look_at_everybody_finds() {
    let (mut bench, mut rng) = (Bench::new(), fastrand::Rng::with_seed(1));
    let criteria = r#"{"areas": ["Yard", "East line"],
        "around": [{"at": {"latitude": 52.1, "longitude": 9.9}, "radius_m": 1000}]}"#;
    let early = bench.raise(criteria);
    for user in 2000..4000 {
        let place = Place { latitude: 51.7 + 0.7 * rng.f64(), longitude: 9.4 + 1.4 * rng.f64() };
        let (speed, heading) = (Some(Kmh(500.0 * rng.f64())), Some(360.0 * rng.f64()));
        bench.locate(
            &user.to_string(),
            Fix { speed, heading, age: Duration::from_secs(rng.u64(..400)), ..standing_at(place) },
        );
    }
    let late = bench.raise(criteria);
    assert!((100..1000).contains(&bench.recipients(late).len()));
    assert_eq!(bench.recipients(early), bench.recipients(late));
}
