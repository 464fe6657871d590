//! Starting threads.

use crate::mutex::lock;
use std::sync::{Mutex, mpsc};
use std::thread::{self, Scope, ScopedJoinHandle};

pub fn named_thread() -> thread::Builder {
    thread::Builder::new().name("lockbuf".into())
}

/// Returns once the thread runs. Linux may queue a new thread behind its parent for milliseconds, with a processor
/// idle, but it wakes a thread that waits on an idle one. None if the system has no thread to give.
pub fn start_beside<'scope, T: Send + 'scope>(
    scope: &'scope Scope<'scope, '_>,
    work: impl FnOnce() -> T + Send + 'scope,
) -> Option<ScopedJoinHandle<'scope, T>> {
    let (starting, started) = mpsc::channel::<()>();
    let thread = named_thread().spawn_scoped(scope, move || {
        drop(starting);
        work()
    });
    let _ = started.recv();
    thread.ok()
}

/// Divides `items` among this thread and as many others as start. Their stacks are ordinary, so `work` reads no secret.
pub fn share<T>(threads: u32, items: impl Iterator<Item = T> + Send, work: impl Fn(T) + Sync) {
    if threads <= 1 {
        return items.for_each(work);
    }
    let items = Mutex::new(items);
    let take_turns = || std::iter::from_fn(|| lock(&items).next()).for_each(&work);
    thread::scope(|scope| {
        (1..threads).for_each(|_| _ = start_beside(scope, take_turns));
        take_turns();
    });
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_item_is_worked_on_once_whatever_the_number_of_threads() {
        for threads in [0, 1, 2, 5] {
            let mut counts = [0; 1000];
            super::share(threads, counts.iter_mut(), |count| *count += 1);
            assert_eq!(counts, [1; 1000]);
        }
    }
}
