//! Answers "can this hold?" with a SAT solver.
//!
//! The solver sees a cycle only as equations, and may pick a solution in which atoms support each
//! other. Each model is therefore checked, and such a set of atoms is then told to find support outside.

use std::cell::Cell;

use abduce_budget::policy::prices;
use abduce_budget::{Budget, Limit};
use abduce_compiler::{Id, IdVec};
use batsat::{SolverInterface, lbool};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{ChoiceId, Circuit, Formula, GateId, Kind, Lit};

/// An `Outcome` counts as a free variable. An `Exists` counts as its operand, so under a negation its hypotheses must be
/// given.
pub struct Oracle<'a> {
    circuit: &'a Circuit,
    solver: batsat::Solver<Pacer>,
    cycles: Vec<Vec<GateId>>,
}

/// Stops the solver when time is up, and now and then so that its work can be charged. The solver asks before each
/// decision, and tells of its propagations only once it has stopped.
struct Pacer {
    budget: Budget,
    decisions_left: Cell<u64>,
}

const DECISIONS_BETWEEN_CHECKS: u64 = 1 << 8;
/// A call is first stopped after this many decisions beyond a few for each variable, and then after ever more.
const FIRST_DECISIONS: u64 = 1 << 12;

impl batsat::Callbacks for Pacer {
    fn stop(&self) -> bool {
        let left = self.decisions_left.get().saturating_sub(1);
        let is_late = left.is_multiple_of(DECISIONS_BETWEEN_CHECKS) && self.budget.check_time().is_err();
        self.decisions_left.set(if is_late { 0 } else { left });
        self.decisions_left.get() == 0
    }
}

pub enum Decision {
    /// It holds, as [`Oracle::value`] shows.
    Holds,
    /// It cannot hold, given these of the assumptions.
    Fails(Vec<Lit>),
}

impl<'a> Oracle<'a> {
    pub fn new(formula: &'a Formula, budget: &Budget) -> Oracle<'a> {
        Oracle::requiring(&formula.circuit, formula.root, budget)
    }

    pub fn requiring(circuit: &'a Circuit, root: Lit, budget: &Budget) -> Oracle<'a> {
        Oracle::branching_on(circuit, root, |_| true, budget)
    }

    /// A solver for many calls that propagation nearly settles. Those spend most of their time on the queue of variables
    /// to branch on, so it has none of the gates whose operands decide them. That would make hard proofs longer.
    pub fn for_easy_calls(Formula { circuit, root }: &'a Formula, budget: &Budget) -> Oracle<'a> {
        let is_free = |gate| circuit.operands(gate).is_empty() || circuit.kind(gate) == Kind::Recursive;
        Oracle::branching_on(circuit, *root, is_free, budget)
    }

    fn branching_on(
        circuit: &'a Circuit,
        root: Lit,
        may_branch: impl Fn(GateId) -> bool,
        budget: &Budget,
    ) -> Oracle<'a> {
        budget.spend(prices::SAT_GATE * circuit.len());
        let pacer = Pacer { budget: budget.clone(), decisions_left: Cell::new(0) };
        let mut solver = batsat::Solver::new(Default::default(), pacer);
        circuit.gates().for_each(|gate| _ = solver.new_var(lbool::UNDEF, may_branch(gate)));
        let mut oracle = Oracle { circuit, solver, cycles: Vec::new() };
        for gate in circuit.gates().filter(|&gate| {
            !matches!(circuit.kind(gate), Kind::Choice(_) | Kind::Outcome(_) | Kind::Hypothesis(_))
        }) {
            oracle.equate(
                literal(Lit::of(gate)),
                circuit.operands(gate).iter().map(|&operand| literal(operand)).collect(),
            );
        }
        oracle.require(root);
        circuit.for_each_component(|members| {
            oracle.cycles.extend(circuit.is_cycle(members).then(|| members.to_vec()))
        });
        oracle
    }

    /// Has further calls draw on another budget.
    pub fn under(&mut self, budget: &Budget) -> &mut Oracle<'a> {
        self.solver.cb_mut().budget = budget.clone();
        self
    }

    /// A variable that is no gate of the circuit. The solver first tries it false.
    pub fn fresh(&mut self) -> Lit {
        Lit::of(GateId::new(self.solver.new_var(lbool::FALSE, true).idx() as usize))
    }

    pub fn require_any(&mut self, lits: impl IntoIterator<Item = Lit>) {
        self.solver.add_clause_reuse(&mut lits.into_iter().map(literal).collect());
    }

    pub fn require(&mut self, lit: Lit) {
        self.require_any([lit]);
    }

    /// Rules out that all of `lits` hold.
    pub fn forbid(&mut self, lits: &[Lit]) {
        self.require_any(lits.iter().map(|&lit| !lit));
    }

    pub fn solve(&mut self, assumptions: &[Lit]) -> Result<Decision, Limit> {
        let assumed: Vec<batsat::Lit> = assumptions.iter().map(|&lit| literal(lit)).collect();
        let variables = self.solver.num_vars() as usize;
        let mut decisions = FIRST_DECISIONS + 4 * variables as u64;
        loop {
            self.solver.cb().budget.check_effort()?;
            self.solver.cb().decisions_left.set(decisions);
            let before = self.solver.num_propagations();
            let result = self.solver.solve_limited(&assumed);
            let propagations = (self.solver.num_propagations() - before) as usize;
            self.solver
                .cb()
                .budget
                .spend(prices::SAT_PROPAGATION * propagations + prices::SAT_VARIABLE * variables);
            if result == lbool::FALSE {
                let is_needed = |lit: &Lit| self.solver.unsat_core_contains_var(literal(*lit).var());
                return Ok(Decision::Fails(assumptions.iter().copied().filter(is_needed).collect()));
            }
            if result != lbool::TRUE {
                decisions += decisions / 4;
                continue;
            }
            let mut cycles = (0..self.cycles.len()).map(|cycle| (cycle, self.unfounded(cycle)));
            match cycles.find(|(_, unfounded)| !unfounded.is_empty()) {
                Some((cycle, unfounded)) => self.demand_support(cycle, &unfounded),
                None => return Ok(Decision::Holds),
            }
        }
    }

    /// Whether there is a model. It has those of the `wanted` literals that stand in no core.
    pub fn solve_near(&mut self, mut wanted: Vec<Lit>) -> Result<bool, Limit> {
        loop {
            match self.solve(&wanted)? {
                Decision::Fails(core) if !core.is_empty() => {
                    let core = FxHashSet::from_iter(core);
                    wanted.retain(|lit| !core.contains(lit));
                }
                decision => return Ok(matches!(decision, Decision::Holds)),
            }
        }
    }

    /// Shrinks assumptions under which the formula fails, until each of those that `may_go` is needed.
    pub fn minimise(&mut self, mut core: Vec<Lit>, may_go: impl Fn(Lit) -> bool) -> Vec<Lit> {
        for candidate in core.clone().into_iter().filter(|&lit| may_go(lit)) {
            let rest: Vec<Lit> = core.iter().copied().filter(|&lit| lit != candidate).collect();
            match (rest.len() < core.len()).then(|| self.solve(&rest)) {
                Some(Ok(Decision::Fails(smaller))) => core = smaller,
                Some(Err(_)) => break,
                Some(Ok(Decision::Holds)) | None => {}
            }
        }
        core
    }

    /// A literal's value in the last model.
    pub fn value(&self, lit: Lit) -> bool {
        self.solver.value_lit(literal(lit)) == lbool::TRUE
    }

    /// The literal or its negation, whichever holds in the last model.
    pub fn as_in_model(&self, lit: Lit) -> Lit {
        lit.negated_if(!self.value(lit))
    }

    /// Whether the literal is known to hold in every model.
    pub fn is_forced(&self, lit: Lit) -> bool {
        self.solver.value_lvl_0(literal(lit)) == lbool::TRUE
    }

    /// Values of choices that make the root true under the hypotheses of the last model.
    pub fn justification(&self, root: Lit) -> Vec<Lit> {
        let (circuit, rounds) = (self.circuit, self.rounds());
        let (mut seen, mut pending, mut reason) = (circuit.table(false), vec![root.gate()], Vec::new());
        while let Some(gate) = pending.pop() {
            if std::mem::replace(&mut seen[gate], true) {
                continue;
            }
            let (operands, holds) = (circuit.operands(gate), self.value(Lit::of(gate)));
            if let Kind::Choice(_) = circuit.kind(gate) {
                reason.push(Lit::of(gate).negated_if(!holds));
            } else if holds {
                pending.extend(operands.iter().map(|lit| lit.gate()));
            } else {
                let is_choice = |lit: &&Lit| matches!(circuit.kind(lit.gate()), Kind::Choice(_));
                let culprits = operands.iter().filter(|&&lit| !self.value(lit));
                // On a cycle, the operand that was settled first cannot lead back here.
                let cycle = rounds.get(&gate).map(|&(cycle, _)| cycle);
                let round = |lit: &Lit| {
                    rounds
                        .get(&lit.gate())
                        .filter(|&&(other, _)| Some(other) == cycle)
                        .map_or(0, |&(_, round)| round)
                };
                let culprit = culprits.min_by_key(|lit| (round(lit), !seen[lit.gate()], is_choice(lit)));
                pending.extend(culprit.map(|lit| lit.gate()));
            }
        }
        reason
    }

    /// For the gates of cycles, the cycle, and the round in which its least solution gives each its value in the last model.
    fn rounds(&self) -> FxHashMap<GateId, (usize, u32)> {
        let of_cycle = |cycle| {
            self.least_solution(cycle).into_iter().map(move |(gate, (_, round))| (gate, (cycle, round)))
        };
        (0..self.cycles.len()).flat_map(of_cycle).collect()
    }

    /// The `Recursive` gates of a cycle that the model makes true, and the least solution does not.
    fn unfounded(&self, cycle: usize) -> Vec<GateId> {
        let values = self.least_solution(cycle);
        let is_unfounded = |&gate: &GateId| {
            self.circuit.kind(gate) == Kind::Recursive && !values[&gate].0 && self.value(Lit::of(gate))
        };
        self.cycles[cycle].iter().copied().filter(is_unfounded).collect()
    }

    /// The value of each gate of a cycle, given the model's outside it, and the round in which it last changed.
    fn least_solution(&self, cycle: usize) -> FxHashMap<GateId, (bool, u32)> {
        let is_recursive = |gate: &GateId| self.circuit.kind(*gate) == Kind::Recursive;
        let (recursive, plain): (Vec<GateId>, Vec<GateId>) =
            self.cycles[cycle].iter().partition(|gate| is_recursive(gate));
        let mut values: FxHashMap<GateId, (bool, u32)> =
            recursive.iter().map(|&gate| (gate, (false, 0))).collect();
        let holds = |values: &FxHashMap<GateId, (bool, u32)>, gate| {
            let value = |lit: &Lit| {
                values.get(&lit.gate()).map_or_else(|| self.value(*lit), |value| value.0 != lit.is_negated())
            };
            self.circuit.operands(gate).iter().all(value)
        };
        for round in 0.. {
            self.solver.cb().budget.spend(prices::CYCLE_GATE * self.cycles[cycle].len());
            for &gate in &plain {
                let value = holds(&values, gate);
                let known = values.entry(gate).or_insert((value, round));
                *known = if known.0 == value { *known } else { (value, round) };
            }
            let founded: Vec<GateId> =
                recursive.iter().copied().filter(|&gate| !values[&gate].0 && holds(&values, gate)).collect();
            if founded.is_empty() {
                break;
            }
            values.extend(founded.into_iter().map(|gate| (gate, (true, round + 1))));
        }
        values
    }

    /// If one of `unfounded` holds, then the definition of one holds even with all of them false.
    fn demand_support(&mut self, cycle: usize, unfounded: &[GateId]) {
        let mut without: FxHashMap<GateId, batsat::Lit> =
            unfounded.iter().map(|&gate| (gate, literal(Lit::FALSE))).collect();
        let operands = |without: &FxHashMap<GateId, batsat::Lit>, gate| -> Vec<batsat::Lit> {
            let copy = |lit: &Lit| {
                without
                    .get(&lit.gate())
                    .map_or(literal(*lit), |&copy| if lit.is_negated() { !copy } else { copy })
            };
            self.circuit.operands(gate).iter().map(copy).collect()
        };
        for gate in self.cycles[cycle].clone() {
            let is_affected =
                self.circuit.operands(gate).iter().any(|operand| without.contains_key(&operand.gate()));
            if self.circuit.kind(gate) != Kind::Recursive && is_affected {
                let copy = batsat::Lit::new(self.solver.new_var_default(), true);
                self.equate(copy, operands(&without, gate));
                without.insert(gate, copy);
            }
        }
        let unsupported = batsat::Lit::new(self.solver.new_var_default(), true);
        self.equate(unsupported, unfounded.iter().map(|&gate| !operands(&without, gate)[0]).collect());
        for &gate in unfounded {
            self.solver.add_clause_reuse(&mut vec![!unsupported, !literal(Lit::of(gate))]);
        }
    }

    /// `output` holds exactly where all `inputs` do.
    fn equate(&mut self, output: batsat::Lit, inputs: Vec<batsat::Lit>) {
        for &input in &inputs {
            self.solver.add_clause_reuse(&mut vec![!output, input]);
        }
        self.solver.add_clause_reuse(&mut inputs.into_iter().map(|input| !input).chain([output]).collect());
    }
}

fn literal(lit: Lit) -> batsat::Lit {
    batsat::Lit::new(batsat::Var::unsafe_from_idx(lit.gate().index() as u32), !lit.is_negated())
}

/// The solver takes an outcome for a free variable, so it is told that exactly one of each choice holds.
pub fn require_one_outcome_each(Formula { circuit, root }: &mut Formula, sizes: &IdVec<ChoiceId, u32>) {
    let mut conjuncts = vec![*root];
    for gate in circuit.gates() {
        let Kind::Choice(choice) = circuit.kind(gate) else { continue };
        let mut earlier = Lit::FALSE;
        for outcome in (0..sizes[choice]).filter(|_| sizes[choice] > 2) {
            let this = circuit.outcome(choice, outcome);
            conjuncts.push(!circuit.and([earlier, this]));
            earlier = circuit.or([earlier, this]);
        }
        conjuncts.extend((earlier != Lit::FALSE).then_some(earlier));
    }
    *root = circuit.and(conjuncts);
}
