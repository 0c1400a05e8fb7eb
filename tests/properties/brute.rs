//! The meaning of a program, straight from its definition: every world, and every set of hypotheses.

use std::collections::{BTreeMap, HashMap};

use crate::model::{Atom, Literal, Model, atoms, is_variable, variables};

pub type Binding = BTreeMap<&'static str, &'static str>;

/// A set of ground atoms.
type Atoms = u128;

/// One choice of the world.
#[derive(Debug)]
pub struct Choice {
    /// The constraint's name, or the clause's line.
    pub source: String,
    pub binding: Binding,
    /// The head of each outcome of a clause but the last, which is "none". Empty for an instance.
    pub heads: Vec<String>,
    /// For an instance: enforced, and relaxed.
    pub weights: Vec<f64>,
}

/// Atoms that must hold, and atoms that must not.
#[derive(Clone, Copy, Default)]
pub struct Cube(Atoms, Atoms);

struct Rule {
    head: Atoms,
    body: Cube,
    /// A choice, and the outcome that it must have.
    needs: Option<(usize, usize)>,
}

struct Instance {
    body: Cube,
    head: Vec<Cube>,
    choice: Option<usize>,
}

pub struct Ground<'a> {
    model: &'a Model,
    domain: Vec<&'static str>,
    ids: HashMap<String, usize>,
    hypotheses: Vec<Atoms>,
    rules: Vec<Rule>,
    instances: Vec<Instance>,
    /// The choices of clauses come first.
    pub choices: Vec<Choice>,
    pub answers: Vec<(Binding, Cube)>,
    pub evidence: Cube,
}

/// A value for each choice.
pub type World = Vec<usize>;

impl<'a> Ground<'a> {
    /// Variables range over the constants and `strangers`, whose names start with `_`.
    pub fn new(model: &'a Model, strangers: &[&'static str]) -> Ground<'a> {
        let domain = [&model.constants[..], strangers].concat();
        let (ids, hypotheses, rules, instances, choices, answers, evidence) = Default::default();
        let mut ground =
            Ground { model, domain, ids, hypotheses, rules, instances, choices, answers, evidence };
        for (line, clause) in (1..).zip(&model.clauses) {
            for binding in
                ground.bindings(&variables(atoms(&clause.body).chain(&clause.heads)), &Binding::new())
            {
                let Some(body) = ground.cube(&clause.body, &binding) else { continue };
                let heads: Vec<Atom> = clause.heads.iter().map(|head| substitute(head, &binding)).collect();
                let choice = (!clause.probabilities.is_empty())
                    .then(|| ground.choice(line.to_string(), &binding, &heads, &clause.probabilities));
                for (outcome, head) in heads.iter().enumerate() {
                    let head = ground.id(head);
                    ground.rules.push(Rule { head, body, needs: choice.map(|choice| (choice, outcome)) });
                }
            }
        }
        for constraint in &model.constraints {
            for binding in ground.bindings(&variables(atoms(&constraint.body)), &Binding::new()) {
                let Some(body) = ground.cube(&constraint.body, &binding) else { continue };
                let head = constraint
                    .head
                    .iter()
                    .flat_map(|literals| ground.cubes(literals, &binding))
                    .map(|(_, cube)| cube)
                    .collect();
                let choice = constraint
                    .probability
                    .map(|probability| ground.choice(constraint.name.clone(), &binding, &[], &[probability]));
                ground.instances.push(Instance { body, head, choice });
            }
        }
        ground.answers = ground.cubes(&model.goal, &Binding::new());
        ground.evidence =
            ground.cube(&model.evidence, &Binding::new()).expect("evidence is on defined atoms");
        ground
    }

    /// The number of worlds times the number of sets of hypotheses.
    pub fn size(&self) -> f64 {
        self.choices.iter().map(|choice| choice.weights.len() as f64).product::<f64>()
            * 2_f64.powi(self.hypotheses.len() as i32)
    }

    pub fn hypothesis_names(&self) -> Vec<String> {
        self.ids
            .iter()
            .filter(|(_, id)| self.hypotheses.contains(&(1 << **id)))
            .map(|(name, _)| name.clone())
            .collect()
    }

    pub fn worlds(&self) -> Vec<World> {
        assignments(self.choices.iter().map(|choice| choice.weights.len()))
    }

    pub fn weight(&self, world: &World) -> f64 {
        self.choices.iter().zip(world).map(|(choice, &outcome)| choice.weights[outcome]).product()
    }

    /// For each world, the models of every set of hypotheses that satisfies its constraints and the evidence.
    pub fn solutions(&self) -> Vec<Vec<Atoms>> {
        let clause_choices = self.choices.iter().take_while(|choice| !choice.heads.is_empty()).count();
        let mut known: HashMap<World, Vec<(Atoms, Option<u64>)>> = HashMap::new();
        let solve = |world: World| {
            let models = known.entry(world[..clause_choices].to_vec()).or_insert_with(|| {
                let subsets = self
                    .hypotheses
                    .iter()
                    .fold(vec![0], |sets, atom| sets.iter().flat_map(|set| [*set, set | atom]).collect());
                subsets
                    .into_iter()
                    .map(|assumed| self.least_model(&world, assumed))
                    .map(|model| (model, self.violations(model)))
                    .collect()
            });
            let relaxed = relaxed(&world);
            models
                .iter()
                .filter(|(_, violated)| violated.is_some_and(|violated| violated & !relaxed == 0))
                .map(|&(model, _)| model)
                .collect()
        };
        self.worlds().into_iter().map(solve).collect()
    }

    /// Whether exactly these hypotheses make `goal` true in a world, and satisfy all that it enforces.
    pub fn is_shown(&self, world: &World, hypotheses: &[&String], goal: Cube) -> bool {
        let model = self.least_model(world, hypotheses.iter().map(|atom| 1 << self.ids[*atom]).sum());
        goal.holds(model) && self.violations(model).is_some_and(|violated| violated & !relaxed(world) == 0)
    }

    /// The choices of the violated instances, or `None` if a hard one is violated, or the evidence.
    fn violations(&self, model: Atoms) -> Option<u64> {
        let mut violated = self.instances.iter().filter(|instance| {
            instance.body.holds(model) && !instance.head.iter().any(|cube| cube.holds(model))
        });
        violated
            .try_fold(0, |set, instance| Some(set | 1 << instance.choice?))
            .filter(|_| self.evidence.holds(model))
    }

    /// The alternating fixpoint, which has one value since no loop runs through a negation.
    fn least_model(&self, world: &World, assumed: Atoms) -> Atoms {
        let derive = |negations_from: Atoms| {
            let mut model = assumed;
            loop {
                let applies = |rule: &&Rule| {
                    rule.body.0 & !model == 0
                        && rule.body.1 & negations_from == 0
                        && rule.needs.is_none_or(|(choice, outcome)| world[choice] == outcome)
                };
                let next = self.rules.iter().filter(applies).fold(model, |next, rule| next | rule.head);
                if next == model {
                    return model;
                }
                model = next;
            }
        };
        let mut model = assumed;
        loop {
            let next = derive(model);
            if next == model {
                return model;
            }
            model = next;
        }
    }

    /// Bindings that differ only in the names of their strangers are one choice.
    fn choice(&mut self, source: String, binding: &Binding, heads: &[Atom], probabilities: &[f64]) -> usize {
        let mut met: Vec<&str> = Vec::new();
        let mut rename = |value: &'static str| {
            met.extend(Some(value).filter(|value| value.starts_with('_') && !met.contains(value)));
            met.iter()
                .position(|&other| other == value)
                .map_or(value, |position| self.domain[self.model.constants.len() + position])
        };
        let binding: Binding = binding.iter().map(|(&variable, value)| (variable, rename(value))).collect();
        self.choices
            .iter()
            .position(|choice| choice.source == source && choice.binding == binding)
            .unwrap_or_else(|| {
                let rest = ((1.0 - probabilities.iter().sum::<f64>()) * 1e6).round() / 1e6;
                self.choices.push(Choice {
                    source,
                    binding,
                    heads: heads.iter().map(Atom::to_string).collect(),
                    weights: [probabilities, &[rest]].concat(),
                });
                self.choices.len() - 1
            })
    }

    fn cubes(&mut self, literals: &[Literal], given: &Binding) -> Vec<(Binding, Cube)> {
        let bindings = self.bindings(&variables(atoms(literals)), given);
        bindings
            .into_iter()
            .filter_map(|binding| self.cube(literals, &binding).map(|cube| (binding, cube)))
            .collect()
    }

    /// `None` if the facts rule the literals out.
    fn cube(&mut self, literals: &[Literal], binding: &Binding) -> Option<Cube> {
        let mut cube = Cube::default();
        for literal in literals {
            let atom = substitute(&literal.atom, binding);
            let fits = |fact: &Atom| {
                fact.predicate == atom.predicate
                    && fact.arguments.iter().zip(&atom.arguments).all(|(a, b)| a == b || *b == "_")
            };
            match atom.predicate {
                "=" => ((atom.arguments[0] == atom.arguments[1]) != literal.negated).then_some(())?,
                "node" | "edge" | "below" => {
                    (self.model.facts.iter().any(fits) != literal.negated).then_some(())?
                }
                _ if literal.negated => cube.1 |= self.id(&atom),
                _ => cube.0 |= self.id(&atom),
            }
        }
        Some(cube)
    }

    fn id(&mut self, atom: &Atom) -> Atoms {
        let next = self.ids.len();
        let id = *self.ids.entry(atom.to_string()).or_insert(next);
        if id == next && self.model.abducibles.iter().any(|&(name, _)| name == atom.predicate) {
            self.hypotheses.push(1 << id);
        }
        1 << id
    }

    fn bindings(&self, variables: &[&'static str], given: &Binding) -> Vec<Binding> {
        let open: Vec<&str> =
            variables.iter().copied().filter(|variable| !given.contains_key(variable)).collect();
        let bind = |values: Vec<usize>| {
            open.iter()
                .zip(values)
                .map(|(&variable, value)| (variable, self.domain[value]))
                .chain(given.clone())
                .collect()
        };
        assignments(open.iter().map(|_| self.domain.len())).into_iter().map(bind).collect()
    }
}

impl Cube {
    pub fn holds(self, model: Atoms) -> bool {
        self.0 & !model == 0 && self.1 & model == 0
    }
}

/// Every list of numbers below the given sizes, with the last changing fastest.
pub fn assignments(sizes: impl Iterator<Item = usize>) -> Vec<Vec<usize>> {
    sizes.fold(vec![Vec::new()], |lists, size| {
        lists.iter().flat_map(|list| (0..size).map(move |value| [&list[..], &[value]].concat())).collect()
    })
}

fn relaxed(world: &World) -> u64 {
    world.iter().enumerate().map(|(choice, &outcome)| u64::from(outcome == 1) << choice).sum()
}

fn substitute(atom: &Atom, binding: &Binding) -> Atom {
    Atom {
        arguments: atom
            .arguments
            .iter()
            .map(|&argument| if is_variable(argument) { binding[argument] } else { argument })
            .collect(),
        ..*atom
    }
}
