//! Aggregates, and choices among the items of a list.

use super::PredicateId;
use crate::term::{Term, Var};
use crate::{Span, id};

id!(pub struct AggregateId);

/// A function of the solutions of a goal, as two hidden predicates and four hidden inputs.
///
/// Grounding lists the solutions that could hold, and the runtime answers with facts that spell out an automaton
/// over them. Ordinary clauses follow that, so its states are atoms like any others.
#[derive(Clone, Debug)]
pub struct Aggregate {
    pub function: Function,
    /// Its arguments are a *key* and the result. The key starts with the `group`.
    pub predicate: PredicateId,
    /// The number of the goal's variables that the rest of the statement binds.
    pub group: usize,
    /// The goal. Its arguments are the group and the local variables.
    pub element: PredicateId,
    /// What is aggregated, with the element's arguments as its variables.
    pub template: Term,
    /// Whether the key ends with a bound and `>=` or `>`, and the only result is `true`.
    pub is_threshold: bool,
    /// Whether there is no result without a solution.
    pub needs_items: bool,
    /// Whether a constraint counts only hypotheses that something else may assume.
    pub follows_stance: bool,
    pub automaton: Automaton,
    /// For a list that Prolog would build in the order of its proofs.
    pub proof_order: Option<ProofOrder>,
    /// The literal as it is written. Its variables are the predicate's arguments, and then those of these names.
    pub written: (Term, Vec<Box<str>>),
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Function {
    Count,
    Sum,
    Average,
    Min,
    Max,
    /// A sorted list.
    Bag,
    /// The same without repeats.
    Set,
}

/// Inputs whose arguments start with a key. A state holds if one of its edges does, and state 0 always.
#[derive(Clone, Copy, Debug)]
pub struct Automaton {
    /// The predicate that the inputs define, of a key and a state.
    pub states: PredicateId,
    /// A result, and a state in which the aggregate has that.
    pub results: PredicateId,
    /// A state and an earlier one that leads to it, if the element with these local values holds, or if it does not.
    pub with: PredicateId,
    pub without: PredicateId,
    /// The same without an element.
    pub always: PredicateId,
}

/// What about Prolog's list the statement could tell from a sorted one.
#[derive(Clone, Copy, Debug)]
pub struct ProofOrder {
    pub order: bool,
    pub repeats: bool,
}

/// The variables of a clause that takes one item of a list. Its only annotation is the [options](crate::builtin::options).
#[derive(Clone, Copy, Debug)]
pub struct Draw {
    pub index: Var,
    pub value: Var,
    pub rest: Option<Var>,
}
