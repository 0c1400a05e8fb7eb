//! Explanations, blame, proofs and sweeps, where they are at their edges.

use abduce::{
    Basis, Engine, GoalResult, Limit, Monitor, Options, Program, Progress, ProveOptions, Transaction,
};
use serde_json::json;

use crate::support::{Scratch, assert_snapshot, run};

const DARK: &str = "
:- abducible down/1.
:- input edge/3.
edge(w1, pp, a). edge(w2, a, b).
0.9 :: fused(w2).
lit(pp).
lit(B) :- edge(W, A, B), lit(A), not down(W).
lit(b) :- edge(W, _, b), not fused(W).
intact @ 0.99 :: down(W) -> false.
evidence(lit(pp), true).
?- not lit(b).
";

fn proof(result: &GoalResult) -> Vec<String> {
    let steps = result.answers[0].explanations[0].proof.iter();
    steps.map(|step| format!("{}{:?} {}", "  ".repeat(step.depth), step.basis, step.text)).collect()
}

fn transcripts(name: &str, program: &str, commands: &[&str]) {
    let scratch = Scratch::with(&[("p.alp", program)]);
    let transcript = |command: &&str| format!("abduce {command}\n{}", scratch.run(command).transcript());
    assert_snapshot(
        &format!("reports/{name}"),
        &commands.iter().map(transcript).collect::<Vec<_>>().join("\n"),
    );
}

#[test]
fn a_proof_goes_through_a_negation_down_to_the_hypothesis() {
    let results =
        Program::compile(DARK).unwrap().run(Transaction::new(), Options::new().proofs(true)).unwrap();
    assert_snapshot("reports/negation", &proof(&results[0]).join("\n"));
}

#[test]
fn a_proof_does_not_cite_a_fact_that_is_gone() {
    let rules = ":- input link/1. link(a). link(b). linked :- link(_). 0.5 :: up. ?- linked, up.";
    let program = Program::compile(rules).unwrap();
    let mut engine = Engine::open(&program, Options::new().proofs(true)).unwrap();
    let cited = |result: &GoalResult| {
        let mut steps = result.answers[0].explanations[0].proof.iter();
        steps.find(|step| step.basis == Basis::Fact).unwrap().text.clone()
    };
    assert_eq!(cited(&engine.commit(Transaction::new()).unwrap().changed[0]), "link(a)");
    let changes = Transaction::new().retract(program.fact("link", ["a"]).unwrap()).clone();
    assert_eq!(cited(&engine.commit(changes).unwrap().changed[0]), "link(b)");
}

#[test]
fn choices_with_one_head_are_told_apart() {
    let program = "0.3 :: r.\n0.4 :: r.\n0.5 :: s :- n(X), X > 0.\nn(1). n(2).\n?- not r, s.";
    transcripts("choices", program, &["run p.alp --blame", "run p.alp --top 1 --format csv"]);
}

#[test]
fn an_explanation_relaxes_the_instance_on_the_stranger_that_breaks_it() {
    let rules = ":- abducible g/1, h/1. r @ 0.7 :: g(X) -> false. 0.9 :: g(X), h(X) -> false. p(X) :- g(_), h(X). ?- p(B).";
    let results = Program::compile(rules).unwrap().run(Transaction::new(), Options::new()).unwrap();
    let best = &results[0].answers[0].explanations[0];
    assert_eq!(
        (best.relaxed[0].to_string(), best.abduced.join(", ")),
        ("r(X = _2)".into(), "g(_2), h(_1)".into())
    );
}

#[test]
fn the_proof_procedure_does_not_take_one_excuse_for_all() {
    let program = Program::compile("d(b). p(X) :- not d(X). p(X) -> false. ?- true.").unwrap();
    let error = program.prove(Transaction::new(), &ProveOptions::new()).unwrap_err();
    assert_eq!(error.diagnostics()[0].code, "not-covered");
}

#[test]
fn blame_does_not_depend_on_the_explanations() {
    let program = Program::compile(":- abducible x/0. 0.6 :: c. 0.5 :: d. c -> x. ?- d.").unwrap();
    let choices = |top| {
        program.run(Transaction::new(), Options::new().blame(true).top(top)).unwrap()[0].choices.clone()
    };
    assert_eq!((choices(0).len(), choices(0)), (1, choices(3)));
}

#[test]
fn neither_ties_nor_conflicts_follow_the_order_of_unnamed_constraints() {
    let results = |constraints: [&str; 2], rest: &str| {
        let text = format!(":- abducible x/0, y/0. {} {rest}", constraints.join(" "));
        Program::compile(&text).unwrap().run(Transaction::new(), Options::new()).unwrap().remove(0)
    };
    let best = |constraints| results(constraints, "?- x ; y.").answers[0].explanations[0].abduced.clone();
    assert_eq!(
        best(["0.7 :: x -> false.", "0.7 :: y -> false."]),
        best(["0.7 :: y -> false.", "0.7 :: x -> false."])
    );
    let culprit = |constraints| results(constraints, "?- x, y.").conflict[0].constraint.clone();
    assert_eq!(
        [culprit(["x -> false.", "y -> false."]), culprit(["y -> false.", "x -> false."])],
        ["ic1", "ic2"]
    );
}

#[test]
fn a_list_of_explanations_that_a_limit_ends_says_so() {
    let rules = ":- abducible a/2. 0.9 :: a(X, Y) -> false. between(1, 40, X) -> a(X, 1) ; a(X, 2). ?- true.";
    // Counting needs a small part of this limit, and no limit has room for all 2^40 explanations. It is a
    // process of its own, so that the memory of other tests is not counted.
    let output =
        Scratch::with(&[("p.alp", rules)]).run("run p.alp --top 1000000 --memory-limit 100M --format json");
    let goal = &output.json()["goals"][0];
    assert_eq!((&goal["exact"], &goal["limit"]), (&json!(true), &json!("memory")));
    assert!((1..1_000_000).contains(&goal["answers"][0]["explanations"].as_array().unwrap().len()));
}

#[test]
fn an_empty_commit_finishes_what_was_cut_short() {
    // `wanted(40)` has more explanations than can ever be listed, so the commit goes on until the interrupt. It is the
    // likelier goal, so the other waits for it.
    let rules = "
        :- input asked/1.
        0.1 :: a(_X, _Y).
        all(0).
        all(N) :- N > 0, M is N - 1, all(M), (a(N, 1) ; a(N, 2)).
        1e-60 :: rare.
        wanted(N) :- all(N), (N > 6 ; rare).
        query(wanted(N)) :- asked(N).";
    let (program, monitor) = (Program::compile(rules).unwrap(), Monitor::default());
    let mut engine = Engine::open(&program, Options::new().top(1 << 30).monitor(monitor.clone())).unwrap();
    let asked = |size: i64| program.fact("asked", [size]).unwrap();
    std::thread::scope(|scope| {
        let commit = scope.spawn(|| engine.commit([asked(40), asked(6)].into_iter().collect()).unwrap());
        while !matches!(monitor.progress(), Progress::Counting(_) | Progress::Explaining(_))
            && !commit.is_finished()
        {
            std::thread::yield_now();
        }
        monitor.interrupt();
    });
    let mut limit_after = |changes| {
        engine.commit(changes).unwrap();
        engine.results().unwrap()[0].limit
    };
    assert_eq!(limit_after(Transaction::new().retract(asked(40)).clone()), Some(Limit::Interrupt));
    assert_eq!(limit_after(Transaction::new()), None);
}

#[test]
fn a_sweep_goes_on_past_a_value_that_rules_out_the_evidence() {
    let program = ":- abducible a/0.\nk @ 0.9 :: a -> false.\nevidence(a, true).\n?- a.";
    let commands = [
        "sweep p.alp --vary k=1:0:0.5",
        "sweep p.alp --vary k=0.5:1:0.5 --format csv",
        "sweep p.alp --vary k=1:1:0.5",
        "sweep p.alp --vary k=0.9999999:1:0.00000005",
        "sweep p.alp --vary k=1e-17:3e-17:1e-17",
    ];
    transcripts("sweep-undefined", program, &commands);
}

#[test]
fn a_sweep_plots_bounds_as_ranges() {
    let page =
        run("sweep tests/programs/endless/ancestors.alp --vary ic1=0.2:0.8:0.6 --depth 2 --format html");
    let ranges = r#"<path class="c0" d=""/><path class="c0 marks" d="M80.0,23.1V12.0M700.0,189.9V12.0"/>"#;
    assert!(page.stdout.contains(ranges), "{}", page.transcript());
}

#[test]
fn the_proof_procedure_keeps_tiny_probabilities_and_stops_on_endless_terms() {
    let tiny = ":- abducible a/1. 0.9 :: a(X) -> false. between(1, 400, X) -> a(X). ?- true.";
    let endless = ":- abducible a/1. n(z). n(s(X)) :- n(X). 0.9 :: a(X) -> false. ?- n(X), a(X).";
    let scratch = Scratch::with(&[("tiny.alp", tiny), ("endless.alp", endless)]);
    assert_eq!(
        scratch.run("prove tiny.alp --count --format json").json()["goals"][0]["log10"],
        json!(-400.0)
    );
    let output = scratch.run("prove endless.alp --count");
    assert!(output.status == 1 && output.stderr.contains("may never end"), "{}", output.transcript());
}
