//! Long work, during which Python goes on.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use abduce::{Monitor, Progress};
use pyo3::prelude::*;

const POLL: Duration = Duration::from_millis(50);

/// Runs `work` on a thread of its own, while this one calls `progress` and runs the handlers of signals.
/// If one of those raises, the work is interrupted, and the exception goes on once it has ended.
pub fn attend<T: Send>(
    monitor: &Monitor,
    progress: &Bound<PyAny>,
    work: impl FnOnce() -> T + Send,
) -> PyResult<T> {
    let (py, (alive, mut ended)) = (progress.py(), channel::<()>());
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().spawn_scoped(scope, move || (work(), drop(alive)).0)?;
        let (ended, mut raised) = (&mut ended, Ok(()));
        while raised.is_ok()
            && py.detach({
                let ended = &mut *ended;
                move || ended.recv_timeout(POLL)
            }) == Err(RecvTimeoutError::Timeout)
        {
            raised = py.check_signals().and_then(|()| report(monitor, progress));
        }
        if raised.is_err() && !thread.is_finished() {
            monitor.interrupt();
        }
        let result = py.detach(|| thread.join()).unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        raised.map(|()| result)
    })
}

fn report(monitor: &Monitor, progress: &Bound<PyAny>) -> PyResult<()> {
    let (stage, count) = match monitor.progress() {
        Progress::Grounding(rows) => ("grounding", rows),
        Progress::Counting(formulas) => ("counting", formulas),
        Progress::Explaining(formulas) => ("explaining", formulas),
        Progress::Cases(cases) => ("cases", cases),
        _ => return Ok(()),
    };
    progress.call1((stage, count)).map(drop)
}
