//! A locked stack for one call that could do without it. No other lock is refused because of such a stack.

use crate::error::Result;
use crate::pages::Pages;
use crate::registry::lock;
use crate::stack;
use std::sync::{Mutex, PoisonError, RwLock};

/// Each spare stack holds this for reading, from before it is locked until it is freed.
static IN_USE: RwLock<()> = RwLock::new(());
/// Held by a thread that waits for `IN_USE`. Without it, a busy reader is back in before a writer has woken.
static TURNSTILE: Mutex<()> = Mutex::new(());

/// None if the lock limit has no room for a stack. Then `work` has not run.
pub fn run(secretmem: bool, work: &mut dyn FnMut() -> isize) -> Option<isize> {
    drop(lock(&TURNSTILE));
    let _in_use = IN_USE.read().unwrap_or_else(PoisonError::into_inner);
    let mut pages = Pages::reserve(stack::BYTES, secretmem).ok()?;
    pages.acquire_spare().ok()?;
    Some(stack::run(&mut pages, work))
}

/// If `attempt` is refused, it waits until no thread has a spare stack, and tries again before one takes another.
/// The caller must not hold the registry, which a stack needs to be freed.
pub fn with_priority<T>(mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
    attempt().or_else(|_| {
        let _turnstile = lock(&TURNSTILE);
        let _none_in_use = IN_USE.write().unwrap_or_else(PoisonError::into_inner);
        attempt()
    })
}
