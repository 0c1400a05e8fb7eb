//! A node of the proof tree.

use std::rc::Rc;

use abduce_compiler::Span;
use abduce_compiler::program::{ClauseId, ConstraintId, PredicateId};
use abduce_compiler::term::{Term, Terms};

use super::equations::Equations;
use super::implication::Implication;
use super::literal::{Conjunction, Instance, Literal, map_all};

#[derive(Clone, Default)]
pub struct Node {
    /// What is still to do. The last is next.
    pub agenda: Vec<Task>,
    /// What waits for an existential variable to get a value.
    pub delayed: Vec<Task>,
    pub hypotheses: Vec<(PredicateId, Terms)>,
    /// Implications whose first literal is abducible. Each has met every hypothesis.
    pub waiting: Vec<Rc<Implication>>,
    pub disequalities: Vec<Equations>,
    /// The instances that have fired, each with whether it is enforced.
    pub instances: Vec<(Rc<Instance<ConstraintId>>, bool)>,
    /// The instances of probabilistic clauses, each with its outcome.
    pub outcomes: Vec<(Rc<Instance<ClauseId>>, usize)>,
    /// The heads that are being made true, each with its constraint.
    pub heads: Vec<Rc<(Span, Vec<Conjunction>)>>,
    /// The values of the goal's variables.
    pub answer: Vec<Term>,
    pub existentials: u64,
    pub steps: u64,
    /// For a trace: the transition that made it, and what that applied to.
    pub origin: Option<Box<(&'static str, String)>>,
}

#[derive(Clone)]
pub enum Task {
    Goal(Literal),
    OneOf(Vec<Conjunction>),
    Implication(Rc<Implication>),
}

impl From<Implication> for Task {
    fn from(implication: Implication) -> Task {
        Task::Implication(Rc::new(implication))
    }
}

impl Node {
    pub fn fresh(&mut self) -> Term {
        self.existentials += 1;
        Term::stranger(self.existentials)
    }

    /// Gives existential variables their values everywhere. `None` if that breaks a disequality.
    pub fn with(mut self, equations: &Equations) -> Option<Node> {
        if equations.is_empty() {
            return Some(self);
        }
        let mut renaming = abduce_compiler::term::Renaming::default();
        let equations = equations.map(&mut |term| {
            term.substitute(&mut |leaf| {
                if leaf.as_var().is_some() { renaming.replace(leaf, |_| self.fresh()) } else { leaf.clone() }
            })
        });
        let value = |leaf: &Term| {
            equations
                .left
                .iter()
                .position(|existential| existential == leaf)
                .map_or(leaf, |at| &equations.right[at])
                .clone()
        };
        // An open term that grows without end gets dearer with every step.
        let mut levels = 0;
        let change = &mut |term: &Term| {
            levels += if term.has_strangers() { u64::from(term.depth()) } else { 0 };
            term.substitute(&mut |leaf| value(leaf))
        };

        let mut disequalities = Vec::new();
        for disequality in self.disequalities.iter().map(|disequality| disequality.map(change)) {
            match Equations::between(&disequality.left, &disequality.right) {
                Some(rest) if rest.is_empty() => return None,
                rest => disequalities.extend(rest),
            }
        }
        let tasks = self.agenda.iter().chain(&self.delayed).map(|task| match task {
            Task::Goal(literal) => Task::Goal(literal.map(change)),
            Task::OneOf(alternatives) => {
                Task::OneOf(alternatives.iter().map(|literals| map_all(literals, change)).collect())
            }
            Task::Implication(implication) => Task::Implication(Rc::new(implication.map(change))),
        });
        Some(Node {
            agenda: tasks.collect(),
            delayed: Vec::new(),
            hypotheses: self
                .hypotheses
                .iter()
                .map(|(predicate, arguments)| (*predicate, arguments.iter().map(&mut *change).collect()))
                .collect(),
            waiting: self.waiting.iter().map(|implication| Rc::new(implication.map(change))).collect(),
            disequalities,
            instances: self
                .instances
                .iter()
                .map(|(instance, enforced)| (Rc::new(instance.map(change)), *enforced))
                .collect(),
            heads: self
                .heads
                .iter()
                .map(|head| {
                    Rc::new((head.0, head.1.iter().map(|literals| map_all(literals, change)).collect()))
                })
                .collect(),
            answer: self.answer.iter().map(change).collect(),
            steps: self.steps + levels / 4,
            ..self
        })
    }

    /// Roughly how many things a copy of the node holds.
    pub fn size(&self) -> usize {
        1 + self.agenda.len()
            + self.hypotheses.len()
            + self.waiting.len()
            + self.disequalities.len()
            + self.instances.len()
            + self.heads.len()
    }

    pub fn forbid(&mut self, equations: Equations) {
        if !self.disequalities.contains(&equations) {
            self.disequalities.push(equations);
        }
    }
}
