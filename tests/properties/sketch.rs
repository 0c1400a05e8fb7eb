//! Small ground programs, with every world and every set of hypotheses spelt out.

use std::fmt::{self, Display};

use fastrand::Rng;

use crate::brute::assignments;
use crate::model::join;

/// Inputs, hypotheses, the heads of probabilistic facts, and derived atoms. A clause rests only on earlier ones.
pub const ATOMS: [&str; 13] =
    ["f(0)", "f(1)", "h(0)", "h(1)", "h(2)", "c(0)", "c(1)", "c(2)", "c(3)", "d(0)", "d(1)", "d(2)", "d(3)"];
pub const HYPOTHESES: std::ops::Range<usize> = 2..5;
pub const HEADS: std::ops::Range<usize> = 5..9;
pub const DERIVED: std::ops::Range<usize> = 9..13;

/// A set of atoms.
pub type Atoms = u32;
/// Atoms, each with whether it holds.
pub type Literals = Vec<(usize, bool)>;

/// A clause or, without heads, a denial.
#[derive(Clone)]
pub struct Statement {
    pub heads: Vec<usize>,
    pub probabilities: Vec<f64>,
    pub body: Literals,
    /// What stands in front of it, and whether its probabilities are to be learnt.
    pub prefix: &'static str,
    pub is_learnt: bool,
}

#[derive(Clone)]
pub struct Sketch {
    pub has_hypotheses: bool,
    pub statements: Vec<Statement>,
    pub evidence: Literals,
    pub goal: Literals,
}

pub struct World {
    pub weight: f64,
    /// The model of each set of hypotheses that satisfies the constraints and the evidence.
    pub models: Vec<Atoms>,
}

pub fn holds(literals: &[(usize, bool)], model: Atoms) -> bool {
    literals.iter().all(|&(atom, value)| (model >> atom & 1 == 1) == value)
}

pub fn position(atom: &str) -> usize {
    ATOMS.iter().position(|&other| other == atom).unwrap()
}

/// The weight of the worlds in which some model passes the test.
pub fn mass(worlds: &[World], test: impl Fn(Atoms) -> bool) -> f64 {
    worlds
        .iter()
        .filter(|world| world.models.iter().any(|&model| test(model)))
        .map(|world| world.weight)
        .sum()
}

impl Sketch {
    pub fn new(random: &mut Rng, has_hypotheses: bool) -> Sketch {
        let chance = |random: &mut Rng| [0.1, 0.25, 0.3, 0.5, 0.6, 0.85][random.usize(..6)];
        let literals = |random: &mut Rng, end: usize| -> Literals {
            let usable: Vec<usize> =
                (0..end).filter(|atom| has_hypotheses || !HYPOTHESES.contains(atom)).collect();
            // Inputs are mostly false, and so seldom of use.
            let literal =
                |_| (usable[random.usize(..usable.len()).max(random.usize(..4))], random.u8(..4) > 0);
            (0..2).map(literal).collect::<Vec<_>>()[..random.usize(1..=2)].to_vec()
        };
        let mut statements = Vec::new();
        let mut add = |heads, probabilities, body| {
            statements.push(Statement { heads, probabilities, body, prefix: "", is_learnt: false })
        };
        add(vec![5], vec![chance(random)], Vec::new());
        add(vec![6], vec![chance(random)], Vec::new());
        add(vec![7, 8], vec![chance(random) / 2.0, chance(random) / 2.0], Vec::new());
        for head in DERIVED {
            (0..2).for_each(|_| add(vec![head], Vec::new(), literals(random, head)));
        }
        for hypothesis in HYPOTHESES.filter(|_| has_hypotheses) {
            add(Vec::new(), vec![chance(random)], vec![(hypothesis, true)]);
        }
        if has_hypotheses {
            let probabilities = Vec::from_iter(random.bool().then(|| chance(random)));
            add(
                Vec::new(),
                probabilities,
                [literals(random, DERIVED.end), literals(random, HYPOTHESES.end)].concat(),
            );
        }
        let evidence = Vec::from_iter(random.bool().then(|| (random.usize(DERIVED), random.bool())));
        Sketch { has_hypotheses, statements, evidence, goal: vec![(random.usize(DERIVED), true)] }
    }

    pub fn worlds(&self, facts: Atoms) -> Vec<World> {
        let sizes = self.statements.iter().map(|statement| statement.probabilities.len() + 1);
        let world = |outcomes: Vec<usize>| {
            let weight = |(statement, &outcome): (&Statement, &usize)| {
                let rest = 1.0 - statement.probabilities.iter().sum::<f64>();
                statement.probabilities.get(outcome).copied().unwrap_or(rest)
            };
            let sets = 0..if self.has_hypotheses { 1 << HYPOTHESES.len() } else { 1 };
            let models =
                sets.filter_map(|set| self.model(&outcomes, facts | set << HYPOTHESES.start)).collect();
            World { weight: self.statements.iter().zip(&outcomes).map(weight).product(), models }
        };
        assignments(sizes).into_iter().map(world).collect()
    }

    fn model(&self, outcomes: &[usize], mut model: Atoms) -> Option<Atoms> {
        for (statement, &outcome) in self.statements.iter().zip(outcomes) {
            match statement.heads.get(outcome) {
                _ if !holds(&statement.body, model) => {}
                Some(head) => model |= 1 << head,
                None if statement.heads.is_empty() && outcome == 0 => return None,
                None => {}
            }
        }
        holds(&self.evidence, model).then_some(model)
    }
}

impl Display for Sketch {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let text = |literals: &Literals| {
            let literal = |&(atom, value): &(usize, bool)| {
                format!("{}{}", if value { "" } else { "not " }, ATOMS[atom])
            };
            join(literals.iter().map(literal), ", ", "true")
        };
        writeln!(out, ":- input f/1.{}", if self.has_hypotheses { " :- abducible h/1." } else { "" })?;
        for Statement { heads, probabilities, body, prefix, is_learnt } in &self.statements {
            let label = |position: usize| match probabilities.get(position) {
                Some(value) if *is_learnt => format!("t({value}) :: "),
                value => value.map(|value| format!("{value} :: ")).unwrap_or_default(),
            };
            let heads = heads.iter().enumerate().map(|(position, &head)| label(position) + ATOMS[head]);
            match join(heads, " ; ", "") {
                none if none.is_empty() => writeln!(out, "{}{} -> false.", label(0), text(body))?,
                heads => writeln!(out, "{prefix}{heads} :- {}.", text(body))?,
            }
        }
        self.evidence
            .iter()
            .try_for_each(|&(atom, value)| writeln!(out, "evidence({}, {value}).", ATOMS[atom]))?;
        writeln!(out, "?- {}.", text(&self.goal))
    }
}
