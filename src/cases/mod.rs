//! One question of each of many things.
//!
//! A [`Bench`] is an ordinary engine that keeps the shared facts, and takes up one case after another: a commit swaps
//! the facts of the last for those of the next. A commit gives what a fresh run would, so cases cannot touch each
//! other, and what follows from the shared facts alone is grounded once for each bench.

mod bench;

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use abduce_runtime::{Change, Progress};

use self::bench::{Bench, Given};
use crate::{ClusterError, Error, GoalResult, Limit, Monitor, Options, Program, Update};

pub const UNEXPECTED: &str = "a fact is for one case, but nothing here is run by cases";
/// How often interrupts and progress are passed on.
const POLL: Duration = Duration::from_millis(20);

/// A change, with its case unless it is for all.
pub type CaseChange = (Option<Arc<str>>, Change);
type Results = Vec<Arc<GoalResult>>;
/// A shorter name goes first, so that `c9` comes before `c10`.
type Name = (usize, Arc<str>);

pub struct Cases {
    program: Program,
    monitor: Monitor,
    benches: Vec<Bench>,
    shared: HashSet<Given>,
    cases: BTreeMap<Name, Case>,
}

#[derive(Default)]
struct Case {
    given: BTreeSet<Given>,
    results: Results,
}

impl Cases {
    pub fn open(program: &Program, options: &Options) -> Result<Cases, Error> {
        if options.settings.cluster.is_some() {
            return Err(ClusterError::Start("cases run on the threads of one process".into()).into());
        }
        let benches = (0..options.settings.counting.threads.max(1)).map(|_| Bench::open(program, options));
        let stated = program.stated_facts().into_iter().filter_map(|fact| Given::of(&fact.change(true)));
        Ok(Cases {
            program: program.clone(),
            monitor: options.settings.monitor.clone(),
            benches: benches.collect::<Result<_, _>>()?,
            shared: stated.map(|(given, _)| given).collect(),
            cases: BTreeMap::new(),
        })
    }

    pub fn results(&self) -> Results {
        self.cases.values().flat_map(|case| case.results.iter().cloned()).collect()
    }

    /// Only a bug is an error, as each other fault is some case's own.
    pub fn commit(&mut self, changes: Vec<CaseChange>) -> Result<Update, Error> {
        let touched = self.accept(changes);
        // Cases with the same facts have the same results.
        let (mut distinct, mut places) = (Vec::new(), HashMap::new());
        let mut place =
            |given| *places.entry(given).or_insert_with(|| (distinct.len(), distinct.push(given)).0);
        let given =
            touched.iter().map(|name| Some(&self.cases[name].given).filter(|given| !given.is_empty()));
        let places: Vec<Option<usize>> = given.map(|given| given.map(&mut place)).collect();
        let mut found = answer_all(&mut self.benches, &distinct, &self.shared, &self.program, &self.monitor)?;

        let (mut update, mut uses) = (Update::default(), vec![0_usize; found.len()]);
        places.iter().flatten().for_each(|&place| uses[place] += 1);
        for (name, place) in touched.into_iter().zip(places) {
            let mut results = place.map_or_else(Vec::new, |place| {
                uses[place] -= 1;
                if uses[place] == 0 { std::mem::take(&mut found[place]) } else { found[place].clone() }
            });
            results.iter_mut().for_each(|result| Arc::make_mut(result).case = Some(name.1.to_string()));
            let case = self.cases.get_mut(&name).expect("it was touched");
            let own = Update::between(&std::mem::replace(&mut case.results, results), &case.results);
            update.changed.extend(own.changed);
            update.removed_by_case.extend(own.removed_by_case);
            if place.is_none() {
                self.cases.remove(&name);
            }
        }
        Ok(update)
    }

    /// Returns the cases that the changes reach.
    fn accept(&mut self, changes: Vec<CaseChange>) -> BTreeSet<Name> {
        let (mut touched, mut reaches_all) = (BTreeSet::new(), false);
        for (case, change) in changes {
            match (case, Given::of(&change)) {
                (Some(case), Some((given, comes))) => {
                    let name = (case.len(), case);
                    let own = &mut self.cases.entry(name.clone()).or_default().given;
                    _ = if comes { own.insert(given) } else { own.remove(&given) };
                    touched.insert(name);
                }
                (_, given) => {
                    let shared = &mut self.shared;
                    if given.is_none_or(
                        |(given, comes)| if comes { shared.insert(given) } else { shared.remove(&given) },
                    ) {
                        self.benches.iter_mut().for_each(|bench| bench.pending.push(change.clone()));
                        reaches_all = true;
                    }
                }
            }
        }
        if reaches_all { self.cases.keys().cloned().collect() } else { touched }
    }
}

/// Each bench takes the next case that is left. After an interrupt, the rest get no work.
fn answer_all(
    benches: &mut [Bench],
    cases: &[&BTreeSet<Given>],
    shared: &HashSet<Given>,
    program: &Program,
    monitor: &Monitor,
) -> Result<Vec<Results>, Error> {
    let (next, is_interrupted, (alive, ended)) =
        (AtomicUsize::new(0), AtomicBool::new(false), channel::<()>());
    let (monitors, unanswered) =
        (Vec::from_iter(benches.iter().map(Bench::monitor)), Error::Limit(Limit::Interrupt));
    let work = |bench: &mut Bench| {
        let places =
            std::iter::repeat_with(|| next.fetch_add(1, Relaxed)).take_while(|&place| place < cases.len());
        let answer = |place: usize| match is_interrupted.load(Relaxed) {
            true => Ok((place, bench::failed(program, &unanswered))),
            false => Ok((place, bench.answer(program, cases[place], shared)?)),
        };
        places.map(answer).collect::<Result<Vec<_>, Error>>()
    };
    let mut found = vec![Results::new(); cases.len()];
    std::thread::scope(|scope| {
        let start = |bench| {
            let alive = alive.clone();
            std::thread::Builder::new().spawn_scoped(scope, move || (work(bench), drop(alive)).0)
        };
        let threads: Vec<_> = benches.iter_mut().take(cases.len()).map(start).collect();
        drop(alive);
        while ended.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
            if monitor.relay(Progress::Counting(next.load(Relaxed).min(cases.len()) as u64)) {
                is_interrupted.store(true, Relaxed);
                monitors.iter().for_each(Monitor::interrupt);
            }
        }
        monitors.iter().chain([monitor]).for_each(|monitor| _ = monitor.relay(Progress::Idle));
        for thread in threads {
            let thread = thread.map_err(|error| ClusterError::Start(error.to_string()))?;
            thread
                .join()
                .map_err(|_| Error::Internal)??
                .into_iter()
                .for_each(|(place, results)| found[place] = results);
        }
        Ok::<(), Error>(())
    })?;
    Ok(found)
}
