use std::hash::BuildHasher;
use std::ops::Not;

use abduce_compiler::term::Fingerprinter;
use abduce_compiler::{Id, IdVec, id};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

id!(pub struct GateId);
id!(pub struct ChoiceId);
id!(pub struct HypothesisId);

/// A gate or its negation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Lit(u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    True,
    /// A choice. If it has two outcomes the gate is true for the first; otherwise only `Outcome` reads it.
    Choice(ChoiceId),
    /// Its operand, a choice, has this outcome.
    Outcome(u32),
    Hypothesis(HypothesisId),
    And,
    /// The least value that equals its operand. Every cycle runs through one, and is monotone.
    Recursive,
    /// Some values of the hypotheses below make its operand true. Nothing else uses those hypotheses.
    Exists,
}

#[derive(Clone, Copy, Debug)]
struct Gate {
    kind: Kind,
    start: u32,
    end: u32,
    has_recursion: bool,
    is_disjunction: bool,
}

/// Gates, each after its operands, except that the operand of a `Recursive` may come later.
#[derive(Clone, Debug)]
pub struct Circuit {
    gates: IdVec<GateId, Gate>,
    operands: Vec<Lit>,
    /// Gates by their hash, so that equal gates are one. It serves only while the circuit is built.
    known: FxHashMap<u64, GateId>,
}

/// `root`, for some values of the hypotheses that no `Exists` binds.
#[derive(Clone, Debug)]
pub struct Formula {
    pub circuit: Circuit,
    pub root: Lit,
}

/// The signs with which a gate bears on a root.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Polarity {
    pub helps: bool,
    pub hurts: bool,
}

impl Lit {
    pub const TRUE: Lit = Lit(0);
    pub const FALSE: Lit = Lit(1);

    pub fn constant(value: bool) -> Lit {
        Lit::TRUE.negated_if(!value)
    }

    #[inline]
    pub fn of(gate: GateId) -> Lit {
        Lit((gate.index() as u32) << 1)
    }

    #[inline]
    pub fn gate(self) -> GateId {
        GateId(self.0 >> 1)
    }

    #[inline]
    pub fn is_negated(self) -> bool {
        self.0 & 1 == 1
    }

    #[inline]
    pub fn negated_if(self, negate: bool) -> Lit {
        Lit(self.0 ^ u32::from(negate))
    }

    pub fn is_constant(self) -> bool {
        self.0 < 2
    }

    pub fn code(self) -> u32 {
        self.0
    }
}

impl Not for Lit {
    type Output = Lit;

    #[inline]
    fn not(self) -> Lit {
        Lit(self.0 ^ 1)
    }
}

impl Polarity {
    pub fn has(self, negated: bool) -> bool {
        if negated { self.hurts } else { self.helps }
    }

    /// Returns whether the sign is new.
    pub fn add(&mut self, negated: bool) -> bool {
        !std::mem::replace(if negated { &mut self.hurts } else { &mut self.helps }, true)
    }
}

impl Default for Circuit {
    fn default() -> Circuit {
        let truth = Gate { kind: Kind::True, start: 0, end: 0, has_recursion: false, is_disjunction: false };
        Circuit { gates: [truth].into_iter().collect(), operands: Vec::new(), known: FxHashMap::default() }
    }
}

impl Circuit {
    #[expect(clippy::len_without_is_empty, reason = "a circuit always has the gate `true`")]
    pub fn len(&self) -> usize {
        self.gates.len()
    }

    pub fn gates(&self) -> impl DoubleEndedIterator<Item = GateId> + use<> {
        self.gates.ids()
    }

    /// The same value for each gate.
    pub fn table<T: Clone>(&self, value: T) -> IdVec<GateId, T> {
        std::iter::repeat_n(value, self.len()).collect()
    }

    #[inline]
    pub fn kind(&self, gate: GateId) -> Kind {
        self.gates[gate].kind
    }

    #[inline]
    pub fn operands(&self, gate: GateId) -> &[Lit] {
        &self.operands[self.gates[gate].start as usize..self.gates[gate].end as usize]
    }

    pub fn has_recursion(&self, gate: GateId) -> bool {
        self.gates[gate].has_recursion
    }

    /// Whether the literal holds exactly where all of its gate's operands do.
    #[inline]
    pub fn is_conjunction(&self, lit: Lit) -> bool {
        !lit.is_negated() && self.kind(lit.gate()) == Kind::And
    }

    /// Whether the gate was made by [`or`](Self::or), as its negation. That tells an atom from a body.
    pub fn is_disjunction(&self, gate: GateId) -> bool {
        self.gates[gate].is_disjunction
    }

    /// The choice and the outcome for which a gate is true, if it is one of those.
    pub fn outcome_of(&self, gate: GateId) -> Option<(ChoiceId, u32)> {
        match self.kind(gate) {
            Kind::Choice(choice) => Some((choice, 0)),
            Kind::Outcome(outcome) => Some((self.outcome_of(self.operands(gate)[0].gate())?.0, outcome)),
            _ => None,
        }
    }

    /// Adds the gates to a fingerprint. Hypotheses count only by where they stand.
    pub fn hash_into(&self, hash: &mut Fingerprinter) {
        for gate in self.gates() {
            let (tag, number) = match self.kind(gate) {
                Kind::Choice(choice) => (b'c', choice.index() as u32),
                Kind::Outcome(outcome) => (b'o', outcome),
                Kind::Hypothesis(_) => (b'h', 0),
                Kind::Recursive => (b'r', 1),
                Kind::Exists => (b'e', 1),
                Kind::True | Kind::And => (b'a', self.operands(gate).len() as u32),
            };
            hash.bytes(&[tag]).bytes(&number.to_le_bytes());
            self.operands(gate).iter().for_each(|operand| _ = hash.bytes(&operand.code().to_le_bytes()));
        }
    }

    pub fn choice(&mut self, choice: ChoiceId) -> Lit {
        self.shared(Kind::Choice(choice), &[])
    }

    pub fn outcome(&mut self, choice: ChoiceId, outcome: u32) -> Lit {
        let choice = self.choice(choice);
        self.shared(Kind::Outcome(outcome), &[choice])
    }

    /// That a choice with `count` outcomes has this one, by the kind of gate that such a choice is read with.
    pub fn outcome_among(&mut self, choice: ChoiceId, outcome: u32, count: u32) -> Lit {
        if count == 2 { self.choice(choice).negated_if(outcome == 1) } else { self.outcome(choice, outcome) }
    }

    pub fn hypothesis(&mut self, hypothesis: HypothesisId) -> Lit {
        self.shared(Kind::Hypothesis(hypothesis), &[])
    }

    /// Makes the gate of a hypothesis that of a new choice with two outcomes.
    pub fn turn_into_choice(&mut self, gate: GateId, choice: ChoiceId) {
        self.gates[gate].kind = Kind::Choice(choice);
        let mut hash = FxBuildHasher.hash_one((Kind::Choice(choice), &[] as &[Lit]));
        while self.known.contains_key(&hash) {
            hash = hash.wrapping_add(1);
        }
        self.known.insert(hash, gate);
    }

    pub fn exists(&mut self, operand: Lit) -> Lit {
        if operand.is_constant() { operand } else { self.shared(Kind::Exists, &[operand]) }
    }

    /// A gate to be closed by [`define`](Self::define).
    pub fn recursive(&mut self) -> Lit {
        self.push(Kind::Recursive, &[Lit::FALSE])
    }

    pub fn define(&mut self, recursive: Lit, value: Lit) {
        self.operands[self.gates[recursive.gate()].start as usize] = value;
    }

    pub fn and(&mut self, operands: impl IntoIterator<Item = Lit>) -> Lit {
        let mut operands: SmallVec<[Lit; 8]> =
            operands.into_iter().filter(|&operand| operand != Lit::TRUE).collect();
        operands.sort_unstable();
        operands.dedup();
        match operands[..] {
            [] => Lit::TRUE,
            [only] => only,
            [Lit::FALSE, ..] => Lit::FALSE,
            _ if operands.windows(2).any(|pair| pair[0] == !pair[1]) => Lit::FALSE,
            _ => self.shared(Kind::And, &operands),
        }
    }

    pub fn or(&mut self, operands: impl IntoIterator<Item = Lit>) -> Lit {
        let known = self.len();
        let none = self.and(operands.into_iter().map(Not::not));
        self.gates[none.gate()].is_disjunction |= self.len() > known;
        !none
    }

    /// As [`or`](Self::or), but a derived atom keeps a gate to itself, even where it equals another.
    pub fn atom(&mut self, bodies: impl IntoIterator<Item = Lit>) -> Lit {
        let mut failures: SmallVec<[Lit; 8]> = bodies.into_iter().map(Not::not).collect();
        failures.retain(|failure| *failure != Lit::TRUE);
        let (known, value) = (self.len(), self.or(failures.iter().map(|&failure| !failure)));
        if self.len() > known || self.kind(value.gate()) != Kind::And {
            return value;
        }
        failures.sort_unstable();
        failures.dedup();
        let none = self.push(Kind::And, &failures);
        self.gates[none.gate()].is_disjunction = true;
        !none
    }

    /// What must all hold for `root` to hold, none of it an `And`.
    pub fn conjuncts(&self, root: Lit) -> Vec<Lit> {
        let (mut conjuncts, mut pending) = (Vec::new(), vec![root]);
        let mut opened = rustc_hash::FxHashSet::default();
        while let Some(lit) = pending.pop() {
            if !self.is_conjunction(lit) {
                conjuncts.extend((lit != Lit::TRUE).then_some(lit));
            } else if opened.insert(lit) {
                pending.extend(self.operands(lit.gate()));
            }
        }
        conjuncts.sort_unstable();
        conjuncts.dedup();
        conjuncts
    }

    /// How often each gate is a root, or an operand of a gate below the roots.
    pub fn uses(&self, roots: &[Lit]) -> IdVec<GateId, u32> {
        let (mut uses, mut pending) = (self.table(0), roots.to_vec());
        while let Some(lit) = pending.pop() {
            uses[lit.gate()] += 1;
            if uses[lit.gate()] == 1 {
                pending.extend(self.operands(lit.gate()));
            }
        }
        uses
    }

    pub fn polarities(&self, roots: impl IntoIterator<Item = Lit>) -> IdVec<GateId, Polarity> {
        let (mut polarities, mut pending) = (self.table(Polarity::default()), Vec::from_iter(roots));
        while let Some(lit) = pending.pop() {
            if polarities[lit.gate()].add(lit.is_negated()) {
                pending.extend(
                    self.operands(lit.gate()).iter().map(|operand| operand.negated_if(lit.is_negated())),
                );
            }
        }
        polarities
    }

    /// For each gate, whether it depends on a hypothesis that no `Exists` below it binds.
    pub fn open_gates(&self) -> IdVec<GateId, bool> {
        let mut open = self.table(false);
        if !self.gates.values().any(|gate| matches!(gate.kind, Kind::Hypothesis(_))) {
            return open;
        }
        self.for_each_component(|members| {
            let is_open = members.iter().any(|&gate| match self.kind(gate) {
                Kind::Hypothesis(_) => true,
                Kind::Exists => false,
                _ => self.operands(gate).iter().any(|operand| open[operand.gate()]),
            });
            members.iter().for_each(|&gate| open[gate] = is_open);
        });
        open
    }

    /// Visits the sets of gates that depend on each other, operands first, each in the order of its ids.
    pub fn for_each_component(&self, mut visit: impl FnMut(&[GateId])) {
        if !self.gates.values().any(|gate| gate.has_recursion) {
            return self.gates().for_each(|gate| visit(&[gate]));
        }
        let mut graph = DiGraph::<(), ()>::with_capacity(self.len(), self.operands.len());
        self.gates().for_each(|_| _ = graph.add_node(()));
        graph.extend_with_edges(
            self.gates()
                .flat_map(|gate| self.operands(gate).iter().map(move |operand| (gate.0, operand.gate().0))),
        );
        for component in kosaraju_scc(&graph) {
            let mut members: SmallVec<[GateId; 4]> =
                component.iter().map(|node| GateId::new(node.index())).collect();
            members.sort_unstable();
            visit(&members);
        }
    }

    /// Whether a set from [`for_each_component`](Self::for_each_component) is a cycle.
    pub fn is_cycle(&self, members: &[GateId]) -> bool {
        members.len() > 1 || self.operands(members[0]).iter().any(|operand| operand.gate() == members[0])
    }

    fn shared(&mut self, kind: Kind, operands: &[Lit]) -> Lit {
        let mut hash = FxBuildHasher.hash_one((kind, operands));
        while let Some(&gate) = self.known.get(&hash) {
            if self.kind(gate) == kind && self.operands(gate) == operands {
                return Lit::of(gate);
            }
            hash = hash.wrapping_add(1);
        }
        let lit = self.push(kind, operands);
        self.known.insert(hash, lit.gate());
        lit
    }

    fn push(&mut self, kind: Kind, operands: &[Lit]) -> Lit {
        let has_recursion =
            kind == Kind::Recursive || operands.iter().any(|operand| self.has_recursion(operand.gate()));
        let start = self.operands.len() as u32;
        self.operands.extend(operands);
        let end = self.operands.len() as u32;
        Lit::of(self.gates.push(Gate { kind, start, end, has_recursion, is_disjunction: false }))
    }
}
