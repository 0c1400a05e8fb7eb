//! One process's cases, and the threads that answer them.

use std::collections::VecDeque;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use abduce_budget::{Control, Limit, Monitor, threads};
use abduce_compiler::plan::Plan;
use rustc_hash::FxHashSet;

use super::fact_store::FactStore;
use super::worker::{CaseWorker, is_cut_short};
use super::{Answered, CaseChange};
use crate::crash;
use crate::session::{Change, EngineError, Given};
use crate::settings::Settings;
use crate::workers::ClusterError;

/// Each thread may be this many jobs ahead of what has been given, so that one slow case does not idle the others.
const JOBS_AHEAD: usize = 32;
/// Quick cases go in jobs of up to this many, but only where there are enough for this many jobs on each thread.
const JOB_SIZE: usize = 64;

pub enum Next {
    Answers(Vec<Answered>),
    NotYet,
    End,
}

pub struct Share {
    fact_store: FactStore,
    jobs: Sender<Job>,
    threads: Vec<Thread>,
    is_interrupted: Arc<AtomicBool>,
    left: std::vec::IntoIter<Arc<str>>,
    job_size: usize,
    /// In the order of their cases. The lock only lets an engine be shared between threads.
    running: Mutex<VecDeque<Receiver<Vec<Answered>>>>,
    /// The cases whose last answer a limit cut short. One that has been answered whole since, or has gone, is not kept.
    cut_short: FxHashSet<Arc<str>>,
}

struct Thread {
    monitor: Monitor,
    for_all: Sender<Arc<[Change]>>,
}

struct Job {
    cases: Vec<(Arc<str>, Option<Vec<Given>>)>,
    /// That of the [fact store](FactStore::generation).
    generation: u64,
    done: Sender<Vec<Answered>>,
}

impl Share {
    pub fn start(plan: Arc<Plan>, settings: Settings) -> Result<Share, ClusterError> {
        let ((jobs, queue), is_interrupted) = (channel(), Arc::<AtomicBool>::default());
        let queue = Arc::new(Mutex::new(queue));
        let start = |_| {
            let (monitor, (for_all, changes)) = (settings.monitor.apart(), channel());
            let (plan, settings) =
                (Arc::clone(&plan), Settings { monitor: monitor.clone(), ..settings.clone() });
            let (queue, is_interrupted) = (Arc::clone(&queue), Arc::clone(&is_interrupted));
            threads::spawn("cases", move || {
                work(CaseWorker::open(plan, settings).ok()?, &queue, &changes, &is_interrupted)
            })
            .map(|_| Thread { monitor, for_all })
            .map_err(|error| ClusterError::Start(error.to_string()))
        };
        let threads = (0..settings.counting.threads.max(1)).map(start).collect::<Result<_, _>>()?;
        let (fact_store, (left, running, cut_short)) = (FactStore::new(&plan.program), Default::default());
        Ok(Share { fact_store, jobs, threads, is_interrupted, left, job_size: 1, running, cut_short })
    }

    pub fn accept(&mut self, changes: Vec<CaseChange>) {
        let for_all: Arc<[Change]> = self.fact_store.accept(changes).into();
        if !for_all.is_empty() {
            self.threads.iter().for_each(|thread| _ = thread.for_all.send(Arc::clone(&for_all)));
        }
    }

    pub fn begin(&mut self, again: bool) {
        if again {
            self.cut_short.drain().for_each(|name| self.fact_store.mark(name));
        }
        self.is_interrupted.store(false, Relaxed);
        self.threads.iter().for_each(|thread| thread.monitor.clear_interrupt());
        self.left = self.fact_store.take_touched().into_iter();
        self.job_size = (self.left.len() / self.threads.len() / JOB_SIZE).clamp(1, JOB_SIZE);
    }

    /// Ends the cases at hand as a time limit would. The rest get no work.
    pub fn interrupt(&self) {
        self.is_interrupted.store(true, Relaxed);
        self.threads.iter().for_each(|thread| thread.monitor.interrupt());
    }

    pub fn next(&mut self, patience: Duration) -> Result<Next, EngineError> {
        let running = self.running.get_mut().map_err(|_| EngineError::Crashed)?;
        while running.len() < JOBS_AHEAD * self.threads.len() && self.left.len() > 0 {
            let with_facts = |name: Arc<str>| (Arc::clone(&name), self.fact_store.take(&name));
            let (cases, (done, answers)) =
                (self.left.by_ref().take(self.job_size).map(with_facts), channel());
            let job = Job { cases: cases.collect(), generation: self.fact_store.generation(), done };
            self.jobs.send(job).map_err(|_| EngineError::Crashed)?;
            running.push_back(answers);
        }
        match running.front().map(|first| first.recv_timeout(patience)) {
            None => Ok(Next::End),
            Some(Err(RecvTimeoutError::Timeout)) => Ok(Next::NotYet),
            Some(Err(RecvTimeoutError::Disconnected)) => Err(EngineError::Crashed),
            Some(Ok(answers)) => {
                running.pop_front();
                for Answered { case, outcome } in &answers {
                    _ = if is_cut_short(outcome) {
                        self.cut_short.insert(Arc::clone(case))
                    } else {
                        self.cut_short.remove(case)
                    };
                }
                Ok(Next::Answers(answers))
            }
        }
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.interrupt();
    }
}

/// Takes jobs until there can be no more.
fn work(
    mut worker: CaseWorker,
    queue: &Mutex<Receiver<Job>>,
    for_all: &Receiver<Arc<[Change]>>,
    is_interrupted: &AtomicBool,
) -> Option<()> {
    let monitor = worker.monitor();
    loop {
        let Job { cases, generation, done } = queue.lock().ok()?.recv().ok()?;
        worker.enter_generation(generation);
        for_all.try_iter().for_each(|changes| worker.share(&changes));
        let answer = |(case, own): (Arc<str>, Option<Vec<Given>>)| {
            let outcome = match own {
                None => Ok(Vec::new()),
                Some(_) if is_interrupted.load(Relaxed) => Err(EngineError::Limit(Limit::Interrupt)),
                Some(own) => crash::noted(|| worker.answer(own)),
            };
            Answered { case, outcome }
        };
        _ = done.send(monitor.without_pauses(|| cases.into_iter().map(answer).collect()));
    }
}
