//! A pair of gateways, and a site that is split among several.

use std::path::Path;

use gateway_config::{Config, check_split};

const PAIR: &str = include_str!("../../examples/pair.toml");
const NORTH: &str = include_str!("../../examples/split-north.toml");
const SOUTH: &str = include_str!("../../examples/split-south.toml");

fn edited(text: &str, edits: &[(&str, &str)]) -> String {
    edits.iter().fold(text.to_owned(), |text, (old, new)| {
        assert!(text.contains(old), "{old}");
        text.replace(old, new)
    })
}

#[test]
fn a_pair_that_cannot_replicate_securely_is_refused() {
    let config = Config::parse(PAIR, Path::new("pair.toml")).unwrap();
    assert!(!format!("{config:?}").contains("change-me"));
    for (edit, complaint) in [
        (("https://", "http://"), "sent unencrypted"),
        (("//192.0.2.12", "//192.0.2.10"), "the pair's shared `address`"),
        (("0.0.0.0:8443", "192.0.2.10:8443"), "cannot copy"),
        (("role = \"standby\"", "role = \"viewer\""), "cannot copy"),
        (("address = \"192.0.2.10\"", "address = \"0.0.0.0\""), "one host"),
        (("address = \"192.0.2.10\"", "address = \"192.0.2.9\""), "no link listens"),
    ] {
        let problems = Config::check_text(&edited(PAIR, &[edit]), Path::new("pair.toml")).problems;
        assert!(problems.to_string().contains(complaint), "{edit:?}: {problems}");
    }
}

/// What is wrong with the examples' split, once the south has been edited.
fn clashes(edits: &[(&str, &str)]) -> Vec<String> {
    let (north, south) = (Path::new("north"), Path::new("south"));
    let configs = [Config::parse(NORTH, north), Config::parse(&edited(SOUTH, edits), south)];
    let [first, second] = configs.map(Result::unwrap);
    let [one_way, other_way] =
        [[(north, &first), (south, &second)], [(south, &second), (north, &first)]]
            .map(|gateways| check_split(&gateways));
    assert_eq!(one_way.iter().count(), other_way.iter().count());
    one_way.iter().map(|it| it.message.replace(" is in north too", "")).collect()
}

#[test]
fn a_split_may_share_only_what_calls_do_not_contend_for() {
    assert_eq!(clashes(&[]), [""; 0]);
    assert_eq!(clashes(&[("zone = \"south\"", "zone = \"north\"")]), ["zone `north`"]);
    assert_eq!(clashes(&[("p25-south", "p25-north")]), ["link `p25-north`"]);
    let unlimited_here = [("12.002", "11.002"), ("channels = 2", "")];
    assert_eq!(clashes(&unlimited_here), ["the link to RFSS 11.002.abcde"]);
    assert_eq!(clashes(&[("domain", "channels = 9\ndomain")]).len(), 2);
}

#[test]
fn a_group_or_an_identity_belongs_to_one_gateway() {
    assert_eq!(clashes(&[("\"south-drivers", "\"north-drivers")]), ["group `north-drivers`"]);
    assert_eq!(clashes(&[("abcde0020201", "abcde0020101")]), ["the group abcde0020101"]);
    assert_eq!(clashes(&[("02.002", "01.002")]), ["RFSS 01.002.abcde"]);
    assert_eq!(clashes(&[(".12:5060", ".11:5060")]), ["the address 192.0.2.11:5060"]);
}
