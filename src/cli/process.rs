//! What concerns the process as a whole: Ctrl-C, and a limit on its address space.

use std::ffi::OsString;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{LazyLock, Once};

use abduce::Monitor;

/// What shells report for a process that Ctrl-C has ended.
pub const INTERRUPTED: u8 = 130;

/// The monitor of all that this process does.
pub static MONITOR: LazyLock<Monitor> = LazyLock::new(Monitor::of_process);

static IS_WORKING: AtomicBool = AtomicBool::new(false);
static WAS_INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// Runs `work` so that a first Ctrl-C asks it for bounds. A second, or one at any other time, ends the process.
pub fn interruptibly<T>(work: impl FnOnce() -> T) -> T {
    static HANDLER: Once = Once::new();
    IS_WORKING.store(true, SeqCst);
    // Without the handler Ctrl-C ends the process at once, which is the next best thing.
    HANDLER.call_once(|| {
        let _ = ctrlc::set_handler(|| match WAS_INTERRUPTED.swap(true, SeqCst) || !IS_WORKING.load(SeqCst) {
            true => std::process::exit(INTERRUPTED.into()),
            false => MONITOR.interrupt(),
        });
    });
    let result = work();
    IS_WORKING.store(false, SeqCst);
    result
}

pub fn was_interrupted() -> bool {
    WAS_INTERRUPTED.load(SeqCst)
}

/// Under `ulimit -v`, starts this program again, by the command line `host`, with settings that take fewer addresses.
///
/// OxiDD gives each manager an idle thread with a stack of 1 GiB, and the C library gives each thread
/// an arena that our allocator never uses. Both listen only to the environment, which a running
/// program cannot safely change.
#[cfg(target_os = "linux")]
pub fn fit_address_space(host: &[OsString]) {
    use std::os::unix::process::CommandExt;

    use rustix::process::{Resource, getrlimit};

    const STACK_SIZE: &str = "OXIDD_STACK_SIZE";
    let is_limited = [Resource::As, Resource::Data].into_iter().any(|kind| getrlimit(kind).current.is_some());
    if is_limited
        && std::env::var_os(STACK_SIZE).is_none()
        && let [program, arguments @ ..] = host
    {
        let mut again = std::process::Command::new(program);
        again.args(arguments).env(STACK_SIZE, "2097152").env("MALLOC_ARENA_MAX", "1");
        // If that fails, the library makes do with fewer managers.
        let _ = again.exec();
    }
}

#[cfg(not(target_os = "linux"))]
pub fn fit_address_space(_: &[OsString]) {}
