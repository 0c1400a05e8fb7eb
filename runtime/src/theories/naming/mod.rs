//! Naming: which of the unifiers that grounding offers one proof could make.
//!
//! The hypothesis space holds the atoms of all proofs, so two of them may unify although no proof assumes both: they
//! come from two clauses of one predicate, say. Their unifier must not count. So grounding only *offers* the origin
//! that a unifier gives, with the [nodes](ProofNode) that a proof must have to make that unifier. It also reports the
//! [hyperedges](Hyperedge) by which a proof gets each node. `ground/proof_node.rs` defines this hypergraph and the
//! moves of a proof in it.
//!
//! Whenever grounding is at rest, the leader [admits](admission) each new origin for which one proof has all the
//! nodes of an offer. Three tests decide that, the cheapest first:
//!
//! | test | it can admit | it can refuse |
//! | --- | --- | --- |
//! | a short search for a [`witness`] | yes | yes, if the search ends within its limits |
//! | whether the nodes go together in [`pairs`] | no | yes |
//! | a SAT solver, in [`satisfy`] | yes | yes |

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

/// The hyperedges, by their head. The oldest is first, as it is likely to give the shortest proof.
type Hypergraph = FxHashMap<ProofNode, SmallVec<[Keyed<Hyperedge>; 1]>>;
