//! Commits against fresh runs, through `abduce stream`.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Stdio};
use std::time::Instant;

use fastrand::Rng;

use crate::process::memory;
use crate::table::line;
use crate::trees::{CUSTOMERS, REPORTS, RULES, Tree};
use crate::{Arguments, Outcome};

const COMMITS: usize = 2000;

pub fn run(arguments: &Arguments) -> Outcome {
    let folder = tempfile::tempdir()?;
    let (folder, mut random) = (folder.path(), Rng::with_seed(2));
    if arguments.wants("live customers") || arguments.wants("live reports") {
        let mut tree = Tree::random(1_000_000);
        tree.write(folder)?;
        let inner: Vec<usize> = tree.parents[1..].to_vec();
        let silent: Vec<usize> = tree.leaves[tree.reporting().len()..].to_vec();
        let is_dark = tree.is_dark.clone();
        compare(arguments, "live customers", folder, CUSTOMERS, |_| {
            let (leaf, parent) = (
                tree.customers()[random.usize(..tree.customers().len())],
                inner[random.usize(..inner.len())],
            );
            format!(
                "-edge(w{leaf},b{},b{leaf}).\n+edge(w{leaf},b{parent},b{leaf}).\n",
                std::mem::replace(&mut tree.parents[leaf], parent)
            )
        })?;
        // A report comes and then goes. Every other one is of an outage, which changes the result.
        let (dark, lit): (Vec<usize>, Vec<usize>) = silent.into_iter().partition(|&leaf| is_dark[leaf]);
        compare(arguments, "live reports", folder, REPORTS, |commit| {
            let (state, leaves) = if commit % 4 < 2 { ("dark", &dark) } else { ("lit", &lit) };
            format!(
                "{}reported_{state}(b{}).\n",
                if commit % 2 == 0 { '+' } else { '-' },
                leaves[commit / 4 % leaves.len()]
            )
        })?;
    }
    if arguments.wants("live memory") {
        churn(arguments, folder)?;
    }
    Ok(())
}

fn compare(
    arguments: &Arguments,
    name: &str,
    folder: &Path,
    goals: &str,
    mut change: impl FnMut(usize) -> String,
) -> Outcome {
    if !arguments.wants(name) {
        return Ok(());
    }
    let rules = folder.join("rules.alp");
    std::fs::write(&rules, [RULES, goals].concat())?;
    let fresh = |workers: &str| {
        let mut command = arguments.abduce("run", &rules, ["--facts".as_ref(), folder.as_os_str()]);
        arguments.compare(
            &format!("{name}, fresh, {workers} worker(s)"),
            command.args(["--top", "0", "--workers", workers]),
            None,
        )
    };
    let ((alone, _), (paired, _)) = (fresh("1")?, fresh("2")?);

    let mut stream = Stream::start(arguments, &rules, Some(folder))?;
    let mut times =
        (0..COMMITS).map(|commit| stream.commit(&change(commit))).collect::<Outcome<Vec<f64>>>()?;
    times.sort_by(f64::total_cmp);
    let (median, slow) = (times[COMMITS / 2], times[COMMITS * 99 / 100]);
    let remark =
        format!("fresh is {:.0}x the median; two workers are {:.2}x one", alone / median, alone / paired);
    let spread = format!("{:.0} us, 99%: {:.0} us", median * 1e6, slow * 1e6);
    line(&format!("{name}, commit"), median, memory(&stream.child, "VmHWM"), &spread, &remark);
    Ok(())
}

/// Takes back each of a program's first few observations, and then makes it again.
pub fn observations(arguments: &Arguments, name: &str, program: &Path, fresh: f64) -> Outcome {
    let (text, mut stream) = (std::fs::read_to_string(program)?, Stream::start(arguments, program, None)?);
    let observations = text.lines().filter(|line| line.starts_with("evidence(")).take(5);
    let changes = observations.flat_map(|line| ['-', '+'].map(|sign| format!("{sign}{line}\n")));
    let mut times = changes.map(|change| stream.commit(&change)).collect::<Outcome<Vec<f64>>>()?;
    // Going back to evidence that was there before is quicker than any real change.
    times = times.into_iter().step_by(2).collect();
    times.sort_by(f64::total_cmp);
    if let Some(&median) = times.get(times.len() / 2) {
        let remark = format!("fresh is {:.1}x the median", fresh / median);
        line(&format!("{name}, one observation"), median, memory(&stream.child, "VmHWM"), "", &remark);
    }
    Ok(())
}

/// Keeps replacing customers, and their wires, with ones of new names.
fn churn(arguments: &Arguments, folder: &Path) -> Outcome {
    const PRESENT: usize = 1000;
    Tree::random(10_000).write(folder)?;
    let rules = folder.join("rules.alp");
    std::fs::write(&rules, [RULES, CUSTOMERS].concat())?;
    let customer = |sign: char, number: usize| {
        let (wire, bus) = (format!("replacement_wire_{number}"), format!("replacement_customer_{number}"));
        format!("{sign}edge({wire},b{},{bus}).\n{sign}customer({bus}).\n", number * 7919 % 10_000)
    };
    let (mut stream, start, mut early) = (Stream::start(arguments, &rules, Some(folder))?, Instant::now(), 0);
    for commit in 0..100_000 {
        stream.commit(&(customer('+', commit + PRESENT) + &customer('-', commit)))?;
        if commit == 10_000 {
            early = memory(&stream.child, "VmRSS");
        }
    }
    let late = memory(&stream.child, "VmRSS");
    let remark = format!(
        "{} MiB after 10,000 commits, {} MiB after 100,000: {:+.0}%",
        early >> 20,
        late >> 20,
        100.0 * (late as f64 / early as f64 - 1.0)
    );
    line("live memory", start.elapsed().as_secs_f64(), memory(&stream.child, "VmHWM"), "", &remark);
    Ok(())
}

pub struct Stream {
    pub child: Child,
    replies: BufReader<ChildStdout>,
}

impl Stream {
    pub fn start(arguments: &Arguments, rules: &Path, facts: Option<&Path>) -> Outcome<Stream> {
        let facts = facts.into_iter().flat_map(|folder| ["--facts".as_ref(), folder.as_os_str()]);
        let mut command = arguments.abduce("stream", rules, facts);
        let mut child = command
            .args(["--top", "0"])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()?;
        let mut replies = BufReader::new(child.stdout.take().ok_or("no output")?);
        replies.read_line(&mut String::new())?;
        Ok(Stream { child, replies })
    }

    /// The seconds until the reply.
    pub fn commit(&mut self, changes: &str) -> Outcome<f64> {
        let (start, mut reply) = (Instant::now(), String::new());
        self.child.stdin.as_mut().ok_or("no input")?.write_all(format!("{changes}commit.\n").as_bytes())?;
        self.replies.read_line(&mut reply)?;
        if reply.contains("\"changed\"") {
            Ok(start.elapsed().as_secs_f64())
        } else {
            Err(format!("a commit failed: {reply}").into())
        }
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        drop(self.child.stdin.take());
        let _ = self.child.wait();
    }
}
