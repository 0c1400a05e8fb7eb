//! One line of the table for each workload.

use std::ffi::OsStr;
use std::path::Path;
use std::process::Command;

use crate::process::{Measured, measure};
use crate::{Arguments, Outcome};

pub enum Peer<'a> {
    Problog(&'a Path),
    Scram(&'a Path),
    Clingo(&'a Path),
    /// A folder with `model.bif`, and `seen.txt` with a variable and its state on each line.
    Pyagrum(&'a Path),
}

const PYAGRUM: &str = "import sys, os, pyagrum
os.chdir(sys.argv[1])
model = pyagrum.loadBN('model.bif')
tree = pyagrum.LazyPropagation(model)
for line in open('seen.txt'): tree.addEvidence(*line.split())
for variable in model.nodes(): print(tree.posterior(variable)[0])";

pub fn heading() {
    println!("{:<42}{:>10}{:>10}  {:<26}beside it", "workload", "seconds", "peak MiB", "first result");
}

pub fn line(name: &str, seconds: f64, peak_bytes: u64, result: &str, remark: &str) {
    println!(
        "{}",
        format!("{name:<42}{seconds:>10.4}{:>10}  {result:<26}{remark}", peak_bytes >> 20).trim_end()
    );
}

impl Arguments {
    pub fn abduce<'a>(
        &self,
        verb: &str,
        rules: &Path,
        options: impl IntoIterator<Item = &'a OsStr>,
    ) -> Command {
        let mut command = Command::new(&self.binary);
        command.arg(verb).arg(rules).args(["--format", "json"]).args(options);
        command
    }

    /// Measures abduce and then the peer, and prints both. Returns abduce's time, and how many times faster that is.
    pub fn compare(
        &self,
        name: &str,
        command: &mut Command,
        peer: Option<Peer>,
    ) -> Outcome<(f64, Option<f64>)> {
        let ours = measure(command, f64::INFINITY)?.ok_or(format!("{command:?} failed"))?;
        let (mut remark, mut ratio) = (String::new(), None);
        if let Some((peer, mut command)) = peer.filter(|_| !self.alone).map(Peer::command) {
            remark = match measure(&mut command, self.peer_limit) {
                Ok(Some(theirs)) => {
                    let times = *ratio.insert(theirs.seconds / ours.seconds);
                    format!("{peer} {:.3} s, {} MiB: {times:.1}x", theirs.seconds, theirs.peak_bytes >> 20)
                }
                Ok(None) => format!("{peer}: no answer in {} s", self.peer_limit),
                Err(_) => format!("{peer} is not installed"),
            };
        }
        line(name, ours.seconds, ours.peak_bytes, &first_result(&ours), &remark);
        Ok((ours.seconds, ratio))
    }

    /// Prints what explanations and blame add to a run that took `plain` seconds without them.
    pub fn compare_explained(&self, name: &str, command: &mut Command, plain: f64) -> Outcome {
        let ours = measure(command.args(["--top", "3", "--blame"]), f64::INFINITY)?
            .ok_or(format!("{command:?} failed"))?;
        line(
            &format!("{name} --top 3 --blame"),
            ours.seconds,
            ours.peak_bytes,
            "",
            &format!("{:.2} times --top 0", ours.seconds / plain),
        );
        Ok(())
    }
}

impl Peer<'_> {
    fn command(self) -> (&'static str, Command) {
        let (name, program, options, file): (_, _, &[&str], _) = match self {
            Peer::Problog(file) => ("ProbLog", "problog", &["-k", "sdd"], file),
            Peer::Scram(file) => ("SCRAM", "scram", &["--bdd", "--probability", "true", "-l", "1"], file),
            Peer::Clingo(file) => ("clingo", "python3", &["-m", "clingo"], file),
            Peer::Pyagrum(folder) => ("pyAgrum", "python3", &["-c", PYAGRUM], folder),
        };
        let mut command = Command::new(program);
        command.args(options).arg(file);
        (name, command)
    }
}

fn first_result(run: &Measured) -> String {
    let json: serde_json::Value = serde_json::from_str(&run.output).unwrap_or_default();
    let field = |name: &str| json["goals"][0][name].as_f64();
    match (field("count"), field("probability"), field("log10"), field("lower").zip(field("upper"))) {
        (Some(count), ..) => format!("{count} derivations"),
        (_, Some(0.0), Some(log10), _) => format!("10^{log10:.6}"),
        (_, Some(probability), ..) => format!("{probability:.6e}"),
        (.., Some((lower, upper))) => format!("[{lower:.4e}, {upper:.4e}]"),
        _ => String::new(),
    }
}
