//! An alert's life.

use lmr_types::failure::DeliveryError;
use lmr_types::journal::Kind;

use super::*;

const ALL: &str = r#"{"users": ["1002", "1003"]}"#;

#[test]
fn recipients_are_chosen_by_list_train_number_and_alias() {
    let mut bench = Bench::new();
    [DRIVER, SHUNTER].into_iter().for_each(|user| bench.locate(user, standing_at(YARD)));
    for (criteria, expected) in [
        (r#"{"users": ["77", "the controller"]}"#, &["77"][..]),
        (r#"{"trains": ["4711"]}"#, &[CAB]),
        (r#"{"aliases": ["de.47###.cab.DRIVER"]}"#, &[DRIVER, CAB]),
        (
            r#"{"areas": ["Yard"], "only": ["de.###.###.driver"], "trains": ["4711"]}"#,
            &[DRIVER, CAB],
        ),
        (r#"{"trains": ["47"]}"#, &[]),
    ] {
        let alert = bench.raise(criteria);
        assert_eq!(bench.recipients(alert), expected, "{criteria}");
    }
}

#[test]
fn a_slip_in_a_name_is_refused_and_raises_nothing() {
    let mut bench = Bench::new();
    for (json, why) in [
        (r#"{"criteria": {"areas": ["Yrad"]}}"#, "no area \"Yrad\""),
        (r#"{"criteria": {"users": ["the driver"]}}"#, "neither a user's name nor an identity"),
        (
            r#"{"criteria": {"around": [{"at": {"latitude": 0, "longitude": 0}, "radius_m": 1}]}}"#,
            "0, 0",
        ),
        (r#"{"text": "a\r\nAT+CFUN=0"}"#, "one line"),
    ] {
        assert!(bench.try_raise(json).unwrap_err().to_string().contains(why), "{json}");
    }
    assert_eq!(bench.railway.view_alerts(), []);
}

#[test]
fn alerts_run_in_parallel_each_on_its_own_group_and_one_too_many_waits_for_a_voice() {
    let mut bench = Bench::new();
    let alerts = [ALL; 3].map(|criteria| bench.raise(criteria));
    let group_of = |notice: &Notice| {
        if let Notice::Alert { group, .. } = notice { Some(*group) } else { None }
    };
    let groups: Vec<_> = bench.notices(DRIVER).iter().filter_map(group_of).collect();
    assert_eq!(groups, [Some(GroupId(1)), Some(GroupId(2)), None]);
    assert!(alerts.iter().all(|&alert| bench.reach(alert, CONTROLLER) == Reach::Sent));

    bench.end(alerts[0]);
    let notices = bench.notices(DRIVER);
    assert!(matches!(notices[0], Notice::Withdrawn { group: Some(GroupId(1)), .. }));
    assert_eq!(group_of(&notices[1]), Some(Some(GroupId(1))));
}

#[test]
fn by_role_a_second_alert_is_held_until_the_first_ends() {
    let mut bench = Bench::new();
    let [first, second, third] = [ALL; 3].map(|criteria| bench.raise(criteria));
    assert_eq!([DRIVER, SHUNTER].map(|user| bench.reach(second, user)), [Reach::Sent, Reach::Held]);
    assert_eq!(bench.texts(SHUNTER), ["EMERGENCY ALERT 1 from desk"]);
    bench.end(first);
    assert_eq!(bench.texts(SHUNTER), ["Alert 1 was ended by desk", "EMERGENCY ALERT 2 from desk"]);
    bench.end(third);
    assert_eq!(bench.texts(SHUNTER), [""; 0]);
}

#[test]
fn changed_conditions_add_and_withdraw_and_a_new_text_goes_to_all() {
    let mut bench = Bench::new();
    let alert = bench.raise(ALL);
    bench.actions();
    let changed =
        request(r#"{"criteria": {"users": ["1002"], "trains": ["4711"]}, "text": "Stop"}"#);
    bench.act(|railway, cx| railway.change(alert, changed, cx)).unwrap();
    let told = bench.actions().into_iter().filter_map(|order| match order {
        RailwayAction::Notify(device, notice) => {
            Some(format!("{}: {}", device.user.identity, notice.text()))
        }
        _ => None,
    });
    let mut told: Vec<_> = told.collect();
    told.sort();
    let stop = |user| format!("{user}: EMERGENCY ALERT 1 from desk: Stop");
    assert_eq!(
        told,
        [
            stop(DRIVER),
            "1003: Alert 1 no longer concerns you".to_owned(),
            stop(CAB),
            stop(CONTROLLER)
        ]
    );
}

#[test]
fn a_merge_leaves_nobody_without_an_alert_and_frees_a_group() {
    let mut bench = Bench::new();
    let (into, from) = (bench.raise(r#"{"trains": ["4711"]}"#), bench.raise(ALL));
    bench.actions();
    bench.act(|railway, cx| railway.merge(into, from, cx)).unwrap();
    assert_eq!(
        bench.texts(DRIVER),
        ["EMERGENCY ALERT 1 from desk", "Alert 2 is merged into alert 1"]
    );
    assert_eq!(bench.recipients(into), [DRIVER, SHUNTER, CAB]);
    let next = bench.raise("{}");
    assert_eq!(bench.railway.view_alert(next).unwrap().group.unwrap(), "alert-2");
}

#[test]
fn the_initiator_and_the_controller_are_told_who_was_reached_and_the_rest_are_tried_again() {
    let mut bench = Bench::new();
    [DRIVER, CAB, SHUNTER].into_iter().for_each(|user| bench.locate(user, standing_at(YARD)));
    bench.report(TETRA, Report::Alert { who: Some(who(DRIVER)), group: Some(LINE) }).unwrap();
    for order in bench.actions() {
        let RailwayAction::Notify(device, Notice::Alert { receipt, .. }) = order else { continue };
        let fails = [who(CAB), who(SHUNTER)].contains(&device.user.identity);
        let outcome =
            if fails { Err(DeliveryError::Rejected("no answer".to_owned())) } else { Ok(()) };
        bench.report(device.link, Report::AlertDelivery { receipt, outcome }).unwrap();
    }
    let is_alarm = |it: &lmr_types::journal::Record| it.kind == Kind::AlertUndelivered && it.alarm;
    assert_eq!(std::iter::from_fn(|| bench.journal.poll()).filter(is_alarm).count(), 1);
    bench.wait(1);
    let report = Notice::Text(
        "Alert 1 from de.4712.cab.driver. Not reached: de.4711.cab.driver. Voice only: \
         de.yard.hand.shunter. Alerted: the controller, de.4712.cab.driver."
            .to_owned(),
    );
    let told = bench.actions().into_iter().filter_map(|order| match order {
        RailwayAction::Notify(device, notice) if notice == report => Some(device.user.identity),
        _ => None,
    });
    assert_eq!(told.collect::<Vec<_>>(), [who(CONTROLLER), who(DRIVER)]);
    bench.wait(2);
    assert_eq!(bench.texts(CAB), ["EMERGENCY ALERT 1 from de.4712.cab.driver"]);
}

#[test]
fn a_mobile_user_cannot_end_an_alert_even_their_own_and_a_controller_can() {
    let mut bench = Bench::new();
    let end =
        |user| Report::EndAlert { who: Some(who(user)), group: Some(LINE), is_authorised: false };
    bench.report(FRMCS, Report::Alert { who: Some(who(CAB)), group: Some(LINE) }).unwrap();
    assert!(bench.report(FRMCS, end(CAB)).is_err());
    assert_eq!(bench.recipients(AlertId(1)), [CAB]);
    bench.report(FRMCS, end(CONTROLLER)).unwrap();
    assert!(
        bench.actions().contains(&RailwayAction::Dissolve { group: LINE, is_from_pool: false })
    );
}

#[test]
fn a_groups_home_ends_its_users_alert_but_not_an_operators() {
    let mut bench = Bench::new();
    let end =
        |group| Report::EndAlert { who: Some(who(CAB)), group: Some(group), is_authorised: true };
    bench.report(FRMCS, Report::Alert { who: Some(who(CAB)), group: Some(LINE) }).unwrap();
    let operators = bench.raise(ALL);
    assert_eq!(
        [LINE, GroupId(1)].map(|group| bench.report(FRMCS, end(group)).is_ok()),
        [true, false]
    );
    assert_eq!(bench.railway.alert_ids(), [operators]);
}

#[test]
fn buttons_on_one_group_share_an_alert_whose_prompt_lets_the_initiator_speak_first() {
    let mut bench = Bench::new();
    for user in [DRIVER, DRIVER, "77"] {
        bench.report(TETRA, Report::Alert { who: Some(who(user)), group: Some(LINE) }).unwrap();
    }
    assert_eq!(
        (bench.railway.alert_ids().len(), bench.recipients(AlertId(1))),
        (1, vec![DRIVER.to_owned(), "77".to_owned()])
    );
    let calls = |bench: &mut Bench| {
        bench.actions().iter().filter(|it| matches!(it, RailwayAction::Call { .. })).count()
    };
    bench.wait(4);
    assert_eq!(calls(&mut bench), 0);
    bench.wait(60);
    assert_eq!(calls(&mut bench), 1);
}

#[test]
fn a_key_makes_raising_and_clearing_repeatable_even_after_a_merge() {
    let mut bench = Bench::new();
    let cause = AlertSource::Operator {
        name: "interlocking".to_owned(),
        key: Some("signal 42".to_owned()),
    };
    let set = |bench: &mut Bench| {
        bench
            .act(|it, cx| {
                it.raise(cause.clone(), request(r#"{"criteria": {"users": ["1002"]}}"#), cx)
            })
            .unwrap()
    };
    let clear = |bench: &mut Bench| bench.act(|it, cx| it.clear(&cause, "interlocking", cx));
    let alert = set(&mut bench);
    assert_eq!((set(&mut bench), bench.texts(DRIVER).len()), (alert, 1));
    assert_eq!([clear(&mut bench), clear(&mut bench)], [Some(alert), None]);

    let (keyed, other) = (set(&mut bench), bench.raise(r#"{"trains": ["4711"]}"#));
    bench.act(|railway, cx| railway.merge(other, keyed, cx)).unwrap();
    assert_eq!((set(&mut bench), clear(&mut bench)), (other, Some(other)));
    assert_eq!(bench.recipients(other), [DRIVER, CAB]);
}

#[test]
fn after_a_restart_everybody_is_alerted_again_until_their_position_says_otherwise() {
    let mut bench = Bench::new();
    [DRIVER, SHUNTER].into_iter().for_each(|user| bench.locate(user, standing_at(YARD)));
    let (first, second) = (bench.raise(r#"{"areas": ["Yard"]}"#), bench.raise(ALL));
    bench.wait(60);
    let saved = serde_json::from_value(serde_json::json!(bench.railway.save())).unwrap();

    let mut after = Bench::on(config(str::to_owned), saved);
    assert_eq!(after.railway.view_alerts(), bench.railway.view_alerts());
    assert_eq!((after.texts(DRIVER).len(), after.reach(second, SHUNTER)), (2, Reach::Held));
    after.locate(DRIVER, standing_at(FAR_AWAY));
    assert_eq!(
        (after.recipients(first), after.raise("{}")),
        (vec![SHUNTER.to_owned()], AlertId(3))
    );
}

#[test]
fn past_the_limit_an_alert_joins_the_newest_and_is_not_refused() {
    let mut bench = Bench::new();
    let last = (0..256).map(|_| bench.raise("{}")).last().unwrap();
    assert_eq!((bench.raise(ALL), bench.recipients(last).len()), (last, 2));
}
