//! Groups and users from CSV.

use std::fs;
use std::time::Instant;

use gateway_config::{Config, Report, Severity};

use crate::site::site;

const GROUPS: &str = "name,call_type,zone,members,frmcs,p25\n\
    Süd,control-safety,z,sip:a@x.example sip:b@x.example,sip:s@x.example,012340020002\n\
    yard,,z,,sip:y@x.example,abcde0020003\n";

const AS_TOML: &str = "[[group]]\nname = 'Süd'\ncall_type = 'control-safety'\nzone = 'z'\n\
    members = ['sip:a@x.example', 'sip:b@x.example']\n\
    legs = { frmcs = 'sip:s@x.example', p25 = '012340020002' }\n\
    [[group]]\nname = 'yard'\nzone = 'z'\n\
    legs = { frmcs = 'sip:y@x.example', p25 = 'abcde0020003' }";

fn check(kind: &str, csv: impl AsRef<[u8]>) -> Report {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("site.toml");
    fs::write(&path, site().add(&format!("[csv]\n{kind}_file = 'sheet.csv'")).text()).unwrap();
    fs::write(folder.path().join("sheet.csv"), csv).unwrap();
    Config::check(&path)
}

#[track_caller]
fn load(kind: &str, csv: impl AsRef<[u8]>) -> Config {
    let report = check(kind, csv);
    assert!(report.problems.is_empty(), "{}", report.problems);
    report.config.unwrap()
}

/// One problem, in the sheet, at the `»`.
#[track_caller]
fn problem(kind: &str, marked: &str, words: &str) -> Severity {
    let problems = check(kind, marked.replace('»', "")).problems;
    let [problem] = problems.iter().collect::<Vec<_>>()[..] else { panic!("{problems}") };
    let before: Vec<_> = marked.split_once('»').unwrap().0.split('\n').collect();
    let place = (Some(before.len()), before.last().map(|line| line.chars().count() + 1));
    assert_eq!((problem.line, problem.column), place, "{problem}");
    assert!(problem.file.ends_with("sheet.csv"), "{problem}");
    assert!(problem.to_string().contains(words), "{problem}");
    problem.severity
}

#[test]
fn a_sheet_gives_what_the_tables_give_however_it_was_saved() {
    let expected = site().add(AS_TOML).load().groups;
    let quoted = |line: &str| format!("\"{}\"\n", line.replace(',', "\", \""));
    for text in [
        GROUPS.to_owned(),
        GROUPS.trim_end().replace('ü', "u\u{308}"),
        format!("\u{feff}{}", GROUPS.replace(',', ";").replace('\n', "\r\n")),
        format!("sep=;\n{}", GROUPS.replace(',', ";")),
        format!("Talkgroups,,,\n\n{}", GROUPS.replace('\n', ",,\n,,,,\n\n")),
        GROUPS.replace(',', "\t").replace('\n', "\r"),
        GROUPS.replace("name,call_type", " Name ,Call Type").replace("frmcs", "Legs.FRMCS"),
        GROUPS.replace("p25", "p25,Notes,#zone").replace("0003", "0003,\"a,\n\"\"b\"\"\",c"),
        GROUPS.replace("012340020002", "=\"012340020002\"").replace("abcde", "0xabcde"),
        GROUPS.lines().map(quoted).collect(),
    ] {
        assert_eq!(load("group", &text).groups, expected, "{text}");
        let utf16: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(load("group", utf16).groups, expected, "{text}");
    }
}

#[test]
fn users_come_from_a_sheet_too() {
    let toml = "[[user]]\nname = 'Cab'\np25 = '01234002001771'\ntetra = 91\n[[user]]\ntetra = 92";
    let users = load("user", "Name;P25;TETRA\nCab;'01234002001771;0091\n;;92.0\n").users;
    assert_eq!(users, site().add(toml).load().users);
    problem("user", "tetra\n91\n»91\n", "on line 2,");
}

#[test]
fn values_corrupted_by_a_spreadsheet_are_reported() {
    let p25 = |id, words| problem("group", &GROUPS.replace("012340020002", id), words);
    assert_eq!(p25("»1.234E+10", "digits are lost"), Severity::Error);
    assert_eq!(p25("»\"1,234E+10\"", "digits are lost"), Severity::Error);
    assert_eq!(p25("»12340020002", "dropped leading zeros"), Severity::Error);
    assert_eq!(p25("»123450020100", "write 0x123450020100"), Severity::Warning);
    problem("user", "name,tetra\na,91\nb,92\n»Total,183\n", "row of totals");
    problem("user", "tetra\n»2E+06\n", "digits are lost");
    problem("group", &GROUPS.replace(",,z", ",,»#N/A"), "missing value");
    problem("group", &GROUPS.replace(",,z", ",,»7").replace(",z,", ",007,"), "zone `007`");
}

#[test]
fn a_problem_names_its_cell() {
    for (old, new, words) in [
        ("control-safety", "»control-safty", "did you mean `control-safety`?"),
        ("yard", "»crew", "on line 19 of "),
        ("abcde0020003", "»012340020002", "in two groups"),
        ("yard,,", ",,»", "no `name`"),
        ("zone", "»zoen", "did you mean `zone`?"),
        ("zone", "»NAME", "two `NAME` columns"),
        ("0003", "0003,»more", "column that has no heading"),
        ("Süd", "»\"Süd", "unbalanced quotes"),
        ("name,call_type,zone,members,frmcs,p25\n", "»", "no header row"),
    ] {
        assert_eq!(problem("group", &GROUPS.replace(old, new), words), Severity::Error);
    }
    problem("user", "tetra,notes\n91,»\"open\n92,\"shut\"\n", "unbalanced quotes");
    problem("user", &format!("name\n»{}", "é".repeat(40_000)), "64 KiB");
    site().add("[csv]\n»user_file = 'absent.csv'").fails("cannot read etc/absent.csv", "relative");
    site().add("[csv]\n»user_file = 'radios.XLSX'").fails("workbook", "CSV UTF-8");
}

#[test]
fn the_time_to_load_is_linear_in_the_rows() {
    let time_per_row = |rows: u32| {
        let row = |n| format!("g{n},train-{n},sip:g{n}@x.example,abcde003{n:04x}\n");
        let csv = format!("name,zone,frmcs,p25\n{}", (1..=rows).map(row).collect::<String>());
        let start = Instant::now();
        assert_eq!(load("group", csv).groups.len(), rows as usize + 1);
        start.elapsed() / rows
    };
    // Quadratic time would make it twenty times as much.
    let (few, many) = (time_per_row(500), (0..2).map(|_| time_per_row(10_000)).min().unwrap());
    assert!(many < few * 8, "{few:?} a row, and then {many:?}");
}
