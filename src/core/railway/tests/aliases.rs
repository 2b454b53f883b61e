//! Functional aliases, and the restrictions that go by them.

use gateway_config::AliasAction::{Activate, Deactivate, TakeOver};
use lmr_types::call::ShortMessageContent::{self, Status, Text};
use lmr_types::railway::restriction::{Destination, barring};

use super::*;

const TRAIN: &str = "de.4712.cab.driver@rail.example";

impl Bench {
    fn holders(&self, pattern: &str) -> Vec<String> {
        self.railway
            .holders(&pattern.parse().unwrap())
            .iter()
            .map(|it| it.identity.to_string())
            .collect()
    }

    /// The answer that a radio gets, if the message was about an alias.
    fn send(&mut self, radio: &str, content: ShortMessageContent) -> Option<String> {
        let from = self.railway.talker(who(radio));
        let is_ours =
            self.act(|railway, cx| railway.handle_alias_command(TETRA, &from, &content, cx));
        is_ours.then(|| self.texts(radio).concat())
    }
}

#[test]
fn an_exclusive_alias_has_to_be_taken_over_and_its_holder_is_told() {
    let mut bench = Bench::new();
    let change = |bench: &mut Bench, action| {
        bench.act(|it, cx| it.change_alias(&who("77"), &TRAIN.parse().unwrap(), action, "", cx))
    };
    assert!(change(&mut bench, Activate).unwrap_err().to_string().contains("is held by 1002"));
    bench.actions();
    change(&mut bench, TakeOver).unwrap();
    let actions = bench.actions();
    let published = actions.iter().filter_map(|it| {
        if let RailwayAction::Publish(user) = it { Some(user.to_string()) } else { None }
    });
    assert_eq!(published.collect::<Vec<_>>(), [format!("{TRAIN} (77)"), DRIVER.to_owned()]);
    assert!(
        matches!(&actions[2], RailwayAction::Notify(_, notice) if notice.text().contains("taken over by 77"))
    );
    change(&mut bench, Deactivate).unwrap();
    assert_eq!(bench.holders("###.###.cab.driver"), [CAB]);
}

#[test]
fn a_radio_signs_on_by_text_or_status_but_only_for_what_a_rule_offers_it() {
    let mut bench = Bench::new();
    let text = |text: &str| Text(text.to_owned());
    for (radio, content, answer) in [
        ("77", text("ALIAS ON DE.4713.CAB.DRIVER"), "de.4713.cab.driver@rail.example is on"),
        (
            "78",
            text("alias on de.4713.cab.driver"),
            "Refused: de.4713.cab.driver@rail.example is held by 77",
        ),
        ("78", text("alias take de.4713.cab.driver"), "de.4713.cab.driver@rail.example is on"),
        (
            "77",
            text("alias on de.hq.desk.controller@rail.example"),
            "cannot be activated from a radio",
        ),
        ("77", text("alias please"), "write ALIAS ON"),
        ("77", Status(33001), "is not for this radio"),
        (SHUNTER, Status(33001), "de.yard.hand.foreman@rail.example is on"),
        ("1004", Status(33001), "is on"),
        (SHUNTER, Status(33002), "is off"),
    ] {
        let got = bench.send(radio, content).unwrap();
        assert!(got.contains(answer), "{got}");
    }
    assert_eq!(
        (bench.send("77", Status(33003)), bench.send("77", text("aliases are fine"))),
        (None, None)
    );
    assert_eq!(
        [bench.holders("de.4713.###.###"), bench.holders("###.###.###.foreman")],
        [["78"], ["1004"]]
    );
}

#[test]
fn whoever_signs_on_to_an_alerted_train_is_alerted() {
    let mut bench = Bench::new();
    let alert = bench.raise(r#"{"trains": ["4712"]}"#);
    bench.send("77", Text(format!("alias take {TRAIN}")));
    assert_eq!(bench.recipients(alert), ["77"]);
}

#[test]
fn a_restart_keeps_a_take_over_and_follows_what_changed_in_the_file() {
    let mut bench = Bench::new();
    bench.send("77", Text(format!("alias take {TRAIN}")));
    let after = Bench::on(config(|text| text.replace("de.4711", "de.4720")), bench.railway.save());
    assert_eq!(
        [TRAIN, "de.4711.###.###", "de.4720.###.###"].map(|it| after.holders(it).concat()),
        ["77", "", CAB]
    );
}

#[test]
fn restrictions_go_by_identity_alias_or_part_of_one_on_source_and_destination() {
    let rules = "[[restriction]]\nname = 'quiet cab'\nto = ['###.###.cab.driver']\n\
                 except = ['sip:control@rail.example', 'de.47###.###.###']\n\
                 [[restriction]]\nname = 'lost radio'\nfrom = ['66']";
    let config = config(|text| format!("{text}\n{rules}"));
    let bench = Bench::on(config.clone(), Default::default());
    let talker = |user: &str| bench.railway.talker(who(user));
    let floor_response = |from: Option<&str>, to| {
        barring(&config, from.map(&talker).as_ref(), to).map_or("", |it| &it.name)
    };
    let (driver, shunter) = (talker(DRIVER), talker(SHUNTER));
    assert_eq!(
        floor_response(Some(SHUNTER), Destination::Group(LINE)),
        "shunters stay off the line"
    );
    assert_eq!(floor_response(Some(SHUNTER), Destination::User(&driver)), "quiet cab");
    assert_eq!(floor_response(Some("66"), Destination::User(&shunter)), "lost radio");
    for from in [Some(CONTROLLER), Some(CAB), None] {
        assert_eq!(
            [Destination::User(&driver), Destination::Group(LINE)]
                .map(|to| floor_response(from, to)),
            ["", ""]
        );
    }
}
