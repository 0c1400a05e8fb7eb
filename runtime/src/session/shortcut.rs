//! Grounds a small case by [replay](crate::ground::Replay), and says when that will not do.

use std::sync::Arc;

use abduce_budget::policy::prices;
use abduce_budget::{Budget, Limit, Work};
use abduce_compiler::plan::Plan;

use crate::ground::{Depth, Fact, Replay, Stop};
use crate::theories::{Delta, Theories};

/// After this many failures in a row, it is tried no more rarely.
const MOST_DOUBLINGS: u32 = 8;

pub struct Shortcut {
    plan: Arc<Plan>,
    replay: Replay,
    wants_explanations: bool,
    /// Where all cases are large it should cost nothing, so each failure doubles the turns that it then sits out.
    failures: u32,
    turns_out: u32,
}

impl Shortcut {
    pub fn new<'a>(
        plan: &Arc<Plan>,
        facts: impl IntoIterator<Item = &'a Fact>,
        wants_explanations: bool,
    ) -> Option<Shortcut> {
        let replay = Replay::new(plan, facts)?;
        Some(Shortcut { plan: Arc::clone(plan), replay, wants_explanations, failures: 0, turns_out: 0 })
    }

    pub fn update(&mut self, fact: &Fact, is_inserted: bool) {
        self.replay.update(fact, is_inserted);
    }

    /// The whole grounding of the facts, or `None` if that is for the dataflow.
    pub fn ground(&mut self, depth: Depth, budget: &Budget) -> Result<Option<(Theories, Delta)>, Limit> {
        if self.turns_out > 0 {
            self.turns_out -= 1;
            return Ok(None);
        }
        let grounded = self.attempt(depth, budget)?;
        self.failures = if grounded.is_some() { 0 } else { MOST_DOUBLINGS.min(self.failures + 1) };
        self.turns_out = (1 << self.failures) - 1;
        Ok(grounded)
    }

    fn attempt(&mut self, depth: Depth, budget: &Budget) -> Result<Option<(Theories, Delta)>, Limit> {
        let (mut theories, mut delta) = (Theories::default(), Delta { is_whole: true, ..Delta::default() });
        // What a walk takes depends on the cases before it, so it is charged by its outputs like any grounding.
        let (mut walk, mut requests) = (self.replay.walk(depth, &budget.apart(Work::UNLIMITED)), Vec::new());
        loop {
            budget.check()?;
            let mut outputs = 0;
            let walked = walk.on(requests, |output| {
                theories.take(output.clone(), 1, &mut delta);
                outputs += 1;
            });
            match walked {
                Ok(()) => budget.spend(prices::ROW * outputs),
                Err(Stop::TooLarge) => return Ok(None),
                Err(Stop::Limit(limit)) => return Err(limit),
            }
            let next = theories.next_requests(&self.plan, self.wants_explanations, budget)?;
            if next.is_empty() {
                return Ok(Some((theories, delta)));
            }
            if next.iter().any(|&(_, is_made)| !is_made) {
                return Ok(None);
            }
            requests = next.into_iter().map(|(request, _)| request).collect();
        }
    }
}
