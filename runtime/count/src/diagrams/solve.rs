//! Gets a diagram for one prime module, or failing that, bounds.

use std::sync::Arc;

use abduce_budget::policy::{counting, prices};
use abduce_budget::{Budget, Limit, Work};
use abduce_compiler::IdVec;

use super::bounds::{Partial, Searching};
use super::compile::{Diagram, PrimeModule, Race, Rival, attempt_quickly};
use super::modules::Solved;
use super::project::Projection;
use super::{Diagrams, Effort};
use crate::formula::ChoiceId;
use crate::weight::{Odds, Weight};

/// A diagram in the cache. It is used only under a budget that would have allowed for building it, so that what
/// happens to be cached decides nothing.
pub struct Compiled {
    diagram: Arc<Diagram>,
    needed: Work,
    /// What building it was charged, which each use is charged again.
    charged: Work,
    /// Whether it came from a race that any order could win.
    has_any_order: bool,
}

type Bits = IdVec<ChoiceId, Odds>;

impl Diagrams<'_> {
    /// `odds` gives lower and upper bounds on the odds of the module's bits.
    pub(super) fn solve_prime_module(
        &self,
        module: &Arc<PrimeModule>,
        odds: impl FnOnce() -> [Bits; 2],
        budget: &Budget,
    ) -> Option<(Solved, Option<Limit>)> {
        let (key, exactly) = (module.fingerprint(), |diagram| Some((Solved::Exactly(diagram), None)));
        let left_open = |limit| Some((Solved::Roughly(Partial::nothing()), Some(limit)));
        if self.effort == Effort::Never {
            return left_open(Limit::Search);
        }
        let allowed = if self.effort == Effort::Quick { Work::NONE } else { budget.work_left() };
        if let Some(known) = self
            .cache
            .prime_modules
            .get(key)
            .filter(|known| known.needed <= allowed && !(known.has_any_order && self.is_strict(module)))
        {
            budget.spend(known.charged);
            return exactly(Arc::clone(&known.diagram));
        }
        let is_late = budget.is_past_grace();
        if let Some(diagram) = (!is_late).then(|| attempt_quickly(module, self.kind)).flatten() {
            return exactly(self.keep(module, diagram, [Work::NONE; 2]));
        }
        budget.spend(prices::NODE * counting::QUICK_NODES);
        match self.effort {
            Effort::Quick => None,
            Effort::Never | Effort::Lazy => left_open(Limit::Search),
            Effort::Race => exactly(self.race_to_the_end(module, budget, &mut || Ok(())).ok()?),
            Effort::WithBounds if is_late => left_open(budget.check_time().err()?),
            Effort::WithBounds => Some(self.race_or_bound(module, odds(), budget)),
        }
    }

    pub fn race(&self, module: &Arc<PrimeModule>, budget: &Budget) -> Race {
        Race::new(module, self.kind, (self.threads, self.is_strict(module)), budget)
    }

    pub fn keep(&self, module: &PrimeModule, diagram: Diagram, [needed, charged]: [Work; 2]) -> Arc<Diagram> {
        let (size, diagram) = (diagram.len(), Arc::new(diagram));
        let has_any_order = needed > Work::NONE && !self.is_strict(module);
        let entry = Arc::new(Compiled { diagram: Arc::clone(&diagram), needed, charged, has_any_order });
        self.cache.prime_modules.insert(module.fingerprint(), &entry, size);
        diagram
    }

    /// Counts agree whichever order wins. So do explanations, unless an input both helps and hurts: the search for
    /// those may then be given up, at a point that depends on the order.
    fn is_strict(&self, module: &PrimeModule) -> bool {
        self.is_for_explanations && !module.is_unate()
    }

    /// Where the module has hypotheses, a [`Projection`] goes first, and then beside each round.
    fn race_to_the_end(
        &self,
        module: &Arc<PrimeModule>,
        budget: &Budget,
        tick: &mut dyn FnMut() -> Result<(), Limit>,
    ) -> Result<Arc<Diagram>, Limit> {
        let (budget, mut projection) =
            (budget.within(Work::UNLIMITED), Projection::new(&module.formula, budget));
        let mut race = self.race(module, &budget);
        let turn = |work: Work| {
            let share = work
                .scaled(counting::PROJECTION_SHARE)
                .clamp(counting::LEAST_PROJECTION, counting::MOST_PROJECTION);
            budget.portion(counting::PROJECTION_SHARE).within(share)
        };
        let project = |projection: &mut Option<Projection>, turn: &Budget| {
            let formula = projection.as_mut()?.advance(turn)?;
            *projection = None;
            attempt_quickly(&PrimeModule { formula, inputs: module.inputs.clone() }, self.kind)
        };
        let mut found = project(&mut projection, &turn(Work::NONE));
        loop {
            if let Some(diagram) = found {
                return Ok(self.keep(module, diagram, [race.needed.max(budget.spent()), budget.spent()]));
            }
            let own = projection.as_ref().map(|_| turn(race.next_work().unwrap_or_default()));
            let attempt = &mut |turn: &Budget| project(&mut projection, turn);
            found = race.run_round(
                &budget,
                own.map(|own| Rival { turn: own.apart(own.work_left()), attempt }),
                tick,
            )?;
        }
    }

    fn race_or_bound(
        &self,
        module: &Arc<PrimeModule>,
        [lower, upper]: [Bits; 2],
        budget: &Budget,
    ) -> (Solved, Option<Limit>) {
        // Bits that are themselves only bounded are searched at one end of their range, and P is off by
        // no more than the widths of those ranges together.
        let bits = lower.iter().map(|(bit, odds)| Odds {
            holds: odds.holds,
            fails: upper[bit].fails.min(Weight::ONE - odds.holds + Weight::new(1e-28)),
        });
        let bits: Bits = bits.collect();
        let width =
            |(bit, odds): (ChoiceId, &Odds)| upper[bit].holds - odds.holds + (upper[bit].fails - odds.fails);
        let slack: Weight = lower.iter().map(width).sum();

        let is_alone = self.threads == 1;
        let head_start =
            budget.time_portion(if is_alone { counting::HEAD_START_ALONE } else { counting::HEAD_START });
        let mut beside = None;
        let mut tick = || match head_start.check_time() {
            Err(Limit::Time) if !is_alone => {
                beside.get_or_insert_with(|| Searching::start(module, &bits, budget.apart(Work::UNLIMITED)));
                Ok(())
            }
            checked => checked,
        };
        let for_race = budget.within(budget.work_left().scaled(1.0 - counting::BOUNDS_SHARE));
        let limit = match self.race_to_the_end(module, &for_race, &mut tick) {
            Ok(diagram) => return (Solved::Exactly(diagram), None),
            Err(limit) => limit,
        };
        // If it is the work that ran out, the bounds must not depend on when a search happened to start.
        let search = beside.filter(|_| limit != Limit::Search).unwrap_or_else(|| {
            let own = match budget.check_time() {
                Err(_) => budget.afresh(counting::LATE_BOUNDS).apart(Work::UNLIMITED),
                Ok(()) if budget.room().is_limited() => budget.within(Work::UNLIMITED),
                Ok(()) => budget.within(counting::BOUNDS_IN_PLACE_OF_MEMORY),
            };
            Searching::start(module, &bits, own)
        });
        (Solved::Roughly(search.finish(budget).widened(slack)), Some(limit))
    }
}
