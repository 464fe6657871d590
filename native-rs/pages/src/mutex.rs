//! The order of the process-wide locks. A thread that holds one takes only those further down.
//!
//! 1. `DERIVATIONS` (the addon's derive/running.rs), while one is admitted and its inputs are copied.
//! 2. `POOL` (workspace.rs), while a workspace is taken, opened or closed. Threads wait for room only here.
//! 3. `THREADS` (the addon's threads.rs), while a thread's regions or its terminal are looked up or changed.
//! 4. `REGISTRY` (registry.rs), for each change to a page's state.
//! 5. Those that are held alone for a few lines: Windows' working set and dump exclusions, the saved signal handlers,
//!    and the unfinished files.
//!
//! No algorithm runs under any of them, and no JavaScript. Only the search for copies holds one for long.
//!
//! `stack::IN_USE` stands apart: each thread on a
//! locked stack shares it, and only the process's exit takes it alone, with a time limit, before it wipes every page.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// A panic has become an exception already; it must not keep later calls from wiping.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
