use abduce_budget::Budget;
use abduce_compiler::builtin::Relation;
use abduce_compiler::builtin::linear::{Linear, Rational};

use super::cells::cells;
use super::condition::{Condition, Normal, Unknown};
use super::solve::{collected, solve};

const REACH: i32 = 4;

/// Some conditions on three integers, and then their ranges.
fn system(seed: u64) -> Vec<Normal> {
    let mut random = fastrand::Rng::with_seed(seed);
    let unknown = |index| Linear::unknown(Unknown { index, is_integer: true });
    let mut conditions = Vec::new();
    for _ in 0..random.usize(2..6) {
        let mut sum = Linear::constant(random.i32(-9..=9).into());
        (0..3).for_each(|index| sum = sum.plus(&random.i32(-7..=7).into(), &unknown(index)));
        let relation =
            random.choice([Relation::Greater, Relation::AtLeast, Relation::Equal, Relation::Unequal]);
        conditions.push(Condition::normal(sum, relation.unwrap()));
    }
    for (index, sign) in (0..3).flat_map(|index| [(index, 1), (index, -1)]) {
        let bound = Linear::constant(REACH.into()).plus(&sign.into(), &unknown(index));
        conditions.push(Condition::normal(bound, Relation::AtLeast));
    }
    conditions
}

fn has_point(conditions: &[Condition]) -> bool {
    let width = 2 * REACH + 1;
    (0..width.pow(3)).any(|point| {
        let value = |unknown: &Unknown| Rational::from(point / width.pow(unknown.index) % width - REACH);
        conditions.iter().all(|condition| condition.relation.holds_of(&condition.sum.value(value)))
    })
}

#[test]
fn values_are_found_just_where_there_are_some() {
    let mut solvable = 0;
    for (seed, system) in (0..400).filter_map(|seed| Some((seed, collected(system(seed))?))) {
        let values = solve(system.clone(), &mut || Ok::<(), ()>(())).unwrap();
        assert_eq!(values.is_some(), has_point(&Vec::from_iter(system.clone())), "seed {seed}");
        if let Some(values) = values {
            solvable += 1;
            assert!(system.iter().all(|condition| values.satisfy(condition)), "seed {seed}");
            assert!(
                (0..3).all(|index| values.get(Unknown { index, is_integer: true }).is_int()),
                "seed {seed}"
            );
        }
    }
    assert!((100..300).contains(&solvable), "{solvable}");
}

#[test]
fn a_set_has_values_just_if_it_holds_in_a_cell() {
    for (seed, system) in (0..12).filter_map(|seed| Some((seed, collected(system(seed))?))) {
        let conditions = Vec::from_iter(system);
        let cells = cells(&conditions, &Budget::unlimited()).unwrap();
        let mut random = fastrand::Rng::with_seed(seed);
        for _ in 0..20 {
            let set: Vec<usize> = (0..conditions.len()).filter(|_| random.u8(..5) > 0).collect();
            let values =
                solve(set.iter().map(|&at| conditions[at].clone()).collect(), &mut || Ok::<(), ()>(()));
            let has_cell = cells.iter().any(|cell| !cell.iter().any(|failure| set.contains(failure)));
            assert_eq!(has_cell, values.unwrap().is_some(), "seed {seed}");
        }
    }
}
