//! One command to a file.

pub mod check;
pub mod inquire;
pub mod learn;
pub mod prove;
pub mod run;
mod scenarios;
pub mod stream;
pub mod sweep;
pub mod test;
pub mod watch;
