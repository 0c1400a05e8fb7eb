//! Where the depth limit cuts grounding off, the bounds hold the value of the whole program.

use abduce::{Error, GoalResult, Options, Transaction};
use fastrand::Rng;

use crate::generate::{EVERYTHING_CLOSED, Shape, Unknowns, generate};
use crate::model::{Clause, Model, join, variables};
use crate::{compile, is_cheap, programs};

const LEVELS: usize = 6;

/// The same program, with some clauses reached only through a term that is built up level by level.
fn buried(mut model: Model, random: &mut Rng) -> String {
    let chosen =
        model.clauses.extract_if(.., |clause| clause.probabilities.is_empty() && random.u8(..3) == 0);
    let bury = |(number, Clause { heads, body, .. }): (usize, Clause)| {
        let rest: String = variables(&heads).iter().map(|variable| format!(", {variable}")).collect();
        format!(
            "{} :- deep{number}(z, 0{rest}).
             deep{number}(T, N{rest}) :- N < {LEVELS}, M is N + 1, deep{number}(s(T), M{rest}).
             deep{number}(_, {LEVELS}{rest}) :- {}.\n",
            heads[0],
            join(body, ", ", "true")
        )
    };
    let chains: String = chosen.enumerate().map(bury).collect();
    format!("{chains}{model}")
}

fn result(text: &str, depth: usize) -> Result<GoalResult, Error> {
    let results = compile(text).run(Transaction::new(), Options::new().top(0).depth(depth as u32))?;
    Ok(GoalResult::clone(&results[0]))
}

fn check(models: impl Iterator<Item = Model>, count: u64) {
    let (mut random, mut inexact) = (Rng::with_seed(0), 0);
    let holds =
        |lower: f64, value: f64, upper: f64| lower <= value * (1.0 + 1e-10) && value <= upper * (1.0 + 1e-10);
    for text in models.map(|model| buried(model, &mut random)).take(programs(count).end as usize) {
        let Some(whole) = result(&text, LEVELS).ok().filter(|whole| whole.exact) else { continue };
        let cut = result(&text, 2).unwrap_or_else(|error| panic!("{error}\n{text}"));
        assert!(holds(cut.lower, whole.lower, cut.upper), "{cut:?} should hold {}\n{text}", whole.lower);
        for answer in &cut.answers {
            let same = whole.answers.iter().find(|other| other.bindings == answer.bindings);
            let value = same.and_then(|same| same.probability).unwrap_or(0.0);
            let [lower, upper] =
                [answer.lower, answer.upper].map(|bound| bound.or(answer.probability).unwrap());
            assert!(holds(lower, value, upper), "{answer:?} should hold {value}\n{text}");
        }
        inexact += usize::from(!cut.exact);
    }
    assert!(inexact > 0);
}

#[test]
fn bounds_hold_on_closed_programs() {
    check((0..).map(|seed| generate(seed, EVERYTHING_CLOSED)), 200);
}

#[test]
fn bounds_hold_on_open_programs() {
    let shape = Shape { unknowns: Unknowns::InTheGoal, ..EVERYTHING_CLOSED };
    check((0..).map(|seed| generate(seed, shape)).filter(is_cheap), 50);
}
