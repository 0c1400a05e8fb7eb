//! Diagnoses beside MaxSAT, cut sets beside SCRAM, and best states.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::path::{Path, PathBuf};

use crate::process::measure;
use crate::table::{Peer, line};
use crate::{Arguments, Outcome};

const STEPS: [usize; 2] = [3000, 30_000];

/// The weather is hidden, and what someone carries is seen.
const CHAIN: &str = "
0.5 :: sky(0, sun) ; 0.3 :: sky(0, cloud) ; 0.2 :: sky(0, rain).
0.7 :: sky(T, sun) ; 0.2 :: sky(T, cloud) ; 0.1 :: sky(T, rain) :- after(U, T), sky(U, sun).
0.3 :: sky(T, sun) ; 0.45 :: sky(T, cloud) ; 0.25 :: sky(T, rain) :- after(U, T), sky(U, cloud).
0.15 :: sky(T, sun) ; 0.25 :: sky(T, cloud) ; 0.6 :: sky(T, rain) :- after(U, T), sky(U, rain).
0.11 :: umbrella(T) :- sky(T, sun).
0.37 :: umbrella(T) :- sky(T, cloud).
0.83 :: umbrella(T) :- sky(T, rain).
?- true.
";

pub fn run(arguments: &Arguments) -> Outcome {
    let folder = tempfile::tempdir()?;
    let rules = folder.path().join("rules.pl");
    for steps in STEPS {
        let (name, mut random) = (format!("best path of {steps} steps"), fastrand::Rng::with_seed(1));
        if arguments.wants(&name) {
            let step = |time| {
                format!("after({}, {time}). evidence(umbrella({time}), {}).\n", time - 1, random.bool())
            };
            fs::write(&rules, (1..=steps).map(step).collect::<String>() + CHAIN)?;
            let options = ["--over", "sky/2", "--top", "1"].map(OsStr::new);
            arguments.compare(&name, &mut arguments.abduce("best", &rules, options), None)?;
        }
    }
    Ok(())
}

/// Measures each scenario of a circuit, and returns how many times faster than RC2 each is. A scenario of one test
/// gets its smallest diagnoses, and one of several tests all.
pub fn diagnoses(
    arguments: &Arguments,
    name: &str,
    rules: &Path,
    circuit: &Path,
    scenarios: &[PathBuf],
) -> Outcome<Vec<f64>> {
    let mut ratios = Vec::new();
    for seen in scenarios {
        let name = format!("{name}/{}", seen.file_stem().unwrap_or_default().display());
        let mut relation = OsString::from("seen=");
        relation.push(seen);
        let command = |verb, options: &[&str]| {
            let mut command = arguments.abduce(
                verb,
                rules,
                ["--facts".as_ref(), circuit.as_os_str(), "--facts".as_ref(), &relation],
            );
            command.args(options);
            command
        };
        let all = fs::read_to_string(seen)?.starts_with("test,");
        let wanted: &[&str] = if all { &["--top", "all"] } else { &["--top", "1", "--ties"] };
        let peer = Peer::Rc2 { circuit, seen, all };
        ratios.extend(arguments.compare(&name, &mut command("explain", wanted), Some(peer))?.1);
        if !all {
            arguments.compare(&format!("{name} --top 1"), &mut command("explain", &["--top", "1"]), None)?;
            arguments.compare(
                &format!("{name} best"),
                &mut command("best", &["--top", "1", "--over", "broken/1", "--time-limit", "10"]),
                None,
            )?;
        }
    }
    Ok(ratios)
}

/// Counts the cut sets of a tree whose probability took `plain` seconds. If they are not too many, it lists them, and
/// returns how many times faster than SCRAM that is.
pub fn cut_sets(
    arguments: &Arguments,
    name: &str,
    rules: &Path,
    tree: &Path,
    plain: f64,
) -> Outcome<Option<f64>> {
    const MOST_LISTED: f64 = 200_000.0;
    let command = |options: &[&str]| {
        let mut command = arguments.abduce("explain", rules, ["--facts".as_ref(), tree.as_os_str()]);
        command.args(options);
        command
    };
    let Some(counted) = measure(&mut command(&["--top", "0", "--count"]), arguments.time_limit)? else {
        println!("{name} --count: no answer in {} s", arguments.time_limit);
        return Ok(None);
    };
    let count = serde_json::from_str::<serde_json::Value>(&counted.output)?["goals"][0]["count"]
        .as_f64()
        .ok_or("no count")?;
    let remark = format!("{:.2} times P", counted.seconds / plain);
    line(
        &format!("{name} --count"),
        counted.seconds,
        counted.peak_bytes,
        &format!("{count:.6e} sets"),
        &remark,
    );
    if count > MOST_LISTED {
        return Ok(None);
    }
    let peer = Peer::ScramCutSets(&tree.join("model.xml"));
    Ok(arguments.compare(&format!("{name} --top all"), &mut command(&["--top", "all"]), Some(peer))?.1)
}
