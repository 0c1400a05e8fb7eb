//! The compact form of calls, answers, hypotheses and frames that are ground and in the shared space.
//!
//! Nearly all records of a closed plan have this form. Up to two values are stored in place, so a join of binary
//! relations allocates nothing for a match, and hashes only the key of the next join.

use std::cmp::Ordering;
use std::ops::Deref;
use std::sync::Arc;

use abduce_compiler::plan::{ProcedureId, RouteId};
use abduce_compiler::program::PredicateId;
use abduce_compiler::term::Term;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Tuple {
    pub relation: Relation,
    pub values: Values,
}

/// What a tuple's values are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Relation {
    /// The given arguments of a call.
    Call(ProcedureId),
    /// All the arguments of an answer.
    Answer(ProcedureId),
    Hypothesis(PredicateId),
    /// The live variables of a frame that waits at this step.
    Frame(RouteId, u16),
    /// The given arguments of a call that waits for the first lookup of this bundle of routes.
    Bundle(ProcedureId, u16),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Values {
    Zero,
    One([Term; 1]),
    Two([Term; 2]),
    Many(Arc<[Term]>),
}

impl Tuple {
    pub fn new(relation: Relation, mut values: impl ExactSizeIterator<Item = Term>) -> Tuple {
        let values = match values.len() {
            3.. => Values::Many(values.collect()),
            _ => match (values.next(), values.next()) {
                (Some(first), Some(second)) => Values::Two([first, second]),
                (Some(only), None) => Values::One([only]),
                (None, _) => Values::Zero,
            },
        };
        Tuple { relation, values }
    }
}

impl Deref for Values {
    type Target = [Term];

    #[inline]
    fn deref(&self) -> &[Term] {
        match self {
            Values::Zero => &[],
            Values::One(values) => values,
            Values::Two(values) => values,
            Values::Many(values) => values,
        }
    }
}

impl PartialEq for Values {
    #[inline]
    fn eq(&self, other: &Values) -> bool {
        **self == **other
    }
}

impl Eq for Values {}

/// An arrangement needs some order, and the standard order of terms is slow.
impl Ord for Values {
    #[inline]
    fn cmp(&self, other: &Values) -> Ordering {
        self.iter().map(Term::identity).cmp(other.iter().map(Term::identity))
    }
}

impl PartialOrd for Values {
    #[inline]
    fn partial_cmp(&self, other: &Values) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl std::hash::Hash for Values {
    #[inline]
    fn hash<H: std::hash::Hasher>(&self, hasher: &mut H) {
        self.iter().for_each(|value| value.hash(hasher));
    }
}
