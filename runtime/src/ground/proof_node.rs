//! The things that a proof is made of, as far as [naming](crate::theories::naming) has to know.

use std::sync::Arc;

use abduce_compiler::plan::{Plan, Stage};
use abduce_compiler::term::{Fingerprint, Origin};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

/// Something that a proof under way may have. It rests on nothing of a later stage.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ProofNode {
    pub stage: Stage,
    pub kind: Kind,
    pub key: Fingerprint,
}

/// Within a stage, the later kinds are traced back first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Kind {
    /// What every proof is given, but only once: its goal, and the turn of each instance of a constraint.
    Token,
    /// One of the things that unfolding the call with this key gives.
    Part(Part),
    /// It stays once it is there.
    Hypothesis,
    /// An answer that matches hypotheses, and so stays as they do.
    Answer,
    /// That the origin of some strangers is in the proof. That stays too.
    Origin,
    /// A call that is still to be unfolded. Unfolding uses it up, and a proof may have it twice.
    Call,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Part {
    /// Whether the call is wanted true, so that a proof picks one instance. If wanted false, it has all.
    pub is_alternative: bool,
    pub instance: u64,
    pub slot: Slot,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Slot {
    Literal(u16),
    /// The instance's own strangers.
    Origin,
    /// The instance as it looks for names.
    Search,
}

pub type ProofNodes = SmallVec<[ProofNode; 2]>;

/// A proof that has all the `needs` can get `to`.
#[derive(Debug, Hash, Serialize, Deserialize)]
pub struct Hyperedge {
    pub head: ProofNode,
    pub tails: ProofNodes,
}

/// A unifier gives this origin, if one proof can have all the `needs`.
#[derive(Debug, Hash, Serialize, Deserialize)]
pub struct Offer {
    pub origin: Arc<Origin>,
    pub nodes: Vec<ProofNode>,
    /// Whether it only makes two things one, and no literal asks for it.
    pub is_factoring: bool,
}

impl ProofNode {
    pub fn of_origin(plan: &Plan, origin: &Origin) -> ProofNode {
        let stage = plan.stages.calls[plan.skolems[origin.rank.function].procedure];
        ProofNode { stage, kind: Kind::Origin, key: origin.key() }
    }

    /// Whether one unfolding gives both.
    pub fn is_beside(self, other: ProofNode) -> bool {
        let (Kind::Part(a), Kind::Part(b)) = (self.kind, other.kind) else { return false };
        self.key == other.key && (a.instance == b.instance || !a.is_alternative)
    }

    /// Whether to have it twice is the same as to have it once.
    pub fn lasts(self) -> bool {
        matches!(self.kind, Kind::Hypothesis | Kind::Answer | Kind::Origin)
    }
}
