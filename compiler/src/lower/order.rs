//! Join order. It decides how much work grounding is and whether it ends, never what it means.

use std::cmp::Reverse;

use super::shapes::Shapes;
use crate::Id;
use crate::builtin::Builtin;
use crate::normal::{Literal, Rule};
use crate::plan::Columns;
use crate::program::{Atom, BuiltinCall};
use crate::term::{Term, Var};

/// What kind of thing an atom calls, given its bound columns.
#[derive(Clone, Copy, PartialEq)]
pub enum Callee {
    Facts,
    /// The hypothesis space, which can list its atoms.
    Hypotheses,
    /// A hypothesis to assume, which binds nothing.
    Assumption,
    Procedure {
        deterministic: bool,
        recursive: bool,
        calls_back: bool,
        may_leave_open: bool,
    },
}

/// A literal in its place, with the columns that are bound before it and the variables that it binds.
pub struct Placed {
    pub literal: usize,
    pub bound: Columns,
    /// The other columns that hold a list of known length.
    pub shaped: Columns,
    pub binds: Vec<Var>,
}

pub struct Order {
    pub placed: Vec<Placed>,
    /// The variables that no literal binds.
    pub unbound: Vec<Var>,
    /// Whether a literal was moved forward to give a list its shape.
    pub is_reordered: bool,
}

/// Lower goes first. Ties keep the written order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    Test,
    DeterministicTest,
    Computation,
    /// A join on something that is bound, with the cheaper sources first.
    Join(u8, Reverse<u32>),
    /// A join on constants alone.
    Selection(u8, Reverse<u32>),
    Scan(u8),
    /// Recursion on a computed value waits for every guard that could stop it.
    Climb,
    OpenCall,
    /// An equation between open terms, which is best solved before the tests that it feeds.
    Equation,
    Last,
}

struct Known {
    bound: Vec<bool>,
    computed: Vec<bool>,
}

pub fn order(
    rule: &Rule,
    given: Columns,
    mut shapes: Option<Shapes>,
    callee: impl Fn(&Literal, &Atom, Columns) -> Callee,
) -> Order {
    let count = rule.variables.len();
    let mut known = Known { bound: vec![false; count], computed: vec![false; count] };
    given
        .select(&rule.head.arguments)
        .flat_map(Term::variables)
        .for_each(|var| known.bound[var.index()] = true);

    let (mut placed, mut is_reordered) = (Vec::with_capacity(rule.body.len()), false);
    let mut rest: Vec<usize> = (0..rule.premises).collect();
    while !rest.is_empty() {
        let ranks: Vec<Rank> = rest.iter().map(|&literal| known.rank(&rule.body[literal], &callee)).collect();
        let best = ranks.iter().copied().min();
        let mut is_next: Vec<bool> = ranks.iter().map(|&rank| Some(rank) == best).collect();
        if let Some(shapes) = &shapes {
            let literals: Vec<&Literal> = rest.iter().map(|&literal| &rule.body[literal]).collect();
            let first = is_next.iter().position(|&is_next| is_next).expect("some literal ranks best");
            let chosen = shapes.shaper(&literals, first, &known.bound);
            is_reordered |= chosen.is_some();
            // Each literal may give a shape, so here they are placed one at a time.
            is_next = (0..rest.len()).map(|position| position == chosen.unwrap_or(first)).collect();
        }
        let (mut is_next, mut has_bound) = (is_next.into_iter(), false);
        // Ranks stay valid until something is bound, so a run of tests is placed in one pass.
        rest.retain(|&literal| {
            if is_next.next() != Some(true) || has_bound {
                return true;
            }
            let shaped = shapes.as_mut().map(|shapes| shapes.place(&rule.body[literal], &known.bound));
            let step = known.place(literal, &rule.body[literal], shaped.unwrap_or_default(), &callee);
            has_bound = !step.binds.is_empty();
            placed.push(step);
            false
        });
    }
    for (literal, conclusion) in rule.body.iter().enumerate().skip(rule.premises) {
        let bound = known.columns(conclusion.arguments());
        placed.push(Placed { literal, bound, shaped: Columns::NONE, binds: Vec::new() });
    }
    let unbound = rule.used.iter().copied().filter(|var| !known.bound[var.index()]).collect();
    Order { placed, unbound, is_reordered }
}

impl Known {
    fn rank(&self, literal: &Literal, callee: &impl Fn(&Literal, &Atom, Columns) -> Callee) -> Rank {
        let is_ground = literal.arguments().iter().all(|term| self.is_ground(term));
        let bound = self.columns(literal.arguments());
        let atom = match literal {
            // It asks what all the other literals have bound.
            Literal::Builtin(call) if call.builtin == Builtin::Ground => return Rank::Last,
            Literal::Builtin(_) | Literal::NegatedBuiltin(_) if is_ground => return Rank::Test,
            Literal::Builtin(call) if self.outputs(call).is_some_and(|outputs| !outputs.is_empty()) => {
                return Rank::Computation;
            }
            Literal::Builtin(call) if call.builtin == Builtin::Equal || self.outputs(call).is_some() => {
                return Rank::Equation;
            }
            Literal::Builtin(_) | Literal::NegatedBuiltin(_) => return Rank::Last,
            Literal::Holds(atom) | Literal::Lists(atom) | Literal::Fails(atom) | Literal::Fact(atom) => atom,
        };
        let is_negated = matches!(literal, Literal::Fails(_));
        let cost = match callee(literal, atom, bound) {
            Callee::Procedure { deterministic: true, .. } if is_negated && is_ground => {
                return Rank::Join(1, Reverse(0));
            }
            _ if is_negated => return Rank::Last,
            Callee::Assumption => return Rank::Last,
            Callee::Facts if is_ground => return Rank::DeterministicTest,
            Callee::Hypotheses if bound == Columns::NONE && !is_ground => return Rank::Scan(0),
            Callee::Facts => 1,
            Callee::Hypotheses => 2,
            Callee::Procedure { may_leave_open: true, .. } => return Rank::OpenCall,
            Callee::Procedure { calls_back: true, .. } if self.is_computed(atom, bound) => {
                return Rank::Climb;
            }
            Callee::Procedure { calls_back: true, .. } => 7,
            Callee::Procedure { deterministic, recursive, .. } => {
                3 + u8::from(!deterministic) + 2 * u8::from(recursive)
            }
        };
        if is_ground || bound.select(&atom.arguments).any(Term::has_variables) {
            Rank::Join(cost, Reverse(bound.count()))
        } else if bound != Columns::NONE {
            Rank::Selection(cost, Reverse(bound.count()))
        } else {
            Rank::Scan(cost)
        }
    }

    fn place(
        &mut self,
        position: usize,
        literal: &Literal,
        shaped: Columns,
        callee: &impl Fn(&Literal, &Atom, Columns) -> Callee,
    ) -> Placed {
        let bound = self.columns(literal.arguments());
        let outputs = match literal {
            Literal::Builtin(call) => self.outputs(call).unwrap_or_default(),
            Literal::Fails(_) | Literal::NegatedBuiltin(_) => Vec::new(),
            Literal::Holds(atom) | Literal::Lists(atom) | Literal::Fact(atom) => {
                match callee(literal, atom, bound) {
                    Callee::Assumption => Vec::new(),
                    _ => atom.variables().collect(),
                }
            }
        };
        let mut binds = Vec::new();
        for var in outputs {
            if !std::mem::replace(&mut self.bound[var.index()], true) {
                self.computed[var.index()] = !matches!(literal, Literal::Fact(_));
                binds.push(var);
            }
        }
        Placed { literal: position, bound, shaped, binds }
    }

    /// The variables that a built-in would ground, or `None` if it cannot run yet.
    fn outputs(&self, call: &BuiltinCall) -> Option<Vec<Var>> {
        let is_ready =
            |needs: &[usize]| needs.iter().all(|&position| self.is_ground(&call.arguments[position]));
        let mode = call.modes().iter().find(|mode| is_ready(mode.needs))?;
        Some(mode.grounds.iter().flat_map(|&position| call.arguments[position].variables()).collect())
    }

    fn is_computed(&self, atom: &Atom, bound: Columns) -> bool {
        bound
            .select(&atom.arguments)
            .any(|term| term.as_var().map_or(term.has_variables(), |var| self.computed[var.index()]))
    }

    fn columns(&self, arguments: &[Term]) -> Columns {
        Columns::of(arguments, |term| self.is_ground(term))
    }

    fn is_ground(&self, term: &Term) -> bool {
        term.variables().all(|var| self.bound[var.index()])
    }
}
