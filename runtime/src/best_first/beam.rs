//! Beam search: each pass takes the most promising proofs one step further at a time, and drops the others.
//!
//! A* would find the cheapest proof first, but it has to keep every proof under way, and those are too many. A beam
//! keeps a fixed number, ranked by their cost and a guess at the rest. The guess may be too high or too low, so the
//! best proof may well be dropped. A pass therefore also reports how far its result can be trusted.
//!
//! **The claim:** after a pass, every whole proof that costs less than its [`reach`](Pass::reach) has been proposed,
//! by this pass or by an earlier one. Costs within [`TIE`] of each other count as equal.
//!
//! **The invariant:** each such proof has been proposed, or is among the whole proofs that are kept, or can be
//! reached from a proof in the beam. That holds at the start, when the beam has only the roots. A step replaces a
//! proof by all its children, and never lowers a cost. So it is enough to check each place where a proof is dropped:
//!
//! | a proof is dropped because | why the invariant still holds |
//! | --- | --- |
//! | its cost or its admissible bound is above the *bar*, the greatest cost of interest | The reach starts at the bar, and is lowered whenever the bar is. |
//! | the beam is full, the proof is too deep, or there are too many whole proofs | [`Beam::lose`] lowers the reach to the proof's cost or to its admissible bound. No whole proof that comes of it costs less than either. |
//! | it is whole, and costs more than a whole proof that was dropped | The reach is below its cost already. |
//! | it is whole, and all its instances have been proposed | It has nothing to add. |
//! | its cost or its guess is infinite | Every whole proof that comes of it violates a hard constraint, or there is none. |
//! | the step could not list it | The reach is lowered to [`Unfolder::unlisted`]. |
//!
//! At the end the beam is empty, and the whole proofs that are kept are proposed. That gives the claim. A pass that
//! takes only some of the roots at a time sees no proof of them all, and reports a reach of 0.

use std::ops::Range;
use std::sync::Arc;

use abduce_budget::policy::prices;
use abduce_budget::{Budget, Limit};
use abduce_compiler::plan::RouteId;
use abduce_compiler::term::{Fingerprint, Origin};
use rustc_hash::FxHashMap;

use super::Cost;
use super::proof::{Proof, Task};
use super::propose::propose;
use super::roots::Roots;
use super::unfold::Unfolder;
use crate::ground::Proposal;

/// The search for one goal.
pub struct BeamSearch {
    roots: Roots,
    proposed: FxHashMap<(Fingerprint, RouteId), Arc<Origin>>,
    /// The cost of the cheapest whole proof so far.
    pub least: Cost,
}

#[derive(Clone, Copy)]
pub struct Breadth {
    /// How many proofs are taken further at each step.
    pub width: usize,
    /// How many whole proofs are proposed.
    pub count: usize,
    /// How many whole proofs are likely to show all the explanations that are wanted.
    pub enough: usize,
}

/// What a pass found.
pub struct Pass {
    /// The instances of its best new proofs.
    pub proposals: Vec<Proposal>,
    /// Every proof that costs less than this has now been proposed.
    pub reach: Cost,
}

/// Costs this close are equal.
pub const TIE: Cost = 1e-9;
/// A pass goes down this many levels of calls, and one more for every four of its width.
const LEAST_DEPTH: u32 = 16;
/// If there are no more whole proofs than this, a pass proposes them all.
const ALL_PROOFS: usize = 64;
/// A pass that takes the roots some at a time divides its width by this.
const NARROWER: usize = 8;
/// The admissible bound takes time with the square of the number of open calls. With more than this many, a proof's
/// cost so far stands in for it.
const MOST_CALLS_FOR_BOUND: usize = 64;

impl BeamSearch {
    pub fn new(roots: Roots) -> BeamSearch {
        BeamSearch { roots, proposed: FxHashMap::default(), least: Cost::INFINITY }
    }

    /// Proposes new proofs that cost at most `bar`.
    ///
    /// Each step copies its proof, which is slow if the proof has many roots. So if there are more roots than the
    /// width, they are proved some at a time, and grounding puts the proofs together.
    pub fn pass(
        &mut self,
        unfolder: &mut Unfolder,
        breadth: Breadth,
        bar: Cost,
        budget: &Budget,
    ) -> Result<Pass, Limit> {
        let count = self.roots.tasks.len();
        if count <= breadth.width {
            return self.pass_over(0..count, unfolder, breadth, bar, budget);
        }
        let (narrow, mut proposals) =
            (Breadth { width: breadth.width / NARROWER, count: 1, enough: 1 }, Vec::new());
        for first in (0..count).step_by(breadth.width) {
            let some = first..count.min(first + breadth.width);
            proposals.extend(self.pass_over(some, unfolder, narrow, Cost::INFINITY, budget)?.proposals);
        }
        self.least = Cost::INFINITY;
        Ok(Pass { proposals, reach: 0.0 })
    }

    fn pass_over(
        &mut self,
        roots: Range<usize>,
        unfolder: &mut Unfolder,
        Breadth { width, count, enough }: Breadth,
        bar: Cost,
        budget: &Budget,
    ) -> Result<Pass, Limit> {
        let (mut start, has_all_roots) = (Proof::default(), roots.len() == self.roots.tasks.len());
        for root in &self.roots.tasks[roots] {
            let arguments = start.bindings.import(&root.arguments);
            unfolder.add(&mut start, Task { arguments, ..root.clone() });
        }
        let mut beam = Beam { width, bar, reach: if has_all_roots { bar } else { 0.0 }, kept: Vec::new() };
        beam.kept.extend(start.rank().is_finite().then_some(start));
        let (mut whole, mut children) =
            (Beam { width: count.max(ALL_PROOFS), bar, reach: bar, kept: Vec::new() }, Vec::new());
        let depth = LEAST_DEPTH + width as u32 / 4;
        unfolder.unlisted = Cost::INFINITY;
        while !beam.kept.is_empty() {
            for proof in std::mem::take(&mut beam.kept) {
                budget.step(prices::PROOF_STEP)?;
                unfolder.step(proof, &mut children)?;
                let limit = beam.bar + TIE;
                for child in children.drain(..).filter(|child| child.cost <= limit) {
                    if child.is_whole() {
                        self.least = self.least.min(child.cost);
                        // A whole proof that costs more than one that was dropped would be dropped too.
                        if child.cost <= whole.reach + TIE
                            && self.is_new(&propose(unfolder.plan, self.roots.space, &child))
                        {
                            whole.push(child, unfolder);
                        }
                    } else if child.calls.front().is_some_and(|call| call.depth > depth) {
                        beam.lose(&child, unfolder);
                    } else if beam.is_hopeful(&child, unfolder) {
                        beam.push(child, unfolder);
                    }
                }
            }
            beam.trim(unfolder);
            whole.trim(unfolder);
            // Once the reach is finite, the pass can no longer show that it has found every proof. So if it has
            // enough whole proofs, it lowers the bar to the cost of the last of them.
            if let Some(last) = whole.kept.get(enough - 1).filter(|_| beam.reach.is_finite()) {
                (beam.bar, beam.reach) = (beam.bar.min(last.cost), beam.reach.min(last.cost));
            }
        }
        if beam.reach.is_finite() || whole.kept.len() > ALL_PROOFS {
            whole.width = count;
        }
        whole.trim(unfolder);
        let mut proposals: Vec<Proposal> =
            whole.kept.iter().flat_map(|proof| propose(unfolder.plan, self.roots.space, proof)).collect();
        proposals.retain(|proposal| {
            self.proposed
                .insert((proposal.origin.key(), proposal.route), Arc::clone(&proposal.origin))
                .is_none()
        });
        Ok(Pass { proposals, reach: beam.reach.min(whole.reach).min(unfolder.unlisted) })
    }

    pub fn origins(&self) -> impl Iterator<Item = &Arc<Origin>> {
        self.proposed.values()
    }

    fn is_new(&self, proposals: &[Proposal]) -> bool {
        proposals.iter().any(|proposal| !self.proposed.contains_key(&(proposal.origin.key(), proposal.route)))
    }
}

/// The best few of some proofs.
struct Beam {
    width: usize,
    bar: Cost,
    /// No proof that was dropped leads to a whole proof that costs less than this.
    reach: Cost,
    kept: Vec<Proof>,
}

impl Beam {
    fn admissible_bound(&self, proof: &Proof, unfolder: &Unfolder) -> Cost {
        if proof.calls.len() > MOST_CALLS_FOR_BOUND {
            proof.cost
        } else {
            unfolder.heuristic.admissible_bound(proof)
        }
    }

    /// Whether the proof may yet end within the bar. The admissible bound is slow to compute, and serves to keep the
    /// reach at the bar. So once the reach has fallen below the bar, every proof passes.
    fn is_hopeful(&self, proof: &Proof, unfolder: &Unfolder) -> bool {
        self.reach < self.bar - TIE
            || self.bar.is_infinite()
            || self.admissible_bound(proof, unfolder) <= self.bar + TIE
    }

    fn push(&mut self, proof: Proof, unfolder: &Unfolder) {
        self.kept.push(proof);
        if self.kept.len() >= 2 * self.width {
            self.trim(unfolder);
        }
    }

    fn trim(&mut self, unfolder: &Unfolder) {
        self.kept.sort_by(|a, b| a.rank().total_cmp(&b.rank()));
        for proof in self.kept.split_off(self.width.min(self.kept.len())) {
            self.lose(&proof, unfolder);
        }
    }

    /// Lowers the reach for a proof that is dropped.
    fn lose(&mut self, proof: &Proof, unfolder: &Unfolder) {
        if proof.cost < self.reach {
            let is_short = self.reach < self.bar - TIE;
            self.reach =
                self.reach.min(if is_short { proof.cost } else { self.admissible_bound(proof, unfolder) });
        }
    }
}
