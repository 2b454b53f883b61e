//! A verdict as JUnit XML, which build servers display.

use lmr_types::markup::Escaped;

use super::Check;

pub fn junit(suite: &str, checks: &[Check]) -> String {
    let case = |Check { subject, key, expected, actual, passed }: &Check| {
        let opening =
            format!("    <testcase classname=\"{}\" name=\"{}\"", Escaped(subject), Escaped(key));
        let miss = Escaped(format!("expected {expected}, actual {actual}"));
        match passed {
            true => format!("{opening}/>\n"),
            false => format!(
                "{opening}>\n      <failure message=\"{miss}\">{miss}</failure>\n    </testcase>\n"
            ),
        }
    };
    let counts = format!(
        "tests=\"{}\" failures=\"{}\"",
        checks.len(),
        checks.iter().filter(|it| !it.passed).count()
    );
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites {counts}>\n  <testsuite name=\"{}\" {counts} errors=\"0\">\n{}  </testsuite>\n</testsuites>\n",
        Escaped(suite),
        checks.iter().map(case).collect::<String>()
    )
}
