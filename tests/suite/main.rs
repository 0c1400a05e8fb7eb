//! Tests by example: programs with their snapshots, the command line, input files, and the docs.

mod booleans;
mod cases;
mod cluster;
mod commands;
mod dates;
mod diagnosis;
mod dialects;
mod docs;
mod endless;
mod estimates;
mod explaining;
mod inputs;
mod inquiries;
mod layout;
mod library;
mod limits;
mod lints;
mod lists;
mod live;
mod marks;
mod modes;
mod numbers;
mod pipelines;
mod programs;
mod reports;
mod resources;
mod rule_sets;
#[cfg(unix)]
mod saving;
mod search;
mod support;
#[cfg(target_os = "linux")]
mod waiting;
