//! The program as rules of one form: a head, and a conjunction of literals.
//!
//! Disjunctions are multiplied out. Whatever stands under a negation becomes one atom, through a
//! made-up predicate where needed. A constraint becomes a rule for `broken`, which holds where an
//! instance is violated, and a goal becomes a rule for a predicate of its own.

mod build;
mod disjunction;
mod rules;

pub use self::build::normalise;
pub(crate) use self::disjunction::{alternatives, free_variables, shared_variables};
pub use self::rules::{Choice, ChoiceSource, GoalRules, Literal, Role, Rule, RuleId, Rules, StatementId};
