//! Reports the [hyperedges](super::proof_node) by which a proof gets its calls, hypotheses and origins. The leader
//! collects them for [naming](crate::theories::naming).
//!
//! A row has a hyperedge to each call and hypothesis that its body brings in, and to its origin. The tails are the
//! hypotheses that the row matched, and a [part](Kind::Part) of the row's own call. No rule calls a constraint, so
//! the row of a constraint has a [token](Kind::Token) in place of the part.

use abduce_compiler::plan::Stance;
use abduce_compiler::term::{Domain, Fingerprint};

use super::frame::Frame;
use super::keyed::Keyed;
use super::machine::{Effects, Machine};
use super::proof_node::{Hyperedge, Kind, Part, ProofNode, ProofNodes, Slot};
use super::row::Output;

impl Machine {
    /// The nodes that a proof must have in order to use the frame's instance.
    pub fn nodes(&self, frame: &Frame) -> Vec<ProofNode> {
        let part = (self.route(frame).procedure != self.plan.broken).then(|| self.part(frame, Slot::Search));
        frame.matched.iter().copied().chain(part).collect()
    }

    /// Reports that a proof can get `head` from this part of the frame's instance.
    pub fn add_hyperedge_from(&self, frame: &Frame, slot: Slot, head: ProofNode, out: &mut Effects) {
        let mut part = self.part(frame, slot);
        if self.route(frame).procedure == self.plan.broken {
            part =
                ProofNode { stage: head.stage, kind: Kind::Token, key: Fingerprint::of(Domain::Ways, &part) };
        }
        // The data and an admitted origin can make the same instance, so the key includes the origin. If the two
        // shared one hyperedge, it would stay when the data went. A witness that used it would not notice the loss,
        // and two origins could keep each other admitted.
        let edge = Hyperedge { head, tails: frame.matched.iter().copied().chain([part]).collect() };
        out.outputs
            .push(Output::Hyperedge(Keyed::new(Fingerprint::of(Domain::Ways, &(&edge, frame.origin)), edge)));
    }

    pub fn add_hyperedge(&self, head: ProofNode, tails: ProofNodes, out: &mut Effects) {
        out.outputs.push(Output::Hyperedge(Keyed::hashed(Domain::Ways, Hyperedge { head, tails })));
    }

    fn part(&self, frame: &Frame, slot: Slot) -> ProofNode {
        let is_alternative = self.procedure(frame).stance == Stance::Assume;
        let instance = Fingerprint::of(Domain::Instance, &(frame.route, self.values(frame))).short();
        let stage = self.plan.stages.calls[self.route(frame).procedure];
        ProofNode { stage, kind: Kind::Part(Part { is_alternative, instance, slot }), key: self.table(frame) }
    }
}
