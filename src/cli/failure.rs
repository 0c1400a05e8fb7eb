//! How a command ends badly, and the exit status that says so.

use super::process::INTERRUPTED;

pub type Outcome<T = ()> = Result<T, Failure>;

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error(transparent)]
    Library(#[from] abduce::Error),
    /// A fault in the program or the data.
    #[error("{0}")]
    Fault(String),
    /// A wrong call.
    #[error("{0}")]
    Usage(String),
    /// A fault that the output has told of already.
    #[error("see above")]
    Reported,
    /// Nobody reads the output any more, which is no fault.
    #[error("the output is closed")]
    Closed,
    /// Ctrl-C has ended a command that had more to do.
    #[error("interrupted")]
    Interrupted,
}

impl Failure {
    pub fn status(&self) -> u8 {
        match self {
            Failure::Closed => 0,
            Failure::Usage(_) => 2,
            Failure::Interrupted => INTERRUPTED,
            _ => 1,
        }
    }
}
