//! Beam search: each pass takes the most promising proofs one step further at a time.
//!
//! The guess that ranks them may be wrong either way, so a pass proves something only if all that it dropped
//! was sure to cost too much.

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
    /// How many proofs are taken further at each step, and how many whole ones are proposed.
    pub width: usize,
    pub count: usize,
    /// How many whole ones are likely to show all the explanations that are wanted.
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
/// How much narrower a pass is that takes the roots some at a time.
const NARROWER: usize = 8;
/// A floor takes time with the square of the number of calls.
const MOST_CALLS_FOR_BOUND: usize = 64;

impl BeamSearch {
    pub fn new(roots: Roots) -> BeamSearch {
        BeamSearch { roots, proposed: FxHashMap::default(), least: Cost::INFINITY }
    }

    /// Proposes new proofs that cost at most `bar`.
    ///
    /// Each step copies its proof, so many roots are taken some at a time. Grounding puts their proofs together.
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
                        // One that costs more than a dropped one would be dropped too.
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
            // Once the pass cannot be the last word, it need not follow up what is worse than enough others.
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
    /// None of those that were dropped leads to a whole proof that costs less.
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

    /// Floors are dear, and of no more use once the pass has dropped something below the bar.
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

    fn lose(&mut self, proof: &Proof, unfolder: &Unfolder) {
        if proof.cost < self.reach {
            let is_short = self.reach < self.bar - TIE;
            self.reach =
                self.reach.min(if is_short { proof.cost } else { self.admissible_bound(proof, unfolder) });
        }
    }
}
