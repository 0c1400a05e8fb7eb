//! Reads formulas off the graph.

use abduce_compiler::plan::Plan;
use abduce_compiler::{Id, IdVec};
use abduce_count::formula::{Assembler, ChoiceId, Circuit, Formula, HypothesisId, Lit, Shape, Source};
use abduce_count::weight::Weight;
use abduce_count::{Choice, Posteriors, Problem, Selector, Wants};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::choices::rank;
use super::{Chances, ComponentId, Lineage, NodeId, RowId};
use crate::ground::LinkKind;

pub const MOST_ALTERNATIVES: usize = 4;
const FEW_HYPOTHESES: usize = 64;

/// What to assume of the rows beyond the depth limit.
#[derive(Clone, Copy, PartialEq)]
pub enum Beyond {
    Worst,
    Best,
}

impl Beyond {
    pub fn opposite(self) -> Beyond {
        if self == Beyond::Worst { Beyond::Best } else { Beyond::Worst }
    }
}

/// What the variables of a problem stand for.
#[derive(Default)]
pub struct Legend {
    /// Each choice's node, and for each of its outcomes the annotation that it is.
    pub choices: IdVec<ChoiceId, (NodeId, SmallVec<[u32; 4]>)>,
    pub hypotheses: IdVec<HypothesisId, NodeId>,
    /// The components of the constraints that the problem includes.
    pub components: Vec<ComponentId>,
}

/// That one of some atoms or hypotheses holds, or that none does.
#[derive(Clone)]
pub struct Claim {
    pub nodes: SmallVec<[NodeId; 1]>,
    pub holds: bool,
}

/// Claims that one set of hypotheses must serve, together with the constraints.
#[derive(Clone, Copy)]
pub struct Claims<'a> {
    pub required: &'a [Claim],
    /// Each is required only while a [`Selector`] of its own is on.
    pub selected: &'a [Claim],
}

impl Claim {
    pub fn of(node: NodeId, holds: bool) -> Claim {
        Claim { nodes: smallvec::smallvec![node], holds }
    }
}

impl Legend {
    /// The selector of the claim at this position among all that have a selector.
    pub fn selector(&self, position: usize) -> ChoiceId {
        ChoiceId::new(self.choices.len() + position)
    }

    /// Each choice's node and annotation, with what `posteriors` has for that outcome.
    pub fn by_annotation<T: Copy>(&self, posteriors: &Posteriors<T>) -> Vec<(NodeId, u32, T)> {
        let choices = self.choices.values().zip(posteriors.values());
        let each = choices.map(|((node, annotations), values)| {
            annotations.iter().zip(values).map(|(&annotation, &value)| (*node, annotation, value))
        });
        each.flatten().collect()
    }
}

pub struct Extractor<'a> {
    plan: &'a Plan,
    lineage: &'a Lineage,
    chances: &'a Chances,
    wants: Wants,
    beyond: Beyond,
    /// Whether to spell out what is denied, as if no constraint were known to hold.
    is_literal: bool,
    /// Whether nodes are told apart by their sign, which matters only for what is beyond the limit.
    is_signed: bool,
    /// Whether equal atoms stay apart. Tables are recovered from the atoms as the rules have them.
    pub keeps_atoms: bool,
    /// The rows of each goal.
    goals: Vec<&'a [RowId]>,
    pub legend: Legend,
    choices: IdVec<ChoiceId, Choice>,
    choice_ids: FxHashMap<NodeId, Result<ChoiceId, u32>>,
    hypothesis_ids: FxHashMap<NodeId, HypothesisId>,
    components_seen: FxHashSet<ComponentId>,
}

/// Something to build, and whether it stands under an odd number of negations.
type Signed = (Item, bool);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Item {
    Whole,
    Goal(u32),
    Constraints,
    Node(NodeId),
    Row(RowId),
    Outcome(NodeId, u32),
    /// That a comparison, if it is asserted, binds the values.
    Binding(NodeId),
}

impl<'a> Extractor<'a> {
    /// `beyond` is `None` where nothing is cut off.
    pub fn new(
        plan: &'a Plan,
        lineage: &'a Lineage,
        chances: &'a Chances,
        wants: Wants,
        beyond: Option<Beyond>,
    ) -> Extractor<'a> {
        Extractor {
            plan,
            lineage,
            chances,
            wants,
            beyond: beyond.unwrap_or(Beyond::Worst),
            is_literal: false,
            keeps_atoms: false,
            is_signed: beyond.is_some(),
            goals: Vec::new(),
            legend: Legend::default(),
            choices: IdVec::default(),
            choice_ids: FxHashMap::default(),
            hypothesis_ids: FxHashMap::default(),
            components_seen: FxHashSet::default(),
        }
    }

    pub fn include(&mut self, component: ComponentId) {
        if self.components_seen.insert(component) {
            self.legend.components.push(component);
        }
    }

    /// One of `rows` holds, if any are given, and so do the components that were included or touched so far.
    pub fn formula(&mut self, rows: Option<&'a [RowId]>) -> Formula {
        self.goals = Vec::from_iter(rows);
        let mut circuit = Circuit::default();
        let root = Assembler::new(self, &mut circuit)
            .build((if rows.is_some() { Item::Whole } else { Item::Constraints }, false));
        Formula { circuit, root }
    }

    /// The components that were included or that the goals touch, and beside that, for each goal, that one of its rows holds.
    pub fn together(&mut self, goals: Vec<&'a [RowId]>) -> (Formula, Vec<Lit>) {
        let (count, mut circuit) = (goals.len() as u32, Circuit::default());
        (self.goals, self.keeps_atoms) = (goals, true);
        let mut assembler = Assembler::new(self, &mut circuit);
        let goals = (0..count).map(|goal| assembler.build((Item::Goal(goal), false))).collect();
        let root = assembler.build((Item::Constraints, false));
        (Formula { circuit, root }, goals)
    }

    /// One of `rows` holds, and none of the `clashes`. Beside that, for each of the `suspects`, that it does not
    /// hold if it is a violation, and that it binds the values if it is the [entry](Lineage::entry) of a comparison.
    pub fn literally(
        &mut self,
        rows: Option<&'a [RowId]>,
        clashes: &[RowId],
        suspects: &[RowId],
    ) -> (Formula, Vec<Lit>) {
        (self.goals, self.is_literal, self.keeps_atoms) = (Vec::from_iter(rows), true, true);
        let (mut circuit, is_signed, lineage) = (Circuit::default(), self.is_signed, self.lineage);
        let mut assembler = Assembler::new(self, &mut circuit);
        let goal = rows.map_or(Lit::TRUE, |_| assembler.build((Item::Goal(0), false)));
        let mut keep = |&row: &RowId| match lineage.entry(row) {
            Some(comparison) => assembler.build((Item::Binding(comparison), false)),
            None => !assembler.build((Item::Row(row), is_signed)),
        };
        let kept = suspects.iter().map(&mut keep).collect();
        let given: Vec<Lit> = clashes.iter().map(keep).chain([goal]).collect();
        let root = circuit.and(given);
        (Formula { circuit, root }, kept)
    }

    /// The worlds in which each of the `sets` can be served, by hypotheses of its own. All selectors are watched.
    pub fn claims(mut self, sets: &[Claims]) -> (Problem, Legend) {
        let (mut circuit, mut conjuncts, mut selected) = (Circuit::default(), Vec::new(), Vec::new());
        for &set in sets {
            let (required, others) = self.build_claims(set, &mut circuit);
            conjuncts.push(required);
            selected.extend(others);
        }
        for claim in selected {
            let selector =
                self.choices.push(Choice { outcomes: Selector::Watched.outcomes(), usual: 1, rank: 0 });
            let selector = circuit.choice(selector);
            conjuncts.push(!circuit.and([selector, !claim]));
        }
        let root = circuit.and(conjuncts);
        self.finish(Formula { circuit, root }, Vec::new())
    }

    /// The worlds in which the `required` claims and the constraints hold. The other claims are its goals.
    pub fn with_goals(mut self, required: &[Claim], goals: &[Claim]) -> (Problem, Legend) {
        let mut circuit = Circuit::default();
        let (root, goals) = self.build_claims(Claims { required, selected: goals }, &mut circuit);
        let (problem, legend) = self.finish(Formula { circuit, root }, Vec::new());
        (Problem { goals, ..problem }, legend)
    }

    /// That the required claims and the constraints hold, and beside that each other claim.
    fn build_claims(&mut self, set: Claims, circuit: &mut Circuit) -> (Lit, Vec<Lit>) {
        self.keeps_atoms = true;
        self.hypothesis_ids.clear();
        let mut assembler = Assembler::new(self, circuit);
        let all = || set.required.iter().chain(set.selected);
        let mut build = |&node: &NodeId| assembler.build((Item::Node(node), false));
        let nodes: Vec<Vec<Lit>> = all().map(|claim| claim.nodes.iter().map(&mut build).collect()).collect();
        let constraints = assembler.build((Item::Constraints, false));
        let mut claims: Vec<Lit> =
            all().zip(nodes).map(|(claim, nodes)| circuit.or(nodes).negated_if(!claim.holds)).collect();
        let others = claims.split_off(set.required.len());
        (circuit.and(claims.into_iter().chain([constraints])), others)
    }

    /// The number of each choice's outcomes.
    pub fn sizes(&self) -> IdVec<ChoiceId, u32> {
        Choice::sizes(&self.choices)
    }

    pub fn finish(self, formula: Formula, unless: Vec<Formula>) -> (Problem, Legend) {
        let mut hypotheses: Vec<HypothesisId> =
            self.legend.hypotheses.ids().filter(|_| self.wants.explanations.is_wanted()).collect();
        // An explanation does without the last names first, and so keeps the first. Comparisons come after all.
        hypotheses.sort_by_cached_key(|&id| {
            let (graph, node) = (&self.lineage.graph, self.legend.hypotheses[id]);
            let atom = (graph[node].kind == LinkKind::Hypothesis).then(|| graph.term(self.plan, node));
            (std::cmp::Reverse(atom), self.lineage.numbers.comparison(graph[node].key), graph[node].key)
        });
        // Among many strangers, most alternatives would only rename them. With numbers each has conditions of its own.
        let has_alternatives =
            self.plan.numbers.is_none() && (!self.plan.open || hypotheses.len() <= FEW_HYPOTHESES);
        (
            Problem {
                formula,
                unless,
                goals: Vec::new(),
                choices: self.choices,
                hypotheses,
                alternatives: if has_alternatives { MOST_ALTERNATIVES } else { 0 },
                wants: self.wants,
            },
            self.legend,
        )
    }

    fn is_stated(&self, node: NodeId) -> bool {
        let (graph, rules) = (&self.lineage.graph, &self.plan.rules);
        let is_hidden =
            |&row: &RowId| rules.predicates[rules.rules[graph[row].row.rule].head.predicate].hidden;
        !graph[node].rows.first().is_none_or(is_hidden)
    }

    fn push_rows(&self, rows: &[RowId], negated: bool, sign: bool, operands: &mut Vec<(Signed, bool)>) {
        let graph = &self.lineage.graph;
        let mut rows: SmallVec<[RowId; 8]> = rows.into();
        graph.sort(&mut rows);
        operands.extend(
            rows.into_iter().map(|row| ((Item::Row(row), self.is_signed && sign != negated), negated)),
        );
    }

    fn outcome(&mut self, node: NodeId, annotation: u32, circuit: &mut Circuit) -> Lit {
        let known = self.choice_ids.get(&node).copied().unwrap_or_else(|| self.add_choice(node));
        let choice = match known {
            Ok(choice) => choice,
            Err(certain) => return Lit::constant(certain == annotation),
        };
        let annotations = &self.legend.choices[choice].1;
        match annotations.iter().position(|&other| other == annotation) {
            None => Lit::FALSE,
            Some(outcome) => circuit.outcome_among(choice, outcome as u32, annotations.len() as u32),
        }
    }

    /// Outcomes of probability 0 are left out. A choice with one outcome left is none, and gives that.
    fn add_choice(&mut self, node: NodeId) -> Result<ChoiceId, u32> {
        let graph = &self.lineage.graph;
        let row = &graph[graph[node].uses[0]].row;
        let possible =
            (0..).zip(self.chances.outcomes(self.plan, row)).filter(|(_, weight)| !weight.is_zero());
        let (annotations, outcomes): (SmallVec<[u32; 4]>, SmallVec<[Weight; 2]>) = possible.unzip();
        let mut result = Err(annotations[0]);
        if annotations.len() > 1 {
            let (mut usual, mut tie) = (0, 0);
            if self.wants.explanations.is_wanted() {
                let annotation = self.chances.usual(self.plan, row);
                (usual, tie) = (
                    annotations.iter().take_while(|&&other| other < annotation).count() as u32,
                    rank(self.plan, row),
                );
            }
            self.legend.choices.push((node, annotations));
            result = Ok(self.choices.push(Choice { outcomes, usual, rank: tie }));
        }
        self.choice_ids.insert(node, result);
        result
    }
}

impl Source for Extractor<'_> {
    type Node = Signed;

    fn expand(
        &mut self,
        (item, sign): Signed,
        circuit: &mut Circuit,
        operands: &mut Vec<(Signed, bool)>,
    ) -> Shape {
        let graph = &self.lineage.graph;
        if let Item::Node(node) | Item::Outcome(node, _) = item
            && let Some(component) = graph[node].component
        {
            self.include(component);
        }
        match item {
            Item::Whole => {
                operands.extend([Item::Goal(0), Item::Constraints].map(|item| ((item, false), false)))
            }
            Item::Constraints => {
                let roots: Vec<RowId> = self
                    .legend
                    .components
                    .iter()
                    .flat_map(|&component| self.lineage.components[component].roots.iter().copied())
                    .collect();
                self.push_rows(&roots, true, sign, operands);
            }
            Item::Goal(goal) => {
                self.push_rows(self.goals[goal as usize], false, sign, operands);
                return Shape::Least;
            }
            Item::Row(row) => {
                if !self.is_literal && graph.is_void(row) {
                    return Shape::Leaf(Lit::FALSE);
                }
                let outcome = self.plan.rules.rules[graph[row].row.rule]
                    .choice
                    .as_ref()
                    .map_or(0, |choice| choice.outcome_in(&graph[row].row.values));
                let entry = self.is_literal.then(|| self.lineage.entry(row)).flatten();
                operands.extend(entry.map(|comparison| ((Item::Binding(comparison), false), false)));
                for (link, node) in graph.links(row) {
                    let item = if link.kind == LinkKind::Choice {
                        Item::Outcome(node, outcome)
                    } else {
                        Item::Node(node)
                    };
                    operands.push(((item, self.is_signed && sign != link.negated), link.negated));
                }
            }
            Item::Outcome(node, annotation) => return Shape::Leaf(self.outcome(node, annotation, circuit)),
            Item::Binding(node) => return Shape::Leaf(circuit.hypothesis(self.legend.hypotheses.push(node))),
            Item::Node(node) if graph[node].denied && !self.is_literal => return Shape::Leaf(Lit::FALSE),
            Item::Node(node) => {
                return match graph[node].kind {
                    LinkKind::Hypothesis | LinkKind::Comparison => {
                        let id = *self
                            .hypothesis_ids
                            .entry(node)
                            .or_insert_with(|| self.legend.hypotheses.push(node));
                        Shape::Leaf(circuit.hypothesis(id))
                    }
                    LinkKind::Cut => Shape::Leaf(Lit::constant(sign == (self.beyond == Beyond::Worst))),
                    LinkKind::Atom | LinkKind::Choice => {
                        self.push_rows(&graph[node].rows, false, sign, operands);
                        if self.keeps_atoms && self.is_stated(node) { Shape::Atom } else { Shape::Least }
                    }
                };
            }
        }
        Shape::And
    }
}
