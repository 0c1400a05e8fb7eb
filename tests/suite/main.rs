//! Tests by example: programs with their snapshots, the command line, input files, and the docs.

mod cluster;
mod commands;
mod docs;
mod endless;
mod inputs;
mod library;
mod lints;
mod live;
mod programs;
mod reports;
mod resources;
mod rule_sets;
mod support;
#[cfg(target_os = "linux")]
mod waiting;
