//! Asks a SAT solver for a proof that has all the nodes of an offer, where the search for a [witness](super::witness)
//! gave up.
//!
//! A proof may unfold one ground call any number of times, which no finite formula can list. So the *strict* encoding
//! gives each call a fixed number of *unfoldings*. The solver chooses which instance each unfolding picks, and which
//! token or which part of another unfolding it uses up to get its call. An unfolding picks one instance at most, and
//! a token or a part is used up once at most. What the proof has is the least solution of the hyperedges under those
//! choices, so nothing rests on itself.
//!
//! **An admission is right.** Make the moves of a model in the order in which the least solution derives them. Each
//! finds what it needs, and nothing is used up twice, so they are the moves of a real proof.
//!
//! **A refusal is right.** A real proof may need more unfoldings than the strict encoding has. So an offer is refused
//! only if a *relaxed* encoding has no model either. In that, the last unfolding of a call stands for all further
//! ones: it may pick any number of instances, and its parts may be used up any number of times. Any real proof gives
//! a model of the relaxed encoding:
//!
//! 1. Number the unfoldings of each call in the order in which the proof makes them. The numbers in use then have no
//!    gaps, as the encoding requires.
//! 2. Send all unfoldings from the last number on to the last one. It picks all their instances, and gets its call
//!    from where the earliest of them did.
//! 3. Tokens, and the picks and parts of the other unfoldings, are used no more often than in the proof. So every
//!    limit of "at most one" is kept.
//! 4. Each unfolding of the model rests only on what the proof had before it. By induction on the proof's moves, the
//!    least solution has all that the proof has.
//!
//! An offer that has only a relaxed model is tried again with more unfoldings. If it is still unsettled after the
//! last of [`UNFOLDINGS`], its origin is left out and the results are inexact.

use abduce_budget::policy::prices;
use abduce_budget::{Budget, Limit};
use abduce_compiler::Id;
use abduce_compiler::term::Fingerprint;
use abduce_count::formula::{Circuit, Decision, HypothesisId, Lit, Oracle};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Hypergraph;
use crate::ground::{Keyed, Kind, Offer, ProofNode};

/// How many unfoldings each ground call gets, in the first attempt and in the later ones.
const UNFOLDINGS: [usize; 3] = [3, 6, 12];

/// A group of the solver's variables, of which at most one may be true.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum AtMostOne {
    /// The instances that an unfolding of a call could pick.
    Picks(Fingerprint, usize),
    /// The unfoldings that could use up this token, or this part of the unfolding with this number.
    Uses(ProofNode, usize),
}

#[derive(Default)]
struct Encoder {
    unfoldings: usize,
    is_relaxed: bool,
    circuit: Circuit,
    /// For a node that lasts, that the proof has it. For a call, that the proof makes the unfolding with this number.
    gates: FxHashMap<(ProofNode, usize), Lit>,
    undefined: Vec<(ProofNode, usize)>,
    picks: FxHashMap<(Fingerprint, usize, u64), Lit>,
    /// For each group, that one of the variables made so far is true.
    taken: FxHashMap<AtMostOne, Lit>,
    rules: Vec<Lit>,
}

/// What the solver says of some offers.
pub struct Decided<'a> {
    /// For each origin, the first of its offers that one proof can make.
    pub possible: Vec<&'a Keyed<Offer>>,
    /// The offers of the remaining origins that a proof with still more unfoldings might make.
    pub doubtful: Vec<&'a Keyed<Offer>>,
}

pub fn decide<'a>(
    edges: &Hypergraph,
    offers: &'a [Keyed<Offer>],
    budget: &Budget,
) -> Result<Decided<'a>, Limit> {
    let mut decided = Decided { possible: Vec::new(), doubtful: offers.iter().collect() };
    for unfoldings in UNFOLDINGS {
        let found = satisfiable(edges, &decided.doubtful, (unfoldings, false), budget)?;
        let origins = FxHashSet::from_iter(found.iter().map(|offer| offer.origin.key()));
        decided.doubtful.retain(|offer| !origins.contains(&offer.origin.key()));
        decided.doubtful = satisfiable(edges, &decided.doubtful, (unfoldings, true), budget)?;
        decided.possible.extend(found);
    }
    Ok(decided)
}

/// The offers for which the encoding has a model. The strict encoding gives only the first such offer of each origin.
fn satisfiable<'a>(
    edges: &Hypergraph,
    offers: &[&'a Keyed<Offer>],
    (unfoldings, is_relaxed): (usize, bool),
    budget: &Budget,
) -> Result<Vec<&'a Keyed<Offer>>, Limit> {
    if offers.is_empty() {
        return Ok(Vec::new());
    }
    let mut encoder = Encoder { unfoldings, is_relaxed, ..Encoder::default() };
    let mut all = |offer: &&Keyed<Offer>| offer.nodes.iter().map(|&node| encoder.has(node)).collect();
    let questions: Vec<Vec<Lit>> = offers.iter().map(&mut all).collect();
    while let Some((node, unfolding)) = encoder.undefined.pop() {
        budget.step(prices::THEORY_STEP)?;
        encoder.define(edges, node, unfolding);
    }
    let root = encoder.circuit.and(encoder.rules);
    let mut oracle = Oracle::requiring(&encoder.circuit, root, budget);
    let (mut found, mut origins) = (Vec::new(), FxHashSet::default());
    for (&offer, question) in offers.iter().zip(&questions) {
        budget.check()?;
        if (is_relaxed || !origins.contains(&offer.origin.key()))
            && matches!(oracle.solve(question)?, Decision::Holds)
        {
            origins.insert(offer.origin.key());
            found.push(offer);
        }
    }
    Ok(found)
}

impl Encoder {
    fn define(&mut self, edges: &Hypergraph, node: ProofNode, unfolding: usize) {
        let mut bodies = Vec::new();
        for edge in edges.get(&node).into_iter().flatten() {
            let mut body = Vec::new();
            for &from in &edge.tails {
                body.push(if node.lasts() || from.lasts() { self.has(from) } else { self.uses_up(from) });
            }
            bodies.push(self.circuit.and(body));
        }
        let (gate, any) = (self.gates[&(node, unfolding)], self.circuit.or(bodies));
        self.circuit.define(gate, any);
        // The unfoldings of a call are interchangeable. To break that symmetry, one is made only if the one before
        // is.
        if let Some(earlier) = unfolding.checked_sub(1).map(|earlier| self.gate(node, earlier)) {
            self.rules.push(self.circuit.or([!gate, earlier]));
        }
    }

    /// That the proof has the node.
    fn has(&mut self, node: ProofNode) -> Lit {
        if node.lasts() {
            return self.gate(node, 0);
        }
        let sources = self.sources(node);
        self.circuit.or(sources)
    }

    /// That the proof has this token or part, from a source that no other unfolding uses it from.
    fn uses_up(&mut self, node: ProofNode) -> Lit {
        let mut uses = Vec::new();
        for (unfolding, source) in self.sources(node).into_iter().enumerate() {
            let used = self.one_of(AtMostOne::Uses(node, unfolding));
            uses.push(self.circuit.and([source, used]));
        }
        self.circuit.or(uses)
    }

    /// For each unfolding of the part's call, that it gives the part. A token has one source, which is always there.
    fn sources(&mut self, node: ProofNode) -> Vec<Lit> {
        let Kind::Part(part) = node.kind else { return vec![Lit::TRUE] };
        let unfoldings = self.unfoldings;
        let source = |unfolding: usize| {
            let key = (node.key, unfolding, part.instance);
            if part.is_alternative && !self.picks.contains_key(&key) {
                let pick = self.one_of(AtMostOne::Picks(node.key, unfolding));
                self.picks.insert(key, pick);
            }
            let is_made = self.gate(ProofNode { kind: Kind::Call, ..node }, unfolding);
            self.circuit.and([is_made].into_iter().chain(self.picks.get(&key).copied()))
        };
        (0..unfoldings).map(source).collect()
    }

    fn gate(&mut self, node: ProofNode, unfolding: usize) -> Lit {
        *self.gates.entry((node, unfolding)).or_insert_with(|| {
            self.undefined.push((node, unfolding));
            self.circuit.recursive()
        })
    }

    /// A new variable of the group, which excludes the group's other variables. The groups of the last unfolding of a
    /// relaxed encoding exclude nothing.
    fn one_of(&mut self, group: AtMostOne) -> Lit {
        let new = self.circuit.hypothesis(HypothesisId::new(self.circuit.len()));
        let (AtMostOne::Picks(_, unfolding) | AtMostOne::Uses(_, unfolding)) = group;
        if self.is_relaxed && unfolding + 1 == self.unfoldings {
            return new;
        }
        let earlier = self.taken.entry(group).or_insert(Lit::FALSE);
        self.rules.push(!self.circuit.and([*earlier, new]));
        *earlier = self.circuit.or([*earlier, new]);
        new
    }
}
