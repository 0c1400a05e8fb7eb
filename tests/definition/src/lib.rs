//! The meaning of a program with unknowns, slowly and with nothing shared with abduce.
//!
//! [`space`] lists whole proofs and applies their unifiers. What comes of that is written out as a program
//! without variables, on which the engine is known to equal brute force.

mod ground;
mod matches;
pub mod model;
mod rules;
mod space;

pub use self::ground::{Grounded, ground, ground_without_names};
