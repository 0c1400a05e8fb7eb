//! The origins that are offered and those that are admitted, kept up under change.
//!
//! Admitting an origin gives further rows, whose hyperedges might then seem to justify that same origin. So an origin
//! is admitted by a witness that uses only the hyperedges from before. It is taken back as soon as one of the
//! witness's nodes loses a hyperedge, and nothing new is admitted until all that followed from the origin has gone
//! too. So no origin can keep itself admitted.
//!
//! A refused origin is checked again only when it gets a new offer, or when a new hyperedge could take its search
//! further.

use std::sync::Arc;

use abduce_budget::policy::prices;
use abduce_budget::{Budget, Limit};
use abduce_compiler::plan::Plan;
use abduce_compiler::term::{Fingerprint, Origin};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::Hypergraph;
use super::pairs::Pairs;
use super::satisfy::decide;
use super::witness::{Witness, witness};
use crate::ground::{Hyperedge, Keyed, Offer, ProofNode, Request};

#[derive(Default)]
pub struct Admissions {
    /// How often each hyperedge and each offer is derived, by its key.
    counts: FxHashMap<Fingerprint, i32>,
    edge_changes: Vec<(Keyed<Hyperedge>, i32)>,
    offer_changes: Vec<(Keyed<Offer>, i32)>,
    edges: Hypergraph,
    /// By the key of their origin. The sets below hold such keys too.
    candidates: FxHashMap<Fingerprint, Candidate>,
    /// For each node, the candidates to check again when the hyperedges to that node change.
    watchers: FxHashMap<ProofNode, FxHashSet<Fingerprint>>,
    unchecked: FxHashSet<Fingerprint>,
    /// The candidates that the short search left open. They watch no nodes for that, so any hyperedge may bear on
    /// them.
    solved: FxHashSet<Fingerprint>,
    /// The candidates that the solver could neither admit nor refuse.
    doubted: FxHashSet<Fingerprint>,
    /// Without a quota, every origin that some proof can have is admitted.
    pub quota: Option<Quota>,
}

/// What may still be admitted.
#[derive(Clone, Copy, Default)]
pub struct Quota {
    pub origins: usize,
    pub has_factoring: bool,
}

impl Quota {
    fn allows(self, offer: &Offer, used: usize) -> bool {
        used < self.origins && (self.has_factoring || !offer.is_factoring)
    }
}

struct Candidate {
    origin: Arc<Origin>,
    offers: SmallVec<[Keyed<Offer>; 2]>,
    /// The key of the offer by which it is admitted.
    basis: Option<Fingerprint>,
    /// The nodes that its witness, or its refusal, rests on.
    watched: Vec<ProofNode>,
}

impl Admissions {
    pub fn count_hyperedge(&mut self, edge: Keyed<Hyperedge>, change: i32) {
        self.edge_changes.push((edge, change));
    }

    pub fn count_offer(&mut self, offer: Keyed<Offer>, change: i32) {
        self.offer_changes.push((offer, change));
    }

    /// Whether the quota has held anything back.
    pub fn has_more(&self) -> bool {
        !self.unchecked.is_empty()
    }

    /// Whether an origin is left out that some proof might have.
    pub fn has_doubts(&self) -> bool {
        !self.doubted.is_empty()
    }

    /// The origins to take back (`false`), or if there are none, the origins to admit. Empty once every decision is
    /// up to date.
    pub fn next_changes(&mut self, plan: &Plan, budget: &Budget) -> Result<Vec<(Request, bool)>, Limit> {
        let mut shaken = self.follow_edges();
        shaken.extend(self.follow_offers());
        let taken_back: Vec<_> = shaken.into_iter().filter_map(|key| self.reopen(key)).collect();
        if !taken_back.is_empty() {
            return Ok(taken_back.into_iter().map(|origin| (Request::Origin(origin), false)).collect());
        }
        Ok(self.admit(plan, budget)?.into_iter().map(|origin| (Request::Origin(origin), true)).collect())
    }

    /// Returns the candidates whose witness may be gone.
    fn follow_edges(&mut self) -> Vec<Fingerprint> {
        let (came, went) = net(&mut self.counts, std::mem::take(&mut self.edge_changes));
        self.unchecked.extend(self.solved.iter().filter(|_| !came.is_empty()));
        let mut shaken = if went.is_empty() { Vec::new() } else { self.solved.drain().collect() };
        for edge in came {
            self.unchecked.extend(self.watchers.get(&edge.head).into_iter().flatten());
            self.edges.entry(edge.head).or_default().push(edge);
        }
        for node in FxHashSet::from_iter(went.iter().map(|edge| edge.head)) {
            let Some(edges) = self.edges.get_mut(&node) else { continue };
            edges.retain(|edge| self.counts.contains_key(&edge.key));
            if edges.is_empty() {
                self.edges.remove(&node);
            }
            shaken.extend(self.watchers.get(&node).into_iter().flatten());
            // An origin that the data gave without any unifier may be gone, and now has to be admitted by an offer.
            self.unchecked.extend(self.candidates.contains_key(&node.key).then_some(node.key));
        }
        shaken
    }

    /// Returns the candidates whose offer is gone.
    fn follow_offers(&mut self) -> Vec<Fingerprint> {
        let (came, went) = net(&mut self.counts, std::mem::take(&mut self.offer_changes));
        for offer in came {
            let (offers, basis, watched) = Default::default();
            let new = || Candidate { origin: Arc::clone(&offer.origin), offers, basis, watched };
            self.unchecked.insert(offer.origin.key());
            self.candidates.entry(offer.origin.key()).or_insert_with(new).offers.push(offer);
        }
        let mut shaken = FxHashSet::from_iter(went.iter().map(|offer| offer.origin.key()));
        shaken.retain(|key| {
            let Some(candidate) = self.candidates.get_mut(key) else { return false };
            candidate.offers.retain(|offer| self.counts.contains_key(&offer.key));
            candidate.basis.is_none_or(|basis| !self.counts.contains_key(&basis))
        });
        shaken.into_iter().collect()
    }

    /// Forgets what was decided of a candidate. Returns its origin if that was admitted.
    fn reopen(&mut self, key: Fingerprint) -> Option<Arc<Origin>> {
        self.watch(key, Vec::new());
        self.unchecked.insert(key);
        let candidate = self.candidates.get_mut(&key)?;
        candidate.basis.take().map(|_| Arc::clone(&candidate.origin))
    }

    fn admit(&mut self, plan: &Plan, budget: &Budget) -> Result<Vec<Arc<Origin>>, Limit> {
        let mut keys = Vec::from_iter(std::mem::take(&mut self.unchecked));
        keys.sort_unstable();
        let (mut admitted, mut hard) = (Vec::new(), Vec::new());
        for key in keys {
            self.doubted.remove(&key);
            let Some(candidate) = self.candidates.get(&key).filter(|found| found.basis.is_none()) else {
                continue;
            };
            self.solved.remove(&key);
            // An origin that is grounded already need not be admitted. But under a quota it may be there only as a
            // proposal of the best-first search, whose calls are not unfolded.
            let is_there = self.quota.is_none()
                && self.edges.contains_key(&ProofNode::of_origin(plan, &candidate.origin));
            let (mut basis, mut watched, mut doubtful) = (None, Vec::new(), Vec::new());
            for offer in candidate.offers.iter().filter(|_| !is_there) {
                budget.step(prices::THEORY_STEP)?;
                if self.quota.is_some_and(|quota| !quota.allows(offer, admitted.len() + hard.len())) {
                    self.unchecked.insert(key);
                    continue;
                }
                match witness(&self.edges, &offer.nodes) {
                    Witness::Found(nodes) => {
                        (basis, watched) = (Some(offer.clone()), nodes);
                        break;
                    }
                    Witness::Impossible(nodes) => watched.extend(nodes),
                    Witness::Unknown => doubtful.push(offer.clone()),
                }
            }
            let is_offered = !candidate.offers.is_empty();
            self.watch(key, watched);
            match basis {
                Some(offer) => admitted.extend(self.accept(&offer)),
                None if is_offered => hard.extend(doubtful),
                None => _ = self.candidates.remove(&key),
            }
        }
        // The origins that the short search admits bring new hyperedges. Those may settle the hard offers, or change
        // what the solver would say, so the solver waits until the short search admits nothing.
        if !admitted.is_empty() {
            self.unchecked.extend(hard.iter().map(|offer| offer.origin.key()));
        } else if !hard.is_empty() {
            self.solved.extend(hard.iter().map(|offer| offer.origin.key()));
            let hard = Pairs::new(&self.edges).allowed(hard, budget)?;
            let decided = decide(&self.edges, &hard, budget)?;
            self.doubted.extend(decided.doubtful.iter().map(|offer| offer.origin.key()));
            admitted.extend(decided.possible.into_iter().filter_map(|offer| self.accept(offer)));
        }
        self.quota.iter_mut().for_each(|quota| quota.origins = quota.origins.saturating_sub(admitted.len()));
        Ok(admitted)
    }

    /// Returns the offer's origin, unless that is admitted already.
    fn accept(&mut self, offer: &Keyed<Offer>) -> Option<Arc<Origin>> {
        let candidate = self.candidates.get_mut(&offer.origin.key()).filter(|found| found.basis.is_none())?;
        candidate.basis = Some(offer.key);
        Some(Arc::clone(&candidate.origin))
    }

    fn watch(&mut self, key: Fingerprint, nodes: Vec<ProofNode>) {
        let Some(candidate) = self.candidates.get_mut(&key) else { return };
        for node in std::mem::replace(&mut candidate.watched, nodes) {
            if self.watchers.get_mut(&node).is_some_and(|keys| keys.remove(&key) && keys.is_empty()) {
                self.watchers.remove(&node);
            }
        }
        candidate.watched.iter().for_each(|&node| _ = self.watchers.entry(node).or_default().insert(key));
    }
}

/// Applies changes to the number of derivations of each thing. Returns the things that came, and those that went.
fn net<T>(
    counts: &mut FxHashMap<Fingerprint, i32>,
    mut changes: Vec<(Keyed<T>, i32)>,
) -> (Vec<Keyed<T>>, Vec<Keyed<T>>) {
    // Gains go first, so that what only moves to another round of the loop never reaches zero.
    let losses: Vec<_> = changes.extract_if(.., |(_, change)| *change < 0).collect();
    let (mut came, mut went) = (Vec::new(), Vec::new());
    for (thing, change) in changes.into_iter().chain(losses) {
        let count = counts.entry(thing.key).or_default();
        *count += change;
        if *count == 0 {
            counts.remove(&thing.key);
            went.push(thing);
        } else if *count == change {
            came.push(thing);
        }
    }
    (came, went)
}
