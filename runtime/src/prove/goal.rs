//! The transitions on goals: splitting, unfolding, equality rewriting, abduction and factoring.

use std::rc::Rc;

use abduce_compiler::builtin::{Builtin, Solutions, solve};
use abduce_compiler::program::{ClauseId, PredicateId};
use abduce_compiler::term::{Bindings, Renaming, Term, Terms};
use abduce_compiler::{Code, Diagnostic, Id, Span, chance};
use abduce_count::weight::Weight;

use super::equations::Equations;
use super::error::ProveError;
use super::implication::Implication;
use super::literal::{Conjunction, Instance, Literal, map_all, shared_variables};
use super::node::{Node, Task};
use super::rules::Clause;
use super::search::{Children, DerivationSearch, existential};

impl DerivationSearch<'_> {
    pub(super) fn split(&self, node: Node, alternatives: &[Conjunction]) -> Children {
        if alternatives.len() > 1 {
            self.trace("splitting", || self.rules.disjunction_text(alternatives));
        }
        std::iter::repeat_n(node, alternatives.len())
            .zip(alternatives)
            .map(|(node, literals)| with_goals(node, literals))
            .collect()
    }

    pub(super) fn solve(&mut self, mut node: Node, literal: Literal) -> Result<Children, ProveError> {
        Ok(match &literal {
            Literal::Atom(predicate, arguments)
                if self.rules.program.predicates[*predicate].is_abducible() =>
            {
                self.abduce(node, *predicate, arguments)
            }
            Literal::Atom(predicate, arguments) => {
                self.trace("unfolding", || self.rules.text(&literal));
                let unfold = |clause: &Clause| {
                    let mut bindings = Bindings::unbound(clause.variables);
                    bindings.unify_all(&clause.head, arguments, true).then_some(())?;
                    // What the head leaves open becomes existential here, in the body and the equations alike.
                    let (mut node, mut renaming) = (node.clone(), Renaming::default());
                    let open: Vec<_> =
                        bindings.resolve_all(&clause.head).iter().flat_map(Term::variables).collect();
                    let close = &mut |term: &Term| {
                        existential(&mut node, &mut renaming, &open, &bindings.resolve(term))
                    };
                    let (body, right) = (
                        map_all(&clause.body, close),
                        Equations::of(&bindings).right.iter().map(close).collect(),
                    );
                    let equations = Equations { right, ..Equations::of(&bindings) };
                    let child = with_goals(node, &body);
                    match equations.is_empty() {
                        true => Some(child),
                        false => self
                            .traced(child, "equality rewriting", || equations.text("=", ", "))
                            .with(&equations),
                    }
                };
                self.rules.clauses[*predicate].iter().filter_map(unfold).collect()
            }
            Literal::Builtin(builtin, arguments, span) => {
                self.trace(
                    if *builtin == Builtin::Equal { "equality rewriting" } else { "built-in" },
                    || self.rules.text(&literal),
                );
                match solutions(*builtin, arguments, *span, &mut || node.fresh())? {
                    Some(pairs) => pairs
                        .into_iter()
                        .filter_map(|(a, b)| node.clone().with(&Equations::between(&[a], &[b])?))
                        .collect(),
                    None => delay(node, Task::Goal(literal)),
                }
            }
            Literal::Not(alternatives) => {
                self.trace("negation rewriting", || self.rules.text(&literal));
                let variables = literal.variables().iter().map(|var| var.index() + 1).max().unwrap_or(0);
                let denial = |body: &Conjunction| {
                    Task::Implication(Rc::new(Implication::new(
                        variables,
                        body.clone(),
                        Vec::new(),
                        None,
                        self.goal,
                    )))
                };
                node.agenda.extend(alternatives.iter().rev().map(denial));
                smallvec::smallvec![node]
            }
            Literal::Chosen(instance, _) if !instance.values.iter().all(Term::is_named) => {
                delay(node, Task::Goal(literal))
            }
            Literal::Chosen(instance, wanted) => self
                .choose(node, instance)?
                .into_iter()
                .filter(|(_, outcome)| outcome == wanted)
                .map(|(node, _)| node)
                .collect(),
        })
    }

    /// A new hypothesis is one that is already assumed, or differs from all of them.
    fn abduce(&self, mut node: Node, predicate: PredicateId, arguments: &Terms) -> Children {
        let text = || self.rules.text(&Literal::Atom(predicate, arguments.clone()));
        let earlier = node.hypotheses.iter().filter(|(other, _)| *other == predicate);
        let factors: Vec<Equations> =
            earlier.filter_map(|(_, other)| Equations::between(arguments, other)).collect();
        if factors.iter().any(Equations::is_empty) {
            self.trace("factoring", text);
            return smallvec::smallvec![node];
        }
        let mut children = Children::new();
        for equations in factors {
            let subject = || format!("{}, with {}", text(), equations.text("=", ", "));
            children.extend(self.traced(node.clone(), "factoring", subject).with(&equations));
            node.forbid(equations);
        }
        if children.is_empty() {
            self.trace("abduction", text);
        } else {
            node = self.traced(node, "abduction", text);
        }

        let propagated: Vec<Task> = node
            .waiting
            .iter()
            .rev()
            .filter_map(|waiting| self.propagate(waiting, predicate, arguments))
            .collect();
        // Pending goals go first: they may still bind what the hypothesis leaves open.
        node.agenda.splice(..0, propagated);
        node.hypotheses.push((predicate, arguments.clone()));
        children.push(node);
        children
    }

    /// The node with each outcome that an instance of a probabilistic clause can have in it.
    pub(super) fn choose(
        &self,
        node: Node,
        instance: &Instance<ClauseId>,
    ) -> Result<Vec<(Node, usize)>, ProveError> {
        if let Some(&(_, outcome)) = node.outcomes.iter().find(|(other, _)| **other == *instance) {
            return Ok(vec![(node, outcome)]);
        }
        self.trace("probabilistic choice", || {
            format!("the clause on line {}", self.rules.line(instance.source))
        });
        let (weights, shared) =
            (weights(instance, self.rules.program.clauses[instance.source].span)?, Rc::new(instance.clone()));
        let with_outcome = |outcome| {
            let mut node = node.clone();
            node.outcomes.push((Rc::clone(&shared), outcome));
            (node, outcome)
        };
        Ok((0..weights.len()).filter(|&outcome| !weights[outcome].is_zero()).map(with_outcome).collect())
    }
}

/// Adds a conjunction to the agenda. Its variables become existential, unless a negation keeps them.
fn with_goals(mut node: Node, literals: &[Literal]) -> Node {
    let (shared, mut renaming) = (shared_variables(literals, &[]), Renaming::default());
    let literals = map_all(literals, &mut |term| existential(&mut node, &mut renaming, &shared, term));
    node.agenda.extend(literals.into_iter().rev().map(Task::Goal));
    node
}

pub fn delay(mut node: Node, task: Task) -> Children {
    node.delayed.push(task);
    smallvec::smallvec![node]
}

/// The pairs of terms of which one must be equal for a built-in to hold, or `None` if it has to wait.
pub fn solutions(
    builtin: Builtin,
    arguments: &[Term],
    span: Span,
    fresh: &mut dyn FnMut() -> Term,
) -> Result<Option<Vec<(Term, Term)>>, ProveError> {
    let fault = |fault| {
        ProveError(Diagnostic::new(Code::Arithmetic, span, format!("cannot compute this: {fault}")).into())
    };
    Ok(match solve(builtin, arguments, fresh).map_err(fault)? {
        Solutions::Waiting => None,
        Solutions::Test(holds) => Some(Vec::from_iter(holds.then(|| (Term::nil(), Term::nil())))),
        Solutions::OneOf(term, values) => {
            Some(values.into_iter().map(|value| (term.clone(), value)).collect())
        }
        Solutions::Range(term, range) => Some(range.map(|value| (term.clone(), Term::int(value))).collect()),
    })
}

/// The probability of each annotation, and last that of none.
pub fn weights<Source>(instance: &Instance<Source>, span: Span) -> Result<Vec<Weight>, ProveError> {
    let fault = |bad: chance::BadProbability| {
        ProveError(Diagnostic::new(Code::Probability, span, bad.to_string()).into())
    };
    Ok(Weight::outcomes(&chance::probabilities(instance.probabilities.iter().cloned()).map_err(fault)?)
        .into_vec())
}
