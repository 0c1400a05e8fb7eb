//! Gets a diagram for one knot, or failing that, bounds.

use std::sync::Arc;
use std::time::{Duration, Instant};

use abduce_compiler::IdVec;

use super::pieces::Solved;
use super::search::{Estimate, Searching};
use super::{Hard, Solver};
use crate::budget::Limit;
use crate::diagram::{Diagram, Edge, Knot, Race, attempt_quickly};
use crate::formula::{ChoiceId, Formula, Kind, Lit, Oracle, Verdict};
use crate::weight::{Odds, Weight};

const POLL: Duration = Duration::from_millis(10);
/// Under a time limit, the search for bounds starts once diagrams have had a fifth of it to themselves,
/// and at least this.
const HEAD_START: Duration = Duration::from_millis(500);
/// The search gets this long if it starts only when time is up.
const LAST_WORD: Duration = Duration::from_millis(250);
/// Without a time limit, it gets as long as the diagrams took to run out of memory, but at least this.
const LEAST_SEARCH: Duration = Duration::from_secs(2);
const SOLVER_PATIENCE: Duration = Duration::from_millis(100);

impl Solver<'_> {
    /// `odds` gives lower and upper bounds on the odds of the knot's bits.
    pub(super) fn untie(
        &self,
        knot: &Arc<Knot>,
        odds: impl FnOnce() -> [IdVec<ChoiceId, Odds>; 2],
    ) -> Result<(Solved, Option<Limit>), Hard> {
        let key = knot.fingerprint();
        let exactly = |diagram| {
            let diagram = Arc::new(diagram);
            self.cache.insert(key, &diagram);
            Ok((Solved::Exactly(diagram), None))
        };
        if let Some(diagram) = self.cache.get(key) {
            return Ok((Solved::Exactly(diagram), None));
        }
        if self.budget.is_past_grace() {
            return Ok((Solved::Roughly(Estimate::nothing()), self.budget.check_time().err()));
        }
        if let Some(diagram) = attempt_quickly(knot, self.kind) {
            return exactly(diagram);
        }
        if !self.persists {
            return Err(Hard);
        }
        if is_certain(&knot.formula) {
            let mut certain = Diagram::new(IdVec::default());
            certain.root = Edge::TRUE;
            return exactly(certain);
        }

        // Bits that are themselves only bounded are searched at one end of their range, and P is off by
        // no more than the widths of those ranges together.
        let [lower, upper] = odds();
        let bits = lower.iter().map(|(bit, odds)| Odds {
            holds: odds.holds,
            fails: upper[bit].fails.min(Weight::ONE - odds.holds + Weight::new(1e-28)),
        });
        let bits: IdVec<ChoiceId, Odds> = bits.collect();
        let slack: Weight = lower
            .iter()
            .map(|(bit, odds)| upper[bit].holds - odds.holds + (upper[bit].fails - odds.fails))
            .sum();

        let (start, mut search) = (Instant::now(), None);
        let race = self.budget.check_time().map(|()| Race::start(knot, self.kind, self.budget));
        let limit = loop {
            match self
                .budget
                .check_time()
                .and(race.as_ref().map_err(|&limit| limit))
                .and_then(|race| race.poll(POLL))
            {
                Ok(Some(diagram)) => return exactly(diagram),
                Ok(None)
                    if search.is_none()
                        && self
                            .budget
                            .time_left()
                            .is_some_and(|left| start.elapsed() > HEAD_START.max(left / 4)) =>
                {
                    search = Some(Searching::start(knot, &bits));
                }
                Ok(None) => {}
                Err(limit) => break limit,
            }
        };
        drop(race);

        let (gave_up, patience) = (Instant::now(), start.elapsed().max(LEAST_SEARCH));
        let last_word = if search.is_some() { Duration::ZERO } else { LAST_WORD };
        let search = search.unwrap_or_else(|| Searching::start(knot, &bits));
        while !search.is_finished() && !self.budget.is_past_grace() {
            let has_time = self.budget.check_time().is_ok()
                && (self.budget.time_left().is_some() || gave_up.elapsed() < patience);
            if !has_time && gave_up.elapsed() >= last_word {
                break;
            }
            std::thread::sleep(POLL / 10);
        }
        Ok((Solved::Roughly(search.finish().widened(slack)), Some(limit)))
    }
}

/// Whether hypotheses are found that serve in the worst world, and so in every world. Quantifying a large
/// formula is slow even where the result is just "true".
pub(super) fn is_certain(formula: &Formula) -> bool {
    let (circuit, signs) = (&formula.circuit, formula.circuit.polarities([formula.root]));
    let (mut worst, mut has_hypotheses) = (Vec::new(), false);
    for gate in circuit.gates() {
        match circuit.kind(gate) {
            Kind::Choice(_) if signs[gate].helps && signs[gate].hurts => return false,
            Kind::Choice(_) => worst.push(Lit::of(gate).negated_if(signs[gate].helps)),
            Kind::Exists if signs[gate].hurts => return false,
            Kind::Exists => has_hypotheses = true,
            _ => {}
        }
    }
    let start = Instant::now();
    has_hypotheses
        && matches!(
            Oracle::new(formula, move || start.elapsed() > SOLVER_PATIENCE).solve(&worst),
            Verdict::Holds
        )
}
