//! The likeliest states: values of some variables, with everything else summed out.
//!
//! The tables that would count the formula are turned into [`factors`] over just those variables, by summing out all
//! others. If the rest is narrow, [`elimination`] with max in place of sum gives every state in order, as Viterbi's
//! algorithm does on a chain. If it is wide, or has hypotheses that no table can stand for, [`optimise`] puts the
//! factors to the MaxSAT solver. Where the others cannot be summed out first, the [`partition`] bounds states by counts.

mod elimination;
mod factors;
mod optimise;
mod partition;

use abduce_budget::policy::best::SPARE_TIES;
use abduce_budget::{Budget, Limit};
use abduce_compiler::Id;
use smallvec::SmallVec;

use self::factors::FactorGraph;
pub use self::partition::{StateSearch, Variable};
use crate::cost::Cost;
use crate::formula::{ChoiceId, Formula, Kind, Lit};
use crate::model::Model;
use crate::problem::{Choice, Problem};
use crate::weight::Weight;

/// The value of each variable, or `None` for one that makes no difference there.
pub type Values = Vec<Option<u32>>;

pub struct States {
    /// Each with its probability together with the formula, likeliest first.
    pub found: Vec<(Values, Weight)>,
    /// What kept them from being proven the best, and a probability that no missing state is above.
    pub stopped: Option<(Limit, Weight)>,
}

/// A problem whose goals tell the values of its variables. Each goal is a function of the choices alone.
pub struct Decided {
    problem: Problem,
    /// For each variable, how many goals it has: one for each value after its first.
    widths: Vec<usize>,
    /// Whether the state settles each choice.
    is_settled: Vec<bool>,
    /// What undoes the probabilities of the choices that stand for atoms.
    scale: Weight,
}

impl Decided {
    /// The variables are some `choices`, and then atoms. The goals of `problem` say for each atom that it fails, and
    /// that it holds.
    ///
    /// An atom that depends on hypotheses is not settled by the world, so the state picks its value. That is one more
    /// choice with even odds, which the formula has to agree with.
    pub fn new(mut problem: Problem, choices: &[ChoiceId]) -> Decided {
        let (Formula { circuit, root }, claims) = (&mut problem.formula, std::mem::take(&mut problem.goals));
        let (mut is_settled, mut widths, first_added) =
            (vec![false; problem.choices.len()], Vec::new(), problem.choices.len());
        for &choice in choices {
            let count = problem.choices[choice].outcomes.len() as u32;
            problem.goals.extend((1..count).map(|outcome| circuit.outcome_among(choice, outcome, count)));
            is_settled[choice.index()] = true;
            widths.push(count as usize - 1);
        }
        let mut coin = || {
            problem.choices.push(Choice {
                outcomes: SmallVec::from([Weight::new(0.5); 2]),
                usual: 1,
                rank: 0,
            })
        };
        let (claims, _) = claims.as_chunks::<2>();
        for &[fails, holds] in claims {
            if fails == !holds && matches!(circuit.kind(holds.gate()), Kind::Hypothesis(_)) {
                circuit.turn_into_choice(holds.gate(), coin());
            }
        }
        let (open, mut conjuncts) = (circuit.open_gates(), vec![*root]);
        for &[fails, holds] in claims {
            let value = if fails == !holds && !open[holds.gate()] { holds } else { circuit.choice(coin()) };
            conjuncts.extend([!circuit.and([value, !holds]), !circuit.and([!value, !fails])]);
            problem.goals.push(value);
            widths.push(1);
        }
        *root = circuit.and(conjuncts);
        is_settled.resize(problem.choices.len(), true);
        let scale = Weight::power_of_two((problem.choices.len() - first_added) as i64);
        Decided { problem, widths, is_settled, scale }
    }

    /// Up to `count` states. `None` if the other variables cannot be summed out first.
    pub fn likeliest(&self, count: usize, budget: &Budget) -> Option<States> {
        let (model, kept) = Model::of(&self.problem, budget);
        let graph = (kept.len() == self.problem.goals.len())
            .then(|| FactorGraph::of(&model, &self.problem.choices, budget))
            .flatten();
        let mut taken = Taken { decided: self, count, last: Cost::IMPOSSIBLE, found: Vec::new() };
        let stopped = match graph.as_ref().and_then(|graph| elimination::list(graph, &mut taken, budget)) {
            Some(stopped) => stopped,
            None => optimise::list(self, graph, &mut taken, budget)?,
        };
        let mut found = taken.found;
        // Of equally likely states, lower values win from the last variable on, so that nothing is true without need.
        found.sort_by(|(_, a), (_, b)| b.partial_cmp(a).unwrap_or(std::cmp::Ordering::Equal));
        for tied in
            found.chunk_by_mut(|(_, a), (_, b)| Cost::of_probability(*b / *a) <= Cost::default().last_tie())
        {
            tied.sort_by(|(a, _), (b, _)| a.iter().rev().cmp(b.iter().rev()));
        }
        found.truncate(count);
        Some(States {
            found,
            stopped: stopped
                .map(|(limit, cost)| (limit, (cost.probability_above() * self.scale).min(Weight::ONE))),
        })
    }
}

/// The states so far, which come cheapest first.
struct Taken<'a> {
    decided: &'a Decided,
    count: usize,
    /// The highest cost that ties with the last state that is wanted.
    last: Cost,
    found: Vec<(Values, Weight)>,
}

impl Taken<'_> {
    /// A few more than asked for are taken if they tie with the last, so that ties have a fixed order.
    fn wants(&self, cost: Cost) -> bool {
        self.found.len() < self.count
            || cost <= self.last && self.found.len() < self.count.saturating_add(SPARE_TIES)
    }

    /// `goals` are the values of the problem's goals in the state.
    fn add(&mut self, cost: Cost, mut goals: impl Iterator<Item = bool>, weight: Weight) {
        let value = |&width: &usize| {
            Some(
                (1..)
                    .zip(goals.by_ref().take(width))
                    .filter(|&(_, holds)| holds)
                    .map(|(value, _)| value)
                    .sum(),
            )
        };
        self.found.push((self.decided.widths.iter().map(value).collect(), weight * self.decided.scale));
        if self.found.len() == self.count {
            self.last = cost.last_tie();
        }
    }
}

/// The limit that ended a listing, and a cost that no state which is missing is below.
type Stopped = Option<(Limit, Cost)>;

/// The gates that depend on a choice which no state settles.
fn chancy_gates(Decided { problem, is_settled, .. }: &Decided) -> impl Fn(Lit) -> bool {
    let (circuit, mut is_chancy) = (&problem.formula.circuit, problem.formula.circuit.table(false));
    circuit.for_each_component(|members| {
        let depends = members.iter().any(|&gate| match circuit.kind(gate) {
            Kind::Choice(choice) => !is_settled[choice.index()],
            _ => circuit.operands(gate).iter().any(|operand| is_chancy[operand.gate()]),
        });
        members.iter().for_each(|&gate| is_chancy[gate] = depends);
    });
    move |lit| is_chancy[lit.gate()]
}
