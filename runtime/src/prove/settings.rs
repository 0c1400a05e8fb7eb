use abduce_budget::Monitor;
use abduce_compiler::program::ConstraintId;
use abduce_compiler::term::Term;

pub struct ProveSettings<'a> {
    /// Whether to keep the derivations, or only to count them.
    pub lists: bool,
    pub steps: u64,
    pub time_limit: Option<std::time::Duration>,
    pub memory_limit: u64,
    pub monitor: Monitor,
    pub probabilities: Vec<(ConstraintId, Term)>,
    pub trace: Option<&'a Trace>,
}

/// Is told each transition: the number of open choices, its name, and what it applies to.
pub type Trace = dyn Fn(usize, &str, &str) + Send + Sync;
