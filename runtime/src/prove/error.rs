use abduce_budget::Limit;
use abduce_compiler::{Code, Diagnostic, Span};

/// The program is at fault or uses something that the procedure does not cover, or a limit was met.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{}", .0.message)]
pub struct ProveError(pub Box<Diagnostic>);

impl ProveError {
    pub(super) fn stopped(goal: Span, limit: Limit) -> ProveError {
        let error = Diagnostic::new(Code::Limit, goal, format!("the proof procedure was stopped by {limit}"));
        ProveError(error.help("it gives no bounds; `abduce run` does").into())
    }
}

pub fn not_covered(span: Span, what: &str) -> ProveError {
    let error = Diagnostic::new(Code::NotCovered, span, format!("the proof procedure does not cover {what}"));
    ProveError(error.help("`abduce run` covers the whole language").into())
}
