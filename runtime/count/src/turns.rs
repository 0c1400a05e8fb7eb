//! Shares a budget among problems, so that none starves the others and none of it goes unused.

use abduce_budget::policy::turns::{
    MANY_HARD, MANY_QUESTIONS, PROBE_SHARES, PROBES, RETRY_FACTOR, TOO_MANY_FOR_GRACE,
};
use abduce_budget::threads::parallel_map;
use abduce_budget::{Budget, Control, Limit, Work};

/// How hard to work on a task.
#[derive(Clone, Copy)]
pub enum Turn<'a> {
    /// A few milliseconds. It may give nothing.
    Quick(&'a Budget),
    /// Until the budget ends, with bounds at worst.
    Full(&'a Budget),
}

/// Works on all tasks, in parallel, as far as quick turns go. The hard ones then take full turns, one at a time.
/// `work` gives a result, and the limit that kept it from being exact. `is_hard` spares a task the quick turn.
pub fn solve_all<Task: Sync, Done: Send>(
    tasks: &[Task],
    work: impl Fn(&Task, Turn) -> Option<(Done, Option<Limit>)> + Sync,
    is_hard: impl Fn(&Task) -> bool + Sync,
    threads: usize,
    [budget, for_hard]: [&Budget; 2],
) -> Vec<Option<Done>> {
    let work = |task: &Task, turn: Turn| work(task, turn).inspect(|_| budget.monitor().advance(1));
    let is_late = || {
        if tasks.len() < TOO_MANY_FOR_GRACE { budget.is_past_grace() } else { budget.check_time().is_err() }
    };
    let quickly = |task: &Task| (!is_hard(task) && !is_late()).then(|| work(task, Turn::Quick(budget)))?;
    let done = parallel_map(tasks, if tasks.len() < MANY_QUESTIONS { 1 } else { threads }, quickly);
    let mut done: Vec<Option<Done>> = done.into_iter().map(|done| done.map(|(done, _)| done)).collect();

    // Each with the room that it has had in vain.
    let mut waiting: Vec<(usize, Work)> =
        (0..tasks.len()).filter(|&task| done[task].is_none()).map(|task| (task, Work::NONE)).collect();
    let (mut own, mut probes) = (for_hard.clone(), if waiting.len() < MANY_HARD { 0 } else { PROBES });
    let mut is_first = true;
    while !waiting.is_empty() {
        let round = std::mem::take(&mut waiting);
        for (&(task, had), left) in round.iter().zip((1..=round.len()).rev()) {
            let turn = own.portion(1.0 / if probes > 0 { left.min(PROBE_SHARES) } else { left } as f64);
            // The first few get the time of grace, so that even a limit of 0 gives some bounds.
            let is_over =
                own.check_effort().is_err() && (round.len() >= MANY_HARD && !is_first || own.is_past_grace());
            let room = turn.room().max(Work::nanoseconds(1));
            if is_over || room < had * RETRY_FACTOR {
                continue;
            }
            is_first = false;
            let Some((result, limit)) = work(&tasks[task], Turn::Full(&turn)) else { continue };
            done[task] = Some(result);
            if !matches!(limit, Some(Limit::Time | Limit::Search)) || !room.is_limited() {
                probes = 0;
                continue;
            }
            waiting.push((task, room));
            if probes == 1 {
                own = own.portion(1.0 / PROBE_SHARES as f64);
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

    #[test]
    fn work_that_one_task_leaves_goes_to_the_others() {
        let (budget, turns) = (Budget::unlimited().within(Work::milliseconds(6)), Mutex::new(Vec::new()));
        let work = |&task: &usize, turn: Turn| {
            let Turn::Full(own) = turn else { return None };
            let mut turns = turns.lock().unwrap();
            turns.push((task, own.work_left()));
            // The very first turn is too short.
            let limit = (turns.len() == 1).then_some(Limit::Search);
            Some((limit.is_none(), limit))
        };
        assert_eq!(solve_all(&[0, 1, 2], work, |_| true, 1, [&budget, &budget]), [Some(true); 3]);
        let expected = [(0, 2), (1, 3), (2, 6), (0, 6)].map(|(task, work)| (task, Work::milliseconds(work)));
        assert_eq!(turns.into_inner().unwrap(), expected);
    }
}
