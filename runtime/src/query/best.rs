//! The best states of each goal.

use abduce_budget::policy::best::{COUNTS_FOR_EACH, PATIENCE};
use abduce_budget::threads::parallel_map;
use abduce_budget::{Control, Limit};
use abduce_compiler::Id;
use abduce_compiler::normal::ChoiceSource;
use abduce_compiler::term::Renaming;
use abduce_count::best::{Decided, StateSearch, States, Values, Variable};
use abduce_count::formula::ChoiceId;
use abduce_count::is_impossible;
use abduce_count::weight::Weight;

use super::subjects::{Pattern, Subject, fits};
use super::{Explanation, Goal, Inquiry, Stop, World, describe};
use crate::ground::{Row, Space};
use crate::lineage::{Claim, Claims, Legend, NodeId, choice_of};
use crate::results::{BestStates, State};

/// What a state gives values to.
#[derive(Clone, Debug)]
pub enum Over {
    /// The program's probes, and the hypotheses that fit one of these.
    Atoms(Vec<Pattern>),
    MapQueries,
    Choices,
}

/// States, with what their values are of: first these choices, and then atoms.
struct Found {
    states: States,
    /// The probability of the goal, if that was counted.
    whole: Option<Weight>,
    legend: Legend,
    choices: Vec<ChoiceId>,
}

impl Inquiry<'_> {
    pub fn best(&self, over: &Over) -> Result<Vec<BestStates>, Stop> {
        let probed = self.probed();
        let of_goal = |&(node, goal): &(NodeId, &Goal)| {
            let found = self.best_of(node, goal.asked.space, over, &probed);
            let found =
                found.unwrap_or_else(|limit| BestStates { limit: Some(limit), ..BestStates::default() });
            self.budget.monitor().advance(1);
            BestStates { goal: describe::goal(self.view.plan, &goal.asked), ..found }
        };
        let results = parallel_map(&self.goals(), self.solver.counting.threads, of_goal);
        let is_hopeless = |result: &BestStates| result.best.is_empty() && result.limit.is_none();
        if self.view.theories.has_evidence() && results.iter().all(is_hopeless) {
            let (problem, _) = self.pose(Space::SHARED, &[Claims { required: &[], selected: &[] }])?;
            if is_impossible(&problem, self.budget) {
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
    ) -> Result<BestStates, Limit> {
        let mut assumed = Vec::new();
        if let Over::Atoms(patterns) = over {
            assumed = self.assumable(space, probed.iter().flat_map(Subject::nodes).chain([goal]));
            assumed.retain(|subject| patterns.iter().any(|pattern| fits(&subject.atom, pattern)));
        }
        let subjects: Vec<&Subject> = probed.iter().chain(&assumed).collect();
        let selected: Vec<Claim> =
            subjects.iter().flat_map(|subject| [subject.fails.clone(), subject.holds.clone()]).collect();
        let claims = Claims { required: &[Claim::of(goal, true)], selected: &selected };
        let Found { states: States { found, stopped }, whole, legend, choices } =
            match self.by_factors(space, claims, over)? {
                Some(found) => found,
                None => self.by_counts(space, claims, over)?,
            };
        let state = |(values, weight): (Values, Weight)| {
            let ((of_choices, of_atoms), mut renaming) =
                (values.split_at(choices.len()), Renaming::default());
            let holding = subjects.iter().zip(of_atoms).filter(|(_, value)| **value == Some(1));
            let atoms = holding.map(|(subject, _)| renaming.strangers(&subject.atom).to_string()).collect();
            let posterior = whole.map_or(f64::NAN, |whole| (weight / whole).to_f64().min(1.0));
            let mut state = State {
                atoms,
                relaxed: Vec::new(),
                probability: weight.to_f64(),
                log10: weight.underflow(),
                posterior_log10: whole.and_then(|whole| (weight / whole).underflow()),
                posterior,
            };
            self.name_choices(&legend, choices.iter().zip(of_choices), &mut state);
            state
        };
        let mut best: Vec<State> = found.into_iter().map(state).collect();
        best.dedup();
        let (limit, upper) = stopped.unzip();
        let (upper, upper_log10) =
            (upper.map(|upper| upper.to_f64().next_up().min(1.0)), upper.and_then(Weight::underflow));
        Ok(BestStates { best, limit, upper, upper_log10, ..BestStates::default() })
    }

    /// `None` where the other variables cannot be summed out first. A whole world has none to sum out, but its tables
    /// would have every choice as a variable, so counts serve it better.
    fn by_factors(&self, space: Space, claims: Claims, over: &Over) -> Result<Option<Found>, Limit> {
        if matches!(over, Over::Choices) {
            return Ok(None);
        }
        let (problem, legend) = self.extractor(space)?.with_goals(claims.required, claims.selected);
        let (choices, top) = (self.chosen(&legend, over), self.view.settings.selection.top);
        let Some(states) = Decided::new(problem, &choices).likeliest(top, self.budget) else {
            return Ok(None);
        };
        let count = || {
            let (problem, _) = self.pose(space, &[Claims { selected: &[], ..claims }])?;
            let budget = self.budget.within(self.view.settings.patience.unwrap_or(PATIENCE));
            self.solver.compile(&problem, 1, &budget)?.total(&problem.choices, self.budget)
        };
        let whole = (!states.found.is_empty()).then(count).and_then(Result::ok);
        Ok(Some(Found { states, whole, legend, choices }))
    }

    fn by_counts(&self, space: Space, claims: Claims, over: &Over) -> Result<Found, Limit> {
        let ((problem, legend), top) = (self.pose(space, &[claims])?, self.view.settings.selection.top);
        let choices = self.chosen(&legend, over);
        let atom = |position| Variable::Atom([0, 1].map(|value| legend.selector(2 * position + value)));
        let atoms = (0..claims.selected.len() / 2).map(atom);
        let variables: Vec<Variable> = choices.iter().copied().map(Variable::Choice).chain(atoms).collect();
        let countable = self.solver.compile(&problem, COUNTS_FOR_EACH.saturating_mul(top), self.budget)?;
        let whole = Some(countable.total(&problem.choices, self.budget)?);
        let forget_idle = |values: &mut Values| {
            if matches!(over, Over::Choices) && legend.hypotheses.is_empty() {
                self.forget_idle(&legend, values);
            }
        };
        let (countable, variables, forget_idle, budget) =
            (&countable, &variables[..], &forget_idle, self.budget);
        let mut states = StateSearch { countable, choices: &problem.choices, variables, forget_idle, budget }
            .likeliest(top);
        let shown = |weight: &Weight| (weight.to_f64(), weight.underflow());
        states
            .found
            .sort_by(|(_, a), (_, b)| shown(b).partial_cmp(&shown(a)).unwrap_or(std::cmp::Ordering::Equal));
        Ok(Found { states, whole, legend, choices })
    }

    /// The choices that a state gives values to.
    fn chosen(&self, legend: &Legend, over: &Over) -> Vec<ChoiceId> {
        let is_chosen =
            |&choice: &ChoiceId| match (over, choice_of(self.view.plan, self.row(legend, choice)).1.source) {
                (Over::MapQueries, ChoiceSource::Clause(id)) => {
                    self.view.plan.program.map_queries.contains(&id)
                }
                (over, _) => matches!(over, Over::Choices),
            };
        legend.choices.ids().filter(is_chosen).collect()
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
        values: impl Iterator<Item = (&'b ChoiceId, &'b Option<u32>)>,
        state: &mut State,
    ) {
        let (plan, mut heads) = (self.view.plan, Vec::new());
        for (&choice, value) in values {
            let &Some(value) = value else { continue };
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
