//! Runs a process, and measures it.

use std::io::{Read, Seek};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use crate::Outcome;

pub struct Measured {
    pub seconds: f64,
    pub peak_bytes: u64,
    pub output: String,
}

/// Short runs are repeated, up to this often and for about this long, and the median is taken.
const REPEATS: usize = 7;
const PATIENCE: f64 = 3.0;

/// `None` if the process fails, or takes longer than `limit` seconds.
pub fn measure(command: &mut Command, limit: f64) -> Outcome<Option<Measured>> {
    let mut runs: Vec<Measured> = Vec::new();
    while runs.len() < REPEATS && runs.iter().map(|run| run.seconds).sum::<f64>() < PATIENCE {
        let Some(run) = measure_once(command, limit)? else { return Ok(None) };
        runs.push(run);
    }
    runs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
    Ok(Some(runs.swap_remove(runs.len() / 2)))
}

pub fn measure_once(command: &mut Command, limit: f64) -> Outcome<Option<Measured>> {
    let mut file = tempfile::tempfile()?;
    let start = Instant::now();
    let mut child = command.stdin(Stdio::null()).stdout(file.try_clone()?).stderr(Stdio::null()).spawn()?;
    let mut peak_bytes = 0;
    let status = loop {
        peak_bytes = peak_bytes.max(memory(&child, "VmHWM"));
        match child.try_wait()? {
            Some(status) => break status,
            None if start.elapsed().as_secs_f64() > limit => child.kill()?,
            // The wait grows with the run, so that it stays within a percent of it.
            None => std::thread::sleep(
                (start.elapsed() / 200).clamp(Duration::from_micros(100), Duration::from_millis(20)),
            ),
        }
    };
    let (seconds, mut output) = (start.elapsed().as_secs_f64(), String::new());
    file.rewind()?;
    file.read_to_string(&mut output)?;
    Ok(status.success().then_some(Measured { seconds, peak_bytes, output }))
}

/// A figure from Linux's status of a running process, in bytes. It is 0 elsewhere.
pub fn memory(child: &Child, field: &str) -> u64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
    let line = status.lines().find(|line| line.starts_with(field));
    line.and_then(|line| line.split_whitespace().nth(1)?.parse::<u64>().ok()).unwrap_or(0) << 10
}
