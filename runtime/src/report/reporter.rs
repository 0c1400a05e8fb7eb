//! What the reports of one commit share.

use std::sync::OnceLock;

use abduce_budget::policy::limits::{LEAST_REPORTING, PRINTING_SHARE};
use abduce_budget::{Budget, Limit};
use abduce_compiler::Span;
use abduce_compiler::program::PredicateId;
use abduce_compiler::term::Term;
use rustc_hash::FxHashMap;

use crate::lineage::RowId;
use crate::query::{Spaces, View};

pub struct Reporter<'a> {
    pub view: View<'a>,
    pub spaces: &'a Spaces,
    pub budget: &'a Budget,
    pub has_proofs: bool,
    within_time: Budget,
    least: Budget,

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
            within_time: budget.time_portion(1.0 / (1.0 + PRINTING_SHARE)),
            least: budget.afresh(LEAST_REPORTING),
            shared_inconsistency,
            stated_facts,
        }
    }

    /// Fails at a limit, but not within the first moments. The time for printing is kept free.
    pub(super) fn check_budget(&self) -> Result<(), Limit> {
        self.within_time.check().or_else(|limit| self.least.check_time().map_err(|_| limit))
    }

    /// The same, but without those first moments if the time of grace has been used up. A long list would fill them,
    /// and take as long again to print.
    pub(super) fn check_budget_for_long_list(&self) -> Result<(), Limit> {
        self.budget.with_grace().check_time().and_then(|()| self.check_budget())
    }
}
