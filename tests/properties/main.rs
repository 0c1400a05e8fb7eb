//! Seeded property tests. `ABDUCE_PROGRAMS=100000` runs each on more programs, and `--nocapture` shows
//! what the programs were like.

mod aggregates;
mod brute;
mod cases;
mod closed;
mod depth;
mod explaining;
mod folding;
mod fuzz;
mod generate;
mod incremental;
mod inquiries;
mod methods;
mod numbers;
mod open;
mod reproof;
mod rewriting;
mod search;
mod sketch;
mod truth;

use std::sync::Arc;

use abduce::{GoalResult, Options, Program, Transaction};
use abduce_definition::model;

fn programs(default: u64) -> std::ops::Range<u64> {
    0..std::env::var("ABDUCE_PROGRAMS").map_or(default, |count| count.parse().expect("a number"))
}

fn compile(text: &str) -> Program {
    Program::compile(text).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

fn run(text: &str, options: Options) -> Vec<Arc<GoalResult>> {
    compile(text).run(Transaction::new(), options).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

/// Grounding ends, and soon: many unknowns that can all be each other make very many instances.
fn is_tame(program: &Program, unknowns: usize) -> bool {
    program.unknowns().len() <= unknowns
        && program.warnings().iter().all(|warning| warning.code != "endless-nesting")
}

/// Tame enough to be run many times over, whichever rules other goals or evidence bring within reach.
fn is_cheap(model: &model::Model) -> bool {
    is_tame(&compile(&format!("{model}?- p(a), q, r(a), s(a,a), t.")), 2)
}

/// Few generations of strangers, which keeps every program quick.
fn shallow() -> Options {
    Options::new().depth(2)
}

fn is_close(a: f64, b: f64) -> bool {
    (a - b).abs() <= 1e-10 * a.max(b)
}

fn is_uncertain(probability: f64) -> bool {
    probability > 0.0 && !is_close(probability, 1.0)
}
