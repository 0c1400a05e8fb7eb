//! The command line: [`arguments`] in, a [`command`] at work, and [`output`] out. It uses only the library's public interface,
//! and the budgets for its [`watchdog`].

mod arguments;
mod command;
mod failure;
mod files;
mod numbers;
mod output;
mod process;
mod save;
mod terminal;
mod watchdog;

use std::ffi::OsString;

use clap::{CommandFactory, Parser};

pub use self::arguments::size;
use self::arguments::{Arguments, Command, Job};
use self::failure::Outcome;
use self::watchdog::Scope;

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
    let command = Arguments::parse_from(arguments).command;
    let outcome = match job_of(&command) {
        Some((job, scope)) => {
            watchdog::beside(job, scope, terminal::note_above_progress, || execute(&command))
        }
        None => execute(&command),
    };
    outcome.inspect_err(terminal::tell).map_or_else(|failure| failure.status(), |()| 0)
}

/// The options of a command that has limits, and what its time limit is for.
fn job_of(command: &Command) -> Option<(&Job, Scope)> {
    let job = match command {
        Command::Run(run) | Command::Explain(run) => &run.job,
        Command::Best(best) => &best.job,
        Command::Suggest(suggest) => &suggest.job,
        Command::Prove(prove) => &prove.job,
        Command::Show(show) => &show.job,
        Command::Learn(learn) => return Some((&learn.job, Scope::Command)),
        Command::Stream(stream) => return Some((&stream.job, Scope::EachPart)),
        Command::Watch(watch) => return Some((&watch.job, Scope::EachPart)),
        Command::Sweep(sweep) => return Some((&sweep.job, Scope::EachPart)),
        Command::Check(_) | Command::Test(_) | Command::Completions { .. } => return None,
    };
    // A process of a cluster may wait long for the others.
    let has_parts = job.rules.reading.by.is_some() || job.hosts.is_some();
    Some((job, if has_parts { Scope::EachPart } else { Scope::Command }))
}

fn execute(command: &Command) -> Outcome {
    match command {
        Command::Run(run) => command::run::run(run),
        Command::Explain(explain) => command::run::explain(explain),
        Command::Best(best) => command::inquire::best(best),
        Command::Suggest(suggest) => command::inquire::suggest(suggest),
        Command::Learn(learn) => command::learn::learn(learn),
        Command::Check(check) => command::check::check(check),
        Command::Prove(prove) => command::prove::prove(prove),
        Command::Stream(stream) => command::stream::stream(stream),
        Command::Watch(watch) => command::watch::watch(watch),
        Command::Test(test) => command::test::test(test),
        Command::Sweep(sweep) => command::sweep::sweep(sweep),
        Command::Show(show) => command::run::show(show),
        Command::Completions { shell } => completions(*shell),
    }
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
