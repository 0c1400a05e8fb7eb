//! Random programs.

use fastrand::Rng;

use crate::model::{Atom, Clause, Constraint, INPUTS, Literal, Model, atoms, variables};

/// Where the facts may leave a variable unbound.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Unknowns {
    Nowhere,
    InTheGoal,
    Anywhere,
}

#[derive(Clone, Copy)]
pub struct Shape {
    pub unknowns: Unknowns,
    pub recursion: bool,
    pub chancy_clauses: bool,
    pub evidence: bool,
}

pub const EVERYTHING_CLOSED: Shape =
    Shape { unknowns: Unknowns::Nowhere, recursion: true, chancy_clauses: true, evidence: true };

/// Each with its stratum. A clause negates only lower strata, or goes down the acyclic `below`.
const DEFINED: [(&str, usize, usize); 5] = [("p", 1, 0), ("q", 0, 0), ("r", 1, 1), ("s", 2, 1), ("t", 0, 2)];
const PROBABILITIES: [f64; 7] = [0.1, 0.25, 0.4, 0.5, 0.7, 0.85, 0.9];

pub struct Generator {
    pub random: Rng,
    shape: Shape,
    model: Model,
}

pub fn generate(seed: u64, shape: Shape) -> Model {
    Generator::new(seed, shape).model()
}

impl Generator {
    pub fn new(seed: u64, shape: Shape) -> Generator {
        let mut random = Rng::with_seed(seed);
        let (constants, abducibles) = match (shape.unknowns, random.u8(..3)) {
            (Unknowns::Nowhere, 0) => (vec!["a", "b", "c"], vec![("h", 1), ("g", 0), ("f", 0)]),
            (Unknowns::Anywhere, 0 | 1) => (vec!["a", "b", "c"], vec![("h", 1), ("k", 1), ("j", 2)]),
            _ => (vec!["a", "b"], vec![("h", 1), ("k", 1), ("g", 0)]),
        };
        Generator { random, shape, model: Model { constants, abducibles, ..Model::default() } }
    }

    pub fn model(&mut self) -> Model {
        self.model.facts = self
            .possible_facts()
            .into_iter()
            .filter(|fact| self.random.f64() < if fact.predicate == "node" { 0.9 } else { 0.6 })
            .collect();
        for position in 0..DEFINED.len() {
            for _ in 0..self.pick(&[1, 2, 2]) {
                let clause = self.clause(position);
                self.model.clauses.push(clause);
            }
        }
        for (predicate, arity) in self.model.abducibles.clone() {
            if self.random.f64() < 0.9 {
                let prior = Literal {
                    atom: Atom { predicate, arguments: ["X", "Y"][..arity].to_vec() },
                    negated: false,
                };
                self.add_constraint(true, vec![prior], Vec::new());
            }
        }
        (0..self.random.usize(1..=2)).for_each(|_| self.constraint());
        if self.shape.evidence && self.random.f64() < 0.25 {
            self.model.evidence = vec![self.observation()];
        }
        self.model.goal = self.goal(2);
        self.model.clone()
    }

    /// A positive literal, and up to `most` more.
    pub fn goal(&mut self, most: usize) -> Vec<Literal> {
        let variables: &[_] = if self.random.bool() { &["X"] } else { &["X", "Y"] };
        let mut goal = vec![self.literal(variables, DEFINED.len(), 0.0)];
        goal.extend(
            (0..self.pick(&[0, 1, 1, 2]).min(most))
                .map(|_| self.literal(variables, DEFINED.len(), 0.3))
                .collect::<Vec<_>>(),
        );
        self.bound(goal, self.shape.unknowns > Unknowns::Nowhere)
    }

    /// Three to five literals on four variables, all of which the facts bind.
    pub fn wide_body(&mut self) -> Vec<Literal> {
        let body = (0..self.random.usize(3..=5))
            .map(|_| self.literal(&["X", "Y", "Z", "V"], DEFINED.len(), 0.2))
            .collect();
        self.bound(body, false)
    }

    pub fn possible_facts(&self) -> Vec<Atom> {
        let constants = &self.model.constants;
        let pairs = || constants.iter().flat_map(|&a| constants.iter().map(move |&b| vec![a, b]));
        let nodes = constants.iter().map(|&a| Atom { predicate: "node", arguments: vec![a] });
        let below =
            pairs().filter(|pair| pair[0] < pair[1]).map(|arguments| Atom { predicate: "below", arguments });
        nodes.chain(pairs().map(|arguments| Atom { predicate: "edge", arguments })).chain(below).collect()
    }

    pub fn observation(&mut self) -> Literal {
        let (predicate, arity, _) = self.pick(&DEFINED);
        Literal { atom: self.atom(predicate, arity, &[]), negated: self.random.bool() }
    }

    fn clause(&mut self, position: usize) -> Clause {
        let (predicate, arity, stratum) = DEFINED[position];
        let head = self.atom(predicate, arity, &["X", "X", "Y"]);
        let negatable = DEFINED.iter().filter(|other| other.2 < stratum).count();
        let peers = DEFINED.iter().filter(|other| other.2 <= stratum).count();
        let mut body = Vec::new();
        // A predicate's first clause does not recurse, so that most atoms can hold at all.
        let recurses = self.shape.recursion
            && self.model.clauses.last().is_some_and(|last| last.heads[0].predicate == predicate);
        for _ in 0..self.random.usize(1..=2) {
            let negated = self.random.f64() < 0.25;
            let reach = if negated {
                negatable
            } else if recurses {
                peers
            } else {
                position
            };
            body.push(self.literal(&["X", "Y"], reach, f64::from(u8::from(negated))));
        }
        let (mut heads, mut probabilities) = (vec![head], Vec::new());
        if self.shape.chancy_clauses && self.random.f64() < 0.3 {
            probabilities.push(self.pick(&PROBABILITIES));
            if self.random.f64() < 0.4 {
                // The second head is no lower than the first, so that no loop through negation arises.
                let (predicate, arity, _) = self.pick(&DEFINED[position..]);
                heads.push(self.atom(predicate, arity, &["X"]));
                probabilities.push(((1.0 - probabilities[0]) * self.pick(&[50.0, 100.0])).round() / 100.0);
            }
        }
        // A head's variable comes from the caller. Where there are no unknowns, the others come from facts.
        let given = variables(&heads[..1]);
        let may_be_unknown = |variable: &str| {
            self.shape.unknowns == Unknowns::Anywhere || heads.len() == 1 && given.contains(&variable)
        };
        let free: Vec<_> =
            variables(atoms(&body)).into_iter().filter(|variable| may_be_unknown(variable)).collect();
        let body = self.anchored(body, &variables(&heads), &free);
        Clause { heads, probabilities, body }
    }

    fn constraint(&mut self) {
        let mut body = vec![self.literal(&["X", "Y"], DEFINED.len(), 0.0)];
        body.extend(self.random.bool().then(|| self.literal(&["X", "Y"], DEFINED.len(), 0.3)));
        let body = self.bound(body, true);
        let given = variables(atoms(&body));
        let mut head = Vec::new();
        for _ in 0..self.pick(&[0, 1, 1, 1, 2]) {
            let usable = [&given[..], &given, &["Z"]].concat();
            let literals: Vec<Literal> =
                (0..self.pick(&[1, 1, 2])).map(|_| self.literal(&usable, DEFINED.len(), 0.2)).collect();
            let free = if self.shape.unknowns == Unknowns::Anywhere { &["Z"][..] } else { &[] };
            let open = |literal: &&Literal| {
                literal.atom.predicate != "node" || !given.contains(&literal.atom.arguments[0])
            };
            let anchors = self.anchored(literals.clone(), &[], free).split_off(literals.len());
            head.push(literals.iter().chain(anchors.iter().filter(open)).cloned().collect());
        }
        let is_soft = self.random.f64() < 0.8;
        self.add_constraint(is_soft, body, head);
    }

    fn add_constraint(&mut self, is_soft: bool, body: Vec<Literal>, head: Vec<Vec<Literal>>) {
        let (name, probability) =
            (format!("c{}", self.model.constraints.len()), is_soft.then(|| self.pick(&PROBABILITIES)));
        self.model.constraints.push(Constraint { name, probability, body, head });
    }

    fn bound(&mut self, body: Vec<Literal>, any_atom_binds: bool) -> Vec<Literal> {
        let free = if any_atom_binds { variables(atoms(&body)) } else { Vec::new() };
        self.anchored(body, &[], &free)
    }

    /// Adds `node(V)` for each variable that no fact binds, unless it is `free` and stands in a positive atom.
    fn anchored(&self, mut body: Vec<Literal>, extra: &[&'static str], free: &[&str]) -> Vec<Literal> {
        for variable in [variables(atoms(&body)), extra.to_vec()].concat() {
            let is_input = |literal: &Literal| INPUTS.iter().any(|&(name, _)| name == literal.atom.predicate);
            let binds = |literal: &Literal| {
                !literal.negated
                    && literal.atom.predicate != "="
                    && (is_input(literal) || free.contains(&variable))
            };
            if !body.iter().any(|literal| literal.atom.arguments.contains(&variable) && binds(literal)) {
                body.push(Literal {
                    atom: Atom { predicate: "node", arguments: vec![variable] },
                    negated: false,
                });
            }
        }
        body
    }

    /// A literal on an abducible, an input, equality, or one of the first `defined` predicates.
    fn literal(&mut self, variables: &[&'static str], defined: usize, negation: f64) -> Literal {
        let negated = self.random.f64() < negation;
        let (predicate, arity) = match self.random.u8(..20) {
            0..8 if defined > 0 => {
                let (predicate, arity, _) = self.pick(&DEFINED[..defined]);
                (predicate, arity)
            }
            17 | 18 => self.pick(&INPUTS[..2]),
            19 if negation > 0.0 => {
                return Literal { atom: self.atom("=", 2, variables), negated: self.random.bool() };
            }
            _ => self.pick(&self.model.abducibles.clone()),
        };
        let mut atom = self.atom(predicate, arity, variables);
        if negated && predicate == "edge" && self.random.bool() {
            atom.arguments[1] = "_";
        }
        Literal { atom, negated }
    }

    fn atom(&mut self, predicate: &'static str, arity: usize, variables: &[&'static str]) -> Atom {
        let constants = self.model.constants.clone();
        let argument = |_| {
            if variables.is_empty() || self.random.f64() < 0.25 {
                self.pick(&constants)
            } else {
                self.pick(variables)
            }
        };
        Atom { predicate, arguments: (0..arity).map(argument).collect() }
    }

    fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.random.usize(..items.len())]
    }
}

/// Adds negation through recursion, which has no loop once it is ground.
pub fn with_game(mut model: Model) -> Model {
    let literal = |predicate, arguments: &[&'static str], negated| Literal {
        atom: Atom { predicate, arguments: arguments.to_vec() },
        negated,
    };
    let body =
        vec![literal("below", &["Y", "X"], false), literal("p", &["Y"], false), literal("win", &["Y"], true)];
    model.clauses.push(Clause {
        heads: vec![literal("win", &["X"], false).atom],
        probabilities: Vec::new(),
        body,
    });
    model.goal.push(literal(
        "win",
        &[model.constants[model.constants.len() - 1]],
        model.facts.len().is_multiple_of(2),
    ));
    model
}
