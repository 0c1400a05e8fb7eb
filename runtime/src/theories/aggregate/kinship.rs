//! An order of an aggregate's elements in which those with a common cause stand together.
//!
//! To count the worlds of an automaton, each cause has to be remembered from the first element that reads it to the
//! last. If the machines of twenty racks are interleaved, that is 2^20 cases at once. Rack by rack it is two.

use std::collections::VecDeque;

use abduce_compiler::term::Fingerprint;
use rustc_hash::FxHashMap;

/// How many of the lineage's nodes below an element are looked at, the nearest first.
const MOST_CAUSES: usize = 64;

/// The positions of the elements' atoms in the new order. Without common causes, or along a chain, it is the old one.
///
/// A cause is *brought in* by the first element that has it. Each element is placed after the latest element that
/// brought in one of its causes, as that cause is likely the one that the fewest share.
pub fn order<I: Iterator<Item = Fingerprint>>(
    atoms: &[Option<Fingerprint>],
    below: impl Fn(Fingerprint) -> I,
) -> Vec<usize> {
    let (mut bringers, mut followers) = (FxHashMap::default(), vec![Vec::new(); atoms.len()]);
    let mut firsts = Vec::new();
    for (position, &atom) in atoms.iter().enumerate() {
        let (mut pending, mut latest) = (VecDeque::from_iter(atom), None);
        for _ in 0..MOST_CAUSES {
            let Some(cause) = pending.pop_front() else { break };
            match bringers.get(&cause) {
                Some(&bringer) if bringer < position => latest = latest.max(Some(bringer)),
                Some(_) => {}
                None => {
                    bringers.insert(cause, position);
                    pending.extend(below(cause).take(MOST_CAUSES));
                }
            }
        }
        latest.map_or(&mut firsts, |latest| &mut followers[latest]).push(position);
    }
    let (mut order, mut pending) = (Vec::new(), Vec::from_iter(firsts.into_iter().rev()));
    while let Some(position) = pending.pop() {
        order.push(position);
        pending.extend(followers[position].iter().rev());
    }
    order
}

#[cfg(test)]
mod tests {
    use abduce_compiler::term::Domain;

    use super::*;

    fn order_of(causes: &[&[&str]]) -> Vec<usize> {
        let atoms =
            Vec::from_iter((0..causes.len()).map(|position| Some(Fingerprint::of(Domain::Atom, &position))));
        order(&atoms, |node| {
            let position = atoms.iter().position(|&atom| atom == Some(node));
            position.into_iter().flat_map(|at| causes[at]).map(|name| Fingerprint::of(Domain::Choice, name))
        })
    }

    #[test]
    fn racks_come_together_within_their_zones() {
        let machines: [&[&str]; 6] =
            [&["east", "a"], &["west", "c"], &["east", "b"], &["east", "a"], &["west", "c"], &["east", "b"]];
        assert_eq!(order_of(&machines), [0, 2, 5, 3, 1, 4]);
    }

    #[test]
    fn a_chain_keeps_its_order() {
        assert_eq!(order_of(&[&["a", "b"], &["b", "c"], &["c", "d"], &["e"]]), [0, 1, 2, 3]);
    }
}
