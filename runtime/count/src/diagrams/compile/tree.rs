//! An order from a tree decomposition: each state comes before the parts that it separates.
//!
//! Hypotheses are quantified from the bottom of the order up, so each part is then reduced on its own,
//! to a function of its separator.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::factors::Neighbours;
use crate::formula::GateId;

/// Past this many neighbours, a state's fill is taken to be the worst, and none is added for it.
const MOST_NEIGHBOURS: usize = 64;

pub fn arrange(states: Vec<GateId>, mut neighbours: Neighbours) -> Vec<GateId> {
    let mut costs = neighbours.map(|_| None);
    states.iter().for_each(|&state| costs[state] = Some(cost(state, &neighbours)));
    let mut queue: BinaryHeap<_> = states.iter().map(|&state| Reverse((costs[state], state))).collect();
    let mut eliminated = Vec::new();
    while let Some(Reverse((queued, state))) = queue.pop() {
        if costs[state] != queued {
            continue;
        }
        costs[state] = None;
        eliminated.push(state);
        let clique = neighbours[state].clone();
        for &other in &clique {
            let list = &mut neighbours[other];
            list.extend(clique.iter().filter(|_| clique.len() <= MOST_NEIGHBOURS));
            list.retain(|&neighbour| neighbour != state && neighbour != other);
            list.sort();
            list.dedup();
        }
        for &other in &clique {
            costs[other] = Some(cost(other, &neighbours));
            queue.push(Reverse((costs[other], other)));
        }
    }

    // A state hangs below the first of its remaining neighbours to be eliminated.
    let mut turns = neighbours.map(|_| 0);
    eliminated.iter().enumerate().for_each(|(turn, &state)| turns[state] = turn);
    let (mut children, mut sizes, mut pending) =
        (neighbours.map(|_| Vec::new()), neighbours.map(|_| 1), Vec::new());
    for &state in &eliminated {
        match neighbours[state].iter().copied().min_by_key(|&other| turns[other]) {
            Some(parent) => {
                children[parent].push(state);
                sizes[parent] += sizes[state];
            }
            None => pending.push(state),
        }
    }
    let mut order = Vec::new();
    while let Some(state) = pending.pop() {
        order.push(state);
        children[state].sort_by_key(|&child| Reverse(sizes[child]));
        pending.append(&mut children[state]);
    }
    order
}

/// The links that eliminating a state would add between its neighbours, and then their number.
fn cost(state: GateId, neighbours: &Neighbours) -> (usize, usize) {
    let around = &neighbours[state];
    let missing = |&one: &GateId| {
        around.iter().filter(|&&other| other < one && neighbours[one].binary_search(&other).is_err()).count()
    };
    (if around.len() > MOST_NEIGHBOURS { usize::MAX } else { around.iter().map(missing).sum() }, around.len())
}
