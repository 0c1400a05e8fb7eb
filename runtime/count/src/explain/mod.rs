//! The explanations of a formula in order of probability, whether or not it can be counted.
//!
//! An explanation is a *prime implicant*: a minimal set of outcomes under which the formula holds, whatever the other
//! choices are. Modules share no choice. So the prime implicants of the whole are those of the top module, with each
//! input replaced by one of its own, and the tree of modules gives one [family](crate::family) of them all.
//!
//! Only the prime modules need a search, and each has a [`lister`] that finds as many of its implicants as are asked
//! of it. Those that it has not found yet stand in the family as one *placeholder*, at a cost that none of them is
//! below. The family is then read cheapest first. If that passes no placeholder before it has all that is wanted, the
//! list is complete and its order is proven. Otherwise the listers whose placeholders came up go on, and so does this.
//!
//! | file | job |
//! | --- | --- |
//! | [`compose`] | the family of a tree of modules |
//! | [`lister`] | picks, for one prime module, among the next three |
//! | [`primes`], [`cheapest`] | from a diagram: all implicants at once, or a few one by one |
//! | [`search`], [`check`] | without a diagram, by MaxSAT |
//! | [`witness`] | the hypotheses that show each explanation |
//! | [`conflict`](mod@conflict) | why there is no explanation |

mod cheapest;
mod check;
mod cofactors;
mod compose;
mod conflict;
mod inputs;
mod lister;
mod primes;
mod search;
mod witness;

use abduce_budget::policy::explaining::FEW;
use abduce_budget::policy::prices;
use abduce_budget::{Budget, Limit, Work};
use rustc_hash::FxHashMap;

use self::compose::{Composer, Member};
pub use self::conflict::{conflict, is_impossible};
use self::inputs::Demand;
pub use self::lister::Means;
use crate::cost::Cost;
use crate::diagrams::ModuleTree;
use crate::family::{Families, Family};
use crate::formula::ChoiceId;
use crate::problem::{Explained, Explanation, Problem, Selection};
use crate::weight::Weight;

/// A set of outcomes with its cost.
pub type Implicant = (Cost, Vec<(ChoiceId, u32)>);

/// The explanations that the problem wants. `tree` is that of its formula.
pub fn explain(problem: &Problem, tree: &ModuleTree, means: Means, budget: &Budget) -> Explained {
    let Explained { list, count, limit } =
        implicants(problem, problem.wants.explanations, tree, means, budget);
    let (witnesses, stopped) = witness::of_all(problem, &list, means.diagrams.threads, budget);
    let explanation = |((cost, outcomes), mut alternatives): (Implicant, Vec<_>)| {
        let probability = problem.probability_of(&outcomes);
        Explanation { cost, probability, outcomes, hypotheses: alternatives.remove(0), alternatives }
    };
    Explained {
        list: list.into_iter().zip(witnesses).map(explanation).collect(),
        count,
        limit: limit.or(stopped),
    }
}

/// The same, without their hypotheses.
pub fn implicants(
    problem: &Problem,
    selection: Selection,
    tree: &ModuleTree,
    means: Means,
    budget: &Budget,
) -> Explained<Implicant> {
    let ceiling = selection
        .min_probability
        .map_or(Cost::IMPOSSIBLE, |least| Cost::of_probability(Weight::new(least)).last_tie());
    let sets = if selection.count { usize::MAX } else { selection.top };
    let first = Demand { sets, ceiling, ties: selection.ties, max_size: selection.max_size };
    let (mut composer, mut limit) = (Composer::new(tree, &problem.choices, means, first, budget), None);
    loop {
        let (mut families, mut all) = composer.compose();
        all = selection.max_size.map_or(all, |size| families.up_to_size(all, size));
        let reading = read(&families, all, selection, ceiling, &composer, budget);
        if composer.extend(&reading.open) {
            continue;
        }
        limit = limit.or(reading.limit);
        if limit.is_some() && composer.hide_stopped() {
            continue;
        }
        // A count needs every implicant that passes, and the first demand has asked each lister for those.
        let counted = selection.count.then(|| match composer.limit() {
            Some(limit) => Err(limit),
            None => families.count(all, ceiling, &budget.apart(Work::UNLIMITED)),
        });
        let limit = limit.or(counted.as_ref().and_then(|counted| counted.as_ref().err().copied()));
        return Explained { list: reading.list, count: counted.and_then(Result::ok), limit };
    }
}

/// What one pass over the family came to.
struct Reading {
    list: Vec<Implicant>,
    /// The listers that can go on, and whose placeholders came up. Each has how much dearer than its placeholder an
    /// implicant can be, and still be wanted.
    open: Vec<(usize, Cost)>,
    limit: Option<Limit>,
}

fn read(
    families: &Families<Member>,
    all: Family,
    selection: Selection,
    mut ceiling: Cost,
    composer: &Composer,
    budget: &Budget,
) -> Reading {
    let (mut list, mut limit, mut room) = (Vec::new(), None, Room::new(budget));
    let (mut first_seen, mut passed_over) = (FxHashMap::<usize, Cost>::default(), 0);
    for (cost, members) in families.ranked(all).take(if selection.top == 0 { 0 } else { usize::MAX }) {
        if cost > ceiling {
            break;
        }
        let mut outcomes = Vec::with_capacity(members.len());
        for &member in &members {
            match member {
                Member::Outcome(choice, outcome) => outcomes.push((choice, outcome)),
                Member::Placeholder(lister) => match composer.limit_of(lister) {
                    Some(stopped) => limit = limit.or(Some(stopped)),
                    None => _ = first_seen.entry(lister).or_insert(cost),
                },
            }
        }
        if outcomes.len() < members.len() {
            passed_over += 1;
            match passed_over > MOST_PASSED_OVER + list.len() {
                true => break,
                false => continue,
            }
        }
        if let Err(stopped) = room.take(list.len(), members.len()) {
            (limit, first_seen) = (Some(stopped), FxHashMap::default());
            break;
        }
        outcomes.sort_unstable();
        list.push((cost, outcomes));
        if list.len() == selection.top {
            ceiling = ceiling.min(if selection.ties { cost.last_tie() } else { cost });
            if !selection.ties {
                break;
            }
        }
    }
    let mut open: Vec<(usize, Cost)> =
        first_seen.into_iter().map(|(lister, cost)| (lister, ceiling - cost)).collect();
    open.sort_unstable();
    Reading { list, open, limit }
}

/// Placeholders can fill a vast stretch of the family, which is not worth reading to its end.
const MOST_PASSED_OVER: usize = 1 << 10;

/// Ends a long list while there are still the time and the memory to describe it. Were it to take all of either,
/// asking for more explanations would give fewer.
struct Room<'a> {
    budget: &'a Budget,
    members: usize,
}

impl<'a> Room<'a> {
    /// The limits are looked at once for so many explanations.
    const STRIDE: usize = 32;

    fn new(budget: &'a Budget) -> Room<'a> {
        Room { budget, members: 0 }
    }

    /// Takes the room for the explanation at `position`. The first few always get it.
    fn take(&mut self, position: usize, members: usize) -> Result<(), Limit> {
        self.members += members + 1;
        if position < FEW || !position.is_multiple_of(Room::STRIDE) {
            return Ok(());
        }
        self.budget.check_time()?;
        if self.budget.time_left().is_some_and(|left| prices::DESCRIBING * self.members > Work::lasting(left))
        {
            return Err(Limit::Time);
        }
        let is_full = position.is_multiple_of(Room::STRIDE * Room::STRIDE)
            && prices::DESCRIBED_BYTES * self.members as u64 > self.budget.memory_left();
        if is_full { Err(Limit::Memory) } else { Ok(()) }
    }
}
