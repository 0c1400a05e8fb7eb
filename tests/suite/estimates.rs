//! What a goal gets when it cannot be counted.

use serde_json::Value;

use crate::support::Scratch;

/// The evidence has a probability of about 1e-10, so rejecting worlds would find none.
const UNLIKELY: &str = ":- abducible worn/1.
sound @ 0.99 :: worn(P) -> false.
0.001::fault(N) :- between(1, 5, N).
0.9::alarm(N) :- fault(N).
0.009::alarm(N) :- between(1, 5, N).
evidence(alarm(N)) :- between(1, 5, N).
query(fault(1)).
?- fault(2), worn(belt).
";

/// Each of 60 faults can set off each of 60 alarms, and all ring.
const TOO_HARD: &str = "0.05::fault(F) :- between(1, 60, F).
P::rings(A) :- between(1, 60, F), between(1, 60, A), P is (F * A * A mod 7 + 1) / 10, fault(F).
evidence(rings(A)) :- between(1, 60, A).
query(fault(F)) :- between(1, 3, F).
";

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

#[test]
fn estimates_hold_under_unlikely_evidence_and_are_not_called_exact() {
    let scratch = Scratch::with(&[("rules.alp", UNLIKELY)]);
    let exact = scratch.run("run rules.alp --format json --blame").json();
    let sampled = scratch.run("run rules.alp --format json --blame --estimate --samples 20000").json();
    for position in 0..2 {
        let (truth, goal) = (number(&exact["goals"][position]["probability"]), &sampled["goals"][position]);
        assert!(
            goal["exact"] == false && goal["probability"].is_null() && goal["limit"] == "estimate",
            "{goal}"
        );
        let (low, high) = (number(&goal["estimate"]["low"]), number(&goal["estimate"]["high"]));
        assert!(low <= truth && truth <= high && high - low < 0.05, "{truth} in {goal}");
        assert!(number(&goal["lower"]) <= truth && truth <= number(&goal["upper"]), "{goal}");
    }
    let choices = sampled["goals"][0]["estimated_choices"].as_array().unwrap();
    let own = choices.iter().find(|choice| choice["atom"] == "fault(1)").unwrap();
    assert_eq!(own["estimate"]["value"], 1.0);
}

#[test]
fn a_seed_repeats_a_run_on_any_number_of_threads() {
    let scratch = Scratch::with(&[("rules.alp", UNLIKELY)]);
    let run = |options: &str| {
        scratch.run(&format!("run rules.alp --format json --estimate --samples 2000 {options}")).json()
    };
    assert_eq!(run("--seed 7 --workers 1"), run("--seed 7 --workers 3"));
    assert_ne!(run("--seed 7"), run("--seed 8"));
}

#[test]
fn the_hard_part_is_named_and_a_poor_estimate_says_so() {
    let scratch = Scratch::with(&[("rules.alp", TOO_HARD)]);
    let json = scratch.run("run rules.alp --format json --top 0 --time-limit 4 --samples 16").json();
    for goal in json["goals"].as_array().unwrap() {
        assert!(goal["exact"] == false && goal["limit"] == "time", "{goal}");
        assert_eq!(
            (&goal["hardest"][0]["name"], &goal["hardest"][0]["line"]),
            (&"rings/1".into(), &2.into())
        );
    }
    let text = scratch.run("run rules.alp --top 0 --estimate --samples 16").stdout;
    assert!(text.contains("Estimate: "), "{text}");
    assert!(text.contains("not to be trusted"), "{text}");
}

#[test]
fn impossible_evidence_is_refused_without_counting() {
    let rules = "0.5::a. 0.5::c. b :- a, c. b :- a, not c. evidence(a). evidence(b, false). query(c).";
    let output = Scratch::with(&[("rules.alp", rules)]).run("run rules.alp --estimate --samples 100");
    assert!(output.status == 1 && output.stderr.contains("impossible-evidence"), "{output:?}");
}

#[test]
fn estimates_follow_the_evidence_in_a_stream() {
    let rules = "0.1::a. 0.1::b. 0.5::c. 0.5::e. d :- a. d :- b. true -> d. query(c). evidence(e, true).";
    let scratch = Scratch::with(&[("rules.alp", rules)]);
    let mut stream = scratch.start("stream rules.alp --estimate --samples 5000");
    stream.send("-evidence(e, true).\ncommit.\n");
    for truth in [0.5, 0.5 * 0.19] {
        let estimate = &stream.reply()["changed"][0]["estimate"];
        let (low, high) = (number(&estimate["low"]), number(&estimate["high"]));
        assert!(low <= truth && truth <= high && high - low < 0.1, "{truth} in {estimate}");
    }
}
