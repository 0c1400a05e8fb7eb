//! The least sets of some conditions that have no values.
//!
//! A *core* that has not been found lacks a member of each that has. So the search leaves out each member of a
//! core in turn, until what is left has values.

use rustc_hash::FxHashSet;

use super::condition::Condition;
use super::solve::solve;
use crate::budget::{Budget, Limit};

/// Positions among the conditions, in order.
type Set = Vec<usize>;

pub fn cores(conditions: &[Condition], budget: &Budget) -> Result<Vec<Set>, Limit> {
    let has_values = |set: &[usize]| {
        let chosen = set.iter().map(|&position| conditions[position].clone());
        solve(chosen.collect(), &mut || budget.check()).map(|values| values.is_some())
    };
    let (mut cores, mut enough) = (Vec::<Set>::new(), Vec::<Set>::new());
    let mut level = vec![Set::new()];
    while !level.is_empty() {
        let mut next = FxHashSet::default();
        for left_out in level {
            budget.check()?;
            let is_out = |position: &usize| left_out.binary_search(position).is_ok();
            if enough.iter().any(|set| set.iter().all(is_out)) {
                continue;
            }
            let core = match cores.iter().find(|core| !core.iter().any(is_out)) {
                Some(known) => known,
                None => {
                    let rest: Set = (0..conditions.len()).filter(|position| !is_out(position)).collect();
                    if has_values(&rest)? {
                        enough.push(left_out);
                        continue;
                    }
                    cores.push_mut(shrink(rest, has_values)?)
                }
            };
            for &member in core {
                let mut more = left_out.clone();
                more.insert(more.partition_point(|&position| position < member), member);
                next.insert(more);
            }
        }
        level = next.into_iter().collect();
    }
    cores.sort();
    Ok(cores)
}

fn shrink(mut set: Set, has_values: impl Fn(&[usize]) -> Result<bool, Limit>) -> Result<Set, Limit> {
    for place in (0..set.len()).rev() {
        let member = set.remove(place);
        if has_values(&set)? {
            set.insert(place, member);
        }
    }
    Ok(set)
}
