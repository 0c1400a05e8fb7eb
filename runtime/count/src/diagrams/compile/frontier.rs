//! An order that keeps few states half-finished: placed, but with a neighbour still to come. A diagram is
//! about as wide as an exponential in their number.

use super::factors::Neighbours;
use crate::formula::GateId;

/// The searches together look at about this many neighbours.
const MOST_WORK: usize = 1 << 25;

/// The best of some greedy searches from random starts.
pub fn arrange(mut states: Vec<GateId>, neighbours: &Neighbours, searches: usize) -> Vec<GateId> {
    let (mut random, mut work) = (fastrand::Rng::with_seed(searches as u64), 0);
    let mut best: (f64, Vec<GateId>) = (f64::INFINITY, states.clone());
    for _ in 0..searches {
        random.shuffle(&mut states);
        best = search(&states, neighbours, &mut random, best.0, &mut work).unwrap_or(best);
        if work > MOST_WORK {
            break;
        }
    }
    best.1
}

/// Greedily places next the state that leaves the frontier smallest. Returns the cost and the order.
fn search(
    states: &[GateId],
    neighbours: &Neighbours,
    random: &mut fastrand::Rng,
    to_beat: f64,
    work: &mut usize,
) -> Option<(f64, Vec<GateId>)> {
    let mut unplaced = neighbours.map(Vec::len);
    let (mut is_placed, mut is_candidate) = (neighbours.map(|_| false), neighbours.map(|_| false));
    let (mut order, mut candidates, mut starts) = (Vec::new(), Vec::<GateId>::new(), states.iter().copied());
    let (mut width, mut cost) = (0, 0.0);
    while order.len() < states.len() {
        if candidates.is_empty() {
            candidates.extend(starts.find(|&state| !is_placed[state]));
        }
        let mut growth = |state: GateId| {
            *work += neighbours[state].len();
            let placed = || neighbours[state].iter().filter(|&&other| is_placed[other]);
            let finished = placed().filter(|&&other| unplaced[other] == 1).count() as i32;
            let nearly: f64 = placed().map(|&other| 1.0 / unplaced[other] as f64).sum();
            (
                i32::from(unplaced[state] > 0) - finished,
                0.2 * unplaced[state] as f64 - nearly + 0.5 * random.f64(),
            )
        };
        // Only the latest candidates are weighed, which keeps a very wide graph from taking quadratic time.
        let scored = (candidates.len().saturating_sub(256)..candidates.len())
            .map(|position| (growth(candidates[position]), position));
        let ((change, _), position) =
            scored.min_by(|(a, _), (b, _)| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)))?;
        let state = candidates.swap_remove(position);
        is_placed[state] = true;
        order.push(state);
        for &other in &neighbours[state] {
            unplaced[other] -= 1;
            if !is_placed[other] && !std::mem::replace(&mut is_candidate[other], true) {
                candidates.push(other);
            }
        }
        width += change;
        cost += 3.0_f64.powi(width.min(600));
        if cost >= to_beat {
            return None;
        }
    }
    Some((cost, order))
}
