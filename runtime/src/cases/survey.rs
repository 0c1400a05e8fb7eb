//! An [inquiry](crate::query) of every case, in one process.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use abduce_budget::{Budget, Control, Limit, Monitor, Progress, threads};
use abduce_compiler::plan::Plan;
use rustc_hash::FxHashMap;

use super::fact_store::FactStore;
use super::worker::CaseWorker;
use super::{CaseChange, POLL};
use crate::crash;
use crate::engine::Leader;
use crate::query::{Inquiry, Over, Stop};
use crate::results::BestStates;
use crate::session::{EngineError, Given};
use crate::settings::Settings;

/// What was found for some cases with equal facts.
pub type Surveyed<T> = (Vec<Arc<str>>, Result<T, EngineError>);

pub fn best_by_cases(
    plan: &Arc<Plan>,
    settings: &Settings,
    changes: Vec<CaseChange>,
    over: Over,
) -> Result<Vec<Surveyed<Vec<BestStates>>>, EngineError> {
    survey(plan, settings, changes, None, None, move |inquiry| inquiry.best(&over))
}

/// Asks each case that has facts or, where those are `named`, each of them. Equal cases are asked once.
///
/// The time limit is for each case, unless all share the time of a `whole` budget.
pub fn survey<T: Send + 'static>(
    plan: &Arc<Plan>,
    settings: &Settings,
    changes: Vec<CaseChange>,
    named: Option<Vec<Arc<str>>>,
    whole: Option<&Budget>,
    ask: impl Fn(&Inquiry) -> Result<T, Stop> + Send + Sync + 'static,
) -> Result<Vec<Surveyed<T>>, EngineError> {
    let mut fact_store = FactStore::new(&plan.program);
    let for_all = fact_store.accept(changes);
    let (mut groups, mut positions) =
        (Vec::<Vec<Arc<str>>>::new(), FxHashMap::<Vec<Given>, usize>::default());
    for name in named.unwrap_or_else(|| fact_store.take_touched()) {
        let position = *positions.entry(fact_store.take(&name).unwrap_or_default()).or_insert(groups.len());
        groups.resize(groups.len().max(position + 1), Vec::new());
        groups[position].push(name);
    }
    let mut cases = Vec::from_iter(positions);
    cases.sort_unstable_by_key(|&(_, position)| position);

    let (shared, next) = (Arc::new((cases, for_all, ask)), Arc::new(AtomicUsize::new(0)));
    let (done, outcomes) = std::sync::mpsc::channel();
    let monitors: Vec<Monitor> =
        (0..settings.counting.threads.max(1)).map(|_| settings.monitor.apart()).collect();
    for monitor in monitors.clone() {
        let (plan, settings) = (Arc::clone(plan), Settings { monitor: monitor.clone(), ..settings.clone() });
        let (shared, next, done, whole) =
            (Arc::clone(&shared), Arc::clone(&next), done.clone(), whole.cloned());
        let work = move || {
            let (mut worker, (cases, for_all, ask)) = (CaseWorker::open(plan, settings).ok()?, &*shared);
            worker.share(for_all);
            while let Some((own, position)) = cases.get(next.fetch_add(1, Relaxed)) {
                let time_left = whole.as_ref().and_then(Budget::time_left);
                let inquire = |leader: &mut Leader, changes| {
                    let settings = &mut leader.session.settings;
                    settings.time_limit = time_left.or(settings.time_limit);
                    leader.inquire(changes, ask)
                };
                let outcome = match time_left {
                    Some(Duration::ZERO) => Err(EngineError::Limit(Limit::Time)),
                    _ => crash::noted(|| worker.take_up(own, inquire)),
                };
                done.send((*position, outcome)).ok()?;
            }
            Some(())
        };
        threads::spawn("cases", move || monitor.without_pauses(work)).map_err(|_| EngineError::Crashed)?;
    }
    drop(done);
    let mut found = Vec::with_capacity(groups.len());
    while found.len() < groups.len() {
        if settings.monitor.relay(Progress::Cases(found.len() as u64)) {
            monitors.iter().for_each(Monitor::interrupt);
            return Err(EngineError::Limit(Limit::Interrupt));
        }
        match outcomes.recv_timeout(POLL) {
            Err(std::sync::mpsc::RecvTimeoutError::Disconnected) => return Err(EngineError::Crashed),
            outcome => found.extend(outcome),
        }
    }
    settings.monitor.relay(Progress::Idle);
    found.sort_unstable_by_key(|&(position, _)| position);
    Ok(groups.into_iter().zip(found).map(|(names, (_, outcome))| (names, outcome)).collect())
}
