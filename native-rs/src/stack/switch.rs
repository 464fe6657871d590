//! Switching stacks, and leaving one early.

#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod interrupt;

use crate::platform::Span;
use crate::scrub;
use corosensei::stack::{Stack, StackPointer};
use corosensei::{Coroutine, Yielder};
use std::ptr::null_mut;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicPtr};
use std::sync::{Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

type Exit = Yielder<(), ()>;

/// Stops another thread's work on a locked stack.
#[derive(Default)]
pub struct Brake {
    pulled: AtomicBool,
    /// Set while the work runs. It lies at the top of that work's stack.
    exit: AtomicPtr<Exit>,
}

/// The way out for the one thread that is being interrupted.
static LEAVING: AtomicPtr<Exit> = AtomicPtr::new(null_mut());

impl Brake {
    pub fn is_pulled(&self) -> bool {
        self.pulled.load(SeqCst)
    }

    /// Readies the calling thread to be stopped.
    pub fn fit(&self) {
        interrupt::accept();
    }

    /// True once `thread`, which has this brake fitted, is off its locked stack for good.
    pub fn pull<T>(&self, thread: &JoinHandle<T>) -> bool {
        static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
        self.pulled.store(true, SeqCst);
        let exit = self.exit.load(SeqCst);
        if exit.is_null() {
            return true;
        }
        let _turn = ONE_AT_A_TIME.lock().unwrap_or_else(PoisonError::into_inner);
        let interrupter = interrupt::Interrupter::new();
        LEAVING.store(exit, SeqCst);
        // Not for good: a forked child has no such thread.
        let stopped = (0..50_000).any(|_| {
            interrupter.interrupt(thread);
            thread::sleep(Duration::from_micros(100));
            self.exit.load(SeqCst).is_null()
        });
        LEAVING.store(null_mut(), SeqCst);
        stopped
    }
}

/// The exit, once, if a thread with this stack pointer is the one to stop. No other stack is that near it.
fn claim_exit(stack_pointer: usize) -> Option<*const Exit> {
    let exit = LEAVING.load(SeqCst);
    let depth = (exit as usize).checked_sub(stack_pointer)?;
    (depth < super::BYTES && LEAVING.compare_exchange(exit, null_mut(), SeqCst, SeqCst).is_ok())
        .then_some(exit)
}

/// Never returns.
///
/// # Safety
/// `exit` must come from `claim_exit`, for this thread.
unsafe extern "system" fn leave(exit: *const Exit) {
    // SAFETY: this thread is on the stack whose exit that is.
    let exit = unsafe { &*exit };
    scrub::registers();
    exit.suspend(());
}

/// A stack's pages, without its guard.
struct Pages(Span);

// SAFETY: `call`'s caller promises whole pages above a guard.
unsafe impl Stack for Pages {
    fn base(&self) -> StackPointer {
        StackPointer::new(self.0.end).unwrap_or(StackPointer::MAX)
    }

    fn limit(&self) -> StackPointer {
        StackPointer::new(self.0.start).unwrap_or(StackPointer::MIN)
    }

    #[cfg(windows)]
    fn teb_fields(&self) -> corosensei::stack::StackTebFields {
        corosensei::stack::StackTebFields {
            StackBase: self.0.end,
            StackLimit: self.0.start,
            // The system takes the last few pages above this for the end of the stack.
            DeallocationStack: self.0.start - (64 << 10),
            GuaranteedStackBytes: 0,
        }
    }

    #[cfg(windows)]
    fn update_teb_fields(&mut self, _: usize, _: usize) {}
}

/// False if `brake` stopped `work`.
///
/// # Safety
/// As for `run`, and `work` must not unwind.
#[inline(never)]
pub unsafe fn call(stack: &mut [u8], brake: &Brake, work: &mut dyn FnMut()) -> bool {
    let start = stack.as_mut_ptr() as usize;
    let body = |exit: &Exit, ()| {
        brake.exit.store(std::ptr::from_ref(exit).cast_mut(), SeqCst);
        if brake.is_pulled() {
            exit.suspend(());
        }
        work();
        scrub::registers();
    };
    // SAFETY: the coroutine ends here, within what it borrows, and the caller allows abandoning it.
    unsafe {
        let mut coroutine = Coroutine::with_stack_unchecked(Pages(start..start + stack.len()), body);
        let finished = coroutine.resume(()).as_return().is_some();
        brake.exit.store(null_mut(), SeqCst);
        coroutine.force_reset();
        finished
    }
}
