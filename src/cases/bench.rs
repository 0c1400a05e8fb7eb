//! An engine that takes up one case after another.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use abduce_compiler::program::PredicateId;
use abduce_compiler::term::Terms;
use abduce_runtime::{Change, Engine, Fact, nothing_known};

use super::Results;
use crate::{Error, GoalResult, Limit, Monitor, Options, Program};

/// A fact, or a piece of evidence.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Given {
    predicate: PredicateId,
    values: Terms,
    observed: Option<bool>,
}

pub struct Bench {
    engine: Engine,
    monitor: Monitor,
    /// What the engine has for the last case, beside what all share.
    own: Vec<Given>,
    /// The changes for all cases that the engine has yet to take.
    pub pending: Vec<Change>,
}

impl Given {
    /// With whether it comes.
    pub fn of(change: &Change) -> Option<(Given, bool)> {
        let (predicate, values, observed, comes) = match change {
            Change::Fact(fact, comes) => (fact.input, &*fact.values, None, comes),
            Change::Evidence { predicate, arguments, holds, comes } => {
                (*predicate, arguments, Some(*holds), comes)
            }
            Change::Probability(..) => return None,
        };
        Some((Given { predicate, values: values.clone(), observed }, *comes))
    }

    fn change(&self, comes: bool) -> Change {
        let Given { predicate, values, observed } = self.clone();
        match observed {
            None => Change::Fact(Fact::new(predicate, values), comes),
            Some(holds) => Change::Evidence { predicate, arguments: values, holds, comes },
        }
    }
}

impl Bench {
    pub fn open(program: &Program, options: &Options) -> Result<Bench, Error> {
        let monitor = options.settings.monitor.apart();
        let mut options = options.clone().workers(1).monitor(monitor.clone());
        options.settings.is_single_run = true;
        Ok(Bench { engine: program.start(options)?, monitor, own: Vec::new(), pending: Vec::new() })
    }

    pub fn monitor(&self) -> Monitor {
        self.monitor.clone()
    }

    pub fn answer(
        &mut self,
        program: &Program,
        case: &BTreeSet<Given>,
        shared: &HashSet<Given>,
    ) -> Result<Results, Error> {
        let own: Vec<Given> = case.iter().filter(|given| !shared.contains(given)).cloned().collect();
        // What has come to be shared since is among the pending changes, which bring it back.
        let gone = self.own.iter().map(|given| given.change(false));
        let changes =
            gone.chain(self.pending.iter().cloned()).chain(own.iter().map(|given| given.change(true)));
        match self
            .engine
            .commit(changes.collect())
            .and_then(|_| self.engine.results())
            .map_err(|error| program.explain(error))
        {
            Ok(results) => {
                (self.own, self.pending) = (own, Vec::new());
                Ok(results)
            }
            Err(error @ (Error::Internal | Error::Cluster(_))) => Err(error),
            Err(error) => Ok(failed(program, &error)),
        }
    }
}

/// The results of a case that a fault or a limit has kept from having any.
pub fn failed(program: &Program, error: &Error) -> Results {
    let limit = if let Error::Limit(limit) = error { Some(*limit) } else { None };
    let goals = program.unanswered(limit.unwrap_or(Limit::Time)).ok().filter(|goals| !goals.is_empty());
    let label = |mut result: GoalResult| {
        (result.limit, result.error) = (limit, limit.is_none().then(|| error.to_string()));
        Arc::new(result)
    };
    goals
        .map_or_else(|| vec![nothing_known()], |goals| goals.into_iter().map(Arc::unwrap_or_clone).collect())
        .into_iter()
        .map(label)
        .collect()
}
