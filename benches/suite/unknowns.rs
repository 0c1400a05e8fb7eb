//! Many unknowns: one for each row of a table, and stories whose causes have causes.

use std::ffi::OsStr;
use std::fmt::Write;
use std::fs;
use std::path::Path;

use fastrand::Rng;

use crate::live::Stream;
use crate::process::{measure, memory};
use crate::table::line;
use crate::{Arguments, Outcome};

const ALERTS: &str = ":- abducible raised/2, broken/1. :- input alert/1.
alert(A) -> raised(Part, A), broken(Part).
0.9 :: broken(_Part) -> false.
0.5 :: raised(_Part, _A) -> false.
?- true.";

const ACCOUNTS: &str = ":- abducible holds/2. :- input login/2, checked/2.
login(A, _) -> holds(_P, A).
checked(A, P) -> holds(P, A).
holds(P, A), holds(Q, A) -> P = Q.
0.9 :: login(A, D), login(B, D), A @< B, holds(P, A), holds(Q, B) -> P = Q.
?- true.";

const COMMITS: usize = 200;

pub fn run(arguments: &Arguments) -> Outcome {
    let folder = tempfile::tempdir()?;
    let (folder, rules) = (folder.path(), folder.path().join("rules.alp"));
    for (name, text) in [("alerts", ALERTS), ("accounts", ACCOUNTS)] {
        let mut fresh = 0.0;
        for rows in [1000, 10_000].into_iter().filter(|_| arguments.wants(name)) {
            write_tables(folder, rows)?;
            fs::write(&rules, text)?;
            let options = ["--facts".as_ref(), folder.as_os_str(), "--top".as_ref(), "0".as_ref()];
            let mut command = arguments.abduce("run", &rules, options);
            (fresh, _) = arguments.compare(&format!("{name} {rows}"), &mut command, None)?;
        }
        if name == "accounts" && arguments.wants(name) {
            let mut stream = Stream::start(arguments, &rules, Some(folder))?;
            let add = |number: usize| stream.commit(&format!("+login(new{number},d{}).\n", 7 * number));
            let median = median((0..COMMITS).map(add).collect::<Outcome<_>>()?);
            let remark = format!("fresh is {:.0}x the median", fresh / median);
            line("accounts 10000, one more", median, memory(&stream.child, "VmHWM"), "", &remark);
        }
    }
    Ok(())
}

/// A device has one to three accounts, and a third of all accounts have been checked.
fn write_tables(folder: &Path, rows: usize) -> Outcome {
    let (mut random, [mut alerts, mut logins, mut checked]) =
        (Rng::with_seed(1), [const { String::new() }; 3]);
    let devices = (0..).flat_map(|device| std::iter::repeat_n(device, 1 + device % 3));
    for (row, device) in (0..rows).zip(devices) {
        writeln!(alerts, "a{row}")?;
        writeln!(logins, "a{row},d{device}")?;
        if random.u8(..3) == 0 {
            writeln!(checked, "a{row},p{}", device + usize::from(random.u8(..10) == 0))?;
        }
    }
    let tables = [("alert.csv", alerts), ("login.csv", logins), ("checked.csv", checked)];
    Ok(tables.into_iter().try_for_each(|(name, text)| fs::write(folder.join(name), text))?)
}

/// `goals` is a JSON object of objects, each with a `goal` and the probability that its best explanation has `at least`.
pub fn stories(arguments: &Arguments, name: &str, rules: &Path, goals: &serde_json::Value) -> Outcome {
    let (mut times, mut peak_bytes, mut reached, mut proven) = (Vec::new(), 0, 0, 0);
    for story in goals.as_object().into_iter().flat_map(|goals| goals.values()) {
        let goal = story["goal"].as_str().ok_or("a story has no goal")?;
        let options = ["--query", goal, "--top", "1", "--best-first", "--time-limit", "1"];
        let mut command = arguments.abduce("run", rules, options.map(OsStr::new));
        let run = measure(&mut command, f64::INFINITY)?.ok_or(format!("{command:?} failed"))?;
        let result = &serde_json::from_str::<serde_json::Value>(&run.output)?["goals"][0];
        let best = result["answers"][0]["explanations"][0]["probability"].as_f64();
        reached += usize::from(
            best.is_some() && best >= story["at least"].as_f64().map(|least| least * (1.0 - 1e-9)),
        );
        proven += usize::from(result["proven_likeliest"] == true);
        times.push(run.seconds);
        peak_bytes = peak_bytes.max(run.peak_bytes);
    }
    let remark = format!("of {}, {reached} reach the reference and {proven} are proven", times.len());
    line(&format!("{name}, median"), median(times), peak_bytes, "", &remark);
    Ok(())
}

fn median(mut times: Vec<f64>) -> f64 {
    times.sort_by(f64::total_cmp);
    times.get(times.len() / 2).copied().unwrap_or(f64::NAN)
}
