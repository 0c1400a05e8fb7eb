//! What the leader and the other workers say to each other.

use std::sync::{Arc, Mutex};

use abduce_budget::{Allowance, Limit};
use abduce_compiler::lower;
use abduce_compiler::plan::Plan;
use abduce_compiler::program::{ConstraintId, Origin, PredicateId, Probability, Program, Shape};
use abduce_compiler::term::Term;
use serde::{Deserialize, Serialize};

use crate::ground::{Depth, Fact, Output, Request};

/// The number of an order. A reply carries it, so that the leader can ignore replies to an order that it has
/// abandoned.
pub type Ticket = u64;

#[derive(Serialize, Deserialize)]
pub enum Order {
    /// Starts a new dataflow without facts.
    Load(Vec<Amendment>, Depth),
    Unload,
    Ground(Ticket, Batch, Allowance),
    Stop,
}

/// Facts and requests, each with whether it comes or goes.
#[derive(Default, Serialize, Deserialize)]
pub struct Batch {
    pub facts: Vec<(Fact, bool)>,
    pub requests: Vec<(Request, bool)>,
}

/// A worker's outputs for one batch, or the limit that stopped it.
pub type Reply = Result<Vec<(Output, i32)>, Limit>;

/// A change to the program itself, which takes a new plan.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Amendment {
    /// Atoms of this predicate may be observed as true, or as false.
    Observe(PredicateId, bool),
    /// Atoms of this shape may be asked.
    Ask(Shape),
    /// This hard constraint gets a probability.
    Soften(ConstraintId),
}

/// The plan under the latest amendments, made once for all workers of a process.
pub struct Plans {
    original: Arc<Plan>,
    latest: Mutex<(Vec<Amendment>, Arc<Plan>)>,
}

impl Plans {
    pub fn new(original: Arc<Plan>) -> Plans {
        Plans { latest: Mutex::new((Vec::new(), Arc::clone(&original))), original }
    }

    pub fn amended(&self, amendments: &[Amendment]) -> Arc<Plan> {
        let mut latest = self.latest.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        if latest.0 != amendments {
            let mut program = Program::clone(&self.original.program);
            amendments.iter().for_each(|amendment| amendment.apply(&mut program));
            *latest = (amendments.to_vec(), Arc::new(lower(Arc::new(program), self.original.needs)));
        }
        Arc::clone(&latest.1)
    }
}

impl Amendment {
    /// The hidden input that the amendment adds, if `program` has that input.
    pub fn input(&self, program: &Program) -> Option<PredicateId> {
        match *self {
            Amendment::Observe(predicate, holds) => program.observations(predicate, holds),
            Amendment::Ask(ref shape) => program.questions(shape),
            Amendment::Soften(_) => None,
        }
    }

    fn apply(&self, program: &mut Program) {
        match *self {
            Amendment::Ask(ref shape) => program.ask(shape),
            Amendment::Observe(predicate, holds) => {
                _ = program.observe(predicate, holds, program.predicates[predicate].span)
            }
            Amendment::Soften(id) => {
                let span = program.constraints[id].span;
                program.constraints[id].probability =
                    Some(Probability { origin: Origin::Stated, value: Term::float(1.0), span });
            }
        }
    }
}
