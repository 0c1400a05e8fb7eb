//! Counting goals together changes no result, and intervals are as good as they claim.

use std::fmt::Write;

use abduce::{GoalResult, Method, Options, Transaction};
use fastrand::Rng;

use crate::brute::Cube;
use crate::truth::{Truth, small_model};
use crate::{compile, is_close, is_uncertain, programs, run};

const MORE_GOALS: [&str; 7] = ["p(a)", "p(b)", "q", "r(a)", "not r(b)", "s(a,b)", "t"];

fn assert_same(together: &GoalResult, alone: &GoalResult, text: &str) {
    let numbers = |result: &GoalResult| -> Vec<f64> {
        let blame = result.blame.iter().flatten().map(|blame| blame.posterior.unwrap_or(-1.0));
        let choices = result.choices.iter().map(|choice| choice.posterior);
        let answers = result.answers.iter().map(|answer| answer.probability.unwrap());
        let mut numbers: Vec<f64> = blame.chain(choices).chain(answers).collect();
        // Ties may be listed in either order.
        numbers.sort_by(f64::total_cmp);
        [vec![result.probability.unwrap_or_else(|| panic!("{result:?}\n{text}"))], numbers].concat()
    };
    let (found, expected) = (numbers(together), numbers(alone));
    let agree =
        found.len() == expected.len() && found.iter().zip(&expected).all(|(&a, &b)| a == b || is_close(a, b));
    assert!(agree && together.conflict == alone.conflict, "{together:?} should be {alone:?}\n{text}");
}

fn assert_together_equals_alone(rules: &str, goals: &[String], options: &Options) -> usize {
    let ask =
        |goals: &[String]| goals.iter().fold(rules.to_owned(), |text, goal| format!("{text}?- {goal}.\n"));
    let text = ask(goals);
    let Ok(together) = compile(&text).run(Transaction::new(), options.clone().method(Method::Tables)) else {
        assert!(
            compile(&text).run(Transaction::new(), options.clone().method(Method::Diagrams)).is_err(),
            "{text}"
        );
        return 0;
    };
    let together = &together[together.len() - goals.len()..];
    for (result, goal) in together.iter().zip(goals.chunks(1)) {
        assert_same(result, run(&ask(goal), options.clone().method(Method::Diagrams)).last().unwrap(), &text);
    }
    together.iter().filter(|result| result.probability.is_some_and(is_uncertain)).count()
}

#[test]
fn goals_together_equal_each_alone() {
    let (mut uncertain, seeds) = (0, programs(150));
    for seed in seeds.clone() {
        let (model, options) =
            (small_model(seed + (3 << 20), 40_000.0), Options::new().top(0).blame(seed % 3 == 0));
        uncertain +=
            assert_together_equals_alone(&model.to_string(), &MORE_GOALS.map(String::from), &options);
    }
    assert!(uncertain as u64 >= 2 * seeds.end, "only {uncertain} goals were uncertain");
}

/// A Bayesian network with certain and impossible states, whose rows are written in three different ways.
fn network(random: &mut Rng) -> (String, Vec<String>) {
    let (mut text, mut sizes, mut goals) = (String::new(), Vec::new(), Vec::new());
    for variable in 0..random.usize(3..8) {
        let mut parents: Vec<usize> = (0..variable).filter(|_| random.bool()).collect();
        parents.truncate(2);
        let (states, style) = (random.usize(2..5), random.u8(..3));
        for (row, cell) in
            crate::brute::assignments(parents.iter().map(|&parent| sizes[parent])).into_iter().enumerate()
        {
            let body: String =
                parents.iter().zip(cell).map(|(parent, state)| format!(", v{parent}(s{state})")).collect();
            let mut possible: Vec<usize> = (0..states).collect();
            random.shuffle(&mut possible);
            possible.truncate(random.usize(1..=states));
            let weights = [&[1.0][..], &[0.25, 0.75], &[0.5, 0.125, 0.375], &[0.25, 0.5, 0.125, 0.125]]
                [possible.len() - 1];
            let heads = possible.iter().zip(weights).map(|(state, weight)| match style {
                0 => format!("{weight}::v{variable}(s{state})"),
                _ => format!("{weight}::pick{variable}({row}, s{state})"),
            });
            let heads = heads.collect::<Vec<_>>().join("; ");
            match style {
                0 => writeln!(text, "{heads} :- true{body}."),
                1 => writeln!(text, "{heads}.\nv{variable}(S) :- pick{variable}({row}, S){body}."),
                _ => writeln!(text, "{heads} :- true{body}.\nv{variable}(S) :- pick{variable}({row}, S)."),
            }
            .unwrap();
        }
        match random.u8(..5) {
            0 => writeln!(text, "evidence(v{variable}(s{}), {}).", random.usize(..states), random.bool())
                .unwrap(),
            1 => goals.push(format!("v{variable}(S)")),
            _ => goals.push(format!("v{variable}(s{})", random.usize(..states))),
        }
        sizes.push(states);
    }
    (text, goals)
}

#[test]
fn networks_by_tables_equal_diagrams() {
    let (mut uncertain, seeds) = (0, programs(150));
    for seed in seeds.clone() {
        let (text, goals) = network(&mut Rng::with_seed(seed));
        uncertain += assert_together_equals_alone(&text, &goals, &Options::new().top(0).blame(seed % 3 == 0));
    }
    assert!(uncertain as u64 >= seeds.end, "only {uncertain} goals were uncertain");
}

#[test]
fn intervals_hold_the_true_value() {
    let (mut held, mut widths, wanted) = (0, Vec::new(), programs(1000).end as usize);
    for seed in 0.. {
        let model = small_model(seed + (4 << 20), 4_000.0);
        let truth = Truth::of(&model);
        let evidence = if model.evidence.is_empty() { 1.0 } else { truth.mass(&[Cube::default()], |_| true) };
        let expected = truth.mass(&truth.goal(), |_| true) / evidence;
        if !is_uncertain(expected) {
            continue;
        }
        let options = Options::new().top(0).estimate(true).samples(1000).seed(seed).workers(1);
        let result = run(&model.to_string(), options).remove(0);
        let Some(estimate) = result.estimate else {
            assert!(result.probability.is_some_and(|exact| is_close(exact, expected)), "{result:?}\n{model}");
            continue;
        };
        assert!(
            result.lower <= expected * (1.0 + 1e-9) && expected <= result.upper * (1.0 + 1e-9),
            "{result:?}\n{model}"
        );
        held +=
            usize::from(estimate.low <= expected * (1.0 + 1e-9) && expected <= estimate.high * (1.0 + 1e-9));
        widths.push(estimate.high - estimate.low);
        if widths.len() == wanted {
            break;
        }
    }
    widths.sort_by(f64::total_cmp);
    println!(
        "{held} of {wanted} intervals hold the true value, and the median is {:.3} wide",
        widths[wanted / 2]
    );
    assert!(100 * held >= 93 * wanted, "{held} of {wanted}");
    // Counting heads in 1,000 tosses gives 0.06.
    assert!(widths[wanted / 2] < 0.15);
}
