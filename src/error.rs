use std::path::PathBuf;

use crate::{ClusterError, Diagnostic, Limit};

/// Everything that can go wrong.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A program does not compile.
    #[error("{}", summary(.0))]
    Program(Vec<Diagnostic>),
    /// A file or a line of the stream is malformed.
    #[error("{}", summary(.0))]
    Input(Vec<Diagnostic>),
    /// The facts lead to a fault: a bad probability, a loop through negation, impossible evidence and so on.
    #[error("{}", summary(.0))]
    Evaluation(Vec<Diagnostic>),
    /// A file cannot be read.
    #[error("cannot read {}: {source}", path.display())]
    #[non_exhaustive]
    Io {
        /// The file.
        path: PathBuf,
        /// What the system said.
        source: std::io::Error,
    },
    /// The program has no such input, predicate or constraint.
    #[error("the program has no {what} `{name}`{}", similar.as_ref().map(|name| format!("; did you mean `{name}`?")).unwrap_or_default())]
    #[non_exhaustive]
    Unknown {
        /// What was looked for: `input`, `predicate` or `constraint`.
        what: &'static str,
        /// Its name.
        name: String,
        /// A name like it that the program has.
        similar: Option<String>,
    },
    /// A fact has too many or too few values.
    #[error("{relation} has {expected} column{}, and this fact has {found}", if *expected == 1 { "" } else { "s" })]
    #[non_exhaustive]
    Arity {
        /// The input.
        relation: String,
        /// Its number of columns.
        expected: usize,
        /// The fact's number of values.
        found: usize,
    },
    /// A value does not fit its column, or is no value at all.
    #[error("{0}")]
    Value(String),
    /// A fact was made by another program than the one that it is used with.
    #[error("a fact belongs to another program")]
    ForeignFact,
    /// A limit was met before there was any result. In a commit, that is while grounding.
    #[error("the work was stopped by {0}")]
    Limit(Limit),
    /// A limit was met before the engine could start on the program and its facts.
    #[error("{stage} was stopped by {limit}")]
    #[non_exhaustive]
    Stopped {
        /// What was being done, in words for people, such as `planning the program`.
        stage: &'static str,
        /// The limit.
        limit: Limit,
    },
    /// The workers cannot start, or a process of the cluster is missing. The engine is of no further use.
    #[error(transparent)]
    Cluster(#[from] ClusterError),
    /// The engine has a bug. [`internal_cause`](Self::internal_cause) says more.
    #[error("the engine has stopped because of a bug in abduce{}", self.internal_cause().map(|cause| format!(": {cause}")).unwrap_or_default())]
    Internal,
}

impl Error {
    /// The findings behind the error, if it has a place in a file.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        match self {
            Error::Program(findings) | Error::Input(findings) | Error::Evaluation(findings) => findings,
            _ => &[],
        }
    }

    /// For [`Internal`](Self::Internal), the message of the panic. It is that of the engine which stopped last in this process.
    pub fn internal_cause(&self) -> Option<String> {
        matches!(self, Error::Internal).then(abduce_runtime::latest_crash).flatten()
    }

    pub(crate) fn unknown<'a>(
        what: &'static str,
        name: &str,
        known: impl IntoIterator<Item = &'a str>,
    ) -> Error {
        Error::Unknown {
            what,
            name: name.to_owned(),
            similar: abduce_compiler::closest(name, known).map(str::to_owned),
        }
    }
}

fn summary(findings: &[Diagnostic]) -> String {
    match findings {
        [] => String::new(),
        [only] => only.to_string(),
        [first, rest @ ..] => format!("{first} (and {} more)", rest.len()),
    }
}
