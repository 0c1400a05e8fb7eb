//! Each simplification, each order and each budget against enumeration, on random formulas.

use std::sync::Arc;
use std::time::Duration;

use abduce_budget::{Allowance, Budget, Monitor, Work};
use abduce_compiler::{Id, IdVec};
use fastrand::Rng;

use super::diagrams::modules::{Module, Solved, Tally};
use super::diagrams::{DiagramCache, Diagrams, Effort, bounds, project::Projection};
use super::tables::{TableCache, Tables};
use super::{Choice, Counter, Problem, Sampling, Wants};
use crate::diagrams::compile::{DiagramKind, PrimeModule, Strategy, attempt, attempt_quickly};
use crate::formula::{ChoiceId, Circuit, Formula, HypothesisId, Kind, Lit, Pass};
use crate::weight::{Bounds, Weight};

const CHOICES: usize = 6;
const HYPOTHESES: usize = 3;

/// `ABDUCE_PROGRAMS` sets how many, as for the property tests on programs.
fn seeds(default: u64) -> std::ops::Range<u64> {
    0..std::env::var("ABDUCE_PROGRAMS").map_or(default, |count| count.parse().expect("a number"))
}

/// Clauses over choices, hypotheses, and atoms of which some are on cycles.
fn random_problem(seed: u64) -> Problem {
    let (mut random, mut circuit) = (Rng::with_seed(seed), Circuit::default());
    let weights = |weights: &[f64]| weights.iter().copied().map(Weight::decimal).collect();
    let choices = (0..CHOICES).map(|position| {
        let outcomes = [&[0.2, 0.5, 0.3][..], &[0.9, 0.1], &[0.3, 0.7], &[0.99, 0.01]]
            [position.min(1 + random.usize(..3))];
        Choice { outcomes: weights(outcomes), usual: 0, rank: random.u64(..1 << 40) }
    });
    let choices: IdVec<ChoiceId, Choice> = choices.collect();
    let mut pool: Vec<Lit> = (0..3).map(|outcome| circuit.outcome(ChoiceId::new(0), outcome)).collect();
    pool.extend((1..CHOICES).map(|choice| circuit.choice(ChoiceId::new(choice))));
    pool.extend(
        (0..HYPOTHESES * random.usize(..2))
            .map(|hypothesis| circuit.hypothesis(HypothesisId::new(hypothesis))),
    );
    let pick = |random: &mut Rng, pool: &[Lit], count| {
        (0..count).map(|_| pool[random.usize(..pool.len())].negated_if(random.bool())).collect::<Vec<_>>()
    };

    for _ in 0..2 {
        let atoms: Vec<Lit> = (0..random.usize(..4)).map(|_| circuit.recursive()).collect();
        let mut on_cycles = atoms.clone();
        for &atom in &atoms {
            let mut rule = |needs| {
                let inner: Vec<Lit> =
                    (0..needs).map(|_| on_cycles[random.usize(..on_cycles.len())]).collect();
                circuit.and([inner, pick(&mut random, &pool, 1)].concat())
            };
            let rules = [0, 1, 2].map(&mut rule);
            let value = circuit.or(rules.into_iter().filter(|_| random.u8(..6) > 0));
            circuit.define(atom, value);
            // The gates between the atoms are on the cycles too, and may be used from outside.
            on_cycles.push(rules[1]);
        }
        pool.extend(on_cycles);
        for size in [2, 2, 3] {
            pool.push(circuit.and(pick(&mut random, &pool, size)));
        }
    }
    let clause = |_| {
        let (size, first) = (random.usize(1..4), random.usize(..pool.len() - 3));
        circuit.or(pick(&mut random, &pool[first..], size))
    };
    let clauses: Vec<Lit> = (0..1 + seed % 5).map(clause).collect();
    let root = circuit.and(clauses).negated_if(seed.is_multiple_of(3));
    Problem {
        formula: Formula { circuit, root },
        unless: Vec::new(),
        goals: Vec::new(),
        choices,
        hypotheses: Vec::new(),
        alternatives: 0,
        wants: Wants::default(),
    }
}

fn holds(Formula { circuit, root }: &Formula, world: &[u32], assumed: usize) -> bool {
    let mut values = circuit.table(false);
    circuit.for_each_component(|members| {
        let (recursive, plain): (Vec<_>, Vec<_>) =
            members.iter().partition(|&&gate| circuit.kind(gate) == Kind::Recursive);
        for &gate in (0..=recursive.len()).flat_map(|_| plain.iter().chain(&recursive)) {
            values[gate] = match circuit.kind(gate) {
                Kind::Choice(choice) => world[choice.index()] == 0,
                Kind::Outcome(outcome) => world[0] == outcome,
                Kind::Hypothesis(hypothesis) => assumed >> hypothesis.index() & 1 == 1,
                _ => circuit.operands(gate).iter().all(|lit| values[lit.gate()] != lit.is_negated()),
            };
        }
    });
    values[root.gate()] != root.is_negated()
}

fn enumerated(problem: &Problem) -> f64 {
    let extend = |worlds: Vec<(Vec<u32>, f64)>, choice: &Choice| {
        let longer = |(world, weight): &(Vec<u32>, f64)| {
            (0..)
                .zip(&choice.outcomes)
                .map(|(outcome, own)| ([&world[..], &[outcome]].concat(), weight * own.to_f64()))
                .collect::<Vec<_>>()
        };
        worlds.iter().flat_map(longer).collect()
    };
    let worlds = problem.choices.values().fold(vec![(Vec::new(), 1.0)], extend);
    worlds
        .iter()
        .filter(|(world, _)| (0..1 << HYPOTHESES).any(|assumed| holds(&problem.formula, world, assumed)))
        .map(|(_, weight)| weight)
        .sum()
}

fn with_diagrams(work: impl FnOnce(&Diagrams)) {
    work(&Diagrams {
        kind: DiagramKind::Bdd,
        threads: 2,
        effort: Effort::WithBounds,
        is_for_explanations: false,
        cache: &DiagramCache::default(),
    });
}

#[test]
fn each_simplification_keeps_the_probability() {
    with_diagrams(|diagrams| {
        for problem in seeds(600).map(random_problem) {
            let expected = enumerated(&problem);
            for passes in Pass::ALL.chunks(1).chain([
                &[][..],
                &[Pass::Factor(0)],
                &[Pass::Separate],
                &[Pass::Eliminate, Pass::Separate],
                &Pass::ALL,
            ]) {
                let found = diagrams
                    .compile(&problem, passes, &Budget::unlimited())
                    .unwrap()
                    .count(&problem.choices)
                    .bounds()
                    .lower
                    .to_f64();
                assert!(
                    (found - expected).abs() < 1e-12,
                    "{passes:?} give {found}, not {expected}, on {problem:?}"
                );
            }
        }
    });
}

/// The problem with some of its gates as goals, and each goal's probability together with the formula.
fn with_goals(seed: u64) -> (Problem, Vec<f64>) {
    let (mut problem, mut random) = (random_problem(seed), Rng::with_seed(seed));
    let circuit = &problem.formula.circuit;
    // Only a gate that stands for a choice of two outcomes is true or false.
    let gates = circuit.gates().filter(|&gate| circuit.kind(gate) != Kind::Choice(ChoiceId::new(0)));
    let gates = random.choose_multiple(gates, 4);
    problem.goals = gates.into_iter().map(|gate| Lit::of(gate).negated_if(random.bool())).collect();
    let joint = |&goal: &Lit| {
        let mut both = problem.clone();
        both.formula.root = both.formula.circuit.and([problem.formula.root, goal]);
        enumerated(&both)
    };
    let joints = problem.goals.iter().map(joint).collect();
    (problem, joints)
}

#[test]
fn tables_give_every_goal_from_one_compilation() {
    let (budget, mut shared) = (Budget::unlimited(), 0);
    for (problem, joints) in seeds(1000).map(with_goals) {
        let tables = Tables::compile(&problem, &TableCache::default(), 1, &budget).unwrap();
        let (solution, expected) = (tables.count(&problem, &budget).unwrap(), enumerated(&problem));
        assert!(
            (solution.probability.bounds.lower.to_f64() - expected).abs() < 1e-12,
            "{expected}: {problem:?}"
        );
        for (goal, joint) in
            solution.goals.iter().zip(joints).filter_map(|(goal, joint)| Some((goal.as_ref()?, joint)))
        {
            assert!((goal.bounds.lower.to_f64() * expected - joint).abs() < 1e-12, "{joint}: {problem:?}");
            shared += 1;
        }
    }
    assert!(shared > 2 * seeds(1000).end);
}

#[test]
fn the_intervals_of_sampling_hold_the_exact_values() {
    let (mut held, mut all) = (0, 0);
    for (seed, (problem, joints)) in seeds(300).map(|seed| (seed, with_goals(seed))) {
        let expected = enumerated(&problem);
        let sampling = Sampling { seed, samples: Some(500), threads: 1 };
        let Some(solution) = sampling.count(&problem, &Budget::unlimited()) else {
            assert_eq!(expected, 0.0, "no world was found for {problem:?}");
            continue;
        };
        let goals = solution
            .goals
            .iter()
            .zip(joints)
            .filter_map(|(goal, joint)| Some((goal.as_ref()?, joint / expected)));
        for (found, expected) in goals.chain([(&solution.probability, expected)]) {
            let Bounds { lower, upper } = found.estimate.unwrap().range;
            held += usize::from(lower.to_f64() - 1e-12 <= expected && expected <= upper.to_f64() + 1e-12);
            all += 1;
        }
    }
    assert!(100 * held >= 93 * all, "{held} of {all}");
}

/// Calls `check` with each prime module of many problems, the odds of its bits, and its probability.
fn for_each_prime_module(
    count: u64,
    check: impl Fn(&Arc<PrimeModule>, &IdVec<ChoiceId, crate::weight::Odds>, f64),
) {
    with_diagrams(|diagrams| {
        for problem in seeds(count).map(random_problem) {
            let (tree, mut tally) =
                (diagrams.compile(&problem, &[], &Budget::unlimited()).unwrap(), Tally::default());
            tally.catch_up(&tree.modules, &problem.choices, false);
            for (id, module) in tree.modules.iter() {
                if let Module::Prime { prime_module, inputs, solved: Solved::Exactly(_) } = module {
                    check(prime_module, &tally.bits(inputs, &problem.choices), tally.odds[id].holds.to_f64());
                }
            }
        }
    });
}

#[test]
fn each_order_and_each_kind_of_diagram_keeps_the_probability() {
    for_each_prime_module(1200, |prime_module, bits, expected| {
        let strategies = Strategy::for_prime_module(prime_module);
        for (strategy, kind) in strategies
            .iter()
            .map(|&strategy| (strategy, DiagramKind::Bdd))
            .chain([(strategies[0], DiagramKind::Sdd)])
        {
            let diagram = attempt(&strategy.lay_out(prime_module), kind, 1 << 14, &|_| Ok(())).unwrap();
            assert_eq!(
                diagram.count(bits).of(diagram.root).holds.to_f64(),
                expected,
                "{strategy:?}, {kind:?}, {prime_module:?}"
            );
        }
    });
}

#[test]
fn every_pass_of_the_search_holds_the_exact_value_and_the_last_is_it() {
    for_each_prime_module(300, |prime_module, bits, expected| {
        let mut gap = 1.0;
        bounds::search(&prime_module.formula, bits, &Budget::unlimited(), &mut |estimate| {
            let (lower, upper) = (estimate.known.holds.to_f64(), estimate.upper().holds.to_f64());
            assert!(
                lower <= expected + 1e-15 && expected <= upper + 1e-15,
                "[{lower}, {upper}] misses {expected} on {prime_module:?}"
            );
            gap = upper - lower;
            true
        });
        assert_eq!(gap, 0.0);
    });
}

#[test]
fn bounds_under_tiny_budgets_hold_the_exact_value() {
    let out_of_time = Allowance { time: Some(Duration::ZERO), memory: u64::MAX, work: Work::UNLIMITED };
    let out_of_memory = Allowance { time: Some(Duration::from_millis(1)), memory: 1, work: Work::UNLIMITED };
    let out_of_work = Allowance { time: None, memory: u64::MAX, work: Work::NONE };
    for (seed, allowance) in (0..150).zip([out_of_time, out_of_memory, out_of_work].into_iter().cycle()) {
        let (problem, budget) = (random_problem(seed), Budget::new(allowance, Monitor::default()));
        let expected = enumerated(&problem);
        with_diagrams(|diagrams| {
            let bounds =
                diagrams.count(&problem, &budget).map_or(Bounds::ANY, |found| found.probability.bounds);
            assert!(
                bounds.lower.to_f64() <= expected + 1e-12 && expected <= bounds.upper.to_f64() + 1e-12,
                "{bounds:?} misses {expected}"
            );
        });
    }
}

#[test]
fn a_projection_keeps_the_probability() {
    let projected = std::cell::Cell::new(0);
    for_each_prime_module(1200, |prime_module, bits, expected| {
        let Some(mut projection) = Projection::new(&prime_module.formula, &Budget::unlimited()) else {
            return;
        };
        let formula = projection.advance(&Budget::unlimited()).unwrap();
        assert!(formula.circuit.gates().all(|gate| formula.circuit.kind(gate) != Kind::Exists));
        let diagram =
            attempt_quickly(&PrimeModule { formula, inputs: prime_module.inputs.clone() }, DiagramKind::Bdd)
                .unwrap();
        assert_eq!(diagram.count(bits).of(diagram.root).holds.to_f64(), expected, "{prime_module:?}");
        projected.set(projected.get() + 1);
    });
    assert!(projected.get() > 100);
}
