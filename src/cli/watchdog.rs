//! A thread beside each command that has limits. It says when a run has become hard, and ends one that overruns.
//!
//! The stages look at the limits themselves, and then give a result or an error. But some steps cannot be stopped, such
//! as opening a pipe that nobody writes to, or one pass over a vast plan. The watchdog is the last line of defence
//! against those. It can only end the process, so it waits until a limit is passed by a wide margin.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use abduce::{Limit, Monitor, Progress};
use abduce_budget::policy::limits::{HARD_AFTER, OVERRUN_BYTES, OVERRUN_SHARE, OVERRUN_TIME, POLL};
use abduce_budget::{Allowance, Budget, Observer, Work, default_memory_limit};

use super::arguments::Job;
use super::process::MONITOR;

/// What the time limit is for.
#[derive(Clone, Copy, PartialEq)]
pub enum Scope {
    Command,
    /// Each commit, case or value. Only compiling has a deadline that is known from the start.
    EachPart,
}

/// What a command is busy with.
#[derive(Clone, Copy, PartialEq)]
pub enum Stage {
    Compiling,
    Reading,
    Evaluating,
}

struct State {
    /// With a timer that ends once the stage counts as hard. Between stages a command waits for its input or its reader,
    /// which may take as long as they like.
    stage: Option<(Stage, Budget)>,
    may_end_process: bool,
}

static STATE: Mutex<State> = Mutex::new(State { stage: None, may_end_process: true });

/// Runs a command under the watchdog, or without it if no thread can be had. `note` writes to standard error.
pub fn beside<T>(job: &Job, scope: Scope, note: fn(&str), command: impl FnOnce() -> T) -> T {
    let time = job
        .time_limit
        .map(|limit| limit.saturating_add(limit.mul_f64(OVERRUN_SHARE)).saturating_add(OVERRUN_TIME));
    let memory = job.memory_limit.unwrap_or_else(default_memory_limit);
    let memory = memory.saturating_add((memory as f64 * OVERRUN_SHARE) as u64 + OVERRUN_BYTES);
    let (deadline, (done, is_done)) = (timer(time), channel::<()>());
    let mut may_advise = job.time_limit.is_none() && !job.estimate;
    // Naming the statements takes a thread for each count, which is too dear for many small commits.
    if may_advise && scope == Scope::Command {
        MONITOR.ask_for_hard_part();
    }
    state().may_end_process = true;
    let watch = move || {
        let (process, mut cases) = (Monitor::of_process(), 0);
        while is_done.recv_timeout(2 * POLL) == Err(RecvTimeoutError::Timeout) {
            let mut state = state();
            let stage = state.stage.as_ref().map(|&(stage, _)| stage);
            let is_timed = stage.is_some_and(|stage| scope == Scope::Command || stage == Stage::Compiling);
            if state.may_end_process && is_timed && deadline.check_time().is_err() {
                end(stage, Limit::Time, note);
            }
            if state.may_end_process && process.memory_held() > memory {
                end(stage, Limit::Memory, note);
            }
            let Some((stage, patience)) = state.stage.as_mut().filter(|_| may_advise) else { continue };
            // Many cases take long without any being hard.
            if let Progress::Cases(done) = MONITOR.progress()
                && std::mem::replace(&mut cases, done) != done
            {
                *patience = timer(Some(HARD_AFTER));
            }
            if patience.check_time().is_err() {
                may_advise = false;
                note(&advice(*stage));
            }
        }
    };
    std::thread::scope(|threads| {
        _ = std::thread::Builder::new().name("abduce watchdog".into()).spawn_scoped(threads, watch);
        let result = command();
        drop(done);
        result
    })
}

pub fn during<T>(stage: Stage, work: impl FnOnce() -> T) -> T {
    state().stage = Some((stage, timer(Some(HARD_AFTER))));
    let result = work();
    state().stage = None;
    result
}

/// From now on the process is not ended. A live engine rejects a commit that meets a limit, and has to take the next.
pub fn spare_process() {
    state().may_end_process = false;
}

/// The words for what the engine is doing, or did last.
pub fn engine_stage() -> &'static str {
    match MONITOR.last_progress() {
        Progress::Grounding(_) => "grounding",
        Progress::Counting(_) => "counting",
        Progress::Explaining(_) => "the search for explanations",
        Progress::Cases(_) => "the work on a case",
        _ => "the work",
    }
}

fn words(stage: Option<Stage>) -> &'static str {
    match stage {
        Some(Stage::Compiling) => "compiling the program",
        Some(Stage::Reading) => "reading the facts",
        Some(Stage::Evaluating) => engine_stage(),
        None => "the command",
    }
}

/// What was printed so far lacks its end, so no reader of JSON or Parquet takes it for whole.
fn end(stage: Option<Stage>, limit: Limit, note: fn(&str)) -> ! {
    note(&format!("error: {} was stopped by {limit}", words(stage)));
    std::process::exit(1)
}

fn advice(stage: Stage) -> String {
    let (statements, remedy) = match (stage, MONITOR.progress()) {
        (Stage::Evaluating, Progress::Counting(_)) => {
            (MONITOR.hard_part(), "`--time-limit SECONDS` ends it with what is known by then")
        }
        (Stage::Evaluating, Progress::Explaining(_)) => {
            (Vec::new(), "`--time-limit SECONDS` or `--patience SECONDS` ends it with those found by then")
        }
        _ => (Vec::new(), "`--time-limit SECONDS` ends it"),
    };
    let cause =
        if statements.is_empty() { String::new() } else { format!(", mostly on {}", statements.join(", ")) };
    format!("note: {} is taking long{cause}; {remedy}", words(Some(stage)))
}

/// A budget that has nothing but a deadline.
fn timer(time: Option<Duration>) -> Budget {
    Budget::new(Allowance { time, memory: u64::MAX, work: Work::UNLIMITED }, Monitor::default())
}

fn state() -> MutexGuard<'static, State> {
    STATE.lock().unwrap_or_else(PoisonError::into_inner)
}
