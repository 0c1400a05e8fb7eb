//! Ranked hypotheses, best states, suggestions and learnt values equal brute force.

use std::collections::BTreeMap;

use abduce::{Method, Options, Training, Transaction};
use fastrand::Rng;

use crate::sketch::{ATOMS, Atoms, DERIVED, HEADS, HYPOTHESES, Sketch, World, holds, mass, position};
use crate::{compile, is_close, is_uncertain, programs, run};

/// Calls `check` on 500 programs whose goal can hold. One in three has no hypotheses, unless all must.
fn on_programs(needs_hypotheses: bool, mut check: impl FnMut(Sketch, Vec<World>, Options, &mut Rng)) {
    for seed in programs(500) {
        let mut random = Rng::with_seed(seed);
        let (sketch, worlds) = loop {
            let sketch = Sketch::new(&mut random, needs_hypotheses || seed % 3 > 0);
            let worlds = sketch.worlds(0);
            if mass(&worlds, |model| holds(&sketch.goal, model)) > 0.0 {
                break (sketch, worlds);
            }
        };
        let method = if seed % 4 == 0 { Method::Tables } else { Method::Automatic };
        check(sketch, worlds, Options::new().method(method), &mut random);
    }
}

fn is_near(a: f64, b: f64) -> bool {
    (a - b).abs() < 1e-10
}

fn set_of(atoms: &[String]) -> Atoms {
    atoms.iter().map(|atom| 1 << position(atom)).sum()
}

/// The hypotheses that the goal of a program may assume.
fn space(text: &str) -> Atoms {
    let ranked = run(text, Options::new().top(0).hypotheses(true))[0].hypotheses.clone().unwrap();
    set_of(&Vec::from_iter(ranked.into_iter().map(|found| found.atom)))
}

#[test]
fn hypotheses_equal_brute_force() {
    let mut uncertain = 0;
    on_programs(true, |sketch, worlds, options, _| {
        let with =
            |atom, value| mass(&worlds, |model| holds(&sketch.goal, model) && holds(&[(atom, value)], model));
        let total = mass(&worlds, |model| holds(&sketch.goal, model));
        let ranked = run(&sketch.to_string(), options.hypotheses(true))[0].hypotheses.clone().unwrap();
        for atom in HYPOTHESES {
            let (possible, needed) = (with(atom, true) / total, 1.0 - with(atom, false) / total);
            match ranked.iter().find(|found| found.atom == ATOMS[atom]) {
                Some(found) => assert!(
                    is_near(found.possible.unwrap(), possible) && is_near(found.needed.unwrap(), needed),
                    "{found:?} should have {possible} and {needed}\n{sketch}"
                ),
                None => assert!(is_near(needed, 0.0), "{} is needed\n{sketch}", ATOMS[atom]),
            }
        }
        assert!(ranked.is_sorted_by(|a, b| a.possible >= b.possible));
        uncertain += u64::from(ranked.iter().any(|found| is_uncertain(found.needed.unwrap())));
    });
    assert!(5 * uncertain >= programs(500).end, "only {uncertain} programs may need a hypothesis");
}

#[test]
fn every_minimal_set_of_hypotheses_is_listed() {
    let mut with_alternatives = 0;
    on_programs(true, |mut sketch, _, options, _| {
        sketch
            .statements
            .retain(|statement| statement.probabilities.is_empty() || !statement.heads.is_empty());
        sketch.statements.iter_mut().for_each(|statement| statement.heads.truncate(1));
        sketch.statements.iter_mut().for_each(|statement| statement.probabilities.clear());
        let models =
            sketch.worlds(0).remove(0).models.into_iter().filter(|&model| holds(&sketch.goal, model));
        let sets: Vec<Atoms> = models.map(|model| model & 0b11100).collect();
        let minimal = sets.iter().filter(|&&set| sets.iter().all(|&other| other == set || other & !set != 0));
        let minimal: Vec<Atoms> = minimal.copied().collect();
        if !minimal.is_empty() {
            let found = &run(&sketch.to_string(), options)[0].answers[0].explanations[0];
            let listed = [&found.abduced].into_iter().chain(&found.alternatives).map(|atoms| set_of(atoms));
            assert_eq!(listed.collect::<Vec<_>>(), minimal, "{sketch}");
            with_alternatives += minimal.len() - 1;
        }
    });
    assert!(with_alternatives > 10);
}

#[test]
fn best_states_equal_brute_force() {
    on_programs(false, |mut sketch, worlds, options, random| {
        let mask = |atoms: std::ops::Range<usize>| atoms.map(|atom| 1 << atom).sum::<Atoms>();
        // This makes every choice bear on the evidence.
        let mention =
            "seen(I) :- between(0, 3, I), (c(I) ; not c(I)). evidence(seen(I)) :- between(0, 3, I).";
        let (over, chosen): (&[&str], Atoms) = match random.u8(..4) {
            0 => (&["d/1"], mask(DERIVED)),
            1 => (&["d(2)", "c(X)"], mask(HEADS) | 1 << position("d(2)")),
            2 => {
                [0, 2].into_iter().for_each(|statement| sketch.statements[statement].prefix = "map_query ");
                (&[], mask(HEADS) & !(1 << position("c(1)")))
            }
            _ if sketch.has_hypotheses => (&[], space(&sketch.to_string())),
            _ => (&[], mask(HEADS)),
        };
        let unused = if chosen & mask(5..13) == 0 { mask(HYPOTHESES) & !chosen } else { 0 };
        let mut states = BTreeMap::<Atoms, f64>::new();
        for world in &worlds {
            let models =
                world.models.iter().filter(|&&model| holds(&sketch.goal, model) && model & unused == 0);
            for state in std::collections::BTreeSet::from_iter(models.map(|model| model & chosen)) {
                *states.entry(state).or_default() += world.weight;
            }
        }
        let mut expected: Vec<f64> = states.values().copied().collect();
        expected.sort_by(|a, b| b.total_cmp(a));
        expected.truncate(4);
        let (text, total) = (format!("{sketch}{mention}"), mass(&worlds, |model| holds(&sketch.goal, model)));
        let found = compile(&text).best(Transaction::new(), over, options.top(4)).unwrap().remove(0).best;
        assert_eq!(found.len(), expected.len(), "{over:?} {found:?}\n{text}");
        for (state, expected) in found.iter().zip(expected) {
            let is_right = is_close(state.probability, expected)
                && is_close(states[&set_of(&state.atoms)], expected)
                && is_close(state.posterior, expected / total);
            assert!(is_right, "{over:?} {state:?} should have {expected}\n{text}");
        }
    });
}

#[test]
fn suggestions_equal_brute_force() {
    let mut informative = 0;
    on_programs(false, |mut sketch, worlds, options, random| {
        let mut targets = vec![sketch.goal.clone()];
        if sketch.has_hypotheses && random.bool() {
            // With this, each hypothesis is in the space.
            sketch.goal.clear();
            targets = HYPOTHESES.map(|atom| vec![(atom, true)]).collect();
        }
        let (text, observe) = match sketch.has_hypotheses {
            true => (
                format!("{sketch}any :- between(0, 2, I), h(I). any -> true. true -> any ; true."),
                ["d(X)", "h/1"],
            ),
            false => (sketch.to_string(), ["d(X)", "c/1"]),
        };
        let ranked = compile(&text).suggest(Transaction::new(), &observe, options).unwrap();
        let total = mass(&worlds, |_| true);
        for atom in DERIVED.chain(if sketch.has_hypotheses { HYPOTHESES } else { HEADS }) {
            let shows = |world: &World, value: bool| {
                let [this, other] = [value, !value]
                    .map(|value| world.models.iter().any(|&model| holds(&[(atom, value)], model)));
                f64::from(u8::from(this)) * if other { 0.5 } else { 1.0 } * world.weight / total
            };
            let probability = |value| worlds.iter().map(|world| shows(world, value)).sum::<f64>();
            let mut bits = 0.0_f64;
            for (target, is_met) in targets.iter().flat_map(|target| [(target, true), (target, false)]) {
                let own = || {
                    worlds
                        .iter()
                        .filter(|world| world.models.iter().any(|&model| holds(target, model)) == is_met)
                };
                let joint = [true, false].map(|value| own().map(|world| shows(world, value)).sum::<f64>());
                for (both, value) in joint.into_iter().zip([true, false]).filter(|&(both, _)| both > 0.0) {
                    bits += both * (both / (probability(value) * (joint[0] + joint[1]))).log2();
                }
            }
            match ranked.iter().find(|found| found.observe == ATOMS[atom]) {
                Some(found) => assert!(
                    is_near(found.probability, probability(true)) && is_near(found.bits, bits),
                    "{found:?} should have {} and {bits}\n{text}",
                    probability(true)
                ),
                None => assert!(!is_uncertain(probability(true)), "{} is missing\n{text}", ATOMS[atom]),
            }
        }
        assert!(ranked.is_sorted_by(|a, b| a.bits >= b.bits));
        informative += u64::from(ranked.first().is_some_and(|best| best.bits > 0.01));
    });
    assert!(2 * informative >= programs(500).end, "only {informative} programs have something to learn");
}

/// Facts, an observation, and a label.
type Case = (Atoms, (usize, bool), bool);

#[test]
fn learnt_values_are_the_likeliest() {
    on_programs(false, |mut sketch, _, options, random| {
        let (is_labelled, last) = (random.bool(), sketch.statements.len() - 1);
        let learnt = [0, if sketch.has_hypotheses { last - 1 } else { 1 }];
        learnt.into_iter().for_each(|statement| sketch.statements[statement].is_learnt = true);
        sketch.evidence.clear();
        let cases: Vec<Case> = (0..6)
            .map(|_| (random.u32(..4), (random.usize(DERIVED), random.bool()), random.bool()))
            .collect();
        let observes = !is_labelled || random.bool();

        let (program, mut facts, mut training) =
            (compile(&sketch.to_string()), Transaction::new(), Training::new());
        for (name, &(given, (atom, value), label)) in cases.iter().enumerate() {
            let inputs = (0..2)
                .filter(|input| given >> input & 1 == 1)
                .map(|input| program.fact("f", [i64::from(input)]));
            let seen = observes.then(|| program.evidence("d", [(atom - DERIVED.start) as i64], value));
            facts.extend(inputs.chain(seen).map(|fact| fact.unwrap().in_case(&name.to_string())));
            training = if is_labelled { training.label(&name.to_string(), label) } else { training };
        }
        // A case's probabilities are bilinear in the two parameters, so the four corners give them all.
        let corners = |&(given, seen, label): &Case| {
            [[0.0, 0.0], [0.0, 1.0], [1.0, 0.0], [1.0, 1.0]].map(|values| {
                let mut own = Sketch { evidence: Vec::from_iter(observes.then_some(seen)), ..sketch.clone() };
                learnt
                    .into_iter()
                    .zip(values)
                    .for_each(|(statement, value)| own.statements[statement].probabilities[0] = value);
                let worlds = own.worlds(given);
                let (evidence, goal) =
                    (mass(&worlds, |_| true), mass(&worlds, |model| holds(&own.goal, model)));
                let whole = if is_labelled && observes { evidence } else { 1.0 };
                [
                    if !is_labelled {
                        evidence
                    } else if label {
                        goal
                    } else {
                        whole - goal
                    },
                    whole,
                ]
            })
        };
        let corners: Vec<_> = cases.iter().map(corners).collect();
        let is_hopeless = |case: &usize| corners[*case].iter().all(|[part, _]| *part < 1e-12);
        let log_likelihood = |x: f64, y: f64| {
            let weights = [(1.0 - x) * (1.0 - y), (1.0 - x) * y, x * (1.0 - y), x * y];
            let at = |case: usize, side: usize| {
                weights.iter().zip(&corners[case]).map(|(weight, corner)| weight * corner[side]).sum::<f64>()
            };
            (0..cases.len())
                .filter(|case| !is_hopeless(case))
                .map(|case| (at(case, 0) / at(case, 1)).ln())
                .sum::<f64>()
        };

        let found = program.learn(facts, training, options).unwrap();
        let context = format!("{found:?}\n{cases:?} {is_labelled} {observes}");
        assert_eq!(
            found.left_out,
            Vec::from_iter((0..cases.len()).filter(is_hopeless).map(|case| case.to_string())),
            "{context}"
        );
        let own = log_likelihood(found.parameters[0].probability, found.parameters[1].probability);
        assert!((own - found.log_likelihood).abs() < 1e-6, "it should be {own}: {context}");
        for [x, y] in
            (0..400).map(|point| [point / 20, point % 20].map(|step| (f64::from(step) + 0.5) / 20.0))
        {
            assert!(log_likelihood(x, y) < own + 1e-6, "{x} and {y} are likelier: {context}");
        }
    });
}
