//! Goals and evidence as gates of one circuit, which is what tables and sampling work on.
//!
//! Hypotheses stand in the way: each goal may pick its own, so `∃A. goal ∧ evidence` is not a gate beside
//! `∃A. evidence`. But most hypotheses have one best value for all the goals. To find those, each goal is
//! put behind a *selector*, a new choice, and the formula `evidence ∧ ⋀ (selector → goal)` is simplified.
//! That keeps its meaning for every setting of the selectors. So where a selector is still found only in its
//! own conjunct, outside any quantifier, the rest of that conjunct is its goal.

use abduce_budget::Budget;
use abduce_compiler::term::{Domain, Fingerprint};
use abduce_compiler::{Id, IdVec};

use crate::diagrams::compile::PrimeModule;
use crate::formula::{
    Assembler, ChoiceId, Circuit, Formula, GateId, Kind, Lit, Pass, Shape, Source, but_not, simplify,
};
use crate::problem::Problem;

/// All its hypotheses are bound.
#[derive(Clone)]
pub struct Model {
    pub circuit: Circuit,
    pub evidence: Lit,
    pub goals: Vec<Lit>,
}

/// The other passes would blur the rules, from which tables are recovered.
const PASSES: [Pass; 3] = [Pass::Units, Pass::Eliminate, Pass::Separate];

impl Model {
    /// With it come the positions of its goals among the problem's. Those that need hypotheses of their own are left out.
    pub fn of(problem: &Problem, budget: &Budget) -> (Model, Vec<usize>) {
        let (Formula { circuit, root }, mut kept) =
            (&problem.formula, Vec::from_iter(0..problem.goals.len()));
        if !problem.unless.is_empty() {
            let simplified = |formula| simplify(formula, &PASSES, budget);
            let others: Vec<Formula> = problem.unless.iter().map(simplified).collect();
            let Formula { circuit, root } = but_not(&simplified(&problem.formula), &others);
            return (Model { circuit, evidence: root, goals: Vec::new() }, Vec::new());
        }
        if !circuit.gates().any(|gate| matches!(circuit.kind(gate), Kind::Hypothesis(_))) {
            return (Model { circuit: circuit.clone(), evidence: *root, goals: problem.goals.clone() }, kept);
        }
        loop {
            let (mut circuit, first) = (circuit.clone(), problem.choices.len());
            let selected = |(selector, &goal): (usize, &usize)| {
                let selector = circuit.choice(ChoiceId::new(first + selector));
                !circuit.and([selector, !problem.goals[goal]])
            };
            let conjuncts: Vec<Lit> = kept.iter().enumerate().map(selected).chain([*root]).collect();
            let root = circuit.and(conjuncts);
            let (circuit, evidence, goals) =
                without_selectors(simplify(&Formula { circuit, root }, &PASSES, budget), first, kept.len());
            if let Some(goals) = goals.iter().copied().collect() {
                return (Model { circuit, evidence, goals }, kept);
            }
            kept =
                kept.into_iter().zip(goals).filter_map(|(position, goal)| goal.map(|_| position)).collect();
        }
    }

    pub fn roots(&self) -> Vec<Lit> {
        [&self.goals[..], &[self.evidence]].concat()
    }

    /// The pieces of the evidence. One that something else reads stays whole.
    pub fn conjuncts(&self) -> Vec<Lit> {
        let (circuit, uses) = (&self.circuit, self.circuit.uses(&self.roots()));
        let (mut conjuncts, mut pending) = (Vec::new(), vec![self.evidence]);
        while let Some(lit) = pending.pop() {
            let is_own = circuit.is_conjunction(lit) && uses[lit.gate()] == 1;
            match is_own && (lit == self.evidence || !circuit.is_disjunction(lit.gate())) {
                true => pending.extend(circuit.operands(lit.gate())),
                false => conjuncts.extend((lit != Lit::TRUE).then_some(lit)),
            }
        }
        conjuncts.sort_unstable();
        conjuncts.dedup();
        conjuncts
    }

    /// Models with one fingerprint differ at most in their probabilities.
    pub fn fingerprint(&self, sizes: &IdVec<ChoiceId, u32>) -> Fingerprint {
        let mut hash = Fingerprint::build(Domain::Model);
        self.circuit.hash_into(&mut hash);
        let numbers =
            self.roots().into_iter().map(Lit::code).chain([u32::MAX]).chain(sizes.values().copied());
        numbers.for_each(|number| _ = hash.bytes(&number.to_le_bytes()));
        hash.finish()
    }
}

/// The evidence, and the goal behind each selector unless that has spread.
fn without_selectors(
    Formula { mut circuit, root }: Formula,
    first: usize,
    count: usize,
) -> (Circuit, Lit, Vec<Option<Lit>>) {
    let conjuncts = circuit.conjuncts(root);
    let (uses, mut selectors) = (circuit.uses(&conjuncts), circuit.table(None));
    // A selector is gone if its goal holds wherever the evidence does.
    let (mut goals, mut evidence) = (vec![Some(Lit::TRUE); count], Vec::new());
    for gate in circuit.gates().filter(|&gate| uses[gate] > 0) {
        if let Kind::Choice(choice) = circuit.kind(gate)
            && let Some(selector) = choice.index().checked_sub(first)
        {
            (goals[selector], selectors[gate]) = (None, (uses[gate] == 1).then_some(selector));
        }
    }
    for conjunct in conjuncts {
        let is_open = circuit.is_conjunction(!conjunct) && uses[conjunct.gate()] == 1;
        let violation = if is_open { circuit.operands(conjunct.gate()).to_vec() } else { vec![!conjunct] };
        let mut found = violation.iter().filter_map(|&lit| Some((lit, selectors[lit.gate()]?)));
        match (found.next(), found.next()) {
            (Some((lit, selector)), None) if !lit.is_negated() => {
                goals[selector] = Some(!circuit.and(violation.iter().copied().filter(|&other| other != lit)));
            }
            _ => evidence.push(conjunct),
        }
    }
    let evidence = circuit.and(evidence);
    (circuit, evidence, goals)
}

/// The gates from `root` down that are inside some part, with a bit for each gate outside that they read.
pub fn part(
    circuit: &Circuit,
    root: GateId,
    is_inside: &dyn Fn(GateId) -> bool,
) -> (PrimeModule, IdVec<ChoiceId, GateId>) {
    let (mut source, mut own) = (Part { circuit, is_inside, inputs: IdVec::default() }, Circuit::default());
    let root = Assembler::new(&mut source, &mut own).build(root);
    (
        PrimeModule { formula: Formula { circuit: own, root }, inputs: (0..source.inputs.len()).collect() },
        source.inputs,
    )
}

struct Part<'a> {
    circuit: &'a Circuit,
    is_inside: &'a dyn Fn(GateId) -> bool,
    inputs: IdVec<ChoiceId, GateId>,
}

impl Source for Part<'_> {
    type Node = GateId;

    fn expand(&mut self, gate: GateId, circuit: &mut Circuit, operands: &mut Vec<(GateId, bool)>) -> Shape {
        let shape = match self.circuit.kind(gate) {
            Kind::True => return Shape::Leaf(Lit::TRUE),
            _ if !(self.is_inside)(gate) => return Shape::Leaf(circuit.choice(self.inputs.push(gate))),
            Kind::Hypothesis(id) => return Shape::Leaf(circuit.hypothesis(id)),
            Kind::Recursive => Shape::Least,
            Kind::Exists => Shape::Exists,
            Kind::And | Kind::Choice(_) | Kind::Outcome(_) => Shape::And,
        };
        operands
            .extend(self.circuit.operands(gate).iter().map(|operand| (operand.gate(), operand.is_negated())));
        shape
    }
}
