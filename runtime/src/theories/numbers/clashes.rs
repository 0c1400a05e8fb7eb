//! The rows that forbid the sets of a group's comparisons which have no values.
//!
//! There are too many such sets to list. So the unknowns are eliminated from all sets at once: each condition gets an
//! atom that says it is *required*, and what follows from two conditions is required if both are. For any one set,
//! the required conditions are just those that elimination would have derived from it. So it has values unless it
//! requires two that clash. For orders and differences, that takes a number of rows which is at worst cubic in the
//! strangers, for each constant that can arise.

use abduce_budget::policy::prices;
use abduce_budget::{Budget, Limit};
use abduce_compiler::builtin::Relation;
use abduce_compiler::plan::NumberRules;
use abduce_compiler::term::{Domain, Fingerprint};
use abduce_compiler::{Id, IdVec, id};
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::cells::{Failures, cells};
use super::condition::{Condition, Pivot, System, Unknowns, independent, touching};
use crate::ground::{Assertion, Keyed, Link, LinkKind, Row, broken_key};

id!(pub(super) struct AtomId);

#[derive(Clone, Copy)]
pub(super) enum Premise {
    Asserted(Fingerprint),
    Required(AtomId),
    /// A free choice of the solution, with the value that it must have. For a disequality, true takes its upper side.
    /// For a cell, true keeps out of the cell.
    Side(AtomId, bool),
}

pub(super) type Body = SmallVec<[Premise; 2]>;

#[derive(Default)]
pub(super) struct Elimination {
    atoms: FxHashMap<Condition, AtomId>,
    bodies: IdVec<AtomId, Vec<Body>>,
    pub(super) clashes: Vec<Body>,
    /// The conditions none of whose unknowns has been eliminated yet.
    pub(super) system: System,
}

pub fn rows(
    rules: NumberRules,
    unknowns: &Unknowns,
    assertions: &[Keyed<Assertion>],
    budget: &Budget,
) -> Result<Vec<Keyed<Row>>, Limit> {
    let mut elimination = Elimination::default();
    for assertion in assertions {
        let asserted: Body = smallvec![Premise::Asserted(assertion.key)];
        match unknowns.condition(&assertion.comparison) {
            Ok(condition) => {
                condition.split().into_iter().for_each(|part| elimination.derive(part, asserted.clone()))
            }
            Err(true) => {}
            Err(false) => {
                let never = elimination.bodies.push(vec![asserted]);
                elimination.clashes.push(smallvec![Premise::Required(never); 2]);
            }
        }
    }
    elimination.eliminate_all(0, budget)?;
    elimination.follow_orders(budget)?;
    elimination.eliminate_all(usize::MAX, budget)?;
    let left = Vec::from_iter(std::mem::take(&mut elimination.system));
    for conditions in independent(left, std::slice::from_ref) {
        elimination.confine(&conditions, &cells(&conditions, budget)?);
    }
    Ok(elimination.into_rows(rules, &assertions[0]))
}

impl Elimination {
    pub(super) fn derive(&mut self, condition: Condition, body: Body) {
        let atom = self.atoms.get(&condition).copied().unwrap_or_else(|| {
            self.system.insert(condition.clone());
            *self.atoms.entry(condition).or_insert(self.bodies.push(Vec::new()))
        });
        self.bodies[atom].push(body);
    }

    pub(super) fn required(&self, condition: &Condition) -> Premise {
        Premise::Required(self.atoms[condition])
    }

    /// Takes a disequality on one side or the other. Returns the sides.
    pub(super) fn split(&mut self, unequal: &Condition) -> [Condition; 2] {
        let (atom, sides) = (self.atoms[unequal], unequal.sides(Relation::Greater));
        for (side, is_upper) in sides.iter().zip([true, false]) {
            self.derive(side.clone(), smallvec![Premise::Required(atom), Premise::Side(atom, is_upper)]);
        }
        sides
    }

    /// Eliminates unknowns for as long as there is one that can be eliminated exactly, and has at most `most_pairs`
    /// pairs of bounds.
    fn eliminate_all(&mut self, most_pairs: usize, budget: &Budget) -> Result<(), Limit> {
        loop {
            let pivots = Pivot::take_cheapest(&mut self.system, true, |_, pairs| pairs <= most_pairs);
            if pivots.is_empty() {
                return Ok(());
            }
            pivots.into_iter().try_for_each(|pivot| self.eliminate(pivot, budget))?;
        }
    }

    fn eliminate(&mut self, mut pivot: Pivot, budget: &Budget) -> Result<(), Limit> {
        for unequal in std::mem::take(&mut pivot.unequal) {
            self.split(&unequal)
                .iter()
                .filter_map(|side| self.system.take(side))
                .for_each(|new| pivot.add(new));
        }
        pivot.lower.sort();
        pivot.upper.sort();
        let are_parallel = |a: &Condition, b: &Condition| a.sum.terms == b.sum.terms;
        for lowers in pivot.lower.chunk_by(are_parallel) {
            let opposite = lowers[0].sum.negated().terms;
            for uppers in pivot.upper.chunk_by(are_parallel) {
                if uppers[0].sum.terms == opposite {
                    self.confront(&pivot, lowers, uppers);
                    continue;
                }
                for lower in lowers {
                    budget.step(prices::THEORY_STEP)?;
                    for upper in uppers {
                        if let Ok(shadow) = lower.shadow(upper, pivot.unknown, touching) {
                            self.derive(shadow, smallvec![self.required(lower), self.required(upper)]);
                        }
                    }
                }
            }
        }
        Ok(())
    }

    /// Finds the clashes between lower and upper bounds on the same sum, which are given with the strongest first.
    /// Each upper bound requires the next weaker one. So a lower bound needs only one row, with the weakest upper
    /// bound that it clashes with.
    fn confront(&mut self, pivot: &Pivot, lowers: &[Condition], uppers: &[Condition]) {
        for [stronger, weaker] in uppers.array_windows() {
            self.derive(weaker.clone(), smallvec![self.required(stronger)]);
        }
        for lower in lowers {
            let clashing =
                uppers.partition_point(|upper| lower.shadow(upper, pivot.unknown, touching) == Err(false));
            if let Some(weakest) = uppers[..clashing].last() {
                self.clashes.push(smallvec![self.required(lower), self.required(weakest)]);
            }
        }
    }

    /// The values are in one of the cells, and then nothing may be required that fails there.
    fn confine(&mut self, conditions: &[Condition], cells: &[Failures]) {
        if cells.len() == 1 {
            return;
        }
        let sides: Vec<AtomId> = cells.iter().map(|_| self.bodies.push(Vec::new())).collect();
        self.clashes.push(sides.iter().map(|&cell| Premise::Side(cell, true)).collect());
        for (position, condition) in conditions.iter().enumerate() {
            let failing = cells.iter().zip(&sides).filter(|(failures, _)| failures.contains(&position));
            let fails =
                self.bodies.push(failing.map(|(_, &cell)| smallvec![Premise::Side(cell, false)]).collect());
            self.clashes.push(smallvec![self.required(condition), Premise::Required(fails)]);
        }
    }

    /// The rows of the clashes and of the atoms that they rest on. The atoms' keys are made from the group's `first`
    /// comparison.
    fn into_rows(mut self, rules: NumberRules, first: &Keyed<Assertion>) -> Vec<Keyed<Row>> {
        let key =
            |atom: AtomId, is_side: bool| Fingerprint::of(Domain::Guard, &(first.key, atom.index(), is_side));
        let link = |&premise: &Premise| match premise {
            Premise::Asserted(assertion) => Link::to(LinkKind::Comparison, assertion, false),
            Premise::Required(atom) => Link::to(LinkKind::Atom, key(atom, false), false),
            Premise::Side(atom, is_upper) => Link::to(LinkKind::Comparison, key(atom, true), !is_upper),
        };
        let (space, mut rows) = (first.space, Vec::new());
        let mut pending: Vec<_> =
            self.clashes.into_iter().map(|body| (rules.clash, broken_key(space), body)).collect();
        while let Some((rule, head, body)) = pending.pop() {
            for &premise in &body {
                if let Premise::Required(atom) = premise {
                    pending
                        .extend(self.bodies[atom].drain(..).map(|body| (rules.step, key(atom, false), body)));
                }
            }
            let links = body.iter().map(link).collect();
            rows.push(Row { rule, space, head, values: Default::default(), links }.keyed_by_links());
        }
        rows
    }
}
