//! However a program is run, it gives the snapshot that `programs::results` keeps for it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use abduce::{Engine, GoalResult, Method, Options, Program, Source, Transaction, snapshot};

use crate::support::{Scratch, abduce, files, finish};

/// What makes a case, and lets one case differ from the next.
const FOR_CASES: &str = "\n:- input name_of_case/1.\n0.5 :: coin_of_case.\n";

fn programs() -> impl Iterator<Item = (PathBuf, Options)> {
    ["paper", "closed", "open", "numbers", "language", "endless"].into_iter().flat_map(|group| {
        let options = if group == "endless" { Options::new().depth(3) } else { Options::new() };
        files(&format!("tests/programs/{group}"), "alp").into_iter().map(move |path| (path, options.clone()))
    })
}

fn compile(path: &Path, addition: &str) -> Program {
    let (name, text) = (path.file_name().unwrap().to_str().unwrap(), std::fs::read_to_string(path).unwrap());
    Program::from_sources(&[Source::new(name, text), Source::new("addition.alp", addition)], &[]).unwrap()
}

/// Comparisons of a conflict that differ only in their strangers have no fixed order, as docs/semantics.md says.
fn with_conflicts_as_sets(mut results: Vec<Arc<GoalResult>>) -> Vec<Arc<GoalResult>> {
    let form = |instance: &abduce::Instance| instance.to_string().replace(|c: char| c.is_ascii_digit(), "");
    for result in &mut results {
        for alike in Arc::make_mut(result)
            .conflict
            .chunk_by_mut(|a, b| a.constraint.contains('#') && form(a) == form(b))
        {
            alike.sort_by_key(ToString::to_string);
        }
    }
    results
}

/// Holds each of the results that `modes` gives against a fresh run, of the program with an `addition`.
fn check(addition: &str, modes: impl Fn(&Program, Options) -> Vec<Vec<Arc<GoalResult>>>) {
    for (path, options) in programs() {
        let program = compile(&path, addition);
        let fresh =
            snapshot(&with_conflicts_as_sets(program.run(Transaction::new(), options.clone()).unwrap()));
        for (mode, results) in modes(&program, options).into_iter().map(with_conflicts_as_sets).enumerate() {
            assert_eq!(snapshot(&results), fresh, "{}, mode {mode}", path.display());
        }
    }
}

#[test]
fn each_method_on_one_worker_and_two() {
    check("", |program, options| {
        let methods = [Method::Automatic, Method::Diagrams, Method::Tables];
        let run = |(method, workers)| {
            program.run(Transaction::new(), options.clone().method(method).workers(workers)).unwrap()
        };
        methods.into_iter().flat_map(|method| [(method, 1), (method, 2)]).map(run).collect()
    });
}

#[test]
fn live_after_changes_that_are_undone() {
    check(FOR_CASES, |program, options| {
        let (stated, seen) =
            (program.stated_facts(), program.evidence("coin_of_case", [""; 0], true).unwrap());
        let mut engine = Engine::open(program, options).unwrap();
        let (mut change, mut undo) =
            (Transaction::from_iter([seen.clone()]), Transaction::from_iter(stated.clone()));
        stated.into_iter().for_each(|fact| _ = change.retract(fact));
        undo.retract(seen);
        let mut commit = |changes| {
            // Without its facts a program may be faulty, and a rejected commit must leave no trace either.
            _ = engine.commit(changes);
            engine.results().unwrap()
        };
        let [first, _, last] = [Transaction::new(), change, undo].map(&mut commit);
        vec![first, last]
    });
}

#[test]
fn as_one_case_and_before_and_after_another() {
    check(FOR_CASES, |program, options| {
        let of_plain_case = |order: &[&str]| {
            let mut engine = Engine::open(&program.by("case"), options.clone().workers(1)).unwrap();
            for &case in order {
                let seen =
                    (case == "other").then(|| program.evidence("coin_of_case", [""; 0], true).unwrap());
                let facts = seen.into_iter().chain([program.fact("name_of_case", [case]).unwrap()]);
                engine.commit(facts.map(|fact| fact.in_case(case)).collect()).unwrap();
            }
            let mut results = engine.results().unwrap();
            results
                .retain_mut(|result| Arc::make_mut(result).case.take().is_some_and(|case| case == "plain"));
            results
        };
        [&["plain"][..], &["plain", "other"], &["other", "plain"]].map(of_plain_case).into()
    });
}

/// These take long enough to pass every threshold of a few milliseconds: a race, tables, deepening, and a search.
const SLOW: [(&str, &str); 4] = [
    (
        "chain.alp",
        "0.5 :: at(0, a) ; 0.5 :: at(0, b).
         0.8 :: at(T, S) ; 0.2 :: at(T, O) :- between(1, 60, T), U is T - 1, other(S, O), at(U, S).
         other(a, b). other(b, a). evidence(at(30, b)). ?- at(60, a). ?- at(10, a).",
    ),
    (
        "grid.alp",
        "cell(N) :- between(0, 24, N).
         0.6 :: link(A, B) :- cell(A), (B is A + 5 ; A mod 5 < 4, B is A + 1), cell(B).
         reach(0). reach(B) :- reach(A), (link(A, B) ; link(B, A)). ?- reach(24).",
    ),
    (
        "retries.alp",
        "0.5 :: lost(_). sent(T) :- not lost(T). sent(T) :- lost(T), sent(next(T)). ?- sent(now).",
    ),
    (
        "crowd.alp",
        ":- abducible did/2, suspect/1. 0.5 :: did(_P, _Deed) -> false. 0.9 :: suspect(_P) -> false.
         ?- did(A, 1), suspect(A), did(B, 2), suspect(B), did(C, 3), suspect(C).",
    ),
];

/// Only a debug build reads `ABDUCE_CLOCK_RATE`.
#[test]
#[cfg(debug_assertions)]
fn a_faster_or_slower_clock_changes_no_byte() {
    let scratch = Scratch::with(&SLOW);
    let run = |rate: &str, arguments: &[&str]| {
        finish(abduce(scratch.path(), arguments).env("ABDUCE_CLOCK_RATE", rate).spawn().unwrap(), b"")
    };
    let check = |arguments: &[&str]| {
        let arguments = [arguments, &["--format", "json"]].concat();
        let [slow, usual, fast] = ["0.01", "1", "100"].map(|rate| run(rate, &arguments));
        assert_eq!(usual.status, 0, "{usual:?}");
        assert_eq!([&slow.stdout, &fast.stdout], [&usual.stdout; 2], "{arguments:?}");
    };
    for (path, _) in programs() {
        let depth: &[&str] =
            if path.parent().unwrap().ends_with("endless") { &["--depth", "3"] } else { &[] };
        check(&[&["run", path.to_str().unwrap()], depth].concat());
    }
    for (name, _) in SLOW {
        check(&["run", name]);
        check(&["explain", name, "--top", "20"]);
    }
    check(&["run", "grid.alp", "--estimate", "--samples", "2000"]);

    let limited = |rate| run(rate, &["run", "grid.alp", "--time-limit", "1000", "--format", "json"]).stdout;
    assert_ne!(limited("1"), limited("1000000"), "the rate does not reach the clock");
}
