//! Explanations and best states of models that are too large for brute force, or cannot be counted.

use serde_json::{Value, json};

use crate::support::Scratch;

fn goal(rules: &str, command: &str) -> Value {
    let (verb, options) = command.split_once(' ').unwrap();
    let output = Scratch::with(&[("p.alp", rules)]).run(&format!("{verb} p.alp {options} --format json"));
    serde_json::from_str::<Value>(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"))["goals"][0].take()
}

fn probabilities(goal: &Value) -> Vec<f64> {
    let explanations = goal["answers"][0]["explanations"].as_array().unwrap();
    explanations.iter().map(|found| found["probability"].as_f64().unwrap()).collect()
}

fn assert_close(found: f64, expected: f64) {
    assert!((found / expected - 1.0).abs() < 1e-9, "{found} is not {expected}");
}

/// Each of 70 stages fails in one of two ways.
const STAGES: &str = "0.25 :: worn(_N). 0.125 :: stuck(_N).
    down(0). down(N) :- N > 0, M is N - 1, down(M), (worn(N) ; stuck(N)). ?- down(70).";

#[test]
fn explanations_are_counted_without_being_listed() {
    let output = Scratch::with(&[("p.alp", STAGES)]).run("explain p.alp --top 2 --count --format json");
    let digits: String = output
        .stdout
        .split("\"count\":")
        .nth(1)
        .unwrap()
        .trim()
        .chars()
        .take_while(char::is_ascii_digit)
        .collect();
    assert_eq!(digits, (1_u128 << 70).to_string());
    let least = format!("explain --top all --count --min-probability {}", 0.4 * 0.25_f64.powi(70));
    let found = goal(STAGES, &least);
    assert_eq!(
        (&found["count"], &found["complete"], probabilities(&found).len()),
        (&json!(71), &json!(true), 71)
    );
}

#[test]
fn ties_are_listed_whole() {
    assert_eq!(probabilities(&goal(STAGES, "explain --top 2 --ties")).len(), 71);
}

/// No count of this graph ends, and its shortest path has three edges.
const TANGLE: &str =
    "0.5 :: edge(A, B) :- between(0, 96, A), member(K, [3, 5, 7, 11]), B is (K * A + K) mod 97.
    reach(0). reach(B) :- reach(A), edge(A, B). ?- reach(66).";

#[test]
fn a_goal_that_cannot_be_counted_has_its_likeliest_explanation() {
    let mut distances = [usize::MAX; 97];
    distances[0] = 0;
    for (from, factor) in (0..97 * 97).flat_map(|turn| [3, 5, 7, 11].map(|factor| (turn % 97, factor))) {
        let to = (factor * from + factor) % 97;
        distances[to] = distances[to].min(distances[from].saturating_add(1));
    }
    let likeliest = 0.5_f64.powi(distances[66] as i32);
    let found = goal(TANGLE, "explain --top 5");
    assert_close(probabilities(&found)[0], likeliest);
    assert_eq!((probabilities(&found).len(), &found["complete"]), (5, &json!(true)));

    let found = goal(TANGLE, "run --top 1 --estimate --samples 100");
    assert_close(probabilities(&found)[0], likeliest);
    assert!(
        found["exact"] == false && found["lower"].as_f64().unwrap() >= likeliest * (1.0 - 1e-9),
        "{found}"
    );
}

#[test]
fn the_best_path_of_a_long_chain_is_proven() {
    let rules = "0.75 :: at(0, up) ; 0.25 :: at(0, down).
        0.9 :: at(T, S) ; 0.1 :: at(T, O) :- between(1, 300, T), U is T - 1, other(S, O), at(U, S).
        other(up, down). other(down, up). ?- at(300, down).";
    let found = goal(rules, "best --over at/2 --top 2");
    assert!(found["limit"].is_null(), "{found}");
    assert_close(found["best"][0]["probability"].as_f64().unwrap(), 0.25 * 0.9_f64.powi(300));
    assert_close(found["best"][1]["probability"].as_f64().unwrap(), 0.75 * 0.1 * 0.9_f64.powi(299));
}

#[test]
fn a_faint_hypothesis_or_head_is_not_ruled_out() {
    let goal_of = |causes| {
        goal(&format!("{causes} sick :- has(cold) ; has(curse). ?- sick."), "run --hypotheses --blame")
    };
    let abduced = goal_of(
        ":- abducible has/1. 0.5 :: has(cold) -> false. 0.999999 :: has(curse), between(1, 8, _N) -> false.",
    );
    let chosen = goal_of("0.5 :: has(cold). 1e-48 :: has(curse).");
    for (faint, figure) in [(&abduced["hypotheses"][1], "possible"), (&chosen["choices"][1], "posterior")] {
        assert_eq!(faint["atom"], "has(curse)");
        assert_close(faint[figure].as_f64().unwrap(), 2e-48);
    }
}

#[test]
fn an_option_that_is_not_followed_is_told() {
    let scratch = Scratch::with(&[
        (
            "sum.alp",
            ":- abducible met/1. 0.5 :: met(_P) -> false. ?- met(_Who), aggregate_all(count, member(_, [a]), 1).",
        ),
        (
            "endless.alp",
            "0.5 :: lost(_). sent(T) :- not lost(T). sent(T) :- lost(T), sent(next(T)). ?- sent(now).",
        ),
    ]);
    assert!(scratch.run("run sum.alp --best-first").stderr.contains("does not cover aggregates"));
    assert!(scratch.run("run endless.alp --estimate").stderr.contains("bounds and no estimate"));
}

/// The search must not take 0.05 for the likeliest, however the likelier explanation hides from it.
#[test]
fn a_list_is_not_proven_while_a_likelier_explanation_is_missing() {
    let others = ":- abducible a/1, w/1, step/2. 0.95 :: w(_N) -> false. 0.5 :: step(_X, _Y) -> false.
        g :- between(1, 100, N), w(N). g :- r(k). r(X) :- w(X). r(X) :- step(X, Y), r(Y). ?- g.";
    for (rules, likeliest) in [
        ("0.9 :: a(_X) -> false. g :- a(X), a(Y), X #< Y, X #> 0.", 0.1),
        ("z. 0.1 :: p(_X) :- z. 0.01 :: a(c) -> false. g :- a(U), p(U), p(c).", 0.099),
        (
            "0.9 :: a(_X) -> false. t(0, X) :- a(X). t(N, X) :- N > 0, M is N - 1, t(M, f(X)). g :- t(45, k).",
            0.1,
        ),
    ] {
        let found = goal(&format!("{rules}\n{others}"), "run --best-first --top 1 --patience 0.2");
        assert!(
            found["proven_likeliest"] == false || probabilities(&found)[0] > 0.999 * likeliest,
            "{rules}\n{found}"
        );
    }
}

#[test]
fn a_packed_list_reads_and_is_written_as_a_whole_one() {
    let program = abduce::Program::compile(
        ":- abducible cut/1, spare/1. 0.75 :: cut(_N) -> false. 0.5 :: worn(_N).
         down(0) :- spare(a) ; spare(b). down(N) :- N > 0, M is N - 1, down(M), (worn(N) ; cut(N)). ?- down(10).",
    ).unwrap();
    let run = |packed| {
        let options = abduce::Options::new().top(abduce::Options::ALL).packed(packed);
        program.run(abduce::Transaction::new(), options).unwrap().remove(0)
    };
    let (whole, packed) = (run(false), run(true));
    let all = Vec::from_iter(packed.answers[0].all_explanations().map(std::borrow::Cow::into_owned));
    assert!(packed.answers[0].explanations.len() < 1000 && all.len() == 1024);
    assert_eq!(all, whole.answers[0].explanations);
    assert_eq!(serde_json::to_string(&packed).unwrap(), serde_json::to_string(&whole).unwrap());
}

#[test]
fn the_best_state_of_a_grid_with_loops_needs_no_count() {
    let rules = ":- abducible blocked/2. 0.99 :: blocked(_A, _B) -> false.
        pipe(A, B) :- between(0, 143, A), (B is A + 12, B < 144 ; A mod 12 < 11, B is A + 1).
        open(A, B) :- pipe(A, B), not blocked(A, B).
        wet(0). wet(B) :- wet(A), (open(A, B) ; open(B, A)).
        ?- not wet(143), not wet(142), wet(65).";
    let best = &goal(rules, "best --top 1 --patience 0")["best"][0];
    assert_eq!(best["true"], json!(["blocked(130,142)", "blocked(131,143)", "blocked(141,142)"]));
    assert_close(best["probability"].as_f64().unwrap(), 1e-6);
}

#[test]
fn a_limit_that_is_met_while_counting_is_not_blamed_on_grounding() {
    let learnt = TANGLE.replace("0.5 ::", "t(0.5) ::").replace("?- reach(66).", "");
    let scratch =
        Scratch::with(&[("p.pl", TANGLE), ("learn.pl", &learnt), ("seen.pl", "evidence(reach(66), true).")]);
    for (command, stage) in [
        ("suggest p.pl --observe reach(5)", "counting"),
        ("learn learn.pl --examples seen.pl", "the work on a case"),
    ] {
        let output = scratch.run(&format!("{command} --time-limit 3"));
        assert!(output.stderr.ends_with(&format!("{stage} was stopped by the time limit\n")), "{output:?}");
    }
}
