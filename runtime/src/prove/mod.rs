//! The paper's proof procedure: IFF with probabilistic choices.
//!
//! It shares only the program and the counting with the engine, so that each checks the other. An
//! existential variable is a stranger here, and a universal one is a variable. A unifier that would
//! name a stranger is thus an equation on existential variables, which calls for case analysis.

mod derivation;
mod goal;
mod implication;
mod node;
mod rules;
mod search;

use abduce_compiler::program::{ConstraintId, Program};
use abduce_compiler::term::Term;
use abduce_compiler::{Code, Diagnostic, Span};

use self::derivation::Tally;
pub use self::derivation::{Derivation, ProvedGoal};
use self::rules::Rules;
use self::search::Search;
use crate::budget::{Allowance, Budget, Limit, Monitor};
use crate::ground::Fact;

pub struct ProveSettings<'a> {
    /// Whether to keep the derivations, or only to count them.
    pub lists: bool,
    pub steps: u64,
    pub time_limit: Option<std::time::Duration>,
    pub memory_limit: u64,
    pub monitor: Monitor,
    pub probabilities: Vec<(ConstraintId, Term)>,
    pub trace: Option<&'a Trace>,
}

/// The program is at fault or uses something that the procedure does not cover, or a limit was met.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{}", .0.message)]
pub struct ProveError(pub Box<Diagnostic>);

impl ProveError {
    fn stopped(goal: Span, limit: Limit) -> ProveError {
        let error = Diagnostic::new(Code::Limit, goal, format!("the proof procedure was stopped by {limit}"));
        ProveError(error.help("it gives no bounds; `abduce run` does").into())
    }
}

pub fn prove(
    program: &Program,
    facts: &[Fact],
    settings: &ProveSettings,
) -> Result<Vec<ProvedGoal>, ProveError> {
    let proved = prove_each(program, facts, settings);
    settings.monitor.clear_interrupt();
    proved
}

fn prove_each(
    program: &Program,
    facts: &[Fact],
    settings: &ProveSettings,
) -> Result<Vec<ProvedGoal>, ProveError> {
    let rules = Rules::new(program, facts, &settings.probabilities)?;
    let budget = Budget::new(
        Allowance { time: settings.time_limit, memory: settings.memory_limit },
        settings.monitor.clone(),
    );
    let mut proved = Vec::new();
    for goal in program.goals.values() {
        let mut search = Search::new(&rules, settings, &budget, goal.span);
        for instance in search.instances(goal)? {
            let mut tally = Tally::new(&rules, goal, &instance, settings.lists);
            search.derive(goal, &instance, &mut |node| tally.add(node))?;
            proved.push(tally.finish(&budget)?);
        }
    }
    Ok(proved)
}

/// Is told each transition: the number of open choices, its name, and what it applies to.
pub type Trace = dyn Fn(usize, &str, &str) + Send + Sync;
