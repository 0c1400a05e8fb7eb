//! Standard output and error: colour, progress and closed pipes.

use std::io::{self, BufWriter, IsTerminal, Write};
use std::sync::Mutex;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::time::Duration;

use abduce::{Diagnostic, Figure, Progress};
use indicatif::{HumanCount, ProgressBar, ProgressStyle, WeakProgressBar};

use super::failure::{Failure, Outcome};
use super::numbers::roughly;
use super::process::{MONITOR, interruptibly};
use super::watchdog::{self, Stage};

static PROGRESS: Mutex<Option<WeakProgressBar>> = Mutex::new(None);

/// Writes to standard output, and flushes.
pub fn print(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Outcome {
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    write(&mut out).and_then(|()| out.flush()).map_err(|error| match error.kind() {
        io::ErrorKind::BrokenPipe => Failure::Closed,
        // Results may be worked out as they are written.
        _ => match error.downcast::<abduce::Error>() {
            Ok(error) => Failure::Library(error),
            Err(error) => Failure::Fault(format!("cannot write the output: {error}")),
        },
    })
}

/// Writes a line to standard error. There is nobody to tell if that fails.
pub fn note(line: &str) {
    let _ = writeln!(io::stderr(), "{line}");
}

/// The same while a line of progress may be on the terminal, which is then drawn again below.
pub fn note_above_progress(line: &str) {
    let bar = PROGRESS.lock().ok().and_then(|bar| bar.as_ref()?.upgrade());
    bar.map_or_else(|| note(line), |bar| bar.suspend(|| note(line)));
}

pub fn tell(failure: &Failure) {
    match failure {
        Failure::Library(error) if !error.diagnostics().is_empty() => show_diagnostics(error.diagnostics()),
        Failure::Library(abduce::Error::Limit(limit)) => {
            note(&format!("error: {} was stopped by {limit}", watchdog::engine_stage()))
        }
        Failure::Closed | Failure::Reported | Failure::Interrupted => {}
        _ => note(&format!("error: {failure}")),
    }
}

pub fn show_diagnostics(diagnostics: &[Diagnostic]) {
    let colour = wants_colour(&io::stderr());
    diagnostics.iter().for_each(|diagnostic| note(&format!("{}\n", diagnostic.render(colour).trim_end())));
}

pub fn wants_colour(stream: &impl IsTerminal) -> bool {
    let setting = |name| std::env::var_os(name).unwrap_or_default();
    stream.is_terminal() && setting("NO_COLOR").is_empty() && setting("TERM") != "dumb"
}

/// Runs an engine's `work`, which Ctrl-C may interrupt, without a line of progress.
pub fn evaluate<T>(work: impl FnOnce() -> T) -> T {
    watchdog::during(Stage::Evaluating, || interruptibly(work))
}

/// The same as [`attend`] for work that prints as it goes, which on a terminal is progress enough.
pub fn attend_output<T>(work: impl FnOnce() -> T) -> T {
    if io::stdout().is_terminal() { evaluate(work) } else { attend(work) }
}

/// Runs an engine's `work`, which Ctrl-C may interrupt, with a line of progress on a terminal if it takes long.
pub fn attend<T>(work: impl FnOnce() -> T) -> T {
    let work = || evaluate(work);
    if !io::stderr().is_terminal() {
        return work();
    }
    MONITOR.figures();
    let (done, is_done): (Sender<()>, _) = channel();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            let is_running = |patience| is_done.recv_timeout(patience) == Err(RecvTimeoutError::Timeout);
            if !is_running(Duration::from_secs(1)) {
                return;
            }
            let style = ProgressStyle::with_template("{spinner} {elapsed} {msg}")
                .unwrap_or_else(|_| ProgressStyle::default_spinner());
            let bar = ProgressBar::new_spinner().with_style(style).with_elapsed(Duration::from_secs(1));
            _ = PROGRESS.lock().map(|mut shown| *shown = Some(bar.downgrade()));
            while is_running(Duration::from_millis(100)) {
                let phase = match MONITOR.progress() {
                    Progress::Grounding(rows) => format!("grounding: {} rows", HumanCount(rows)),
                    Progress::Counting(formulas) => {
                        format!("counting: {} formulas done", HumanCount(formulas))
                    }
                    Progress::Explaining(formulas) => {
                        format!("explaining: {} formulas done", HumanCount(formulas))
                    }
                    Progress::Cases(cases) => format!("{} cases done", HumanCount(cases)),
                    _ => "working".to_owned(),
                };
                let line = |Figure { goal, value, low, high, .. }| {
                    format!("\n  {goal}: {}", roughly(value, low, high))
                };
                let figures: String = MONITOR.figures().into_iter().map(line).collect();
                let hint = if matches!(MONITOR.progress(), Progress::Counting(_)) {
                    "; Ctrl-C gives bounds and estimates now"
                } else {
                    ""
                };
                bar.set_message(format!("{phase}{hint}{figures}"));
            }
            bar.finish_and_clear();
        });
        let result = work();
        drop(done);
        result
    })
}
