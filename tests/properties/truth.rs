//! What brute force says of a small program.

use abduce::{Bindings, Error, GoalResult, Options, Transaction};

use crate::brute::{Binding, Cube, Ground, World};
use crate::compile;
use crate::generate::{EVERYTHING_CLOSED, generate, with_game};
use crate::model::Model;

/// A program for each seed that brute force can finish.
pub fn small_model(seed: u64, size: f64) -> Model {
    let candidate = |attempt: u64| {
        let model = generate(seed << 16 | attempt, EVERYTHING_CLOSED);
        if seed.is_multiple_of(8) { with_game(model) } else { model }
    };
    (0..).map(candidate).find(|model| Ground::new(model, &[]).size() <= size).expect("an endless search")
}

/// A program's worlds, each with whether one of some cubes can hold in it.
pub struct Truth<'a> {
    pub ground: Ground<'a>,
    pub worlds: Vec<World>,
    solutions: Vec<Vec<u128>>,
}

impl<'a> Truth<'a> {
    pub fn of(model: &'a Model) -> Truth<'a> {
        let ground = Ground::new(model, &[]);
        Truth { worlds: ground.worlds(), solutions: ground.solutions(), ground }
    }

    pub fn holds(&self, cubes: &[Cube]) -> Vec<bool> {
        self.solutions
            .iter()
            .map(|models| models.iter().any(|&model| cubes.iter().any(|cube| cube.holds(model))))
            .collect()
    }

    pub fn mass(&self, cubes: &[Cube], is_counted: impl Fn(&World) -> bool) -> f64 {
        self.worlds
            .iter()
            .zip(self.holds(cubes))
            .filter(|(world, holds)| *holds && is_counted(world))
            .map(|(world, _)| self.ground.weight(world))
            .sum()
    }

    pub fn goal(&self) -> Vec<Cube> {
        self.ground.answers.iter().map(|&(_, cube)| cube).collect()
    }

    pub fn answer(&self, bindings: &Bindings) -> Cube {
        self.ground
            .answers
            .iter()
            .find(|(binding, _)| is_same(binding, bindings))
            .expect("an answer that the facts allow")
            .1
    }

    /// The choice and the outcome that an instance or a chosen head stands for.
    pub fn choice(&self, source: &str, bindings: &Bindings) -> usize {
        self.ground
            .choices
            .iter()
            .position(|choice| choice.source == source && is_same(&choice.binding, bindings))
            .expect("a choice of the program")
    }

    /// The results, or `None` if the engine rightly finds the evidence impossible.
    pub fn run(&self, model: &Model, options: Options) -> Option<(std::sync::Arc<GoalResult>, f64)> {
        let evidence = if model.evidence.is_empty() { 1.0 } else { self.mass(&[Cube::default()], |_| true) };
        match compile(&model.to_string()).run(Transaction::new(), options) {
            Ok(mut results) if evidence > 0.0 => Some((results.remove(0), evidence)),
            Err(Error::Evaluation(faults)) if evidence == 0.0 && faults[0].code == "impossible-evidence" => {
                None
            }
            other => {
                panic!("the evidence has probability {evidence}, and the engine says {other:?}\n{model}")
            }
        }
    }
}

pub fn is_same(binding: &Binding, bindings: &Bindings) -> bool {
    binding.len() == bindings.iter().count()
        && bindings.iter().all(|(variable, value)| binding.get(variable) == Some(&value))
}
