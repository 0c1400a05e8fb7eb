//! The outcome of `abduce test`, for build servers.

use std::time::Duration;

pub struct Tested<'a> {
    pub name: &'a str,
    pub time: Duration,
    pub failure: Option<String>,
}

pub fn report(tests: &[Tested]) -> String {
    let failures = tests.iter().filter(|test| test.failure.is_some()).count();
    let mut xml = String::from("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites>\n");
    xml += &format!(
        "  <testsuite name=\"abduce\" tests=\"{}\" failures=\"{failures}\" errors=\"0\">\n",
        tests.len()
    );
    for Tested { name, time, failure } in tests {
        xml += &format!(
            "    <testcase classname=\"abduce\" name=\"{}\" time=\"{:.3}\">",
            escape(name),
            time.as_secs_f64()
        );
        if let Some(reason) = failure {
            xml += &format!(
                "<failure message=\"{}\">{}</failure>",
                escape(reason.lines().next().unwrap_or_default()),
                escape(reason)
            );
        }
        xml += "</testcase>\n";
    }
    xml + "  </testsuite>\n</testsuites>\n"
}

/// XML 1.0 has no way to write these three, which HTML allows.
fn escape(text: &str) -> String {
    super::escape(&text.replace(['\u{c}', '\u{fffe}', '\u{ffff}'], "\u{fffd}"))
}
