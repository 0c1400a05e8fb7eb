//! Time and peak memory of whole processes, beside ProbLog, SCRAM, RC2, pyAgrum and clingo where those are installed.
//!
//! ```text
//! cargo bench                          every generated workload
//! cargo bench -- chain live            those whose name contains one of the words
//! cargo bench -- --data FOLDER mesh    real data: FOLDER/GROUP/rules.alp with FOLDER/GROUP/INSTANCE/
//! ```

#![expect(clippy::disallowed_methods, reason = "benchmarks measure time")]

mod cases;
mod diagnosis;
mod explaining;
mod grounding;
mod inquiries;
mod live;
mod numbers;
mod process;
mod real;
mod table;
mod trees;
mod unknowns;
mod workloads;

use std::path::PathBuf;

use clap::Parser;

#[derive(Parser)]
pub struct Arguments {
    /// Run only the workloads whose name contains one of these
    filters: Vec<String>,
    /// A folder of real data, in place of the generated workloads
    #[arg(long)]
    data: Option<PathBuf>,
    /// The seconds that a peer gets
    #[arg(long, default_value_t = 60.0)]
    peer_limit: f64,
    /// Leave the peers out
    #[arg(long)]
    alone: bool,
    /// The `--time-limit` on real data
    #[arg(long, default_value_t = 60.0)]
    time_limit: f64,
    /// Another build of abduce
    #[arg(long, default_value = env!("CARGO_BIN_EXE_abduce"))]
    binary: PathBuf,
    /// Cargo passes this
    #[arg(long, hide = true)]
    bench: bool,
}

pub type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

impl Arguments {
    fn wants(&self, name: &str) -> bool {
        self.filters.is_empty() || self.filters.iter().any(|filter| name.contains(filter))
    }
}

fn main() -> Outcome {
    let arguments = Arguments::parse();
    table::heading();
    match &arguments.data {
        Some(folder) => real::run(&arguments, folder),
        None => [
            workloads::run,
            grounding::run,
            unknowns::run,
            numbers::run,
            cases::run,
            inquiries::run,
            explaining::run,
            live::run,
        ]
        .into_iter()
        .try_for_each(|run| run(&arguments)),
    }
}
