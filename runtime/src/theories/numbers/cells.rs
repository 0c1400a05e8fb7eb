//! The maximal sets of conditions that some values satisfy together.
//!
//! The conditions cut space into *cells*, in each of which the same conditions hold. For a given number of unknowns
//! there are polynomially many. The search takes each condition first to hold and then to fail. So a cell comes after
//! every cell whose failures are a subset of its own, and is skipped if there is one.

use abduce_budget::policy::prices;
use abduce_budget::{Budget, Limit};

use super::condition::{Condition, System};
use super::solve::{Values, solve};

/// The positions of the conditions that fail in a cell, in order.
pub type Failures = Vec<usize>;

struct CellSearch<'a> {
    conditions: &'a [Condition],
    budget: &'a Budget,
    /// Each condition so far, or its complement.
    taken: Vec<Condition>,
    failures: Failures,
    cells: Vec<Failures>,
}

/// The maximal cells. A set of the conditions has values just if there is a cell in which none of the set fails.
pub fn cells(conditions: &[Condition], budget: &Budget) -> Result<Vec<Failures>, Limit> {
    let mut search =
        CellSearch { conditions, budget, taken: Vec::new(), failures: Vec::new(), cells: Vec::new() };
    search.visit(&Values::default())?;
    Ok(search.cells)
}

impl CellSearch<'_> {
    /// The `values` satisfy what is taken of the conditions so far.
    fn visit(&mut self, values: &Values) -> Result<(), Limit> {
        let next = self.taken.len();
        let Some(condition) = self.conditions.get(next) else {
            self.cells.push(self.failures.clone());
            return Ok(());
        };
        for (fails, taken) in [(false, condition.clone()), (true, condition.complement())] {
            self.failures.extend(fails.then_some(next));
            let is_outdone =
                |cell: &Failures| cell.iter().all(|failure| self.failures.binary_search(failure).is_ok());
            if !fails || !self.cells.iter().any(is_outdone) {
                if values.satisfy(self.taken.push_mut(taken)) {
                    self.visit(values)?;
                } else if let Some(values) = self.values()? {
                    self.visit(&values)?;
                }
                self.taken.pop();
            }
            self.failures.pop_if(|_| fails);
        }
        Ok(())
    }

    /// Values for what is taken, if there are any. Few of the conditions bound a cell, so a condition is given to the
    /// solver only once a solution has broken it.
    fn values(&self) -> Result<Option<Values>, Limit> {
        let mut heeded = System::from_iter(self.taken.last().cloned());
        while let Some(values) = solve(heeded.clone(), &mut || self.budget.step(prices::THEORY_STEP))? {
            match self.taken.iter().rfind(|condition| !values.satisfy(condition)) {
                Some(broken) => heeded.insert(broken.clone()),
                None => return Ok(Some(values)),
            };
        }
        Ok(None)
    }
}
