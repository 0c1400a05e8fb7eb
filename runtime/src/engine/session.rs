//! The leader's state, and the steps of a commit.

use std::sync::Arc;
use std::time::{Duration, Instant};

use abduce_compiler::Code;

use super::deepening::{Extent, Results};
use super::fallback::Fallback;
use super::grounding::Grounding;
use super::outdated::{Circumstances, Outdated};
use super::published::Published;
use super::transaction::{Change, EngineError, Update};
use crate::budget::{Budget, Limit, Progress};
use crate::formula::Format;
use crate::ground::{Fact, Space, broken_key};
use crate::infer::{Caches, Solver, Wants};
use crate::inquiry::{Inquiry, Stop};
use crate::lineage::{Delta, Lineage, NodeId, RowId, negative_loop};
use crate::question::{self, Goals, Spaces, View};
use crate::report::{self, Reporter, Stage, with_figures};
use crate::results::GoalResult;
use crate::settings::Settings;
use crate::threads::parallel_map;
use crate::workers::Crew;

/// Without a time limit, counting at a further depth may take this long, or some times as long as all before it.
const PATIENCE: Duration = Duration::from_secs(2);
const PATIENCE_FACTOR: u32 = 4;
/// The same for a further generation of strangers, grounding and all, once each goal has an explanation.
const GENERATION_PATIENCE: Duration = Duration::from_secs(1);
/// Fewer reports than this take less time than waking threads does.
const MANY_REPORTS: usize = 64;

pub struct Session {
    pub settings: Settings,
    pub grounding: Grounding,
    pub lineage: Lineage,
    spaces: Spaces,
    pub goals: Goals,
    cache: Caches,
    published: Published,
    outdated: Outdated,
}

/// The session's fields that a [`View`] reads, borrowed apart from the others.
macro_rules! view {
    ($session:expr) => {
        View {
            plan: &$session.grounding.plan,
            lineage: &$session.lineage,
            chances: &$session.grounding.chances,
            marks: &$session.grounding.marks,
            settings: &$session.settings,
        }
    };
}

impl Session {
    pub fn new(crew: Crew, settings: Settings) -> Session {
        let (lineage, spaces, goals, cache, published, outdated) = Default::default();
        let grounding = Grounding::new(crew, &settings);
        Session { settings, grounding, lineage, spaces, goals, cache, published, outdated }
    }

    pub fn commit(&mut self, changes: Vec<Change>) -> Result<Update, EngineError> {
        let budget = self.settings.budget(self.settings.time_limit);
        // Doing this at every commit would make each one take the whole time limit.
        if changes.is_empty() {
            self.spaces.unsolve_cut_short();
            self.goals
                .unsolved
                .extend(self.outdated.cut_short().filter(|node| self.goals.by_node.contains_key(node)));
        }
        let fresh = self.transact(changes, |session, facts| session.answer(facts, &budget))?;
        // The goals that only the search knew of are gone, unless the next commit has them too.
        let searched = fresh.iter().filter(|_| self.goals.by_node.is_empty()).map(|(key, _)| key.clone());
        let dropped = std::mem::replace(&mut self.goals.dropped, searched.collect());
        Ok(self.published.update(&self.grounding.plan.program, fresh, dropped))
    }

    pub fn show(
        &mut self,
        changes: Vec<Change>,
        stage: Stage,
        format: Format,
    ) -> Result<String, EngineError> {
        let budget = self.settings.budget(self.settings.time_limit);
        self.transact(changes, |session, facts| {
            session.ground(facts, &budget)?;
            Ok(report::stages(
                view!(session),
                &session.goals,
                &session.spaces,
                &session.cache,
                &budget,
                stage,
                format,
            ))
        })
    }

    /// Like a commit, but asks something else of the lineage than the goals' probabilities.
    pub fn inquire<T>(
        &mut self,
        changes: Vec<Change>,
        ask: impl FnOnce(&Inquiry) -> Result<T, Stop>,
    ) -> Result<T, EngineError> {
        let budget = self.settings.budget(self.settings.time_limit);
        self.transact(changes, |session, facts| {
            session.ground(facts, &budget)?;
            session.goals.dropped.clear();
            session.settings.monitor.enter(Progress::Counting(0));
            let solver = Solver::new(session.settings.counting, &session.cache);
            match ask(&Inquiry::new(view!(session), (&session.goals, &session.spaces), &solver, &budget)) {
                Ok(answer) => Ok(answer),
                Err(Stop::Limit(limit)) => Err(EngineError::Limit(limit)),
                Err(Stop::Impossible) => Err(session.impossibility(&budget)),
            }
        })
    }

    /// Says why the constraints and the evidence cannot hold.
    fn impossibility(&mut self, budget: &Budget) -> EngineError {
        let (view, solver) = (view!(self), Solver::new(self.settings.counting, &self.cache));
        let parts = self.spaces.questions(&self.lineage, Wants::default());
        match question::count((view, &self.spaces), &parts, &solver, &mut self.grounding.crew, budget) {
            Ok(findings) => self.spaces.learn(&parts, findings),
            Err(error) => return error.into(),
        }
        let error = Reporter::new(view, &self.spaces, budget, 0).impossibility();
        error.map_or(EngineError::Limit(Limit::Search), |error| EngineError::Faults(vec![error]))
    }

    pub fn results(&self) -> Vec<Arc<GoalResult>> {
        self.published.results(&self.grounding.plan.program)
    }

    pub fn tidy(&mut self) {
        self.grounding.tidy();
    }

    pub fn dismiss(&mut self) {
        self.grounding.crew.dismiss();
    }

    /// Passes the facts that really changed to `work`, and takes the changes back if that fails.
    fn transact<T>(
        &mut self,
        changes: Vec<Change>,
        work: impl FnOnce(&mut Session, Vec<(Fact, bool)>) -> Result<T, EngineError>,
    ) -> Result<T, EngineError> {
        let sets_chances = changes.iter().any(|change| matches!(change, Change::Probability(..)));
        let (facts, undo) = self.grounding.accept(changes);
        if sets_chances {
            self.unsolve_all();
        }
        let result = work(self, facts);
        self.grounding.crew.check_health()?;
        self.settings.monitor.clear_interrupt();
        if result.is_err() {
            // What this leaves out of date stays marked, and is worked off by the next commit.
            if let Some(facts) = self.grounding.undo(undo) {
                _ = self.ground(facts, &self.settings.budget(None));
            }
            if sets_chances {
                self.unsolve_all();
            }
        }
        self.settings.monitor.enter(Progress::Idle);
        result
    }

    /// Brings the lineage up to date, at the last depth that is worth trying.
    fn ground(&mut self, facts: Vec<(Fact, bool)>, budget: &Budget) -> Result<(), EngineError> {
        self.settings.monitor.enter(Progress::Grounding(0));
        if let Some(delta) = self.grounding.resume(facts, budget)? {
            return self.follow(delta, budget);
        }
        let mut deepening = self.grounding.deepening();
        loop {
            let delta = self.grounding.load(deepening.depth, budget)?;
            if self.grounding.is_final() || !deepening.advance(self.extent(&delta)) {
                return self.follow(delta, budget);
            }
        }
    }

    /// The results that may have changed.
    fn answer(&mut self, facts: Vec<(Fact, bool)>, budget: &Budget) -> Result<Results, EngineError> {
        self.settings.monitor.enter(Progress::Grounding(0));
        let plan = &self.grounding.plan;
        if !plan.open || !plan.program.has_abducibles() || plan.program.first_collection().is_some() {
            return self.answer_in_full(facts, budget);
        }
        let fallback = Fallback::new(&self.grounding, &self.settings, budget);
        let stopped = match (!self.settings.best_first).then(|| self.answer_in_full(facts, budget)) {
            None => Limit::BestFirst,
            Some(Err(EngineError::Limit(limit))) if self.settings.is_single_run => limit,
            Some(results) => {
                let mut results = results?;
                fallback.improve(&mut results, self.grounding.plan.numbers.is_some(), &self.settings, budget);
                return Ok(results);
            }
        };
        if stopped == Limit::Memory {
            self.grounding.tidy();
        }
        let results = fallback.results(&self.settings, stopped, budget)?;
        if stopped != Limit::BestFirst
            && results.iter().all(|(_, result)| result.answers.is_empty() && result.upper == 1.0)
        {
            return Err(EngineError::Limit(stopped));
        }
        self.grounding.abandon();
        self.forget_lineage();
        Ok(results)
    }

    /// Grounds the whole hypothesis space, as deeply as is useful, and counts.
    fn answer_in_full(&mut self, facts: Vec<(Fact, bool)>, budget: &Budget) -> Result<Results, EngineError> {
        if let Some(delta) = self.grounding.resume(facts, budget)? {
            self.follow(delta, budget)?;
            return self.evaluate(budget);
        }
        let (start, mut deepening) = (Instant::now(), self.grounding.deepening());
        let stopped = loop {
            self.settings.monitor.enter(Progress::Grounding(0));
            // One more generation may take for ever, and without a time limit nothing else would end it.
            let is_optional = deepening.may_explode() && budget.time_left().is_none();
            let allowed = is_optional.then(|| GENERATION_PATIENCE.max(start.elapsed() * PATIENCE_FACTOR));
            let own = allowed
                .filter(|_| self.settings.counting.patience < Duration::MAX)
                .map(|time| budget.within(time));
            let (whole, budget) = (budget, own.as_ref().unwrap_or(budget));
            let cause =
                |limit| whole.check_time().err().or(own.is_none().then_some(limit)).or(Some(Limit::Depth));
            let delta = match self.grounding.load(deepening.depth, budget) {
                Err(EngineError::Limit(limit)) if deepening.has_results() => break cause(limit),
                delta => delta?,
            };
            // A number that passes 64 bits only after the bounds have closed in is one more way to have no end.
            if deepening.is_closed() && self.grounding.marks.has_fault(Code::Arithmetic) {
                self.grounding.abandon();
                break None;
            }
            if self.grounding.is_final() {
                self.follow(delta, whole)?;
                let results = self.evaluate(whole)?;
                if !deepening.has_results() {
                    return Ok(results);
                }
                deepening.record(results);
                deepening.is_too_hard = false;
                break None;
            }
            // A fault may come of the cut itself, so only that of the last depth counts.
            let (extent, faults) = (self.extent(&delta), self.grounding.marks.faults());
            if faults.is_empty() && deepening.wants_count(extent) {
                match self.follow(delta, budget) {
                    Err(EngineError::Limit(limit)) if deepening.has_results() => break cause(limit),
                    followed => followed?,
                }
                let is_patient = deepening.has_results() && budget.time_left().is_none();
                let patience = is_patient.then(|| PATIENCE.max(start.elapsed() * PATIENCE_FACTOR));
                let own = patience.map_or_else(|| budget.clone(), |time| self.settings.budget(Some(time)));
                deepening.record(self.evaluate(&own)?);
                deepening.is_too_hard = own.check_time().is_err();
            }
            if !deepening.advance(extent) {
                if faults.is_empty() {
                    break None;
                }
                return Err(EngineError::Faults(faults));
            }
            if let (Err(limit), true) = (budget.check_time(), deepening.has_results()) {
                break cause(limit);
            }
        };
        Ok(deepening.finish(stopped).unwrap_or_default())
    }

    fn extent(&self, delta: &Delta) -> Extent {
        Extent { rows: delta.rows.len(), cuts: self.grounding.marks.cuts() }
    }

    pub fn follow(&mut self, mut delta: Delta, budget: &Budget) -> Result<(), EngineError> {
        if delta.is_whole {
            self.forget_lineage();
        }
        self.grounding.marks.tallies.stencils.copy(&mut delta.rows, &self.lineage.graph, budget);
        let plan = &self.grounding.plan;
        if let Err(limit) = self.lineage.numbers.follow(plan, delta.comparisons, &mut delta.rows, budget) {
            self.grounding.abandon();
            return Err(EngineError::Limit(limit));
        }
        let changes = self.lineage.apply(plan, delta.rows);
        self.spaces.follow(plan, &self.lineage, &changes);
        self.goals.follow(&mut self.lineage.graph, delta.asked, &changes.reached);
        if changes.denials {
            self.outdated.mark_conflicts();
        }
        if delta.has_cuts_changed {
            self.unsolve_all();
        }
        // Blame lists every instance of a space, also those that bear on nothing.
        if self.settings.blame {
            self.spaces.changed.extend(changes.spaces);
        }
        let faults = self.grounding.marks.faults();
        if !faults.is_empty() {
            return Err(EngineError::Faults(faults));
        }
        self.check_loops(&changes.new_rows)
    }

    fn forget_lineage(&mut self) {
        (self.lineage, self.spaces, self.outdated) = Default::default();
        self.goals.drop_all();
    }

    /// A new loop lies below a new row. It counts only if a goal or a constraint really rests on it.
    fn check_loops(&self, new_rows: &[RowId]) -> Result<(), EngineError> {
        let (plan, graph) = (&self.grounding.plan, &self.lineage.graph);
        let below_new_rows = new_rows.iter().flat_map(|&row| graph[row].targets.iter().copied());
        let pinned = self.goals.unsolved.iter().copied();
        if !plan.traits.values().any(|traits| traits.unstratified)
            || negative_loop(plan, graph, below_new_rows.chain(pinned)).is_none()
        {
            return Ok(());
        }
        let spaces = self.goals.by_node.values().map(|goal| goal.asked.space).chain([Space::SHARED]);
        let mut roots: Vec<NodeId> = spaces
            .filter_map(|space| graph.find(broken_key(space)))
            .chain(self.goals.by_node.keys().copied())
            .collect();
        roots.sort_by_key(|&root| graph[root].key);
        negative_loop(plan, graph, roots).map_or(Ok(()), |error| Err(EngineError::Faults(vec![error])))
    }

    fn unsolve_all(&mut self) {
        self.spaces.unsolve_all();
        self.goals.unsolved.extend(self.goals.by_node.keys());
    }

    pub fn evaluate(&mut self, budget: &Budget) -> Result<Results, EngineError> {
        self.settings.monitor.enter(Progress::Counting(0));
        let view = view!(self);
        let mut questions = self
            .spaces
            .questions(&self.lineage, Wants { explanations: self.settings.top, blame: self.settings.blame });
        let parts = questions.len();
        let outlines = self.goals.outline(view, &mut questions);
        let (spaces, crew) = (&self.spaces, &mut self.grounding.crew);
        // Sampling knows nothing of what lies beyond the depth limit.
        let mut findings = match self.settings.estimate && view.marks.cuts() == 0 {
            true => question::uncounted(view, &questions),
            false => with_figures(view, &self.goals, spaces, budget, || {
                let solver = Solver::new(view.settings.counting, &self.cache);
                question::count((view, spaces), &questions, &solver, crew, budget)
            })?,
        };
        question::estimate(view, &questions, &mut findings, budget);
        self.outdated.mark(self.goals.learn(outlines, findings.split_off(parts)));
        self.spaces.learn(&questions[..parts], findings);

        self.report(budget)
    }

    fn report(&mut self, budget: &Budget) -> Result<Results, EngineError> {
        let (view, goals) = (view!(self), &self.goals.by_node);
        let reporter = Reporter::new(view, &self.spaces, budget, goals.len());
        reporter.check_evidence().map_err(|error| EngineError::Faults(vec![*error]))?;
        // Hypotheses may come and go in parts of the constraints that bear on no probability.
        self.outdated.mark(goals.keys().copied().take_while(|_| self.settings.hypotheses));
        let now = Circumstances { has_evidence: view.marks.has_evidence(), has_proofs: reporter.has_proofs };
        let nodes = self.outdated.take(&self.goals, &self.spaces.changed, now);

        let threads = if nodes.len() > MANY_REPORTS { self.settings.counting.threads } else { 1 };
        let solver = Solver::new(self.settings.counting, &self.cache);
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
