//! Naming: which of the unifiers that grounding offers one proof could make.
//!
//! The hypothesis space holds the atoms of all proofs, so two of them may unify although no proof assumes
//! both: they come from two clauses of one predicate, say. Their unifier must not count. So grounding only
//! *offers* the origin that a unifier gives, and says by which *ways* a proof gets each thing. Whenever it is at
//! rest, the leader [admits](admission) each new origin for which it finds a whole proof, a [`witness`].
//! Where that search is long, [`pairs`] mostly shows that there is none, and a SAT solver [decides](satisfy) the rest.

mod admission;
mod idlers;
mod pairs;
mod satisfy;
mod witness;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

pub use self::admission::{Admissions, Quota};
pub use self::idlers::Idlers;
use crate::ground::{Hyperedge, Keyed, ProofNode};

/// For each need, the ways to it. The oldest is first, as it is likely to be the shortest.
type Hypergraph = FxHashMap<ProofNode, SmallVec<[Keyed<Hyperedge>; 1]>>;
