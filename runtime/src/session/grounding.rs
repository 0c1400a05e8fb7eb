//! Keeps the facts, and drives the dataflow until it has nothing more to say about them.

use std::sync::Arc;

use abduce_budget::policy::prices;
use abduce_budget::{Budget, Limit, Work};
use abduce_compiler::plan::Plan;
use abduce_compiler::program::Shape;
use abduce_compiler::term::Terms;
use rustc_hash::FxHashSet;

use super::change::{Change, EngineError, Given, Role};
use super::shortcut::Shortcut;
use crate::ground::{Depth, Fact, Request};
use crate::lineage::Chances;
use crate::settings::Settings;
use crate::theories::naming::Quota;
use crate::theories::{Delta, Theories};
use crate::workers::{Amendment, Pool};

pub struct Grounding {
    pub pool: Pool,
    pub plan: Arc<Plan>,
    pub chances: Chances,
    pub theories: Theories,
    pub facts: Arc<FxHashSet<Fact>>,
    amendments: Vec<Amendment>,
    fixed_depth: Option<u32>,
    wants_explanations: bool,
    /// How many more batches the dataflow can take. At 0 it must be loaded anew.
    batches_left: u32,
    /// Whether it was stopped halfway, or is for another plan, and still takes up memory.
    is_spoilt: bool,
    /// The depth that the next commit tries first.
    last_depth: Option<Depth>,
    shortcut: Option<Shortcut>,
    /// The outputs that the dataflow has given and not taken back.
    outputs: usize,
}

/// What it takes to go back to the state before some changes.
pub struct Undo {
    facts: Vec<(Fact, bool)>,
    amendments: usize,
    chances: Chances,
}

const BATCHES: u32 = u32::MAX / 2;

impl Grounding {
    pub fn new(pool: Pool, settings: &Settings) -> Grounding {
        let plan = pool.plan(&[]);
        let facts =
            plan.program.facts.iter().map(|fact| Fact::new(fact.predicate, fact.arguments.clone())).collect();
        Grounding {
            pool,
            plan,
            chances: Chances::default(),
            theories: Theories::default(),
            facts: Arc::new(facts),
            amendments: Vec::new(),
            fixed_depth: settings.depth,
            wants_explanations: settings.selection.is_wanted(),
            batches_left: 0,
            is_spoilt: false,
            last_depth: None,
            shortcut: None,
            outputs: 0,
        }
    }

    /// Takes the changes in. Returns the facts that really came or went, and the way back.
    pub fn accept(&mut self, changes: Vec<Change>) -> (Vec<(Fact, bool)>, Undo) {
        let (amendments, chances) = (self.amendments.len(), self.chances.clone());
        let mut facts = Vec::new();
        Arc::make_mut(&mut self.facts).reserve(changes.len());
        for change in changes {
            let (Given { atom, role }, comes) = match change {
                Change::Atom(given, comes) => (given, comes),
                Change::Probability(constraint, probability) => {
                    if self.plan.program.constraints[constraint].probability.is_none() {
                        self.amend(Amendment::Soften(constraint));
                    }
                    self.chances.0.insert(constraint, probability);
                    continue;
                }
            };
            let Some(fact) = self.as_fact(atom, role, comes) else { continue };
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
            self.replan();
        }
        self.is_spoilt = self.batches_left == 0;
        self.last_depth = self.last_depth.filter(|_| !self.is_spoilt);
        (!self.is_spoilt).then_some(facts)
    }

    /// Passes changes to the dataflow, or returns `None` if that must be [loaded](Self::load) anew.
    pub fn resume(
        &mut self,
        facts: Vec<(Fact, bool)>,
        budget: &Budget,
    ) -> Result<Option<Delta>, EngineError> {
        let Some(depth) = self.last_depth else { return Ok(None) };
        let delta = match self.take_shortcut(depth, budget)? {
            Some(delta) => delta,
            None if self.batches_left == 0 => return Ok(None),
            None => self.settle(facts, Vec::new(), budget)?,
        };
        Ok(Some(delta).filter(|_| self.is_final()))
    }

    pub fn load(&mut self, depth: Depth, budget: &Budget) -> Result<Delta, EngineError> {
        self.last_depth = Some(depth);
        let delta = match self.take_shortcut(depth, budget)? {
            Some(delta) => delta,
            None => self.load_dataflow(depth, budget)?,
        };
        // How deep to go depends on the facts, and must not depend on how they came about.
        if !self.is_final() {
            self.abandon();
        }
        Ok(Delta { is_whole: true, ..delta })
    }

    /// The work that the dataflow's present outputs took, and that so many new facts are sure to take.
    pub fn work_in_hand(&self, facts: usize) -> Work {
        prices::ROW * (self.outputs + facts)
    }

    /// Has small groundings [replayed](super::shortcut), as commits will swap most of the facts that matter.
    pub fn expect_small_cases(&mut self) {
        self.shortcut = Shortcut::new(&self.plan, self.facts.iter(), self.wants_explanations);
    }

    fn take_shortcut(&mut self, depth: Depth, budget: &Budget) -> Result<Option<Delta>, EngineError> {
        let Some(shortcut) = &mut self.shortcut else { return Ok(None) };
        let grounded = shortcut.ground(depth, budget);
        // The dataflow does not hear of the changes that come this way.
        if !matches!(grounded, Ok(None)) {
            self.is_spoilt |= std::mem::take(&mut self.batches_left) > 0;
        }
        let Some((theories, delta)) = grounded.map_err(EngineError::Limit)? else { return Ok(None) };
        self.theories = theories;
        Ok(Some(delta))
    }

    fn load_dataflow(&mut self, depth: Depth, budget: &Budget) -> Result<Delta, EngineError> {
        self.pool.load(&self.amendments, depth);
        (self.theories, self.batches_left) = (Theories::default(), BATCHES);
        self.outputs = 0;
        (self.theories.is_guided, self.theories.admissions.quota) =
            (depth.is_guided, depth.is_guided.then(Quota::default));
        let facts = self.facts.iter().map(|fact| (fact.clone(), true)).collect();
        self.settle(facts, Vec::new(), budget)
    }

    /// Has the next commit load the dataflow anew.
    pub fn abandon(&mut self) {
        (self.batches_left, self.last_depth) = (0, None);
    }

    /// Frees a dataflow that is of no further use. That can take long, so it is done between commits.
    pub fn tidy(&mut self) {
        if std::mem::take(&mut self.is_spoilt) {
            self.pool.unload();
        }
    }

    /// Whether no other depth is to be tried.
    pub fn is_final(&self) -> bool {
        self.theories.cuts() == 0 || self.fixed_depth.is_some() && !self.plan.has_counters()
    }

    /// Grounds, and makes the requests that this calls for, until none is left to make.
    pub fn settle(
        &mut self,
        mut facts: Vec<(Fact, bool)>,
        mut requests: Vec<(Request, bool)>,
        budget: &Budget,
    ) -> Result<Delta, EngineError> {
        let (mut delta, had_doubts) = (Delta::default(), self.theories.may_lack_names());
        loop {
            let batches_left = std::mem::take(&mut self.batches_left);
            self.is_spoilt = true;
            let outputs = self
                .pool
                .ground(std::mem::take(&mut facts), requests, budget)?
                .map_err(EngineError::Limit)?;
            let changes = || outputs.iter().flatten().map(|&(_, change)| change as isize);
            self.outputs = self.outputs.saturating_add_signed(changes().sum());
            budget.spend(prices::ROW * changes().map(isize::unsigned_abs).sum::<usize>());
            if budget.work_left() == Work::NONE {
                return Err(EngineError::Limit(Limit::Search));
            }
            delta.rows.reserve(outputs.iter().map(Vec::len).sum());
            outputs
                .into_iter()
                .flatten()
                .for_each(|(output, change)| self.theories.take(output, change, &mut delta));
            requests = self
                .theories
                .next_requests(&self.plan, self.wants_explanations, budget)
                .map_err(EngineError::Limit)?;
            (self.batches_left, self.is_spoilt) = (batches_left.saturating_sub(1), false);
            if requests.is_empty() {
                delta.has_cuts_changed |= had_doubts != self.theories.may_lack_names();
                return Ok(delta);
            }
        }
    }

    fn amend(&mut self, amendment: Amendment) {
        self.amendments.push(amendment);
        self.replan();
    }

    fn replan(&mut self) {
        (self.plan, self.batches_left, self.last_depth) = (self.pool.plan(&self.amendments), 0, None);
        if self.shortcut.is_some() {
            self.expect_small_cases();
        }
    }

    /// Evidence and goals are facts of hidden inputs, which the first of their kind brings about.
    fn as_fact(&mut self, atom: Fact, role: Role, comes: bool) -> Option<Fact> {
        let (amendment, values) = match role {
            Role::Fact => return Some(atom),
            Role::Evidence(holds) => (Amendment::Observe(atom.input, holds), Terms::clone(&atom.values)),
            Role::Goal => {
                let (shape, values) = Shape::of(atom.input, &atom.values);
                (Amendment::Ask(shape), values)
            }
        };
        if comes && amendment.input(&self.plan.program).is_none() {
            self.amend(amendment.clone());
        }
        Some(Fact::new(amendment.input(&self.plan.program)?, values))
    }

    /// Returns whether that changed anything.
    fn set(&mut self, fact: &Fact, is_present: bool) -> bool {
        let facts = Arc::make_mut(&mut self.facts);
        let is_change = if is_present { facts.insert(fact.clone()) } else { facts.remove(fact) };
        if let Some(shortcut) = self.shortcut.as_mut().filter(|_| is_change) {
            shortcut.update(fact, is_present);
        }
        is_change
    }
}
