//! Puts a goal's result together from what was found for it and for the parts that it does not touch.

use abduce_compiler::plan::Plan;
use abduce_compiler::term::{Renaming, Term, Terms, Var};
use rustc_hash::FxHashSet;

use super::describe;
use super::figures::{self, exact, outward};
use super::reporter::Reporter;
use super::world::World;
use crate::budget::Limit;
use crate::ground::{Asked, LinkKind, Row, Space};
use crate::infer::{Cost, best_pairs};
use crate::lineage::{NodeId, RowId, choice_of};
use crate::question::{
    Explanation as Found, Finding, Goal, Solved, SolvedAnswer, answer_values, answer_variables,
};
use crate::results::{Answer, Bindings, Chosen, Explanation, GoalResult, Instance, UnknownNumbers};
use crate::weight::Bounds;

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
        if !bounds.is_exact() || self.view.settings.top > 0 && !bounds.upper.is_zero() {
            let parts = self.spaces.others(asked.space, &[]);
            limit = limit.into_iter().chain(parts.filter_map(|(_, finding)| finding.limit)).min();
        }
        let mut result = bare_result(describe::goal(plan, asked), bounds, limit);

        result.estimate = figures::estimate(self.view, self.spaces, asked.space, &solved.whole, bounds);
        if !bounds.is_exact() {
            let parts = self.spaces.others(asked.space, &[]).map(|(_, part)| part);
            let rules = solved
                .whole
                .hard_rules
                .as_ref()
                .or_else(|| parts.filter_map(|part| part.hard_rules.as_ref()).min());
            result.hardest = rules
                .into_iter()
                .flat_map(|rules| rules.iter())
                .map(|&rule| describe::statement(plan, rule))
                .collect();
        }

        let variables = answer_variables(self.view, asked);
        let is_cut = |&row: &RowId| graph.links(row).any(|(link, _)| link.kind == LinkKind::Cut);
        result.more_answers = !variables.is_empty() && graph[node].rows.iter().any(is_cut);
        for (position, (bounds, answer, finding)) in self.ranked(asked.space, solved).into_iter().enumerate()
        {
            let has_proof = self.has_proofs && position < MOST_ANSWERS_WITH_PROOFS;
            let spent = (self.view.settings.top > 0).then(|| self.check_budget().err()).flatten();
            let wanted = if spent.is_some() { 0 } else { self.view.settings.top };
            let (explained, stopped) = self.budget.ranking(wanted, |count| {
                let explain = |found| self.explanation(asked, &variables, answer, finding, &found, has_proof);
                self.joined(asked.space, finding, count).into_iter().map(explain).collect()
            });
            let (explanations, numbers): (Vec<_>, Vec<_>) = explained.into_iter().unzip();
            result.limit = result.limit.or(spent).or(stopped);
            let estimate = figures::estimate(self.view, self.spaces, asked.space, finding, bounds);
            result.answers.push(Answer {
                explanations,
                estimate,
                numbers: numbers.into_iter().next().unwrap_or_default(),
                ..self.answer(asked, &variables, answer, bounds)
            });
        }
        // A goal holds wherever an explanation of one of its answers does.
        let best =
            result.answers.iter().flat_map(|answer| &answer.explanations).map(|found| found.probability);
        if !result.exact {
            result.lower = best.fold(result.lower, f64::max).min(result.upper);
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
        result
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
            _ if self.view.marks.is_cut(asked.space) && !variables.is_empty() => None,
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
        }
    }

    /// The best ways to pair a finding's explanations with one for each part that it does not touch.
    fn joined(&self, space: Space, finding: &Finding, count: usize) -> Vec<Found> {
        if count == 0 || finding.explanations.is_empty() {
            return Vec::new();
        }
        let lists: Vec<&[Found]> = self
            .spaces
            .others(space, &finding.parts)
            .map(|(_, part)| part)
            .chain([finding])
            .map(|part| &part.explanations[..])
            .collect();
        let mut costs = vec![Cost::default()];
        let mut choose = |list: &&[Found]| {
            let pairs = best_pairs(&costs, &list.iter().map(|found| found.cost).collect::<Vec<_>>(), count);
            costs = pairs.iter().map(|&(cost, _, _)| cost).collect();
            pairs
        };
        let rounds: Vec<_> = lists.iter().map(&mut choose).collect();
        let unfold = |(mut position, cost): (usize, Cost)| {
            let mut whole = Found { cost, ..Found::of_outcomes(Vec::new()) };
            for (pairs, list) in rounds.iter().zip(&lists).rev() {
                let (_, before, own) = pairs[position];
                whole.probability = whole.probability * list[own].probability;
                whole.outcomes.extend(&list[own].outcomes);
                whole.hypotheses.extend(&list[own].hypotheses);
                whole.swaps.extend_from_slice(&list[own].swaps);
                position = before;
            }
            whole
        };
        costs.into_iter().enumerate().map(unfold).collect()
    }

    /// With what it asks of the answer's own numbers.
    fn explanation(
        &self,
        asked: &Asked,
        variables: &[Var],
        answer: &SolvedAnswer,
        finding: &Finding,
        found: &Found,
        has_proof: bool,
    ) -> (Explanation, UnknownNumbers) {
        let (plan, graph) = (self.view.plan, &self.view.lineage.graph);
        let is_atom = |&&node: &&NodeId| graph[node].kind == LinkKind::Hypothesis;
        let mut atoms: Vec<Term> =
            found.hypotheses.iter().filter(is_atom).map(|&node| graph.term(plan, node)).collect();
        let strangers: FxHashSet<Term> = atoms.iter().flat_map(Term::strangers).cloned().collect();
        // An answer or an instance stands for all renamings of its strangers. The one in play is shown.
        let candidates =
            || found.outcomes.iter().flat_map(|&(node, _)| &graph[node].uses).chain(&answer.rows);
        let has_strangers =
            plan.open && candidates().any(|&row| graph[row].row.values.iter().any(Term::has_strangers));
        let world = has_strangers.then(|| World::below(self.view, found, candidates().copied()));
        let in_play = |rows: &[RowId]| -> &Row {
            let is_idle = |row: &Row| world.as_ref().is_some_and(|world| !world.applies(row));
            let outsiders = |row: &Row| {
                row.values
                    .iter()
                    .flat_map(Term::strangers)
                    .filter(|stranger| !strangers.contains(stranger))
                    .count()
            };
            rows.iter()
                .map(|&row| &*graph[row].row)
                .min_by_key(|row| (is_idle(row), outsiders(row), row.rule, &row.values))
                .expect("it has a row")
        };
        let mut renaming = Renaming::default();
        answer_values(in_play(&answer.rows), variables, &mut renaming);
        let of_answer = self.unknown_numbers(found, &mut renaming.clone());
        if !strangers.is_empty() {
            atoms.sort_by_cached_key(|atom| (renaming.preview(atom), atom.clone()));
        }
        let mut atoms: Vec<Term> = atoms.iter().map(|atom| renaming.strangers(atom)).collect();
        atoms.sort_by(|a, b| a.as_callable().cmp(&b.as_callable()));

        let mut outcomes: Vec<(&Row, u32)> = found
            .outcomes
            .iter()
            .map(|&(node, annotation)| (in_play(&graph[node].uses), annotation))
            .collect();
        outcomes.sort_by_cached_key(|(row, _)| {
            (row.rule, row.values.iter().map(|value| renaming.preview(value)).collect::<Terms>())
        });
        let (instances, clauses): (Vec<_>, Vec<_>) =
            outcomes.into_iter().partition(|(row, _)| describe::is_instance(plan, row));
        let mut explanation = Explanation {
            probability: found.probability.to_f64(),
            log10: found.probability.underflow(),
            relaxed: instances.iter().map(|(row, _)| describe::instance(plan, row, &mut renaming)).collect(),
            alike: Vec::new(),
            chosen: clauses
                .iter()
                .map(|&(row, annotation)| Chosen {
                    is_likeliest: annotation == self.view.chances.usual(plan, row),
                    ..describe::chosen(plan, row, annotation, &mut renaming)
                })
                .collect(),
            abduced: atoms.iter().map(Term::to_string).collect(),
            alternatives: self.alternatives(found, |atom| renaming.strangers(atom)),
            numbers: UnknownNumbers::default(),
            proof: Vec::new(),
        };
        if let Some(world) = &world {
            explanation.alike = self.alike(found, world, &instances, &mut renaming);
        }
        explanation.numbers = self.unknown_numbers(found, &mut renaming);
        if has_proof && !self.budget.is_past_grace() {
            let parts = self
                .spaces
                .others(asked.space, &finding.parts)
                .map(|(part, _)| part)
                .chain(finding.parts.iter().copied());
            explanation.proof = self.proof(asked, &answer.rows, parts.collect(), found, renaming);
        }
        (explanation, of_answer)
    }

    /// The violations that an explanation has beside the one that is `shown` for each relaxed instance.
    fn alike(
        &self,
        found: &Found,
        world: &World,
        shown: &[(&Row, u32)],
        renaming: &mut Renaming,
    ) -> Vec<Instance> {
        let (plan, graph) = (self.view.plan, &self.view.lineage.graph);
        let mut rows: Vec<RowId> =
            found.outcomes.iter().flat_map(|&(node, _)| &graph[node].uses).copied().collect();
        graph.sort(&mut rows);
        let instance = |row: &Row| {
            let (rule, choice) = choice_of(plan, row);
            (choice.source, rule.values_of(&choice.instance, &row.values))
        };
        let mut seen: FxHashSet<_> = shown.iter().map(|(row, _)| instance(row)).collect();
        let is_further =
            |row: &&Row| describe::is_instance(plan, row) && world.applies(row) && seen.insert(instance(row));
        let further = rows.iter().map(|&row| &*graph[row].row).filter(is_further);
        further.map(|row| describe::instance(plan, row, renaming)).collect()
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
        answers,
        more_answers: false,
        blame: None,
        choices,
        estimated_choices,
        hypotheses: None,
        conflict,
    }
}
