//! What the reports of one commit share.

use std::sync::OnceLock;
use std::time::{Duration, Instant};

use abduce_compiler::Span;
use abduce_compiler::program::PredicateId;
use abduce_compiler::term::Term;
use rustc_hash::FxHashMap;

use crate::budget::{Budget, Limit};
use crate::lineage::RowId;
use crate::question::{Spaces, View};

pub struct Reporter<'a> {
    pub view: View<'a>,
    pub spaces: &'a Spaces,
    pub budget: &'a Budget,
    pub has_proofs: bool,
    start: Instant,
    /// These serve all goals, and are worked out when the first needs them.
    pub shared_inconsistency: OnceLock<Conflict>,
    pub stated_facts: OnceLock<StatedFacts<'a>>,
}

/// Violations of which one must occur, none of them needless, unless a limit ended the search.
pub type Conflict = Result<Vec<RowId>, Limit>;

/// Where the program states each fact.
pub type StatedFacts<'a> = FxHashMap<(PredicateId, &'a [Term]), Span>;

/// Nobody reads the proofs of more goals than this.
const MOST_GOALS_WITH_PROOFS: usize = 500;
/// Explanations and blame are written for this long even if counting has used up the budget.
const LEAST_TIME: Duration = Duration::from_millis(300);

impl<'a> Reporter<'a> {
    /// `goals` is how many are asked in all.
    pub fn new(view: View<'a>, spaces: &'a Spaces, budget: &'a Budget, goals: usize) -> Reporter<'a> {
        let has_proofs = view.plan.needs.proofs && goals <= MOST_GOALS_WITH_PROOFS;
        let (shared_inconsistency, stated_facts) = Default::default();
        Reporter {
            view,
            spaces,
            budget,
            has_proofs,
            start: Instant::now(),
            shared_inconsistency,
            stated_facts,
        }
    }

    /// The reports may take a third of the time that was left, since they must also be printed.
    pub(super) fn check_budget(&self) -> Result<(), Limit> {
        let used = self.start.elapsed();
        if used < LEAST_TIME {
            return Ok(());
        }
        self.budget.check()?;
        if self.budget.time_left().is_some_and(|left| left < 2 * used) { Err(Limit::Time) } else { Ok(()) }
    }
}
