//! The best states of each goal.

use abduce_budget::threads::parallel_map;
use abduce_budget::{Control, Limit};
use abduce_compiler::Id;
use abduce_compiler::normal::ChoiceSource;
use abduce_compiler::term::Renaming;
use abduce_count::best::{StateSearch, Values, Variable};
use abduce_count::formula::ChoiceId;
use abduce_count::weight::Weight;

use super::subjects::{Pattern, Subject, fits};
use super::{Explanation, Goal, Inquiry, Stop, World, describe};
use crate::ground::{Row, Space};
use crate::lineage::{Claim, Claims, Legend, NodeId, choice_of};
use crate::results::{BestStates, State};

/// About how often a search counts for each state.
const COUNTS_FOR_EACH: usize = 8;

/// What a state gives values to.
#[derive(Clone, Debug)]
pub enum Over {
    /// The program's probes, and the hypotheses that fit one of these.
    Atoms(Vec<Pattern>),
    MapQueries,
    Choices,
}

impl Inquiry<'_> {
    pub fn best(&self, over: &Over) -> Result<Vec<BestStates>, Stop> {
        let probed = self.probed();
        let of_goal = |&(node, goal): &(NodeId, &Goal)| {
            let found = self.best_of(node, goal.asked.space, over, &probed);
            let (best, limit) = found.unwrap_or_else(|limit| (Vec::new(), Some(limit)));
            self.budget.monitor().advance(1);
            BestStates {
                goal: describe::goal(self.view.plan, &goal.asked),
                best,
                limit,
                ..BestStates::default()
            }
        };
        let results = parallel_map(&self.goals(), self.solver.counting.threads, of_goal);
        let is_hopeless = |result: &BestStates| result.best.is_empty() && result.limit.is_none();
        if self.view.theories.has_evidence() && results.iter().all(is_hopeless) {
            let (problem, _) = self.pose(Space::SHARED, &[Claims { required: &[], selected: &[] }])?;
            if self.solver.compile(&problem, 1, self.budget)?.total(&problem.choices, self.budget)?.is_zero()
            {
                return Err(Stop::Impossible);
            }
        }
        Ok(results)
    }

    fn best_of(
        &self,
        goal: NodeId,
        space: Space,
        over: &Over,
        probed: &[Subject],
    ) -> Result<(Vec<State>, Option<Limit>), Limit> {
        let mut assumed = Vec::new();
        if let Over::Atoms(patterns) = over {
            assumed = self.assumable(space, probed.iter().flat_map(Subject::nodes).chain([goal]));
            assumed.retain(|subject| patterns.iter().any(|pattern| fits(&subject.atom, pattern)));
        }
        let subjects: Vec<&Subject> = probed.iter().chain(&assumed).collect();
        let selected: Vec<Claim> =
            subjects.iter().flat_map(|subject| [subject.fails.clone(), subject.holds.clone()]).collect();
        let (problem, legend) =
            self.pose(space, &[Claims { required: &[Claim::of(goal, true)], selected: &selected }])?;
        let is_chosen = |&choice: &ChoiceId| match (
            over,
            choice_of(self.view.plan, self.row(&legend, choice)).1.source,
        ) {
            (Over::MapQueries, ChoiceSource::Clause(id)) => self.view.plan.program.map_queries.contains(&id),
            (over, _) => matches!(over, Over::Choices),
        };
        let atoms = (0..subjects.len())
            .map(|position| Variable::Atom([0, 1].map(|value| legend.selector(2 * position + value))));
        let variables: Vec<Variable> =
            legend.choices.ids().filter(is_chosen).map(Variable::Choice).chain(atoms).collect();

        let top = self.view.settings.selection.top;
        let countable = self.solver.compile(&problem, COUNTS_FOR_EACH.saturating_mul(top), self.budget)?;
        let whole = countable.total(&problem.choices, self.budget)?;
        let forget_idle = |values: &mut Values| {
            if matches!(over, Over::Choices) && legend.hypotheses.is_empty() {
                self.forget_idle(&legend, values);
            }
        };
        let (choices, budget) = (&problem.choices, self.budget);
        let search = StateSearch {
            countable: &countable,
            choices,
            variables: &variables,
            forget_idle: &forget_idle,
            budget,
        };
        let (found, limit) = search.likeliest(top);
        let state = |(values, weight): (Values, Weight)| {
            let (of_choices, of_atoms) = values.split_at(variables.len() - subjects.len());
            let (mut renaming, probability) = (Renaming::default(), weight.to_f64());
            let holding = subjects.iter().zip(of_atoms).filter(|(_, value)| **value == Some(1));
            let atoms = holding.map(|(subject, _)| renaming.strangers(&subject.atom).to_string()).collect();
            let (log10, posterior) = (weight.underflow(), (weight / whole).to_f64().min(1.0));
            let mut state = State { atoms, relaxed: Vec::new(), probability, log10, posterior };
            self.name_choices(&legend, variables.iter().zip(of_choices), &mut state);
            state
        };
        let mut states: Vec<State> = found.into_iter().map(state).collect();
        states.sort_by(|a, b| b.posterior.total_cmp(&a.posterior));
        states.dedup();
        Ok((states, limit))
    }

    /// A choice has no effect in a world where no body that it belongs to holds.
    fn forget_idle(&self, legend: &Legend, values: &mut Values) {
        let (graph, choices) = (&self.view.lineage.graph, || legend.choices.values());
        let outcome = |((node, annotations), value): (&(NodeId, smallvec::SmallVec<_>), &Option<u32>)| {
            Some((*node, annotations[(*value)? as usize]))
        };
        let outcomes = choices().zip(values.iter()).filter_map(outcome).collect();
        let rows = choices().flat_map(|(node, _)| graph[*node].uses.iter().copied());
        let world = World::below(self.view, &Explanation::of_outcomes(outcomes), rows);
        for ((node, _), value) in choices().zip(values) {
            value.take_if(|_| !graph[*node].uses.iter().any(|&row| world.applies(&graph[row].row)));
        }
    }

    fn name_choices<'b>(
        &self,
        legend: &Legend,
        values: impl Iterator<Item = (&'b Variable, &'b Option<u32>)>,
        state: &mut State,
    ) {
        let (plan, mut heads) = (self.view.plan, Vec::new());
        for (variable, value) in values {
            let (&Variable::Choice(choice), &Some(value)) = (variable, value) else { continue };
            let (row, annotation) = (self.row(legend, choice), legend.choices[choice].1[value as usize]);
            if describe::is_instance(plan, row) {
                state.relaxed.extend(
                    (annotation > 0).then(|| describe::instance(plan, row, &mut Renaming::default())),
                );
                continue;
            }
            let chosen = describe::chosen(plan, row, annotation, &mut Renaming::default());
            heads.extend(chosen.holds.then(|| (row.rule.index(), row.values.clone(), chosen.atom)));
        }
        heads.sort();
        let mut seen = rustc_hash::FxHashSet::default();
        state.atoms.extend(heads.into_iter().map(|(.., atom)| atom).filter(|atom| seen.insert(atom.clone())));
        state.relaxed.sort_by(|a, b| (&a.constraint, &a.bindings).cmp(&(&b.constraint, &b.bindings)));
    }

    fn row(&self, legend: &Legend, choice: ChoiceId) -> &Row {
        let graph = &self.view.lineage.graph;
        let rows = graph[legend.choices[choice].0].uses.iter().map(|&row| &*graph[row].row);
        rows.min_by_key(|row| row.rule).expect("a choice has a row")
    }
}
