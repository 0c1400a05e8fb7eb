//! Bounds from a search that takes the likeliest worlds first.
//!
//! A node of the search fixes some bits, and its likeliest world gives every other bit its usual value.
//! The formula holds there or fails, and the reason is a *cube*: a few of those values that settle the
//! matter on their own. The node's worlds that agree with the cube are decided, and the others make one
//! child for each bit at which they first differ. Cubes are kept, so that most nodes need no solver.
//!
//! Each pass goes depth first down to a threshold on the probability of a node, and the next goes lower.

use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

use abduce_budget::policy::{limits, prices};
use abduce_budget::{Budget, threads};
use abduce_compiler::{Id, IdVec};
use fixedbitset::FixedBitSet;
use rustc_hash::FxHashSet;

use crate::diagrams::compile::PrimeModule;
use crate::formula::{ChoiceId, Decision, Formula, GateId, Kind, Lit, Oracle, Polarity};
use crate::weight::{Odds, Weight};

/// What is known of a prime module without its diagram.
#[derive(Clone, Debug)]
pub struct Partial {
    /// The worlds that are shown to hold, and to fail.
    pub known: Odds,
    /// The others.
    pub open: Weight,
}

/// A search on a thread of its own.
pub struct Searching {
    best: Arc<Mutex<Partial>>,
    budget: Budget,
    thread: Option<JoinHandle<()>>,
}

const MOST_CUBES: usize = 1 << 13;

impl Partial {
    pub fn nothing() -> Partial {
        Partial { known: Odds::default(), open: Weight::ONE }
    }

    pub fn upper(&self) -> Odds {
        Odds {
            holds: (self.known.holds + self.open).min(Weight::ONE),
            fails: (self.known.fails + self.open).min(Weight::ONE),
        }
    }

    pub fn widened(self, slack: Weight) -> Partial {
        let lowered = |weight: Weight| (weight - slack).max(Weight::ZERO);
        Partial {
            known: Odds { holds: lowered(self.known.holds), fails: lowered(self.known.fails) },
            open: self.open + slack + slack,
        }
    }
}

impl Searching {
    /// `budget` must be a share of its own, as it is cancelled when this is dropped.
    pub fn start(module: &Arc<PrimeModule>, bits: &IdVec<ChoiceId, Odds>, budget: Budget) -> Searching {
        let best = Arc::new(Mutex::new(Partial::nothing()));
        let (module, bits, shared, own) =
            (Arc::clone(module), bits.clone(), Arc::clone(&best), budget.clone());
        let work = move || {
            search(&module.formula, &bits, &own, &mut |partial| {
                shared.lock().map(|mut best| *best = partial).is_ok()
            })
        };
        Searching { best, budget, thread: threads::spawn("bounds", work).ok() }
    }

    /// Waits until the search ends or its time is up, but not past the grace of `outer`. A panic of the search is a
    /// bug, and goes on here.
    pub fn finish(mut self, outer: &Budget) -> Partial {
        let is_running = |thread: &JoinHandle<()>| !thread.is_finished();
        while self.thread.as_ref().is_some_and(is_running)
            && self.budget.check_time().is_ok()
            && !outer.is_past_grace()
        {
            std::thread::sleep(limits::POLL / 10);
        }
        if let Some(Err(panic)) = self.thread.take_if(|thread| thread.is_finished()).map(JoinHandle::join) {
            std::panic::resume_unwind(panic);
        }
        self.best.lock().map_or_else(|_| Partial::nothing(), |best| best.clone())
    }
}

impl Drop for Searching {
    fn drop(&mut self) {
        self.budget.cancel();
    }
}

/// Publishes what is known after each pass, until it is exact, the budget ends or `publish` says no.
pub fn search(
    formula: &Formula,
    bits: &IdVec<ChoiceId, Odds>,
    budget: &Budget,
    publish: &mut dyn FnMut(Partial) -> bool,
) {
    let Some(mut search) = WorldSearch::new(formula, bits, budget) else { return };
    let mut threshold = Weight::new(0.5);
    loop {
        (search.partial.known, search.partial.open, search.likeliest_open) = Default::default();
        let all: Vec<usize> = (0..search.cubes.len()).collect();
        search.visit(Weight::ONE, threshold, &all);
        if budget.check_effort().is_err() || !publish(search.partial.clone()) || search.partial.open.is_zero()
        {
            return;
        }
        threshold = search.likeliest_open * Weight::new(0.4);
    }
}

struct WorldSearch<'a> {
    formula: &'a Formula,
    oracle: Oracle<'a>,
    budget: &'a Budget,
    /// Whether the budget had ended when it was last looked at.
    is_spent: bool,
    bits: IdVec<ChoiceId, Bit>,
    cubes: Vec<Cube>,
    /// The node at hand: the bits fixed at their unusual value, and all that are fixed.
    unusual: FixedBitSet,
    fixed: FixedBitSet,
    partial: Partial,
    likeliest_open: Weight,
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
    usual: FixedBitSet,
}

impl<'a> WorldSearch<'a> {
    fn new(
        formula: &'a Formula,
        odds: &IdVec<ChoiceId, Odds>,
        budget: &'a Budget,
    ) -> Option<WorldSearch<'a>> {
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

        Some(WorldSearch {
            formula,
            oracle: Oracle::new(formula, budget),
            budget,
            is_spent: false,
            unusual: FixedBitSet::with_capacity(bits.len()),
            fixed: FixedBitSet::with_capacity(bits.len()),
            bits,
            cubes: Vec::new(),
            partial: Partial::nothing(),
            likeliest_open: Weight::ZERO,
        })
    }

    /// `candidates` are cubes whose usual values may still agree with this node.
    fn visit(&mut self, mut mass: Weight, threshold: Weight, candidates: &[usize]) {
        self.budget.spend(prices::CUBE * (candidates.len() + self.bits.len()));
        self.is_spent = self.budget.check_effort().is_err();
        let mut known = self.cubes.len();
        let mut candidates: Vec<usize> = candidates
            .iter()
            .copied()
            .filter(|&cube| self.cubes[cube].usual.is_disjoint(&self.unusual))
            .collect();
        let fits = |cube: &&Cube| cube.unusual.iter().all(|&bit| self.unusual.contains(bit.index()));
        let kept = candidates
            .iter()
            .map(|&cube| &self.cubes[cube])
            .filter(fits)
            .min_by_key(|cube| cube.usual.difference_count(&self.fixed));
        let Some(cube) = kept.cloned().or_else(|| self.learn()) else {
            return self.partial.open += mass;
        };

        let mut free: Vec<ChoiceId> = cube.usual.difference(&self.fixed).map(ChoiceId::new).collect();
        free.sort_by(|&a, &b| self.bits[b].odds.fails.to_f64().total_cmp(&self.bits[a].odds.fails.to_f64()));
        for &bit in &free {
            let child = mass * self.bits[bit].odds.fails;
            self.fixed.toggle(bit.index());
            if child < threshold || self.is_spent {
                self.partial.open += child;
                self.likeliest_open = self.likeliest_open.max(child);
            } else {
                candidates.extend(std::mem::replace(&mut known, self.cubes.len())..self.cubes.len());
                self.unusual.toggle(bit.index());
                self.visit(child, threshold, &candidates);
                self.unusual.toggle(bit.index());
            }
            mass = mass * self.bits[bit].odds.holds;
        }
        free.iter().for_each(|&bit| self.fixed.toggle(bit.index()));
        *(if cube.holds { &mut self.partial.known.holds } else { &mut self.partial.known.fails }) += mass;
    }

    /// Asks the solver about the node's likeliest world.
    fn learn(&mut self) -> Option<Cube> {
        let literal = |(id, bit): (ChoiceId, &Bit)| {
            Some(Lit::of(bit.gate?).negated_if(bit.usual_value == self.unusual.contains(id.index())))
        };
        let world: Vec<Lit> = self.bits.iter().filter_map(literal).collect();
        let (holds, reason) = match self.oracle.solve(&world).ok()? {
            Decision::Holds => (true, self.oracle.justification(self.formula.root)),
            Decision::Fails(core) => (false, core),
        };
        let value = |lit: &Lit| match self.formula.circuit.kind(lit.gate()) {
            Kind::Choice(bit) => (bit, !lit.is_negated()),
            _ => unreachable!("worlds are made of choices"),
        };
        // A value that only works against the decision is no part of its reason.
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
        let mut cube =
            Cube { holds, unusual: Vec::new(), usual: FixedBitSet::with_capacity(self.bits.len()) };
        for &(bit, value) in &values {
            if value == self.bits[bit].usual_value {
                cube.usual.toggle(bit.index())
            } else {
                cube.unusual.push(bit)
            }
        }
        if self.cubes.len() < MOST_CUBES && (!holds || self.cubes.len() < MOST_CUBES / 8) {
            self.cubes.push(cube.clone());
        }

        Some(cube)
    }
}
