//! Interrupting a thread with a signal, whose handler never returns.

use super::{claim_exit, leave};
use std::mem::zeroed;
use std::os::unix::thread::JoinHandleExt;
use std::ptr::null_mut;
use std::thread::JoinHandle;

/// Ignored by default, unused by Node, and passed on by debuggers. Go preempts with it for those reasons.
const SIGNAL: libc::c_int = libc::SIGURG;

/// Blocks the host's signals on this thread, so that none of their handlers is ever left half done.
pub fn accept() {
    // SAFETY: the set is a local, for which zeros are valid.
    unsafe {
        let mut blocked = zeroed();
        libc::sigfillset(&mut blocked);
        for signal in [SIGNAL, libc::SIGSEGV, libc::SIGBUS, libc::SIGILL, libc::SIGSYS] {
            libc::sigdelset(&mut blocked, signal);
        }
        libc::pthread_sigmask(libc::SIG_SETMASK, &blocked, null_mut());
    }
}

extern "C" fn on_signal(signal: libc::c_int) {
    if let Some(exit) = claim_exit(&raw const signal as usize) {
        // SAFETY: claimed just now, with an address on this thread's stack.
        unsafe { leave(exit) }
    }
}

/// Borrows the signal from the host until it is dropped.
pub struct Interrupter(libc::sigaction);

impl Interrupter {
    pub fn new() -> Self {
        // SAFETY: both actions are locals, for which zeros are valid.
        unsafe {
            let (mut ours, mut theirs): (libc::sigaction, _) = (zeroed(), zeroed());
            ours.sa_sigaction = on_signal as *const () as usize;
            ours.sa_flags = libc::SA_RESTART;
            libc::sigaction(SIGNAL, &ours, &mut theirs);
            Self(theirs)
        }
    }

    pub fn interrupt<T>(&self, thread: &JoinHandle<T>) {
        // SAFETY: a thread that has not been joined is still known to the system.
        unsafe { libc::pthread_kill(thread.as_pthread_t() as _, SIGNAL) };
    }
}

impl Drop for Interrupter {
    fn drop(&mut self) {
        // SAFETY: this is the action that the system gave.
        unsafe { libc::sigaction(SIGNAL, &self.0, null_mut()) };
    }
}
