//! Values for a set of conditions, by Pugh's Omega test. Each value is as near to 0, and has as few digits, as the
//! values chosen before it readily allow.

use abduce_compiler::builtin::linear::{Linear, Rational, floor, is_unit, magnitude, sign};
use abduce_compiler::builtin::{Comparison, Relation};
use abduce_compiler::term::Term;
use rustc_hash::FxHashMap;

use super::condition::{Condition, Normal, Pivot, Sum, System, Unknown, Unknowns, touching};

/// An unknown that is not listed is 0.
#[derive(Default)]
pub struct Values(FxHashMap<Unknown, Rational>);

/// Called at each step. If it gives an error, the search ends with that error.
pub type Check<'a, Stop> = &'a mut dyn FnMut() -> Result<(), Stop>;

/// The steps after which a quick look gives up.
const QUICK_STEPS: usize = 1 << 9;

impl Values {
    pub fn get(&self, unknown: Unknown) -> Rational {
        self.0.get(&unknown).cloned().unwrap_or_default()
    }

    pub fn satisfy(&self, condition: &Condition) -> bool {
        condition.relation.holds_of(&self.of(&condition.sum))
    }

    fn of(&self, sum: &Sum) -> Rational {
        sum.value(|&unknown| self.get(unknown))
    }

    /// Gives the pivot a value within its bounds. There must be one.
    fn extend(&mut self, Pivot { unknown, lower, upper, .. }: &Pivot) {
        self.0.remove(unknown);
        let end =
            |bound: &Condition| -self.of(&bound.sum) / bound.sum.coefficient(unknown).expect("it is a bound");
        let (low, high) = (lower.iter().map(end).max(), upper.iter().map(end).min());
        let nearest = low
            .filter(|low| sign(low).is_gt())
            .or(high.filter(|high| sign(high).is_lt()))
            .unwrap_or_default();
        let fits = |value: &Rational| {
            let at = |other: &Unknown| if other == unknown { value.clone() } else { self.get(*other) };
            lower.iter().chain(upper).all(|bound| bound.relation.holds_of(&bound.sum.value(at)))
        };
        // The only value may be a bound such as 1/3, which no number of digits reaches. So the bound itself is tried
        // too.
        let around = |digits: usize| {
            let unit = Rational::ONE / Rational::from(10).pow(digits as _);
            let below = floor(&(&nearest / &unit)) * &unit;
            let end = (digits > 3).then(|| nearest.clone());
            [below.clone(), &below + &unit, below - unit].into_iter().chain(end)
        };
        let value = (0..).flat_map(around).find(fits).expect("the range has no end");
        self.0.insert(*unknown, value);
    }
}

/// False only if some comparisons on variables are quickly shown to have no values.
pub fn may_hold(comparisons: &[Comparison]) -> bool {
    let variables = |comparison: &Comparison| Vec::from_iter(comparison.sum.unknowns().cloned());
    let integers: Vec<Term> =
        comparisons.iter().filter(|comparison| comparison.is_on_integers()).flat_map(variables).collect();
    let unknowns =
        Unknowns::new(comparisons.iter().flat_map(variables).collect(), |var| integers.contains(var));
    collected(comparisons.iter().map(|comparison| unknowns.condition(comparison)))
        .is_some_and(|all| !is_refuted(all))
}

/// Whether the conditions are quickly shown to have no values.
pub fn is_refuted(conditions: System) -> bool {
    let mut steps = 0..QUICK_STEPS;
    matches!(solve(conditions, &mut || steps.next().map(drop).ok_or(())), Ok(None))
}

/// `None` if one is false.
pub fn collected(conditions: impl IntoIterator<Item = Normal>) -> Option<System> {
    conditions.into_iter().filter(|normal| *normal != Err(true)).map(Result::ok).collect()
}

/// A disequality is split only once some values have broken it.
pub fn solve<Stop>(conditions: System, check: Check<Stop>) -> Result<Option<Values>, Stop> {
    let (unequal, convex): (System, System) =
        conditions.into_iter().partition(|condition| condition.relation == Relation::Unequal);
    let mut pending = vec![convex];
    while let Some(system) = pending.pop() {
        let Some(values) = solve_convex(system.clone(), check)? else { continue };
        let Some(broken) = unequal.iter().find(|condition| !values.satisfy(condition)) else {
            return Ok(Some(values));
        };
        let on_side = |side| system.iter().cloned().chain([side]).collect();
        pending.extend(broken.sides(Relation::Greater).into_iter().rev().map(on_side));
    }
    Ok(None)
}

fn solve_convex<Stop>(mut system: System, check: Check<Stop>) -> Result<Option<Values>, Stop> {
    check()?;
    keep_strongest(&mut system);
    if let Some((unknown, value)) = substitution(&system) {
        let substituted = system
            .iter()
            .map(|condition| Condition::normal(condition.sum.with(&unknown, &value), condition.relation));
        let mut found = solve_all(substituted, check)?;
        found.iter_mut().for_each(|values| _ = values.0.insert(unknown, values.of(&value)));
        return Ok(found);
    }
    let Some(first) = system.first() else { return Ok(Some(Values::default())) };
    let unknown = first.sum.terms[0].0;
    let pivots = Pivot::take_cheapest(&mut system, false, |_, _| true);
    if pivots.is_empty() {
        return solve_inexact(system, unknown, check);
    }
    let shadows = pivots.iter().flat_map(|pivot| pivot.shadows(touching));
    let mut found = solve_all(system.into_iter().map(Ok).chain(shadows), check)?;
    found.iter_mut().for_each(|values| pivots.iter().for_each(|pivot| values.extend(pivot)));
    Ok(found)
}

fn solve_all<Stop>(
    conditions: impl Iterator<Item = Normal>,
    check: Check<Stop>,
) -> Result<Option<Values>, Stop> {
    collected(conditions).map_or(Ok(None), |system| solve_convex(system, check))
}

/// For an integer whose lower and upper bounds both have coefficients other than 1. Bounds that are far enough apart
/// have a value between them (Pugh's dark shadow). Otherwise any value lies just above one of the lower bounds, and
/// each such place is tried.
fn solve_inexact<Stop>(system: System, unknown: Unknown, check: Check<Stop>) -> Result<Option<Values>, Stop> {
    let (own, rest): (System, System) =
        system.iter().cloned().partition(|condition| condition.sum.coefficient(&unknown).is_some());
    let mut pivot = Pivot::new(unknown);
    own.into_iter().for_each(|bound| pivot.add(bound));
    let under = |apart| rest.iter().cloned().map(Ok).chain(pivot.shadows(apart));
    if let Some(mut values) = solve_all(under(|a, b| (a - Rational::ONE) * (b - Rational::ONE)), check)? {
        values.extend(&pivot);
        return Ok(Some(values));
    }
    if solve_all(under(touching), check)?.is_none() {
        return Ok(None);
    }
    let most = pivot.upper.iter().map(|upper| upper.multiple(unknown)).max().expect("it is bounded");
    for lower in &pivot.lower {
        let multiple = lower.multiple(unknown);
        let (mut excess, last) = (Rational::ZERO, (&multiple * &most - multiple - &most) / &most);
        while excess <= last {
            let splinter = Linear { constant: &lower.sum.constant - &excess, ..lower.sum.clone() };
            let conditions =
                system.iter().cloned().map(Ok).chain([Condition::normal(splinter, Relation::Equal)]);
            if let Some(values) = solve_all(conditions, check)? {
                return Ok(Some(values));
            }
            check()?;
            excess += Rational::ONE;
        }
    }
    Ok(None)
}

/// Drops the bounds that a parallel one implies.
pub fn keep_strongest(system: &mut System) {
    let mut last = None;
    system.retain(|condition| {
        matches!(condition.relation, Relation::Equal | Relation::Unequal)
            || last.replace(condition.sum.terms.clone()).is_none_or(|last| last != condition.sum.terms)
    });
}

/// An unknown and the sum to put in its place, from an equation of the system. If the equation has only integers and
/// no coefficient is 1, it cannot be solved for one of them. The sum is then the unknown itself less multiples of the
/// others, which makes the coefficients smaller, as a step of Euclid's algorithm does.
fn substitution(system: &System) -> Option<(Unknown, Sum)> {
    let is_equation = |condition: &&Condition| {
        condition.relation == Relation::Equal
            || condition.relation == Relation::AtLeast
                && system.contains(&Condition { sum: condition.sum.negated(), relation: Relation::AtLeast })
    };
    let size = |(unknown, coefficient): &(Unknown, Rational)| (unknown.is_integer, magnitude(coefficient));
    let terms = system
        .iter()
        .filter(is_equation)
        .flat_map(|equation| equation.sum.terms.iter().map(move |term| (equation, term)));
    let (equation, (unknown, coefficient)) = terms.min_by_key(|(_, term)| size(term))?;
    let mut rest =
        equation.sum.times(&(Rational::ONE / coefficient)).with(unknown, &Linear::constant(Rational::ZERO));
    if unknown.is_integer && !is_unit(coefficient) {
        rest.terms.iter_mut().for_each(|(_, quotient)| *quotient = floor(quotient));
        rest.constant = Rational::ZERO;
        return Some((*unknown, Linear::unknown(*unknown).plus(&Rational::NEG_ONE, &rest)));
    }
    Some((*unknown, rest.negated()))
}
