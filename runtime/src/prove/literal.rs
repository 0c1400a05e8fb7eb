//! Formulas in the form that the transitions work on.

use std::rc::Rc;

use abduce_compiler::Span;
use abduce_compiler::builtin::Builtin;
use abduce_compiler::program::{ClauseId, Formula, PredicateId};
use abduce_compiler::term::{Term, Terms, Var};

#[derive(Clone, Debug, PartialEq)]
pub enum Literal {
    Atom(PredicateId, Terms),
    Builtin(Builtin, Terms, Span),
    Not(Vec<Conjunction>),
    /// This instance of a probabilistic clause chose this head.
    Chosen(Instance<ClauseId>, usize),
}

pub type Conjunction = Vec<Literal>;

/// An instance of a probabilistic clause or constraint.
#[derive(Clone, Debug, PartialEq)]
pub struct Instance<Source> {
    pub source: Source,
    pub variables: Rc<[Var]>,
    pub values: Terms,
    pub probabilities: Terms,
}

/// A formula in disjunctive normal form, also under its negations.
pub fn alternatives(formula: &Formula) -> Vec<Conjunction> {
    // A repeated negation would no longer have its variables to itself.
    let without_repeats = |parts: Vec<&Formula>| {
        let first = (0..parts.len()).filter(|&position| !parts[..position].contains(&parts[position]));
        first.map(|position| literal(parts[position])).collect()
    };
    multiplied_out(formula).into_iter().map(without_repeats).collect()
}

fn multiplied_out(formula: &Formula) -> Vec<Vec<&Formula>> {
    match formula {
        Formula::Or(parts) => parts.iter().flat_map(multiplied_out).collect(),
        Formula::And(parts) => {
            let first = (0..parts.len()).filter(|&position| !parts[..position].contains(&parts[position]));
            first.fold(vec![Vec::new()], |so_far, position| {
                let options = multiplied_out(&parts[position]);
                so_far
                    .iter()
                    .flat_map(|before| options.iter().map(move |option| [&before[..], option].concat()))
                    .collect()
            })
        }
        _ => vec![vec![formula]],
    }
}

fn literal(formula: &Formula) -> Literal {
    match formula {
        Formula::Atom(atom) => Literal::Atom(atom.predicate, atom.arguments.clone()),
        Formula::Builtin(call) if call.builtin == Builtin::Unequal => {
            Literal::Not(vec![vec![Literal::Builtin(Builtin::Equal, call.arguments.clone(), call.span)]])
        }
        Formula::Builtin(call) => Literal::Builtin(call.builtin, call.arguments.clone(), call.span),
        Formula::Not(inner, _)
            if let Formula::Builtin(call) = &**inner
                && call.builtin == Builtin::Unequal
                && inner.variables().is_empty() =>
        {
            Literal::Builtin(Builtin::Equal, call.arguments.clone(), call.span)
        }
        Formula::Not(inner, _) => Literal::Not(alternatives(inner)),
        Formula::And(_) | Formula::Or(_) => unreachable!("these are multiplied out"),
    }
}

/// The variables of a conjunction that are not local to one of its negations.
pub fn shared_variables(body: &[Literal], outside: &[Var]) -> Vec<Var> {
    let variables: Vec<Vec<Var>> = body.iter().map(Literal::variables).collect();
    let is_shared = |position: usize, var: &Var| {
        !matches!(body[position], Literal::Not(_))
            || outside.contains(var)
            || variables.iter().filter(|other| other.contains(var)).count() > 1
    };
    let mut shared: Vec<Var> = (0..body.len())
        .flat_map(|position| variables[position].iter().copied().filter(move |var| is_shared(position, var)))
        .collect();
    shared.sort();
    shared.dedup();
    shared
}

impl Literal {
    pub fn map(&self, change: &mut impl FnMut(&Term) -> Term) -> Literal {
        match self {
            Literal::Atom(predicate, arguments) => {
                Literal::Atom(*predicate, arguments.iter().map(change).collect())
            }
            Literal::Builtin(builtin, arguments, span) => {
                Literal::Builtin(*builtin, arguments.iter().map(change).collect(), *span)
            }
            Literal::Not(alternatives) => {
                Literal::Not(alternatives.iter().map(|literals| map_all(literals, change)).collect())
            }
            Literal::Chosen(instance, outcome) => Literal::Chosen(instance.map(change), *outcome),
        }
    }

    pub fn variables(&self) -> Vec<Var> {
        let mut variables = Vec::new();
        self.map(&mut |term| {
            variables.extend(term.variables());
            term.clone()
        });
        variables
    }
}

pub fn map_all(literals: &[Literal], change: &mut impl FnMut(&Term) -> Term) -> Conjunction {
    literals.iter().map(|literal| literal.map(change)).collect()
}

impl<Source: Copy> Instance<Source> {
    pub fn new(
        source: Source,
        body: &[Literal],
        outside: impl IntoIterator<Item = Var>,
        counts_outside: bool,
        probabilities: Terms,
    ) -> Self {
        let outside: Vec<Var> = outside.into_iter().collect();
        let mut variables = shared_variables(body, &outside);
        variables.extend(outside.into_iter().filter(|_| counts_outside));
        variables.sort();
        variables.dedup();
        Instance {
            source,
            values: variables.iter().copied().map(Term::var).collect(),
            variables: variables.into(),
            probabilities,
        }
    }

    pub fn map(&self, change: &mut impl FnMut(&Term) -> Term) -> Self {
        let [values, probabilities] =
            [&self.values, &self.probabilities].map(|terms| terms.iter().map(&mut *change).collect());
        Instance { source: self.source, variables: Rc::clone(&self.variables), values, probabilities }
    }
}
