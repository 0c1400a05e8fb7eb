//! Unknown numbers in each output, and beside the other features.

use serde_json::json;

use crate::support::Scratch;

const INVOICES: &str = ":- abducible paid/2. :- input due(invoice, day: number), closed(day: number).
timely @ 0.9 :: due(I, D) -> paid(I, T), T #> D - 3, T #=< D.
open @ paid(_I, T), closed(T) -> false.
unseen @ 0.8 :: paid(_I, _T) -> false.
?- true.
";

fn invoices(facts: &str) -> Scratch {
    Scratch::with(&[("rules.alp", &format!("{INVOICES}{facts}")), ("due.csv", ""), ("closed.csv", "")])
}

#[test]
fn each_output_says_what_the_values_must_satisfy() {
    let scratch = invoices("due(a, 10). closed(9).");
    let json = scratch.run("run rules.alp --format json --query paid(a,T),T>0").json();
    let answer = &json["goals"][0]["answers"][0];
    for found in [answer, &answer["explanations"][0]] {
        assert_eq!(found["where"], json!(["_1 >= 8", "_1 =< 10", "_1 =\\= 9"]));
        assert_eq!(found["example"], json!({"_1": 8}));
    }
    assert!(
        scratch.run("run rules.alp").stdout.contains("assume  paid(a,_1) where 8 =< _1 =< 10, _1 =\\= 9")
    );
    assert!(scratch.run("run rules.alp --format csv").stdout.contains("_1 =< 10"));
    assert!(scratch.run("run rules.alp --format html").stdout.contains("8 =&lt; _1 =&lt; 10"));
    assert!(scratch.run("show lineage rules.alp").stdout.contains("unseen"));
}

#[test]
fn a_stream_gives_what_fresh_runs_do() {
    let steps = [
        "+due(a, 10).",
        "+closed(8). +closed(9).",
        "+closed(10).",
        "+due(b, 11).",
        "-closed(9).",
        "-due(a, 10).",
    ];
    let (scratch, mut facts) = (invoices(""), Vec::new());
    let mut stream = scratch.start("stream rules.alp --workers 2");
    let mut seen = vec![stream.reply()["changed"][0]["probability"].clone()];
    for step in steps {
        stream.send(&format!("{}\ncommit.\n", step.replace(". ", ".\n")));
        match step.strip_prefix('-') {
            Some(fact) => facts.retain(|other| *other != fact),
            None => facts.extend(step.split('+').skip(1).map(str::trim)),
        }
        let fresh = invoices(&facts.join("\n")).run("run rules.alp --facts . --format json").json();
        assert_eq!(stream.reply()["changed"][0], fresh["goals"][0], "{step}");
        seen.push(fresh["goals"][0]["probability"].clone());
    }
    assert_eq!(json!(seen), json!([1.0, 0.28, 0.28, 0.1, 0.028, 0.0784, 0.28]));
}

#[test]
fn blame_evidence_and_estimates_agree() {
    let scratch = invoices("due(a, 10). 0.5::late. late -> paid(a, T), T > 10. evidence(true).");
    let exact = &scratch.run("run rules.alp --format json --facts . --blame --query late").json()["goals"][0];
    // Two payments share their instance, so lateness is possible just where that is relaxed.
    let expected = 0.5 * 0.2 / (0.5 * 0.2 + 0.5 * 0.28);
    assert!((exact["probability"].as_f64().unwrap() - expected).abs() < 1e-12, "{exact}");
    assert_eq!(
        (&exact["blame"][0]["constraint"], &exact["blame"][0]["posterior"]),
        (&json!("unseen"), &json!(1.0))
    );
    let sampled =
        scratch.run("run rules.alp --format json --facts . --query late --estimate --samples 4000").json();
    let [low, high] = ["low", "high"].map(|end| sampled["goals"][0]["estimate"][end].as_f64().unwrap());
    assert!(low <= expected && expected <= high && high - low < 0.25, "{sampled}");
}

#[test]
fn a_conflict_names_the_comparisons() {
    let scratch = Scratch::with(&[(
        "rules.alp",
        ":- abducible at/1. early @ at(T) -> T < 5. ?- at(T), T > 7, T < 99.",
    )]);
    assert!(scratch.run("run rules.alp").stdout.contains("breaking one of early(T = _1), _1 < 5, _1 > 7\n"));
}

#[test]
fn a_chain_of_gaps_is_followed_to_its_end() {
    let rules = ":- abducible gap/2. at(0, 0). at(N, T) :- gap(N, T).
        at(N, T), N < 25, M is N + 1 -> at(M, U), U > T, U =< T + 2.
        0.5 :: gap(_N, _T) -> false. at(25, T) -> T >= 50. ?- true.";
    let json = Scratch::with(&[("rules.alp", rules)]).run("run rules.alp --format json").json();
    assert_eq!(json["goals"][0]["probability"], 0.5_f64.powi(25));
}

#[test]
fn a_plan_is_found_where_the_moves_have_no_end() {
    let rules = ":- abducible move/3.
        place(table). place(a). place(b). starts(a, b). starts(b, table).
        on(B, P, T) :- starts(B, P), not clipped(B, P, 0, T).
        on(B, P, T) :- starts(B, _), place(P), move(B, P, S), S < T, not clipped(B, P, S, T).
        clipped(B, P, From, To) :- move(B, Q, T), Q \\= P, From =< T, T < To.
        move(B, _, T), on(_, B, T) -> false.
        move(_, _, T) -> T > 0.
        0.5 :: move(_B, _P, _T) -> false.
        ?- on(a, table, 9), on(b, a, 9).";
    let json = Scratch::with(&[("rules.alp", rules)]).run("run rules.alp --format json --depth 0").json();
    let (goal, best) = (&json["goals"][0], &json["goals"][0]["answers"][0]["explanations"][0]);
    assert_eq!((&goal["exact"], &goal["lower"]), (&json!(false), &json!(0.25)));
    assert_eq!(best["abduced"], json!(["move(a,table,_1)", "move(b,a,_2)"]));
    assert_eq!(best["where"], json!(["_1 > 0", "_2 > _1", "_2 < 9"]));
}

#[test]
fn the_proof_procedure_says_that_it_has_no_numbers() {
    let output = invoices("due(a, 10).").run("prove rules.alp --facts .");
    assert!(output.status == 1 && output.stderr.contains("[not-covered]"), "{output:?}");
}

#[test]
fn what_is_no_number_is_an_error_unless_a_unifier_brought_it() {
    let run = |goal: &str| {
        let rules = format!(
            ":- abducible at/1. 0.5 :: at(never) -> false. 0.5 :: at(2.5) -> false. ?- at(T), {goal}."
        );
        Scratch::with(&[("rules.alp", &rules)]).run("run rules.alp --format json")
    };
    for goal in ["T > soon", "T < inf", "T * T > 1", "not (U > T, U < 3)"] {
        assert!(run(goal).stderr.contains("error[arithmetic]: cannot compute"), "{goal}");
    }
    assert_eq!(run("T #> 2").json()["goals"][0]["answers"].as_array().unwrap().len(), 1);
}
