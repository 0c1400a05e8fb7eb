//! How a caller ends a compilation early. The compiler knows neither clocks nor memory, so it only asks.

use std::sync::Arc;

/// Is asked between small steps of the work, such as statements and procedures. The default never cancels.
#[derive(Clone, Default)]
pub struct Cancellation(Option<Arc<dyn Fn() -> bool + Send + Sync>>);

/// The work was given up, and left nothing of use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cancelled;

impl Cancellation {
    /// Once `is_due` has said yes it must keep doing so, since a loop that has ended early leaves it to its caller to ask again.
    pub fn when(is_due: impl Fn() -> bool + Send + Sync + 'static) -> Cancellation {
        Cancellation(Some(Arc::new(is_due)))
    }

    pub fn check(&self) -> Result<(), Cancelled> {
        if self.0.as_ref().is_some_and(|is_due| is_due()) { Err(Cancelled) } else { Ok(()) }
    }

    /// The same at every so many of a loop's steps, where a step takes little more than asking does.
    pub fn check_at(&self, step: usize) -> Result<(), Cancelled> {
        const STRIDE: usize = 64;
        if step.is_multiple_of(STRIDE) { self.check() } else { Ok(()) }
    }
}
