//! Decision diagrams for one indivisible part of a formula, a [`PrimeModule`].
//!
//! A [`Strategy`] picks a variable order, [`build`](build::build) combines diagrams gate by gate in
//! some [`Algebra`], and the result is copied out as a plain [`Diagram`], so that no manager outlives it.

mod bdd;
mod build;
mod cycles;
mod factors;
mod frontier;
mod frozen;
mod layers;
mod order;
mod overlap;
mod prime_module;
mod race;
mod sdd;
mod tree;

pub use self::frozen::{Counts, Diagram, Edge, Interner, Level, NodeLimits};
pub use self::order::Strategy;
pub use self::prime_module::PrimeModule;
#[cfg(test)]
pub use self::race::attempt;
pub use self::race::{Race, Rival, attempt_quickly};

/// The kind of decision diagram.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum DiagramKind {
    /// Binary decision diagrams, by OxiDD.
    #[default]
    Bdd,
    /// Sentential decision diagrams, by sddrs.
    Sdd,
}

/// A diagram grew past what it was allowed, or is no longer wanted.
#[derive(Clone, Copy, Debug)]
pub struct GaveUp;

/// The operations that building needs.
pub trait Algebra {
    type Function: Clone + PartialEq;

    fn constant(&self, value: bool) -> Self::Function;
    fn variable(&self, level: Level) -> Result<Self::Function, GaveUp>;
    fn not(&self, function: &Self::Function) -> Result<Self::Function, GaveUp>;
    fn and(&self, left: &Self::Function, right: &Self::Function) -> Result<Self::Function, GaveUp>;
    /// `left and right`, for some value of the variable.
    fn and_exists(
        &self,
        left: &Self::Function,
        right: &Self::Function,
        level: Level,
    ) -> Result<Self::Function, GaveUp>;

    fn is_same(&self, left: &Self::Function, right: &Self::Function) -> Result<bool, GaveUp> {
        Ok(left == right)
    }

    fn or(&self, left: &Self::Function, right: &Self::Function) -> Result<Self::Function, GaveUp> {
        self.not(&self.and(&self.not(left)?, &self.not(right)?)?)
    }
}
