//! Answers the goals along the route that was chosen.

use std::sync::Arc;

use abduce_budget::policy::best_first::WHOLE_GROUNDING;
use abduce_budget::{Budget, Limit, Work};
use rustc_hash::FxHashMap;

use super::choice::{Route, Search, Strategy};
use super::deepening::deepen;
use super::depths::is_closed;
use super::merge::{improve, keep_likeliest, narrow};
use super::searcher::Searcher;
use crate::ground::Fact;
use crate::results::GoalResult;
use crate::session::{EngineError, Probabilities, Results, Session};

impl Strategy {
    /// The results that the changed `facts` may have altered.
    pub(crate) fn answer(
        &self,
        session: &mut Session,
        facts: Vec<(Fact, bool)>,
        budget: &Budget,
    ) -> Result<Results, EngineError> {
        match self.route {
            Route::Whole => deepen(session, facts, Some(self.evaluation), budget),
            Route::WholeThenBestFirst => self.whole_then_best_first(session, facts, budget),
            Route::BestFirst => {
                let results = self.best_first(session, budget);
                session.start_over();
                results
            }
        }
    }

    fn whole_then_best_first(
        &self,
        session: &mut Session,
        facts: Vec<(Fact, bool)>,
        budget: &Budget,
    ) -> Result<Results, EngineError> {
        let searcher = Searcher::beside(session, self.search, budget);
        let mut results = match deepen(session, facts, Some(self.evaluation), budget) {
            // A live engine rejects a commit that it cannot ground, and so keeps its lineage for the next.
            Err(EngineError::Limit(stopped)) if session.settings.is_single_run => {
                if stopped == Limit::Memory {
                    session.grounding.tidy();
                }
                let says_nothing =
                    |(_, result): &(_, Arc<GoalResult>)| result.answers.is_empty() && result.upper == 1.0;
                let results = searcher
                    .results(stopped, budget)
                    .ok()
                    .filter(|results| !results.iter().all(says_nothing));
                session.start_over();
                return results.ok_or(EngineError::Limit(stopped));
            }
            results => results?,
        };
        let has_numbers = session.grounding.plan.numbers.is_some();
        let is_wanting = |result: &GoalResult| match result.limit {
            _ if result.exact || is_closed(result) => false,
            Some(Limit::Estimate) => false,
            _ if self.evaluation.probabilities == Probabilities::Skipped && result.complete == Some(true) => {
                false
            }
            // The search leaves demands on numbers to grounding, so it would only come to the same depth again.
            Some(Limit::Depth) => self.search.looks_deeper && !(has_numbers && result.lower > 0.0),
            _ => true,
        };
        if results.iter().any(|(_, result)| is_wanting(result)) {
            let found = FxHashMap::from_iter(searcher.results(Limit::Search, budget).unwrap_or_default());
            for (key, result) in results.iter_mut().filter(|(_, result)| is_wanting(result)) {
                found.get(key).into_iter().for_each(|found| improve(Arc::make_mut(result), found));
            }
        }
        Ok(results)
    }

    /// The search gives bounds on both sides, and can prove that no explanation is likelier than its own. Only the whole
    /// space can show that none is missing, and it is the better way for many unknowns that have little to do with each other.
    fn best_first(&self, session: &mut Session, budget: &Budget) -> Result<Results, EngineError> {
        let mut listed = self.complete_lists(session, WHOLE_GROUNDING, budget);
        let search = if listed.is_some() {
            Search { patience: WHOLE_GROUNDING, needs_result: false, ..self.search }
        } else {
            self.search
        };
        let searched = Searcher::waiting(session, search, budget).results(Limit::BestFirst, budget);
        let is_proven =
            |results: &Results| results.iter().all(|(_, result)| result.proven_likeliest == Some(true));
        if listed.is_none() && searched.as_ref().is_ok_and(|results| !is_proven(results)) {
            listed = self.complete_lists(session, search.patience, budget);
        }
        let Some(mut listed) = listed else { return searched };
        let (searched, top) =
            (FxHashMap::from_iter(searched.unwrap_or_default()), session.settings.selection.top);
        for (key, result) in &mut listed {
            let result = Arc::make_mut(result);
            keep_likeliest(result, top);
            searched.get(key).into_iter().for_each(|found| narrow(result, found.lower, found.upper));
            (result.limit, result.proven_likeliest) = (Some(Limit::BestFirst), Some(true));
        }
        Ok(listed)
    }

    /// The explanations from the whole hypothesis space, if that is finite and they take no more than `work`.
    fn complete_lists(&self, session: &mut Session, work: Work, budget: &Budget) -> Option<Results> {
        let plan = &session.grounding.plan;
        if !plan.nestings.is_empty()
            || !session.settings.selection.is_wanted()
            || budget.check_time().is_err()
        {
            return None;
        }
        session.start_over();
        let results = deepen(session, Vec::new(), Some(self.evaluation), &budget.within(work)).ok()?;
        results.iter().all(|(_, result)| result.complete == Some(true)).then_some(results)
    }
}
