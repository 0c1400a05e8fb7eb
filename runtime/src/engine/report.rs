//! Puts a goal's result together from what was found for it and for the parts that it does not touch.

use abduce_compiler::plan::Plan;
use abduce_compiler::term::{Renaming, Term, Terms, Var};
use rustc_hash::{FxHashMap, FxHashSet};

use super::describe;
use super::goals::{Goal, SolvedAnswer, answer_values, answer_variables};
use super::questions::{Finding, Story, View};
use super::spaces::Spaces;
use crate::budget::{Budget, Limit};
use crate::ground::{Asked, LinkKind, Row, Space, broken_key};
use crate::infer::{Cost, best_pairs};
use crate::lineage::{NodeId, RowId};
use crate::results::{Answer, Bindings, Blame, ChoiceBlame, Explanation, GoalResult};
use crate::weight::{Bounds, Weight};

pub struct Reporter<'a> {
    pub view: View<'a>,
    pub spaces: &'a Spaces,
    pub budget: &'a Budget,
    /// How many goals are asked in all.
    pub goals: usize,
}

/// Proofs are for people to read, and each walks the constraints anew.
const MOST_GOALS_WITH_PROOFS: usize = 500;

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

impl Reporter<'_> {
    pub fn report(&self, node: NodeId, goal: &Goal) -> GoalResult {
        let (plan, graph, asked) = (self.view.plan, &self.view.lineage.graph, &goal.asked);
        let solved = goal.solved.as_ref().expect("goals are solved before they are reported");
        let bounds = self.probability(asked.space, &solved.whole);

        let own = solved
            .answers
            .iter()
            .flat_map(|answer| answer.own.iter().chain(&answer.most_general))
            .map(|finding| &**finding);
        let mut limit = own.chain([&solved.whole]).find_map(|finding| finding.limit);
        if !bounds.is_exact() {
            let parts =
                [asked.space, Space::SHARED].into_iter().flat_map(|space| self.spaces.others(space, &[]));
            limit = limit.or_else(|| parts.filter_map(|(_, finding)| finding.limit).min());
        }
        let mut result = bare_result(describe::goal(plan, asked), bounds, limit);

        let variables = answer_variables(self.view, asked);
        let answer = |answer| self.answer(asked, &variables, answer, &solved.whole);
        let mut answers: Vec<(Bounds, Answer)> = solved.answers.iter().filter_map(answer).collect();
        // Equal probabilities may differ in digits that no output has, so they are compared as they are shown.
        let shown = |bounds: &Bounds| (bounds.lower.to_f64(), bounds.lower.log10());
        answers
            .sort_by(|(a, _), (b, _)| shown(b).partial_cmp(&shown(a)).unwrap_or(std::cmp::Ordering::Equal));
        result.answers = answers.into_iter().map(|(_, answer)| answer).collect();

        if bounds.upper.is_zero() {
            let (conflict, mut renaming) =
                (self.conflict(asked.space, &graph[node].rows), Renaming::default());
            result.conflict = conflict
                .into_iter()
                .map(|row| describe::instance(plan, &graph[row].row, &mut renaming))
                .collect();
        }
        if self.view.settings.blame {
            self.blame(asked.space, &solved.whole, &mut result);
        }
        result
    }

    /// A finding's probability together with all the constraints, and given the evidence.
    fn probability(&self, space: Space, finding: &Finding) -> Bounds {
        let joint = || finding.bounds * self.spaces.product_without(space, &finding.parts);
        if !self.view.marks.has_evidence() {
            return joint();
        }
        // Names from beyond the depth limit could make the evidence certain, and the goal with it.
        if self.view.plan.open && self.view.plan.separate_goals && self.view.marks.is_cut(space) {
            return Bounds { lower: joint().lower, upper: Weight::ONE };
        }
        // The evidence is counted with the goal's hypotheses, or the share could pass 1.
        finding.bounds.share_of(self.spaces.product_of(space, &finding.parts))
    }

    fn answer(
        &self,
        asked: &Asked,
        variables: &[Var],
        answer: &SolvedAnswer,
        whole: &Finding,
    ) -> Option<(Bounds, Answer)> {
        let finding = answer.own.as_deref().unwrap_or(whole);
        let bounds = Some(self.probability(asked.space, finding)).filter(|bounds| !bounds.upper.is_zero())?;
        let most_general = match &answer.most_general {
            // Beyond the depth limit there may be more general answers.
            _ if self.view.marks.is_cut(asked.space) && !variables.is_empty() => None,
            Some(finding) => exact(self.probability(asked.space, finding)),
            None => exact(bounds),
        };
        let names = &self.view.plan.program.goals[asked.goal].variables;
        let explain = |story| self.explanation(asked, variables, answer, finding, &story);
        let (lower, upper) = outward(bounds);
        let answer = Answer {
            bindings: Bindings::new(
                variables
                    .iter()
                    .zip(&answer.values)
                    .map(|(&var, value)| (names.name(var), value.to_string())),
            ),
            probability: exact(bounds),
            most_general,
            log10: underflow(bounds.lower).filter(|_| bounds.is_exact()),
            lower: (!bounds.is_exact()).then_some(lower),
            upper: (!bounds.is_exact()).then_some(upper),
            explanations: self.stories(asked.space, finding).into_iter().map(explain).collect(),
        };
        Some((bounds, answer))
    }

    /// The best ways to pair a finding's explanations with one for each part that it does not touch.
    fn stories(&self, space: Space, finding: &Finding) -> Vec<Story> {
        if finding.stories.is_empty() {
            return Vec::new();
        }
        let lists: Vec<&[Story]> = self
            .spaces
            .others(space, &finding.parts)
            .map(|(_, part)| part)
            .chain([finding])
            .map(|part| &part.stories[..])
            .collect();
        let mut costs = vec![Cost::default()];
        let mut choose = |list: &&[Story]| {
            let pairs = best_pairs(
                &costs,
                &list.iter().map(|story| story.cost).collect::<Vec<_>>(),
                self.view.settings.top,
            );
            costs = pairs.iter().map(|&(cost, _, _)| cost).collect();
            pairs
        };
        let rounds: Vec<_> = lists.iter().map(&mut choose).collect();
        let unfold = |(mut position, cost): (usize, Cost)| {
            let mut whole =
                Story { cost, probability: Weight::ONE, outcomes: Vec::new(), hypotheses: Vec::new() };
            for (pairs, list) in rounds.iter().zip(&lists).rev() {
                let (_, before, own) = pairs[position];
                whole.probability = whole.probability * list[own].probability;
                whole.outcomes.extend(&list[own].outcomes);
                whole.hypotheses.extend(&list[own].hypotheses);
                position = before;
            }
            whole
        };
        costs.into_iter().enumerate().map(unfold).collect()
    }

    fn explanation(
        &self,
        asked: &Asked,
        variables: &[Var],
        answer: &SolvedAnswer,
        finding: &Finding,
        story: &Story,
    ) -> Explanation {
        let (plan, graph) = (self.view.plan, &self.view.lineage.graph);
        let mut atoms: Vec<Term> = story.hypotheses.iter().map(|&node| graph.term(plan, node)).collect();
        let strangers: FxHashSet<Term> = atoms.iter().flat_map(Term::strangers).cloned().collect();
        // An answer or an instance stands for all renamings of its strangers. The one in play is shown.
        let in_play = |rows: &[RowId]| -> &Row {
            let outsiders = |row: &Row| {
                row.values
                    .iter()
                    .flat_map(Term::strangers)
                    .filter(|stranger| !strangers.contains(stranger))
                    .count()
            };
            rows.iter()
                .map(|&row| &*graph[row].row)
                .min_by_key(|row| (outsiders(row), row.rule, &row.values))
                .expect("it has a row")
        };
        let mut renaming = Renaming::default();
        answer_values(in_play(&answer.rows), variables, &mut renaming);
        if !strangers.is_empty() {
            atoms.sort_by_cached_key(|atom| (renaming.clone().strangers(atom), atom.clone()));
        }
        let mut atoms: Vec<Term> = atoms.iter().map(|atom| renaming.strangers(atom)).collect();
        atoms.sort_by(|a, b| a.as_callable().cmp(&b.as_callable()));

        let mut outcomes: Vec<(&Row, u32)> = story
            .outcomes
            .iter()
            .map(|&(node, annotation)| (in_play(&graph[node].uses), annotation))
            .collect();
        outcomes.sort_by_cached_key(|(row, _)| {
            (row.rule, row.values.iter().map(|value| renaming.clone().strangers(value)).collect::<Terms>())
        });
        let (instances, clauses): (Vec<_>, Vec<_>) =
            outcomes.into_iter().partition(|(row, _)| describe::is_instance(plan, row));
        let mut explanation = Explanation {
            probability: story.probability.to_f64(),
            log10: underflow(story.probability),
            relaxed: instances.iter().map(|(row, _)| describe::instance(plan, row, &mut renaming)).collect(),
            chosen: clauses
                .iter()
                .map(|&(row, annotation)| describe::chosen(plan, row, annotation, &mut renaming))
                .collect(),
            abduced: atoms.iter().map(Term::to_string).collect(),
            proof: Vec::new(),
        };
        if plan.needs.proofs && self.goals <= MOST_GOALS_WITH_PROOFS && !self.budget.is_past_grace() {
            let parts = self
                .spaces
                .others(asked.space, &finding.parts)
                .map(|(part, _)| part)
                .chain(finding.parts.iter().copied());
            explanation.proof =
                super::proof::proof(self.view, asked, &answer.rows, parts.collect(), story, renaming);
        }
        explanation
    }

    fn blame(&self, space: Space, whole: &Finding, result: &mut GoalResult) {
        let (plan, graph) = (self.view.plan, &self.view.lineage.graph);
        let findings = self.spaces.others(space, &whole.parts).map(|(_, finding)| finding).chain([whole]);
        let lists: Option<Vec<_>> = findings.map(|finding| finding.posteriors.as_ref()).collect();
        let posteriors: Option<FxHashMap<(NodeId, u32), Weight>> = lists.map(|lists| {
            lists
                .into_iter()
                .flatten()
                .map(|&(node, annotation, weight)| ((node, annotation), weight))
                .collect()
        });

        let violations = graph.find(broken_key(space)).map_or(&[][..], |root| &graph[root].rows);
        let choice_in = |&row: &RowId| {
            graph.links(row).find(|(link, _)| link.kind == LinkKind::Choice).map(|(_, node)| node)
        };
        let mut nodes: Vec<NodeId> = violations
            .iter()
            .filter_map(choice_in)
            .chain(posteriors.iter().flatten().map(|(&(node, _), _)| node))
            .collect();
        nodes.sort_unstable();
        nodes.dedup();

        let mut blame = Vec::new();
        for node in nodes {
            let uses = graph[node].uses.iter().map(|&row| &*graph[row].row);
            let Some(row) = uses.min_by_key(|row| row.rule) else { continue };
            let priors = self.view.chances.outcomes(plan, row);
            let odds = |annotation: u32| {
                let prior = priors[annotation as usize];
                (
                    prior.to_f64(),
                    posteriors
                        .as_ref()
                        .map(|known| known.get(&(node, annotation)).unwrap_or(&prior).to_f64()),
                )
            };
            if describe::is_instance(plan, row) {
                let (prior, posterior) = odds(1);
                blame.push(Blame {
                    instance: describe::instance(plan, row, &mut Renaming::default()),
                    prior,
                    posterior,
                });
                continue;
            }
            for annotation in 0..priors.len() as u32 - 1 {
                let (choice, (prior, posterior)) =
                    (describe::chosen(plan, row, annotation, &mut Renaming::default()), odds(annotation));
                result.choices.push(ChoiceBlame { choice, prior, posterior: posterior.unwrap_or(prior) });
            }
        }
        let likelihood = |entry: &Blame| entry.posterior.unwrap_or(entry.prior);
        blame.sort_by(|a, b| {
            likelihood(b)
                .total_cmp(&likelihood(a))
                .then_with(|| a.instance.constraint.cmp(&b.instance.constraint))
                .then_with(|| a.instance.bindings.cmp(&b.instance.bindings))
        });
        result.choices.sort_by(|a, b| {
            let (x, y) = (&a.choice, &b.choice);
            b.posterior
                .total_cmp(&a.posterior)
                .then_with(|| (&x.atom, x.line, &x.bindings).cmp(&(&y.atom, y.line, &y.bindings)))
                .then(b.prior.total_cmp(&a.prior))
        });
        result.blame = Some(blame);
    }
}

fn bare_result(goal: String, bounds: Bounds, limit: Option<Limit>) -> GoalResult {
    let ((lower, upper), probability) = (outward(bounds), exact(bounds));
    // The logarithm is taken of the rounded value where there is one, so that it too is the same every time.
    let rounded = probability.filter(|_| !bounds.lower.is_zero()).map(libm::log10);
    let log10 = rounded.map(|rounded| underflow(bounds.lower).unwrap_or(rounded));
    let (answers, choices, conflict) = Default::default();
    GoalResult {
        goal,
        exact: bounds.is_exact(),
        probability,
        log10,
        lower,
        upper,
        limit,
        answers,
        blame: None,
        choices,
        conflict,
    }
}

fn exact(bounds: Bounds) -> Option<f64> {
    bounds.is_exact().then(|| bounds.lower.to_f64().min(1.0))
}

/// The bounds as `f64`s that are still bounds.
fn outward(bounds: Bounds) -> (f64, f64) {
    let (lower, upper) = (bounds.lower.to_f64().min(1.0), bounds.upper.to_f64().min(1.0));
    if bounds.is_exact() { (lower, upper) } else { (lower.next_down().max(0.0), upper.next_up().min(1.0)) }
}

/// The logarithm of a probability that an `f64` cannot hold to all its digits.
fn underflow(weight: Weight) -> Option<f64> {
    (!weight.is_zero() && weight.to_f64() < f64::MIN_POSITIVE).then(|| weight.log10())
}
