//! A short search for one proof that has all of some things. It settles nearly every offer.
//!
//! This is planning with causal links. Each need is met by an *event* that the proof has already, or by a new
//! one, which brings needs of its own. No event may rest on itself. What lasts has one event, since a real
//! proof gets it first in just one way. A turn is had once, and an unfolding gives each of its calls once.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::Hypergraph;
use crate::ground::{Kind, ProofNode};

/// The search unfolds one ground call at most this often, and takes back at most this many decisions.
const MOST_UNFOLDINGS: usize = 2;
const MOST_RETREATS: usize = 100;

pub enum Witness {
    /// With the needs whose ways the proof takes.
    Found(Vec<ProofNode>),
    /// With the needs for which a further way could change that.
    Impossible(Vec<ProofNode>),
    /// The search gave up.
    Unknown,
}

struct Event {
    /// What it gives. An unfolding has one of its parts here.
    node: ProofNode,
    links: Range<usize>,
}

/// A need of an event, or of the question itself.
#[derive(Clone, Copy)]
struct Link {
    node: ProofNode,
    user: Option<usize>,
    giver: Option<usize>,
    /// The link to be met after this one, and after all that this brings.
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
    /// The events for each need. Those of a part are filed under its call.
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
    /// With the link to meet next.
    Met(Option<usize>),
    Unfit,
    NoneLeft,
}

impl Proof {
    /// Tries the option with this number: first the events that could serve, and then new ones.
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

    /// An unfolding serves the parts of its instance, and each call among them once.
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

    /// Returns the link to meet next. That is the last, which in a way is its part or its turn.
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

fn file(node: ProofNode) -> (ProofNode, bool) {
    match node.kind {
        Kind::Part(_) => (ProofNode { kind: Kind::Call, ..node }, true),
        _ => (node, false),
    }
}
