//! Best first: which instances are worth grounding, where the whole hypothesis space is too large.
//!
//! The search only proposes. It unfolds a goal along the plan's routes, factors as it goes, and ranks each [`proof`]
//! by the [`prices`] of what it assumes. It ignores the constraints that set no price, and the negations that facts
//! alone do not settle. The engine then grounds the best proofs under all the rules, so whatever is reported has been
//! checked there.
//!
//! | file | its job |
//! | --- | --- |
//! | [`beam`] | passes over the proofs, each wider than the last |
//! | [`roots`], [`proof`], [`unfold`] | what a proof starts from, a proof under way, and its next steps |
//! | [`prices`], [`heuristic`] | what a proof has cost so far, and what the rest is likely or sure to cost |
//! | [`data`] | facts, deterministic calls and built-ins |
//! | [`propose`] | from a whole proof to origins |
//! | [`relax`] | an upper bound on the goal's probability |
//!
//! # Why every explanation has a proof that costs no more
//!
//! It would not do to price the hypotheses of a proof as they stand. Under `0.9 :: a(_) -> false.`, the body
//! `a(X), a(Y), X \= Y` assumes two atoms. Yet its explanation has the probability 0.1 and not 0.01, because
//! instances that differ only by a renaming of strangers are one instance. So the search also tries `X = Y`, which
//! pays once, and leaves the disequality undecided for as long as it has a variable.
//!
//! **The claim:** for every explanation, the steps of [`unfold`] lead to a whole proof that costs no more than the
//! explanation does. Costs are minus the logarithms of probabilities.
//!
//! 1. Take the world that relaxes and chooses only what the explanation says. Some ground proof holds there.
//! 2. *Collapse* that proof: replace all its strangers by one and the same. If that gives an atom several instances,
//!    keep one that does not rest on the atom itself. Facts and equalities still hold. A negation or a disequality
//!    may not, but the search decides those only on names, which have not changed.
//! 3. The collapsed proof costs no more than the explanation. Hypotheses that were renamings of each other are now
//!    one atom. A price depends only on an atom's names, and no two atoms share a priced instance. So each price is
//!    that of an instance which the explanation relaxes, and is paid once. The same goes for the choices of clauses,
//!    and for the demands that are left unmet.
//! 4. The search can follow the collapsed proof, keeping this invariant: some substitution maps the proof under way
//!    into the collapsed one. For a call, take the collapsed proof's rule, or share the earlier pick that maps to the
//!    same atom. For a hypothesis, factor it with the earlier one that maps to the same atom, if there is one. For a
//!    test, take the answer that the collapsed proof has. The search omits some of these options, but without loss:
//!    calls that it may not share have their hypotheses factored, and hypotheses that it may not factor have their
//!    calls shared (see [`Heuristic`]).
//! 5. So the search pays at most once for each atom of the collapsed proof. Its own atom has no name that the
//!    collapsed one lacks, and fewer names never cost more.
//!
//! Where a step cannot list all its options, as with a very long range of integers, [`beam`] claims nothing from that
//! proof's cost on. `strategy/guided.rs` builds on the claim to prove a list of explanations the likeliest.
//!
//! The same goes for a collapse that leaves comparisons of unknown numbers without a solution, as in
//! `a(X), a(Y), X #< Y`. Such a proof cannot be proposed, so nothing is claimed from its cost on.

mod beam;
mod data;
mod heuristic;
mod prices;
mod proof;
mod propose;
mod relax;
mod roots;
mod unfold;

pub use self::beam::{BeamSearch, Breadth, Pass, TIE};
pub use self::data::{Answers, Source};
pub use self::heuristic::Heuristic;
pub use self::prices::Prices;
pub use self::relax::Relaxation;
pub use self::roots::Roots;
pub use self::unfold::Unfolder;

/// Minus the natural logarithm of a probability.
pub type Cost = f64;
