use std::time::Duration;

use crate::site::site;

#[test]
fn emergencies_are_kept_at_least_as_long_as_other_calls() {
    let days = |lines| {
        let records = site().add("[records]").add(lines).load().records;
        let in_days = |age: Duration| age.as_secs() / 86_400;
        (records.keep.map(in_days), records.keep_emergencies.map(in_days))
    };
    assert_eq!(days(""), (Some(90), Some(365)));
    assert_eq!(days("keep = '500days'"), (Some(500), Some(500)));
    assert_eq!(days("keep = 'off'"), (None, None));
    assert_eq!(days("keep_emergencies = 'off'"), (Some(90), None));
    site().add("[records]\n»keep_emergencies = '1day'").fails("shorter than `keep`", "lengthen");
}
