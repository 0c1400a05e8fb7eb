//! What the successful derivations of a goal come to.
//!
//! P(G) is the probability that, for some derivation, all that it relaxed is relaxed and all that it
//! chose is chosen. What it enforced is left out, since relaxing more never breaks a proof.

use std::rc::Rc;

use abduce_budget::Budget;
use abduce_compiler::normal::ChoiceSource;
use abduce_compiler::program::{ClauseId, ConstraintId, Goal, Variables};
use abduce_compiler::term::{Renaming, Term, Terms, Var, atom_text};
use abduce_compiler::{Id, IdVec, Span};
use abduce_count::formula::{ChoiceId, Circuit, Formula};
use abduce_count::weight::Weight;
use abduce_count::{Choice, Problem, Wants, count_alone};
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::error::ProveError;
use super::goal::weights;
use super::literal;
use super::node::Node;
use super::rules::Rules;
use crate::results::{Bindings, Chosen, Instance};

/// What the proof procedure makes of one goal.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ProvedGoal {
    /// The goal.
    pub goal: String,
    /// The probability that some derivation applies.
    pub probability: f64,
    /// The logarithm of the probability, where that is too small for an `f64`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub log10: Option<f64>,
    /// The number of successful derivations.
    pub count: u64,
    /// The derivations in the order of the search, unless only their number was asked for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub derivations: Option<Vec<Derivation>>,
}

/// One successful derivation.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Derivation {
    /// The values of the goal's variables.
    pub bindings: Bindings,
    /// The hypotheses.
    pub abduced: Vec<String>,
    /// The instances that fired and were kept.
    pub enforced: Vec<Instance>,
    /// The instances that fired and were given up.
    pub relaxed: Vec<Instance>,
    /// The outcomes of probabilistic clauses.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub chosen: Vec<Chosen>,
    /// What the strangers must differ from. `_` stands for any term.
    pub disequalities: Vec<String>,
    /// The product of the probabilities of all its choices.
    pub probability: f64,
    /// The logarithm of the probability, where that is too small for an `f64`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub log10: Option<f64>,
}

/// Outcomes of choices, by their positions among the possible ones, in order.
type Cube = Vec<(ChoiceId, u32)>;

pub struct Tally<'a> {
    rules: &'a Rules<'a>,
    goal: &'a Goal,
    values: &'a [Term],
    proved: ProvedGoal,
    ids: FxHashMap<(ChoiceSource, Rc<[Var]>, Terms), ChoiceId>,
    /// The probability of each annotation of each choice, and last that of none.
    weights: IdVec<ChoiceId, Vec<Weight>>,
    cubes: FxHashSet<Cube>,
    /// The smallest cubes, whose supersets add nothing and are not kept.
    smallest: Vec<Cube>,
}

const SMALLEST_KEPT: usize = 32;

impl<'a> Tally<'a> {
    pub fn new(rules: &'a Rules, goal: &'a Goal, values: &'a [Term], lists: bool) -> Tally<'a> {
        let text = goal.formula.text(rules.program, &goal.variables.names, &|term| term.instantiate(values));
        let proved = ProvedGoal {
            goal: text,
            probability: 0.0,
            log10: None,
            count: 0,
            derivations: lists.then(Vec::new),
        };
        let (ids, weights, cubes, smallest) = Default::default();
        Tally { rules, goal, values, proved, ids, weights, cubes, smallest }
    }

    pub fn add(&mut self, node: &Node) -> Result<(), ProveError> {
        let (program, mut all) = (self.rules.program, Vec::new());
        for (instance, enforced) in &node.instances {
            let choice = self.choice(
                ChoiceSource::Constraint(instance.source),
                instance,
                program.constraints[instance.source].span,
            )?;
            all.push((choice, u32::from(!enforced), !enforced));
        }
        for (instance, outcome) in &node.outcomes {
            all.push((
                self.choice(
                    ChoiceSource::Clause(instance.source),
                    instance,
                    program.clauses[instance.source].span,
                )?,
                *outcome as u32,
                true,
            ));
        }
        all.sort_unstable();
        all.dedup();
        // Instances that differ only in their strangers are one, and no world both enforces and relaxes it.
        if all.windows(2).any(|pair| pair[0].0 == pair[1].0) {
            return Ok(());
        }
        self.proved.count += 1;
        if self.proved.derivations.is_some() {
            let probability: Weight =
                all.iter().map(|&(choice, outcome, _)| self.weights[choice][outcome as usize]).product();
            let derivation = self.describe(node, probability);
            self.proved.derivations.get_or_insert_default().push(derivation);
        }
        let cube: Cube = all
            .into_iter()
            .filter(|&(_, _, counts)| counts)
            .map(|(choice, outcome, _)| (choice, outcome))
            .collect();
        if !self.smallest.iter().any(|small| small.iter().all(|literal| cube.binary_search(literal).is_ok()))
            && self.cubes.insert(cube.clone())
        {
            self.smallest.insert(self.smallest.partition_point(|other| other.len() <= cube.len()), cube);
            self.smallest.truncate(SMALLEST_KEPT);
        }
        Ok(())
    }

    pub fn finish(self, budget: &Budget) -> Result<ProvedGoal, ProveError> {
        let possible = self.weights.map(|weights| {
            (0..)
                .zip(weights)
                .filter(|(_, weight)| !weight.is_zero())
                .map(|(outcome, _)| outcome)
                .collect::<Vec<u32>>()
        });
        let (mut circuit, mut cubes) = (Circuit::default(), Vec::from_iter(self.cubes));
        cubes.sort_unstable();
        let mut conjunction = |cube: &Cube| {
            let literal = |&(choice, outcome): &(ChoiceId, u32)| match (
                possible[choice].len(),
                possible[choice].partition_point(|&other| other < outcome),
            ) {
                (1, _) => abduce_count::formula::Lit::TRUE,
                (count, position) => circuit.outcome_among(choice, position as u32, count as u32),
            };
            let literals: Vec<_> = cube.iter().map(literal).collect();
            circuit.and(literals)
        };
        let alternatives: Vec<_> = cubes.iter().map(&mut conjunction).collect();
        let root = circuit.or(alternatives);
        let choices = self.weights.map(|weights| Choice {
            outcomes: weights.iter().copied().filter(|weight| !weight.is_zero()).collect(),
            usual: 0,
            rank: 0,
        });
        let problem = Problem {
            formula: Formula { circuit, root },
            unless: Vec::new(),
            goals: Vec::new(),
            choices,
            hypotheses: Vec::new(),
            alternatives: 0,
            wants: Wants::default(),
        };
        let solution = count_alone(&problem, budget);
        let exact = solution.probability.bounds.lower;
        let (probability, log10) = (exact.to_f64(), exact.underflow());
        match solution.limit {
            None => Ok(ProvedGoal { probability, log10, ..self.proved }),
            Some(limit) => Err(ProveError::stopped(self.goal.span, limit)),
        }
    }

    fn choice<Source>(
        &mut self,
        source: ChoiceSource,
        instance: &literal::Instance<Source>,
        span: Span,
    ) -> Result<ChoiceId, ProveError> {
        let mut renaming = Renaming::default();
        let key = (
            source,
            Rc::clone(&instance.variables),
            instance.values.iter().map(|value| renaming.strangers(value)).collect(),
        );
        if let Some(&known) = self.ids.get(&key) {
            return Ok(known);
        }
        let id = self.weights.push(weights(instance, span)?);
        self.ids.insert(key, id);
        Ok(id)
    }

    fn describe(&self, node: &Node, probability: Weight) -> Derivation {
        let (program, mut renaming) = (self.rules.program, Renaming::default());
        let mut bindings = |names: &Variables, variables: &[Var], values: &[Term]| {
            Bindings::new(
                variables
                    .iter()
                    .zip(values)
                    .map(|(&var, value)| (names.name(var), renaming.strangers(value).to_string())),
            )
        };
        let open = self.values.iter().filter_map(Term::as_var);
        let open: Vec<Var> = open
            .filter(|&var| !node.answer[var.index()].has_variables() && self.goal.variables.name(var) != "_")
            .collect();
        let answer = bindings(
            &self.goal.variables,
            &open,
            &open.iter().map(|var| node.answer[var.index()].clone()).collect::<Vec<_>>(),
        );
        let mut instances = |wanted: bool| {
            let describe = |(instance, _): &(Rc<literal::Instance<ConstraintId>>, bool)| {
                let constraint = &program.constraints[instance.source];
                Instance {
                    constraint: constraint.name.to_string(),
                    bindings: bindings(&constraint.variables, &instance.variables, &instance.values),
                }
            };
            node.instances.iter().filter(|(_, enforced)| *enforced == wanted).map(describe).collect()
        };
        let (enforced, relaxed) = (instances(true), instances(false));
        let chosen = |(instance, outcome): &(Rc<literal::Instance<ClauseId>>, usize)| {
            let clause = &program.clauses[instance.source];
            let value = |leaf: &Term| {
                instance
                    .variables
                    .iter()
                    .position(|&var| leaf.as_var() == Some(var))
                    .map_or(leaf, |at| &instance.values[at])
                    .clone()
            };
            let text = |head: &abduce_compiler::program::Atom| {
                let arguments: Terms =
                    head.arguments.iter().map(|term| term.substitute(&mut |leaf| value(leaf))).collect();
                atom_text(&program.predicates[head.predicate].name, &arguments, &[])
            };
            let heads = clause.heads.get(*outcome).map_or(&clause.heads[..], std::slice::from_ref);
            let (atom, holds) =
                (heads.iter().map(text).collect::<Vec<_>>().join(" ; "), *outcome < clause.heads.len());
            Chosen {
                is_likeliest: false,
                atom,
                holds,
                file: program.sources[clause.span.file].name.clone(),
                line: self.rules.line(instance.source),
                bindings: bindings(&clause.variables, &instance.variables, &instance.values),
            }
        };
        let chosen = node.outcomes.iter().map(chosen).collect();

        let mut rename = |term: &Term| {
            term.substitute(&mut |leaf| {
                if leaf.as_var().is_some() { leaf.clone() } else { renaming.strangers(leaf) }
            })
        };
        let atom = |(predicate, arguments): &(_, Terms)| {
            atom_text(
                &program.predicates[*predicate].name,
                &arguments.iter().map(&mut rename).collect::<Terms>(),
                &[],
            )
        };
        let mut abduced: Vec<String> = node.hypotheses.iter().map(atom).collect();
        abduced.sort();
        let mut disequalities: Vec<String> = node
            .disequalities
            .iter()
            .map(|equations| equations.map(&mut rename).text("\\=", " ; "))
            .collect();
        disequalities.sort();
        disequalities.dedup();
        let (probability, log10) = (probability.to_f64(), probability.underflow());
        Derivation { bindings: answer, abduced, enforced, relaxed, chosen, disequalities, probability, log10 }
    }
}
