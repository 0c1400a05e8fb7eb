//! Keeps the message of a panic that has stopped an engine.
//!
//! The library's error for that has no field, and adding one would break those who match on it. So the latest
//! message is kept for the process.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Mutex, PoisonError};

static LATEST: Mutex<Option<String>> = Mutex::new(None);

pub fn latest_crash() -> Option<String> {
    LATEST.lock().unwrap_or_else(PoisonError::into_inner).clone()
}

/// Runs `work`. If that panics, the message is noted before the panic goes on.
pub fn noted<T>(work: impl FnOnce() -> T) -> T {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let written = panic.downcast_ref::<&str>().map(|&message| message.to_owned());
        *LATEST.lock().unwrap_or_else(PoisonError::into_inner) =
            written.or_else(|| panic.downcast_ref().cloned());
        resume_unwind(panic)
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_panic_goes_on_and_leaves_its_message() {
        let row = std::hint::black_box(7);
        assert!(
            std::panic::catch_unwind(|| super::noted(|| assert!(row < 7, "row {row} is missing"))).is_err()
        );
        assert_eq!(super::latest_crash().as_deref(), Some("row 7 is missing"));
    }
}
