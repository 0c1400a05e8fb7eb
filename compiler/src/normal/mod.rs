//! The program as rules of one form: a head, and a conjunction of literals.
//!
//! Disjunctions are multiplied out. Whatever stands under a negation becomes one atom, through a
//! made-up predicate where needed. A constraint becomes a rule for `broken`, which holds where an
//! instance is violated, and a goal becomes a rule for a predicate of its own.

mod build;
mod disjunction;

use std::sync::Arc;

pub use self::build::normalise;
use crate::program::{
    Atom, BuiltinCall, ClauseId, ConstraintId, EvidenceId, GoalId, Predicate, PredicateId, Probability,
    Variables,
};
use crate::term::{Term, Terms, Var};
use crate::{IdVec, Span, id};

id!(pub struct RuleId);

#[derive(Clone, Debug)]
pub struct Rules {
    /// The program's predicates under the same ids, and then the made-up ones.
    pub predicates: IdVec<PredicateId, Predicate>,
    pub rules: IdVec<RuleId, Rule>,
    pub definitions: IdVec<PredicateId, Vec<RuleId>>,
    /// Holds where an instance of a constraint, or a piece of evidence, is violated.
    pub broken: PredicateId,
    /// Its rules list the goals and the evidence.
    pub agenda: PredicateId,
    pub goals: IdVec<GoalId, GoalRules>,
}

#[derive(Clone, Debug)]
pub struct GoalRules {
    pub predicate: PredicateId,
    /// The goal's variable for each argument of the predicate.
    pub variables: Vec<Var>,
}

#[derive(Clone, Debug)]
pub struct Rule {
    pub role: Role,
    pub head: Atom,
    /// In the rule of a constraint, the negation of its head comes last.
    pub body: Vec<Literal>,
    /// How many literals come before that negation.
    pub premises: usize,
    pub choice: Option<Choice>,
    /// The variables that the rule uses, out of those of its statement.
    pub used: Vec<Var>,
    pub variables: Arc<Variables>,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Role {
    Clause,
    Constraint(ConstraintId),
    /// Holds where the evidence is contradicted.
    Evidence(EvidenceId),
    Goal(GoalId),
    /// Each instance of the body asks the goal on these arguments.
    Asks(GoalId, Terms),
    /// Each instance of the body is a piece of evidence.
    Observes(EvidenceId),
}

#[derive(Clone, Debug)]
pub enum Literal {
    /// A defined or abducible atom.
    Holds(Atom),
    /// An atom that only lists values: it counts if it could hold.
    Lists(Atom),
    Fails(Atom),
    Fact(Atom),
    Builtin(BuiltinCall),
    NegatedBuiltin(BuiltinCall),
}

/// The world's say in a rule.
#[derive(Clone, Debug)]
pub struct Choice {
    pub source: ChoiceSource,
    /// Each binding of these is a choice of its own. One that the rule does not use counts as `_`.
    pub instance: Vec<Var>,
    pub probabilities: Arc<[Probability]>,
    /// The annotation that must be chosen for the rule to apply.
    pub outcome: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum ChoiceSource {
    Clause(ClauseId),
    Constraint(ConstraintId),
}

impl Literal {
    pub fn atom(&self) -> Option<&Atom> {
        match self {
            Literal::Holds(atom) | Literal::Lists(atom) | Literal::Fails(atom) | Literal::Fact(atom) => {
                Some(atom)
            }
            Literal::Builtin(_) | Literal::NegatedBuiltin(_) => None,
        }
    }

    pub fn arguments(&self) -> &[Term] {
        self.parts().0
    }

    pub fn span(&self) -> Span {
        self.parts().1
    }

    pub fn variables(&self) -> impl Iterator<Item = Var> {
        self.arguments().iter().flat_map(Term::variables)
    }

    fn parts(&self) -> (&[Term], Span) {
        match self {
            Literal::Holds(atom) | Literal::Lists(atom) | Literal::Fails(atom) | Literal::Fact(atom) => {
                (&atom.arguments, atom.span)
            }
            Literal::Builtin(call) | Literal::NegatedBuiltin(call) => (&call.arguments, call.span),
        }
    }
}

impl Rule {
    /// The value of each of `variables`, with `_` for those that this rule does not use.
    pub fn values_of(&self, variables: &[Var], values: &[Term]) -> Terms {
        let value = |&var: &Var| match self.used.binary_search(&var) {
            Ok(_) => Term::var(var).instantiate(values),
            Err(_) => Term::symbol("_"),
        };
        variables.iter().map(value).collect()
    }
}
