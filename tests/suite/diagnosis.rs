//! Many goals under one evidence, in models that diagrams alone cannot finish, against textbook algorithms.

use std::fmt::Write;
use std::sync::Arc;

use abduce::{GoalResult, Options, Program, Transaction};
use fastrand::Rng;

fn run(text: &str) -> Vec<Arc<GoalResult>> {
    Program::compile(text).unwrap().run(Transaction::new(), Options::new().top(0)).unwrap()
}

fn assert_close(found: Option<f64>, expected: f64) {
    assert!(
        found.is_some_and(|found| (found / expected - 1.0).abs() < 1e-9),
        "{found:?} should be {expected}"
    );
}

const STEPS: usize = 1500;
const STAYS: [f64; 2] = [0.9, 0.7];
const BEEPS: [f64; 2] = [0.1, 0.6];

/// The forward-backward algorithm, for the second state.
fn smoothed(beeps: &[bool]) -> Vec<f64> {
    let scaled = |[a, b]: [f64; 2]| [a / (a + b), b / (a + b)];
    let seen = |step: usize, state: usize| if beeps[step] { BEEPS[state] } else { 1.0 - BEEPS[state] };
    let goes = |from: usize, to: usize| if from == to { STAYS[from] } else { 1.0 - STAYS[from] };
    let (mut forward, mut backward) = (vec![[seen(0, 0), seen(0, 1)]; STEPS], vec![[1.0; 2]; STEPS]);
    for step in 1..STEPS {
        let (before, back) = (forward[step - 1], STEPS - step);
        forward[step] =
            scaled([0, 1].map(|to| (before[0] * goes(0, to) + before[1] * goes(1, to)) * seen(step, to)));
        let after = [0, 1].map(|to| backward[back][to] * seen(back, to));
        backward[back - 1] = scaled([0, 1].map(|from| goes(from, 0) * after[0] + goes(from, 1) * after[1]));
    }
    forward
        .iter()
        .zip(backward)
        .map(|(own, later)| scaled([own[0] * later[0], own[1] * later[1]])[1])
        .collect()
}

#[test]
fn a_long_chain_is_smoothed_however_it_is_written() {
    let by_disjunctions = "0.5::mode(0, ok); 0.5::mode(0, worn).
        0.9::mode(T, ok); 0.1::mode(T, worn) :- T > 0, S is T - 1, mode(S, ok).
        0.3::mode(T, ok); 0.7::mode(T, worn) :- T > 0, S is T - 1, mode(S, worn).
        0.1::beeps(T) :- mode(T, ok).  0.6::beeps(T) :- mode(T, worn).  worn(T) :- mode(T, worn).";
    let by_negation = "0.5::worn(0).  0.1::wears(_).  0.3::mended(_).  0.1::glitch(_).  0.6::squeak(_).
        worn(T) :- T > 0, S is T - 1, not worn(S), wears(T).
        worn(T) :- T > 0, S is T - 1, worn(S), not mended(T).
        beeps(T) :- not worn(T), glitch(T).  beeps(T) :- worn(T), squeak(T).";
    let mut random = Rng::with_seed(1);
    let beeps: Vec<bool> = (0..STEPS).map(|_| random.bool()).collect();
    for rules in [by_disjunctions, by_negation] {
        let mut text = rules.to_owned();
        for (step, holds) in beeps.iter().enumerate() {
            write!(text, "\nevidence(beeps({step}), {holds}). query(worn({step})).").unwrap();
        }
        let results = run(&text);
        assert_eq!(results.len(), STEPS);
        results
            .iter()
            .zip(smoothed(&beeps))
            .for_each(|(result, expected)| assert_close(result.probability, expected));
    }
}

#[test]
fn every_cause_of_a_noisy_or_is_an_answer_of_one_goal() {
    const CAUSES: usize = 60;
    const ALARMS: usize = 8;
    let mut random = Rng::with_seed(2);
    let strengths = [(); CAUSES].map(|()| [(); ALARMS].map(|()| f64::from(random.u8(1..10)) / 10.0));
    let mut text = format!(
        "0.05::has(C) :- between(1, {CAUSES}, C).  P::rings(A) :- link(C, A, P), has(C).  ?- has(C)."
    );
    for (cause, alarm) in (0..CAUSES).flat_map(|cause| (0..ALARMS).map(move |alarm| (cause, alarm))) {
        write!(text, "\nlink({}, {alarm}, {}).", cause + 1, strengths[cause][alarm]).unwrap();
    }
    (0..ALARMS).for_each(|alarm| write!(text, "\nevidence(rings({alarm})).").unwrap());

    // Inclusion and exclusion, over the sets of alarms that stay silent.
    let joint = |present: Option<usize>| -> f64 {
        let term = |silent: u32| {
            let factor = |(cause, own): (usize, &[f64; ALARMS])| {
                let misses: f64 = (0..ALARMS)
                    .filter(|alarm| silent >> alarm & 1 == 1)
                    .map(|alarm| 1.0 - own[alarm])
                    .product();
                0.05 * misses + if present == Some(cause) { 0.0 } else { 0.95 }
            };
            strengths.iter().enumerate().map(factor).product::<f64>()
                * (-1.0_f64).powi(silent.count_ones() as i32)
        };
        (0..1 << ALARMS).map(term).sum()
    };
    let result = run(&text).remove(0);
    assert_eq!(result.answers.len(), CAUSES);
    for answer in &result.answers {
        let (_, cause) = answer.bindings.iter().next().unwrap();
        assert_close(answer.probability, joint(Some(cause.parse::<usize>().unwrap() - 1)) / joint(None));
    }
}

#[test]
fn a_counter_is_one_variable_at_each_step() {
    let results = run("0.1::fails(I) :- between(1, 120, I).  count(0, 0).
        count(I, K) :- between(1, 120, I), J is I - 1, count(J, K), not fails(I).
        count(I, K) :- between(1, 120, I), J is I - 1, count(J, L), L < 25, fails(I), K is L + 1.
        evidence(count(60, 4)).  evidence(count(120, 20)).  query(fails(I)) :- between(1, 120, I).");
    assert_eq!(results.len(), 120);
    results[..60].iter().for_each(|result| assert_close(result.probability, 4.0 / 60.0));
    results[60..].iter().for_each(|result| assert_close(result.probability, 16.0 / 60.0));
}
