//! The command line: [`arguments`] in, a [`command`] at work, and [`output`] out. It uses only the library's public interface.

mod arguments;
mod command;
mod failure;
mod files;
mod numbers;
mod output;
mod process;
mod save;
mod terminal;

use std::ffi::OsString;

use clap::{CommandFactory, Parser};

pub use self::arguments::size;
use self::arguments::{Arguments, Command};
use self::failure::Outcome;

/// Returns the exit status.
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let again = |program: std::path::PathBuf| {
        [program.into()].into_iter().chain(std::env::args_os().skip(1)).collect()
    };
    let host: Vec<OsString> = std::env::current_exe().map(again).unwrap_or_default();
    main_within(&host, arguments)
}

/// The same inside another program, so that the Python package can be the command too. `host` is the command line
/// that starts that program again.
pub fn main_within(host: &[OsString], arguments: impl IntoIterator<Item = OsString>) -> u8 {
    process::fit_address_space(host);
    let outcome = match Arguments::parse_from(arguments).command {
        Command::Run(run) => command::run::run(&run),
        Command::Explain(explain) => command::run::explain(&explain),
        Command::Best(best) => command::inquire::best(&best),
        Command::Suggest(suggest) => command::inquire::suggest(&suggest),
        Command::Learn(learn) => command::learn::learn(&learn),
        Command::Check(check) => command::check::check(&check),
        Command::Prove(prove) => command::prove::prove(&prove),
        Command::Stream(stream) => command::stream::stream(&stream),
        Command::Watch(watch) => command::watch::watch(&watch),
        Command::Test(test) => command::test::test(&test),
        Command::Sweep(sweep) => command::sweep::sweep(&sweep),
        Command::Show(show) => command::run::show(&show),
        Command::Completions { shell } => completions(shell),
    };
    outcome.inspect_err(terminal::tell).map_or_else(|failure| failure.status(), |()| 0)
}

fn completions(shell: clap_complete::Shell) -> Outcome {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "abduce", &mut script);
    terminal::print(|out| out.write_all(&script))
}

/// Results as the command prints them.
pub fn text(results: &[std::sync::Arc<abduce::GoalResult>]) -> String {
    let mut text = Vec::new();
    output::text::goals(&mut text, results.iter().cloned().map(Ok)).expect("memory takes any text");
    String::from_utf8_lossy(&text).into_owned()
}
