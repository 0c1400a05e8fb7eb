//! Goes through the proof tree depth first.

use std::collections::BTreeSet;
use std::rc::Rc;

use abduce_budget::Budget;
use abduce_compiler::program::{Formula, Goal};
use abduce_compiler::term::{Renaming, Term, Var};
use abduce_compiler::{Code, Diagnostic, Id, Span};

use super::error::{ProveError, not_covered};
use super::literal::{alternatives, map_all, shared_variables};
use super::node::{Node, Task};
use super::rules::Rules;
use super::settings::ProveSettings;

/// A derivation that passes one of these is taken not to end.
const LONGEST_DERIVATION: u64 = 200_000;
const LARGEST_OPEN_TREE: usize = 200_000;
const SMALL_NODE: usize = 128;

pub struct DerivationSearch<'a> {
    pub rules: &'a Rules<'a>,
    settings: &'a ProveSettings<'a>,
    budget: &'a Budget,
    pub goal: Span,
    /// The nodes still to visit, each with the size of all so far. The last is next.
    open: Vec<(Node, usize)>,
    steps: u64,
}

/// The children of a node, in the order in which they are visited.
pub type Children = smallvec::SmallVec<[Node; 1]>;

impl<'a> DerivationSearch<'a> {
    pub fn new(
        rules: &'a Rules,
        settings: &'a ProveSettings,
        budget: &'a Budget,
        goal: Span,
    ) -> DerivationSearch<'a> {
        DerivationSearch { rules, settings, budget, goal, open: Vec::new(), steps: 0 }
    }

    /// For each instance of a goal, the value of each of its statement's variables. An open one is itself.
    pub fn instances(&mut self, goal: &Goal) -> Result<Vec<Vec<Term>>, ProveError> {
        let open: Vec<Term> = (0..goal.variables.len()).map(|index| Term::var(Var::new(index))).collect();
        let Some(family) = &goal.family else { return Ok(vec![open]) };
        let wanted = goal.formula.variables();
        let is_listed = wanted.iter().all(|var| family.variables().contains(var));
        let listing =
            if is_listed { family.clone() } else { Formula::And(vec![family.clone(), goal.formula.clone()]) };
        let mut instances = BTreeSet::new();
        self.run(&listing, &open, false, &mut |node| {
            let value = |(var, value): (&Term, &Term)| {
                var.as_var()
                    .filter(|var| wanted.contains(var) && value.is_named())
                    .map_or(var, |_| value)
                    .clone()
            };
            instances.insert(open.iter().zip(&node.answer).map(value).collect());
            Ok(())
        })?;
        Ok(instances.into_iter().collect())
    }

    pub fn derive(
        &mut self,
        goal: &Goal,
        values: &[Term],
        found: &mut dyn FnMut(&Node) -> Result<(), ProveError>,
    ) -> Result<(), ProveError> {
        self.run(&goal.formula, values, true, found)
    }

    fn run(
        &mut self,
        formula: &Formula,
        values: &[Term],
        is_constrained: bool,
        found: &mut dyn FnMut(&Node) -> Result<(), ProveError>,
    ) -> Result<(), ProveError> {
        let alternatives: Vec<_> = alternatives(formula)
            .iter()
            .map(|literals| map_all(literals, &mut |term| term.instantiate(values)))
            .collect();
        let free: Vec<Var> =
            alternatives.iter().flat_map(|literals| shared_variables(literals, &[])).collect();
        let mut root = Node::default();
        root.answer = values
            .iter()
            .map(|value| {
                if value.as_var().is_some_and(|var| free.contains(&var)) {
                    root.fresh()
                } else {
                    value.clone()
                }
            })
            .collect();
        root.agenda.push(Task::OneOf(
            alternatives
                .iter()
                .map(|literals| map_all(literals, &mut |term| term.instantiate(&root.answer)))
                .collect(),
        ));
        let constraints = self.rules.constraints.iter().rev().filter(|_| is_constrained);
        root.agenda.extend(constraints.map(|constraint| Task::Implication(Rc::new(constraint.clone()))));

        self.open.push((root, 0));
        while let Some((mut node, _)) = self.open.pop() {
            if let Some((transition, subject)) = node.origin.take().map(|origin| *origin) {
                self.trace(transition, || subject);
            }
            let Some(task) = node.agenda.pop() else {
                if !node.delayed.is_empty() {
                    return Err(not_covered(
                        self.goal,
                        "arithmetic or a probabilistic clause on an unknown, which this goal leads to",
                    ));
                }
                self.trace("success", || self.rules.hypotheses_text(&node.hypotheses));
                found(&node)?;
                continue;
            };
            node.steps += 1;
            // Factoring tries each hypothesis and instance against all the disequalities.
            self.steps += (node.disequalities.len() * (node.hypotheses.len() + node.instances.len())
                / SMALL_NODE) as u64;
            self.count_step(node.steps)?;
            let children = match task {
                Task::Goal(literal) => self.solve(node, literal)?,
                Task::OneOf(alternatives) => self.split(node, &alternatives),
                Task::Implication(implication) => self.imply(node, &implication)?,
            };
            if children.is_empty() {
                self.trace("failure", || "no case is left".to_owned());
            }
            // Copying large nodes is most of the work of a derivation that never ends.
            self.steps +=
                children.iter().map(|child| child.size().saturating_sub(SMALL_NODE) as u64 / 8).sum::<u64>();
            for child in children.into_iter().rev() {
                let size = self.open.last().map_or(0, |(_, size)| *size) + child.size();
                self.open.push((child, size));
            }
        }
        Ok(())
    }

    pub fn count_step(&mut self, length: u64) -> Result<(), ProveError> {
        self.steps += 1;
        if self.steps.is_multiple_of(1 << 4) {
            self.budget.check().map_err(|limit| ProveError::stopped(self.goal, limit))?;
        }
        let (message, help) = if self.steps > self.settings.steps {
            (
                format!("the proof procedure reached its limit of {} steps", self.settings.steps),
                "raise `--steps`, or use `abduce run`",
            )
        } else if length > LONGEST_DERIVATION
            || self.open.last().is_some_and(|&(_, size)| size > LARGEST_OPEN_TREE)
        {
            (
                "a derivation of this goal passed the step limit, and may never end".to_owned(),
                "the procedure loops on cyclic rules and endless terms; `abduce run` does not",
            )
        } else {
            return Ok(());
        };
        Err(ProveError(Diagnostic::new(Code::Limit, self.goal, message).help(help).into()))
    }

    /// Names the transition that made one of several children, to be traced when its turn comes.
    pub fn traced(
        &self,
        mut child: Node,
        transition: &'static str,
        subject: impl FnOnce() -> String,
    ) -> Node {
        child.origin = self.settings.trace.map(|_| Box::new((transition, subject())));
        child
    }

    pub fn trace(&self, transition: &str, subject: impl FnOnce() -> String) {
        if let Some(trace) = self.settings.trace {
            trace(self.open.len(), transition, &subject());
        }
    }
}

/// `term` with a fresh existential variable for each of `variables`.
pub fn existential(node: &mut Node, renaming: &mut Renaming, variables: &[Var], term: &Term) -> Term {
    term.substitute(&mut |leaf| match leaf.as_var() {
        Some(var) if variables.contains(&var) => renaming.replace(leaf, |_| node.fresh()),
        _ => leaf.clone(),
    })
}
