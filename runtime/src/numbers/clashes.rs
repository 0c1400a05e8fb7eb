//! The rows that forbid the sets of a group's comparisons which have no values.
//!
//! There are too many such sets to list. So the unknowns are eliminated from all sets at once: each condition gets an
//! atom that says it is *required*, and what follows from two conditions is required if both are. For any one set,
//! the required conditions are just those that elimination would have derived from it. So it has values unless it
//! requires two that clash. For orders and differences, that takes a number of rows which is at worst cubic in the
//! strangers, for each constant that can arise.

use abduce_compiler::builtin::Relation;
use abduce_compiler::plan::NumberRules;
use abduce_compiler::term::{Domain, Fingerprint};
use abduce_compiler::{Id, IdVec, id};
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::condition::{Condition, Pivot, System, Unknowns, touching};
use super::cores::cores;
use crate::budget::{Budget, Limit};
use crate::ground::{Assertion, Keyed, Link, LinkKind, Row, broken_key};

id!(struct AtomId);

#[derive(Clone, Copy)]
enum Premise {
    Asserted(Fingerprint),
    Required(AtomId),
    /// The solution takes this disequality on its upper side, or on its lower.
    Side(AtomId, bool),
}

type Body = SmallVec<[Premise; 2]>;

#[derive(Default)]
struct Elimination {
    atoms: FxHashMap<Condition, AtomId>,
    bodies: IdVec<AtomId, Vec<Body>>,
    clashes: Vec<Body>,
    /// The conditions whose unknowns are all left.
    system: System,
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
    while let pivots = Pivot::take_cheapest(&mut elimination.system, true, |_| true)
        && !pivots.is_empty()
    {
        pivots.into_iter().try_for_each(|pivot| elimination.eliminate(pivot, budget))?;
    }
    let left: Vec<Condition> = std::mem::take(&mut elimination.system).into_iter().collect();
    for core in cores(&left, budget)? {
        let body = core.into_iter().map(|position| elimination.required(&left[position])).collect();
        elimination.clashes.push(body);
    }
    Ok(elimination.into_rows(rules, &assertions[0]))
}

impl Elimination {
    fn derive(&mut self, condition: Condition, body: Body) {
        let atom = self.atoms.get(&condition).copied().unwrap_or_else(|| {
            self.system.insert(condition.clone());
            *self.atoms.entry(condition).or_insert(self.bodies.push(Vec::new()))
        });
        self.bodies[atom].push(body);
    }

    fn required(&self, condition: &Condition) -> Premise {
        Premise::Required(self.atoms[condition])
    }

    fn eliminate(&mut self, mut pivot: Pivot, budget: &Budget) -> Result<(), Limit> {
        for unequal in std::mem::take(&mut pivot.unequal) {
            let atom = self.atoms[&unequal];
            for (side, is_upper) in unequal.sides(Relation::Greater).into_iter().zip([true, false]) {
                self.derive(side.clone(), smallvec![Premise::Required(atom), Premise::Side(atom, is_upper)]);
                self.system.take(&side).into_iter().for_each(|new| pivot.add(new));
            }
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
                    budget.check()?;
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

    /// For bounds on one sum, the strongest first. Each upper one requires the next, so a lower one need clash only
    /// with the weakest that it can.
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

    /// Only what a clash rests on. The group is known by its `first` comparison.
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
