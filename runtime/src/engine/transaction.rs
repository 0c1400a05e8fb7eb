//! What goes into a commit, and what comes out.

use std::sync::Arc;

use abduce_compiler::Diagnostic;
use abduce_compiler::program::ConstraintId;
use abduce_compiler::term::Term;
use serde::{Deserialize, Serialize};

use crate::budget::Limit;
use crate::ground::Fact;
use crate::results::GoalResult;
use crate::workers::ClusterError;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Change {
    /// With whether it comes (`true`) or goes.
    Atom(Given, bool),
    Probability(ConstraintId, Term),
}

/// An atom from outside the program. Unless it is a fact, its `input` may be any predicate.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Given {
    pub atom: Fact,
    pub role: Role,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Role {
    Fact,
    /// With whether it holds.
    Evidence(bool),
    /// Its variables are [placeholders](abduce_compiler::program::placeholder).
    Goal,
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
