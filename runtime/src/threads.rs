//! Threads with room for the recursion of diagram libraries, which goes as deep as the variable order.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread::{Builder, JoinHandle};

/// Address space only: a page counts once it is touched.
const STACK_BYTES: usize = if usize::BITS > 32 { 1 << 30 } else { 64 << 20 };

pub fn spawn<T: Send + 'static>(
    name: &str,
    work: impl FnOnce() -> T + Send + 'static,
) -> std::io::Result<JoinHandle<T>> {
    Builder::new().name(format!("abduce {name}")).stack_size(STACK_BYTES).spawn(work)
}

/// Runs `work` to its end on a thread with a large stack, or on this one if none can be had.
pub fn with_large_stack<T: Send>(work: impl Fn() -> T + Sync) -> T {
    std::thread::scope(|scope| match Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, &work) {
        Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
        Err(_) => work(),
    })
}

/// Maps `items` on up to `threads` threads, this one among them, and keeps their order.
pub fn parallel_map<T: Sync, U: Send>(items: &[T], threads: usize, map: impl Fn(&T) -> U + Sync) -> Vec<U> {
    if threads < 2 || items.len() < 2 {
        return items.iter().map(map).collect();
    }
    let chunks: Vec<&[T]> = items.chunks(items.len().div_ceil(32 * threads)).collect();
    let next = AtomicUsize::new(0);
    let work = || {
        let mine = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed))
            .take_while(|&chunk| chunk < chunks.len());
        mine.map(|chunk| (chunk, chunks[chunk].iter().map(&map).collect())).collect::<Vec<(usize, Vec<U>)>>()
    };
    let mut done = std::thread::scope(|scope| {
        let others: Vec<_> = (1..threads)
            .filter_map(|_| Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work).ok())
            .collect();
        let mut done = work();
        done.extend(
            others
                .into_iter()
                .flat_map(|other| other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))),
        );
        done
    });
    done.sort_unstable_by_key(|&(chunk, _)| chunk);
    done.into_iter().flat_map(|(_, mapped)| mapped).collect()
}
