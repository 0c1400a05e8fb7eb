//! The command line: [`arguments`] in, a [`command`] at work, and [`output`] out.

mod arguments;
mod command;
mod failure;
mod files;
mod numbers;
mod output;
mod process;
mod terminal;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use self::arguments::{Arguments, Command};
use self::failure::Outcome;

pub fn main() -> ExitCode {
    process::fit_address_space();
    let outcome = match Arguments::parse().command {
        Command::Run(run) => command::run::run(&run),
        Command::Check(check) => command::check::check(&check),
        Command::Prove(prove) => command::prove::prove(&prove),
        Command::Stream(stream) => command::stream::stream(&stream),
        Command::Watch(watch) => command::watch::watch(&watch),
        Command::Test(test) => command::test::test(&test),
        Command::Sweep(sweep) => command::sweep::sweep(&sweep),
        Command::Show(show) => command::run::show(&show),
        Command::Completions { shell } => completions(shell),
    };
    outcome.inspect_err(terminal::tell).map_or_else(|failure| failure.status(), |()| ExitCode::SUCCESS)
}

fn completions(shell: clap_complete::Shell) -> Outcome {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "abduce", &mut script);
    terminal::print(|out| out.write_all(&script))
}
