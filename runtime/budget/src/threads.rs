//! Threads with room for the recursion of diagram libraries, which goes as deep as the variable order.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::thread::{Builder, JoinHandle};

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::address_space_left;

/// Address space only: a page counts once it is touched.
const LARGEST_STACK: u64 = if usize::BITS > 32 { 1 << 30 } else { 64 << 20 };
/// What Rust gives any thread.
const SMALLEST_STACK: u64 = 2 << 20;
/// Where the address space is limited, the threads that start together get this share of what is left.
const STACK_SHARE: u64 = 32;

thread_local! {
    static OWN_STACK: Cell<usize> = const { Cell::new(SMALLEST_STACK as usize) };
    /// The pool that works for this thread, and ends with it. Its threads keep their diagram managers.
    static POOL: RefCell<Option<Rc<ThreadPool>>> = const { RefCell::new(None) };
}

pub fn spawn<T: Send + 'static>(
    name: &str,
    work: impl FnOnce() -> T + Send + 'static,
) -> std::io::Result<JoinHandle<T>> {
    let bytes = stack_bytes(1);
    Builder::new().name(format!("abduce {name}")).stack_size(bytes).spawn(move || {
        OWN_STACK.set(bytes);
        work()
    })
}

/// The size of this thread's stack if [`spawn`] made it, and else the least that it has.
pub fn own_stack_bytes() -> usize {
    OWN_STACK.get()
}

/// Runs `work` to its end on a thread with a large stack, or on this one if none can be had.
pub fn with_large_stack<T: Send>(work: impl Fn() -> T + Sync) -> T {
    std::thread::scope(|scope| match Builder::new().stack_size(stack_bytes(1)).spawn_scoped(scope, &work) {
        Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
        Err(_) => work(),
    })
}

/// Maps `items` on `threads` threads, or on this one if they cannot be had, and keeps their order.
/// Within `map`, a further call shares the same threads.
pub fn parallel_map<T: Sync, U: Send>(items: &[T], threads: usize, map: impl Fn(&T) -> U + Sync) -> Vec<U> {
    let mapped = (items.len() > 1).then(|| in_pool(threads, || items.par_iter().map(&map).collect()));
    mapped.flatten().unwrap_or_else(|| items.iter().map(&map).collect())
}

/// Calls `visit` on each chunk of `items` and where that starts, on up to `threads` threads.
pub fn for_each_chunk<T: Send>(
    items: &mut [T],
    size: usize,
    threads: usize,
    visit: impl Fn(usize, &mut [T]) + Sync,
) {
    let visit = |(number, chunk): (usize, &mut [T])| visit(number * size, chunk);
    if items.len() <= size
        || in_pool(threads, || items.par_chunks_mut(size).enumerate().for_each(visit)).is_none()
    {
        items.chunks_mut(size).enumerate().for_each(visit);
    }
}

/// Runs `work` where parallel iterators have that many threads, unless that is one or they cannot be had.
pub fn in_pool<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> Option<T> {
    match rayon::current_thread_index() {
        _ if threads < 2 => None,
        Some(_) => Some(work()),
        None => pool(threads).map(|pool| pool.install(work)),
    }
}

fn pool(threads: usize) -> Option<Rc<ThreadPool>> {
    POOL.with_borrow_mut(|pool| {
        if pool.as_ref().is_none_or(|pool| pool.current_num_threads() != threads) {
            let builder = ThreadPoolBuilder::new().num_threads(threads).stack_size(stack_bytes(threads));
            *pool = builder.thread_name(|index| format!("abduce pool {index}")).build().ok().map(Rc::new);
        }
        pool.clone()
    })
}

/// The stack for each of some new threads.
fn stack_bytes(threads: usize) -> usize {
    let share = address_space_left().map_or(u64::MAX, |left| left / STACK_SHARE / threads as u64);
    share.clamp(SMALLEST_STACK, LARGEST_STACK) as usize
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn calls_keep_the_order_and_share_their_threads() {
        let (items, mut threads): (Vec<u32>, _) = ((0..100).collect(), HashSet::new());
        for _ in 0..10 {
            let nested =
                |&item: &u32| parallel_map(&[item; 2], 3, |&item| (item, std::thread::current().id()));
            let mapped = parallel_map(&items, 3, nested);
            assert!(mapped.iter().map(|pair| pair[1].0).eq(0..100));
            threads.extend(mapped.into_iter().flatten().map(|(_, thread)| thread));
        }
        assert!(threads.len() <= 3 && !threads.contains(&std::thread::current().id()));
    }
}
