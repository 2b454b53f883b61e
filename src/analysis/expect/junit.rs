//! The result of the checks as JUnit XML, which build servers display.

use std::io;

use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesText, Event};

use super::Check;

pub fn junit(suite: &str, checks: &[Check]) -> String {
    let mut writer = Writer::new_with_indent(Vec::new(), ' ', 2);
    write_suite(&mut writer, suite, checks).expect("writing to memory cannot fail");
    String::from_utf8_lossy(writer.get_ref()).into_owned() + "\n"
}

fn write_suite(writer: &mut Writer<Vec<u8>>, name: &str, checks: &[Check]) -> io::Result<()> {
    let failures = checks.iter().filter(|it| !it.passed).count().to_string();
    let (name, tests) = (printable(name), checks.len().to_string());
    let counts = [("tests", tests.as_str()), ("failures", failures.as_str())];
    writer.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
    writer.create_element("testsuites").with_attributes(counts).write_inner_content(|writer| {
        writer
            .create_element("testsuite")
            .with_attribute(("name", name.as_str()))
            .with_attributes(counts)
            .with_attribute(("errors", "0"))
            .write_inner_content(|writer| checks.iter().try_for_each(|it| write_case(writer, it)))
            .map(drop)
    })?;
    Ok(())
}

fn write_case(writer: &mut Writer<Vec<u8>>, check: &Check) -> io::Result<()> {
    let Check { subject, key, expected, actual, passed } = check;
    let (subject, key) = (printable(subject), printable(key));
    let names = [("classname", subject.as_str()), ("name", key.as_str())];
    let case = writer.create_element("testcase").with_attributes(names);
    if *passed {
        return case.write_empty().map(drop);
    }
    let miss = printable(&format!("expected {expected}, actual {actual}"));
    case.write_inner_content(|writer| {
        let failure = writer.create_element("failure").with_attribute(("message", miss.as_str()));
        failure.write_text_content(BytesText::new(&miss)).map(drop)
    })?;
    Ok(())
}

/// XML 1.0 forbids most control characters, even when they are escaped.
fn printable(text: &str) -> String {
    text.replace(char::is_control, "")
}
