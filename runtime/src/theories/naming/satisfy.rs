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

use super::Ways;
use crate::ground::{Keyed, Kind, Need, Offer};

/// The unfoldings of one ground call that are tried, one number after the other.
const UNFOLDINGS: [usize; 3] = [3, 6, 12];

/// Things of which a proof has at most one.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Rivals {
    /// The instances that an unfolding of a call could pick.
    Picks(Fingerprint, usize),
    /// The unfoldings that could use up this turn, or this part of an unfolding.
    Uses(Need, usize),
}

#[derive(Default)]
struct Encoder {
    unfoldings: usize,
    is_relaxed: bool,
    circuit: Circuit,
    /// That a proof has a need that lasts, or that it makes an unfolding of a call.
    gates: FxHashMap<(Need, usize), Lit>,
    undefined: Vec<(Need, usize)>,
    picks: FxHashMap<(Fingerprint, usize, u64), Lit>,
    /// That one of the rivals so far is taken.
    taken: FxHashMap<Rivals, Lit>,
    rules: Vec<Lit>,
}

/// What the solver says of some offers.
pub struct Verdict<'a> {
    /// For each origin, the first of its offers that one proof can make.
    pub possible: Vec<&'a Keyed<Offer>>,
    /// The offers of other origins that only a proof with still more unfoldings might make.
    pub doubtful: Vec<&'a Keyed<Offer>>,
}

pub fn decide<'a>(ways: &Ways, offers: &'a [Keyed<Offer>], budget: &Budget) -> Result<Verdict<'a>, Limit> {
    let mut verdict = Verdict { possible: Vec::new(), doubtful: offers.iter().collect() };
    for unfoldings in UNFOLDINGS {
        let found = satisfiable(ways, &verdict.doubtful, (unfoldings, false), budget)?;
        let origins = FxHashSet::from_iter(found.iter().map(|offer| offer.origin.key()));
        verdict.doubtful.retain(|offer| !origins.contains(&offer.origin.key()));
        verdict.doubtful = satisfiable(ways, &verdict.doubtful, (unfoldings, true), budget)?;
        verdict.possible.extend(found);
    }
    Ok(verdict)
}

/// The offers that the encoding allows. Unless that is relaxed, only the first for each origin.
fn satisfiable<'a>(
    ways: &Ways,
    offers: &[&'a Keyed<Offer>],
    (unfoldings, is_relaxed): (usize, bool),
    budget: &Budget,
) -> Result<Vec<&'a Keyed<Offer>>, Limit> {
    if offers.is_empty() {
        return Ok(Vec::new());
    }
    let mut encoder = Encoder { unfoldings, is_relaxed, ..Encoder::default() };
    let mut all = |offer: &&Keyed<Offer>| offer.needs.iter().map(|&need| encoder.has(need)).collect();
    let questions: Vec<Vec<Lit>> = offers.iter().map(&mut all).collect();
    while let Some((need, unfolding)) = encoder.undefined.pop() {
        budget.step(prices::THEORY_STEP)?;
        encoder.define(ways, need, unfolding);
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
    fn define(&mut self, ways: &Ways, need: Need, unfolding: usize) {
        let mut bodies = Vec::new();
        for way in ways.get(&need).into_iter().flatten() {
            let mut body = Vec::new();
            for &from in &way.needs {
                body.push(if need.lasts() || from.lasts() { self.has(from) } else { self.uses_up(from) });
            }
            bodies.push(self.circuit.and(body));
        }
        let (gate, any) = (self.gates[&(need, unfolding)], self.circuit.or(bodies));
        self.circuit.define(gate, any);
        // Unfoldings are alike, so they are made in order.
        if let Some(earlier) = unfolding.checked_sub(1).map(|earlier| self.gate(need, earlier)) {
            self.rules.push(self.circuit.or([!gate, earlier]));
        }
    }

    fn has(&mut self, need: Need) -> Lit {
        if need.lasts() {
            return self.gate(need, 0);
        }
        let sources = self.sources(need);
        self.circuit.or(sources)
    }

    /// The same, where nothing else may have it from the same source.
    fn uses_up(&mut self, need: Need) -> Lit {
        let mut uses = Vec::new();
        for (unfolding, source) in self.sources(need).into_iter().enumerate() {
            let used = self.one_of(Rivals::Uses(need, unfolding));
            uses.push(self.circuit.and([source, used]));
        }
        self.circuit.or(uses)
    }

    /// That each unfolding gives a part. A turn is always there, once.
    fn sources(&mut self, need: Need) -> Vec<Lit> {
        let Kind::Part(part) = need.kind else { return vec![Lit::TRUE] };
        let unfoldings = self.unfoldings;
        let source = |unfolding: usize| {
            let key = (need.key, unfolding, part.instance);
            if part.is_alternative && !self.picks.contains_key(&key) {
                let pick = self.one_of(Rivals::Picks(need.key, unfolding));
                self.picks.insert(key, pick);
            }
            let is_made = self.gate(Need { kind: Kind::Call, ..need }, unfolding);
            self.circuit.and([is_made].into_iter().chain(self.picks.get(&key).copied()))
        };
        (0..unfoldings).map(source).collect()
    }

    fn gate(&mut self, need: Need, unfolding: usize) -> Lit {
        *self.gates.entry((need, unfolding)).or_insert_with(|| {
            self.undefined.push((need, unfolding));
            self.circuit.recursive()
        })
    }

    /// A new variable, which excludes the earlier ones of its kind, unless they are of the last unfolding of a relaxed encoding.
    fn one_of(&mut self, rivals: Rivals) -> Lit {
        let new = self.circuit.hypothesis(HypothesisId::new(self.circuit.len()));
        let (Rivals::Picks(_, unfolding) | Rivals::Uses(_, unfolding)) = rivals;
        if self.is_relaxed && unfolding + 1 == self.unfoldings {
            return new;
        }
        let earlier = self.taken.entry(rivals).or_insert(Lit::FALSE);
        self.rules.push(!self.circuit.and([*earlier, new]));
        *earlier = self.circuit.or([*earlier, new]);
        new
    }
}
