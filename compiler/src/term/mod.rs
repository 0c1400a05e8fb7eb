//! Terms: the values of facts, the patterns of rules, and strangers.
//!
//! A term carries its whole content and is identified by it, so there is no table of terms to share
//! between processes or to sweep. Numbers and short names are stored in place.

mod bindings;
mod decimal;
mod fingerprint;
pub mod operators;
mod order;
mod print;
mod rank;
mod repr;
mod summary;
mod walk;
mod wire;

pub use self::bindings::{Bindings, Renaming};
pub(crate) use self::decimal::{NEAR_ONE, TOLERANCE, complement_of_digits};
pub use self::fingerprint::{Domain, Fingerprint, Fingerprinter};
pub use self::print::{Named, atom_text, has_abbreviation};
pub use self::rank::{Rank, SkolemId, Space};
pub use self::repr::{Origin, Stranger, Term, Terms, Var, View, composed};
