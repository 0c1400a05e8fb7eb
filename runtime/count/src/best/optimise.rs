//! The likeliest states by MaxSAT, where the factors are too wide to eliminate or hypotheses stand in their way.
//!
//! Split the formula's conjuncts into those that depend on a choice which the state leaves open, and the *hard* rest. In
//! a diagnosis, the first say that a broken gate needs its prior relaxed, and the rest that some wires agree with the
//! gates. If only hard conjuncts have hypotheses, a state either has hypotheses that satisfy them all, in every world,
//! or in none. So its probability is that of the other conjuncts, which is a product of [factors](super::factors), or 0.
//! Each entry of a factor becomes a penalty, and the hard conjuncts become clauses.

use abduce_budget::policy::explaining::LAST_RESORT;
use abduce_budget::{Budget, Limit};

use super::factors::{Factor, FactorGraph};
use super::{Decided, Stopped, Taken, chancy_gates};
use crate::cost::Cost;
use crate::formula::{Formula, Lit, Oracle, require_one_outcome_each};
use crate::maxsat::{MaxSat, Step};
use crate::model::Model;
use crate::problem::Choice;

struct Encoding<'a> {
    maxsat: MaxSat<'a>,
    /// For each variable, that it has each value.
    values: Vec<Vec<Lit>>,
    goals: Vec<Lit>,
    /// The digits that every state costs beside its penalties.
    least: u128,
}

/// `whole` is the graph of the whole formula, if it has one. `None` if there is no such split.
pub fn list(
    decided: &Decided,
    whole: Option<FactorGraph>,
    taken: &mut Taken,
    budget: &Budget,
) -> Option<Stopped> {
    let (problem, is_chancy) = (&decided.problem, chancy_gates(decided));
    let mut hard = Formula { circuit: problem.formula.circuit.clone(), root: Lit::TRUE };
    // A goal that the state's own choices decide is the same gate in both halves.
    let shared: Vec<Option<Lit>> =
        problem.goals.iter().map(|&goal| (!is_chancy(goal)).then_some(goal)).collect();
    let graph = match whole {
        Some(graph) => graph,
        None => {
            let (open, mut circuit) = (hard.circuit.open_gates(), hard.circuit.clone());
            let (soft, rest): (Vec<Lit>, Vec<Lit>) =
                circuit.conjuncts(problem.formula.root).into_iter().partition(|&lit| is_chancy(lit));
            if rest.is_empty() || soft.iter().any(|lit| open[lit.gate()]) {
                return None;
            }
            hard.root = hard.circuit.and(rest);

            let evidence = circuit.and(soft);
            FactorGraph::of(
                &Model { circuit, evidence, goals: problem.goals.clone() },
                &problem.choices,
                budget,
            )?
        }
    };
    require_one_outcome_each(&mut hard, &Choice::sizes(&problem.choices));
    let mut encoding = Encoding::new(&graph, Oracle::new(&hard, budget), &shared);
    loop {
        let cost = Cost::new(encoding.least + encoding.maxsat.lower, 0);
        if !taken.wants(cost) {
            return Some(None);
        }
        match budget.check().and_then(|()| encoding.maxsat.step()) {
            Ok(Step::Optimal) => encoding.take_model(&graph, cost, taken),
            Ok(Step::Raised) => {}
            Ok(Step::Exhausted) => return Some(None),
            Err(_) if taken.found.len() >= taken.count => return Some(None),
            Err(limit) => return Some(encoding.take_any(&graph, taken, (limit, cost), budget)),
        }
    }
}

impl<'a> Encoding<'a> {
    fn new(graph: &FactorGraph, oracle: Oracle<'a>, shared: &[Option<Lit>]) -> Encoding<'a> {
        let (mut maxsat, mut values, mut least) =
            (MaxSat::new(oracle), vec![Vec::new(); graph.sizes.len()], 0);
        for &variable in graph.factors.iter().flat_map(|factor| &factor.axes) {
            if values[variable].is_empty() {
                values[variable] = one_of(graph.sizes[variable], &mut maxsat);
            }
        }
        for Factor { axes, entries } in &graph.factors {
            let costs: Vec<Cost> = entries.iter().map(|&weight| Cost::of_probability(weight)).collect();
            let cheapest =
                costs.iter().copied().min().filter(|&cost| cost < Cost::IMPOSSIBLE).unwrap_or_default();
            least += cheapest.digits();
            for (mut cell, cost) in costs.into_iter().enumerate().filter(|&(_, cost)| cost > cheapest) {
                let mut lits = Vec::new();
                for &axis in axes.iter().rev() {
                    lits.push(values[axis][cell % graph.sizes[axis]]);
                    cell /= graph.sizes[axis];
                }
                let penalty = match lits[..] {
                    _ if cost == Cost::IMPOSSIBLE => Lit::FALSE,
                    [only] => only,
                    _ => maxsat.oracle.fresh(),
                };
                maxsat.oracle.require_any(lits.into_iter().map(|lit| !lit).chain([penalty]));
                if penalty != Lit::FALSE {
                    maxsat.penalise(penalty, (cost - cheapest).digits());
                }
            }
        }
        let goal = |((variable, holds), shared): (&(Option<usize>, Vec<bool>), &Option<Lit>)| {
            let goal = shared.unwrap_or_else(|| maxsat.oracle.fresh());
            for (&value, &holds) in
                variable.map_or(&[Lit::TRUE][..], |variable| &values[variable]).iter().zip(holds)
            {
                maxsat.oracle.require_any([!value, goal.negated_if(!holds)]);
            }
            goal
        };
        let goals = graph.goals.iter().zip(shared).map(goal).collect();
        Encoding { maxsat, values, goals, least }
    }

    fn take_model(&mut self, graph: &FactorGraph, cost: Cost, taken: &mut Taken) {
        let oracle = &mut self.maxsat.oracle;
        let value = |lits: &Vec<Lit>| lits.iter().position(|&lit| oracle.value(lit)).unwrap_or(0) as u32;
        let values: Vec<u32> = self.values.iter().map(value).collect();
        taken.add(cost, graph.goals_in(&values), graph.weigh(&values));
        oracle.forbid(&Vec::from_iter(self.goals.iter().map(|&goal| oracle.as_in_model(goal))));
    }

    /// At a limit, any likely state is better than none.
    fn take_any(
        &mut self,
        graph: &FactorGraph,
        taken: &mut Taken,
        stopped: (Limit, Cost),
        budget: &Budget,
    ) -> Stopped {
        let wanted = self.maxsat.without_penalties();
        match self.maxsat.oracle.under(&budget.apart(LAST_RESORT).with_grace()).solve_near(wanted) {
            Ok(true) => self.take_model(graph, stopped.1, taken),
            Ok(false) => return None,
            Err(_) => {}
        }
        Some(stopped)
    }
}

/// Literals of which exactly one holds.
fn one_of(count: usize, maxsat: &mut MaxSat) -> Vec<Lit> {
    if count == 2 {
        let bit = maxsat.oracle.fresh();
        return vec![!bit, bit];
    }
    let lits: Vec<Lit> = (0..count).map(|_| maxsat.oracle.fresh()).collect();
    maxsat.oracle.require_any(lits.iter().copied());
    maxsat.allow_at_most(&lits, 1);
    lits
}
