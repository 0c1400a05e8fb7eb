//! `abduce stream`.

use std::sync::mpsc::{RecvTimeoutError, sync_channel};
use std::time::Duration;

use abduce::{Engine, Error, Line, Lines, Options, Program, Transaction, Update};
use abduce_budget::policy::limits::ROWS_BETWEEN_CHECKS;

use crate::cli::arguments::Stream;
use crate::cli::failure::{Failure, Outcome};
use crate::cli::files::note_caveats;
use crate::cli::output::{count, reply};
use crate::cli::{process, terminal, watchdog};

/// How often the cluster is looked at while no line comes.
const IDLE: Duration = Duration::from_millis(200);

/// The lines since the last commit.
#[derive(Default)]
pub struct Pending {
    changes: Transaction,
    /// The first thing that was wrong with them.
    error: Option<String>,
    /// A stream of like lines would otherwise be warned of without end.
    has_warned: bool,
    /// The limits on holding the lines, if there are any, and the program within those once the lines are many.
    limits: Option<Options>,
    reader: Option<Program>,
}

impl Pending {
    /// Takes a line. If it commits, returns the update or why there is none.
    pub fn take(
        &mut self,
        program: &Program,
        line: Line,
        commit: impl FnOnce(Transaction) -> Result<Update, Error>,
    ) -> Outcome<Option<Result<Update, String>>> {
        match line
            .text
            .and_then(|text| self.changes.read_line(program, &text).map_err(|error| error.to_string()))
        {
            Ok(true) => {}
            Ok(false) => {
                if let Some(warning) = self.changes.take_warnings().first()
                    && !std::mem::replace(&mut self.has_warned, true)
                {
                    terminal::note(&format!("warning: line {}: {warning}", line.number));
                }
                self.keep_within_limits(program, line.number);
                return Ok(None);
            }
            Err(message) => {
                self.error.get_or_insert(format!("line {}: {message}", line.number));
                return Ok(None);
            }
        }
        self.reader = None;
        let (changes, error) = (std::mem::take(&mut self.changes), self.error.take());
        Ok(Some(match error.map_or_else(|| Ok(commit(changes)), Err) {
            Ok(Err(fatal @ (Error::Cluster(_) | Error::Internal))) => return Err(fatal.into()),
            Ok(Err(Error::Limit(limit))) => Err(format!("grounding was stopped by {limit}")),
            Ok(committed) => committed.map_err(|error| error.to_string()),
            Err(message) => Err(message),
        }))
    }

    /// Lines that do not fit in memory are dropped, and their commit is rejected.
    fn keep_within_limits(&mut self, program: &Program, line: usize) {
        let Some(limits) =
            self.limits.as_ref().filter(|_| (self.changes.len() + 1).is_multiple_of(ROWS_BETWEEN_CHECKS))
        else {
            return;
        };
        let reader = self.reader.get_or_insert_with(|| program.within(limits));
        if let Err(stopped) = reader.check_room(self.changes.len() * size_of::<abduce::Fact>()) {
            self.error.get_or_insert(format!("line {line}: {stopped}"));
            self.changes = Transaction::new();
        }
    }

    pub fn finish(self) -> Outcome {
        match self.error {
            Some(error) => {
                Err(Failure::Fault(format!("the input ends without a commit, after an error: {error}")))
            }
            None if self.changes.is_empty() => Ok(()),
            None => Err(Failure::Fault(format!(
                "the input ends with {} left uncommitted",
                count(self.changes.len(), "change")
            ))),
        }
    }
}

pub fn stream(Stream { job, format }: &Stream) -> Outcome {
    let options = job.options()?;
    let program = job.compile(&options)?;
    if job.follows() {
        watchdog::spare_process();
        return Ok(program.serve(options)?);
    }
    let facts = job.transaction(&program, job.tables(&program, false)?)?;
    note_caveats(&program, &options);
    let mut engine = Engine::open(&program, options)?;
    reply(*format, 0, Ok(&terminal::attend(|| engine.commit(facts))?))?;
    watchdog::spare_process();

    let ((send, lines), encoding) = (sync_channel(1 << 10), job.rules.reading.encoding);
    std::thread::spawn(move || {
        Lines::new(std::io::stdin().lock(), encoding).try_for_each(|line| send.send(line))
    });
    let mut pending = Pending { limits: Some(job.memory_options()), ..Pending::default() };
    let (mut commits, mut has_warned) = (0, false);
    while !process::was_interrupted() {
        let line = match lines.recv_timeout(IDLE) {
            Ok(line) => line.map_err(|error| Failure::Fault(format!("cannot read the input: {error}")))?,
            Err(RecvTimeoutError::Disconnected) => return pending.finish(),
            Err(RecvTimeoutError::Timeout) => {
                engine.check_cluster()?;
                continue;
            }
        };
        if line.is_guessed && !std::mem::replace(&mut has_warned, true) {
            terminal::note(&format!(
                "warning: line {} is not UTF-8, and is read as Windows-1252; `--encoding` names another",
                line.number
            ));
        }
        if let Some(outcome) =
            pending.take(&program, line, |changes| terminal::attend(|| engine.commit(changes)))?
        {
            commits += 1;
            reply(*format, commits, outcome.as_ref().map_err(String::as_str))?;
        }
    }
    Err(Failure::Interrupted)
}
