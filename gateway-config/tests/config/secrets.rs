//! Passwords that are kept outside the file.

use std::fs;

use gateway_config::{Config, Report, Secrets};

use crate::site::site;

fn check(password: &str, stored: &[u8], secrets: Secrets) -> Report {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("site.toml");
    let site = site().mcptt(&format!("username = 'gw'\npassword = {password}"));
    fs::write(&path, site.text()).unwrap();
    fs::write(folder.path().join("key"), stored).unwrap();
    let report = Config::check_with(&path, secrets);
    assert!(!format!("{report:?}").contains("sesame"), "{report:?}");
    report
}

fn password(report: Report) -> String {
    report.config.unwrap().links[0].kind.sip().unwrap().credentials.clone().unwrap().password
}

#[test]
fn a_secret_file_is_read_however_it_was_saved() {
    for text in ["sesame ö", "sesame ö\n", "\u{feff}sesame ö\r\n", "sesame ö\n\n"] {
        let utf16: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [text.as_bytes(), &utf16] {
            assert_eq!(password(check("{ file = 'key' }", bytes, Secrets::Required)), "sesame ö");
        }
    }
}

#[test]
fn an_invalid_secret_file_is_refused_without_being_quoted() {
    let cases: [(&str, &[u8], &str); 9] = [
        ("{ file = 'key' }", b"\n", "it is empty"),
        ("{ file = 'key' }", b"sesame\nsesame\n", "more than one line"),
        ("{ file = 'key' }", b"sesame\xf6", "not text"),
        ("{ file = 'key' }", &b"sesame".repeat(1000), "larger than 4096"),
        ("{ file = 'absent' }", b"", "No such file"),
        ("{ file = '.' }", b"", "not a regular file"),
        ("{ file = 'key', credential = 'key' }", b"", "one of `file` and `credential`"),
        ("{ credential = '../key' }", b"", "not a credential's name"),
        ("['sesame']", b"", "must be a string"),
    ];
    for (value, stored, cause) in cases {
        let report = check(value, stored, Secrets::Checked);
        assert!(report.config.is_none());
        assert!(report.problems.to_string().contains(cause), "{}", report.problems);
    }
}

#[test]
fn an_unread_secret_cannot_be_guessed() {
    let unread = || password(check("{ file = 'absent' }", b"", Secrets::Unread));
    assert_ne!(unread(), unread());
}
