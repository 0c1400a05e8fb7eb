//! Rules, and their literals.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::builtin::Builtin;
use crate::program::{
    AggregateId, Atom, BuiltinCall, ClauseId, ConstraintId, Draw, EvidenceId, GoalId, Predicate, PredicateId,
    PredicateKind, Probability, Variables,
};
use crate::term::{Term, Terms, Var};
use crate::{Id, IdVec, Span, id};

id!(pub struct RuleId);
id!(pub struct StatementId);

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
    /// For a predicate that has some of the clauses of another, that other.
    pub copies: FxHashMap<PredicateId, PredicateId>,
    /// For a linear rule between two columns, its equal for calls that give the first and not the second.
    pub mirrors: FxHashMap<RuleId, (RuleId, (usize, usize))>,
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
    /// Those of them that may hold an unknown number.
    pub numbers: Vec<Var>,
    pub variables: Arc<Variables>,
    pub statement: StatementId,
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
    /// Each instance of the body is an element of the aggregate. Without a body, it says that the head's key is wanted.
    Gathers(AggregateId),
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
    /// In place of that, where the outcomes are the items of a list.
    pub draw: Option<Draw>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum ChoiceSource {
    Clause(ClauseId),
    Constraint(ConstraintId),
}

impl Rules {
    pub(crate) fn add_predicate(&mut self, predicate: Predicate) -> PredicateId {
        self.definitions.push(Vec::new());
        self.predicates.push(predicate)
    }

    /// A predicate without clauses that is shown as `original`.
    pub(crate) fn add_copy(&mut self, original: PredicateId) -> PredicateId {
        let copy = self
            .add_predicate(Predicate { kind: PredicateKind::Defined, ..self.predicates[original].clone() });
        self.copies.insert(copy, original);
        copy
    }

    pub(crate) fn add_rule(&mut self, rule: Rule) -> RuleId {
        let (predicate, id) = (rule.head.predicate, self.rules.push(rule));
        self.definitions[predicate].push(id);
        id
    }
}

impl Choice {
    /// The outcome that must be chosen for the instance with these values to apply.
    pub fn outcome_in(&self, values: &[Term]) -> u32 {
        let drawn = self.draw.and_then(|draw| values[draw.index.index()].as_int());
        drawn.map_or(self.outcome as u32, |index| index as u32)
    }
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

    pub fn is_negation(&self) -> bool {
        match self {
            Literal::Fails(_) | Literal::NegatedBuiltin(_) => true,
            Literal::Builtin(call) => call.builtin == Builtin::Unequal,
            Literal::Holds(_) | Literal::Lists(_) | Literal::Fact(_) => false,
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

impl Predicate {
    pub(crate) fn made_up(name: &str, arity: usize, span: Span) -> Predicate {
        Predicate { name: Term::symbol(name), arity, kind: PredicateKind::Defined, span, hidden: true }
    }
}

impl Rule {
    /// Whether the rule itself can fail to apply although its positive premises hold.
    pub fn is_escapable(&self) -> bool {
        self.choice.is_some() || self.premises < self.body.len() || self.body.iter().any(Literal::is_negation)
    }

    /// Whether a literal of the rule may be a comparison on unknown numbers.
    pub fn compares(&self, literal: &Literal) -> bool {
        matches!(literal, Literal::Builtin(call) | Literal::NegatedBuiltin(call) if call.builtin.compares())
            && self.rests_on_values(literal)
    }

    /// Whether it may depend on the value of an unknown number that a literal of the rule holds.
    pub fn rests_on_values(&self, literal: &Literal) -> bool {
        let compares = matches!(literal, Literal::Builtin(call) if call.builtin.compares());
        (compares || literal.is_negation()) && literal.variables().any(|var| self.numbers.contains(&var))
    }

    /// The value of each of `variables`, with `_` for those that this rule does not use.
    pub fn values_of(&self, variables: &[Var], values: &[Term]) -> Terms {
        let value = |&var: &Var| match self.used.binary_search(&var) {
            Ok(_) => Term::var(var).instantiate(values),
            Err(_) => Term::symbol("_"),
        };
        variables.iter().map(value).collect()
    }
}
