//! `[railway]`, its areas, and the tables that go with it.

use std::fs;

use gateway_config::{Config, Metres};

use crate::site::site;

fn with_areas(bytes: &[u8]) -> Result<Config, String> {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("a.geojson"), bytes).unwrap();
    let text = site().add("[railway]\nareas = 'a.geojson'").text();
    Config::parse(&text, &folder.path().join("site.toml")).map_err(|it| it.to_string())
}

fn feature(properties: &str, kind: &str, coordinates: &str) -> String {
    format!(
        r#"{{"type": "Feature", "properties": {properties}, "geometry": {{"type": "{kind}", "coordinates": {coordinates}}}}}"#
    )
}

#[test]
fn areas_are_read_as_mapping_programs_save_them() {
    let clean = feature(r#"{"name": "42", "radius_m": 80}"#, "Point", "[10, 52]");
    let expected = with_areas(clean.as_bytes()).unwrap().railway.areas;
    assert_eq!((&*expected[0].name, expected[0].radius), ("42", Metres(80.0)));
    let exported = feature(
        r#"{"NAME": 42, "Radius_M": "80", "max_speed_kmh": null}"#,
        "Point",
        "[10, 52, 310.5]",
    );
    let utf16: Vec<_> =
        format!("\u{feff}{clean}\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [exported.into_bytes(), format!("\u{feff}{clean}").into_bytes(), utf16] {
        assert_eq!(with_areas(&bytes).unwrap().railway.areas, expected);
    }
}

#[test]
fn an_invalid_geojson_feature_is_reported_with_help() {
    let named = r#"{"name": "Yard"}"#;
    for (text, message) in [
        (feature("{}", "Point", "[10, 52]"), "feature 1 has no `name`"),
        (feature(named, "Point", "[568000, 5761000]"), "(Yard) is not in degrees"),
        (feature(named, "LineString", "[[10, 52]]"), "too few points"),
        (feature(named, "LineString", "[[179, 52], [-179, 52]]"), "antimeridian"),
        (feature(r#"{"name": "Yard", "radius_m": "1,5"}"#, "Point", "[10, 52]"), "`radius_m`"),
        ("<kml/>".to_owned(), "not GeoJSON"),
    ] {
        let problems = with_areas(text.as_bytes()).unwrap_err();
        assert!(problems.contains(message), "{problems}");
    }
}

#[test]
fn buttons_raise_railway_alerts_only_where_there_is_a_railway_table() {
    assert!(
        !site().load().railway.user_alerts && site().add("[railway]").load().railway.user_alerts
    );
}

#[test]
fn invalid_alert_alias_and_restriction_settings_are_refused() {
    for (lines, message, help) in [
        (
            "[railway]\n»alert_groups = ['crew']",
            "does not have an emergency call type",
            "operation-emergency",
        ),
        ("[railway]\n»one_alert_at_a_time = ['mobil']", "no user has the role", "`mobile`"),
        (
            "[[alias]]\nname = 'de.###.cab.driver'\n»on_status = 33001",
            "one exact alias",
            "without ###",
        ),
        ("[[alias]]\n»name = 'de.*.cab.driver'", "the wildcard is ###", "4711"),
        ("»[[restriction]]\nname = 'all'", "every call", "`from`"),
        ("[[restriction]]\nname = 'none'\n»from = []", "is empty", "remove the key"),
        ("[[user]]\ntetra = 7\n»devices = ['p25']", "no identity that link `p25`", "`p25`"),
    ] {
        site().add(lines).fails(message, help);
    }
}
