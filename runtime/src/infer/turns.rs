//! Shares the time among problems, so that none starves the others and none of it goes unused.

use std::time::{Duration, Instant};

use crate::budget::{Budget, Limit};
use crate::threads::parallel_map;

/// How hard to work on a task.
#[derive(Clone, Copy)]
pub enum Turn<'a> {
    /// A few milliseconds. It may give nothing.
    Quick(&'a Budget),
    /// Until the budget ends, with bounds at worst.
    Full(&'a Budget),
}

/// Fewer tasks than this take less time than waking threads does.
const MANY_TASKS: usize = 16;
/// From this many hard tasks on, a few are tried first, each with this share of the time. If they all fail,
/// so would the others, which get one such share among them. The rest is better spent on estimates.
const MANY_HARD: usize = 8;
const PROBES: usize = 2;
const PROBE_SHARE: usize = 8;

/// Works on all tasks, in parallel, as far as quick turns go. The hard ones then take full turns.
/// `work` gives a result, and the limit that kept it from being exact. `is_hard` spares a task the quick turn.
pub fn solve_all<Task: Sync, Done: Send>(
    tasks: &[Task],
    work: impl Fn(&Task, Turn) -> Option<(Done, Option<Limit>)> + Sync,
    is_hard: impl Fn(&Task) -> bool + Sync,
    threads: usize,
    [budget, for_hard]: [&Budget; 2],
) -> Vec<Option<Done>> {
    let work = |task: &Task, turn: Turn| work(task, turn).inspect(|_| budget.monitor().advance(1));
    let quickly =
        |task: &Task| (!is_hard(task) && !budget.is_past_grace()).then(|| work(task, Turn::Quick(budget)))?;
    let done = parallel_map(tasks, if tasks.len() < MANY_TASKS { 1 } else { threads }, quickly);
    let mut done: Vec<Option<Done>> = done.into_iter().map(|done| done.map(|(done, _)| done)).collect();

    // Each with the time that it has had in vain.
    let mut waiting: Vec<(usize, Duration)> =
        (0..tasks.len()).filter(|&task| done[task].is_none()).map(|task| (task, Duration::ZERO)).collect();
    let (mut own, mut probes) = (for_hard.clone(), if waiting.len() < MANY_HARD { 0 } else { PROBES });
    let mut is_first = true;
    while !waiting.is_empty() {
        let round = std::mem::take(&mut waiting);
        for (&(task, had), left) in round.iter().zip((1..=round.len()).rev()) {
            let (start, turn) =
                (Instant::now(), own.share(if probes > 0 { left.min(PROBE_SHARE) } else { left }));
            // The first few get the time of grace, so that even a limit of 0 gives some bounds.
            let is_over =
                own.check_time().is_err() && (round.len() >= MANY_HARD && !is_first || own.is_past_grace());
            // Work is not kept, so another turn must be a good deal longer.
            if is_over || !had.is_zero() && turn.time_left().is_none_or(|time| time < 2 * had) {
                continue;
            }
            is_first = false;
            let Some((result, limit)) = work(&tasks[task], Turn::Full(&turn)) else { continue };
            done[task] = Some(result);
            if limit != Some(Limit::Time) {
                probes = 0;
                continue;
            }
            waiting.push((task, start.elapsed().max(Duration::from_nanos(1))));
            if probes == 1 {
                own = own.share(PROBE_SHARE);
            }
            probes = probes.saturating_sub(1);
        }
    }
    done
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use super::*;
    use crate::budget::{Allowance, Monitor};

    #[test]
    fn time_that_one_task_leaves_goes_to_the_others() {
        let allowance = Allowance { time: Some(Duration::from_secs(6 * 3600)), memory: u64::MAX };
        let (budget, turns) = (Budget::new(allowance, Monitor::default()), Mutex::new(Vec::new()));
        let work = |&task: &usize, turn: Turn| {
            let Turn::Full(own) = turn else { return None };
            let mut turns = turns.lock().unwrap();
            turns.push((task, (own.time_left().unwrap().as_secs_f64() / 3600.0).round()));
            // The very first turn is too short.
            let limit = (turns.len() == 1).then_some(Limit::Time);
            Some((limit.is_none(), limit))
        };
        assert_eq!(solve_all(&[0, 1, 2], work, |_| true, 1, [&budget, &budget]), [Some(true); 3]);
        assert_eq!(turns.into_inner().unwrap(), [(0, 2.0), (1, 3.0), (2, 6.0), (0, 6.0)]);
    }
}
