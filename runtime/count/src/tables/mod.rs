//! Counting with tables, at a cost that follows the treewidth.
//!
//! ```text
//! model ─unfold→ circuit ─atoms→ groups ─recover→ network ─order→ schedule ─propagate→ probabilities
//! ```
//!
//! The model is cut at its derived [atoms]. Those that have few joint states become one variable of a
//! [network], with a table over its parents in which its own choices are summed out. The tables are then
//! multiplied two at a time along a tree, and a variable is summed out as soon as no other table has it.
//! One pass up that tree gives the probability of the evidence, and one pass down every posterior.

mod atoms;
mod kernel;
mod network;
mod number;
mod order;
mod propagate;
mod recover;
mod schedule;
mod tabulate;
mod unfold;

use std::collections::BTreeMap;
use std::sync::Arc;

use abduce_budget::policy::counting::{FIRST_ORDER_SEARCH, MOST_ORDER_SHARE, ORDER_SHARE};
use abduce_budget::{Budget, Limit, Work};
use abduce_compiler::IdVec;
use abduce_compiler::term::Fingerprint;

pub use self::network::{Goal, Network};
use self::order::Merges;
use self::propagate::{Beliefs, Inputs, propagate};
use self::schedule::Schedule;
use super::cache::Cache;
use super::model::Model;
use crate::formula::{ChoiceId, Circuit, Kind, Lit};
use crate::problem::{Choice, Counter, Posteriors, Probability, Problem, Solution};
use crate::weight::Weight;

/// A problem that is ready to be counted.
pub struct Tables {
    key: Fingerprint,
    compiled: Arc<Compiled>,
    /// The positions of the network's goals among the problem's.
    goals: Vec<usize>,
    threads: usize,
}

/// It holds under any probabilities.
struct Compiled {
    network: Arc<Network>,
    schedule: Schedule,
    /// Whether the search for an order has had all the work that it is worth.
    is_final: bool,
}

/// What later goals and commits can use again.
#[derive(Default)]
pub struct TableCache {
    /// For a model that differs only in its probabilities.
    models: Cache<Compiled>,
    /// For a model that differs in what was observed, but not in which tables share which variables.
    orders: Cache<Merges>,
}

impl TableCache {
    fn keep(&self, key: Fingerprint, compiled: Compiled) -> Arc<Compiled> {
        let compiled = Arc::new(compiled);
        self.models.insert(
            key,
            &compiled,
            compiled.network.leaves.values().map(|leaf| leaf.entries.len()).sum(),
        );
        compiled
    }
}

impl Compiled {
    fn search(
        network: Arc<Network>,
        most: Work,
        cache: &TableCache,
        threads: usize,
        budget: &Budget,
    ) -> Option<Compiled> {
        let worth = |counting: Work| counting.scaled(ORDER_SHARE);
        let merges =
            Arc::new(order::search(&network, |counting| worth(counting).min(most), threads, budget)?);
        cache.orders.insert(network.fingerprint(), &merges, merges.len());
        let schedule = Schedule::new(&network, &merges)?;
        // A second search starts from the beginning, so it must be a good deal longer.
        Some(Compiled { is_final: worth(schedule.cost.work()) / 2 <= most, network, schedule })
    }
}

impl Tables {
    /// `None` if the problem is too wide, or has a part that no table can stand for.
    pub fn compile(problem: &Problem, cache: &TableCache, threads: usize, budget: &Budget) -> Option<Tables> {
        let (model, goals) = Model::of(problem, budget);
        let sizes = Choice::sizes(&problem.choices);
        let key = model.fingerprint(&sizes);
        let compiled = cache.models.get(key).or_else(|| {
            let network = network_of(&model, &sizes, budget)?;
            let known =
                cache.orders.get(network.fingerprint()).and_then(|merges| Schedule::new(&network, &merges));
            let compiled = match (known, Arc::new(network)) {
                (Some(schedule), network) => Compiled { network, schedule, is_final: true },
                (None, network) => Compiled::search(network, FIRST_ORDER_SEARCH, cache, threads, budget)?,
            };
            Some(cache.keep(key, compiled))
        })?;
        (compiled.schedule.cost.bytes() < budget.memory_left() as f64).then_some(Tables {
            key,
            compiled,
            goals,
            threads,
        })
    }

    /// Searches for a better order, once it is settled that these tables will be counted.
    pub fn refined(self, cache: &TableCache, budget: &Budget) -> Tables {
        let (network, most) = (Arc::clone(&self.compiled.network), budget.room().scaled(MOST_ORDER_SHARE));
        let better = (!self.compiled.is_final)
            .then(|| Compiled::search(network, most, cache, self.threads, budget))
            .flatten();
        match better.filter(|better| better.schedule.cost.work() <= self.work()) {
            Some(better) => {
                Tables { compiled: cache.keep(self.key, Compiled { is_final: true, ..better }), ..self }
            }
            None => self,
        }
    }

    /// The work of one count.
    pub fn work(&self) -> Work {
        self.compiled.schedule.cost.work()
    }

    /// The probability of the evidence under other probabilities, and the posteriors if they are wanted.
    pub fn weigh(
        &self,
        choices: &IdVec<ChoiceId, Choice>,
        wants_posteriors: bool,
        budget: &Budget,
    ) -> Result<(Weight, Option<Posteriors>), Limit> {
        let Compiled { network, schedule, .. } = &*self.compiled;
        let inputs = self.inputs(choices, wants_posteriors);
        let beliefs = propagate(network, schedule, &inputs, budget, self.threads)?;
        Ok((beliefs.total, wants_posteriors.then(|| self.posteriors(choices, &beliefs)).flatten()))
    }

    fn inputs(&self, choices: &IdVec<ChoiceId, Choice>, wants_posteriors: bool) -> Inputs {
        let network = &self.compiled.network;
        let mut is_wanted = network.leaves.map(|leaf| wants_posteriors && leaf.paths.len() > 1);
        network.goals.iter().for_each(|goal| is_wanted[goal.leaf] = true);
        Inputs { entries: network.leaves.map(|leaf| leaf.weights(choices)), is_wanted }
    }

    fn posteriors(&self, choices: &IdVec<ChoiceId, Choice>, beliefs: &Beliefs) -> Option<Posteriors> {
        (!beliefs.total.is_zero()).then(|| {
            let mut posteriors = choices.map(|choice| choice.outcomes.clone());
            for (id, leaf) in self.compiled.network.leaves.iter().filter(|(_, leaf)| leaf.paths.len() > 1) {
                leaf.explain(&beliefs.shares[id], choices, &mut posteriors);
            }
            posteriors
        })
    }

    fn solve(&self, problem: &Problem, budget: &Budget) -> Result<Solution, Limit> {
        let Compiled { network, schedule, .. } = &*self.compiled;
        let blame = problem.wants.blame;
        // That the work fits is known beforehand, so only the user's limits can end it.
        budget.spend(self.work());
        let budget = &budget.apart(Work::UNLIMITED);
        let mut inputs = self.inputs(&problem.choices, blame);
        let posteriors =
            |beliefs: &Beliefs| blame.then(|| self.posteriors(&problem.choices, beliefs)).flatten();
        let beliefs = propagate(network, schedule, &inputs, budget, self.threads)?;
        let mut solution = Solution::of(Probability::exactly(beliefs.total, posteriors(&beliefs)));
        solution.goals = vec![None; problem.goals.len()];
        for (goal, &position) in network.goals.iter().zip(&self.goals).filter(|_| !beliefs.total.is_zero()) {
            let mut given = Probability::exactly(network.given(goal, &beliefs.shares[goal.leaf]), None);
            // Blame is given the goal as well, so it takes two more passes with the goal's other states left out.
            solution.limit = solution.limit.or_else(|| budget.check().err().filter(|_| blame));
            if blame && solution.limit.is_none() {
                let all = inputs.entries[goal.leaf].clone();
                for (entry, weight) in
                    network.leaves[goal.leaf].entries.iter().zip(&mut inputs.entries[goal.leaf])
                {
                    *weight = if network.shows(goal, entry) { *weight } else { Weight::ZERO };
                }
                match propagate(network, schedule, &inputs, budget, self.threads) {
                    Ok(beliefs) => given.posteriors = posteriors(&beliefs),
                    Err(limit) => solution.limit = Some(limit),
                }
                inputs.entries[goal.leaf] = all;
            }
            solution.goals[position] = Some(given);
        }
        Ok(solution)
    }
}

impl Counter for Tables {
    /// The problem must be the one that was compiled.
    fn count(&self, problem: &Problem, budget: &Budget) -> Option<Solution> {
        Some(self.solve(problem, budget).unwrap_or_else(Solution::unknown))
    }
}

/// `None` at a limit, or if the model has a part that no table can stand for.
pub fn network_of(model: &Model, sizes: &IdVec<ChoiceId, u32>, budget: &Budget) -> Option<Network> {
    recover::network(atoms::cut(&*unfold::unfold(model, budget)?, sizes), sizes, budget)
}

/// The atoms of a circuit by the variables that they make up, each with whether it holds in each state.
/// None are found where there are cycles or hypotheses.
pub fn variables_of(
    circuit: &Circuit,
    sizes: &IdVec<ChoiceId, u32>,
    budget: &Budget,
) -> Vec<Vec<(Lit, Vec<bool>)>> {
    if circuit
        .gates()
        .any(|gate| matches!(circuit.kind(gate), Kind::Recursive | Kind::Hypothesis(_) | Kind::Exists))
    {
        return Vec::new();
    }
    let goals =
        circuit.gates().filter(|&gate| circuit.is_disjunction(gate)).map(|gate| !Lit::of(gate)).collect();
    let model = Model { circuit: circuit.clone(), evidence: Lit::TRUE, goals };
    let found = recover::network(atoms::cut(&model, sizes), sizes, budget).map(|network| network.goals);
    let mut variables = BTreeMap::<_, Vec<_>>::new();
    for (atom, goal) in model.goals.into_iter().zip(found.unwrap_or_default()) {
        variables.entry(goal.leaf).or_default().push((atom, goal.holds));
    }
    variables.into_values().collect()
}
