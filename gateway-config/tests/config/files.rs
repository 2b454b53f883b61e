//! Files as editors save them.

use std::fs;

use gateway_config::{Config, Problem, Problems};

use crate::site::site;

fn load(bytes: impl AsRef<[u8]>) -> Result<Config, Problems> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("site.toml");
    fs::write(&path, bytes).unwrap();
    Config::load(&path)
}

fn problem(bytes: impl AsRef<[u8]>) -> Problem {
    load(bytes).unwrap_err().iter().next().unwrap().clone()
}

fn text() -> String {
    site().gateway("name = 'Zürich'\nstate_dir = '/state'").text()
}

#[test]
fn unicode_encodings_and_line_ends_give_the_same_model() {
    let expected = load(text()).unwrap();
    for text in [text(), format!("\u{feff}{}", text()), text().replace('\n', "\r\n")] {
        assert_eq!(load(&text).unwrap(), expected);
        for unit in [u16::to_le_bytes, u16::to_be_bytes] {
            let bytes: Vec<_> = text.encode_utf16().flat_map(unit).collect();
            assert_eq!(load(bytes).unwrap(), expected);
        }
    }
}

#[test]
fn latin_1_is_refused_at_its_first_accent() {
    let problem = problem(text().chars().map(|c| c as u8).collect::<Vec<_>>());
    assert_eq!((problem.line, problem.column), (Some(2), Some(10)));
    assert!(problem.message.contains("Latin-1"));
    assert_eq!(problem.help, "save the file as UTF-8");
}

#[test]
fn a_file_that_is_not_a_configuration_is_reported() {
    assert!(problem(text().replace('\n', "\r")).message.contains("lone carriage return"));
    assert_eq!(problem("").message, "the file has no link");
    assert_eq!(problem(b"\xff\xfe\0\0[\0\0\0").message, "the file is in UTF-32");
    assert!(problem(b"\xd4\xc3\xb2\xa1\x02\0\x04\0").message.contains("not text"));
    assert!(problem(b"\xff\xfe[\0g").message.contains("not text"));
    assert!(problem(vec![b'\n'; (16 << 20) + 1]).message.contains("larger than 16 MiB"));
}

#[test]
fn a_missing_file_is_a_problem_without_a_line() {
    let shown = Config::load("absent.toml".as_ref()).unwrap_err().to_string();
    assert!(shown.starts_with("error: cannot read the file: "), "{shown}");
    assert!(shown.contains("\n --> absent.toml\n  = help: "), "{shown}");
}
