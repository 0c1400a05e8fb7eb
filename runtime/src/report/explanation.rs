//! Explanations in the program's terms.

use abduce_budget::Limit;
use abduce_budget::policy::explaining::{FEW, MANY};
use abduce_budget::threads::parallel_map;
use abduce_compiler::term::{Renaming, Term, Terms, Var};
use abduce_count::{Cost, best_pairs};
use rustc_hash::FxHashSet;

use super::reporter::Reporter;
use crate::ground::{Asked, LinkKind, Row, Space};
use crate::lineage::{NodeId, RowId, choice_of};
use crate::query::{Explanation as Found, Finding, SolvedAnswer, World, answer_values, describe};
use crate::results::packed::Pack;
use crate::results::{Chosen, Explanation, Instance, UnknownNumbers};

/// An answer whose explanations are to be described.
pub struct Explicandum<'a> {
    pub asked: &'a Asked,
    pub variables: &'a [Var],
    pub answer: &'a SolvedAnswer,
    pub finding: &'a Finding,
    pub has_proof: bool,
}

#[derive(Default)]
pub struct Described {
    pub explanations: Vec<Explanation>,
    /// Those that follow them.
    pub packs: Vec<Pack>,
    /// What the first asks of the answer's own numbers.
    pub numbers: UnknownNumbers,
    /// What kept the others from being described.
    pub limit: Option<Limit>,
}

/// What a choice's outcome is called.
pub enum Outcome {
    Relaxed(Instance),
    Chosen(Chosen),
}

/// The explanations that a thread describes between two looks at the limits.
const CHUNK: usize = 1 << 11;
/// So many are never packed. Nothing in the engine reads further.
const UNPACKED: usize = 1 << 7;

impl Reporter<'_> {
    pub(super) fn explanations(&self, subject: &Explicandum) -> Described {
        let joined = self.joined(subject.asked.space, subject.finding);
        let all = joined.as_deref().unwrap_or(subject.finding.explanations());
        let threads = if all.len() > MANY { self.view.settings.counting.threads } else { 1 };
        let (mut described, mut done) = (Described::default(), 0);
        while done < all.len() {
            described.limit = self.check_budget().err();
            if described.limit.is_some() {
                break;
            }
            let chunks = Vec::from_iter(all[done..].chunks((4 * done).clamp(FEW, CHUNK)).take(threads));
            for part in
                parallel_map(&chunks, threads, |chunk| self.describe(subject, chunk, done >= UNPACKED))
            {
                if described.explanations.is_empty() {
                    described.numbers = part.numbers;
                }
                described.explanations.extend(part.explanations);
                described.packs.extend(part.packs);
            }
            done += chunks.iter().map(|chunk| chunk.len()).sum::<usize>();
        }
        described
    }

    /// The best ways to pair a finding's explanations with one for each component that it does not touch. `None` if
    /// its own are the whole already.
    fn joined(&self, space: Space, finding: &Finding) -> Option<Vec<Found>> {
        let selection = self.view.settings.selection;
        if !selection.is_short() || finding.explanations().is_empty() {
            return None;
        }
        let others = self.spaces.others(space, &finding.components).map(|(_, component)| component);
        let lists: Vec<&[Found]> = others.chain([finding]).map(Finding::explanations).collect();
        if lists.len() == 1 {
            return None;
        }
        let mut costs = vec![Cost::default()];
        let mut choose = |list: &&[Found]| {
            let pairs =
                best_pairs(&costs, &list.iter().map(|found| found.cost).collect::<Vec<_>>(), selection.top);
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
        Some(costs.into_iter().enumerate().map(unfold).collect())
    }

    /// Describes a stretch of a list, which may stay packed if it `is_tail`.
    fn describe(&self, subject: &Explicandum, list: &[Found], is_tail: bool) -> Described {
        let mut described = Described::default();
        let mut renamings = Vec::new();
        if self.view.plan.open {
            for found in list {
                let mut explanation =
                    Explanation::bare(found.probability.to_f64(), found.probability.underflow());
                let mut renaming = Renaming::default();
                let numbers = self.name_with_strangers(subject, found, &mut explanation, &mut renaming);
                if described.explanations.is_empty() {
                    described.numbers = numbers;
                }
                described.explanations.push(explanation);
                renamings.extend(subject.has_proof.then_some(renaming));
            }
        } else if is_tail && self.view.settings.packs_lists && !subject.has_proof {
            described.packs.push(self.pack(list));
        } else {
            described.explanations.extend(self.pack(list).unpacked());
        }
        let Explicandum { asked, answer, finding, has_proof, .. } = subject;
        let renamings = renamings.into_iter().chain(std::iter::repeat_with(Renaming::default));
        let all = described.explanations.iter_mut().zip(list).zip(renamings);
        for ((explanation, found), renaming) in all.take_while(|_| *has_proof && !self.budget.is_past_grace())
        {
            let others = self.spaces.others(asked.space, &finding.components).map(|(component, _)| component);
            let components = others.chain(finding.components.iter().copied()).collect();
            explanation.proof = self.proof(asked, &answer.rows, components, found, renaming);
        }
        described
    }

    /// Numbers the strangers: first those of the answer, and then as they come. Returns what the answer asks of its numbers.
    fn name_with_strangers(
        &self,
        Explicandum { variables, answer, .. }: &Explicandum,
        found: &Found,
        explanation: &mut Explanation,
        renaming: &mut Renaming,
    ) -> UnknownNumbers {
        let (plan, graph) = (self.view.plan, &self.view.lineage.graph);
        let is_atom = |&&node: &&NodeId| graph[node].kind == LinkKind::Hypothesis;
        let mut atoms: Vec<Term> =
            found.hypotheses.iter().filter(is_atom).map(|&node| graph.term(plan, node)).collect();
        let strangers: FxHashSet<Term> = atoms.iter().flat_map(Term::strangers).cloned().collect();
        // An answer or an instance stands for all renamings of its strangers. The one in play is shown.
        let candidates =
            || found.outcomes.iter().flat_map(|&(node, _)| &graph[node].uses).chain(&answer.rows);
        let has_strangers = candidates().any(|&row| graph[row].row.values.iter().any(Term::has_strangers));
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
            let rows = rows.iter().map(|&row| &*graph[row].row);
            rows.min_by_key(|row| (is_idle(row), outsiders(row), row.rule, &row.values))
                .expect("it has a row")
        };
        answer_values(in_play(&answer.rows), variables, renaming);
        let of_answer = self.unknown_numbers(found, &mut renaming.clone());
        if !strangers.is_empty() {
            atoms.sort_by_cached_key(|atom| (renaming.preview(atom), atom.clone()));
        }
        let mut atoms: Vec<Term> = atoms.iter().map(|atom| renaming.strangers(atom)).collect();
        atoms.sort_by(|a, b| a.as_callable().cmp(&b.as_callable()));
        explanation.abduced = atoms.iter().map(Term::to_string).collect();

        let in_rows = |&(node, annotation): &(NodeId, u32)| (in_play(&graph[node].uses), annotation);
        let mut outcomes: Vec<(&Row, u32)> = found.outcomes.iter().map(in_rows).collect();
        outcomes.sort_by_cached_key(|(row, _)| {
            let values: Terms = row.values.iter().map(|value| renaming.preview(value)).collect();
            (!describe::is_instance(plan, row), row.rule, values)
        });
        for &(row, annotation) in &outcomes {
            match self.outcome(row, annotation, renaming) {
                Outcome::Relaxed(instance) => explanation.relaxed.push(instance),
                Outcome::Chosen(chosen) => explanation.chosen.push(chosen),
            }
        }
        explanation.alternatives = self.alternatives(found, |atom| renaming.strangers(atom));
        if let Some(world) = &world {
            explanation.alike = self.alike(found, world, &outcomes[..explanation.relaxed.len()], renaming);
        }
        explanation.numbers = self.unknown_numbers(found, renaming);
        of_answer
    }

    pub(super) fn outcome(&self, row: &Row, annotation: u32, renaming: &mut Renaming) -> Outcome {
        let plan = self.view.plan;
        if describe::is_instance(plan, row) {
            return Outcome::Relaxed(describe::instance(plan, row, renaming));
        }
        let is_likeliest = annotation == self.view.chances.usual(plan, row);
        Outcome::Chosen(Chosen { is_likeliest, ..describe::chosen(plan, row, annotation, renaming) })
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
