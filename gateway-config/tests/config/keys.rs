//! Syntax, spelling and types.

use std::time::Duration;

use crate::site::site;

#[test]
fn syntax_errors_come_with_help() {
    site().gateway("»name = depot").fails("invalid TOML", "double quotes");
    site().gateway("»name = \"depot").fails("invalid TOML", "same quote");
    site().gateway("»hold = 10s").fails("invalid TOML", "double quotes");
    site().gateway("»name: \"depot\"").fails("invalid TOML", "key = value");
    site().gateway(r#"»state_dir = "C:\gateway""#).fails("invalid TOML", "single quotes");
    site().mcptt("»automatic_level = True").fails("invalid TOML", "lower case");
    site().issi("channels = 1\n»channels = 2").fails("duplicate key", "keep only one");
    site().replace("\"192.0.2.20:5060\"", "»192.0.2.20").fails("invalid TOML", "double quotes");
    site().replace("\"abcde0020001\"", "»000010020001").fails("invalid TOML", "double quotes");
    site().replace("\"abcde0020001\"", "»abcde0020001").fails("invalid TOML", "double quotes");
}

#[test]
fn characters_from_a_word_processor_are_named() {
    site().gateway("»name = “depot”").fails("typographic quotation mark", "straight quotes");
    site().gateway("»name = \"depot”").fails("typographic quotation mark", "straight quotes");
    site().gateway("»name\u{a0}= \"depot\"").fails("non-breaking", "plain space");
    site().issi("»gain_db = –3").fails("typographic dash", "plain -");
    site().gateway("name = \"l’Est\" # “fine” here").load();
}

#[test]
fn an_unknown_key_gets_the_nearest_right_one() {
    site().issi("»chanels = 1").fails("unknown key `chanels`", "did you mean `channels`?");
    site().gateway("»Hang-Time = \"5s\"").fails("in [gateway]", "did you mean `hang_time`?");
    site().mcptt("»amr_wb = { octet_aligned = true }").fails("in `amr_wb`", "`octet_align`?");
    site().group("»colour = \"red\"").fails("in a [[group]]", "choose from `name`, `call_type`");
}

#[test]
fn a_misspelt_key_is_not_also_missing() {
    site().replace("domain", "»domian").fails("unknown key `domian`", "`domain`?");
    site().replace("type", "»Type").fails("unknown key `Type`", "`type`?");
    site().replace("name", "»nmae").fails("unknown key `nmae`", "`name`?");
    site().replace("[[group]]", "»[[groups]]").fails("unknown key `groups`", "`group`?");
}

#[test]
fn a_misplaced_key_is_told_where_it_belongs() {
    site().mcptt("»heartbeat = \"5s\"").fails("not belong in an mcptt", "a p25-issi [[link]]");
    site().group("»hang_time = \"5s\"").fails("not belong in a [[group]]", "key of [gateway]");
    site().mcptt("»dtx = true").fails("`dtx` does not belong", "key of `amr_wb`");
    site().replace("[gateway]", "»hold = \"5s\"").fails("top level", "key of [gateway]");
}

#[test]
fn a_missing_key_is_reported_at_its_table() {
    let second = || site().replace("[[link]]\nname = \"p25\"", "»[[link]]\nname = \"p25\"");
    second().replace("rfss = \"01.002.abcde\"", "").fails("needs `rfss`", "rfss = \"01.");
    second().replace("type = \"p25-issi\"", "").fails("needs `type`", "type = \"");
    site().add("»[[group]]\nname = \"yard\"").fails("needs `legs`", "legs = {");
}

#[test]
fn a_value_of_the_wrong_type_is_shown_rewritten() {
    site().issi("»channels = \"1\"").fails("whole number, not a string", "write 1, without");
    site().issi("»channels = 1.5").fails("not a decimal number", "from 1 to 65535");
    site().issi("»confirmed_calls = \"yes\"").fails("must be true or false", "without quotes");
    site().issi("»allow = \"192.0.2.9\"").fails("must be a list", "[\"192.0.2.9\"]");
    site().mcptt("»amr_wb = 12.65").fails("must be a table", "amr_wb = {");
    site().replace("\"abcde0020001\"", "»123450020001").fails("not a number", "\"123450020001\"");
    site().replace("\"abcde0020001\"", "»1234e0020001").fails("a string", "\"1234e0020001\"");
}

#[test]
fn the_wrong_number_of_brackets_is_explained() {
    site().replace("[[group]]", "»[group]").fails("list of tables", "[[group]]");
    site().replace("[gateway]", "»[[gateway]]").fails("must be a table", "single brackets");
}

#[test]
fn numbers_out_of_range_are_given_the_range() {
    site().issi("»channels = 0").fails("`channels` is out of range", "from 1 to 65535");
    site().issi("»channels = 99999999999999999999").fails("out of range", "from 1 to 65535");
    site().issi("»gain_db = -25").fails("out of range", "from -24 to 24");
    site().issi("»gain_db = nan").fails("out of range", "from -24 to 24");
    site().issi("»frames_per_packet = 4").fails("out of range", "from 1 to 3");
}

#[test]
fn a_wrong_choice_gets_the_nearest_or_all() {
    site().mcptt("»transport = \"UDP\"").fails("cannot be `UDP`", "did you mean `udp`?");
    site().mcptt("»transport = \"quic\"").fails("cannot be `quic`", "choose from `udp`, `tcp`");
}

#[test]
fn durations_need_a_unit_and_a_sensible_size() {
    site().gateway("»hold = 10").fails("`hold` has no unit", "\"10s\"");
    site().gateway("»hold = \"2.5\"").fails("`hold` has no unit", "\"2.5s\"");
    site().gateway("»hold = \"soon\"").fails("not a duration", "\"500ms\"");
    site().gateway("»hang_time = \"off\"").fails("cannot be turned off", "\"10s\"");
    site().gateway("»hang_time = \"1M\"").fails("out of range", "\"100ms\" to \"24h\"");
    site().gateway("»hold = \"18446744073709551615s 1000ms\"").fails("too many digits", "10s");
    site().mcptt("»session_expires = \"89s\"").fails("out of range", "from \"90s\"");
    site().mcptt("»options_interval = false").fails("not a boolean", "\"off\"");
    site().issi("»heartbeat = \"1500ms\"").fails("whole number of seconds", "\"1s\"");
    let hold = site().gateway("hold = \"1.5 s\"").load().gateway.hold;
    assert_eq!(hold, Duration::from_millis(1500));
}

#[test]
fn names_must_be_fit_for_a_log_line() {
    site().gateway("»name = \"\"").fails("is empty", "write a name");
    site().gateway("»name = \"a\\nb\"").fails("control character", "remove it");
    site().replace("\"p25\"", "»\"p25 \"").fails("ends with a space", "write \"p25\"");
}
