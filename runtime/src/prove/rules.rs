//! The program in the form that the transitions work on.

use abduce_compiler::IdVec;
use abduce_compiler::program::{ClauseId, ConstraintId, PredicateId, Program};
use abduce_compiler::term::{Term, Terms, atom_text};

use super::error::{ProveError, not_covered};
use super::implication::Implication;
use super::literal::{Conjunction, Instance, Literal, alternatives};
use crate::ground::Fact;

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
        if let Some(span) = program.first_collection() {
            return Err(not_covered(span, "aggregates, nor a choice from a list"));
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
