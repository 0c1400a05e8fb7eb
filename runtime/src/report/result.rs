//! Puts a goal's result together from what was found for it and for the components that it does not touch.

use abduce_budget::Limit;
use abduce_budget::policy::limits::{LEAST_ANSWERS, LEAST_TEXT_BYTES};
use abduce_compiler::plan::Plan;
use abduce_compiler::term::{Renaming, Term, Var};
use abduce_count::weight::{Bounds, Weight};

use super::abbreviation::is_abbreviated;
use super::explanation::Explicandum;
use super::figures::{self, exact, outward};
use super::reporter::Reporter;
use crate::ground::{Asked, LinkKind, Space};
use crate::lineage::{NodeId, RowId};
use crate::query::{Finding, Goal, Solved, SolvedAnswer, answer_variables, describe};
use crate::results::{Answer, Bindings, Count, GoalResult, UnknownNumbers};

/// Proofs are for people to read, and each walks the constraints anew.
const MOST_ANSWERS_WITH_PROOFS: usize = 100;

/// The results that hold whatever the facts, if the goals are known without grounding.
pub fn unanswered(plan: &Plan, limit: Limit) -> Option<Vec<GoalResult>> {
    let result = |(id, goal): (_, &abduce_compiler::program::Goal)| {
        let variables = &plan.rules.goals[id].variables;
        goal.family.as_ref().is_none_or(|family| family.is_true() && variables.is_empty()).then(|| {
            let asked = Asked {
                goal: id,
                arguments: variables.iter().copied().map(Term::var).collect(),
                space: Space::SHARED,
            };
            bare_result(describe::goal(plan, &asked), Bounds::ANY, Some(limit))
        })
    };
    plan.program.goals.iter().map(result).collect()
}

/// Stands for goals that are not known.
pub fn nothing_known() -> GoalResult {
    bare_result(String::new(), Bounds::ANY, None)
}

impl Reporter<'_> {
    pub fn report(&self, node: NodeId, goal: &Goal) -> GoalResult {
        let (plan, graph, asked) = (self.view.plan, &self.view.lineage.graph, &goal.asked);
        let solved = goal.solved.as_ref().expect("goals are solved before they are reported");
        let bounds = self.probability(asked.space, &solved.whole);

        let mut limit = solved.findings().filter_map(|finding| finding.limit).min();
        if !bounds.is_exact() || self.view.settings.selection.is_wanted() && !bounds.upper.is_zero() {
            let components = self.spaces.others(asked.space, &[]);
            limit = limit.into_iter().chain(components.filter_map(|(_, finding)| finding.limit)).min();
        }
        let mut result = bare_result(describe::goal(plan, asked), bounds, limit);

        result.estimate = figures::estimate(self.view, self.spaces, asked.space, &solved.whole, bounds);
        if !bounds.is_exact() {
            let components = self.spaces.others(asked.space, &[]).map(|(_, component)| component);
            let rules = solved
                .whole
                .hard_rules
                .as_ref()
                .or_else(|| components.filter_map(|component| component.hard_rules.as_ref()).min());
            result.hardest = rules
                .into_iter()
                .flat_map(|rules| rules.iter())
                .map(|&rule| describe::statement(plan, rule))
                .collect();
        }

        let variables = answer_variables(self.view, asked);
        let is_cut = |&row: &RowId| graph.links(row).any(|(link, _)| link.kind == LinkKind::Cut);
        result.more_answers = !variables.is_empty() && graph[node].rows.iter().any(is_cut);
        let (mut is_described, mut bytes) = (true, 0);
        for (position, (bounds, answer, finding)) in self.ranked(asked.space, solved).into_iter().enumerate()
        {
            if (position >= LEAST_ANSWERS || bytes >= LEAST_TEXT_BYTES)
                && let Err(stopped) = self.check_budget_for_long_list()
            {
                (result.limit, result.more_answers, is_described) =
                    (result.limit.or(Some(stopped)), true, false);
                break;
            }
            let has_proof = self.has_proofs && position < MOST_ANSWERS_WITH_PROOFS;
            let described =
                self.explanations(&Explicandum { asked, variables: &variables, answer, finding, has_proof });
            (result.limit, is_described) =
                (result.limit.or(described.limit), is_described && described.limit.is_none());
            let described = result.answers.push_mut(Answer {
                explanations: described.explanations,
                packs: described.packs,
                estimate: figures::estimate(self.view, self.spaces, asked.space, finding, bounds),
                numbers: described.numbers,
                ..self.answer(asked, &variables, answer, bounds)
            });
            bytes += described.bindings.iter().map(|(_, value)| value.len()).sum::<usize>();
        }
        if self.view.settings.selection.is_wanted() {
            let is_listed = bounds.upper.is_zero() || self.is_listed(asked.space, solved);
            (result.complete, result.count) =
                (Some(is_listed && is_described), self.count(solved, bounds).filter(|_| is_listed));
        }
        // A goal holds wherever an explanation of one of its answers does.
        let best = result
            .answers
            .iter()
            .filter_map(|answer| answer.explanations.first())
            .map(|found| found.probability);
        let shown = Bounds { lower: Weight::new(best.fold(0.0, f64::max)), upper: Weight::ONE };
        let lower =
            Bounds { lower: Weight::new(result.lower), upper: Weight::new(result.upper) }.meet(shown).lower;
        if !result.exact {
            result.lower = lower.to_f64();
        }
        if bounds.upper.is_zero() {
            let mut renaming = Renaming::default();
            let describe = |row: RowId| self.culprit(&graph[row].row, &mut renaming);
            match self.conflict(asked.space, &graph[node].rows) {
                Ok(rows) => result.conflict = rows.into_iter().map(describe).collect(),
                Err(stopped) => result.limit = result.limit.or(Some(stopped)),
            }
        }
        if self.view.settings.blame {
            match self.check_budget() {
                Ok(()) => self.blame(asked.space, &solved.whole, &mut result),
                Err(stopped) => {
                    (result.blame, result.limit) = (Some(Vec::new()), result.limit.or(Some(stopped)))
                }
            }
        }
        result.limit = result.limit.or_else(|| is_abbreviated(&result).then_some(Limit::Size));
        result
    }

    /// Whether it is proven that no explanation which was wanted is missing. An engine that grounds only some proofs
    /// asks that of those.
    fn is_listed(&self, space: Space, solved: &Solved) -> bool {
        let (theories, is_short) = (self.view.theories, self.view.settings.selection.is_short());
        let components = self.spaces.others(space, &[]).map(|(_, component)| component).filter(|_| is_short);
        (theories.is_guided || !theories.is_cut(space))
            && solved.of_answers().chain(components).all(Finding::is_complete)
    }

    fn count(&self, solved: &Solved, bounds: Bounds) -> Option<Count> {
        let of_answers = solved.of_answers().filter(|_| !bounds.upper.is_zero());
        let sum = || of_answers.map(|finding| finding.explained.as_ref()?.count.as_ref()).sum();
        self.view.settings.selection.count.then(sum).flatten().map(Count)
    }

    /// The answers that can hold, likeliest first.
    fn ranked<'b>(&self, space: Space, solved: &'b Solved) -> Vec<(Bounds, &'b SolvedAnswer, &'b Finding)> {
        let weigh = |answer: &'b SolvedAnswer| {
            let finding = answer.own.as_deref().unwrap_or(&solved.whole);
            (self.probability(space, finding), answer, finding)
        };
        let mut answers: Vec<_> =
            solved.answers.iter().map(weigh).filter(|(bounds, ..)| !bounds.upper.is_zero()).collect();
        // Equal probabilities may differ in digits that no output has, so they are compared as they are shown.
        let shown = |bounds: &Bounds| (bounds.lower.to_f64(), bounds.lower.log10());
        answers
            .sort_by(|(a, ..), (b, ..)| shown(b).partial_cmp(&shown(a)).unwrap_or(std::cmp::Ordering::Equal));
        answers
    }

    fn probability(&self, space: Space, finding: &Finding) -> Bounds {
        figures::probability(self.view, self.spaces, space, finding)
    }

    /// An answer without its explanations.
    fn answer(&self, asked: &Asked, variables: &[Var], answer: &SolvedAnswer, bounds: Bounds) -> Answer {
        let most_general = match &answer.most_general {
            // Beyond the depth limit there may be more general answers.
            _ if self.view.theories.is_cut(asked.space) && !variables.is_empty() => None,
            Some(finding) => exact(self.probability(asked.space, finding)),
            None => exact(bounds),
        };
        let names = &self.view.plan.program.goals[asked.goal].variables;

        let (lower, upper) = outward(bounds);
        Answer {
            bindings: Bindings::new(
                variables
                    .iter()
                    .zip(&answer.values)
                    .map(|(&var, value)| (names.name(var), value.to_string())),
            ),
            probability: exact(bounds),
            most_general,
            log10: bounds.lower.underflow().filter(|_| bounds.is_exact()),
            lower: (!bounds.is_exact()).then_some(lower),
            upper: (!bounds.is_exact()).then_some(upper),
            estimate: None,
            numbers: UnknownNumbers::default(),
            explanations: Vec::new(),
            packs: Vec::new(),
        }
    }
}

fn bare_result(goal: String, bounds: Bounds, limit: Option<Limit>) -> GoalResult {
    let ((lower, upper), probability) = (outward(bounds), exact(bounds));
    // The logarithm is taken of the rounded value where there is one, so that it too is the same every time.
    let rounded = probability.filter(|_| !bounds.lower.is_zero()).map(libm::log10);
    let log10 = rounded.map(|rounded| bounds.lower.underflow().unwrap_or(rounded));
    let (estimate, hardest, answers, choices, estimated_choices, conflict) = Default::default();
    GoalResult {
        case: None,
        error: None,
        goal,
        exact: bounds.is_exact(),
        probability,
        log10,
        lower,
        upper,
        estimate,
        hardest,
        limit,
        proven_likeliest: None,
        complete: None,
        count: None,
        answers,
        more_answers: false,
        blame: None,
        choices,
        estimated_choices,
        hypotheses: None,
        conflict,
    }
}
