//! One question of each of many things.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use abduce_runtime::{Answered, Cases, nothing_known};

use crate::options::{check_process, own_settings};
use crate::{Encoding, Error, GoalResult, Limit, Options, Program, Table, Transaction, Update};

pub const UNEXPECTED: &str = "a fact is for one case, but nothing here is run by cases";

type Results = Vec<Arc<GoalResult>>;

/// One run [by cases](Program::by) whose facts come in pieces, and whose results go out as they are ready.
/// In a [cluster](Options::cluster), each process keeps only the facts of its own cases.
///
/// ```
/// use abduce::{CaseRun, Options, Program};
///
/// let program = Program::compile(":- input sign(kind). 0.5 :: ill :- sign(_). ?- ill.")?.by("patient");
/// let mut run = CaseRun::open(&program, Options::new())?;
/// for patient in ["p2", "p1"] {
///     run.add([program.fact("sign", ["cough"])?.in_case(patient)].into_iter().collect())?;
/// }
/// let first = run.results().next().unwrap()?;
/// assert_eq!((first.case.as_deref(), first.probability), (Some("p1"), Some(0.5)));
/// # Ok::<(), abduce::Error>(())
/// ```
pub struct CaseRun {
    program: Program,
    cases: Cases,
}

/// A run by cases that goes on, and so keeps its results.
pub struct LiveCases {
    pub run: CaseRun,
    results: HashMap<Arc<str>, Results>,
}

impl CaseRun {
    /// Starts the workers. In a cluster, this waits for the other processes.
    pub fn open(program: &Program, options: Options) -> Result<CaseRun, Error> {
        program.case_column().ok_or_else(|| Error::Value("the program is not run by cases".into()))?;
        program.require_values()?;
        check_process(&options, true)?;
        let cases = Cases::start(program.plan_for(&options)?, own_settings(options))?;
        Ok(CaseRun { program: program.clone(), cases })
    }

    /// Takes more facts. Those of a case need not come together.
    pub fn add(&mut self, facts: Transaction) -> Result<(), Error> {
        Ok(self.cases.accept(facts.into_case_changes(&self.program)?)?)
    }

    /// Takes the facts of a file as it is [read](Program::read_file). Returns the file's warnings with only its
    /// first rows, for [`check_tables`](Program::check_tables). After an error, some of its facts may have been taken.
    pub fn add_file(
        &mut self,
        relation: &str,
        path: impl AsRef<Path>,
        encoding: Option<Encoding>,
    ) -> Result<Table, Error> {
        let (program, mut failure) = (self.program.clone(), None);
        let mut add = |facts: Vec<_>| {
            failure = failure.take().or_else(|| self.add(Transaction::from_iter(facts)).err())
        };
        let table = program.read_path(relation, path.as_ref(), encoding, Some(&mut add))?;
        add(table.facts.clone());
        failure.map_or(Ok(table), Err)
    }

    /// The result of every goal, by case and then in program order. A fault or a limit is in the results of the case
    /// that has it. An error is one of the cluster or a bug, and is the last item.
    pub fn results(mut self) -> impl Iterator<Item = Result<Arc<GoalResult>, Error>> {
        self.cases.begin(false);
        let mut has_failed = false;
        let cases = std::iter::from_fn(move || {
            let next = (!has_failed).then(|| self.next_case().transpose()).flatten()?;
            has_failed = next.is_err();
            Some(next)
        });
        cases.flat_map(|case| match case {
            Ok((_, results)) => results.into_iter().map(Ok).collect(),
            Err(error) => vec![Err(error)],
        })
    }

    pub(crate) fn check_cluster(&self) -> Result<(), Error> {
        Ok(self.cases.check_peers()?)
    }

    fn next_case(&mut self) -> Result<Option<(Arc<str>, Results)>, Error> {
        let answered = self.cases.next_answer().map_err(|error| self.program.error_of(error))?;
        let Some(Answered { case, outcome }) = answered else { return Ok(None) };
        let mut results = match outcome.map_err(|error| self.program.error_of(error)) {
            Err(fatal @ (Error::Internal | Error::Cluster(_))) => return Err(fatal),
            outcome => outcome.unwrap_or_else(|error| self.failed(&error)),
        };
        results.iter_mut().for_each(|result| Arc::make_mut(result).case = Some(case.to_string()));
        Ok(Some((case, results)))
    }

    /// The results of a case that a fault or a limit has kept from having any.
    fn failed(&self, error: &Error) -> Results {
        let limit = if let Error::Limit(limit) = error { Some(*limit) } else { None };
        let goals =
            self.program.unanswered(limit.unwrap_or(Limit::Time)).ok().filter(|goals| !goals.is_empty());
        let mut results = goals.unwrap_or_else(|| vec![Arc::new(nothing_known())]);
        for result in results.iter_mut().map(Arc::make_mut) {
            (result.limit, result.error) = (limit, limit.is_none().then(|| error.to_string()));
        }
        results
    }
}

impl std::fmt::Debug for CaseRun {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.debug_struct("CaseRun").field("program", &self.program).finish_non_exhaustive()
    }
}

impl LiveCases {
    pub fn open(program: &Program, options: Options) -> Result<LiveCases, Error> {
        Ok(LiveCases { run: CaseRun::open(program, options)?, results: HashMap::new() })
    }

    pub fn commit(&mut self, changes: Transaction) -> Result<Update, Error> {
        let (again, mut update) = (changes.is_empty(), Update::default());
        self.run.add(changes)?;
        self.run.cases.begin(again);
        while let Some((case, results)) = self.run.next_case()? {
            let own = Update::between(&self.results.remove(&case).unwrap_or_default(), &results);
            update.changed.extend(own.changed);
            update.removed_by_case.extend(own.removed_by_case);
            self.results.extend((!results.is_empty()).then_some((case, results)));
        }
        Ok(update)
    }

    pub fn results(&self) -> Results {
        let mut cases = Vec::from_iter(&self.results);
        cases.sort_unstable_by_key(|(case, _)| abduce_runtime::case_order(case));
        cases.into_iter().flat_map(|(_, results)| results.iter().cloned()).collect()
    }
}
