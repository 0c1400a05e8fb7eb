//! `abduce test`, and the rule sets that ship.

use crate::support::{Scratch, assert_snapshot, run};

const RULES: &str = ":- input cloudy/1.\n0.3 :: rain(D) :- cloudy(D).\n?- rain(monday).\n";

#[test]
fn the_examples_match_their_snapshots_without_a_warning() {
    for workers in [1, 3] {
        let output = run(&format!("test examples --deny warnings --workers {workers}"));
        assert_eq!(
            (output.status, output.stdout.lines().last()),
            (0, Some("20 passed, 0 failed")),
            "{}",
            output.transcript()
        );
    }
}

#[test]
fn the_life_of_a_snapshot() {
    let scratch = Scratch::with(&[
        ("t/lone.alp", "0.5 :: a. ?- a."),
        ("t/sky/sky.alp", RULES),
        ("t/sky/grey/cloudy.csv", "monday\n"),
    ]);
    scratch
        .write("t/sky/clearing/changes.txt", "+cloudy(monday).\ncommit.\n-cloudy(monday, noon).\ncommit.\n");
    let mut transcript = String::new();
    let mut step = |arguments: &str| {
        transcript += &format!("$ abduce {arguments}\n{}\n", scratch.run(arguments).transcript())
    };
    step("test t --filter lone");
    step("test t --accept");
    scratch.write(
        "t/lone.snapshot",
        format!("\u{feff}{}", scratch.read("t/lone.snapshot").replace('\n', "\r\n")),
    );
    scratch.write("t/sky/sky.alp", RULES.replace("0.3", "0.4"));
    scratch.write("t/gone.snapshot", "abduce snapshot format 1\n");
    step("test t --junit report.xml");
    scratch.write("t/lone.snapshot", "abduce snapshot format 2\n");
    step("test t --accept --filter lone");
    step("test t --filter nothing");
    assert_snapshot("commands/test", &transcript);
    assert_eq!(scratch.read("t/lone.snapshot"), "abduce snapshot format 2\n");
    assert!(
        scratch.read("report.xml").contains(r#"<testsuite name="abduce" tests="3" failures="2" errors="0">"#)
    );
}
