//! Programs with unknowns: equal to the definition, with the proof procedure below and brute force above.

use std::collections::BTreeMap;
use std::sync::Arc;

use abduce::{Error, GoalResult, Options, ProveOptions, Transaction};
use abduce_definition::{Grounded, ground, ground_without_names};
use fastrand::Rng;

use crate::brute::Ground;
use crate::generate::{EVERYTHING_CLOSED, Shape, Unknowns, generate};
use crate::model::{Atom, Model};
use crate::reproof::{with_its_answers, with_its_names};
use crate::{compile, is_cheap, is_close, is_tame, programs, run, shallow};

pub const OPEN: Shape =
    Shape { unknowns: Unknowns::Anywhere, recursion: false, chancy_clauses: false, evidence: false };

/// A program that does have an unknown, and that the engine finishes exactly.
pub struct Open {
    pub seed: u64,
    pub model: Model,
    pub result: Arc<GoalResult>,
}

pub fn open_models(shape: Shape) -> impl Iterator<Item = Open> {
    open_models_where(shape, |_| true)
}

pub fn open_models_where(shape: Shape, suits: fn(&Model) -> bool) -> impl Iterator<Item = Open> {
    (0..).filter_map(move |seed| {
        let model = Some(generate(seed, shape)).filter(suits)?;
        let program = Some(compile(&model.to_string()))
            .filter(|program| !program.unknowns().is_empty() && is_tame(program, 3))?;
        let mut results = program
            .run(Transaction::new(), shallow().top(0))
            .unwrap_or_else(|error| panic!("{error}\n{model}"));
        results[0].exact.then(|| Open { seed, model, result: results.remove(0) })
    })
}

/// The probability of each answer, by its values in the order of their variables' names.
pub fn answers(result: &GoalResult) -> BTreeMap<Vec<String>, f64> {
    let answer = |answer: &abduce::Answer| {
        let (by_name, mut strangers): (BTreeMap<_, _>, _) = (answer.bindings.iter().collect(), Vec::new());
        let renumbered = |value: &str| {
            strangers.extend(
                (value.starts_with('_') && !strangers.iter().any(|other| other == value))
                    .then(|| value.to_owned()),
            );
            strangers
                .iter()
                .position(|other| other == value)
                .map_or(value.to_owned(), |position| format!("_{}", position + 1))
        };
        (by_name.into_values().map(renumbered).collect(), answer.probability.unwrap())
    };
    result.answers.iter().map(answer).collect()
}

pub fn are_close(a: &BTreeMap<Vec<String>, f64>, b: &BTreeMap<Vec<String>, f64>) -> bool {
    a.keys().eq(b.keys()) && a.values().zip(b.values()).all(|(&a, &b)| is_close(a, b))
}

/// The probability of the goal, and of each answer that can hold.
fn meaning(Grounded { text, answers }: Grounded) -> (f64, BTreeMap<Vec<String>, f64>) {
    let probabilities: Vec<f64> =
        run(&text, Options::new().top(0)).iter().map(|result| result.probability.unwrap()).collect();
    let answers = answers.into_iter().zip(probabilities[1..].iter().copied());
    (probabilities[0], answers.filter(|&(_, probability)| probability > 0.0).collect())
}

fn check_definition(shape: Shape, count: u64) {
    let (wanted, mut equal, mut too_large, mut named) = (programs(count).end, 0, 0, 0);
    for Open { seed, model, result } in open_models(shape) {
        let Some(grounded) = ground(&model) else {
            too_large += 1;
            continue;
        };
        let unnamed = Some(ground_without_names(&model)).filter(|unnamed| unnamed.text != grounded.text);
        let (expected, found) = (meaning(grounded), (result.lower, answers(&result)));
        assert!(
            is_close(found.0, expected.0) && are_close(&found.1, &expected.1),
            "seed {seed}: run gives {found:?}, for {expected:?}\n{model}"
        );
        equal += 1;
        named += usize::from(unnamed.is_some_and(|unnamed| !is_close(meaning(unnamed).0, expected.0)));
        if equal == wanted {
            println!(
                "of {wanted} programs up to seed {seed}, {named} have a name that changes the result; \
                 {too_large} more had too many proofs to list"
            );
            return assert!(named > 0);
        }
    }
}

#[test]
fn the_engine_equals_the_definition() {
    check_definition(OPEN, 1500);
}

#[test]
fn the_engine_equals_the_definition_with_recursion_and_choices() {
    check_definition(Shape { recursion: true, chancy_clauses: true, ..OPEN }, 500);
}

/// Here a stranger of the goal can be one with that of a constraint's head, and a name for it undoes the violation.
#[test]
fn the_engine_the_definition_and_the_procedure_agree_on_a_name_that_undoes_a_violation() {
    let model = generate(3045, OPEN);
    let found = run(&model.to_string(), shallow().top(0))[0].probability.unwrap();
    let (defined, proved) = (meaning(ground(&model).unwrap()).0, prove(&model.to_string()).unwrap());
    assert!(is_close(found, defined) && is_close(found, proved), "{found}, {defined} and {proved}\n{model}");
}

/// `None` if the procedure needs too many steps.
pub fn prove(text: &str) -> Option<f64> {
    match compile(text).prove(Transaction::new(), &ProveOptions::new().count_only(true).steps(5_000)) {
        Ok(goals) => Some(goals[0].probability),
        Err(Error::Evaluation(faults)) if faults[0].code == "limit" => None,
        Err(error) => panic!("{error}\n{text}"),
    }
}

/// Why the procedure gives less on a program.
fn cause(model: &Model, found: f64) -> &'static str {
    let reaches = |probability| probability > found || is_close(probability, found);
    let least = with_its_answers(model);
    assert!(
        least.is_none_or(|least| least < found || is_close(least, found)),
        "the answers give {least:?}, and run {found}\n{model}"
    );
    if least.is_some_and(reaches) {
        return "answer";
    }
    match with_its_names(model, reaches) {
        Some(probability) if reaches(probability) => "lent",
        Some(_) => "failed",
        None => "unfinished",
    }
}

#[test]
fn the_proof_procedure_gives_less_on_just_the_pinned_programs() {
    let both = open_models(OPEN).filter_map(|open| Some((prove(&open.model.to_string())?, open)));
    let mut less = Vec::new();
    for (proved, Open { seed, model, result }) in both.take(programs(1000).end as usize) {
        if !is_close(proved, result.lower) {
            assert!(proved < result.lower, "prove gives {proved}, and run {}\n{model}", result.lower);
            less.push(format!("{seed} {proved:.6} {:.6} {}", result.lower, cause(&model, result.lower)));
            println!("{}\n{model}", less[less.len() - 1]);
        }
    }
    // With another number of programs, the shorter list must begin the longer.
    let mut pinned: Vec<&str> =
        include_str!("prove-gives-less.txt").lines().filter(|line| !line.starts_with('#')).collect();
    if programs(1000).end != 1000 {
        pinned.truncate(less.len());
        less.truncate(pinned.len());
    }
    assert_eq!(less, pinned);
}

#[test]
fn the_engine_never_exceeds_brute_force_over_constants_and_strangers() {
    let small = open_models(Shape { unknowns: Unknowns::InTheGoal, recursion: true, ..OPEN })
        .filter(|open| Ground::new(&open.model, &["_1", "_2"]).size() < 600_000.0);
    for Open { model, result, .. } in small.take(programs(100).end as usize) {
        let (ground, found) = (Ground::new(&model, &["_1", "_2"]), result.probability.unwrap());
        let holds = |models: &Vec<u128>| {
            models.iter().any(|&model| ground.answers.iter().any(|(_, cube)| cube.holds(model)))
        };
        let most: f64 = ground
            .worlds()
            .iter()
            .zip(ground.solutions())
            .filter(|(_, models)| holds(models))
            .map(|(world, _)| ground.weight(world))
            .sum();
        assert!(found <= most * (1.0 + 1e-10), "run gives {found}, and brute force {most}\n{model}");
    }
}

/// The same program in another order, with other names for its variables, and with repeats.
fn reworded(mut model: Model, random: &mut Rng) -> Model {
    let mut reword = |lists: Vec<&mut Vec<crate::model::Literal>>, heads: &mut [Atom]| {
        let mut names = ["Alpha", "Beta", "Gamma"];
        random.shuffle(&mut names);
        let rename = |atom: &mut Atom| {
            for argument in &mut atom.arguments {
                *argument = ["X", "Y", "Z"]
                    .iter()
                    .position(|name| name == argument)
                    .map_or(argument, |position| names[position]);
            }
        };
        heads.iter_mut().for_each(rename);
        for literals in lists {
            literals.iter_mut().for_each(|literal| rename(&mut literal.atom));
            literals.extend(literals.first().cloned().filter(|_| random.u8(..4) == 0));
            random.shuffle(literals);
        }
    };
    model.clauses.iter_mut().for_each(|clause| reword(vec![&mut clause.body], &mut clause.heads));
    model.constraints.iter_mut().for_each(|constraint| {
        reword(constraint.head.iter_mut().chain([&mut constraint.body]).collect(), &mut [])
    });
    reword(vec![&mut model.goal], &mut []);
    model.clauses.extend(
        model
            .clauses
            .iter()
            .filter(|clause| clause.probabilities.is_empty() && random.u8(..4) == 0)
            .cloned()
            .collect::<Vec<_>>(),
    );
    model.constraints.iter_mut().for_each(|constraint| random.shuffle(&mut constraint.head));
    random.shuffle(&mut model.clauses);
    random.shuffle(&mut model.constraints);
    random.shuffle(&mut model.facts);
    model
}

/// Every number of a result, free of names.
fn numbers(result: &GoalResult) -> Vec<String> {
    let answer = |answer: &abduce::Answer| {
        let explanations: Vec<f64> =
            answer.explanations.iter().map(|explanation| explanation.probability).collect();
        format!("{:?} {:?} {explanations:?}", answer.probability, answer.most_general)
    };
    let mut numbers: Vec<String> =
        result.answers.iter().map(answer).chain([format!("{:?}", result.probability)]).collect();
    numbers.sort();
    numbers
}

#[test]
fn no_result_depends_on_order_names_or_repeats() {
    let mut random = Rng::with_seed(0);
    for Open { model, .. } in
        open_models_where(Shape { recursion: true, chancy_clauses: true, ..OPEN }, is_cheap)
            .take(programs(100).end as usize)
    {
        let other = reworded(model.clone(), &mut random);
        let [first, second] = [&model, &other].map(|model| numbers(&run(&model.to_string(), shallow())[0]));
        assert_eq!(first, second, "\n{model}\n{other}");
    }
}

#[test]
fn no_explanation_or_conflict_depends_on_order_names_or_repeats() {
    let (mut random, mut conflicts) = (Rng::with_seed(1), 0);
    let content = |model: &Model| {
        let result = run(&model.to_string(), Options::new().top(2)).remove(0);
        let explanations = result.answers.iter().flat_map(|answer| &answer.explanations);
        let mut assumed: Vec<Vec<String>> = explanations.map(|found| found.abduced.clone()).collect();
        assumed.sort();
        (assumed, result.conflict.iter().map(|instance| instance.constraint.clone()).collect::<Vec<_>>())
    };
    for model in programs(200).map(|seed| generate(seed, Shape { evidence: false, ..EVERYTHING_CLOSED })) {
        let (other, expected) = (reworded(model.clone(), &mut random), content(&model));
        assert_eq!(content(&other), expected, "\n{model}\n{other}");
        conflicts += usize::from(!expected.1.is_empty());
    }
    assert!(conflicts > 0);
}

#[test]
fn no_result_depends_on_other_goals_or_on_the_workers() {
    let shape = Shape { recursion: true, chancy_clauses: true, ..OPEN };
    let closed = (0..).map(|seed| generate(seed, Shape { unknowns: Unknowns::Nowhere, ..shape }));
    let models =
        open_models_where(shape, is_cheap).zip(closed).flat_map(|(open, closed)| [open.model, closed]);
    for (position, model) in models.take(programs(40).end as usize).enumerate() {
        let options = || shallow().blame(position % 4 < 2);
        let alone = run(&model.to_string(), options()).remove(0);
        let among_others = run(&format!("{model}?- h(a), not t.\n?- r(b) ; q.\n"), options()).remove(0);
        assert_eq!(alone, among_others, "\n{model}");
        assert_eq!(alone, run(&model.to_string(), options().workers(2 + position % 3))[0], "\n{model}");
    }
}
