//! The hypergraph of proofs, from which [naming](crate::theories::naming) tells what one proof can have together.
//!
//! A node is something that a proof under way may have, such as a call or a hypothesis. Take the goal `?- g.` with
//! the rules `g :- a.` and `g :- b.`, where `a` and `b` are abducible:
//!
//! ```text
//! Token ─→ Call g ─unfold─┬→ Part (first rule, literal a)  ─→ Hypothesis a
//!                         └→ Part (second rule, literal b) ─→ Hypothesis b
//! ```
//!
//! A proof starts with one of each token, and goes on by two kinds of *move*:
//!
//! - It follows a [`Hyperedge`] whose tails it has, and gets the head. The token or part among the tails is used up.
//!   Hypotheses, answers and origins [last](ProofNode::lasts).
//! - It *unfolds* a call, which uses the call up. If the call is wanted true, the proof picks one instance and gets
//!   that instance's parts. If it is wanted false, the proof gets the parts of every instance.
//!
//! So a proof can have `a` or `b`, but not both: that would take two calls of `g`, and so two tokens. This is a Petri
//! net, and to ask whether one proof can have some nodes is to ask whether they are coverable.

use std::sync::Arc;

use abduce_compiler::plan::{Plan, Stage};
use abduce_compiler::term::{Fingerprint, Origin};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

/// Something that a proof under way may have. No node rests on a node of a later stage. The origins of rules that are
/// wanted false may be an exception, but no offer asks for those.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ProofNode {
    pub stage: Stage,
    pub kind: Kind,
    pub key: Fingerprint,
}

/// The order matters: within a stage, naming traces the later kinds back first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Kind {
    /// What every proof is given exactly once. There is a token for the goal's call, and one for each thing that an
    /// instance of a constraint gives when it fires.
    Token,
    /// One of the things that a proof gets by unfolding the call with this key.
    Part(Part),
    /// An assumed atom. It lasts.
    Hypothesis,
    /// An answer that rests on matched hypotheses, and so lasts as they do.
    Answer,
    /// The proof has the instance that introduced some strangers. This lasts too.
    Origin,
    /// A call that is still to be unfolded. Unfolding uses it up, and a proof may have it twice.
    Call,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Part {
    /// Whether the call is wanted true, so that an unfolding picks one instance. Otherwise it has all instances.
    pub is_alternative: bool,
    pub instance: u64,
    pub slot: Slot,
}

/// Which part of an instance is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Slot {
    /// The body literal at this position, which leads to a call or a hypothesis.
    Literal(u16),
    /// The instance's own strangers.
    Origin,
    /// The instance itself, for the offers that its negations and disequalities make.
    Search,
}

pub type ProofNodes = SmallVec<[ProofNode; 2]>;

/// A proof that has all the `tails` can get the `head`.
#[derive(Debug, Hash, Serialize, Deserialize)]
pub struct Hyperedge {
    pub head: ProofNode,
    pub tails: ProofNodes,
}

/// A unifier gives this origin, provided that one proof can have all the `nodes`.
#[derive(Debug, Hash, Serialize, Deserialize)]
pub struct Offer {
    pub origin: Arc<Origin>,
    pub nodes: Vec<ProofNode>,
    /// Whether the unifier comes from factoring, so that no literal asks for it.
    pub is_factoring: bool,
}

impl ProofNode {
    pub fn of_origin(plan: &Plan, origin: &Origin) -> ProofNode {
        let stage = plan.stages.calls[plan.skolems[origin.rank.function].procedure];
        ProofNode { stage, kind: Kind::Origin, key: origin.key() }
    }

    /// Whether both nodes are parts that one unfolding of a call gives together.
    pub fn is_beside(self, other: ProofNode) -> bool {
        let (Kind::Part(a), Kind::Part(b)) = (self.kind, other.kind) else { return false };
        self.key == other.key && (a.instance == b.instance || !a.is_alternative)
    }

    /// Whether no move uses the node up, so that to have it twice is the same as to have it once.
    pub fn lasts(self) -> bool {
        matches!(self.kind, Kind::Hypothesis | Kind::Answer | Kind::Origin)
    }
}
