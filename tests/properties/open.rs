//! Programs with unknowns: the proof procedure below, brute force above, and no order that matters.

use abduce::{Error, GoalResult, Options, ProveOptions, Transaction};
use fastrand::Rng;

use crate::brute::Ground;
use crate::generate::{EVERYTHING_CLOSED, Shape, Unknowns, generate};
use crate::model::{Atom, Model};
use crate::reproof::{with_its_answers, with_its_names};
use crate::{compile, is_cheap, is_close, is_tame, is_uncertain, programs, run, shallow};

const OPEN: Shape =
    Shape { unknowns: Unknowns::Anywhere, recursion: false, chancy_clauses: false, evidence: false };

/// The programs that do have an unknown, and that the engine finishes exactly.
fn open_models(shape: Shape) -> impl Iterator<Item = (Model, f64)> {
    open_models_where(shape, |_| true)
}

fn open_models_where(shape: Shape, suits: fn(&Model) -> bool) -> impl Iterator<Item = (Model, f64)> {
    (0..).map(move |seed| generate(seed, shape)).filter(suits).filter_map(|model| {
        let program = Some(compile(&model.to_string()))
            .filter(|program| !program.unknowns().is_empty() && is_tame(program, 3))?;
        let results = program
            .run(Transaction::new(), shallow().top(0))
            .unwrap_or_else(|error| panic!("{error}\n{model}"));
        results[0].probability.map(|probability| (model, probability))
    })
}

/// `None` if the procedure needs too many steps.
pub fn prove(text: &str) -> Option<f64> {
    match compile(text).prove(Transaction::new(), &ProveOptions::new().count_only(true).steps(5_000)) {
        Ok(goals) => Some(goals[0].probability),
        Err(Error::Evaluation(faults)) if faults[0].code == "limit" => None,
        Err(error) => panic!("{error}\n{text}"),
    }
}

#[test]
fn the_proof_procedure_never_exceeds_the_engine() {
    let wanted = programs(1000).end as usize;
    let both =
        open_models(OPEN).filter_map(|(model, found)| Some((prove(&model.to_string())?, found, model)));
    let (mut uncertain, mut differing, mut by_answers, mut unexplained) = (0, 0, 0, 0);
    for (proved, found, model) in both.take(wanted) {
        uncertain += usize::from(is_uncertain(found));
        if is_close(proved, found) {
            continue;
        }
        assert!(proved < found, "prove gives {proved}, and run {found}\n{model}");
        differing += 1;
        if let Some(least) = with_its_answers(&model) {
            assert!(
                least < found || is_close(least, found),
                "the answers give {least}, and run {found}\n{model}"
            );
            by_answers += usize::from(!is_close(least, proved));
        }
        let reaches = |probability| probability > found || is_close(probability, found);
        if !with_its_names(&model, reaches).is_some_and(reaches) {
            println!("prove gives {proved}, and run {found}\n{model}");
            unexplained += 1;
        }
    }
    println!("of {wanted} open programs, {uncertain} have a probability strictly between 0 and 1");
    println!(
        "{differing} differ: {by_answers} must by their answers alone, and {unexplained} use a name that no derivation does"
    );
    // The semantics itself sets most of them apart. These keep the shares in docs/performance.md from growing.
    assert!(100 * differing < 8 * wanted && 1000 * unexplained < 25 * wanted);
}

#[test]
fn the_engine_never_exceeds_brute_force_over_constants_and_strangers() {
    let small = open_models(Shape { unknowns: Unknowns::InTheGoal, recursion: true, ..OPEN })
        .filter(|(model, _)| Ground::new(model, &["_1", "_2"]).size() < 600_000.0);
    for (model, found) in small.take(programs(100).end as usize) {
        let ground = Ground::new(&model, &["_1", "_2"]);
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
    for (model, _) in open_models_where(Shape { recursion: true, chancy_clauses: true, ..OPEN }, is_cheap)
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
        open_models_where(shape, is_cheap).zip(closed).flat_map(|((open, _), closed)| [open, closed]);
    for (position, model) in models.take(programs(40).end as usize).enumerate() {
        let options = || shallow().blame(position % 4 < 2);
        let alone = run(&model.to_string(), options()).remove(0);
        let among_others = run(&format!("{model}?- h(a), not t.\n?- r(b) ; q.\n"), options()).remove(0);
        assert_eq!(alone, among_others, "\n{model}");
        assert_eq!(alone, run(&model.to_string(), options().workers(2 + position % 3))[0], "\n{model}");
    }
}
