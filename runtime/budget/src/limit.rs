//! The reasons for which work ends early.

/// What cut a computation short.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Limit {
    /// The time limit.
    Time,
    /// The memory limit.
    Memory,
    /// The limit on how deeply terms and strangers nest.
    Depth,
    /// [`Monitor::interrupt`](crate::Monitor::interrupt).
    Interrupt,
    /// The limit on the search for explanations. Those that were found are minimal, but may not be the likeliest.
    Search,
    /// Estimates were asked for in place of exact inference.
    Estimate,
    /// Only the likeliest explanations were asked for.
    #[serde(rename = "best-first")]
    BestFirst,
    /// The limit on the text of one term. A longer term is abbreviated, and all figures stand.
    Size,
}

impl Limit {
    /// Whether the same work might get further another time.
    #[doc(hidden)]
    pub fn may_pass(self) -> bool {
        matches!(self, Limit::Time | Limit::Memory | Limit::Interrupt)
    }
}

impl std::fmt::Display for Limit {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str(match self {
            Limit::Time => "the time limit",
            Limit::Memory => "the memory limit",
            Limit::Depth => "the depth limit",
            Limit::Interrupt => "an interrupt",
            Limit::Search => "the limit on the search for explanations",
            Limit::Estimate => "the choice to estimate",
            Limit::BestFirst => "the choice to search best first",
            Limit::Size => "the limit on the size of a printed term",
        })
    }
}
