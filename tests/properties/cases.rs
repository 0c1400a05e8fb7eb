//! By cases, each has the results of a run of its own, whatever has changed before.

use std::collections::HashSet;
use std::sync::Arc;

use abduce::{Engine, Fact, GoalResult, Options, Transaction, Update, Value};

use crate::generate::{EVERYTHING_CLOSED, Generator, Shape, Unknowns};
use crate::incremental::{EXTRA, LOGS, candidates};
use crate::{compile, is_cheap, programs, shallow};

const CASES: [&str; 4] = ["a", "b", "c", "d"];

/// How many cases had results and how many a fault, or `None` for a program that is too wild.
fn check(seed: u64) -> Option<(usize, usize)> {
    let unknowns = if seed.is_multiple_of(2) { Unknowns::Nowhere } else { Unknowns::Anywhere };
    let mut generator = Generator::new(seed, Shape { unknowns, ..EVERYTHING_CLOSED });
    let mut model = generator.model();
    model.facts.clear();
    let program = is_cheap(&model).then(|| compile(&format!("{model}{EXTRA}")))?;
    let (candidates, random) = (candidates(&program, &mut generator, &model), &mut generator.random);
    let mut engine = Engine::open(&program.by("case"), shallow().workers(1 + seed as usize % 3)).unwrap();
    let (mut facts, mut answered, mut faulty) = (HashSet::<(Option<&str>, &Fact)>::new(), 0, 0);
    for _ in 0..4 {
        let (mut changes, before) = (Transaction::new(), engine.results().unwrap());
        for _ in 0..random.usize(..12) {
            let (case, fact) = (
                CASES.get(random.usize(..=CASES.len())).copied(),
                &candidates[random.usize(..candidates.len())],
            );
            let (own, comes) = (case.into_iter().fold(fact.clone(), Fact::in_case), random.u8(..4) > 0);
            _ = if comes { changes.insert(own) } else { changes.retract(own) };
            _ = if comes { facts.insert((case, fact)) } else { facts.remove(&(case, fact)) };
        }
        let (update, results) = (engine.commit(changes).unwrap(), engine.results().unwrap());
        assert_eq!(update, Update::between(&before, &results), "seed {seed}");
        for case in CASES {
            let mut found: Vec<_> =
                results.iter().filter(|result| result.case.as_deref() == Some(case)).cloned().collect();
            found.iter_mut().for_each(|result: &mut Arc<GoalResult>| Arc::make_mut(result).case = None);
            let own = facts.iter().filter(|(other, _)| other.is_none_or(|other| other == case));
            match program.run(own.map(|&(_, fact)| fact.clone()).collect(), shallow()) {
                _ if facts.iter().all(|&(other, _)| other != Some(case)) => {
                    assert!(found.is_empty(), "seed {seed}")
                }
                Ok(alone) => {
                    assert_eq!(found, alone, "seed {seed}, case {case}");
                    answered += 1;
                }
                Err(_) => {
                    assert!(
                        !found.is_empty() && found.iter().all(|result| result.error.is_some()),
                        "seed {seed}"
                    );
                    faulty += 1;
                }
            }
        }
    }
    Some((answered, faulty))
}

#[test]
fn cases_equal_separate_runs() {
    let counts = (0..).filter_map(check).take(programs(40).end as usize);
    let (answered, faulty) = counts.fold((0, 0), |sums, counts| (sums.0 + counts.0, sums.1 + counts.1));
    println!("{answered} cases had results, and {faulty} a fault");
    assert!(answered > faulty && faulty > 0);
}

#[test]
fn logs_with_gaps_equal_separate_runs() {
    for seed in programs(2) {
        let (program, mut random) = (compile(LOGS[seed as usize % 2]), fastrand::Rng::with_seed(seed));
        let mut event = |_| {
            let step = ["admit", "test", "report"][random.usize(..3)];
            program.fact("seen", [Value::from(step), random.i64(0..6).into()]).unwrap()
        };
        let logs: Vec<Vec<Fact>> = (0..100).map(|case| (0..=case % 3).map(&mut event).collect()).collect();
        let of_case = |(case, log): (usize, &Vec<Fact>)| {
            Vec::from_iter(log.iter().map(|fact| fact.clone().in_case(&case.to_string())))
        };
        let facts = logs.iter().enumerate().flat_map(of_case).collect();
        let results = program.by("case").run(facts, Options::new().workers(2)).unwrap();
        assert_eq!(results.len(), logs.len());
        for (mut found, log) in results.into_iter().zip(logs) {
            Arc::make_mut(&mut found).case = None;
            assert_eq!(
                program.run(log.iter().cloned().collect(), Options::new()).unwrap(),
                [found],
                "{log:?}"
            );
        }
    }
}

/// Small cases are replayed and large ones go through the dataflow, in turns.
#[test]
fn large_and_small_cases_may_come_in_any_order() {
    let program = compile(
        ":- input link/2, start/1, cut/1.
         reach(X) :- start(X).
         reach(Y) :- reach(X), link(X, Y), not cut(Y).
         0.5 :: reach(X), cut(Y), link(X, Y) -> false.
         ?- true.",
    );
    // A hub with 30,000 spokes, and apart from it one link.
    let links = (1..30_000).map(|spoke| [0, spoke]).chain([[-1, -2]]);
    let mut facts: Transaction = links.map(|link| program.fact("link", link).unwrap()).collect();
    let starts = [-1, 0, 0, -1, -1, -1, -1, -1, 0, -1];
    for (case, start) in starts.into_iter().enumerate() {
        let cuts = (1..=case as i32).chain([-2]).map(|node| ("cut", node));
        let own = cuts.chain([("start", start)]).map(|(name, node)| program.fact(name, [node]).unwrap());
        facts.extend(own.map(|fact| fact.in_case(&case.to_string())));
    }
    let results = program.by("case").run(facts, Options::new().top(0).workers(1)).unwrap();
    let expected =
        (0..).zip(starts).map(|(case, start)| Some(0.5_f64.powi(if start == 0 { case } else { 1 })));
    assert_eq!(Vec::from_iter(results.iter().map(|result| result.probability)), Vec::from_iter(expected));
}
