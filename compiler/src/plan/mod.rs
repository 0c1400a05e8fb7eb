//! The plan: plain data that settles how each rule is grounded. The dataflow only renders it.
//!
//! Grounding is driven by demand. A [`Procedure`] answers calls to one predicate with some arguments
//! given, and has a [`Route`] through each of the predicate's rules.

mod bundle;
mod columns;
mod print;
mod route;
mod selector;
mod whole;

pub(crate) use self::bundle::key as constants_key;
pub use self::bundle::{Bundle, Trigger, Triggers};
pub use self::columns::Columns;
pub use self::route::{Action, Pick, ProcedureId, Route, RouteId, Step};
pub use self::selector::Selector;
pub use self::whole::{
    Factoring, Needs, Nesting, NumberRules, Plan, Presence, Procedure, Skolem, Stage, Stages, Stance,
    Strangers, Traits,
};
