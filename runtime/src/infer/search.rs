//! Bounds from a search that takes the likeliest worlds first.
//!
//! A node of the search fixes some bits, and its likeliest world gives every other bit its usual value.
//! The formula holds there or fails, and the reason is a *cube*: a few of those values that settle the
//! matter on their own. The node's worlds that agree with the cube are decided, and the others make one
//! child for each bit at which they first differ. Cubes are kept, so that most nodes need no solver.
//!
//! Each pass goes depth first down to a threshold on the probability of a node, and the next goes lower.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use abduce_compiler::{Id, IdVec};
use rustc_hash::FxHashSet;

use crate::diagram::Knot;
use crate::formula::{ChoiceId, Formula, GateId, Kind, Lit, Oracle, Polarity, Verdict};
use crate::threads;
use crate::weight::{Odds, Weight};

/// What is known of a knot without its diagram.
#[derive(Clone, Debug)]
pub struct Estimate {
    /// The worlds that are shown to hold, and to fail.
    pub known: Odds,
    /// The others.
    pub open: Weight,
    /// The likeliest sets of bit values found under which the knot holds, and under which it fails.
    pub implicants: [Vec<Vec<(ChoiceId, bool)>>; 2],
}

/// A search on a thread of its own.
pub struct Searching {
    best: Arc<Mutex<Estimate>>,
    stop: Arc<AtomicBool>,
    thread: Option<std::thread::JoinHandle<()>>,
}

const IMPLICANTS_KEPT: usize = 64;
const MOST_CUBES: usize = 1 << 13;

impl Estimate {
    pub fn nothing() -> Estimate {
        Estimate { known: Odds::default(), open: Weight::ONE, implicants: Default::default() }
    }

    pub fn upper(&self) -> Odds {
        Odds {
            holds: (self.known.holds + self.open).min(Weight::ONE),
            fails: (self.known.fails + self.open).min(Weight::ONE),
        }
    }

    pub fn widened(self, slack: Weight) -> Estimate {
        let lowered = |weight: Weight| (weight - slack).max(Weight::ZERO);
        Estimate {
            known: Odds { holds: lowered(self.known.holds), fails: lowered(self.known.fails) },
            open: self.open + slack + slack,
            ..self
        }
    }
}

impl Searching {
    pub fn start(knot: &Arc<Knot>, bits: &IdVec<ChoiceId, Odds>) -> Searching {
        let (best, stop) = (Arc::new(Mutex::new(Estimate::nothing())), Arc::new(AtomicBool::new(false)));
        let (knot, bits, shared, stopped) =
            (Arc::clone(knot), bits.clone(), Arc::clone(&best), Arc::clone(&stop));
        let work = move || {
            search(&knot.formula, &bits, &stopped, &mut |estimate| {
                shared.lock().map(|mut best| *best = estimate).is_ok()
            })
        };
        Searching { best, stop, thread: threads::spawn("bounds", work).ok() }
    }

    pub fn is_finished(&self) -> bool {
        self.thread.as_ref().is_none_or(|thread| thread.is_finished())
    }

    pub fn finish(self) -> Estimate {
        self.best.lock().map_or_else(|_| Estimate::nothing(), |best| best.clone())
    }
}

impl Drop for Searching {
    fn drop(&mut self) {
        self.stop.store(true, Relaxed);
    }
}

/// Publishes an estimate after each pass, until it is exact, `stop` is set or `publish` says no.
pub fn search(
    formula: &Formula,
    bits: &IdVec<ChoiceId, Odds>,
    stop: &Arc<AtomicBool>,
    publish: &mut dyn FnMut(Estimate) -> bool,
) {
    let Some(mut search) = Search::new(formula, bits, stop) else { return };
    let mut threshold = Weight::new(0.5);
    loop {
        (search.estimate.known, search.estimate.open, search.likeliest_open) = Default::default();
        let all: Vec<usize> = (0..search.cubes.len()).collect();
        search.visit(Weight::ONE, threshold, &all);
        if stop.load(Relaxed) || !publish(search.estimate.clone()) || search.estimate.open.is_zero() {
            return;
        }
        threshold = search.likeliest_open * Weight::new(0.4);
    }
}

struct Search<'a> {
    formula: &'a Formula,
    oracle: Oracle<'a>,
    stop: &'a AtomicBool,
    bits: IdVec<ChoiceId, Bit>,
    cubes: Vec<Cube>,
    /// The node at hand: the bits fixed at their unusual value, and all that are fixed.
    unusual: BitSet,
    fixed: BitSet,
    estimate: Estimate,
    likeliest_open: Weight,
    implicants_seen: FxHashSet<Vec<(ChoiceId, bool)>>,
}

struct Bit {
    usual_value: bool,
    /// The odds of the usual value.
    odds: Odds,
    gate: Option<GateId>,
    polarity: Polarity,
}

#[derive(Clone)]
struct Cube {
    holds: bool,
    unusual: Vec<ChoiceId>,
    usual: BitSet,
}

impl<'a> Search<'a> {
    fn new(
        formula: &'a Formula,
        odds: &IdVec<ChoiceId, Odds>,
        stop: &'a Arc<AtomicBool>,
    ) -> Option<Search<'a>> {
        let (circuit, polarities) = (&formula.circuit, formula.circuit.polarities([formula.root]));
        let mut bits = odds.map(|odds| {
            let usual_value = odds.holds >= odds.fails;
            Bit {
                usual_value,
                odds: odds.negated_if(!usual_value),
                gate: None,
                polarity: Polarity::default(),
            }
        });
        for gate in circuit.gates() {
            match circuit.kind(gate) {
                Kind::Choice(bit) => (bits[bit].gate, bits[bit].polarity) = (Some(gate), polarities[gate]),
                Kind::Exists if polarities[gate].hurts => return None,
                _ => {}
            }
        }
        let stopped = Arc::clone(stop);
        Some(Search {
            formula,
            oracle: Oracle::new(formula, move || stopped.load(Relaxed)),
            stop,
            unusual: BitSet::new(bits.len()),
            fixed: BitSet::new(bits.len()),
            bits,
            cubes: Vec::new(),
            estimate: Estimate::nothing(),
            likeliest_open: Weight::ZERO,
            implicants_seen: FxHashSet::default(),
        })
    }

    /// `candidates` are cubes whose usual values may still agree with this node.
    fn visit(&mut self, mut mass: Weight, threshold: Weight, candidates: &[usize]) {
        let mut known = self.cubes.len();
        let mut candidates: Vec<usize> =
            candidates.iter().copied().filter(|&cube| !self.cubes[cube].usual.meets(&self.unusual)).collect();
        let fits = |cube: &&Cube| cube.unusual.iter().all(|&bit| self.unusual.contains(bit));
        let kept = candidates
            .iter()
            .map(|&cube| &self.cubes[cube])
            .filter(fits)
            .min_by_key(|cube| cube.usual.count_outside(&self.fixed));
        let Some(cube) = kept.cloned().or_else(|| self.learn()) else {
            return self.estimate.open += mass;
        };

        let mut free: Vec<ChoiceId> = cube.usual.iter().filter(|&bit| !self.fixed.contains(bit)).collect();
        free.sort_by(|&a, &b| self.bits[b].odds.fails.to_f64().total_cmp(&self.bits[a].odds.fails.to_f64()));
        for &bit in &free {
            let child = mass * self.bits[bit].odds.fails;
            self.fixed.flip(bit);
            if child < threshold || self.stop.load(Relaxed) {
                self.estimate.open += child;
                self.likeliest_open = self.likeliest_open.max(child);
            } else {
                candidates.extend(std::mem::replace(&mut known, self.cubes.len())..self.cubes.len());
                self.unusual.flip(bit);
                self.visit(child, threshold, &candidates);
                self.unusual.flip(bit);
            }
            mass = mass * self.bits[bit].odds.holds;
        }
        free.iter().for_each(|&bit| self.fixed.flip(bit));
        *(if cube.holds { &mut self.estimate.known.holds } else { &mut self.estimate.known.fails }) += mass;
    }

    /// Asks the solver about the node's likeliest world.
    fn learn(&mut self) -> Option<Cube> {
        let literal = |(id, bit): (ChoiceId, &Bit)| {
            Some(Lit::of(bit.gate?).negated_if(bit.usual_value == self.unusual.contains(id)))
        };
        let world: Vec<Lit> = self.bits.iter().filter_map(literal).collect();
        let (holds, reason) = match self.oracle.solve(&world) {
            Verdict::Holds => (true, self.justification()),
            Verdict::Fails(core) => (false, core),
            Verdict::Unknown => return None,
        };
        let value = |lit: &Lit| match self.formula.circuit.kind(lit.gate()) {
            Kind::Choice(bit) => (bit, !lit.is_negated()),
            _ => unreachable!("worlds are made of choices"),
        };
        // A value that only works against the verdict is no part of its reason.
        let mut reason: Vec<Lit> = reason
            .into_iter()
            .filter(|lit| self.bits[value(lit).0].polarity.has(lit.is_negated() == holds))
            .collect();
        if !holds
            && self.cubes.len() < MOST_CUBES
            && self.formula.circuit.gates().any(|gate| self.formula.circuit.kind(gate) == Kind::Exists)
        {
            let rest: Vec<Lit> = world
                .into_iter()
                .filter(|lit| !self.bits[value(lit).0].polarity.has(!lit.is_negated()))
                .collect();
            let candidates: FxHashSet<Lit> = reason.iter().copied().collect();
            reason = self.oracle.minimise([reason, rest].concat(), |lit| candidates.contains(&lit));
            reason.retain(|lit| candidates.contains(lit));
        }

        let mut values: Vec<(ChoiceId, bool)> = reason.iter().map(value).collect();
        values.sort_unstable();
        let mut cube = Cube { holds, unusual: Vec::new(), usual: BitSet::new(self.bits.len()) };
        for &(bit, value) in &values {
            if value == self.bits[bit].usual_value { cube.usual.flip(bit) } else { cube.unusual.push(bit) }
        }
        if self.cubes.len() < MOST_CUBES && (!holds || self.cubes.len() < MOST_CUBES / 8) {
            self.cubes.push(cube.clone());
        }
        let found = &mut self.estimate.implicants[usize::from(!holds)];
        if found.len() < IMPLICANTS_KEPT && self.implicants_seen.insert(values.clone()) {
            found.push(values);
        }
        Some(cube)
    }

    /// Values of choices that make the root true under the hypotheses of the solver's model.
    fn justification(&self) -> Vec<Lit> {
        let circuit = &self.formula.circuit;
        let (mut seen, mut pending, mut reason) =
            (circuit.table(false), vec![self.formula.root.gate()], Vec::new());
        while let Some(gate) = pending.pop() {
            if std::mem::replace(&mut seen[gate], true) {
                continue;
            }
            let (operands, holds) = (circuit.operands(gate), self.oracle.value(Lit::of(gate)));
            if let Kind::Choice(_) = circuit.kind(gate) {
                reason.push(Lit::of(gate).negated_if(!holds));
            } else if holds || circuit.has_recursion(gate) {
                // On a cycle one false operand could lead back here, so all are kept.
                pending.extend(operands.iter().map(|lit| lit.gate()));
            } else {
                let is_choice = |lit: &&Lit| matches!(circuit.kind(lit.gate()), Kind::Choice(_));
                let culprits = operands.iter().filter(|&&lit| !self.oracle.value(lit));
                pending.extend(
                    culprits.min_by_key(|lit| (!seen[lit.gate()], is_choice(lit))).map(|lit| lit.gate()),
                );
            }
        }
        reason
    }
}

#[derive(Clone)]
struct BitSet(Vec<u64>);

impl BitSet {
    fn new(bits: usize) -> BitSet {
        BitSet(vec![0; bits.div_ceil(64)])
    }

    fn contains(&self, bit: ChoiceId) -> bool {
        self.0[bit.index() / 64] >> (bit.index() % 64) & 1 == 1
    }

    fn flip(&mut self, bit: ChoiceId) {
        self.0[bit.index() / 64] ^= 1 << (bit.index() % 64);
    }

    fn meets(&self, other: &BitSet) -> bool {
        self.0.iter().zip(&other.0).any(|(a, b)| a & b != 0)
    }

    fn count_outside(&self, other: &BitSet) -> u32 {
        self.0.iter().zip(&other.0).map(|(a, b)| (a & !b).count_ones()).sum()
    }

    fn iter(&self) -> impl Iterator<Item = ChoiceId> {
        (0..64 * self.0.len()).map(ChoiceId::new).filter(|&bit| self.contains(bit))
    }
}
