//! Linear conditions, and the step of Fourier and Motzkin that eliminates an unknown from them.
//!
//! An unknown has a value between its bounds just if each lower bound is below each upper bound. Over the integers
//! that is still so if, in each pair, one bound has the coefficient 1 for the unknown, since that bound is then an
//! integer itself.

use std::collections::{BTreeMap, BTreeSet};

use abduce_compiler::builtin::linear::{Linear, Rational, floor, is_unit, magnitude, sign};
use abduce_compiler::builtin::{Comparison, Relation};
use abduce_compiler::term::Term;
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Unknown {
    pub index: u32,
    pub is_integer: bool,
}

pub type Sum = Linear<Unknown>;

/// Compares a sum with 0. When conditions are sorted, bounds that differ only in their constant stand together, the
/// strongest first.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Condition {
    pub sum: Sum,
    pub relation: Relation,
}

/// A condition, or its truth value if that is the same for all values.
pub type Normal = Result<Condition, bool>;

/// Bounds and disequalities that must all hold.
pub type System = BTreeSet<Condition>;

/// A number for each of some strangers.
pub struct Unknowns {
    pub strangers: Vec<Term>,
    numbers: FxHashMap<Term, Unknown>,
}

/// An unknown, with the conditions that were taken out of a system in order to eliminate it.
pub struct Pivot {
    pub unknown: Unknown,
    pub lower: Vec<Condition>,
    pub upper: Vec<Condition>,
    /// The disequalities, unless some value within the bounds is sure to satisfy them all.
    pub unequal: Vec<Condition>,
}

/// How a system bounds an unknown.
#[derive(Default)]
struct Tally {
    sides: [Side; 2],
    unequal: Side,
    meets_rationals: bool,
}

#[derive(Clone, Copy, Default)]
struct Side {
    count: usize,
    is_closed: bool,
    has_multiple: bool,
}

impl Unknowns {
    pub fn new(mut strangers: Vec<Term>, is_integer: impl Fn(&Term) -> bool) -> Unknowns {
        strangers.sort();
        strangers.dedup();
        let number = |(index, stranger): (u32, &Term)| {
            (stranger.clone(), Unknown { index, is_integer: is_integer(stranger) })
        };
        Unknowns { numbers: (0..).zip(&strangers).map(number).collect(), strangers }
    }

    pub fn stranger(&self, unknown: Unknown) -> &Term {
        &self.strangers[unknown.index as usize]
    }

    pub fn condition(&self, comparison: &Comparison) -> Normal {
        Condition::normal(comparison.sum.map(|stranger| self.numbers[stranger]), comparison.relation)
    }
}

impl Condition {
    /// The normal form, whose coefficients are integers without a common divisor. If all unknowns are integers, the
    /// constant is an integer too, and a bound is not strict.
    pub fn normal(sum: Sum, relation: Relation) -> Normal {
        let Some((_, last)) = sum.terms.last() else { return Err(relation.holds_of(&sum.constant)) };
        let is_reversed = matches!(relation, Relation::Equal | Relation::Unequal) && sign(last).is_lt();
        let mut sum = if is_reversed { sum.negated() } else { sum }.reduced();
        if !sum.unknowns().all(|unknown| unknown.is_integer) {
            return Ok(Condition { sum, relation });
        }
        sum.constant = match relation {
            Relation::Greater => -floor(&-sum.constant) - Rational::ONE,
            Relation::AtLeast => floor(&sum.constant),
            _ if sum.constant.is_int() => return Ok(Condition { sum, relation }),
            _ => return Err(relation == Relation::Unequal),
        };
        Ok(Condition { sum, relation: Relation::AtLeast })
    }

    /// The two conditions that the sum is above 0 and that it is below 0. `relation` says whether they are strict.
    pub fn sides(&self, relation: Relation) -> [Condition; 2] {
        [self.sum.clone(), self.sum.negated()]
            .map(|sum| Condition::normal(sum, relation).expect("it has an unknown"))
    }

    /// An equation as two bounds, or any other condition as it is.
    pub fn split(self) -> Vec<Condition> {
        if self.relation == Relation::Equal { self.sides(Relation::AtLeast).into() } else { vec![self] }
    }

    pub fn complement(&self) -> Condition {
        Condition::normal(self.sum.negated(), self.relation.complement()).expect("it depends on its unknowns")
    }

    /// Eliminates the unknown from this lower bound and an `upper` one, which gives a condition on the other
    /// unknowns. `apart` gives the gap that must be left between the bounds, from the unknown's two coefficients.
    pub fn shadow(
        &self,
        upper: &Condition,
        unknown: Unknown,
        apart: impl Fn(&Rational, &Rational) -> Rational,
    ) -> Normal {
        let (below, above) = (self.multiple(unknown), upper.multiple(unknown));
        let mut sum = self.sum.times(&above).plus(&below, &upper.sum);
        sum.constant -= apart(&below, &above);
        Condition::normal(sum, self.relation.min(upper.relation))
    }

    /// The magnitude of an unknown's coefficient.
    pub fn multiple(&self, unknown: Unknown) -> Rational {
        self.sum.coefficient(&unknown).map_or(Rational::ZERO, magnitude)
    }
}

/// Groups things by the unknowns that their conditions share. Each thing must have at least one unknown.
pub fn independent<T>(things: Vec<T>, conditions: impl Fn(&T) -> &[Condition]) -> Vec<Vec<T>> {
    let indexes = |thing: &T| {
        Vec::from_iter(
            conditions(thing).iter().flat_map(|own| own.sum.unknowns()).map(|unknown| unknown.index),
        )
    };
    let mut sets = UnionFind::new(things.iter().flat_map(indexes).max().map_or(0, |last| last as usize + 1));
    for indexes in things.iter().map(indexes) {
        indexes.iter().for_each(|&other| _ = sets.union(indexes[0], other));
    }
    let (mut places, mut groups) = (FxHashMap::default(), Vec::new());
    for thing in things {
        let place = *places.entry(sets.find_mut(indexes(&thing)[0])).or_insert(groups.len());
        groups.resize_with(groups.len().max(place + 1), Vec::new);
        groups[place].push(thing);
    }
    groups
}

/// The gap for [`Condition::shadow`] if the bounds may touch.
pub fn touching(_: &Rational, _: &Rational) -> Rational {
    Rational::ZERO
}

impl Pivot {
    pub fn new(unknown: Unknown) -> Pivot {
        Pivot { unknown, lower: Vec::new(), upper: Vec::new(), unequal: Vec::new() }
    }

    pub fn add(&mut self, condition: Condition) {
        let is_lower =
            condition.sum.coefficient(&self.unknown).is_some_and(|coefficient| sign(coefficient).is_gt());
        match condition.relation {
            Relation::Unequal => &mut self.unequal,
            _ if is_lower => &mut self.lower,
            _ => &mut self.upper,
        }
        .push(condition);
    }

    /// What each pair of bounds says of the other unknowns.
    pub fn shadows(&self, apart: fn(&Rational, &Rational) -> Rational) -> impl Iterator<Item = Normal> {
        self.lower.iter().flat_map(move |lower| {
            self.upper.iter().map(move |upper| lower.shadow(upper, self.unknown, apart))
        })
    }

    /// Takes out the unknowns that are cheapest to eliminate exactly, no two of which are in one condition. Without
    /// `may_split`, it takes only unknowns that need no disequality split. `may_go` can hold an unknown back, and is
    /// told its number of pairs of bounds.
    pub fn take_cheapest(
        system: &mut System,
        may_split: bool,
        may_go: impl Fn(Unknown, usize) -> bool,
    ) -> Vec<Pivot> {
        let mut tallies = BTreeMap::<Unknown, Tally>::new();
        for condition in system.iter() {
            for (unknown, coefficient) in &condition.sum.terms {
                tallies.entry(*unknown).or_default().count(condition, coefficient);
            }
        }
        tallies.retain(|&unknown, tally| {
            may_go(unknown, tally.cost(unknown))
                && tally.is_exact(unknown)
                && (may_split || tally.splits(unknown) == 0)
        });
        let least = tallies.iter().map(|(&unknown, tally)| tally.cost(unknown)).min();
        tallies.retain(|&unknown, tally| Some(tally.cost(unknown)) == least);
        for condition in system.iter() {
            let rivals = condition.sum.unknowns().filter(|unknown| tallies.contains_key(unknown)).skip(1);
            rivals.collect::<Vec<_>>().into_iter().for_each(|rival| _ = tallies.remove(rival));
        }

        let mut pivots: BTreeMap<Unknown, Pivot> =
            tallies.keys().map(|&unknown| (unknown, Pivot::new(unknown))).collect();
        let goes = |condition: &Condition| {
            condition.sum.unknowns().copied().find(|unknown| tallies.contains_key(unknown))
        };
        for condition in system.extract_if(.., |condition| goes(condition).is_some()) {
            let unknown = goes(&condition).expect("it was taken for one");
            if condition.relation != Relation::Unequal || tallies[&unknown].splits(unknown) > 0 {
                pivots.entry(unknown).and_modify(|pivot| pivot.add(condition));
            }
        }
        pivots.into_values().collect()
    }
}

impl Tally {
    fn count(&mut self, condition: &Condition, coefficient: &Rational) {
        let side = match condition.relation {
            Relation::Unequal => &mut self.unequal,
            _ => &mut self.sides[usize::from(sign(coefficient).is_lt())],
        };
        side.count += 1;
        side.is_closed |= condition.relation == Relation::AtLeast;
        side.has_multiple |= !is_unit(coefficient);
        self.meets_rationals |= condition.sum.unknowns().any(|unknown| !unknown.is_integer);
    }

    fn is_bounded(&self) -> bool {
        self.sides.iter().all(|side| side.count > 0)
    }

    /// How many disequalities must be split into their two sides. None need be if the bounds are sure to leave
    /// endlessly many values or none, since finitely many disequalities cannot rule out all of those.
    fn splits(&self, unknown: Unknown) -> usize {
        let may_be_few =
            if unknown.is_integer { self.is_bounded() } else { self.sides.iter().all(|side| side.is_closed) };
        if may_be_few { self.unequal.count } else { 0 }
    }

    fn is_exact(&self, unknown: Unknown) -> bool {
        let has_multiples = self.unequal.has_multiple || self.sides.iter().all(|side| side.has_multiple);
        !unknown.is_integer || !self.is_bounded() || !self.meets_rationals && !has_multiples
    }

    /// The number of pairs of a lower and an upper bound, once the disequalities are split.
    fn cost(&self, unknown: Unknown) -> usize {
        self.sides.iter().map(|side| side.count + self.splits(unknown)).product()
    }
}
