//! Explanations in the program's terms.

use abduce_budget::Limit;
use abduce_budget::policy::explaining::{FEW, MANY};
use abduce_budget::threads::parallel_map;
use abduce_compiler::term::{Renaming, Term, Terms, Var};
use abduce_count::{Cost, best_pairs};
use rustc_hash::{FxHashMap, FxHashSet};

use super::reporter::Reporter;
use crate::ground::{Asked, LinkKind, Row, Space};
use crate::lineage::{NodeId, RowId, choice_of};
use crate::query::{Explanation as Found, Finding, SolvedAnswer, World, answer_values, describe};
use crate::results::{Chosen, Explanation, Instance, UnknownNumbers};

/// An answer whose explanations are to be described.
pub struct Explicandum<'a> {
    pub asked: &'a Asked,
    pub variables: &'a [Var],
    pub answer: &'a SolvedAnswer,
    pub finding: &'a Finding,
    pub has_proof: bool,
}

pub struct Described {
    pub explanations: Vec<Explanation>,
    /// What the first asks of the answer's own numbers.
    pub numbers: UnknownNumbers,
    /// What kept the others from being described.
    pub limit: Option<Limit>,
}

/// What a choice's outcome is called.
#[derive(Clone)]
enum Outcome {
    Relaxed(Instance),
    Chosen(Chosen),
}

/// A long list names the same few things again and again. Without strangers, each has the same words every time.
#[derive(Default)]
struct Glossary<'a> {
    atoms: FxHashMap<NodeId, (Term, String)>,
    outcomes: FxHashMap<(NodeId, u32), (&'a Row, Outcome)>,
}

/// The explanations that a thread describes between two looks at the limits.
const CHUNK: usize = 1 << 10;

impl<'a> Reporter<'a> {
    pub(super) fn explanations(&self, subject: &Explicandum) -> Described {
        let joined = self.joined(subject.asked.space, subject.finding);
        let all = joined.as_deref().unwrap_or(subject.finding.explanations());
        let mut described = Described {
            explanations: Vec::with_capacity(all.len()),
            numbers: UnknownNumbers::default(),
            limit: None,
        };
        let threads = if all.len() > MANY { self.view.settings.counting.threads } else { 1 };
        let describe = |chunk: &&[Found]| {
            let mut glossary = Glossary::default();
            Vec::from_iter(chunk.iter().map(|found| self.explanation(subject, found, &mut glossary)))
        };
        while described.explanations.len() < all.len() && described.limit.is_none() {
            let done = described.explanations.len();
            described.limit = self.check_budget().err();
            let size = if described.limit.is_some() { 0 } else { (4 * done).clamp(FEW, CHUNK) };
            let chunks = Vec::from_iter(all[done..].chunks(size.max(1)).take(size.min(threads)));
            for (explanation, numbers) in parallel_map(&chunks, threads, describe).into_iter().flatten() {
                if described.explanations.is_empty() {
                    described.numbers = numbers;
                }
                described.explanations.push(explanation);
            }
        }
        described
    }

    /// The best ways to pair a finding's explanations with one for each component that it does not touch. `None` if
    /// its own are the whole already.
    fn joined(&self, space: Space, finding: &Finding) -> Option<Vec<Found>> {
        let selection = self.view.settings.selection;
        if !selection.is_plain() || finding.explanations().is_empty() {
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

    /// With what it asks of the answer's own numbers.
    fn explanation(
        &self,
        subject: &Explicandum,
        found: &Found,
        glossary: &mut Glossary<'a>,
    ) -> (Explanation, UnknownNumbers) {
        let mut explanation = Explanation {
            probability: found.probability.to_f64(),
            log10: found.probability.underflow(),
            relaxed: Vec::new(),
            alike: Vec::new(),
            chosen: Vec::new(),
            abduced: Vec::new(),
            alternatives: Vec::new(),
            numbers: UnknownNumbers::default(),
            proof: Vec::new(),
        };
        let mut renaming = Renaming::default();
        let of_answer = match self.view.plan.open {
            true => self.name_with_strangers(subject, found, &mut explanation, &mut renaming),
            false => {
                self.name_from_glossary(found, &mut explanation, glossary);
                UnknownNumbers::default()
            }
        };
        if subject.has_proof && !self.budget.is_past_grace() {
            let Explicandum { asked, answer, finding, .. } = subject;
            let others = self.spaces.others(asked.space, &finding.components).map(|(component, _)| component);
            let components = others.chain(finding.components.iter().copied()).collect();
            explanation.proof = self.proof(asked, &answer.rows, components, found, renaming);
        }
        (explanation, of_answer)
    }

    fn name_from_glossary(&self, found: &Found, explanation: &mut Explanation, glossary: &mut Glossary<'a>) {
        let (plan, graph) = (self.view.plan, &self.view.lineage.graph);
        for &node in &found.hypotheses {
            let named = |atom: Term| (atom.clone(), atom.to_string());
            glossary.atoms.entry(node).or_insert_with(|| named(graph.term(plan, node)));
        }
        for &(node, annotation) in &found.outcomes {
            glossary.outcomes.entry((node, annotation)).or_insert_with(|| {
                let rows = graph[node].uses.iter().map(|&row| &*graph[row].row);
                let row = rows.min_by_key(|row| (row.rule, &row.values)).expect("a choice has a row");
                (row, self.outcome(row, annotation, &mut Renaming::default()))
            });
        }
        let mut atoms = Vec::from_iter(found.hypotheses.iter().map(|node| &glossary.atoms[node]));
        atoms.sort_by(|(a, _), (b, _)| a.as_callable().cmp(&b.as_callable()));
        explanation.abduced = atoms.into_iter().map(|(_, text)| text.clone()).collect();
        let mut outcomes = Vec::from_iter(found.outcomes.iter().map(|outcome| &glossary.outcomes[outcome]));
        outcomes.sort_by_key(|(row, _)| (row.rule, &row.values));
        add_outcomes(explanation, outcomes.into_iter().map(|(_, outcome)| outcome.clone()));
        explanation.alternatives = self.alternatives(found, Term::clone);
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
        add_outcomes(
            explanation,
            outcomes.iter().map(|&(row, annotation)| self.outcome(row, annotation, renaming)),
        );
        explanation.alternatives = self.alternatives(found, |atom| renaming.strangers(atom));
        if let Some(world) = &world {
            explanation.alike = self.alike(found, world, &outcomes[..explanation.relaxed.len()], renaming);
        }
        explanation.numbers = self.unknown_numbers(found, renaming);
        of_answer
    }

    fn outcome(&self, row: &Row, annotation: u32, renaming: &mut Renaming) -> Outcome {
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

fn add_outcomes(explanation: &mut Explanation, outcomes: impl ExactSizeIterator<Item = Outcome>) {
    let count = outcomes.len();
    for outcome in outcomes {
        match outcome {
            Outcome::Relaxed(instance) => push_one_of(count, &mut explanation.relaxed, instance),
            Outcome::Chosen(chosen) => push_one_of(count, &mut explanation.chosen, chosen),
        }
    }
}

/// A list that doubles as it grows would waste a third of the memory of a million explanations.
fn push_one_of<T>(count: usize, list: &mut Vec<T>, item: T) {
    list.reserve_exact(count - list.len());
    list.push(item);
}
