//! Asks a SAT solver for a proof that has all of some things, where the search for a [witness](super::witness) is long.
//!
//! Each call has a few *unfoldings*. The solver says which instance each of them picks, and which unfolding or
//! turn gives it its call. What a proof has is then the least solution of the ways, so nothing rests on itself.
//!
//! A model is a real proof, but a real proof may unfold one call more often than the encoding does. So an offer is
//! refused only if a *relaxed* encoding has no model either. In that, the last unfolding of a call stands for all further
//! ones: it picks every instance, and any number of others may use what it gives. Number the unfoldings of any real
//! proof in the order in which it makes them, and send all from the last number on to that one. This is a model of the
//! relaxed encoding, so nothing is lost by a refusal. An offer that neither encoding settles makes the results inexact.

use abduce_budget::policy::prices;
use abduce_budget::{Budget, Limit};
use abduce_compiler::Id;
use abduce_compiler::term::Fingerprint;
use abduce_count::formula::{Circuit, Decision, HypothesisId, Lit, Oracle};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Hypergraph;
use crate::ground::{Keyed, Kind, Offer, ProofNode};

/// The unfoldings of one ground call that are tried, one number after the other.
const UNFOLDINGS: [usize; 3] = [3, 6, 12];

/// Things of which a proof has at most one.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum AtMostOne {
    /// The instances that an unfolding of a call could pick.
    Picks(Fingerprint, usize),
    /// The unfoldings that could use up this turn, or this part of an unfolding.
    Uses(ProofNode, usize),
}

#[derive(Default)]
struct Encoder {
    unfoldings: usize,
    is_relaxed: bool,
    circuit: Circuit,
    /// That a proof has a need that lasts, or that it makes an unfolding of a call.
    gates: FxHashMap<(ProofNode, usize), Lit>,
    undefined: Vec<(ProofNode, usize)>,
    picks: FxHashMap<(Fingerprint, usize, u64), Lit>,
    /// That one of the rivals so far is taken.
    taken: FxHashMap<AtMostOne, Lit>,
    rules: Vec<Lit>,
}

/// What the solver says of some offers.
pub struct Decided<'a> {
    /// For each origin, the first of its offers that one proof can make.
    pub possible: Vec<&'a Keyed<Offer>>,
    /// The offers of other origins that only a proof with still more unfoldings might make.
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

/// The offers that the encoding allows. Unless that is relaxed, only the first for each origin.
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
        // Unfoldings are alike, so they are made in order.
        if let Some(earlier) = unfolding.checked_sub(1).map(|earlier| self.gate(node, earlier)) {
            self.rules.push(self.circuit.or([!gate, earlier]));
        }
    }

    fn has(&mut self, node: ProofNode) -> Lit {
        if node.lasts() {
            return self.gate(node, 0);
        }
        let sources = self.sources(node);
        self.circuit.or(sources)
    }

    /// The same, where nothing else may have it from the same source.
    fn uses_up(&mut self, node: ProofNode) -> Lit {
        let mut uses = Vec::new();
        for (unfolding, source) in self.sources(node).into_iter().enumerate() {
            let used = self.one_of(AtMostOne::Uses(node, unfolding));
            uses.push(self.circuit.and([source, used]));
        }
        self.circuit.or(uses)
    }

    /// That each unfolding gives a part. A turn is always there, once.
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

    /// A new variable, which excludes the earlier ones of its kind, unless they are of the last unfolding of a relaxed encoding.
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
