//! The state of the leading worker, and the steps that can be taken on it. Which steps a task needs is for the
//! [strategy](crate::strategy) to say.
//!
//! [`grounding`] has the facts and the dataflow. [`Session::follow`] brings the lineage up to date with what that
//! derived, and [`Session::evaluate`] answers the questions which this leaves open and reports the goals that are
//! [`outdated`].

mod change;
mod evaluation;
mod grounding;
mod outdated;
mod shortcut;

use abduce_budget::Budget;
use abduce_count::Caches;

pub use self::change::{Change, EngineError, Given, Role};
pub use self::evaluation::{Evaluation, Probabilities, Results};
pub use self::grounding::Grounding;
use self::outdated::Outdated;
use crate::ground::{Space, broken_key};
use crate::lineage::{Lineage, NodeId, RowId, negative_loop};
use crate::query::{Goals, Spaces};
use crate::settings::Settings;
use crate::theories::Delta;
use crate::workers::Pool;

pub struct Session {
    pub settings: Settings,
    pub grounding: Grounding,
    pub lineage: Lineage,
    spaces: Spaces,
    pub goals: Goals,
    caches: Caches,
    outdated: Outdated,
}

/// The session's fields that a [`View`](crate::query::View) reads, borrowed apart from the others.
macro_rules! view {
    ($session:expr) => {
        crate::query::View {
            plan: &$session.grounding.plan,
            lineage: &$session.lineage,
            chances: &$session.grounding.chances,
            theories: &$session.grounding.theories,
            settings: &$session.settings,
        }
    };
}
use view;

impl Session {
    pub fn new(pool: Pool, settings: Settings) -> Session {
        let (lineage, spaces, goals, caches, outdated) = Default::default();
        let grounding = Grounding::new(pool, &settings);
        Session { settings, grounding, lineage, spaces, goals, caches, outdated }
    }

    /// Updates the lineage, and notes which questions that opens.
    pub fn follow(&mut self, mut delta: Delta, budget: &Budget) -> Result<(), EngineError> {
        if delta.is_whole {
            self.forget_lineage();
        }
        let graph = &self.lineage.graph;
        let rows_of = |atom| {
            graph.find(atom).into_iter().flat_map(|node| &graph[node].rows).map(|&row| &*graph[row].row)
        };
        self.grounding.theories.tallies.stencils.copy(&mut delta.rows, rows_of, budget);
        let plan = &self.grounding.plan;
        if let Err(limit) = self.lineage.numbers.follow(plan, delta.comparisons, &mut delta.rows, budget) {
            self.grounding.abandon();
            return Err(EngineError::Limit(limit));
        }
        let changes = match self.lineage.apply(plan, delta.rows, budget) {
            Ok(changes) => changes,
            Err(limit) => {
                self.start_over();
                return Err(EngineError::Limit(limit));
            }
        };
        self.spaces.follow(plan, &self.lineage, &changes);
        self.goals.follow(&mut self.lineage.graph, delta.asked, &changes.reached);
        if changes.denials {
            self.outdated.mark_conflicts();
        }
        // Unless the selection is short, each goal is explained together with every component.
        if !self.settings.selection.is_short()
            && changes.new_components.len() + changes.ended_components.len() > 0
        {
            self.goals.unsolved.extend(self.goals.by_node.keys());
        }
        if delta.has_cuts_changed {
            self.unsolve_all();
        }
        // Blame lists every instance of a space, also those that bear on nothing.
        if self.settings.blame {
            self.spaces.changed.extend(changes.spaces);
        }
        let faults = self.grounding.theories.faults();
        if !faults.is_empty() {
            return Err(EngineError::Faults(faults));
        }
        self.check_loops(&changes.new_rows)
    }

    /// Has the next commit start from the facts alone.
    pub fn start_over(&mut self) {
        self.grounding.abandon();
        self.forget_lineage();
    }

    pub fn unsolve_all(&mut self) {
        self.spaces.unsolve_all();
        self.goals.unsolved.extend(self.goals.by_node.keys());
    }

    /// Opens the questions again that a limit of time or memory cut short.
    pub fn unsolve_cut_short(&mut self) {
        self.spaces.unsolve_cut_short();
        self.goals
            .unsolved
            .extend(self.outdated.cut_short().filter(|node| self.goals.by_node.contains_key(node)));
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
}
