//! Ranked hypotheses, best states, suggestions and learning, from the command line.

use serde_json::{Value, json};

use crate::support::{Output, Scratch};

const DOOR: &str = "abducible key. abducible code.
opens :- key, fits. opens :- code, known. fits:0.4. known:0.5.
?- opens.
";

fn assert_close(found: &Value, expected: f64) {
    assert!((found.as_f64().unwrap() - expected).abs() < 1e-6, "{found} is not {expected}");
}

#[test]
fn the_best_set_of_hypotheses_pays_for_what_it_breaks() {
    for (constraint, atoms, expected) in [
        ("", json!(["code", "key"]), 0.7),
        (":- key, code.", json!(["code"]), 0.5),
        ("0.2 :- key, code.", json!(["code", "key"]), 0.56),
    ] {
        let scratch = Scratch::with(&[("p.pl", &format!("{DOOR}{constraint}"))]);
        let best = &scratch.run("best p.pl --format json").json()["goals"][0]["best"][0];
        assert_eq!(best["true"], atoms);
        assert_close(&best["probability"], expected);
    }
}

#[test]
fn a_fault_that_the_facts_rule_out_keeps_its_blame_and_is_not_possible() {
    let rules = ":- abducible has/1. sick :- has(flu) ; has(cold). 0.9 :: has(_D) -> false.
        vaccinated. vaccinated, has(flu) -> false. ?- sick.";
    let scratch = Scratch::with(&[("p.alp", rules)]);
    let goal = &scratch.run("run p.alp --hypotheses --format json").json()["goals"][0];
    assert_eq!(
        goal["hypotheses"],
        json!([
            {"atom": "has(cold)", "possible": 1.0, "needed": 1.0},
            {"atom": "has(flu)", "possible": 0.0, "needed": 0.0}
        ])
    );
}

#[test]
fn a_copy_of_a_fair_coin_tells_one_bit_and_another_coin_none() {
    let rules = "0.5 :: heads. see(copy) :- heads. 0.3 :: see(other). see(sure). ?- heads.";
    let found = Scratch::with(&[("p.alp", rules)]).run("suggest p.alp --observe see(_) --format json").json();
    let [copy, other] = found["suggestions"].as_array().unwrap().as_slice() else { panic!("{found}") };
    assert_eq!((&copy["observe"], &other["observe"]), (&json!("see(copy)"), &json!("see(other)")));
    assert_close(&copy["bits"], 1.0);
    assert_close(&other["bits"], 0.0);
    assert_close(&other["probability"], 0.3);
}

#[test]
fn goals_are_sorted_across_cases() {
    let scratch = Scratch::with(&[
        ("p.alp", ":- input rate(value: number). P :: ill :- rate(P). ?- ill."),
        ("rate.csv", "id,value\na,0.2\nb,0.9\nc,0.5\n"),
    ]);
    let found = scratch.run("run p.alp --facts . --by id --sort probability --format json").json();
    let cases: Vec<_> = found["goals"].as_array().unwrap().iter().map(|goal| &goal["case"]).collect();
    assert_eq!(cases, ["b", "c", "a"]);
}

#[test]
fn a_learnt_program_runs() {
    let scratch = Scratch::with(&[
        ("p.pl", "t(_) :: die(low); t(_) :: die(high).\nquery(die(high)).\n"),
        (
            "e.pl",
            "evidence(die(low)).\n---\nevidence(die(high)).\n---\nevidence(die(low), false).\n---\nevidence(die(high)).\n",
        ),
    ]);
    scratch.write("learnt.pl", scratch.run("learn p.pl e.pl").stdout);
    assert_close(&scratch.run("run learnt.pl --format json").json()["goals"][0]["probability"], 0.75);
}

fn learn_from_labels(seen: &str, labels: &str) -> Output {
    let rules = ":- input seen(what). t(0.5) :: seen(_) -> false. ?- true.";
    Scratch::with(&[("p.alp", rules), ("d/seen.csv", seen), ("labels.csv", labels)])
        .run("learn p.alp --facts d --by id --labels labels.csv")
}

#[test]
fn a_label_that_is_no_truth_value_is_located() {
    let output = learn_from_labels("id,what\na,x\nb,x\n", "id,holds\na,true\nb,maybe\n");
    assert_eq!((output.status, output.stdout.as_str()), (1, ""));
    assert!(output.stderr.contains("labels.csv:3"), "{}", output.stderr);
}

#[test]
fn includes_start_from_their_own_file_and_count_once() {
    let scratch = Scratch::with(&[
        ("main.pl", ":- consult('parts/weather'). :- include('parts/sky.pl'). ?- rain."),
        ("parts/weather.pl", ":- consult(sky). :- consult('../main')."),
        ("parts/sky.pl", "0.3 :: rain."),
    ]);
    assert_close(&scratch.run("run main.pl --format json").json()["goals"][0]["probability"], 0.3);
}

#[test]
fn an_empty_label_is_no_label() {
    let output = learn_from_labels("id,what\na,x\nb,x\nc,x\n", "id,holds\na,true\nb,\nc,false\n");
    assert!(output.stdout.starts_with("% Learnt from 2 cases"), "{}{}", output.stdout, output.stderr);
}
