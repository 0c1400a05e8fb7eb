//! The leader's state, and the steps of a commit.

use std::sync::Arc;
use std::time::{Duration, Instant};

use abduce_compiler::Code;
use rustc_hash::FxHashSet;

use super::deepening::{Extent, Results};
use super::goals::Goals;
use super::grounding::{Delta, Grounding};
use super::preview::with_figures;
use super::published::Published;
use super::questions::View;
use super::report::Reporter;
use super::spaces::Spaces;
use super::{Change, EngineError, Settings, Stage, Update, counting, estimating, show};
use crate::budget::{Budget, Limit, Progress};
use crate::formula::Format;
use crate::ground::{Fact, Space, broken_key};
use crate::infer::{Caches, Solver, Wants};
use crate::lineage::{Lineage, NodeId, RowId, negative_loop};
use crate::results::GoalResult;
use crate::threads::parallel_map;
use crate::workers::Crew;

/// Without a time limit, counting at a further depth may take this long, or some times as long as all before it.
const PATIENCE: Duration = Duration::from_secs(2);
const PATIENCE_FACTOR: u32 = 4;

pub struct Session {
    settings: Settings,
    grounding: Grounding,
    lineage: Lineage,
    spaces: Spaces,
    goals: Goals,
    cache: Caches,
    published: Published,
    /// The goals whose report is out of date, though what was solved for them is not.
    unreported: FxHashSet<NodeId>,
    /// The goals whose report names the constraints that rule them out.
    in_conflict: FxHashSet<NodeId>,
    /// The goals whose report met a limit that might not be met again.
    cut_short: FxHashSet<NodeId>,
    had_evidence: bool,
    had_proofs: bool,
    /// Whether the dataflow is of no further use, and still takes up memory.
    is_spoilt: bool,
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
        let (lineage, spaces, goals, cache, published, unreported, in_conflict, cut_short) =
            Default::default();
        let grounding = Grounding::new(crew, settings.depth);
        Session {
            settings,
            grounding,
            lineage,
            spaces,
            goals,
            cache,
            published,
            unreported,
            in_conflict,
            cut_short,
            had_evidence: false,
            had_proofs: false,
            is_spoilt: false,
        }
    }

    pub fn commit(&mut self, changes: Vec<Change>) -> Result<Update, EngineError> {
        let budget = self.settings.budget(self.settings.time_limit);
        // Doing this at every commit would make each one take the whole time limit.
        if changes.is_empty() {
            self.spaces.unsolve_cut_short();
            self.goals
                .unsolved
                .extend(self.cut_short.iter().filter(|node| self.goals.by_node.contains_key(node)));
        }
        let fresh = self.transact(changes, |session, facts| session.answer(facts, &budget))?;
        Ok(self.published.update(
            &self.grounding.plan.program,
            fresh,
            std::mem::take(&mut self.goals.dropped),
        ))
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
            Ok(show::stages(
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

    pub fn results(&self) -> Vec<Arc<GoalResult>> {
        self.published.results(&self.grounding.plan.program)
    }

    /// Frees what a failed commit left behind. That can take long, so it is done after the reply.
    pub fn tidy(&mut self) {
        if std::mem::take(&mut self.is_spoilt) {
            self.grounding.crew.unload();
        }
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
            match self.grounding.undo(undo) {
                Some(facts) => _ = self.ground(facts, &self.settings.budget(None)),
                None => self.is_spoilt = true,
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
            return self.follow(delta);
        }
        let mut deepening = self.grounding.deepening();
        loop {
            let delta = self.grounding.load(deepening.depth, budget)?;
            if self.grounding.is_final() || !deepening.advance(self.extent(&delta)) {
                return self.follow(delta);
            }
        }
    }

    /// The results that may have changed.
    fn answer(&mut self, facts: Vec<(Fact, bool)>, budget: &Budget) -> Result<Results, EngineError> {
        self.settings.monitor.enter(Progress::Grounding(0));
        if let Some(delta) = self.grounding.resume(facts, budget)? {
            self.follow(delta)?;
            return self.evaluate(budget);
        }
        let (start, mut deepening) = (Instant::now(), self.grounding.deepening());
        let stopped = loop {
            self.settings.monitor.enter(Progress::Grounding(0));
            let delta = match self.grounding.load(deepening.depth, budget) {
                Err(EngineError::Limit(limit)) if deepening.has_results() => {
                    self.is_spoilt = true;
                    break Some(limit);
                }
                delta => delta?,
            };
            // A number that passes 64 bits only after the bounds have closed in is one more way to have no end.
            if deepening.is_closed() && self.grounding.marks.has_fault(Code::Arithmetic) {
                self.grounding.abandon();
                break None;
            }
            if self.grounding.is_final() {
                self.follow(delta)?;
                let results = self.evaluate(budget)?;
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
                self.follow(delta)?;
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
                break Some(limit);
            }
        };
        Ok(deepening.finish(stopped).unwrap_or_default())
    }

    fn extent(&self, delta: &Delta) -> Extent {
        Extent { rows: delta.rows.len(), cuts: self.grounding.marks.cuts() }
    }

    fn follow(&mut self, delta: Delta) -> Result<(), EngineError> {
        if delta.is_whole {
            (self.lineage, self.spaces, self.unreported, self.in_conflict, self.cut_short) =
                Default::default();
            self.goals.drop_all();
        }
        let changes = self.lineage.apply(&self.grounding.plan, delta.rows);
        self.spaces.follow(&self.lineage, &changes);
        self.goals.follow(&mut self.lineage.graph, delta.asked, &changes.reached);
        if changes.denials {
            self.unreported.extend(&self.in_conflict);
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

    fn evaluate(&mut self, budget: &Budget) -> Result<Results, EngineError> {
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
            true => estimating::uncounted(view, &questions),
            false => with_figures(view, &self.goals, spaces, budget, || {
                let solver = Solver::new(view.settings.counting, &self.cache);
                counting::count((view, spaces), &questions, &solver, crew, budget)
            })?,
        };
        estimating::estimate(view, &questions, &mut findings, budget);
        self.unreported.extend(self.goals.learn(outlines, findings.split_off(parts)));
        self.spaces.learn(&questions[..parts], findings);

        let reporter = Reporter::new(view, &self.spaces, budget, self.goals.by_node.len());
        reporter.check_evidence().map_err(|error| EngineError::Faults(vec![*error]))?;

        let (has_evidence, changed) = (view.marks.has_evidence(), &self.spaces.changed);
        let evidence_flipped = std::mem::replace(&mut self.had_evidence, has_evidence) != has_evidence;
        // A proof also rests on facts that the lineage does not show.
        let had_proofs = std::mem::replace(&mut self.had_proofs, reporter.has_proofs);
        let affects_all =
            evidence_flipped || had_proofs || reporter.has_proofs || changed.contains(&Space::SHARED);
        if !changed.is_empty() || affects_all {
            let affected = self
                .goals
                .by_node
                .iter()
                .filter(|(_, goal)| affects_all || changed.contains(&goal.asked.space));
            self.unreported.extend(affected.map(|(&node, _)| node));
        }
        let mut nodes: Vec<NodeId> = std::mem::take(&mut self.unreported).into_iter().collect();
        nodes.iter().for_each(|node| _ = (self.in_conflict.remove(node), self.cut_short.remove(node)));
        nodes.retain(|node| self.goals.by_node.contains_key(node));
        nodes.sort_unstable();

        let goals = &self.goals.by_node;
        let threads = if nodes.len() > 64 { self.settings.counting.threads } else { 1 };
        let fresh = parallel_map(&nodes, threads, |node| {
            (goals[node].key(), Arc::new(reporter.report(*node, &goals[node])))
        });
        for (&node, (_, result)) in nodes.iter().zip(&fresh) {
            self.in_conflict.extend((!result.conflict.is_empty()).then_some(node));
            self.cut_short.extend(result.limit.is_some_and(Limit::may_pass).then_some(node));
        }
        self.spaces.changed.clear();
        Ok(fresh)
    }
}
