//! The transitions on implications: propagation, unfolding, case analysis, and the two probabilistic ones.
//!
//! Equations on existential variables are put off until the rest of a body has matched. A case is thus
//! opened only for an instance that can really fire, whatever the order of its literals.

use std::rc::Rc;

use abduce_compiler::program::{ConstraintId, PredicateId};
use abduce_compiler::term::{Bindings, Renaming, Term, Var};

use super::equations::Equations;
use super::error::{ProveError, not_covered};
use super::goal::{delay, solutions, weights};
use super::implication::Implication;
use super::literal::{Conjunction, Instance, Literal, map_all};
use super::node::{Node, Task};
use super::rules::{Clause, is_plain};
use super::search::{Children, DerivationSearch, existential};

impl DerivationSearch<'_> {
    pub(super) fn imply(&mut self, mut node: Node, shared: &Rc<Implication>) -> Result<Children, ProveError> {
        // Each unfolding adds variables, so one that never ends gets slower with every step.
        node.steps += shared.variables as u64 / 32;
        let Some(mut bindings) = shared.bindings() else { return Ok(smallvec::smallvec![node]) };
        let settled = (!shared.conditions.is_empty()).then(|| Rc::new(shared.under(&bindings)));
        let implication = settled.as_ref().unwrap_or(shared);

        for (position, literal) in implication.body.iter().enumerate() {
            let Literal::Builtin(builtin, arguments, span) = literal else { continue };
            let Some(pairs) = solutions(*builtin, arguments, *span, &mut || bindings.fresh())? else {
                continue;
            };
            self.trace("equality rewriting", || self.implication_text(implication));
            let solved = pairs.into_iter().filter_map(|(a, b)| {
                implication.resolved(position, bindings.clone(), [&[a], &[b]], Vec::new())
            });
            node.agenda.extend(solved.map(Task::from));
            return Ok(smallvec::smallvec![node]);
        }
        let is_atom = |literal: &Literal| matches!(literal, Literal::Atom(..));
        let position = implication.body.iter().position(is_atom).unwrap_or(0);
        match implication.body.get(position) {
            None => return self.fire(node, implication),
            Some(Literal::Atom(predicate, _)) if self.rules.program.predicates[*predicate].is_abducible() => {
                let met: Vec<Task> = node
                    .hypotheses
                    .iter()
                    .rev()
                    .filter_map(|(other, atom)| self.propagate(implication, *other, atom))
                    .collect();
                node.agenda.extend(met);
                node.waiting.push(Rc::clone(implication));
            }
            Some(Literal::Atom(predicate, arguments)) => {
                self.trace("unfolding", || self.implication_text(implication));
                let unfold = |clause: &Clause| {
                    let mut bindings = bindings.clone();
                    let (head, body) = renamed(clause, &mut bindings);
                    implication.resolved(position, bindings, [&head, arguments], body)
                };
                node.agenda
                    .extend(self.rules.clauses[*predicate].iter().rev().filter_map(unfold).map(Task::from));
            }
            Some(Literal::Chosen(instance, wanted)) if instance.values.iter().all(Term::is_named) => {
                let go_on = |(mut node, outcome): (Node, usize)| {
                    node.agenda.extend(
                        implication
                            .resolved(position, bindings.clone(), [&[], &[]], Vec::new())
                            .filter(|_| outcome == *wanted)
                            .map(Task::from),
                    );
                    node
                };
                return Ok(self.choose(node, instance)?.into_iter().map(go_on).collect());
            }
            Some(_) => return Ok(delay(node, Task::Implication(Rc::clone(implication)))),
        }
        Ok(smallvec::smallvec![node])
    }

    pub(super) fn propagate(
        &self,
        waiting: &Implication,
        predicate: PredicateId,
        hypothesis: &[Term],
    ) -> Option<Task> {
        let position = waiting.body.iter().position(|literal| matches!(literal, Literal::Atom(..)))?;
        let Literal::Atom(wanted, arguments) = &waiting.body[position] else { return None };
        let rest = waiting.resolved(
            position,
            (*wanted == predicate).then(|| waiting.bindings())??,
            [arguments, hypothesis],
            Vec::new(),
        )?;
        self.trace("propagation", || {
            format!(
                "{}, with {}",
                self.implication_text(waiting),
                self.rules.text(&Literal::Atom(predicate, hypothesis.into()))
            )
        });
        Some(rest.into())
    }

    /// The body is `true`, but for its conditions.
    fn fire(&mut self, mut node: Node, implication: &Rc<Implication>) -> Result<Children, ProveError> {
        // An excuse that holds for some value of a universal variable need not hold for all.
        let universals: Vec<Var> = implication.universals.iter().flat_map(Term::variables).collect();
        let is_settled = |excuse: &&Conjunction| {
            is_plain(excuse, &self.rules.is_definite)
                && !excuse.iter().flat_map(Literal::variables).any(|var| universals.contains(&var))
        };
        for excuse in implication.excuses.iter().filter(is_settled).collect::<Vec<_>>() {
            if self.follows_from_facts(excuse, implication.variables)? {
                self.trace("logical simplification", || self.implication_text(implication));
                return Ok(smallvec::smallvec![node]);
            }
        }
        if !implication.conditions.is_empty() {
            let case = |node, sign, separator| {
                self.traced(node, "case analysis", || implication.conditions.text(sign, separator))
            };
            let (mut equal, mut renaming) = (case(node.clone(), "=", ", "), Renaming::default());
            let open: Vec<Var> = implication.conditions.right.iter().flat_map(Term::variables).collect();
            let closed = implication.map(&mut |term| existential(&mut equal, &mut renaming, &open, term));
            let conditions = closed.conditions.clone();
            equal.agenda.push(Task::Implication(Rc::new(closed)));
            node.forbid(implication.conditions.clone());
            return Ok(equal.with(&conditions).into_iter().chain([case(node, "\\=", " ; ")]).collect());
        }

        let instance_terms = implication.instance.iter().flat_map(|instance| &instance.values);
        let in_head: Vec<Var> = implication
            .head
            .iter()
            .chain(&implication.excuses)
            .flatten()
            .flat_map(Literal::variables)
            .chain(instance_terms.flat_map(Term::variables))
            .collect();
        if universals.iter().any(|var| in_head.contains(var)) {
            return Err(not_covered(implication.span, "a variable that ranges over everything"));
        }
        // Where the facts give the head, an excuse would only assume things for no reason.
        let mut implication = Rc::clone(implication);
        if !implication.excuses.is_empty()
            && implication.head.iter().all(|head| is_plain(head, &self.rules.is_definite))
        {
            for head in implication.head.clone() {
                if self.follows_from_facts(&head, implication.variables)? {
                    Rc::make_mut(&mut implication).excuses.clear();
                }
            }
        }
        let implication = &implication;
        match &implication.instance {
            Some(instance) => self.enforce_or_relax(node, implication, instance),
            None => {
                self.trace("logical simplification", || self.implication_text(implication));
                Ok(self.conclude(node, implication))
            }
        }
    }

    /// Makes the head true, or one of the excuses. A head that is being made true already needs nothing more.
    fn conclude(&self, node: Node, implication: &Implication) -> Children {
        let mut renaming = Renaming::default();
        let head = Rc::new((
            implication.span,
            implication
                .head
                .iter()
                .map(|literals| map_all(literals, &mut |term| renaming.variables(term)))
                .collect(),
        ));
        if node.heads.contains(&head) {
            // An excuse may still assume something that gives one of the head's unknowns a name.
            let has_unknowns = head.1.iter().flatten().any(|literal| !literal.variables().is_empty());
            let excused = has_unknowns.then(|| self.split(node.clone(), &implication.excuses));
            return [node].into_iter().chain(excused.into_iter().flatten()).collect();
        }
        let mut children = self.split(node, &[&implication.head[..], &implication.excuses].concat());
        children.iter_mut().take(implication.head.len()).for_each(|child| child.heads.push(Rc::clone(&head)));
        children
    }

    /// An instance is one that has fired before, or differs from all of those and is chosen now.
    /// One that was enforced is concluded again, since a second way to fire may have other excuses.
    fn enforce_or_relax(
        &self,
        mut node: Node,
        implication: &Rc<Implication>,
        instance: &Instance<ConstraintId>,
    ) -> Result<Children, ProveError> {
        let earlier = node
            .instances
            .iter()
            .filter(|(other, _)| other.source == instance.source && other.variables == instance.variables);
        let twins: Vec<(Equations, bool)> = earlier
            .filter_map(|(other, enforced)| {
                Some((Equations::between(&instance.values, &other.values)?, *enforced))
            })
            .collect();
        if let Some(&(_, enforced)) = twins.iter().find(|(equations, _)| equations.is_empty()) {
            return Ok(if enforced { self.conclude(node, implication) } else { smallvec::smallvec![node] });
        }
        let mut children = Children::new();
        for (equations, _) in twins {
            let mut same = self.traced(node.clone(), "factoring", || {
                format!("{}, with {}", self.implication_text(implication), equations.text("=", ", "))
            });
            same.agenda.push(Task::Implication(Rc::clone(implication)));
            children.extend(same.with(&equations));
            node.forbid(equations);
        }
        let (weights, instance) = (weights(instance, implication.span)?, Rc::new(instance.clone()));
        if !weights[0].is_zero() {
            let mut enforced = self
                .traced(node.clone(), "probabilistic choice: enforce", || self.implication_text(implication));
            enforced.instances.push((Rc::clone(&instance), true));
            children.extend(self.conclude(enforced, implication));
        }
        if !weights[1].is_zero() {
            node.instances.push((instance, false));
            children.push(
                self.traced(node, "probabilistic choice: relax", || self.implication_text(implication)),
            );
        }
        Ok(children)
    }

    /// Whether definite clauses prove a conjunction, whatever values its existential variables get.
    fn follows_from_facts(&mut self, conjunction: &[Literal], variables: usize) -> Result<bool, ProveError> {
        let mut open = vec![(conjunction.to_vec(), Bindings::unbound(variables))];
        let mut length = 0;
        while let Some((mut literals, mut bindings)) = open.pop() {
            length += 1 + (literals.len() + bindings.values().len() / 16) as u64;
            self.count_step(length)?;
            if literals.is_empty() {
                return Ok(true);
            }
            match literals.remove(0) {
                Literal::Atom(predicate, arguments) => {
                    open.extend(self.rules.clauses[predicate].iter().rev().filter_map(|clause| {
                        let mut bindings = bindings.clone();
                        let (head, body) = renamed(clause, &mut bindings);
                        bindings
                            .unify_all(&head, &arguments, false)
                            .then(|| ([&body[..], &literals].concat(), bindings))
                    }))
                }
                Literal::Builtin(builtin, arguments, span) => {
                    let pairs = solutions(builtin, &bindings.resolve_all(&arguments), span, &mut || {
                        bindings.fresh()
                    })?;
                    let solved = |(a, b): (Term, Term)| {
                        Some(bindings.clone()).and_then(|mut bindings| {
                            bindings.unify(&a, &b).then(|| (literals.clone(), bindings))
                        })
                    };
                    open.extend(pairs.into_iter().flatten().filter_map(solved));
                }
                Literal::Not(_) | Literal::Chosen(..) => {}
            }
        }
        Ok(false)
    }

    fn implication_text(&self, implication: &Implication) -> String {
        let name = implication.instance.as_ref().map(|instance| {
            format!(
                "{} @ ",
                Term::apply(
                    &self.rules.program.constraints[instance.source].name,
                    instance.values.iter().cloned()
                )
            )
        });
        let (body, head) =
            (std::slice::from_ref(&implication.body), [&implication.head[..], &implication.excuses].concat());
        format!(
            "{}{} -> {}",
            name.unwrap_or_default(),
            self.rules.disjunction_text(body),
            self.rules.disjunction_text(&head)
        )
    }
}

fn renamed(clause: &Clause, bindings: &mut Bindings) -> (Vec<Term>, Conjunction) {
    let fresh: Vec<Term> = (0..clause.variables).map(|_| bindings.fresh()).collect();
    (
        clause.head.iter().map(|term| term.instantiate(&fresh)).collect(),
        map_all(&clause.body, &mut |term| term.instantiate(&fresh)),
    )
}
