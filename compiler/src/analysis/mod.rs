//! What the planner needs to know about rules. Each analysis returns a value, and changes nothing.

pub mod classes;
pub mod counters;
pub mod dependencies;
pub mod nesting;
pub mod openness;
pub mod stages;
pub mod strangers;
pub mod unrolling;
