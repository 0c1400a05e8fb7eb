//! One line of the table for each workload.

use std::ffi::OsStr;
use std::path::Path;
use std::process::Command;

use crate::process::{Measured, measure};
use crate::{Arguments, Outcome};

pub enum Peer<'a> {
    Problog(&'a Path),
    Scram(&'a Path),
    ScramCutSets(&'a Path),
    /// Lists `all` minimal diagnoses, or the smallest.
    Rc2 {
        circuit: &'a Path,
        seen: &'a Path,
        all: bool,
    },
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

const RC2: &str = "import sys, csv, collections
from pysat.examples.rc2 import RC2
from pysat.formula import WCNF, IDPool
rows = lambda path: list(csv.reader(open(path)))[1:]
gates, feeds, tests = rows(sys.argv[1] + '/gate.csv'), collections.defaultdict(list), set()
for wire, gate in rows(sys.argv[1] + '/feeds.csv'): feeds[gate].append(wire)
number, formula = IDPool().id, WCNF()
for gate, _ in gates: formula.append([-number(gate)], weight=1)
for *test, wire, value in rows(sys.argv[2]):
    tests.add(tuple(test))
    formula.append([number((*test, wire)) * (1 if value == '1' else -1)])
for test in sorted(tests):
    for gate, kind in gates:
        out, ins = number((*test, gate)), [number((*test, wire)) for wire in feeds[gate]]
        if kind in ('nand', 'or'): out = -out
        if kind in ('or', 'nor'): ins = [-wire for wire in ins]
        clauses = [[-out, wire] for wire in ins] + [[out] + [-wire for wire in ins]]
        if kind == 'xor':
            a, b = ins
            clauses = [[-out, a, b], [-out, -a, -b], [out, -a, b], [out, a, -b]]
        for clause in clauses: formula.append([number(gate)] + clause)
solver, least = RC2(formula), None
for model in solver.enumerate(block=-1):
    least = solver.cost if least is None else least
    if solver.cost > least and sys.argv[3] != 'all': break
    print([gate for at, (gate, _) in enumerate(gates) if model[at] > 0])";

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
            Peer::ScramCutSets(file) => {
                ("SCRAM", "scram", &["--bdd", "--probability", "true", "-l", "1000"], file)
            }
            Peer::Rc2 { circuit, seen, all } => {
                let mut command = Command::new("python3");
                command.args(["-c", RC2]).args([circuit, seen]).arg(if all { "all" } else { "smallest" });
                return ("RC2", command);
            }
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
        _ if json["goals"][0]["limit"] == "best-first" && json["goals"][0]["complete"] == true => {
            format!(
                "{} explanations",
                json["goals"][0]["answers"][0]["explanations"].as_array().map_or(0, Vec::len)
            )
        }
        (_, Some(0.0), Some(log10), _) => format!("10^{log10:.6}"),
        (_, Some(probability), ..) => format!("{probability:.6e}"),
        (.., Some((lower, upper))) => format!("[{lower:.4e}, {upper:.4e}]"),
        _ => String::new(),
    }
}
