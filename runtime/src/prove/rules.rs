//! The program in the form that the transitions work on.

use std::rc::Rc;

use abduce_compiler::builtin::Builtin;
use abduce_compiler::program::{ClauseId, ConstraintId, Formula, PredicateId, Program};
use abduce_compiler::term::{Term, Terms, Var, atom_text};
use abduce_compiler::{Code, Diagnostic, IdVec, Span};

use super::ProveError;
use super::implication::Implication;
use crate::ground::Fact;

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

pub struct Clause {
    pub variables: usize,
    pub head: Terms,
    pub body: Conjunction,
}

pub struct Rules<'a> {
    pub program: &'a Program,
    pub clauses: IdVec<PredicateId, Vec<Clause>>,
    pub constraints: Vec<Implication>,
    /// The predicates that rest on no hypothesis, choice or negation.
    pub is_definite: IdVec<PredicateId, bool>,
}

impl<'a> Rules<'a> {
    pub fn new(
        program: &'a Program,
        facts: &[Fact],
        probabilities: &[(ConstraintId, Term)],
    ) -> Result<Rules<'a>, ProveError> {
        if let Some(evidence) = program.evidence.values().next() {
            return Err(not_covered(evidence.span, "evidence"));
        }
        let mut clauses = program.predicates.map(|_| Vec::new());
        let stated = program.facts.iter().map(|fact| (fact.predicate, &fact.arguments));
        let mut facts: Vec<(PredicateId, &Terms)> =
            stated.chain(facts.iter().map(|fact| (fact.input, &*fact.values))).collect();
        let mut seen = rustc_hash::FxHashSet::default();
        facts.retain(|&fact| seen.insert(fact));
        facts.into_iter().for_each(|(input, values)| {
            clauses[input].push(Clause { variables: 0, head: values.clone(), body: Vec::new() })
        });

        for (id, clause) in program.clauses.iter() {
            let annotations: Terms =
                clause.probabilities.iter().map(|probability| probability.value.clone()).collect();
            let outside: Vec<&Term> =
                clause.heads.iter().flat_map(|head| &head.arguments).chain(&annotations).collect();
            for body in alternatives(&clause.body) {
                let instance = Instance::new(
                    id,
                    &body,
                    outside.iter().flat_map(|term| term.variables()),
                    true,
                    annotations.clone(),
                );
                for (outcome, head) in clause.heads.iter().enumerate() {
                    let choice =
                        (!annotations.is_empty()).then(|| Literal::Chosen(instance.clone(), outcome));
                    let body = body.iter().cloned().chain(choice).collect();
                    clauses[head.predicate].push(Clause {
                        variables: clause.variables.len(),
                        head: head.arguments.clone(),
                        body,
                    });
                }
            }
        }

        let mut constraints = Vec::new();
        for (id, constraint) in program.constraints.iter() {
            let set = probabilities
                .iter()
                .rfind(|(other, _)| *other == id)
                .map(|(_, probability)| probability.clone());
            let probability =
                set.or(constraint.probability.as_ref().map(|probability| probability.value.clone()));
            for body in alternatives(&constraint.body) {
                let instance = probability.clone().map(|probability| {
                    Instance::new(
                        id,
                        &body,
                        constraint.head.variables(),
                        false,
                        [probability].into_iter().collect(),
                    )
                });
                constraints.push(Implication::new(
                    constraint.variables.len(),
                    body,
                    alternatives(&constraint.head),
                    instance,
                    constraint.span,
                ));
            }
        }

        let mut is_definite = program.predicates.map(|predicate| !predicate.is_abducible());
        while let Some(predicate) = clauses.ids().find(|&id| {
            is_definite[id] && !clauses[id].iter().all(|clause| is_plain(&clause.body, &is_definite))
        }) {
            is_definite[predicate] = false;
        }
        Ok(Rules { program, clauses, constraints, is_definite })
    }

    pub fn text(&self, literal: &Literal) -> String {
        match literal {
            Literal::Atom(predicate, arguments) => {
                atom_text(&self.program.predicates[*predicate].name, arguments, &[])
            }
            Literal::Builtin(builtin, arguments, _) => {
                Term::apply(builtin.name(), arguments.iter().cloned()).to_string()
            }
            Literal::Not(alternatives) => format!("not ({})", self.disjunction_text(alternatives)),
            Literal::Chosen(instance, outcome) => {
                format!("head {} of the clause on line {}", outcome + 1, self.line(instance.source))
            }
        }
    }

    pub fn disjunction_text(&self, alternatives: &[Conjunction]) -> String {
        let join = |parts: Vec<String>, empty: &str, separator| {
            if parts.is_empty() { empty.to_owned() } else { parts.join(separator) }
        };
        let conjunction = |literals: &Conjunction| {
            join(literals.iter().map(|literal| self.text(literal)).collect(), "true", ", ")
        };
        join(alternatives.iter().map(conjunction).collect(), "false", " ; ")
    }

    pub fn hypotheses_text(&self, hypotheses: &[(PredicateId, Terms)]) -> String {
        let atom =
            |(predicate, arguments): &(PredicateId, Terms)| Literal::Atom(*predicate, arguments.clone());
        self.disjunction_text(&[hypotheses.iter().map(atom).collect()])
    }

    pub fn line(&self, clause: ClauseId) -> usize {
        let span = self.program.clauses[clause].span;
        self.program.sources[span.file].line(span.start)
    }
}

pub fn is_plain(body: &[Literal], is_definite: &IdVec<PredicateId, bool>) -> bool {
    body.iter().all(|literal| match literal {
        Literal::Atom(predicate, _) => is_definite[*predicate],
        Literal::Builtin(..) => true,
        Literal::Not(_) | Literal::Chosen(..) => false,
    })
}

/// A formula in disjunctive normal form, also under its negations.
pub fn alternatives(formula: &Formula) -> Vec<Conjunction> {
    let literal = match formula {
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
        Formula::Or(parts) => return parts.iter().flat_map(alternatives).collect(),
        Formula::And(parts) => {
            let repeats = |position: usize| parts[..position].contains(&parts[position]);
            return (0..parts.len()).filter(|&position| !repeats(position)).fold(
                vec![Vec::new()],
                |so_far, position| {
                    let options = alternatives(&parts[position]);
                    so_far
                        .iter()
                        .flat_map(|before| options.iter().map(move |option| [&before[..], option].concat()))
                        .collect()
                },
            );
        }
    };
    vec![vec![literal]]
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
    fn new(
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

pub fn not_covered(span: Span, what: &str) -> ProveError {
    let error = Diagnostic::new(Code::NotCovered, span, format!("the proof procedure does not cover {what}"));
    ProveError(error.help("`abduce run` covers the whole language").into())
}
