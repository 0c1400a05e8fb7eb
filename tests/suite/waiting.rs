//! Waits for what other threads and processes do.

#![expect(clippy::disallowed_methods, reason = "a test must not wait for ever")]

use std::time::{Duration, Instant};

/// Only a test that has already failed waits this long.
const PATIENCE: Duration = Duration::from_secs(300);

pub fn eventually(what: &str, has_happened: impl Fn() -> bool) {
    let start = Instant::now();
    while !has_happened() {
        assert!(start.elapsed() < PATIENCE, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}

pub fn thread_names(process: u32) -> Vec<String> {
    let threads = std::fs::read_dir(format!("/proc/{process}/task")).unwrap();
    let name = |thread: std::fs::DirEntry| std::fs::read_to_string(thread.path().join("comm")).ok();
    threads.flatten().filter_map(name).map(|name| name.trim().to_owned()).collect()
}
