//! Counting, best states, suggestions and learning.

use std::ffi::OsStr;
use std::fmt::Write;
use std::fs;
use std::path::Path;
use std::process::Command;

use fastrand::Rng;

use crate::process::measure;
use crate::table::line;
use crate::{Arguments, Outcome};

/// Each clause with its true probability.
const ALARM: [(f64, &str); 8] = [
    (0.3, "burglary"),
    (0.2, "quake"),
    (0.9, "alarm :- burglary"),
    (0.4, "alarm :- quake"),
    (0.8, "calls(ann) :- alarm"),
    (0.6, "calls(bob) :- alarm"),
    (0.7, "calls(cy) :- alarm"),
    (0.5, "news :- quake"),
];
const CASES: [usize; 2] = [1000, 10_000];

/// The probability tables of a network as facts.
const TABLES: &str = ":- input row(variable, row), given(variable, row, parent, state), chance(variable, row, state, probability).
value(V, S) : discrete(S, Table) :-
    row(V, R), forall(given(V, R, P, T), value(P, T)), findall(X:Q, chance(V, R, X, Q), Table).
";

pub fn run(arguments: &Arguments) -> Outcome {
    let folder = tempfile::tempdir()?;
    let rules = folder.path().join("rules.pl");
    for top in ["0", "3"] {
        let name = format!("at least 50 of 1000, --top {top}");
        if arguments.wants(&name) {
            let events: String =
                (0..1000).map(|event| format!("0.0{} :: fails({event}).\n", 1 + event % 9)).collect();
            fs::write(&rules, events + "lost :- aggregate_all(count, fails(_), N), N >= 50. ?- lost.")?;
            arguments.compare(
                &name,
                &mut arguments.abduce("run", &rules, ["--top", top].map(OsStr::new)),
                None,
            )?;
        }
    }
    for cases in CASES.into_iter().filter(|cases| arguments.wants(&format!("learn {cases}"))) {
        let examples = folder.path().join("examples.pl");
        fs::write(&rules, ALARM.map(|(_, clause)| format!("t(0.5) :: {clause}.\n")).concat())?;
        fs::write(&examples, drawn(cases))?;
        let mut command = arguments.abduce("learn", &rules, [examples.as_os_str()]);
        let ours = measure(&mut command, f64::INFINITY)?.ok_or(format!("{command:?} failed"))?;
        let learnt: abduce::Learnt = serde_json::from_str(&ours.output)?;
        let errors =
            learnt.parameters.iter().zip(ALARM).map(|(found, (truth, _))| (found.probability - truth).abs());
        let mut peer = Command::new("problog");
        let remark = match (!arguments.alone)
            .then(|| measure(peer.arg("lfi").args([&rules, &examples]), arguments.peer_limit))
        {
            None => String::new(),
            Some(Ok(Some(theirs))) => {
                format!("ProbLog {:.3} s: {:.1}x", theirs.seconds, theirs.seconds / ours.seconds)
            }
            Some(Ok(None)) => format!("ProbLog: no answer in {} s", arguments.peer_limit),
            Some(Err(_)) => "ProbLog is not installed".into(),
        };
        let result = format!("within {:.4}", errors.fold(0.0, f64::max));
        line(&format!("learn {cases}"), ours.seconds, ours.peak_bytes, &result, &remark);
    }
    Ok(())
}

/// Cases of [`ALARM`], in which the alarm itself is hidden and a fifth of all else.
fn drawn(cases: usize) -> String {
    let mut random = Rng::with_seed(1);
    let case = |_| {
        let [burglary, quake, by_burglary, by_quake, ann, bob, cy, news] =
            ALARM.map(|(chance, _)| random.f64() < chance);
        let alarm = burglary && by_burglary || quake && by_quake;
        let calls = [("calls(ann)", ann), ("calls(bob)", bob), ("calls(cy)", cy)]
            .map(|(atom, hears)| (atom, alarm && hears));
        let atoms =
            [("burglary", burglary), ("quake", quake), ("news", quake && news)].into_iter().chain(calls);
        let seen = atoms.enumerate().filter(|&(position, _)| position == 0 || random.u8(..5) > 0);
        seen.map(|(_, (atom, holds))| format!("evidence({atom},{holds}).\n")).collect::<String>()
    };
    (0..cases).map(case).collect::<Vec<_>>().join("---\n")
}

/// Measures `best` on a network of annotated disjunctions over atoms `variable(state)`, and `run` on its tables as facts.
pub fn network(arguments: &Arguments, name: &str, program: &Path, plain: f64) -> Outcome {
    let folder = tempfile::tempdir()?;
    let mut rules = TABLES.to_owned();
    let [mut rows, mut given, mut chances] =
        ["variable,row\n", "variable,row,parent,state\n", "variable,row,state,probability\n"]
            .map(String::from);
    let parts = |atom: &str| atom.trim().trim_end_matches(')').replace('(', ",");
    for (row, statement) in
        fs::read_to_string(program)?.lines().filter_map(|line| line.strip_suffix('.')).enumerate()
    {
        if let Some((verb @ ("query" | "evidence"), rest)) = statement.split_once('(') {
            writeln!(rules, "{verb}(value({}.", rest.replacen('(', ",", 1))?;
            continue;
        }
        let (heads, body) = statement.split_once(":-").unwrap_or((statement, ""));
        let mut variable = String::new();
        for (chance, head) in heads.split(';').filter_map(|head| head.split_once("::")) {
            variable = parts(head).split(',').next().unwrap_or_default().to_owned();
            writeln!(chances, "{},{}", parts(head).replace(',', &format!(",{row},")), chance.trim())?;
        }
        writeln!(rows, "{variable},{row}")?;
        body.split_terminator(", ")
            .filter(|parent| parent.trim() != "true")
            .try_for_each(|parent| writeln!(given, "{variable},{row},{}", parts(parent)))?;
    }
    for (file, text) in
        [("rules.alp", rules), ("row.csv", rows), ("given.csv", given), ("chance.csv", chances)]
    {
        fs::write(folder.path().join(file), text)?;
    }
    let options = ["--top".as_ref(), "0".as_ref(), "--facts".as_ref(), folder.path().as_os_str()];
    let (seconds, _) = arguments.compare(
        &format!("{name} from CSV"),
        &mut arguments.abduce("run", &folder.path().join("rules.alp"), options),
        None,
    )?;
    println!("{name}: from CSV it takes {:.1} times as long", seconds / plain);
    let limit = arguments.time_limit.to_string();
    arguments.compare(
        &format!("{name} best"),
        &mut arguments.abduce("best", program, ["--time-limit", &limit].map(OsStr::new)),
        None,
    )?;
    Ok(())
}
