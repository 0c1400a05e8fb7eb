//! From a lineage that is up to date to results: count, explain, sample what is still open, and report.

use std::sync::Arc;

use abduce_budget::policy::{limits, prices, stages, turns};
use abduce_budget::threads::parallel_map;
use abduce_budget::{Budget, Control, Limit, Progress, Work};
use abduce_count::formula::Format;
use abduce_count::{Selection, Solver, Wants};

use super::outdated::Circumstances;
use super::{EngineError, Session, view};
use crate::lineage::NodeId;
use crate::query::{self, Explaining, Finding, GoalKey, Inquiry, Stop};
use crate::report::{self, Reporter, Stage, with_figures};
use crate::results::GoalResult;

pub type Results = Vec<(GoalKey, Arc<GoalResult>)>;

/// How the open questions are to be answered.
#[derive(Clone, Copy)]
pub struct Evaluation {
    pub probabilities: Probabilities,
    /// The work for the counts that are not quick.
    pub counting: Work,
    pub explaining: Explaining,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Probabilities {
    /// Exactly. What a limit leaves open is bounded, and sampled.
    Counted,
    /// Only by sampling, unless grounding was cut off: a sample knows nothing of what lies beyond the depth limit.
    Sampled,
    /// Not at all. Explanations still give a lower bound.
    Skipped,
}

impl Session {
    /// The results that may have changed.
    pub fn evaluate(&mut self, evaluation: Evaluation, budget: &Budget) -> Result<Results, EngineError> {
        self.settings.monitor.enter(Progress::Counting(0));
        self.check_time_for_answers(budget).map_err(EngineError::Limit)?;
        let (view, selection) = (view!(self), self.settings.selection);
        let explanations = if selection.is_short() { selection } else { Selection::default() };
        let mut questions =
            self.spaces.questions(&self.lineage, Wants { explanations, blame: self.settings.blame });
        let components = questions.len();
        let outlines = self.goals.outline(view, &mut questions);
        self.check_time_for_answers(budget).map_err(EngineError::Limit)?;
        let (for_report, budget) = (budget, &budget.leaving_time_for(prices::WRAPPING_UP * questions.len()));
        let (spaces, solver) = (&self.spaces, Solver::new(view.settings.counting, &self.caches));

        let is_whole = view.theories.cuts() == 0;
        let mut findings = match evaluation.probabilities {
            Probabilities::Skipped => query::uncounted(view, &questions, Limit::BestFirst),
            Probabilities::Sampled if is_whole => query::uncounted(view, &questions, Limit::Estimate),
            Probabilities::Sampled | Probabilities::Counted => {
                let share = match selection.is_wanted() {
                    true => stages::COUNTING_SHARE_WITH_EXPLANATIONS,
                    false if is_whole => stages::COUNTING_SHARE,
                    false => 1.0,
                };
                let for_hard = budget.time_portion(share).within(evaluation.counting);
                let count = || query::count((view, spaces), &questions, &solver, [budget, &for_hard]);
                with_figures(view, &self.goals, spaces, budget, count)
            }
        };
        let may_sample = evaluation.probabilities != Probabilities::Skipped;
        let will_sample = may_sample && is_whole && findings.iter().any(Finding::is_open);
        let for_explaining = budget.time_portion(if will_sample { stages::EXPLAINING_SHARE } else { 1.0 });
        query::explain(
            (view, spaces),
            (&questions, &mut findings),
            &solver,
            evaluation.explaining,
            &for_explaining,
        );
        if may_sample {
            query::estimate(view, (&questions, &mut findings), &solver, budget);
        }

        self.outdated.mark(self.goals.learn(outlines, findings.split_off(components)));
        self.spaces.learn(&questions[..components], findings);
        self.report(for_report)
    }

    /// Posing and wrapping up the questions of a goal cannot be stopped, so neither is begun if its answers would take far
    /// longer than is left. A live engine goes on all the same, as it would otherwise have to reject the commit.
    fn check_time_for_answers(&self, budget: &Budget) -> Result<(), Limit> {
        let Some(left) = budget.time_left().filter(|_| self.settings.is_single_run) else { return Ok(()) };
        let answers =
            self.goals.by_node.keys().map(|&goal| self.lineage.graph[goal].rows.len()).max().unwrap_or(0);
        if prices::WRAPPING_UP * answers > Work::lasting(left.saturating_mul(2).saturating_add(limits::GRACE))
        {
            Err(Limit::Time)
        } else {
            Ok(())
        }
    }

    /// Asks something else of the lineage than the goals' probabilities and explanations.
    pub fn inquire<T>(
        &mut self,
        ask: impl FnOnce(&Inquiry) -> Result<T, Stop>,
        budget: &Budget,
    ) -> Result<T, EngineError> {
        self.settings.monitor.enter(Progress::Counting(0));
        let solver = Solver::new(self.settings.counting, &self.caches);
        match ask(&Inquiry::new(view!(self), (&self.goals, &self.spaces), &solver, budget)) {
            Ok(answer) => Ok(answer),
            Err(Stop::Limit(limit)) => Err(EngineError::Limit(limit)),
            Err(Stop::Impossible) => Err(self.impossibility(budget)),
        }
    }

    pub fn show(&self, stage: Stage, format: Format, budget: &Budget) -> String {
        report::stages(view!(self), &self.goals, &self.spaces, &self.caches, budget, stage, format)
    }

    /// Says why the constraints and the evidence cannot hold.
    fn impossibility(&mut self, budget: &Budget) -> EngineError {
        let (view, solver) = (view!(self), Solver::new(self.settings.counting, &self.caches));
        let components = self.spaces.questions(&self.lineage, Wants::default());
        let findings = query::count((view, &self.spaces), &components, &solver, [budget; 2]);
        self.spaces.learn(&components, findings);
        let error = Reporter::new(view, &self.spaces, budget, 0).impossibility();
        error.map_or(EngineError::Limit(Limit::Search), |error| EngineError::Faults(vec![error]))
    }

    fn report(&mut self, budget: &Budget) -> Result<Results, EngineError> {
        // What has been found is reported whole, so only the user's limits can end this.
        let budget = &budget.apart(Work::UNLIMITED);
        let (view, goals) = (view!(self), &self.goals.by_node);
        let reporter = Reporter::new(view, &self.spaces, budget, goals.len());
        reporter.check_evidence().map_err(|error| EngineError::Faults(vec![*error]))?;
        // Hypotheses may come and go in components of the constraints that bear on no probability.
        self.outdated.mark(goals.keys().copied().take_while(|_| self.settings.hypotheses));
        let now =
            Circumstances { has_evidence: view.theories.has_evidence(), has_proofs: reporter.has_proofs };
        let nodes = self.outdated.take(&self.goals, &self.spaces.changed, now);
        let threads = if nodes.len() > turns::MANY_REPORTS { self.settings.counting.threads } else { 1 };
        let solver = Solver::new(self.settings.counting, &self.caches);
        let inquiry = self
            .settings
            .hypotheses
            .then(|| Inquiry::new(view, (&self.goals, &self.spaces), &solver, budget));
        let report = |node: &NodeId| {
            let mut result = reporter.report(*node, &goals[node]);
            if let Some(inquiry) = &inquiry {
                inquiry.rank_hypotheses(*node, goals[node].asked.space, &mut result);
            }
            (goals[node].key(), Arc::new(result))
        };
        let fresh = parallel_map(&nodes, threads, report);
        nodes.iter().zip(&fresh).for_each(|(&node, (_, result))| self.outdated.note(node, result));
        self.spaces.changed.clear();
        Ok(fresh)
    }
}
