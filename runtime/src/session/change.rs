//! What goes into a commit, and how one can fail.

use abduce_budget::Limit;
use abduce_compiler::Diagnostic;
use abduce_compiler::program::{Atom, ConstraintId, Evidence, Program};
use abduce_compiler::term::Term;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::ground::Fact;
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

impl Given {
    /// What a program states, as it would be given from outside. The compiler makes evidence a fact of a hidden input,
    /// and this goes back on that, so that evidence has one form wherever it comes from.
    pub fn stated(program: &Program) -> impl Iterator<Item = Given> {
        let observed = |evidence: &Evidence| {
            let Evidence { atom: Atom { predicate, .. }, holds, .. } = *evidence;
            Some((program.observations(predicate, holds)?, (predicate, Role::Evidence(holds))))
        };
        let evidence: FxHashMap<_, _> = program.evidence.values().filter_map(observed).collect();
        program.facts.iter().map(move |fact| {
            let (predicate, role) =
                evidence.get(&fact.predicate).copied().unwrap_or((fact.predicate, Role::Fact));
            Given { atom: Fact::new(predicate, fact.arguments.clone()), role }
        })
    }
}

#[derive(Clone, Debug, thiserror::Error)]
pub enum EngineError {
    #[error("{}", .0[0].message)]
    Faults(Vec<Diagnostic>),
    #[error("the work was stopped by {0}")]
    Limit(Limit),
    #[error(transparent)]
    Cluster(#[from] ClusterError),
    #[error("the engine has stopped because of a bug in abduce")]
    Crashed,
}
