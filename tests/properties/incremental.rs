//! After any changes and rejected commits, an engine has the results of a fresh run.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use abduce::{Engine, Fact, GoalResult, Options, Program, Transaction, Value};

use crate::generate::{EVERYTHING_CLOSED, Generator, Shape, Unknowns, with_game};
use crate::model::Model;
use crate::{compile, is_cheap, is_uncertain, programs, shallow};

/// Goals that come and go with facts, probabilities from facts, and a loop through negation for some.
pub const EXTRA: &str = "
:- input ask/1, risk/2, turn/2.
query(r(X)) :- ask(X).
query(stuck(X)) :- turn(X, _).
stuck(X) :- turn(X, Y), h(X), not stuck(Y).
P :: risk(X, P), h(X) -> p(X).
";

#[derive(Clone, Default)]
struct State {
    facts: HashSet<Fact>,
    probability: Option<f64>,
}

pub fn candidates(program: &Program, generator: &mut Generator, model: &Model) -> Vec<Fact> {
    let mut facts: Vec<Fact> = generator
        .possible_facts()
        .into_iter()
        .map(|atom| program.fact(atom.predicate, atom.arguments).unwrap())
        .collect();
    facts.extend(model.constants.iter().map(|&constant| program.fact("ask", [constant]).unwrap()));
    facts.extend([["a", "b"], ["b", "a"]].map(|pair| program.fact("turn", pair).unwrap()));
    facts.extend(
        [("a", 0.3), ("b", 1.0), ("b", 1.5)]
            .map(|(name, risk)| program.fact("risk", [Value::from(name), Value::from(risk)]).unwrap()),
    );
    facts.extend(["p(a)", "s(a, Who)", "r(b)"].into_iter().filter_map(|goal| program.goal(goal).ok()));
    let observations = (0..2).map(|_| generator.observation());
    facts.extend(observations.map(|literal| {
        program.evidence(literal.atom.predicate, literal.atom.arguments, !literal.negated).unwrap()
    }));
    facts
}

/// How many commits were accepted and rejected, or `None` for a program that is too wild.
fn check(seed: u64, shape: Shape, options: Options) -> Option<(usize, usize)> {
    let mut generator = Generator::new(seed, shape);
    let mut model = generator.model();
    if shape.unknowns == Unknowns::Nowhere && seed.is_multiple_of(4) {
        model = with_game(model);
    }
    (model.facts, model.evidence) = Default::default();
    let program = compile(&format!("{model}{EXTRA}"));
    if !is_cheap(&model) {
        return None;
    }
    let (candidates, options) =
        (candidates(&program, &mut generator, &model), options.blame(seed.is_multiple_of(3)));
    let mut engine =
        Engine::open(&program, options.clone().workers(if seed.is_multiple_of(5) { 3 } else { 1 })).unwrap();
    let (mut state, mut mirror, mut log) =
        (State::default(), BTreeMap::<String, Arc<GoalResult>>::new(), String::new());
    let (mut accepted, mut rejected, random) = (0, 0, &mut generator.random);

    for _ in 0..12 {
        let (mut next, mut changes) = (state.clone(), Transaction::new());
        for _ in 0..random.usize(..6) {
            let (fact, comes) = (&candidates[random.usize(..candidates.len())], random.u8(..3) > 0);
            _ = if comes { changes.insert(fact.clone()) } else { changes.retract(fact.clone()) };
            _ = if comes { next.facts.insert(fact.clone()) } else { next.facts.remove(fact) };
            log += &format!("{}{fact}.\n", if comes { '+' } else { '-' });
        }
        if random.u8(..6) == 0 {
            let probability = *next.probability.insert(f64::from(random.u8(..=4)) / 4.0);
            changes.set_probability("c0", probability);
            log += &format!("set(c0, {probability}).\n");
        }
        log += "commit.\n";
        let mut whole: Transaction = next.facts.iter().cloned().collect();
        next.probability.inspect(|&probability| _ = whole.set_probability("c0", probability));

        match (engine.commit(changes), program.run(whole, options.clone())) {
            (Ok(update), Ok(fresh)) => {
                assert_eq!(engine.results().unwrap(), fresh, "\n{model}{EXTRA}{log}");
                update.removed.iter().for_each(|goal| assert!(mirror.remove(goal).is_some()));
                for result in update.changed {
                    assert_ne!(
                        mirror.insert(result.goal.clone(), Arc::clone(&result)),
                        Some(result),
                        "an unchanged result is reported"
                    );
                }
                assert_eq!(
                    mirror,
                    fresh.into_iter().map(|result| (result.goal.clone(), result)).collect(),
                    "\n{model}{EXTRA}{log}"
                );
                (state, accepted) = (next, accepted + 1);
            }
            (Err(live), Err(fresh)) => {
                assert_eq!(live.diagnostics()[0].code, fresh.diagnostics()[0].code, "\n{model}{EXTRA}{log}");
                rejected += 1;
            }
            (live, fresh) => {
                panic!("the commit gives {live:?}, and a fresh run {fresh:?}\n{model}{EXTRA}{log}")
            }
        }
    }
    Some((accepted, rejected))
}

fn check_all(shape: Shape, options: &Options, count: u64) {
    let (accepted, rejected) = (0..)
        .filter_map(|seed| check(seed, shape, options.clone()))
        .take(programs(count).end as usize)
        .fold((0, 0), |(a, r), (accepted, rejected)| (a + accepted, r + rejected));
    println!("{accepted} commits were accepted, and {rejected} rejected");
    assert!(accepted > rejected && rejected > 0);
}

#[test]
fn closed_programs_follow_changes() {
    check_all(EVERYTHING_CLOSED, &Options::new(), 60);
}

#[test]
fn open_programs_follow_changes() {
    check_all(Shape { unknowns: Unknowns::Anywhere, ..EVERYTHING_CLOSED }, &shallow(), 30);
}

#[test]
fn open_programs_follow_changes_at_the_default_depth() {
    check_all(Shape { unknowns: Unknowns::Anywhere, ..EVERYTHING_CLOSED }, &Options::new(), 10);
}

/// How deep a walk goes is up to the facts: it ends at once, ends below the first depth, or never ends.
const WALK: &str = "
:- abducible sees/1.
:- input link/2, ask/1.
0.5 :: sees(_) -> false.
0.05 :: moves(_).
reaches(X, _, X) :- sees(_Witness).
reaches(X, Time, Z) :- link(X, Y), moves(Time), reaches(Y, next(Time), Z).
query(reaches(0, start, X)) :- ask(X).
";

#[test]
fn the_depth_follows_the_facts_and_not_their_history() {
    let program = compile(WALK);
    let link = |from: i64, to: i64| program.fact("link", [from, to]).unwrap();
    let mut candidates: Vec<Fact> = (0..7).map(|from| link(from, from + 1)).collect();
    candidates.push(link(7, 0));
    candidates.extend([2, 7].map(|place| program.fact("ask", [place]).unwrap()));
    let (mut exact, mut bounded) = (0, 0);
    for seed in programs(1) {
        let (mut random, options) = (fastrand::Rng::with_seed(seed), Options::new().top(1));
        let (mut engine, mut facts) = (Engine::open(&program, options.clone()).unwrap(), HashSet::new());
        for _ in 0..8 {
            let mut changes = Transaction::new();
            for fact in &candidates {
                let comes = random.u8(..8) > 0;
                _ = if comes { changes.insert(fact.clone()) } else { changes.retract(fact.clone()) };
                _ = if comes { facts.insert(fact) } else { facts.remove(fact) };
            }
            engine.commit(changes).unwrap();
            let fresh = program.run(facts.iter().copied().cloned().collect(), options.clone()).unwrap();
            assert_eq!(engine.results().unwrap(), fresh, "{facts:?}");
            fresh.iter().for_each(|goal| *(if goal.exact { &mut exact } else { &mut bounded }) += 1);
        }
    }
    assert!(exact > 0 && bounded > 0, "{exact} goals were exact, and {bounded} were cut off");
}

/// Logs with gaps. Two demands find the same name in a fact, and then also in each other's hypotheses.
pub const LOGS: [&str; 2] = [
    ":- abducible gap/2.
     :- input seen(step, day).
     did(S, D) :- seen(S, D) ; gap(S, D).
     0.9 :: seen(admit, D) -> did(test, E), E > D, E =< D + 3.
     0.7 :: did(test, D) -> did(report, E), E > D.
     0.6 :: gap(_S, _D) -> false.
     ?- true.",
    ":- abducible gap/2.
     :- input seen(step, day).
     did(S, D) :- seen(S, D) ; gap(S, D).
     0.9 :: seen(admit, _) -> did(report, _).
     0.7 :: seen(test, _) -> did(report, _).
     0.6 :: gap(_S, _D) -> false.
     ?- true.",
];

#[test]
fn names_and_numbers_go_with_the_facts_that_they_came_from() {
    let mut uncertain = 0;
    for seed in programs(8) {
        let (program, options) =
            (compile(LOGS[seed as usize % 2]), Options::new().top(seed as usize / 2 % 2));
        let (mut random, mut engine) =
            (fastrand::Rng::with_seed(seed), Engine::open(&program, options.clone()).unwrap());
        let mut log: [Option<Fact>; 3] = Default::default();
        for _ in 0..30 {
            let (step, mut changes) = (random.usize(..3), Transaction::new());
            let day = Value::from(random.i64(0..8));
            let fact = program.fact("seen", [["admit", "test", "report"][step].into(), day]).unwrap();
            if let Some(old) = log[step].take() {
                changes.retract(old);
            }
            if random.u8(..4) > 0 {
                changes.insert(log[step].insert(fact).clone());
            }
            engine.commit(changes).unwrap();
            let fresh = program.run(log.iter().flatten().cloned().collect(), options.clone()).unwrap();
            assert_eq!(engine.results().unwrap(), fresh, "seed {seed}: {log:?}");
            uncertain += u64::from(fresh[0].probability.is_some_and(is_uncertain));
        }
    }
    assert!(uncertain > 10 * programs(8).end, "{uncertain}");
}
