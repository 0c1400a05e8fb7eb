//! What goes into a commit, and what comes out.

use std::sync::Arc;

use abduce_compiler::Diagnostic;
use abduce_compiler::program::{ConstraintId, PredicateId};
use abduce_compiler::term::{Term, Terms};

use crate::budget::Limit;
use crate::ground::Fact;
use crate::results::GoalResult;
use crate::workers::ClusterError;

/// Each says whether the thing comes (`true`) or goes.
#[derive(Clone, Debug)]
pub enum Change {
    Fact(Fact, bool),
    Evidence { predicate: PredicateId, arguments: Terms, holds: bool, comes: bool },
    Probability(ConstraintId, Term),
}

#[derive(Clone, Debug, Default)]
pub struct Update {
    pub changed: Vec<Arc<GoalResult>>,
    pub removed: Vec<String>,
}

#[derive(Clone, Debug, thiserror::Error)]
pub enum EngineError {
    #[error("{}", .0[0].message)]
    Faults(Vec<Diagnostic>),
    #[error("grounding was stopped by {0}")]
    Limit(Limit),
    #[error(transparent)]
    Cluster(#[from] ClusterError),
    #[error("the engine has stopped because of a bug in abduce")]
    Crashed,
}
