//! Asks a SAT solver for a proof that has all of some things, where the search for a [witness](super::witness) is long.
//!
//! Each call has a few *unfoldings*. The solver says which instance each of them picks, and which unfolding or
//! turn gives it its call. What a proof has is then the least solution of the ways, so nothing rests on itself.

use abduce_compiler::Id;
use abduce_compiler::term::Fingerprint;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Ways;
use crate::budget::{Budget, Limit};
use crate::formula::{Circuit, Decision, Formula, HypothesisId, Lit, Oracle};
use crate::ground::{Keyed, Kind, Need, Offer};

/// A proof unfolds one ground call at most this often.
const UNFOLDINGS: usize = 3;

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
    circuit: Circuit,
    /// That a proof has a need that lasts, or that it makes an unfolding of a call.
    gates: FxHashMap<(Need, usize), Lit>,
    undefined: Vec<(Need, usize)>,
    picks: FxHashMap<(Fingerprint, usize, u64), Lit>,
    /// That one of the rivals so far is taken.
    taken: FxHashMap<Rivals, Lit>,
    rules: Vec<Lit>,
}

/// For each origin, the first of its offers that one proof can make.
pub fn possible<'a>(
    ways: &Ways,
    offers: &'a [Keyed<Offer>],
    budget: &Budget,
) -> Result<Vec<&'a Keyed<Offer>>, Limit> {
    let mut encoder = Encoder::default();
    let mut all = |offer: &Keyed<Offer>| offer.needs.iter().map(|&need| encoder.has(need)).collect();
    let questions: Vec<Vec<Lit>> = offers.iter().map(&mut all).collect();
    while let Some((need, unfolding)) = encoder.undefined.pop() {
        budget.check()?;
        encoder.define(ways, need, unfolding);
    }
    let root = encoder.circuit.and(encoder.rules);
    let (formula, stop) = (Formula { circuit: encoder.circuit, root }, budget.clone());
    let mut oracle = Oracle::new(&formula, move || stop.check_time().is_err());
    let (mut found, mut origins) = (Vec::new(), FxHashSet::default());
    for (offer, question) in offers.iter().zip(&questions) {
        budget.check()?;
        match (!origins.contains(&offer.origin.key())).then(|| oracle.solve(question)) {
            Some(Decision::Holds) => _ = origins.insert(found.push_mut(offer).origin.key()),
            Some(Decision::Unknown) => return Err(budget.check_time().err().unwrap_or(Limit::Time)),
            Some(Decision::Fails(_)) | None => {}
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
        let source = |unfolding: usize| {
            let key = (need.key, unfolding, part.instance);
            if part.is_alternative && !self.picks.contains_key(&key) {
                let pick = self.one_of(Rivals::Picks(need.key, unfolding));
                self.picks.insert(key, pick);
            }
            let is_made = self.gate(Need { kind: Kind::Call, ..need }, unfolding);
            self.circuit.and([is_made].into_iter().chain(self.picks.get(&key).copied()))
        };
        (0..UNFOLDINGS).map(source).collect()
    }

    fn gate(&mut self, need: Need, unfolding: usize) -> Lit {
        *self.gates.entry((need, unfolding)).or_insert_with(|| {
            self.undefined.push((need, unfolding));
            self.circuit.recursive()
        })
    }

    /// A new variable, which excludes the earlier ones of its kind.
    fn one_of(&mut self, rivals: Rivals) -> Lit {
        let new = self.circuit.hypothesis(HypothesisId::new(self.circuit.len()));
        let earlier = self.taken.entry(rivals).or_insert(Lit::FALSE);
        self.rules.push(!self.circuit.and([*earlier, new]));
        *earlier = self.circuit.or([*earlier, new]);
        new
    }
}
