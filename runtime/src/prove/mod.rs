//! The paper's proof procedure: IFF with probabilistic choices.
//!
//! It shares only the program and the counting with the engine, so that each checks the other. An
//! existential variable is a stranger here, and a universal one is a variable. A unifier that would
//! name a stranger is thus an equation on existential variables, which calls for case analysis.

mod derivation;
mod equations;
mod error;
mod goal;
mod implication;
mod literal;
mod node;
mod propagation;
mod rules;
mod search;
mod settings;

use abduce_budget::{Allowance, Budget, Control, Work};
use abduce_compiler::program::Program;

use self::derivation::Tally;
pub use self::derivation::{Derivation, ProvedGoal};
pub use self::error::ProveError;
use self::rules::Rules;
use self::search::DerivationSearch;
pub use self::settings::{ProveSettings, Trace};
use crate::ground::Fact;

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
        Allowance { time: settings.time_limit, memory: settings.memory_limit, work: Work::UNLIMITED },
        settings.monitor.clone(),
    );
    let mut proved = Vec::new();
    for goal in program.goals.values() {
        let mut search = DerivationSearch::new(&rules, settings, &budget, goal.span);
        for instance in search.instances(goal)? {
            let mut tally = Tally::new(&rules, goal, &instance, settings.lists);
            search.derive(goal, &instance, &mut |node| tally.add(node))?;
            proved.push(tally.finish(&budget)?);
        }
    }
    Ok(proved)
}
