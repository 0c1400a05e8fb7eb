//! Gives estimates to the questions that were not answered exactly, and says what made them hard.

use std::sync::Arc;
use std::time::Duration;

use abduce_compiler::normal::{Rule, RuleId};
use rustc_hash::{FxHashMap, FxHashSet};

use super::families::families;
use super::view::{Estimated, Finding, Question, Subject, View};
use crate::budget::{Budget, Limit};
use crate::ground::LinkKind;
use crate::infer::{Counter, Probability, Sampling, Wants, is_impossible};
use crate::lineage::{Legend, NodeId, PartId, RowId};

/// How long to sample without a time limit: when asked to, and when memory has run out.
const ASKED_FOR: Duration = Duration::from_secs(10);
const IN_PLACE_OF_MEMORY: Duration = Duration::from_secs(3);
/// Sampling gets this long even if time is up.
const LEAST_TIME: Duration = Duration::from_millis(250);
/// Without evidence, the goals of a family this small are each sampled as if they were evidence, which
/// serves rare ones too.
const FEW_GOALS: usize = 2;
/// The share of the time for the parts that no goal needs yet.
const SHARE_ASIDE: usize = 10;
/// How many rules are named as hard, and how many rows are looked at to find them.
const MOST_RULES: usize = 5;
const MOST_ROWS: usize = 200_000;

enum Job {
    /// A question together with the parts that it touches.
    Alone(usize),
    /// Goals, given the parts that any of them touches.
    Together(Vec<usize>),
}

/// What is known of questions without counting: only whether their formulas are constant.
pub fn uncounted(view: View, questions: &[Question]) -> Vec<Finding> {
    let finding = |question: &Question| match question.subject.rows() {
        Some(rows) if rows.iter().all(|&row| view.lineage.graph[row].targets.is_empty()) => {
            Finding::constant(!rows.is_empty())
        }
        _ => Finding::unknown(Some(Limit::Estimate)),
    };
    questions.iter().map(finding).collect()
}

pub fn estimate(view: View, questions: &[Question], findings: &mut [Finding], budget: &Budget) {
    let is_open = |position: usize| {
        let Finding { bounds, given, .. } = &findings[position];
        !bounds.is_exact() && given.is_none() && !view.marks.is_cut(questions[position].space)
    };
    let open_parts: FxHashSet<PartId> = (0..questions.len())
        .filter(|&position| is_open(position))
        .filter_map(|position| questions[position].subject.part())
        .collect();
    let has_evidence = view.marks.has_evidence();
    let lacks_divisor = |position: usize| {
        has_evidence
            && findings[position].given.is_none()
            && findings[position].parts.iter().any(|part| open_parts.contains(part))
    };
    let goals = (0..questions.len()).filter(|&position| is_open(position) || lacks_divisor(position));
    let goals: Vec<_> =
        goals.filter_map(|position| Some((position, questions[position].subject.rows()?))).collect();
    if goals.is_empty() && open_parts.is_empty() || budget.is_past_grace() {
        return;
    }

    let mut jobs = Vec::new();
    for family in families(view.lineage, &goals) {
        name_hard_rules(view, questions, &family, findings);
        match has_evidence || family.len() > FEW_GOALS {
            true => jobs.push(Job::Together(family)),
            false => jobs.extend(family.into_iter().map(Job::Alone)),
        }
    }
    let parts = (0..questions.len()).filter(|&position| {
        questions[position].subject.part().is_some_and(|part| open_parts.contains(&part))
    });
    let mut parts: Vec<usize> = parts.collect();
    parts.iter().for_each(|&position| name_hard_rules(view, questions, &[position], findings));
    // Under evidence the parts cancel out, unless a goal turns out to need hypotheses of its own.
    if !has_evidence || view.settings.blame {
        jobs.extend(parts.drain(..).map(Job::Alone));
    }

    let settings = view.settings;
    let budget = &match (budget.check_time(), budget.time_left()) {
        (Ok(()), Some(left)) if left >= LEAST_TIME => budget.clone(),
        (Ok(()), None) if settings.samples.is_some() => budget.clone(),
        (Ok(()), None) => budget.within(if settings.estimate { ASKED_FOR } else { IN_PLACE_OF_MEMORY }),
        _ => budget.afresh(LEAST_TIME),
    };
    let sampling =
        Sampling { seed: settings.seed, samples: settings.samples, threads: settings.counting.threads };
    // A later commit may need them all the same, and the evidence must be possible.
    let aside = budget.share(if jobs.is_empty() { 1 } else { SHARE_ASIDE });
    for (&position, left) in parts.iter().zip((1..=parts.len()).rev()).filter(|_| aside.check_time().is_ok())
    {
        sample_alone(view, &questions[position], &mut findings[position], sampling, &aside.share(left));
    }
    while let Some(job) = jobs.pop().filter(|_| budget.check_time().is_ok()) {
        let mut later = jobs.len();
        match job {
            Job::Alone(position) => {
                let (question, share) = (&questions[position], budget.share(1 + later));
                let has_told = sample_alone(view, question, &mut findings[position], sampling, &share);
                // No world was found in which it holds, which as a share of all worlds still says something.
                if !has_told && question.subject.rows().is_some() && !has_evidence {
                    jobs.push(Job::Together(vec![position]));
                }
            }
            Job::Together(family) => {
                let members: Vec<&Question> = family.iter().map(|&position| &questions[position]).collect();
                let (problem, legend) = view.pose_together(&members, []);
                let (shared, apart) = Sampling::shares(&problem, budget);
                let retries = has_evidence || family.len() > 1;
                for member in apart.into_iter().filter(|_| retries) {
                    jobs.extend(parts.drain(..).chain([family[member]]).map(Job::Alone));
                    later = jobs.len();
                }
                let solution = shared.then(|| sampling.count(&problem, &budget.share(1 + later))).flatten();
                for (&position, given) in
                    family.iter().zip(solution.into_iter().flat_map(|solution| solution.goals))
                {
                    given.into_iter().for_each(|given| findings[position].learn(given, true, &legend));
                }
            }
        }
    }
}

/// Returns whether that told anything.
fn sample_alone(
    view: View,
    question: &Question,
    finding: &mut Finding,
    sampling: Sampling,
    budget: &Budget,
) -> bool {
    let (problem, legend) = view.pose(&question.subject, Wants { explanations: 0, ..question.wants }, None);
    match sampling.count(&problem, budget) {
        Some(solution) => finding.learn(solution.probability, false, &legend),
        None if is_impossible(&problem, budget) => {
            *finding = Finding { parts: legend.parts, ..Finding::constant(false) }
        }
        None => return false,
    }
    true
}

impl Finding {
    fn learn(&mut self, probability: Probability, is_given: bool, legend: &Legend) {
        let posteriors = probability.estimated_posteriors.map(|posteriors| legend.by_annotation(&posteriors));
        let parts = if is_given && posteriors.is_none() { Vec::new() } else { legend.parts.clone() };
        self.estimate = probability
            .estimate
            .map(|interval| Box::new(Estimated { interval, is_given, posteriors, parts }));
    }
}

/// The rules with the most rows in what some questions rest on. Where it is known which choices no diagram
/// could take, only rows that depend on those count.
fn name_hard_rules(view: View, questions: &[Question], family: &[usize], findings: &mut [Finding]) {
    if view.settings.estimate {
        return;
    }
    let (graph, parts) = (&view.lineage.graph, &view.lineage.parts);
    let start = |&position: &usize| match &questions[position].subject {
        Subject::Part(part) => &parts[*part].roots[..],
        Subject::Rows { rows, .. } => rows,
    };
    let (mut pending, mut rows): (Vec<RowId>, FxHashSet<RowId>) =
        (family.iter().flat_map(start).copied().collect(), Default::default());
    let mut seen = FxHashSet::<Result<PartId, NodeId>>::default();
    while let Some(row) = pending.pop().filter(|_| rows.len() < MOST_ROWS) {
        for &node in graph[row].targets.iter().filter(|&&node| !graph[node].denied) {
            pending.extend(
                graph[node]
                    .part
                    .filter(|&part| seen.insert(Ok(part)))
                    .iter()
                    .flat_map(|&part| &parts[part].roots),
            );
            pending.extend(graph[node].rows.iter().filter(|_| !seen.contains(&Err(node))));
            seen.insert(Err(node));
        }
        rows.insert(row);
    }

    let mut pending: Vec<NodeId> =
        family.iter().flat_map(|&position| &findings[position].hard_choices).copied().collect();
    let mut above = FxHashSet::default();
    while let Some(node) = pending.pop() {
        for &row in graph[node].uses.iter().filter(|&row| rows.contains(row) && above.insert(*row)) {
            let hypotheses =
                graph.links(row).filter(|(link, _)| link.kind == LinkKind::Hypothesis).map(|(_, node)| node);
            pending.extend(hypotheses.chain([graph[row].head]).filter(|&next| seen.remove(&Err(next))));
        }
    }
    let mut counts = FxHashMap::<RuleId, usize>::default();
    for &row in if above.is_empty() { &rows } else { &above } {
        *counts.entry(graph[row].row.rule).or_default() += 1;
    }
    let rules = &view.plan.rules;
    let is_stated =
        |rule: &Rule| rule.head.predicate == rules.broken || !rules.predicates[rule.head.predicate].hidden;
    let mut hardest: Vec<RuleId> =
        counts.keys().copied().filter(|&rule| is_stated(&rules.rules[rule])).collect();
    hardest.sort_by_key(|rule| (std::cmp::Reverse(counts[rule]), *rule));
    let mut spans = FxHashSet::default();
    let hardest: Arc<[RuleId]> =
        hardest.into_iter().filter(|&rule| spans.insert(rules.rules[rule].span)).take(MOST_RULES).collect();
    family.iter().for_each(|&position| findings[position].hard_rules = Some(Arc::clone(&hardest)));
}
