//! Beam search: each pass takes the most promising proofs one step further at a time.
//!
//! The guess that ranks them may be wrong either way, so a pass proves something only if all that it dropped
//! was sure to cost too much.

use std::sync::Arc;

use abduce_compiler::normal::Literal;
use abduce_compiler::plan::{Action, Route, RouteId};
use abduce_compiler::term::{Fingerprint, Origin, Space};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Cost;
use super::proof::{Proof, Task, Work};
use super::propose::propose;
use super::unfold::Unfolder;
use crate::budget::{Budget, Limit};
use crate::ground::{Asked, LinkKind, Proposal, Row};

/// The search for one goal.
pub struct Search {
    space: Space,
    start: Proof,
    proposed: FxHashMap<(Fingerprint, RouteId), Arc<Origin>>,
    /// The cost of the cheapest whole proof so far.
    pub least: Cost,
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
/// A pass goes down this many levels of calls, and some more each time that its width doubles.
const LEAST_DEPTH: u32 = 16;
/// If there are no more whole proofs than this, a pass proposes them all.
const ALL_PROOFS: usize = 64;
/// A floor takes time with the square of the number of calls.
const MOST_CALLS_FOR_FLOOR: usize = 64;

impl Search {
    /// `violations` are the rows of the constraints in the goal's space. Those that are demands must be met too.
    pub fn new<'a>(unfolder: &Unfolder, asked: &Asked, violations: impl Iterator<Item = &'a Row>) -> Search {
        let (plan, mut start) = (unfolder.plan, Proof::default());
        let root = |work, predicate, arguments, waiver| Task {
            work,
            predicate: Some(predicate),
            arguments,
            user: None,
            depth: 0,
            waiver,
            guess: 0.0,
        };
        let (goal, arguments) = (plan.goals[asked.goal], start.bindings.import(&asked.arguments));
        unfolder.add(
            &mut start,
            root(Work::Call(goal), plan.procedures[goal].predicate, arguments, Cost::INFINITY),
        );

        let routes = plan.procedures[plan.broken].routes.iter().map(|&route| &plan.routes[route]);
        let demands: FxHashMap<_, &Route> =
            routes.filter(|route| plan.is_demand(route)).map(|route| (route.rule, route)).collect();
        let mut instances = FxHashSet::default();
        for (row, route) in violations.filter_map(|row| Some((row, *demands.get(&row.rule)?))) {
            let Some((step, Literal::Fails(head))) = plan.literals(route).last() else { continue };
            if row.links.iter().any(|link| link.kind == LinkKind::Choice && !instances.insert(link.key)) {
                continue;
            }
            let work = match step.action {
                Action::Negate(procedure) => Work::Call(procedure),
                _ => Work::Assume { may_factor: true },
            };
            let arguments = head.arguments.iter().map(|term| term.instantiate(&row.values)).collect();
            let waiver = unfolder.prices.of_violation(plan.rule(route), &row.values).unwrap_or(0.0);
            unfolder.add(&mut start, root(work, head.predicate, arguments, waiver));
        }
        Search { space: asked.space, start, proposed: FxHashMap::default(), least: Cost::INFINITY }
    }

    /// Proposes up to `count` new proofs that cost at most `bar`.
    pub fn pass(
        &mut self,
        unfolder: &mut Unfolder,
        [width, count]: [usize; 2],
        bar: Cost,
        budget: &Budget,
    ) -> Result<Pass, Limit> {
        let mut beam = Beam { width, bar, reach: bar, kept: Vec::new() };
        beam.kept.extend(self.start.rank().is_finite().then(|| self.start.clone()));
        let (mut whole, mut children) =
            (Beam { width: count.max(ALL_PROOFS), bar, reach: bar, kept: Vec::new() }, Vec::new());
        let depth = LEAST_DEPTH + width as u32 / 4;
        unfolder.unlisted = Cost::INFINITY;
        while !beam.kept.is_empty() {
            for proof in std::mem::take(&mut beam.kept) {
                budget.check()?;
                unfolder.step(proof, &mut children)?;
                for child in children.drain(..).filter(|child| child.cost <= bar + TIE) {
                    if child.is_whole() {
                        self.least = self.least.min(child.cost);
                        // One that costs more than a dropped one would be dropped too.
                        if child.cost <= whole.reach + TIE
                            && self.is_new(&propose(unfolder.plan, self.space, &child))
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
        }
        if beam.reach.is_finite() || whole.kept.len() > ALL_PROOFS {
            whole.width = count;
        }
        whole.trim(unfolder);
        let mut proposals: Vec<Proposal> =
            whole.kept.iter().flat_map(|proof| propose(unfolder.plan, self.space, proof)).collect();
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
    fn floor(&self, proof: &Proof, unfolder: &Unfolder) -> Cost {
        if proof.calls.len() > MOST_CALLS_FOR_FLOOR { proof.cost } else { unfolder.outlook.floor(proof) }
    }

    /// Floors are dear, and of no more use once the pass has dropped something below the bar.
    fn is_hopeful(&self, proof: &Proof, unfolder: &Unfolder) -> bool {
        self.reach < self.bar - TIE || self.bar.is_infinite() || self.floor(proof, unfolder) <= self.bar + TIE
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
            self.reach = self.reach.min(if is_short { proof.cost } else { self.floor(proof, unfolder) });
        }
    }
}
