//! The host's own signal handlers. The first JavaScript listener replaces one, and libuv leaves the
//! system's default behind the last: Node then no longer resets the terminal, nor does Electron quit in order.

use libc::{SIG_DFL, c_int, sigaction};
use std::collections::BTreeMap;
use std::ptr::{null, null_mut};
use std::sync::{Mutex, PoisonError};

static SAVED: Mutex<BTreeMap<c_int, sigaction>> = Mutex::new(BTreeMap::new());

fn handler_of(signal: c_int) -> Option<sigaction> {
    // SAFETY: all zeros is a valid sigaction.
    let mut action: sigaction = unsafe { std::mem::zeroed() };
    // SAFETY: `action` is valid to write, and without a new action nothing changes.
    (unsafe { sigaction(signal, null(), &mut action) } == 0).then_some(action)
}

/// The handler's address, to tell one from another. 0 is the system's default.
pub fn handler(signal: i32) -> i64 {
    handler_of(signal).map_or(0, |action| action.sa_sigaction as i64)
}

pub fn save_handler(signal: i32) {
    if let Some(action) = handler_of(signal) {
        SAVED.lock().unwrap_or_else(PoisonError::into_inner).insert(signal, action);
    }
}

/// Puts back what was saved, once, unless somebody has a handler there.
pub fn restore_handler(signal: i32) {
    if handler_of(signal).is_some_and(|action| action.sa_sigaction == SIG_DFL)
        && let Some(action) = SAVED.lock().unwrap_or_else(PoisonError::into_inner).remove(&signal)
    {
        // SAFETY: the kernel gave us this very action for this signal.
        unsafe { sigaction(signal, &action, null_mut()) };
    }
}
