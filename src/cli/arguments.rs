//! The commands and their options.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Parser, Subcommand, ValueEnum};

const EXAMPLES: &str = "\
Examples:
  abduce run examples/murder.alp
  abduce run rules.alp --facts data/ --blame --format html > report.html
  abduce run rules.alp --facts edge=wires.csv --query 'dark(b7)' --time-limit 10
  abduce explain rules.alp --facts data/ --top all --max-size 3
  abduce sweep examples/murder.alp --vary keys=0:1:0.1
  abduce stream rules.alp --facts data/ < changes.txt
  abduce test rules/ --accept

Exit status: 0 for a result, 1 for a fault in the program or the data or a failed test, 2 for a wrong call.";

/// What could explain these observations, and how likely is that?
#[derive(Parser)]
#[command(name = "abduce", version, after_help = EXAMPLES)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Answer every goal
    #[command(after_help = "Example:\n  abduce run rules.alp --facts data/ --top 5 --blame")]
    Run(Run),
    /// List the explanations of every goal, likeliest first, without counting any probability
    #[command(after_help = "Example:\n  abduce explain rules.alp --facts data/ --top 1 --ties")]
    Explain(Run),
    /// Find the likeliest states in which each goal holds
    #[command(after_help = "Example:\n  abduce best rules.alp --facts data/ --over has/1 --top 5")]
    Best(Best),
    /// Rank observations by what each would tell about the goals
    #[command(after_help = "Example:\n  abduce suggest rules.alp --facts data/ --observe 'shows(F)'")]
    Suggest(Suggest),
    /// Fit each t(...) to cases, and print the program with the values in place
    #[command(
        after_help = "Example:\n  abduce learn rules.alp --facts data/ --by case --labels labels.csv > learnt.alp"
    )]
    Learn(Learn),
    /// Analyse a program without its facts
    #[command(after_help = "Example:\n  abduce check rules.alp --deny warnings --format sarif")]
    Check(Check),
    /// Run the paper's proof procedure, and list its derivations
    #[command(after_help = "Example:\n  abduce prove examples/murder.alp --trace")]
    Prove(Prove),
    /// Read changes to facts on standard input, and write the results that changed
    #[command(after_help = "Example:\n  printf '+edge(w1,pp,n1).\\ncommit.\\n' | abduce stream rules.alp")]
    Stream(Stream),
    /// Follow the files, and show the results that changed
    #[command(after_help = "Example:\n  abduce watch rules.alp --facts data/")]
    Watch(Watch),
    /// Compare rule sets with their snapshots
    #[command(after_help = "Example:\n  abduce test rules/ --filter storm --junit report.xml")]
    Test(Test),
    /// Show the results as one constraint's probability varies
    #[command(after_help = "Example:\n  abduce sweep examples/murder.alp --vary keys=0:1:0.1")]
    Sweep(Sweep),
    /// Show the plan, the lineage or the diagrams
    #[command(after_help = "Example:\n  abduce show diagram examples/murder.alp | dot -Tsvg > murder.svg")]
    Show(Show),
    /// Print a script that completes commands in a shell
    #[command(after_help = "Example:\n  source <(abduce completions bash)")]
    Completions { shell: clap_complete::Shell },
}

#[derive(Args, Clone)]
pub struct Run {
    #[command(flatten)]
    pub job: Job,
    /// The form of the output
    #[arg(long, value_enum, default_value_t)]
    pub format: Report,
    /// The order of the goals [default: by case, and then as in the program]
    #[arg(long, value_enum, value_name = "BY")]
    pub sort: Option<Sort>,
    /// The table that Parquet output holds: goals, answers, explanations, blame or hypotheses [default: goals]
    #[cfg(feature = "parquet")]
    #[arg(long, value_name = "NAME")]
    pub table: Option<abduce::Tabulation>,
}

#[derive(Args)]
pub struct Best {
    #[command(flatten)]
    pub job: Job,
    /// The atoms that a state gives values to; repeatable [default: the map_query clauses, or else the abducibles, or else all choices]
    #[arg(long, value_name = "NAME/ARITY")]
    pub over: Vec<String>,
    /// The form of the output
    #[arg(long, value_enum, default_value = "text")]
    pub format: Plain,
}

#[derive(Args)]
pub struct Suggest {
    #[command(flatten)]
    pub job: Job,
    /// An atom whose instances could be observed; repeatable
    #[arg(long, value_name = "ATOM", required = true)]
    pub observe: Vec<String>,
    /// The form of the output
    #[arg(long, value_enum, default_value = "text")]
    pub format: Plain,
}

#[derive(Args)]
pub struct Learn {
    #[command(flatten)]
    pub job: Job,
    /// A table with the column of --by, and `holds`: whether the goal does in that case
    #[arg(long, value_name = "FILE", requires = "by")]
    pub labels: Option<PathBuf>,
    /// Cases as blocks of evidence, with `---` between them; a FILE with such a line is one too; repeatable
    #[arg(long, value_name = "FILE")]
    pub examples: Vec<PathBuf>,
    /// Act as if each outcome had been seen this often before, so that few cases do not give 0 or 1
    #[arg(long, value_name = "COUNT", default_value_t = 0.0)]
    pub prior: f64,
    /// The form of the output
    #[arg(long, value_enum, default_value = "text")]
    pub format: Plain,
}

#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    pub rules: Rules,
    /// The form of the output
    #[arg(long, value_enum, default_value = "text")]
    pub format: Findings,
}

#[derive(Args)]
pub struct Prove {
    #[command(flatten)]
    pub job: Job,
    /// The form of the output
    #[arg(long, value_enum, default_value = "text")]
    pub format: Plain,

    /// Name each transition on standard error
    #[arg(long)]
    pub trace: bool,
    /// The transitions that each goal may take [default: 100000000]
    #[arg(long, value_name = "N")]
    pub steps: Option<u64>,
}

#[derive(Args)]
pub struct Stream {
    #[command(flatten)]
    pub job: Job,
    /// The form of the output
    #[arg(long, value_enum, default_value = "json")]
    pub format: Plain,
}

#[derive(Args)]
pub struct Watch {
    #[command(flatten)]
    pub job: Job,
    /// The form of the output
    #[arg(long, value_enum, default_value = "text")]
    pub format: Plain,
}

#[derive(Args)]
pub struct Test {
    /// A folder of rule sets, or one rule set
    #[arg(value_name = "DIR")]
    pub folder: PathBuf,
    /// Write the snapshots that are missing or differ
    #[arg(long)]
    pub accept: bool,
    /// Run only the tests whose name contains this
    #[arg(long, value_name = "TEXT")]
    pub filter: Option<String>,
    /// Explanations for each answer
    #[arg(long, value_name = "K", default_value_t = 3)]
    pub top: usize,
    /// Also record the ranked hypotheses
    #[arg(long)]
    pub hypotheses: bool,
    /// Also write the outcome as JUnit XML
    #[arg(long, value_name = "FILE")]
    pub junit: Option<PathBuf>,
    #[command(flatten)]
    pub reading: Reading,
    /// Threads [default: one for grounding, and every core for counting]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=256))]
    pub workers: Option<u16>,
}

#[derive(Args)]
pub struct Sweep {
    #[command(flatten)]
    pub job: Job,
    /// The form of the output
    #[arg(long, value_enum, default_value = "text")]
    pub format: Series,
    /// The constraint, and the probabilities to give it
    #[arg(long, value_name = "NAME=FROM:TO:STEP", value_parser = variation)]
    pub vary: Variation,
}

#[derive(Args)]
pub struct Show {
    #[arg(value_enum)]
    pub stage: Stage,
    #[command(flatten)]
    pub job: Job,
    /// The form of the output [default: dot for a diagram, and else text]
    #[arg(long, value_enum)]
    pub format: Option<Drawing>,
}

/// What makes up a program.
#[derive(Args, Clone)]
pub struct Rules {
    /// The program's files
    #[arg(value_name = "FILE", required = true)]
    pub files: Vec<PathBuf>,
    /// A goal to ask in place of the program's; repeatable
    #[arg(long, value_name = "GOAL", allow_hyphen_values = true)]
    pub query: Vec<String>,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Args, Clone)]
pub struct Reading {
    /// Fail on warnings too
    #[arg(long, value_enum, value_name = "WHAT")]
    pub deny: Option<Denied>,
    /// The encoding of files that do not mark their own [default: UTF-8, or else Windows-1252]
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<abduce::Encoding>,
    /// Run the program once for each value of this column; a file without it serves all cases
    #[arg(long, value_name = "COLUMN")]
    pub by: Option<String>,
}

/// A program, its facts, and how to evaluate them.
#[derive(Args, Clone)]
pub struct Job {
    #[command(flatten)]
    pub rules: Rules,
    /// A folder with a file for each input, or one input's file; repeatable
    #[arg(long, value_name = "DIR|RELATION=FILE")]
    pub facts: Vec<PathBuf>,
    /// Give a constraint this probability; repeatable
    #[arg(long, value_name = "NAME=P", value_parser = setting)]
    pub set: Vec<(String, abduce::Value)>,
    /// Explanations for each answer, or best states for each goal; 0 computes none
    #[arg(long, value_name = "K|all", default_value = "3", value_parser = top)]
    pub top: usize,
    /// Also list those that are as likely as the last
    #[arg(long, help_heading = "Explanations")]
    pub ties: bool,
    /// Only those that relax or choose at most this many things
    #[arg(long, value_name = "N", help_heading = "Explanations")]
    pub max_size: Option<usize>,
    /// Only those that are at least this likely
    #[arg(long, value_name = "P", value_parser = probability, help_heading = "Explanations")]
    pub min_probability: Option<f64>,
    /// Say how many pass those two filters, whatever --top is; `prove` counts its derivations without listing them
    #[arg(long, help_heading = "Explanations")]
    pub count: bool,
    /// Say how likely each instance is to be relaxed, given the goal
    #[arg(long)]
    pub blame: bool,
    /// Rank what may be assumed: how likely each is possible, and needed, given the goal
    #[arg(long)]
    pub hypotheses: bool,
    /// The kind of decision diagram
    #[arg(long, value_enum, default_value = "bdd")]
    pub diagram: Diagram,
    /// The way of counting; all give the same results
    #[arg(long, value_enum, default_value = "automatic")]
    pub method: Method,
    /// Seek only explanations, as `explain` does
    #[arg(long, conflicts_with = "estimate", help_heading = "Explanations")]
    pub best_first: bool,
    /// Sample for the whole time limit, or for about 10 seconds, in place of exact inference
    #[arg(long, help_heading = "Estimates")]
    pub estimate: bool,
    /// End sampling after this many worlds
    #[arg(long, value_name = "N", help_heading = "Estimates", value_parser = clap::value_parser!(u64).range(1..))]
    pub samples: Option<u64>,
    /// The seed of sampling; with --samples it repeats a run
    #[arg(long, value_name = "N", default_value_t = 0, help_heading = "Estimates")]
    pub seed: u64,
    /// The work for explanations that no count gives, as the seconds that it takes on one core [default: 3 for `run --top K`, else no end]
    #[arg(long, value_name = "SECONDS", value_parser = seconds, help_heading = "Limits")]
    pub patience: Option<Duration>,
    /// Give bounds and estimates after this long
    #[arg(long, value_name = "SECONDS", value_parser = seconds, help_heading = "Limits")]
    pub time_limit: Option<Duration>,
    /// Give bounds past this much memory, such as 512M or 4GiB [default: half the machine's]
    #[arg(long, value_name = "SIZE", value_parser = size, help_heading = "Limits")]
    pub memory_limit: Option<u64>,
    /// How deeply terms and strangers may nest [default: as deep as stays cheap]
    #[arg(long, value_name = "N", help_heading = "Limits", value_parser = clap::value_parser!(u32).range(..=100_000))]
    pub depth: Option<u32>,
    /// Threads in this process [default: one for grounding, and every core for counting]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=256), help_heading = "Workers")]
    pub workers: Option<u16>,
    /// A file with host:port for each process of a cluster, on a trusted network
    #[arg(long, value_name = "FILE", requires = "process", help_heading = "Workers")]
    pub hosts: Option<PathBuf>,
    /// Which line of the hosts file this process is, from 0; process 0 reads the facts and writes the output
    #[arg(long, value_name = "I", requires = "hosts", help_heading = "Workers")]
    pub process: Option<usize>,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
pub enum Report {
    #[default]
    Text,
    Json,
    Csv,
    Html,
    #[cfg(feature = "parquet")]
    Parquet,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Series {
    Text,
    Json,
    Csv,
    Html,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Findings {
    Text,
    Json,
    Sarif,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Plain {
    Text,
    Json,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Drawing {
    Text,
    Dot,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Stage {
    Plan,
    Lineage,
    Diagram,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Diagram {
    Bdd,
    Sdd,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Method {
    Automatic,
    Diagrams,
    Tables,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Sort {
    Probability,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Denied {
    Warnings,
}

#[derive(Clone)]
pub struct Variation {
    pub constraint: String,
    pub values: Vec<f64>,
}

const MOST_VALUES: f64 = 100_000.0;

fn top(text: &str) -> Result<usize, String> {
    if text == "all" {
        Ok(abduce::Options::ALL)
    } else {
        text.parse().map_err(|_| format!("`{text}` is neither a number nor `all`"))
    }
}

fn probability(text: &str) -> Result<f64, String> {
    text.trim()
        .parse()
        .ok()
        .filter(|value| (0.0..=1.0).contains(value))
        .ok_or(format!("`{text}` is not a number from 0 to 1"))
}

fn setting(text: &str) -> Result<(String, abduce::Value), String> {
    let (name, value) = text.rsplit_once('=').ok_or("write it as NAME=P")?;
    // Read as a program would, a number keeps all its nines. A program has no `1.`.
    let rounded = probability(value)?;
    Ok((name.trim().to_owned(), value.parse().unwrap_or(rounded.into())))
}

fn variation(text: &str) -> Result<Variation, String> {
    let form = "write it as NAME=FROM:TO:STEP";
    let (name, range) = text.rsplit_once('=').ok_or(form)?;
    let [from, to, step] = range.split(':').collect::<Vec<_>>()[..] else { return Err(form.into()) };
    let (from, to, step) = (probability(from)?, probability(to)?, probability(step)?);
    let steps = (((to - from).abs() + f64::EPSILON * from.max(to)) / step + 1e-9).floor();
    if step == 0.0 || steps > MOST_VALUES {
        return Err(format!("the step is too small: a sweep has at most {MOST_VALUES} values"));
    }
    // Rounding to 13 digits takes 0.1 + 0.2 back to the 0.3 that was meant.
    let value = |count: u32| {
        let value = from + f64::from(count) * step.copysign(to - from);
        if value < step * 1e-9 && count > 0 {
            0.0
        } else {
            format!("{value:.12e}").parse().unwrap_or(value).clamp(from.min(to), from.max(to))
        }
    };
    Ok(Variation { constraint: name.trim().to_owned(), values: (0..=steps as u32).map(value).collect() })
}

fn seconds(text: &str) -> Result<Duration, String> {
    text.parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or(format!("`{text}` is not a number of seconds"))
}

pub fn size(text: &str) -> Result<u64, String> {
    let (number, unit) =
        text.split_at(text.find(|letter: char| letter.is_ascii_alphabetic()).unwrap_or(text.len()));
    let power = ["", "k", "m", "g", "t"]
        .iter()
        .position(|prefix| *prefix == unit.to_lowercase().trim_end_matches('b').trim_end_matches('i'));
    match (number.trim().parse::<f64>(), power) {
        (Ok(number), Some(power)) if number > 0.0 => Ok((number * 1024_f64.powi(power as i32)) as u64),
        _ => Err(format!("`{text}` is not a size such as 512M or 4GiB")),
    }
}
