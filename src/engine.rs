//! Evaluation: once, or live.

use std::collections::HashMap;
use std::sync::Arc;

use abduce_compiler::plan::Plan;
use abduce_runtime::{EngineError, Strategy};
use serde::{Deserialize, Serialize};

use crate::cases::LiveCases;
use crate::options::{check_process, own_settings};
use crate::{CaseRun, Diagnostic, Error, Format, GoalResult, Options, Program, Transaction};

/// A program with facts that change. A commit redoes only what its changes reach.
///
/// It starts with the facts that the program states, and has no results until its first commit.
pub struct Engine {
    inner: Inner,
    program: Program,
}

enum Inner {
    Whole(abduce_runtime::Engine),
    ByCases(Box<LiveCases>),
}

/// What a commit changed.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Update {
    /// The goals that are new or whose result differs, in program order.
    pub changed: Vec<Arc<GoalResult>>,
    /// The goals that are no longer asked.
    pub removed: Vec<String>,
    /// In place of those, if the program is run [by cases](Program::by).
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub removed_by_case: Vec<Removed>,
}

/// A goal that is no longer asked of a case.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Removed {
    /// The case.
    pub case: String,
    /// The goal.
    pub goal: String,
}

impl Update {
    /// What differs between two lists of results, such as those of two versions of some rules.
    pub fn between(before: &[Arc<GoalResult>], after: &[Arc<GoalResult>]) -> Update {
        fn by_goal(result: &Arc<GoalResult>) -> ((Option<&str>, &str), &Arc<GoalResult>) {
            ((result.case.as_deref(), &result.goal), result)
        }
        let [old, new] =
            [before, after].map(|results| HashMap::<_, _>::from_iter(results.iter().map(by_goal)));
        let changed = after.iter().map(by_goal).filter(|(key, result)| old.get(key) != Some(result));
        let mut update =
            Update { changed: changed.map(|(_, result)| Arc::clone(result)).collect(), ..Update::default() };
        for ((case, goal), _) in before.iter().map(by_goal).filter(|(key, _)| !new.contains_key(key)) {
            match case {
                Some(case) => update.removed_by_case.push(Removed { case: case.into(), goal: goal.into() }),
                None => update.removed.push(goal.into()),
            }
        }
        update
    }
}

/// Puts the likeliest results first. One that is not exact goes by its estimate, or else by its lower bound.
pub fn sort_by_probability(results: &mut [Arc<GoalResult>]) {
    let key = |result: &GoalResult| {
        let value =
            result.probability.or(result.estimate.map(|estimate| estimate.value)).unwrap_or(result.lower);
        (value, result.log10.unwrap_or(f64::NEG_INFINITY), result.upper)
    };
    results.sort_by(|a, b| key(b).partial_cmp(&key(a)).unwrap_or(std::cmp::Ordering::Equal));
}

/// A stage on the way from facts to results.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// The simplified formula of each goal.
    Lineage,
    /// The independent pieces of that formula, and their decision diagrams.
    Diagram,
}

impl Engine {
    /// Starts the workers. In a cluster, this waits for the other processes.
    pub fn open(program: &Program, options: Options) -> Result<Engine, Error> {
        let inner = match program.case_column() {
            Some(_) => Inner::ByCases(LiveCases::open(program, options)?.into()),
            None => Inner::Whole(program.start_on(program.plan_for(&options)?, options.for_each_commit())?),
        };
        Ok(Engine { inner, program: program.clone() })
    }

    /// Applies the changes, and returns the results that differ. After an error nothing has changed.
    ///
    /// A limit that is reached during grounding is an error. One that is reached later gives bounds.
    /// By cases, a fault or a limit is in the results of the case that has it, and the changes stand.
    pub fn commit(&mut self, transaction: Transaction) -> Result<Update, Error> {
        let program = &self.program;
        match &mut self.inner {
            Inner::ByCases(cases) => cases.commit(transaction),
            Inner::Whole(engine) => {
                let update = engine
                    .commit(transaction.into_changes(program)?)
                    .map_err(|error| program.error_of(error))?;
                Ok(Update { changed: update.changed, removed: update.removed, removed_by_case: Vec::new() })
            }
        }
    }

    /// The result of every goal as of the last commit, by case and then in program order.
    pub fn results(&self) -> Result<Vec<Arc<GoalResult>>, Error> {
        match &self.inner {
            Inner::ByCases(cases) => Ok(cases.results()),
            Inner::Whole(engine) => engine.results().map_err(|error| self.program.error_of(error)),
        }
    }

    /// Fails once a process of the cluster is gone. A commit would too; this is for the time between commits.
    pub fn check_cluster(&self) -> Result<(), Error> {
        match &self.inner {
            Inner::Whole(engine) => Ok(engine.check_peers()?),
            Inner::ByCases(cases) => cases.run.check_cluster(),
        }
    }
}

impl std::fmt::Debug for Engine {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.debug_struct("Engine").field("program", &self.program).finish_non_exhaustive()
    }
}

impl Program {
    /// Answers every goal once.
    ///
    /// If a limit stops even grounding, goals with unknowns get what a best-first search finds. Others get the
    /// bounds 0 and 1, which is an error only where the goals themselves depend on the facts.
    ///
    /// ```
    /// use abduce::{Options, Program, Transaction};
    ///
    /// let program = Program::compile("0.3 :: rain. 0.5 :: sprinkler. wet :- rain ; sprinkler. ?- wet.")?;
    /// assert_eq!(program.run(Transaction::new(), Options::new())?[0].probability, Some(0.65));
    /// # Ok::<(), abduce::Error>(())
    /// ```
    pub fn run(&self, facts: Transaction, mut options: Options) -> Result<Vec<Arc<GoalResult>>, Error> {
        if self.case_column().is_some() {
            let mut run = CaseRun::open(self, options)?;
            run.add(facts)?;
            return run.results().collect();
        }
        options.settings.is_single_run = true;
        let mut engine = Engine { inner: Inner::Whole(self.start(options)?), program: self.clone() };
        match engine.commit(facts) {
            Ok(_) => engine.results(),
            Err(Error::Limit(limit)) => self.unanswered(limit),
            Err(error) => Err(error),
        }
    }

    /// Finds the explanations of every goal in order of probability, and counts no probability. That is often possible
    /// where counting is not. Each result says whether its list is [`complete`](GoalResult::complete).
    ///
    /// With unknowns, a goal can have endlessly many answers. A plain [`top`](Options::top) is then for all its answers together.
    ///
    /// ```
    /// use abduce::{Options, Program, Transaction};
    ///
    /// let program = Program::compile("0.1 :: a. 0.2 :: b. 0.3 :: c. top :- a ; b, c. ?- top.")?;
    /// let results = program.explain(Transaction::new(), Options::new().top(Options::ALL))?;
    /// let found = &results[0].answers[0].explanations;
    /// assert_eq!((found[0].probability, found[1].probability, results[0].complete), (0.1, 0.06, Some(true)));
    /// # Ok::<(), abduce::Error>(())
    /// ```
    pub fn explain(&self, facts: Transaction, options: Options) -> Result<Vec<Arc<GoalResult>>, Error> {
        self.run(facts, options.best_first(true))
    }

    /// A sentence for each of the options that a run of this program cannot follow, or not for every goal.
    pub fn caveats(&self, options: &Options) -> Vec<String> {
        let strategy = Strategy::for_goals(self.plain_plan(), &options.settings);
        strategy.caveats.iter().map(ToString::to_string).collect()
    }

    /// The results that say nothing but that `limit` was reached, if the goals are known without the facts.
    pub fn unanswered(&self, limit: crate::Limit) -> Result<Vec<Arc<GoalResult>>, Error> {
        let results = abduce_runtime::unanswered(self.plain_plan(), limit).ok_or(Error::Limit(limit))?;
        Ok(results.into_iter().map(Arc::new).collect())
    }

    /// A stage of each goal, for people. Its form may change.
    pub fn show(
        &self,
        stage: Stage,
        format: Format,
        facts: Transaction,
        options: Options,
    ) -> Result<String, Error> {
        let stage = if stage == Stage::Lineage {
            abduce_runtime::Stage::Lineage
        } else {
            abduce_runtime::Stage::Diagram
        };
        self.start(options)?
            .show(facts.into_changes(self)?, stage, format)
            .map_err(|error| self.error_of(error))
    }

    /// An engine for one task, whose limits also count the time and the memory for planning.
    fn start(&self, options: Options) -> Result<abduce_runtime::Engine, Error> {
        let options = options.started();
        self.start_on(self.plan_for(&options)?, options)
    }

    pub(crate) fn start_on(
        &self,
        plan: Arc<Plan>,
        options: Options,
    ) -> Result<abduce_runtime::Engine, Error> {
        self.require_values()?;
        check_process(&options, true)?;
        abduce_runtime::Engine::start(plan, own_settings(options.rest()))
            .map_err(|error| self.error_of(error))
    }

    /// Works for process 0 of the [cluster](Options::cluster), which reads the facts, until that is done.
    pub fn serve(&self, options: Options) -> Result<(), Error> {
        check_process(&options, false)?;
        let (plan, settings) = (self.plan_for(&options)?, own_settings(options));
        match self.case_column() {
            Some(_) => abduce_runtime::serve_cases(&plan, &settings).map_err(|error| self.error_of(error)),
            None => Ok(abduce_runtime::serve(plan, &settings)?),
        }
    }

    pub(crate) fn error_of(&self, error: EngineError) -> Error {
        match error {
            EngineError::Faults(faults) => {
                Error::Evaluation(Diagnostic::locate(&self.syntax().sources, faults))
            }
            EngineError::Limit(limit) => Error::Limit(limit),
            EngineError::Cluster(error) => Error::Cluster(error),
            EngineError::Crashed => Error::Internal,
        }
    }
}
