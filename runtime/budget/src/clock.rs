//! The clock behind time limits. Only this crate can read it, so no other decision of an engine can depend on it.

use std::sync::LazyLock;
use std::time::{Duration, Instant};

/// The time since the process first asked.
#[expect(clippy::disallowed_methods, reason = "this is the clock of the time limit")]
pub fn now() -> Duration {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    if cfg!(debug_assertions) { START.elapsed().mul_f64(rate()) } else { START.elapsed() }
}

/// Tests of a debug build set `ABDUCE_CLOCK_RATE` to show that a faster or slower clock changes no output.
fn rate() -> f64 {
    static RATE: LazyLock<f64> = LazyLock::new(|| {
        let rate = std::env::var("ABDUCE_CLOCK_RATE").ok().and_then(|rate| rate.parse().ok());
        rate.filter(|rate| (1e-6..=1e6).contains(rate)).unwrap_or(1.0)
    });
    *RATE
}
