//! Gets a diagram for one knot, or failing that, bounds.

use std::sync::Arc;
use std::time::{Duration, Instant};

use abduce_compiler::IdVec;

use super::pieces::Solved;
use super::project::Projection;
use super::search::{Partial, Searching};
use super::{Diagrams, Effort};
use crate::budget::{Budget, Limit};
use crate::diagram::{Diagram, Knot, Race, attempt_quickly};
use crate::formula::ChoiceId;
use crate::weight::{Odds, Weight};

const POLL: Duration = Duration::from_millis(10);
/// Under a time limit, diagrams have this share of it to themselves before the search for bounds joins them.
/// With one thread they have the other share, and the search then takes over.
const HEAD_START: f64 = 0.2;
const HEAD_START_ALONE: f64 = 0.7;
/// The search gets this long if it starts only when time is up.
const LATE_SEARCH: Duration = Duration::from_millis(200);
/// Without a time limit, it gets as long as the diagrams took to run out of memory, but at least this.
const LEAST_SEARCH: Duration = Duration::from_secs(2);
/// A projection goes first, and then takes turns with waiting for the race. Each is at most a part of the time left.
const SOLVER_SLICE: Duration = Duration::from_millis(100);
const SLICES: u32 = 4;

impl Diagrams<'_> {
    /// `odds` gives lower and upper bounds on the odds of the knot's bits.
    pub(super) fn solve_knot(
        &self,
        knot: &Arc<Knot>,
        odds: impl FnOnce() -> [IdVec<ChoiceId, Odds>; 2],
        budget: &Budget,
    ) -> Option<(Solved, Option<Limit>)> {
        let key = knot.fingerprint();
        let exactly = |diagram: Diagram| {
            let diagram = Arc::new(diagram);
            self.cache.knots.insert(key, &diagram, diagram.len());
            Some((Solved::Exactly(diagram), None))
        };
        if let Some(diagram) = self.cache.knots.get(key) {
            return Some((Solved::Exactly(diagram), None));
        }
        let wants_bounds = self.effort == Effort::WithBounds;
        if budget.is_past_grace() {
            return wants_bounds.then(|| (Solved::Roughly(Partial::nothing()), budget.check_time().err()));
        }
        if let Some(diagram) = attempt_quickly(knot, self.kind) {
            return exactly(diagram);
        }
        if self.effort == Effort::Quick {
            return None;
        }
        let mut projection = Projection::new(&knot.formula);
        let mut project = || {
            let time = budget.time_left().map_or(SOLVER_SLICE, |left| SOLVER_SLICE.min(left / SLICES));
            let formula = projection.as_mut()?.advance(time)?;
            projection = None;
            attempt_quickly(&Knot { formula, inputs: knot.inputs.clone() }, self.kind)
        };
        if let Some(diagram) = project() {
            return exactly(diagram);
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
        let share = if self.threads > 1 { HEAD_START } else { HEAD_START_ALONE };
        let head_start =
            budget.time_left().filter(|_| wants_bounds).map_or(Duration::MAX, |left| left.mul_f64(share));
        let race = budget.check_time().map(|()| Race::start(knot, self.kind, self.threads, budget));
        let mut next_turn = start + SOLVER_SLICE;
        let limit = loop {
            if Instant::now() > next_turn {
                if let Some(diagram) = project() {
                    return exactly(diagram);
                }
                next_turn = Instant::now() + SOLVER_SLICE;
            }
            match budget
                .check_time()
                .and(race.as_ref().map_err(|&limit| limit))
                .and_then(|race| race.poll(POLL))
            {
                Ok(Some(diagram)) => return exactly(diagram),
                Ok(None) if start.elapsed() < head_start => {}
                Ok(None) if self.threads == 1 => break Limit::Time,
                Ok(None) => _ = search.get_or_insert_with(|| Searching::start(knot, &bits)),
                Err(limit) => break limit,
            }
        };
        drop(race);
        if !wants_bounds {
            return None;
        }

        let (gave_up, patience) = (Instant::now(), start.elapsed().max(LEAST_SEARCH));
        let least = if search.is_some() { Duration::ZERO } else { LATE_SEARCH };
        let search = search.unwrap_or_else(|| Searching::start(knot, &bits));
        while !search.is_finished() && !budget.is_past_grace() {
            let has_time =
                budget.check_time().is_ok() && (budget.time_left().is_some() || gave_up.elapsed() < patience);
            if !has_time && gave_up.elapsed() >= least {
                break;
            }
            std::thread::sleep(POLL / 10);
        }
        Some((Solved::Roughly(search.finish().widened(slack)), Some(limit)))
    }
}
