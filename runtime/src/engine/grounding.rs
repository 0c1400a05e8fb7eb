//! Keeps the facts, and drives the dataflow until it has nothing more to say about them.

use std::sync::Arc;

use abduce_compiler::plan::Plan;
use rustc_hash::FxHashSet;

use super::deepening::Deepening;
use super::transaction::{Change, EngineError};
use crate::budget::{Budget, Limit};
use crate::ground::{Depth, Fact, Request};
use crate::lineage::{Chances, Delta, Marks};
use crate::naming::Quota;
use crate::settings::Settings;
use crate::workers::{Amendment, Crew};

pub struct Grounding {
    pub crew: Crew,
    pub plan: Arc<Plan>,
    pub chances: Chances,
    pub marks: Marks,
    pub facts: Arc<FxHashSet<Fact>>,
    amendments: Vec<Amendment>,
    fixed_depth: Option<u32>,
    wants_explanations: bool,
    /// How many more batches the dataflow can take. At 0 it must be loaded anew.
    batches_left: u32,
    /// Whether it was stopped halfway, or is for another plan, and still takes up memory.
    is_spoilt: bool,
}

/// What it takes to go back to the state before some changes.
pub struct Undo {
    facts: Vec<(Fact, bool)>,
    amendments: usize,
    chances: Chances,
}

const BATCHES: u32 = u32::MAX / 2;

impl Grounding {
    pub fn new(crew: Crew, settings: &Settings) -> Grounding {
        let plan = crew.plan(&[]);
        let facts =
            plan.program.facts.iter().map(|fact| Fact::new(fact.predicate, fact.arguments.clone())).collect();
        Grounding {
            crew,
            plan,
            chances: Chances::default(),
            marks: Marks::default(),
            facts: Arc::new(facts),
            amendments: Vec::new(),
            fixed_depth: settings.depth,
            wants_explanations: settings.top > 0,
            batches_left: 0,
            is_spoilt: false,
        }
    }

    /// Takes the changes in. Returns the facts that really came or went, and the way back.
    pub fn accept(&mut self, changes: Vec<Change>) -> (Vec<(Fact, bool)>, Undo) {
        let (amendments, chances) = (self.amendments.len(), self.chances.clone());
        let mut facts = Vec::new();
        Arc::make_mut(&mut self.facts).reserve(changes.len());
        for change in changes {
            let (fact, comes) = match change {
                Change::Fact(fact, comes) => (fact, comes),
                Change::Evidence { predicate, arguments, holds, comes } => {
                    if comes && self.plan.program.observations(predicate, holds).is_none() {
                        self.amend(Amendment::Observe(predicate, holds));
                    }
                    let Some(input) = self.plan.program.observations(predicate, holds) else { continue };
                    (Fact::new(input, arguments), comes)
                }
                Change::Probability(constraint, probability) => {
                    if self.plan.program.constraints[constraint].probability.is_none() {
                        self.amend(Amendment::Soften(constraint));
                    }
                    self.chances.0.insert(constraint, probability);
                    continue;
                }
            };
            if self.set(&fact, comes) {
                facts.push((fact, comes));
            }
        }
        (facts.clone(), Undo { facts, amendments, chances })
    }

    /// Returns the facts to pass to the dataflow, or `None` if that has been dropped.
    pub fn undo(&mut self, undo: Undo) -> Option<Vec<(Fact, bool)>> {
        let facts: Vec<(Fact, bool)> =
            undo.facts.into_iter().rev().map(|(fact, came)| (fact, !came)).collect();
        facts.iter().for_each(|(fact, comes)| _ = self.set(fact, *comes));
        self.chances = undo.chances;
        if self.amendments.len() > undo.amendments {
            self.amendments.truncate(undo.amendments);
            (self.plan, self.batches_left) = (self.crew.plan(&self.amendments), 0);
        }
        self.is_spoilt = self.batches_left == 0;
        (!self.is_spoilt).then_some(facts)
    }

    /// Passes changes to the dataflow, or returns `None` if that must be [loaded](Self::load) anew.
    pub fn resume(
        &mut self,
        facts: Vec<(Fact, bool)>,
        budget: &Budget,
    ) -> Result<Option<Delta>, EngineError> {
        if self.batches_left == 0 {
            return Ok(None);
        }
        let delta = self.settle(facts, Vec::new(), budget)?;
        Ok(Some(delta).filter(|_| self.is_final()))
    }

    pub fn deepening(&self) -> Deepening {
        Deepening::new(&self.plan, self.fixed_depth, self.facts.len())
    }

    pub fn load(&mut self, depth: Depth, budget: &Budget) -> Result<Delta, EngineError> {
        self.crew.load(&self.amendments, depth);
        (self.marks, self.batches_left) = (Marks::default(), BATCHES);
        (self.marks.is_guided, self.marks.admissions.quota) =
            (depth.is_guided, depth.is_guided.then(Quota::default));
        let facts = self.facts.iter().map(|fact| (fact.clone(), true)).collect();
        let delta = self.settle(facts, Vec::new(), budget)?;
        // How deep to go depends on the facts, and must not depend on how they came about.
        if !self.is_final() {
            self.abandon();
        }
        Ok(Delta { is_whole: true, ..delta })
    }

    /// Has the next commit load the dataflow anew.
    pub fn abandon(&mut self) {
        self.batches_left = 0;
    }

    /// Frees a dataflow that is of no further use. That can take long, so it is done between commits.
    pub fn tidy(&mut self) {
        if std::mem::take(&mut self.is_spoilt) {
            self.crew.unload();
        }
    }

    /// Whether no other depth is to be tried.
    pub fn is_final(&self) -> bool {
        self.marks.cuts() == 0 || self.fixed_depth.is_some() && !self.plan.has_counters()
    }

    /// Grounds, and makes the requests that this calls for, until none is left to make.
    pub fn settle(
        &mut self,
        mut facts: Vec<(Fact, bool)>,
        mut requests: Vec<(Request, bool)>,
        budget: &Budget,
    ) -> Result<Delta, EngineError> {
        let mut delta = Delta::default();
        loop {
            let batches_left = std::mem::take(&mut self.batches_left);
            self.is_spoilt = true;
            let outputs = self
                .crew
                .ground(std::mem::take(&mut facts), requests, budget)?
                .map_err(EngineError::Limit)?;
            delta.rows.reserve(outputs.iter().map(Vec::len).sum());
            outputs
                .into_iter()
                .flatten()
                .for_each(|(output, change)| self.marks.take(output, change, &mut delta));
            requests = self.next_requests(budget).map_err(EngineError::Limit)?;
            (self.batches_left, self.is_spoilt) = (batches_left.saturating_sub(1), false);
            if requests.is_empty() {
                return Ok(delta);
            }
        }
    }

    /// Each kind is decided only once those before it are right.
    fn next_requests(&mut self, budget: &Budget) -> Result<Vec<(Request, bool)>, Limit> {
        let verdict = |(call, is_given)| (Request::Verdict(call), is_given);
        let mut requests: Vec<_> = self.marks.verdicts.next_changes().into_iter().map(verdict).collect();
        if requests.is_empty() && self.wants_explanations {
            requests = self.marks.idlers.next_changes();
        }
        if requests.is_empty() {
            self.marks.admissions.next_changes(&self.plan, budget)
        } else {
            Ok(requests)
        }
    }

    fn amend(&mut self, amendment: Amendment) {
        self.amendments.push(amendment);
        (self.plan, self.batches_left) = (self.crew.plan(&self.amendments), 0);
    }

    /// Returns whether that changed anything.
    fn set(&mut self, fact: &Fact, is_present: bool) -> bool {
        let facts = Arc::make_mut(&mut self.facts);
        if is_present { facts.insert(fact.clone()) } else { facts.remove(fact) }
    }
}
