//! Keeps the facts, and drives the dataflow until it has nothing more to say about them.

use std::sync::Arc;

use abduce_compiler::plan::Plan;
use abduce_compiler::program::EvidenceId;
use abduce_compiler::term::{Fingerprint, Terms};
use abduce_compiler::{Code, Diagnostic};
use rustc_hash::{FxHashMap, FxHashSet};

use super::deepening::Deepening;
use super::{Change, EngineError};
use crate::budget::Budget;
use crate::ground::{Asked, Depth, Fact, Keyed, Output, Row, Space, Verdicts};
use crate::lineage::Chances;
use crate::workers::{Amendment, Crew};

pub struct Grounding {
    pub crew: Crew,
    pub plan: Arc<Plan>,
    pub chances: Chances,
    pub marks: Marks,
    facts: FxHashSet<Fact>,
    amendments: Vec<Amendment>,
    fixed_depth: Option<u32>,
    /// How many more batches the dataflow can take. At 0 it must be loaded anew.
    batches_left: u32,
}

/// The outputs that are counted here, and not in the lineage.
#[derive(Default)]
pub struct Marks {
    verdicts: Verdicts,
    faults: Counted<Keyed<Diagnostic>>,
    observed: Counted<Keyed<(EvidenceId, Terms)>>,
    cuts: Counted<Space>,
    /// By head.
    pub derivations: FxHashMap<Fingerprint, Counted<Keyed<Row>>>,
}

pub type Counted<T> = FxHashMap<T, i64>;

/// The changes that the lineage and the goals have to follow.
#[derive(Default)]
pub struct Delta {
    /// Whether it is against nothing, because the dataflow was loaded anew.
    pub is_whole: bool,
    pub has_cuts_changed: bool,
    pub rows: Vec<(Keyed<Row>, i32)>,
    pub asked: Vec<(Keyed<Asked>, i32)>,
}

/// What it takes to go back to the state before some changes.
pub struct Undo {
    facts: Vec<(Fact, bool)>,
    amendments: usize,
    chances: Chances,
}

const BATCHES: u32 = u32::MAX / 2;

impl Grounding {
    pub fn new(crew: Crew, fixed_depth: Option<u32>) -> Grounding {
        let plan = crew.plan(&[]);
        let facts =
            plan.program.facts.iter().map(|fact| Fact::new(fact.predicate, fact.arguments.clone())).collect();
        Grounding {
            crew,
            plan,
            chances: Chances::default(),
            marks: Marks::default(),
            facts,
            amendments: Vec::new(),
            fixed_depth,
            batches_left: 0,
        }
    }

    /// Takes the changes in. Returns the facts that really came or went, and the way back.
    pub fn accept(&mut self, changes: Vec<Change>) -> (Vec<(Fact, bool)>, Undo) {
        let (amendments, chances) = (self.amendments.len(), self.chances.clone());
        let mut facts = Vec::new();
        self.facts.reserve(changes.len());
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
        (self.batches_left > 0).then_some(facts)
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
        let delta = self.settle(facts, budget)?;
        Ok(Some(delta).filter(|_| self.is_final()))
    }

    pub fn deepening(&self) -> Deepening {
        Deepening::new(&self.plan, self.fixed_depth, self.facts.len())
    }

    pub fn load(&mut self, depth: Depth, budget: &Budget) -> Result<Delta, EngineError> {
        self.crew.load(&self.amendments, depth);
        (self.marks, self.batches_left) = (Marks::default(), BATCHES);
        let delta = self.settle(self.facts.iter().map(|fact| (fact.clone(), true)).collect(), budget)?;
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

    /// Whether no other depth is to be tried.
    pub fn is_final(&self) -> bool {
        self.marks.cuts.is_empty() || self.fixed_depth.is_some() && !self.plan.has_counters()
    }

    /// Grounds, and gives the verdicts that this calls for, until none is left to give.
    fn settle(&mut self, mut facts: Vec<(Fact, bool)>, budget: &Budget) -> Result<Delta, EngineError> {
        let (mut delta, mut verdicts) = (Delta::default(), Vec::new());
        loop {
            let batches_left = std::mem::take(&mut self.batches_left);
            let outputs = self
                .crew
                .ground(std::mem::take(&mut facts), verdicts, budget)?
                .map_err(EngineError::Limit)?;
            self.batches_left = batches_left.saturating_sub(1);
            delta.rows.reserve(outputs.iter().map(Vec::len).sum());
            outputs
                .into_iter()
                .flatten()
                .for_each(|(output, change)| self.marks.take(output, change, &mut delta));
            verdicts = self.marks.verdicts.next_changes();
            if verdicts.is_empty() {
                return Ok(delta);
            }
        }
    }

    fn amend(&mut self, amendment: Amendment) {
        self.amendments.push(amendment);
        (self.plan, self.batches_left) = (self.crew.plan(&self.amendments), 0);
    }

    /// Returns whether that changed anything.
    fn set(&mut self, fact: &Fact, is_present: bool) -> bool {
        if is_present { self.facts.insert(fact.clone()) } else { self.facts.remove(fact) }
    }
}

impl Marks {
    pub fn faults(&self) -> Vec<Diagnostic> {
        let mut faults: Vec<Diagnostic> = self.faults.keys().map(|fault| Diagnostic::clone(fault)).collect();
        faults.sort();
        faults.dedup_by_key(|fault| fault.span);
        faults
    }

    pub fn has_fault(&self, code: Code) -> bool {
        self.faults.keys().any(|fault| fault.code == code)
    }

    pub fn has_evidence(&self) -> bool {
        !self.observed.is_empty()
    }

    pub fn cuts(&self) -> i64 {
        self.cuts.values().sum()
    }

    pub fn is_cut(&self, space: Space) -> bool {
        self.cuts.contains_key(&space)
    }

    fn take(&mut self, output: Output, change: i32, delta: &mut Delta) {
        match output {
            Output::Row(row) => delta.rows.push((row, change)),
            Output::Asked(goal) => delta.asked.push((goal, change)),
            Output::Observed(evidence) => count(&mut self.observed, evidence, change),
            Output::Fault(fault) => count(&mut self.faults, fault, change),
            Output::Cut(space) => {
                count(&mut self.cuts, space, change);
                delta.has_cuts_changed = true;
            }
            Output::Negated(call, stratum) => self.verdicts.negated(call, stratum, change),
            Output::Answered(call) => self.verdicts.answered(call, change),
            Output::Derivation(row) => {
                let head = row.head;
                count(self.derivations.entry(head).or_default(), row, change);
                if self.derivations[&head].is_empty() {
                    self.derivations.remove(&head);
                }
            }
        }
    }
}

fn count<T: std::hash::Hash + Eq + Clone>(counts: &mut Counted<T>, item: T, change: i32) {
    let count = counts.entry(item.clone()).or_default();
    *count += i64::from(change);
    if *count == 0 {
        counts.remove(&item);
    }
}
