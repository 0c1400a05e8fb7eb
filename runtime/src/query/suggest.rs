//! What each observation would tell about the goals.
//!
//! Given the constraints and the evidence, a world settles each goal. It may leave an observation to the hypotheses,
//! and then shows either outcome by the toss of a coin. So the worlds that show "true" weigh half of those which allow
//! that, and half of those which do not allow "false". With each goal behind a selector, two counts give that for all goals.

use abduce_budget::threads::parallel_map;
use abduce_budget::{Control, Limit};
use abduce_compiler::program::Formula;
use abduce_count::weight::Weight;
use abduce_count::{Countable, Problem, Selector};

use super::subjects::{Pattern, Subject, fits, up_to_renaming};
use super::{Inquiry, Stop};
use crate::ground::Space;
use crate::lineage::{Claim, Claims, Legend};
use crate::results::Suggestion;

/// The weight of some worlds, and then of those among them in which each goal holds.
type Weights = Vec<Weight>;

struct Compiled {
    countable: Countable,
    problem: Problem,
    legend: Legend,
}

impl Inquiry<'_> {
    /// Ranks the program's probes, and the hypotheses that fit one of `patterns`. What is certain already is left out.
    pub fn suggest(&self, patterns: &[Pattern]) -> Result<Vec<Suggestion>, Stop> {
        let (program, goals) = (&self.view.plan.program, self.goals());
        let space = goals.first().map_or(Space::SHARED, |(_, goal)| goal.asked.space);
        let (probed, mut targets) = (self.probed(), Vec::new());
        let roots = probed.iter().flat_map(Subject::nodes).chain(goals.iter().map(|&(node, _)| node));
        let mut subjects = up_to_renaming(self.assumable(space, roots));
        for &(node, goal) in &goals {
            match program.goals[goal.asked.goal].formula == Formula::TRUE {
                true => targets.extend(subjects.iter().map(|found| found.holds.clone())),
                false => targets.push(Claim::of(node, true)),
            }
        }
        subjects.retain(|subject| patterns.iter().any(|pattern| fits(&subject.atom, pattern)));
        subjects.extend(probed);

        let all = self.weights(&self.compile(space, &targets, &[])?, None, targets.len())?;
        if all[0].is_zero() {
            return Err(Stop::Impossible);
        }
        // Without hypotheses, a world allows just one outcome.
        let outcomes = |subject: &Subject| {
            [subject.fails.clone(), subject.holds.clone()]
                .into_iter()
                .take(1 + usize::from(program.has_abducibles()))
        };
        let selected: Vec<Claim> = subjects.iter().flat_map(outcomes).collect();
        let (problem, legend) =
            self.pose_pair(space, &targets, Claims { required: &[], selected: &selected })?;
        let shared = self.solver.compile_cheaply(&problem, self.budget);
        let shared = shared.map(|countable| Compiled { countable, problem, legend });
        let allowing = |&position: &usize| {
            self.budget.monitor().advance(1);
            match &shared {
                Some(shared) => self.weights(shared, Some(position), targets.len()),
                None => self.weights(
                    &self.compile(space, &targets, &selected[position..=position])?,
                    None,
                    targets.len(),
                ),
            }
        };
        let allowing =
            parallel_map(&Vec::from_iter(0..selected.len()), self.solver.counting.threads, allowing);
        let allowing: Vec<Weights> = allowing.into_iter().collect::<Result<_, _>>()?;
        let each = allowing.chunks(1 + usize::from(program.has_abducibles()));
        let mut suggestions: Vec<Suggestion> = subjects
            .iter()
            .zip(each)
            .filter_map(|(subject, allowing)| suggestion(subject, &all, allowing))
            .collect();
        suggestions.sort_by(|a, b| b.bits.total_cmp(&a.bits));
        Ok(suggestions)
    }

    /// The selectors of the targets come first.
    fn pose_pair(
        &self,
        space: Space,
        targets: &[Claim],
        observed: Claims,
    ) -> Result<(Problem, Legend), Limit> {
        let is_empty = observed.required.is_empty() && observed.selected.is_empty();
        if self.view.plan.program.has_abducibles() && !is_empty {
            return self.pose(space, &[Claims { required: &[], selected: targets }, observed]);
        }
        self.pose(space, &[Claims { selected: &[targets, observed.selected].concat(), ..observed }])
    }

    fn compile(&self, space: Space, targets: &[Claim], required: &[Claim]) -> Result<Compiled, Limit> {
        let (problem, legend) = self.pose_pair(space, targets, Claims { required, selected: &[] })?;
        Ok(Compiled { countable: self.solver.compile(&problem, 1, self.budget)?, problem, legend })
    }

    fn weights(
        &self,
        compiled: &Compiled,
        observed: Option<usize>,
        targets: usize,
    ) -> Result<Weights, Limit> {
        let (Compiled { countable, problem, legend }, mut choices) =
            (compiled, compiled.problem.choices.clone());
        for position in 0..problem.choices.len() - legend.choices.len() - targets {
            let setting = if observed == Some(position) { Selector::On } else { Selector::Off };
            choices[legend.selector(targets + position)].outcomes = setting.outcomes();
        }
        let count = countable.count(&choices, self.budget)?;
        let shares = (0..targets).map(|position| count.share_with(legend.selector(position)));
        Ok([Weight::ONE].into_iter().chain(shares).map(|share| count.total * share).collect())
    }
}

/// `allowing` has the worlds that allow "false" and, unless those are all the others, the ones that allow "true".
fn suggestion(subject: &Subject, all: &Weights, allowing: &[Weights]) -> Option<Suggestion> {
    let showing = |position: usize| {
        let (whole, may_fail) = (all[position], allowing[0][position]);
        let may_hold = allowing.get(1).map_or(whole.without(may_fail), |allowing| allowing[position]);
        let half = |allowed: Weight, other: Weight| (allowed + whole.without(other)) / (all[0] + all[0]);
        [half(may_fail, may_hold), half(may_hold, may_fail)]
    };
    let outcomes = showing(0);
    let information = |position: usize| {
        let (goal, with_goal) = (all[position] / all[0], showing(position));
        let cells = outcomes.into_iter().zip(with_goal).flat_map(|(outcome, both)| {
            [(both, outcome * goal), (outcome.without(both), outcome * Weight::ONE.without(goal))]
        });
        let cells = cells.filter(|(joint, apart)| !joint.is_zero() && !apart.is_zero());
        cells
            .map(|(joint, apart)| joint.to_f64() * libm::log2((joint / apart).to_f64()))
            .sum::<f64>()
            .max(0.0)
    };
    outcomes.iter().all(|outcome| !outcome.is_zero()).then(|| Suggestion {
        observe: subject.atom.to_string(),
        probability: outcomes[1].to_f64(),
        bits: (1..all.len()).map(information).fold(0.0, |sum, bits| sum + bits),
    })
}
