//! The limits of time and memory before an engine starts: while a program is compiled and planned, and its facts are read.

use std::sync::Arc;

use abduce_budget::Preparation;
use abduce_compiler::plan::{Needs, Plan};
use abduce_compiler::{Cancellation, Cancelled, lower_until};
use abduce_runtime::with_large_stack;

use crate::Error;

pub const COMPILING: &str = "compiling the program";
pub const PLANNING: &str = "planning the program";
pub const READING: &str = "reading the facts";

/// Limits that have begun to count, or by default none.
#[derive(Clone, Debug, Default)]
pub struct Limits(pub Option<Preparation>);

impl Limits {
    /// Fails at a limit, or if reading cannot take so many more bytes.
    pub fn check_room(&self, bytes: usize) -> Result<(), Error> {
        let checked = self.0.as_ref().map_or(Ok(()), |limits| limits.check_room(bytes));
        checked.map_err(|limit| Error::Stopped { stage: READING, limit })
    }

    /// Runs a step of the compiler, which is cancelled at a limit.
    pub fn run<T>(
        &self,
        stage: &'static str,
        step: impl FnOnce(&Cancellation) -> Result<T, Cancelled>,
    ) -> Result<T, Error> {
        let cancellation = self.0.clone().map(|limits| Cancellation::when(move || limits.check().is_err()));
        step(&cancellation.unwrap_or_default()).map_err(|Cancelled| {
            let limit = self.0.as_ref().and_then(Preparation::met);
            Error::Stopped { stage, limit: limit.expect("only a limit cancels") }
        })
    }

    pub fn plan(&self, syntax: &Arc<abduce_compiler::program::Program>, needs: Needs) -> Result<Plan, Error> {
        self.run(PLANNING, |cancellation| {
            with_large_stack(|| lower_until(Arc::clone(syntax), needs, cancellation))
        })
    }
}
