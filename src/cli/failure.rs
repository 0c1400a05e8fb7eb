//! How a command ends badly, and the exit status that says so.

use std::process::ExitCode;

use super::terminal;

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
}

impl Failure {
    pub fn report(self) -> ExitCode {
        self.tell();
        ExitCode::from(match self {
            Failure::Closed => 0,
            Failure::Usage(_) => 2,
            _ => 1,
        })
    }

    pub fn tell(&self) {
        match self {
            Failure::Library(error) if !error.diagnostics().is_empty() => {
                terminal::show_diagnostics(error.diagnostics())
            }
            Failure::Closed | Failure::Reported => {}
            _ => terminal::note(&format!("error: {self}")),
        }
    }
}
