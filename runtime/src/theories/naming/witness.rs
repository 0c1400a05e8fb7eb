//! A short backtracking search for one proof that has all the nodes of an offer. It settles nearly every offer.
//!
//! This is planning with causal links. An *event* is a move of the proof, and a *link* is a node that an event or the
//! offer needs. Each link is met by an event that the proof has already, or by a new event, which brings links of its
//! own. These rules keep the result a real proof:
//!
//! - No event may rest on itself.
//! - A token is taken once, and an unfolding gives each of its calls once.
//!
//! A node that lasts gets only one event. That loses no proof, since every use of the node can take it from the move
//! that gave it first.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::Hypergraph;
use crate::ground::{Kind, ProofNode};

/// The search unfolds one ground call at most this often, and takes back at most this many decisions.
const MOST_UNFOLDINGS: usize = 2;
const MOST_RETREATS: usize = 100;

pub enum Witness {
    /// There is a proof. It stands as long as no hyperedge to one of these nodes is lost.
    Found(Vec<ProofNode>),
    /// There is no proof. Only a new hyperedge to one of these nodes could change that.
    Impossible(Vec<ProofNode>),
    /// The search gave up.
    Unknown,
}

struct Event {
    /// The node that the event gives. An unfolding gives several parts, and has one of them here.
    node: ProofNode,
    links: Range<usize>,
}

/// A node that the event `user` needs, or the offer itself if there is no user. The event `giver` provides it.
#[derive(Clone, Copy)]
struct Link {
    node: ProofNode,
    user: Option<usize>,
    giver: Option<usize>,
    /// The link to meet next, once this one and all the links that it brings are met.
    then: Option<usize>,
}

/// A link that has been met, with what it takes to meet it in another way.
struct Decision {
    link: usize,
    option: usize,
    events: usize,
    links: usize,
}

#[derive(Default)]
struct Proof {
    events: Vec<Event>,
    links: Vec<Link>,
    /// The events that give each node, under the key from [`file()`].
    filed: FxHashMap<(ProofNode, bool), SmallVec<[usize; 2]>>,
    exhausted: FxHashSet<ProofNode>,
    /// Whether the limit on unfoldings has ruled something out.
    wanted_more: bool,
}

pub fn witness(edges: &Hypergraph, nodes: &[ProofNode]) -> Witness {
    let (mut proof, mut retreats) = (Proof::default(), 0);
    let (mut next, mut option, mut decisions) = (proof.add_links(nodes, None, None), 0, Vec::new());
    let has_edges = |node: &ProofNode| node.lasts() || node.kind == Kind::Call;
    while retreats < MOST_RETREATS {
        let Some(link) = next else {
            return Witness::Found(proof.events.iter().map(|event| event.node).filter(has_edges).collect());
        };
        let decision = Decision { link, option, events: proof.events.len(), links: proof.links.len() };
        match proof.meet(edges, link, option) {
            Attempt::Met(then) => {
                decisions.push(decision);
                (next, option) = (then, 0);
            }
            Attempt::Unfit => option += 1,
            Attempt::NoneLeft => {
                proof.exhausted.extend(Some(proof.links[link].node).filter(has_edges));
                let Some(last) = decisions.pop() else {
                    let nodes = proof.exhausted.into_iter().collect();
                    return if proof.wanted_more { Witness::Unknown } else { Witness::Impossible(nodes) };
                };
                proof.undo(&last);
                retreats += 1;
                (next, option) = (Some(last.link), last.option + 1);
            }
        }
    }
    Witness::Unknown
}

enum Attempt {
    /// The option fits. This is the link to meet next.
    Met(Option<usize>),
    Unfit,
    NoneLeft,
}

impl Proof {
    /// Tries to meet the link by the option with this number. The options are first the existing events that could
    /// serve, and then a new event for each hyperedge.
    fn meet(&mut self, edges: &Hypergraph, link: usize, option: usize) -> Attempt {
        let Link { node, user, then, .. } = self.links[link];
        let known = self.filed.get(&file(node)).map_or(&[][..], SmallVec::as_slice);
        let (reusable, may_add) = match node.kind {
            Kind::Token => (&[][..], known.is_empty()),
            Kind::Call => (&[][..], true),
            Kind::Part(_) => (known, known.len() < MOST_UNFOLDINGS),
            Kind::Hypothesis | Kind::Answer | Kind::Origin => (known, known.is_empty()),
        };
        if let Some(&event) = reusable.get(option) {
            if !self.can_serve(event, link) || user.is_some_and(|user| self.rests_on(event, user)) {
                return Attempt::Unfit;
            }
            self.links[link].giver = Some(event);
            return Attempt::Met(then);
        }
        let call = [ProofNode { kind: Kind::Call, ..node }];
        let tails = match (node.kind, option - reusable.len()) {
            (Kind::Token, 0) => Some(&[][..]),
            (Kind::Part(_), 0) => Some(&call[..]),
            (Kind::Token | Kind::Part(_), _) => None,
            (_, position) => {
                edges.get(&node).and_then(|edges| edges.get(position)).map(|edge| &edge.tails[..])
            }
        };
        self.wanted_more |= !may_add && matches!(node.kind, Kind::Part(_));
        let Some(tails) = tails.filter(|_| may_add) else { return Attempt::NoneLeft };
        let (event, first) = (self.events.len(), self.links.len());
        let then = self.add_links(tails, Some(event), then);
        self.events.push(Event { node, links: first..self.links.len() });
        self.filed.entry(file(node)).or_default().push(event);
        self.links[link].giver = Some(event);
        Attempt::Met(then)
    }

    /// Whether an existing event can meet the link. An unfolding gives only the parts of the instance that it picked,
    /// and a part that leads to a call can be used only once.
    fn can_serve(&self, event: usize, link: usize) -> bool {
        let Link { node, user, .. } = self.links[link];
        let called = user.map(|user| self.events[user].node).filter(|user| user.kind == Kind::Call);
        let rivals = called.and_then(|call| self.filed.get(&file(call))).into_iter().flatten();
        let mut taken = rivals.flat_map(|&rival| &self.links[self.events[rival].links.clone()]);
        node.lasts()
            || self.events[event].node.is_beside(node)
                && !taken.any(|other| other.node == node && other.giver == Some(event))
    }

    fn rests_on(&self, event: usize, other: usize) -> bool {
        let (mut pending, mut seen) = (vec![event], FxHashSet::default());
        while let Some(event) = pending.pop() {
            if event == other {
                return true;
            }
            let givers = self.links[self.events[event].links.clone()].iter().filter_map(|link| link.giver);
            pending.extend(givers.filter(|&giver| seen.insert(giver)));
        }
        false
    }

    /// Returns the link to meet next, which is that of the last node. Among a hyperedge's tails, that is the part or
    /// the token.
    fn add_links(
        &mut self,
        nodes: &[ProofNode],
        user: Option<usize>,
        mut then: Option<usize>,
    ) -> Option<usize> {
        for &node in nodes {
            self.links.push(Link { node, user, giver: None, then });
            then = Some(self.links.len() - 1);
        }
        then
    }

    fn undo(&mut self, decision: &Decision) {
        for event in self.events.drain(decision.events..) {
            self.filed.entry(file(event.node)).or_default().pop();
        }
        self.links.truncate(decision.links);
        self.links[decision.link].giver = None;
    }
}

/// The key under which a node's events are kept. All parts of a call share one key, as their events are the call's
/// unfoldings. The flag tells that key from the key of the call itself.
fn file(node: ProofNode) -> (ProofNode, bool) {
    match node.kind {
        Kind::Part(_) => (ProofNode { kind: Kind::Call, ..node }, true),
        _ => (node, false),
    }
}
